"""Runs a large build in a child process.

One OxiDD operation can take many seconds and cannot be interrupted. A child can be ended at any moment, gives all its
memory back, and leaves the worker alive if the system ends it for using too much.
"""

import contextlib
import os
import pickle
import selectors
import subprocess
import sys
from pathlib import Path

from wearline.diagrams.network import Plan
from wearline.errors import SolveError, shorten
from wearline.runtime import Runtime

_POLL_SECONDS = 0.1


def construct_apart(plan: Plan, path: str, runtime: Runtime) -> int:
    """As `construct`, but stops as soon as the runtime does."""
    search_path = os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH")]))
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", "wearline.diagrams.construction"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env={**os.environ, "PYTHONPATH": search_path},
        # A signal to the worker's group is for the worker to act on.
        process_group=0,
    )
    assert child.stdin and child.stdout
    try:
        with contextlib.suppress(BrokenPipeError):
            pickle.dump((plan, path), child.stdin)
            child.stdin.flush()
        lines = _follow(child.stdout.fileno(), runtime)
    finally:
        child.kill()
        child.wait()
        child.stdout.close()
        with contextlib.suppress(BrokenPipeError):
            child.stdin.close()
    if lines and lines[-1].startswith("="):
        return int(lines[-1][1:])
    said = next((f" ({shorten(line, 200)})" for line in reversed(lines) if not line.isdigit()), "")
    raise SolveError(
        f"The process that builds the decision diagram ended early{said}, most likely for lack of memory or disk "
        "space. Lower 'max_nodes', or give the worker more."
    )


def _follow(descriptor: int, runtime: Runtime) -> list[str]:
    """The child's lines, once it has ended. Those that are numbers are its progress in percent."""
    output, percent = b"", 0
    with selectors.DefaultSelector() as selector:
        selector.register(descriptor, selectors.EVENT_READ)
        while True:
            runtime.progress(percent / 100)
            if selector.select(_POLL_SECONDS):
                if not (more := os.read(descriptor, 4096)):
                    return output.decode(errors="replace").splitlines()
                output += more
                percent = max((int(line) for line in output.splitlines() if line.isdigit()), default=0)
