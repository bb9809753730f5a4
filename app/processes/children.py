"""Child processes that never outlive their parent."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import app
from app.settings import Settings

_PR_SET_PDEATHSIG = 1
# Parallel work comes from the solvers' own threads. Library pools would compete, and do not survive a fork.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def python_module(name: str, *arguments: str) -> list[str]:
    # -P keeps the current folder off the import path, where a user's own files could hide any library.
    return [sys.executable, "-P", "-m", "wearline.launcher", name, *arguments]


def child_options(settings: Settings) -> dict[str, Any]:
    """Options for `Popen`. The child gets these settings, hears no Ctrl-C, and dies with the calling thread."""
    environment = {**os.environ, **settings.as_environment(), **_ONE_THREAD}
    if (root := str(Path(app.__file__).parents[1])) not in sys.path[1:]:
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [root, environment.get("PYTHONPATH")]))
    return {"env": environment, "start_new_session": True, "preexec_fn": _tether()}


def spawn(command: Sequence[str], settings: Settings, **options: Any) -> "subprocess.Popen[bytes]":
    return subprocess.Popen(command, stdin=subprocess.DEVNULL, **child_options(settings), **options)


def _tether() -> Callable[[], object] | None:
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))


def follow_parent() -> None:
    """End this process when its parent has gone, on systems whose kernel cannot be asked to."""
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if sys.platform != "linux":
        threading.Thread(target=watch, name="follow-parent", daemon=True).start()


def describe_exit(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    name = signal.Signals(-code).name if -code in set(signal.Signals) else f"signal {-code}"
    return f"was killed by {name}"
