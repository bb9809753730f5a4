"""Repairs what faults leave behind. Every worker has a sweeper, and any number may run at once."""

import logging
import time

from app.backend import Backend
from app.broker import START
from app.errors import ServiceError
from app.logs import fields
from app.store import assets, housekeeping, leases, scheduling

log = logging.getLogger(__name__)

_SELDOM_SECONDS = 600.0
_LONGEST_GRACE_SECONDS = 10.0


class Sweeper:
    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.database = backend.database
        self._lenient_until = self._seldom_at = 0.0

    def recover(self) -> None:
        """Requeue jobs whose lease has expired, and send again the messages that were lost."""
        began = time.monotonic()
        # While the database was away nobody could renew a lease, so living workers get time to do so.
        grace = min(self.backend.settings.lease_seconds, _LONGEST_GRACE_SECONDS)
        try:
            scheduling.present_workers(self.database)
            if time.monotonic() - began > grace / 2:
                self._lenient_until = time.monotonic() + grace
            if time.monotonic() >= self._lenient_until:
                for job_id in leases.recover_expired(self.database):
                    log.error("A job lost its worker", extra=fields(job_id=job_id, reason="its lease expired"))
            self._offer_again()
        except ServiceError:
            self._lenient_until = time.monotonic() + grace
            raise

    def tidy(self) -> None:
        housekeeping.drop_spent_parts(self.database)
        if (days := self.backend.settings.retention_days) and (count := housekeeping.expire_jobs(self.database, days)):
            log.info("Old jobs expired", extra=fields(count=count))
        assets.purge(self.database)
        if time.monotonic() >= self._seldom_at:
            self._seldom_at = time.monotonic() + _SELDOM_SECONDS
            housekeeping.drop_old_memos(self.database)
            for worker in scheduling.forget_vanished(self.database):
                self.backend.broker.forget_queue(worker)

    def _offer_again(self) -> None:
        if (backlog := self.backend.broker.backlog()) is not None:
            for job_id in scheduling.overdue(self.database, queue_is_empty=backlog == 0):
                self.backend.broker.send(START, job_id)
