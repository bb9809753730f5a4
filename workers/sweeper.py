"""Repairs what faults leave behind. Every worker has a sweeper, and any number may run at once."""

import logging
import time

from app.backend import Backend
from app.broker import START
from app.errors import ServiceError
from app.logs import fields
from app.store import job_inputs
from app.store.queue import housekeeping, leases, scheduling

log = logging.getLogger(__name__)

_SELDOM_SECONDS = 600.0
_SHORTEST_GRACE_SECONDS, _LONGEST_GRACE_SECONDS = 2.0, 10.0


class Sweeper:
    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.database = backend.database
        self._lenient_until = self._seldom_at = 0.0
        self._expired_at: float | None = None

    def recover(self) -> None:
        """Requeue jobs whose lease has expired, and send again the messages that were lost."""
        try:
            self._recover_expired()
            self._offer_again()
        except ServiceError:
            # While the database is away nobody can renew a lease, so living workers will need time to do so.
            grace = min(self.backend.settings.lease_seconds, _LONGEST_GRACE_SECONDS)
            self._expired_at, self._lenient_until = None, time.monotonic() + grace
            raise

    def _recover_expired(self) -> None:
        """A lease is lost only if it stays expired for a while after the database was seen to take a write."""
        if not leases.any_expired(self.database):
            self._expired_at = None
        elif self._expired_at is None:
            # A locked SQLite file can still be read.
            with self.database.writing(durable=False):
                self._expired_at = max(time.monotonic() + _SHORTEST_GRACE_SECONDS, self._lenient_until)
        elif time.monotonic() >= self._expired_at:
            self._expired_at = None
            for job_id in leases.recover_expired(self.database):
                log.error("A job lost its worker", extra=fields(job_id=job_id, reason="its lease expired"))

    def tidy(self) -> None:
        housekeeping.drop_spent_parts(self.database)
        if (days := self.backend.settings.retention_days) and (count := housekeeping.expire_jobs(self.database, days)):
            log.info("Old jobs expired", extra=fields(count=count))
        job_inputs.purge(self.database)
        if time.monotonic() >= self._seldom_at:
            self._seldom_at = time.monotonic() + _SELDOM_SECONDS
            housekeeping.drop_old_memos(self.database)
            for worker in scheduling.forget_vanished(self.database):
                self.backend.broker.forget_queue(worker)

    def _offer_again(self) -> None:
        if (backlog := self.backend.broker.backlog()) is not None:
            for job_id in scheduling.overdue(self.database, queue_is_empty=backlog == 0):
                self.backend.broker.send(START, job_id)
