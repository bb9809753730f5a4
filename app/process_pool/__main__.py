"""A task process: answers one call at a time on the socket that is its standard input."""

import errno
import logging
import pickle
import socket
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

import psutil

from app.backend import Backend
from app.errors import InternalError, ServiceError, StorageFull
from app.logs import bound, configure_logging
from app.process_pool.pool import LENGTH, Outcome
from app.settings import load_settings
from app.store.database import Database
from wearline.errors import InvalidRequest, WearlineError

log = logging.getLogger("app.process_pool")


def main() -> None:
    channel = socket.socket(fileno=sys.stdin.fileno()).makefile("rwb")
    settings = load_settings()
    configure_logging(settings, "task")
    backend = Backend(settings, Database(settings.database))
    # Loaded now, so that the first request does not wait for it.
    import_module("app.process_pool.intake")
    with suppress(ServiceError):
        backend.broker.connect()
    while header := channel.read(LENGTH.size):
        value, error = _perform(backend, channel.read(*LENGTH.unpack(header)))
        reply = pickle.dumps(Outcome(value, error, psutil.Process().memory_info().rss))
        channel.write(LENGTH.pack(len(reply)) + reply)
        channel.flush()


def _perform(backend: Backend, call: bytes) -> tuple[Any, WearlineError | None]:
    task, arguments, log_fields = pickle.loads(call)
    with bound(**log_fields):
        try:
            return task(backend, *arguments), None
        except WearlineError as error:
            return None, error
        except MemoryError:
            return None, InvalidRequest.at("", "This is too large for the service's memory. Make it smaller.")
        except Exception as error:
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                return None, StorageFull.of("temporary files")
            log.exception("A task failed")
            return None, InternalError("The service failed at this request. Its log has the cause, under X-Request-ID.")


if __name__ == "__main__":
    main()
