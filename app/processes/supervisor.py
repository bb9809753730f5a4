"""Keeps a few processes running, and stops them in order."""

import logging
import signal
import subprocess
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from app.errors import SetupError
from app.logs import fields
from app.processes.children import describe_exit

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_STEADY_SECONDS = 10.0
_LONGEST_PAUSE_SECONDS = 10.0
# Exits with an error of its own, in a row and each soon after its start, that show that a process cannot run.
_HOPELESS_AFTER = 5


@dataclass
class Child:
    name: str
    start: Callable[[], "subprocess.Popen[bytes]"]
    stop_seconds: float
    on_death: Callable[[str], None] = lambda how: None

    process: "subprocess.Popen[bytes] | None" = None
    started_at: float = 0.0
    restart_at: float = 0.0
    failures: int = 0

    def tend(self) -> None:
        """Start the process if it is due, or notice that it has died."""
        now = time.monotonic()
        if self.process is None and now >= self.restart_at:
            self.process, self.started_at = self.start(), now
            log.info("Started the %s", self.name, extra=fields(child=self.name, child_pid=self.process.pid))
        elif self.process is not None and (code := self.process.poll()) is not None:
            self.process = None
            self.failures = self.failures + 1 if code > 0 and now - self.started_at < _STEADY_SECONDS else 0
            if self.failures >= _HOPELESS_AFTER:
                raise SetupError(f"The {self.name} keeps failing; it last {describe_exit(code)}. See the log above.")
            self.restart_at = now + min(0.25 * 2**self.failures, _LONGEST_PAUSE_SECONDS)
            log.error("The %s %s, and will be started again", self.name, describe_exit(code))
            self.on_death(describe_exit(code))


class Supervisor:
    """`stages` start first to last and stop last to first. The children of one stage stop together."""

    def __init__(self, stages: Sequence[Sequence[Child]]) -> None:
        self.stages = stages
        self.signals = 0

    def run(self, each_turn: Callable[[], None]) -> None:
        """Return after SIGTERM, SIGHUP or Ctrl-C, once all have stopped."""
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            # Under nohup, a hang-up stays ignored.
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, self._hear)
        try:
            while not self.signals:
                for stage in self.stages:
                    for child in stage:
                        child.tend()
                each_turn()
                time.sleep(_POLL_SECONDS)
            log.info("Stopping; unfinished jobs are kept")
        finally:
            for stage in reversed(self.stages):
                self._stop(stage)

    def _hear(self, *_: object) -> None:
        self.signals += 1

    def _stop(self, stage: Sequence[Child]) -> None:
        began = time.monotonic()
        running = [(child, child.process) for child in stage if child.process is not None]
        for _, process in running:
            process.terminate()
        for child, process in running:
            try:
                process.wait(max(began + child.stop_seconds - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                log.warning("The %s did not stop in time, and was killed", child.name)
                process.kill()
                process.wait()
