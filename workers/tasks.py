"""The Celery tasks. Each takes a job's id, and does nothing if the job has been taken or has ended."""

import logging
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

from app.backend import Backend
from app.broker import ASSIST, RESUME, START, Broker
from app.errors import ServiceError
from app.logs import bound, fields
from app.settings import Settings
from app.store.database import Database
from app.store.queue import leases
from app.store.queue.leases import Lease
from workers.attempts import AssistantAttempt, OwnerAttempt
from workers.policy import long_slot_count
from workers.slots import Slots

log = logging.getLogger(__name__)


class Tasks:
    """Made in the worker's main process, and inherited by those that it forks."""

    def __init__(self, settings: Settings, installation: str, worker: str) -> None:
        self.settings = settings
        self.installation = installation
        self.worker = worker
        self.slots = Slots(long_slot_count(settings))
        # For the main process. It keeps no connection open, since SQLite's must not cross a fork.
        self.unpooled = Database(settings.database, connections=0)

    @cached_property
    def backend(self) -> Backend:
        """Only forked processes may ask for this, so that none inherits a connection."""
        backend = Backend(self.settings, Database(self.settings.database))
        backend.broker = Broker(self.settings, self.installation)
        return backend

    def register(self, celery: Any) -> None:
        for name, work in {START: self.start, RESUME: self.resume, ASSIST: self.assist}.items():
            celery.task(name=name, bind=True, shared=False)(self._as_task(work))

    def start(self, lease: Lease) -> None:
        self._own(lease, is_long=False)

    def resume(self, lease: Lease) -> None:
        if self.slots.take_long():
            self._own(lease, is_long=True)

    def assist(self, lease: Lease) -> None:
        if self.slots.take_assistant() and (job := leases.running_job(self.backend.database, lease.job_id)):
            with bound(request_id=job.request_id, project=job.project):
                AssistantAttempt(self.backend, self.slots, lease, job, self.worker).run()

    def note_lost_process(self, task_id: str, exception: BaseException, **_: object) -> None:
        """Take back a dead process's job now, rather than when its lease ends."""
        how = found[0] if (found := re.search(r"signal \d+ \(\w+\)|exitcode \d+", str(exception))) else "an error"
        hint = ", as when the system runs out of memory" if "SIGKILL" in how else ""
        reason = f"its process ended with {how}{hint}"
        with suppress(ServiceError):
            for job_id in leases.recover_holder(self.unpooled, task_id, reason):
                log.error("A job lost its worker", extra=fields(job_id=job_id, reason=reason))

    def _own(self, lease: Lease, is_long: bool) -> None:
        if job := leases.claim(self.backend.database, lease, self.worker, is_long):
            with bound(request_id=job.request_id, project=job.project):
                OwnerAttempt(self.backend, self.slots, lease, job, is_long).run()

    def _as_task(self, work: Callable[[Lease], None]) -> Callable[[Any, str], None]:
        def task(this: Any, job_id: str) -> None:
            # A job whose message is dropped here is offered again by a dispatcher.
            if self.slots.draining_for() is not None:
                return
            try:
                with bound(job_id=job_id), suppress(ServiceError):
                    work(Lease(job_id, this.request.id, self.settings.lease_seconds))
            finally:
                self.slots.release()

        return task
