"""One line per event on standard error: JSON for machines, text on a terminal. Secrets are blanked in both."""

import json
import logging
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from types import MappingProxyType
from typing import Any

from app.settings import Settings

_SECRET = re.compile(r"wl_[A-Za-z0-9_-]{20,}|(?<=://)[^\s/@:]*:[^\s/]+(?=@)")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_bound: ContextVar[Mapping[str, Any]] = ContextVar("log_fields", default=MappingProxyType({}))


def configure_logging(settings: Settings, process: str) -> None:
    as_text = settings.log_format == "text" or (settings.log_format == "auto" and sys.stderr.isatty())
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(LineFormatter(process, as_text))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    # A log that cannot be written, as on a full disk, must not disturb the work.
    logging.raiseExceptions = False
    for package in ("app", "workers"):
        logging.getLogger(package).setLevel(settings.log_level.upper())


def fields(**values: Any) -> dict[str, Any]:
    """Adds fields to one line, as in `log.info("Job ended", extra=fields(status=status))`."""
    return {"fields": values}


@contextmanager
def bound(**values: Any) -> Iterator[None]:
    """Adds fields to every line that is logged inside."""
    token = _bound.set({**_bound.get(), **values})
    try:
        yield
    finally:
        _bound.reset(token)


def bound_fields() -> dict[str, Any]:
    return dict(_bound.get())


def redacted(text: str) -> str:
    """`text` without API keys, and without the passwords of URLs."""
    return _SECRET.sub("***", text)


class LineFormatter(logging.Formatter):
    def __init__(self, process: str, as_text: bool) -> None:
        super().__init__()
        self.process = process
        self.as_text = as_text

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC)
        given = {**_bound.get(), **getattr(record, "fields", {})}
        extra = {name: redacted(value) if isinstance(value, str) else value for name, value in given.items()}
        extra = {name: value for name, value in extra.items() if value is not None}
        message = redacted(record.getMessage())
        trace = redacted(self.formatException(record.exc_info)) if record.exc_info else ""
        if self.as_text:
            line = " ".join([message, *(f"{name}={value}" for name, value in extra.items())])
            line = _CONTROL.sub(lambda found: ascii(found[0])[1:-1], line)
            return f"{moment.astimezone():%H:%M:%S} {record.levelname:<7} {self.process:<7} {line}\n{trace}".rstrip()
        entry = {
            "time": moment.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            "level": record.levelname.lower(),
            "process": self.process,
            "pid": record.process,
            "message": message,
        }
        return json.dumps({**entry, **extra, **({"traceback": trace} if trace else {})}, default=str)
