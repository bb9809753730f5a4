"""How kernels are compiled: without the GIL, and cached on disk under a hash of their source."""

import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_NATIVE = b"wearline.solvers.native"


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    return compiled(cache=True)(function)


def inlined(function: Function) -> Function:
    """Compile a small function into each kernel that calls it."""
    return compiled(forceinline=True, no_cpython_wrapper=True)(function)


def compiled(**options: Any) -> Callable[[Function], Function]:
    """A decorator with further numba options. Division follows IEEE rules instead of raising."""

    def decorate(function: Function) -> Function:
        outer = numba.config.CACHE_DIR
        if options.get("cache"):
            # Numba reads this setting once, while it wraps the function.
            numba.config.CACHE_DIR = str(_cache_folder(Path(str(sys.modules[function.__module__].__file__)).parent))
        try:
            wrap = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
            return cast(Function, wrap(function))
        finally:
            numba.config.CACHE_DIR = outer

    return decorate


@functools.cache
def _cache_folder(package: Path) -> Path:
    """Numba notices edits to a kernel's own file only, so key by every file of its folder that uses this module.

    A kernel must therefore take compiled functions and constants from such files, and from `solvers/native`, alone.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    sources = [file.read_bytes() for file in sorted(package.glob("*.py"))]
    if any(_NATIVE in source for source in sources):
        sources += [file.read_bytes() for file in sorted(Path(__file__).parent.glob("solvers/native/*.py"))]
    for source in [Path(__file__).read_bytes(), *sources]:
        if b"wearline.jit" in source or b"numba" in source or _NATIVE in source:
            digest.update(source)
    return cache_root() / f"{package.name}-{digest.hexdigest()[:16]}"


@functools.cache
def cache_root() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(os.environ.get("WEARLINE_CACHE_DIR") or Path(home, "wearline"))
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        # The cache holds machine code, so a shared, guessable folder will not do.
        return Path(tempfile.mkdtemp(prefix="wearline-kernels-"))
    return root
