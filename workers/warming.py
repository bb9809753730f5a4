"""Compiles the solvers before a worker takes jobs.

That happens in processes of their own, because the compiler's memory is never given back. The worker then loads
the machine code from the cache.
"""

import fcntl
import hashlib
import logging
import os
import pkgutil
import sys
import time
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import wearline.solvers
from app.errors import SetupError
from app.logs import configure_logging, fields
from app.processes.children import describe_exit, follow_parent, python_module, spawn
from app.settings import Settings, listed, load_settings
from wearline.analyses.kinds import KINDS, warm_up
from wearline.spec.request import ModelRequest

log = logging.getLogger("workers.warming")


def kinds_to_warm(settings: Settings) -> list[str]:
    names = listed(settings.warm_kinds)
    if unknown := set(names) - {*KINDS, "all", "none"}:
        raise SetupError(f"WEARLINE_WARM_KINDS names {unknown.pop()!r}. Give all, none, or some of {', '.join(KINDS)}.")
    return [name for name in KINDS if name in names or "all" in names]


def compile_kernels(settings: Settings) -> None:
    """Fill the disk cache for the kinds that have not yet been compiled from this source for this processor."""
    # Imported late so that the dispatcher, which only names the kinds, does not load the compiler.
    from wearline.jit import cache_root

    # If the usual folder cannot be written, the children must use the same stand-in.
    os.environ["WEARLINE_CACHE_DIR"] = str(cache_root())
    stamps = cache_root() / f"warm-{_cache_digest()}"
    waiting = [kind for kind in kinds_to_warm(settings) if not (stamps / kind).exists()]
    if not waiting:
        return
    log.info("Compiling the solvers, once for this release; it takes a minute or two", extra=fields(cache=cache_root()))
    stamps.mkdir(exist_ok=True)
    # Kinds that solve a model share kernels, so the second process begins with those that do not.
    orders = [waiting, sorted(waiting, key=lambda kind: not issubclass(KINDS[kind].request, ModelRequest))[::-1]]
    processes = [
        spawn(python_module("workers.warming", str(stamps), *order), settings) for order in orders[: len(waiting)]
    ]
    for code in [process.wait() for process in processes]:
        if code:
            raise SetupError(f"The process that compiles the solvers {describe_exit(code)}. See the log above.")


def load_kernels(settings: Settings) -> None:
    """Load all that a job needs before the worker forks, so that its processes share it and start at once."""
    for kind in kinds_to_warm(settings):
        warm_up(kind)
    if "all" in listed(settings.warm_kinds):
        # Solvers that are imported at their first use would otherwise be imported again by every process.
        for module in pkgutil.walk_packages(wearline.solvers.__path__, "wearline.solvers."):
            import_module(module.name)


def _compile_in_turn(stamps: Path, kinds: list[str]) -> None:
    """Compile the kinds that no other process is at, then wait for those that one was."""
    for patience in (fcntl.LOCK_NB, 0):
        for kind in kinds:
            with (stamps / f"{kind}.lock").open("a") as lock:
                try:
                    fcntl.flock(lock, fcntl.LOCK_EX | patience)
                except BlockingIOError:
                    continue
                if not (stamps / kind).exists():
                    began = time.monotonic()
                    warm_up(kind)
                    (stamps / kind).touch()
                    log.info("Compiled %s", kind, extra=fields(seconds=round(time.monotonic() - began, 1)))
        # On its first import, matplotlib lists the machine's fonts. The first report should not wait for that.
        import_module("matplotlib.font_manager")


def _cache_digest() -> str:
    """Changes with whatever numba's own cache depends on: the source, the compiler and the processor."""
    from numba.core.registry import cpu_target

    processor = cpu_target.target_context.codegen().magic_tuple()
    digest = hashlib.sha256(f"{sys.version} {version('numba')} {processor}".encode())
    for file in sorted(Path(wearline.__file__).parent.rglob("*.py")):
        found = file.stat()
        digest.update(f"{file} {found.st_size} {found.st_mtime_ns}".encode(errors="replace"))
    return digest.hexdigest()[:16]


if __name__ == "__main__":
    follow_parent()
    configure_logging(load_settings(), "warm")
    _compile_in_turn(Path(sys.argv[1]), sys.argv[2:])
