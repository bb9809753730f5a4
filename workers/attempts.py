"""An attempt: the time that one process spends on one job, as its owner or as an assistant."""

import errno
import logging
import math
import time
from contextlib import suppress
from typing import Any

from app.backend import Backend
from app.errors import InternalError, ServiceError, StorageFull
from app.logs import fields
from app.store import contents, results
from app.store.queue import leases, scheduling
from app.store.queue.leases import Assignment, Lease, Standing
from app.store.sources import StoredSources
from wearline.analyses.kinds import check_request, run_job
from wearline.errors import WearlineError
from workers import policy
from workers.host import StoredHost
from workers.slots import Slots
from workers.stops import GiveWay, LeaseLost, MemoryExceeded
from workers.watchdog import Watchdog

log = logging.getLogger(__name__)

_RETRY_SECONDS = 0.5


class Attempt:
    def __init__(self, backend: Backend, slots: Slots, lease: Lease, job: Assignment, assisting: bool) -> None:
        self.backend = backend
        self.database = backend.database
        self.slots = slots
        self.lease = lease
        self.job = job
        self.host = StoredHost(self.database, lease, job.project, backend.settings.threads, assisting)
        self.began = time.monotonic()

    def solve(self) -> dict[str, Any]:
        runtime, job_id = self.host.runtime, self.lease.job_id
        request = self.host.patiently(lambda: contents.read_json(self.database, job_id, contents.REQUEST))
        sources = StoredSources(self.database, self.job.project, job_id, runtime.check)
        # A solve that loses the database while it reads a table starts again, from its finished parts.
        result = self.host.patiently(lambda: run_job(check_request(request, sources), runtime))
        runtime.check()
        return result


class OwnerAttempt(Attempt):
    """Holds the job's lease, and alone can end it."""

    def __init__(self, backend: Backend, slots: Slots, lease: Lease, job: Assignment, is_long: bool) -> None:
        super().__init__(backend, slots, lease, job, assisting=False)
        self.has_permit = self.is_long = is_long
        self._processor_began = time.process_time()

    def run(self) -> None:
        log.info("Job started", extra=fields(kind=self.job.kind, attempt=self.job.attempts))
        settings = self.backend.settings
        seconds_left = settings.job_deadline_seconds - self.job.run_seconds
        with Watchdog(settings, self.slots, self.host.runtime, seconds_left, self._beat, self._record) as watchdog:
            try:
                self._succeed(results.prepare(self.lease.job_id, self.solve()))
                return
            except (WearlineError, MemoryError, SystemExit) as error:
                reason = watchdog.reason or self._explained(error)
            # A panic in a native library is no Exception.
            except BaseException as error:
                reason = watchdog.reason or self._fault(error)
        self._settle(reason)

    def _succeed(self, result: results.Prepared) -> None:
        job, seconds = self.job, self._standing().run_seconds
        while True:
            try:
                if not self.host.patiently(
                    lambda: leases.succeed(self.database, self.lease, job.project, result, seconds)
                ):
                    raise LeaseLost("The job was cancelled, or is now another worker's.")
                break
            except StorageFull as full:
                # If there is no room even to say so, keep the result until there is.
                with suppress(ServiceError):
                    self._record(full)
                    return
                self.host.runtime.check()
                time.sleep(_RETRY_SECONDS)
        self.backend.broker.announce_end(self.lease.job_id)
        log.info("Job succeeded", extra=fields(seconds=round(seconds, 3)))

    def _explained(self, error: WearlineError | MemoryError | SystemExit) -> WearlineError:
        if isinstance(error, SystemExit):
            return GiveWay("The worker's process was told to stop.")
        return MemoryExceeded.of(self.backend.settings.job_memory_mb) if isinstance(error, MemoryError) else error

    def _fault(self, error: BaseException) -> WearlineError:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return StorageFull.of("the worker's temporary files")
        log.error("A solve failed unexpectedly", exc_info=error)
        return InternalError(
            f"The solver failed with an unexpected {type(error).__name__}. This is a fault of Wearline's, not of the "
            "request. The worker's log has the cause, under this job's id."
        )

    def _settle(self, reason: WearlineError) -> None:
        """Record how the attempt ended, waiting for the database unless the worker is stopping."""
        while True:
            with suppress(ServiceError):
                self._record(reason)
                return
            if self.slots.draining_for() is not None:
                return
            time.sleep(_RETRY_SECONDS)

    def _record(self, reason: WearlineError) -> None:
        if isinstance(reason, GiveWay):
            leases.hand_back(self.database, self.lease, self._standing())
            log.info("Job handed back", extra=fields(reason=reason.detail))
        elif not isinstance(reason, LeaseLost) and leases.fail(self.database, self.lease, reason):
            self.backend.broker.announce_end(self.lease.job_id)
            log.warning("Job failed", extra=fields(problem=reason.code, detail=reason.detail))
        else:
            leases.release_parts(self.database, self.lease.holder)
            log.info("Job dropped: it was cancelled, or is now another worker's")

    def _standing(self) -> Standing:
        # Only a stored result makes a job complete.
        progress = max(self.job.progress, min(self.host.fraction, 0.999))
        return Standing(progress, self.job.run_seconds + time.monotonic() - self.began, self.is_long)

    def _beat(self) -> None:
        seconds = time.monotonic() - self.began
        # A busy machine must not make a short job look long, nor must many cores.
        worked = min(seconds, time.process_time() - self._processor_began)
        if worked > policy.LONG_SECONDS and not self.has_permit:
            self.has_permit = self.slots.take_long()
            self.is_long |= self.has_permit
        standing = self._standing()
        if not leases.renew(self.database, self.lease, standing, self.host.is_sharing()):
            raise LeaseLost("The job was cancelled, or is now another worker's.")
        if self.has_permit:
            self.host.asked_to_give_way = policy.turn_is_over(self.database, seconds, standing.run_seconds)
        elif policy.must_leave(self.database, worked):
            self.is_long = True
            raise GiveWay("It is a long job, and this worker runs as many of those as it may.")


class AssistantAttempt(Attempt):
    """Replays another worker's job for the sake of its parts. Whatever goes wrong is for the owner to report."""

    def __init__(self, backend: Backend, slots: Slots, lease: Lease, job: Assignment, worker: str) -> None:
        super().__init__(backend, slots, lease, job, assisting=True)
        self.worker = worker

    def run(self) -> None:
        log.info("Assisting with a job")
        with Watchdog(self.backend.settings, self.slots, self.host.runtime, math.inf, self._beat, self._release):
            try:
                self.solve()
            except Exception as error:
                log.debug("Stopped assisting", extra=fields(reason=repr(error)))
        self._release()

    def _release(self, _: object = None) -> None:
        with suppress(ServiceError):
            leases.release_parts(self.database, self.lease.holder)

    def _beat(self) -> None:
        if not leases.renew_assistance(self.database, self.lease):
            raise LeaseLost("The job no longer runs.")
        has_own_work = scheduling.outlook(self.database, self.worker).own_long_jobs > 0
        self.host.asked_to_give_way = has_own_work or self.slots.draining_for() is not None
