"""How `run`, `check` and `examples` end when something is wrong: one message, and an exit code that says what."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import TYPE_CHECKING

import typer

from app.cli.terminal import tell
from wearline.client import JobFailed, Refused, Unreachable
from wearline.errors import Flaw, InvalidRequest, SolveError, Stopped, WearlineError

if TYPE_CHECKING:
    from app.request_files import RequestFile


class Exit(IntEnum):
    JOB_FAILED = 1
    BAD_INPUT = 2
    SERVICE = 3
    CANCELLED = 130
    BROKEN_PIPE = 141


@contextmanager
def reported(file: "RequestFile | None" = None) -> Iterator[None]:
    try:
        yield
    except WearlineError as error:
        raise typer.Exit(report(error, file)) from None
    except KeyboardInterrupt:
        tell("Cancelled.")
        raise typer.Exit(Exit.CANCELLED) from None
    except BrokenPipeError:
        # The reader, such as `head`, has all that it wants. Python would fail again on closing the stream.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise typer.Exit(Exit.BROKEN_PIPE) from None
    except MemoryError:
        tell("Error: This machine has too little memory for the job. Ask for less.", "red")
        raise typer.Exit(Exit.JOB_FAILED) from None


def report(error: WearlineError, file: "RequestFile | None") -> Exit:
    for flaw in error.flaws or [None]:
        tell(f"Error: {error.detail}" if flaw is None else _placed(flaw, file), "red")
    if isinstance(error, Refused) and error.status == 401:
        tell("Give the key in the variable WEARLINE_KEY, or with --key.")
    return _exit_code(error)


def _placed(flaw: Flaw, file: "RequestFile | None") -> str:
    """FILE:LINE:COLUMN comes first, as editors expect of a compiler."""
    where = ""
    if file:
        path, place = file.place_of(flaw.pointer)
        where = f"{path}:{place.line}:{place.column}: " if place else f"{path}: "
    at = f" at {flaw.pointer}" if flaw.pointer else ""
    return f"{where}Error{at}: {flaw.detail}"


def _exit_code(error: WearlineError) -> Exit:
    if isinstance(error, JobFailed):
        if error.job["status"] == "cancelled":
            return Exit.CANCELLED
        # A bad cell in a table shows only once the job runs, here as in this process.
        return Exit.BAD_INPUT if error.job["error"]["type"].endswith(InvalidRequest.code) else Exit.JOB_FAILED
    if isinstance(error, Refused):
        return Exit.BAD_INPUT if error.status in (413, 422) else Exit.SERVICE
    if isinstance(error, Unreachable):
        return Exit.SERVICE
    if isinstance(error, Stopped):
        return Exit.CANCELLED
    return Exit.JOB_FAILED if isinstance(error, SolveError) else Exit.BAD_INPUT
