"""How kernels are compiled: without the GIL, and cached on disk under a hash of their source."""

import functools
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from wearline\.([\w.]+) import (\w+)?", re.MULTILINE)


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
            numba.config.CACHE_DIR = str(_cache_folder(Path(str(sys.modules[function.__module__].__file__))))
        try:
            wrap = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
            return cast(Function, wrap(function))
        finally:
            numba.config.CACHE_DIR = outer

    return decorate


@functools.cache
def _cache_folder(file: Path) -> Path:
    """Numba notices edits to a kernel's own file only, so key by every module of ours that it imports, however far."""
    digest, files = hashlib.sha256(numba.__version__.encode()), [file]
    for each in files:
        digest.update(source := each.read_bytes())
        for module, name in _IMPORT.findall(source.decode()):
            path = _PACKAGE.joinpath(*module.split("."))
            files += [
                one for one in (path.with_suffix(".py"), path / f"{name}.py") if one.exists() and one not in files
            ]
    return cache_root() / f"{file.stem}-{digest.hexdigest()[:16]}"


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
