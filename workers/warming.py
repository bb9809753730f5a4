"""Compiles the solvers before a worker takes jobs.

That happens in processes of their own, because the compiler's memory is never given back. The worker then loads
the machine code from the cache.
"""

import hashlib
import logging
import os
import subprocess
import sys
import time
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import wearline
from app.errors import SetupError
from app.logs import configure_logging, fields
from app.processes.children import describe_exit, follow_parent, python_module, spawn
from app.settings import Settings, listed, load_settings
from wearline.analyses.kinds import KINDS, warm_up

log = logging.getLogger("workers.warming")

_AT_ONCE = 2


def kinds_to_warm(settings: Settings) -> list[str]:
    names = listed(settings.warm_kinds)
    if unknown := set(names) - {*KINDS, "all", "none"}:
        raise SetupError(f"WEARLINE_WARM_KINDS names {unknown.pop()!r}. Give all, none, or some of {', '.join(KINDS)}.")
    return [name for name in KINDS if name in names or "all" in names]


def compile_kernels(settings: Settings) -> None:
    """Fill the disk cache for the kinds that this source has not yet been compiled for."""
    from wearline.jit import _cache_root as cache_root

    # If the usual folder cannot be written, the children must use the same stand-in.
    os.environ["WEARLINE_CACHE_DIR"] = str(cache_root())
    stamps = cache_root() / f"warm-{_source_digest()}"
    waiting = [kind for kind in kinds_to_warm(settings) if not (stamps / kind).exists()]
    if not waiting:
        return
    log.info("Compiling the solvers, once for this release; it takes a minute or two", extra=fields(cache=cache_root()))
    began = time.monotonic()
    running: dict[str, subprocess.Popen[bytes]] = {}
    while waiting or running:
        while waiting and len(running) < _AT_ONCE:
            # Neighbours in the table share kernels, so the two processes work from its opposite ends.
            kind = waiting.pop(-1 if running and _precedes(next(iter(running)), waiting[0]) else 0)
            running[kind] = spawn(python_module("workers.warming", kind), settings)
        time.sleep(0.05)
        for kind in [kind for kind, process in running.items() if process.poll() is not None]:
            if code := running.pop(kind).returncode:
                log.error("TOLERANCE: compiling %s %s", kind, describe_exit(code))
                continue
            with suppress(OSError):
                stamps.mkdir(exist_ok=True)
                (stamps / kind).touch()
            log.info("Compiled %s", kind, extra=fields(seconds=round(time.monotonic() - began, 1)))


def load_kernels(settings: Settings) -> None:
    for kind in kinds_to_warm(settings):
        try:
            warm_up(kind)
        except Exception as error:  # TOLERANCE
            log.error("Cannot warm %s: %r", kind, error)


def _precedes(kind: str, other: str) -> bool:
    return list(KINDS).index(kind) < list(KINDS).index(other)


def _source_digest() -> str:
    """Changes with whatever numba's own cache depends on: the source, its place and its age, and the compiler."""
    digest = hashlib.sha256(f"{sys.version} {version('numba')}".encode())
    for file in sorted(Path(wearline.__file__).parent.rglob("*.py")):
        found = file.stat()
        digest.update(f"{file} {found.st_size} {found.st_mtime_ns}".encode(errors="replace"))
    return digest.hexdigest()[:16]


if __name__ == "__main__":
    follow_parent()
    configure_logging(load_settings(), "warm")
    warm_up(sys.argv[1])
