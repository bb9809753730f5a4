"""Starts the `wearline` command and the service's child processes. It alone stands outside the layers.

The service's packages have common names. A user's own `app` or `workers` on the import path must not hide them.
"""

import runpy
import sys
from collections.abc import Sequence
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

_SERVICE_PACKAGES = ("app", "workers", "migrations")


class _ServiceFinder(MetaPathFinder):
    """Finds the service's packages beside this one, and leaves the order of the path alone for all others."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(Path(__file__).parents[1])]) if name in _SERVICE_PACKAGES else None


def main(module: str = "app.cli") -> None:
    """Run one of the service's modules as the program."""
    sys.meta_path.insert(0, _ServiceFinder())
    runpy.run_module(module, run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main(sys.argv.pop(1))
