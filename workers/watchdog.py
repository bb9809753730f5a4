"""Watches over one solve from the side, since neither signals nor Celery's time limits interrupt a kernel."""

import contextvars
import faulthandler
import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

import psutil

from app.errors import ServiceError
from app.settings import MEGABYTE, Settings
from wearline.errors import Stopped
from wearline.runtime import Runtime
from workers.slots import Slots
from workers.stops import DeadlineExceeded, GiveWay, MemoryExceeded

log = logging.getLogger(__name__)

_BEAT_SECONDS = 0.4
_GUARD_SECONDS = 0.05
# How long a solve that was told to stop may go on before its process is ended.
_GRACE_SECONDS = 1.0
# A process in which no thread can run for this long is stuck in native code.
_STALL_SECONDS = 180.0
_RUNAWAY_MEMORY = 1.25


class Watchdog:
    """Two threads: a heartbeat, which may have to wait for the database, and a guard, which never does.

    `beat` renews the lease, and raises `Stopped` to stop the solve. `settle` records why a solve that would not stop
    is being ended.
    """

    def __init__(
        self,
        settings: Settings,
        slots: Slots,
        runtime: Runtime,
        seconds_left: float,
        beat: Callable[[], None],
        settle: Callable[[Stopped], None],
    ) -> None:
        self.settings = settings
        self.slots = slots
        self.runtime = runtime
        self.beat = beat
        self.settle = settle
        self.reason: Stopped | None = None
        self._deadline = time.monotonic() + seconds_left
        self._stopped_at = 0.0
        self._over = threading.Event()
        self._ending = threading.Lock()
        self._process = psutil.Process()
        self._baseline_bytes = self._process.memory_info().rss
        self._threads = [
            threading.Thread(target=contextvars.copy_context().run, args=(loop,), daemon=True)
            for loop in (self._heartbeat, self._guard)
        ]

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._ending:
            self._over.set()
            faulthandler.cancel_dump_traceback_later()
        # A heartbeat that outlasts this is only waiting for the database, where its lease no longer counts.
        for thread in self._threads:
            thread.join(_BEAT_SECONDS)

    def _stop(self, reason: Stopped) -> None:
        if self.reason is None:
            self._stopped_at, self.reason = time.monotonic(), reason
            self.runtime.stop(reason)

    def _heartbeat(self) -> None:
        while not self._over.wait(_BEAT_SECONDS):
            try:
                with suppress(ServiceError):
                    self.beat()
            except Stopped as reason:
                self._stop(reason)
            except Exception:
                log.exception("A heartbeat failed")

    def _guard(self) -> None:
        armed_at = 0.0
        while not self._over.wait(_GUARD_SECONDS):
            now = time.monotonic()
            memory_share = (self._process.memory_info().rss - self._baseline_bytes) / MEGABYTE
            memory_share /= self.settings.job_memory_mb
            if memory_share > 1:
                self._stop(MemoryExceeded.of(self.settings.job_memory_mb))
            elif now > self._deadline:
                self._stop(DeadlineExceeded.of(self.settings.job_deadline_seconds))
            elif (draining := self.slots.draining_for()) is not None and draining >= self.settings.drain_seconds:
                self._stop(GiveWay("The worker is stopping."))
            with self._ending:
                if self._over.is_set():
                    return
                if self.reason and (now - self._stopped_at > _GRACE_SECONDS or memory_share > _RUNAWAY_MEMORY):
                    self._end_process(self.reason)
                if now - armed_at > 1:
                    # This timer needs no GIL. It prints every thread's stack before it ends the process.
                    faulthandler.dump_traceback_later(_STALL_SECONDS, exit=True)
                    armed_at = now

    def _end_process(self, reason: Stopped) -> None:
        log.warning("The solve did not stop in time, so its process ends")
        try:
            self.settle(reason)
        finally:
            os._exit(1)
