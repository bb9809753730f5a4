"""Large builds: the cap, the child process, and stopping."""

import os
import signal
import subprocess

import pytest

from tests.support.trees import run_tree, tangle
from wearline import SolveError, Stopped, solve
from wearline.diagrams import build
from wearline.runtime import Host, Runtime


@pytest.fixture
def children(monkeypatch):
    started = []
    start = subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *args, **more: started.append(start(*args, **more)) or started[-1])
    return started


def run_until_a_child_works(children, act):
    class Watching(Host):
        def __init__(self):
            self.seen = set()

        def progress(self, fraction):
            if children:
                self.seen.add(fraction)
            if len(self.seen) == 2:
                act(runtime)

    runtime = Runtime(1, Watching())
    solve({"kind": "fault_tree", "model": tangle(80), "times": [1]}, runtime=runtime)


def test_a_diagram_past_its_cap_fails_with_advice():
    with pytest.raises(SolveError, match=r"cap of 5,000 nodes.*raise 'max_nodes'") as caught:
        run_tree(tangle(80), max_nodes=5000)
    assert caught.value.code == "diagram-too-large"


def test_a_child_builds_the_same_diagram(children, monkeypatch):
    here = run_tree(tangle(8), cut_sets={})
    assert not children
    monkeypatch.setattr(build, "_QUICK_BUDGET", 0)
    assert run_tree(tangle(8), cut_sets={}) == here
    assert len(children) == 1


def test_a_long_build_reports_progress_and_is_stopped(children):
    with pytest.raises(Stopped):
        run_until_a_child_works(children, Runtime.stop)
    assert [child.returncode for child in children] == [-signal.SIGKILL]


def test_the_job_fails_with_advice_if_the_system_ends_the_child(children):
    with pytest.raises(SolveError, match="lack of memory"):
        run_until_a_child_works(children, lambda runtime: os.kill(children[-1].pid, signal.SIGKILL))
