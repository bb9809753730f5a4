"""The light process beside each Celery worker. It reports the worker's presence, finds it long work, and sweeps."""

import logging
import os
import random
import subprocess
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from app.backend import Backend
from app.broker import ASSIST, RESUME
from app.errors import ServiceError
from app.logs import fields
from app.processes.children import python_module, spawn
from app.store.queue import leases, scheduling
from workers.policy import ASSIST_AGAIN_SECONDS, long_slot_count
from workers.sweeper import Sweeper

log = logging.getLogger(__name__)

PULSE_SECONDS = 0.5
_SILENT_SECONDS = 4.0
_DISPATCH_SECONDS = 0.25
_PRESENCE_SECONDS = 1.0
_SWEEP_SECONDS = 0.5
_TIDY_SECONDS = 2.0


class Dispatcher:
    def __init__(self, backend: Backend, worker: str) -> None:
        self.backend = backend
        self.database = backend.database
        self.worker = worker
        self.installation = self.database.installation
        self.is_present = False
        self._pulses, self._pulse_pipe = os.pipe()
        for end in (self._pulses, self._pulse_pipe):
            os.set_blocking(end, False)
        self._pulsed_at = self._reported_at = float("-inf")
        self._deaths = deque(["the service was killed, or its machine lost power"])
        self._assisted: dict[str, float] = {}
        self._closed = threading.Event()
        sweeper = Sweeper(backend)
        duties = {self._attend: _DISPATCH_SECONDS, sweeper.recover: _SWEEP_SECONDS, sweeper.tidy: _TIDY_SECONDS}
        self._threads = [threading.Thread(target=self._repeat, args=duty, daemon=True) for duty in duties.items()]

    def start_worker(self) -> "subprocess.Popen[bytes]":
        command = python_module("workers.celery_worker", self.worker, self.installation, str(self._pulse_pipe))
        # Celery prints notices there that are not lines of the log.
        process = spawn(command, self.backend.settings, pass_fds=[self._pulse_pipe], stdout=subprocess.DEVNULL)
        for thread in self._threads:
            if thread.ident is None:
                thread.start()
        return process

    def note_death(self, how: str) -> None:
        self._deaths.append(f"its worker {how}")

    def close(self) -> None:
        self._closed.set()
        for thread in self._threads:
            if thread.is_alive():
                thread.join(1)
        with suppress(ServiceError):
            scheduling.mark_absent(self.database, self.worker)
        if self.backend.settings.broker_url:
            self.backend.broker.forget_queue(self.worker)

    def _repeat(self, duty: Callable[[], None], seconds: float) -> None:
        failing = False
        while not self._closed.wait(seconds):
            try:
                duty()
                failing = False
            except Exception as error:
                if not failing and isinstance(error, ServiceError):
                    log.warning(error.title, extra=fields(error=getattr(error, "cause", error.detail)))
                elif not failing:
                    log.exception("A duty of the dispatcher failed")
                failing = True

    def _attend(self) -> None:
        now = time.monotonic()
        with suppress(BlockingIOError):
            os.read(self._pulses, 65536)
            self._pulsed_at = now
        while self._deaths:
            self._pulsed_at = float("-inf")
            scheduling.mark_absent(self.database, self.worker)
            for job_id in leases.recover_worker(self.database, self.worker, self._deaths[0]):
                log.error("A job lost its worker", extra=fields(job_id=job_id, reason=self._deaths[0]))
            self._deaths.popleft()
        if now - self._pulsed_at > _SILENT_SECONDS:
            if self.is_present:
                scheduling.mark_absent(self.database, self.worker)
            self.is_present = False
            return
        if not self.is_present or now - self._reported_at > _PRESENCE_SECONDS:
            scheduling.mark_present(self.database, self.worker)
            self.is_present, self._reported_at = True, now
        self._dispatch(now)

    def _dispatch(self, now: float) -> None:
        """Resume waiting long jobs while there is room. With none of its own, the worker assists another."""
        outlook = scheduling.outlook(self.database, self.worker)
        room = long_slot_count(self.backend.settings) - outlook.own_long_jobs
        # One at a time, so that idle workers share the waiting jobs between them.
        if room > 0 and (waiting := scheduling.next_long(self.database, 1)):
            self.backend.broker.send(RESUME, waiting[0], self.worker)
            return
        self._assisted = {job_id: at for job_id, at in self._assisted.items() if now - at < ASSIST_AGAIN_SECONDS}
        if not outlook.own_long_jobs and (fresh := [job for job in outlook.shared if job not in self._assisted]):
            job_id = random.choice(fresh)
            self._assisted[job_id] = now
            self.backend.broker.send(ASSIST, job_id, self.worker)
