"""`wearline serve` and `wearline worker`: which processes run, and what is said while they start."""

import fcntl
import logging
import secrets
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from app.backend import Backend
from app.errors import SetupError, Unavailable
from app.listening import base_url, check_exposure, open_listener
from app.logs import fields
from app.processes.children import python_module, spawn
from app.processes.supervisor import Child, Supervisor
from app.processes.valkey import start_valkey
from app.settings import Settings
from app.store.ids import digest_of
from app.store.migrate import open_database
from app.store.queue import scheduling
from workers.dispatcher import Dispatcher
from workers.warming import kinds_to_warm

log = logging.getLogger(__name__)

_STOP_MARGIN_SECONDS = 8.0
_REMINDER_SECONDS = 15.0


def run_service(settings: Settings, with_api: bool) -> None:
    kinds_to_warm(settings)
    with ExitStack() as stack:
        database = stack.enter_context(closing(open_database(settings, wait=True)))
        stages: list[list[Child]] = []
        worker_id = f"{socket.gethostname()}-{secrets.token_hex(4)}"
        if with_api and settings.broker_url is None:
            stack.enter_context(_sole_use(settings.data_dir))
            # The lock proves that the last worker of this name is dead, so its jobs need not wait for their leases.
            worker_id = f"{socket.gethostname()}-{digest_of(str(settings.data_dir))[:8]}"
            stages.append([Child("broker", lambda: start_valkey(settings), _STOP_MARGIN_SECONDS)])
        if with_api:
            check_exposure(settings, database)
            open_listener(settings).close()
        dispatcher = Dispatcher(Backend(settings, database), worker_id)
        stop_seconds = settings.drain_seconds + _STOP_MARGIN_SECONDS
        stages.append([Child("worker", dispatcher.start_worker, stop_seconds, dispatcher.note_death)])
        if with_api:
            stages[-1].append(Child("API", lambda: spawn(python_module("app.api"), settings), stop_seconds))
        log.info("Starting", extra=fields(database=database.name, worker=worker_id))
        stack.enter_context(closing(dispatcher))
        Supervisor(stages).run(_Announcer(dispatcher, base_url(settings) if with_api else None))
    log.info("Stopped")


def check_worker(settings: Settings) -> None:
    with closing(open_database(settings)) as database:
        if not scheduling.present_workers(database, f"{socket.gethostname()}-"):
            raise Unavailable("No worker on this machine is ready.")
    print("A worker on this machine is ready.")


@contextmanager
def _sole_use(data_dir: Path) -> Iterator[None]:
    data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (data_dir / "serve.lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SetupError(
                f"Another 'wearline serve' uses {data_dir}. Stop it, or give another --data-dir."
            ) from None
        yield


class _Announcer:
    """Says what the start is waiting for, and then that it is over."""

    def __init__(self, dispatcher: Dispatcher, url: str | None) -> None:
        self.dispatcher = dispatcher
        self.url = url
        self.began = self.said_at = time.monotonic()
        self.ready = False

    def __call__(self) -> None:
        now = time.monotonic()
        if not self.ready and self.dispatcher.is_present:
            self.ready = True
            log.info(f"Ready at {self.url}" if self.url else "Ready", extra=fields(seconds=round(now - self.began, 1)))
        elif not self.ready and now - self.said_at > _REMINDER_SECONDS:
            self.said_at = now
            log.info("Waiting for the worker to load its solvers and reach the broker")
