"""What workers do with jobs: claim one, keep its lease, and end it or hand it back.

Every write names the lease's holder, so a worker that was given up for dead can change nothing.
"""

import json
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, bindparam, delete, func, select, update

from app.errors import WorkerLost, problem_of
from app.store import results
from app.store.database import NOW, Database
from app.store.schema import FAILED, QUEUED, RUNNING, SUCCEEDED, jobs, parts
from wearline.errors import WearlineError

MAX_ATTEMPTS = 3

_RELEASED: dict[str, Any] = {"holder": None, "worker": None, "lease_until": None, "shared_at": None}
_REQUEUED: dict[str, Any] = {**_RELEASED, "status": QUEUED, "offered_at": 0.0, "offers": 0}
_CLAIM = (
    update(jobs)
    .where(jobs.c.id == bindparam("job_id"), jobs.c.status == QUEUED, jobs.c.is_long == bindparam("long"))
    .values(status=RUNNING, attempts=jobs.c.losses + 1, lease_until=NOW + bindparam("seconds"))
    .values(started_at=func.coalesce(jobs.c.started_at, NOW))
    .returning(jobs)
)


@dataclass(frozen=True)
class Lease:
    job_id: str
    # Unique to one run of one task.
    holder: str
    seconds: float

    @property
    def held(self) -> ColumnElement[bool]:
        return (jobs.c.id == self.job_id) & (jobs.c.holder == self.holder)


class Assignment(NamedTuple):
    """What a worker needs to know of the job that it takes up."""

    project: str
    kind: str
    attempts: int
    progress: float
    run_seconds: float
    request_id: str | None


class Standing(NamedTuple):
    """What a worker reports of its job."""

    progress: float
    run_seconds: float
    is_long: bool


def claim(database: Database, lease: Lease, worker: str, is_long: bool) -> Assignment | None:
    """Take a queued job, unless another worker has, or it is not of the length that the caller has room for."""
    given = {"job_id": lease.job_id, "long": is_long, "seconds": lease.seconds}
    with database.writing(durable=False) as connection:
        row = connection.execute(_CLAIM, {**given, "holder": lease.holder, "worker": worker}).first()
    return None if row is None else _assignment(row)


def running_job(database: Database, job_id: str) -> Assignment | None:
    with database.reading() as connection:
        row = connection.execute(select(jobs).where(jobs.c.id == job_id, jobs.c.status == RUNNING)).first()
    return None if row is None else _assignment(row)


def renew(database: Database, lease: Lease, standing: Standing, sharing: bool) -> bool:
    """Extend the lease on a job and on its parts. False if the job was cancelled, deleted or given to another."""
    values = {**standing._asdict(), "lease_until": NOW + lease.seconds, **({"shared_at": NOW} if sharing else {})}
    with database.writing(durable=False) as connection:
        held = connection.execute(update(jobs).where(lease.held).values(values)).rowcount
        _renew_parts(connection, lease)
    return bool(held)


def renew_assistance(database: Database, lease: Lease) -> bool:
    """Extend the lease on the parts of another worker's job. False if that job no longer runs."""
    with database.writing(durable=False) as connection:
        _renew_parts(connection, lease)
        return connection.execute(select(jobs.c.status).where(jobs.c.id == lease.job_id)).scalar() == RUNNING


def succeed(database: Database, lease: Lease, project: str, result: results.Prepared, run_seconds: float) -> bool:
    """Write the result and the final status in one transaction, if the lease is still held."""
    values = {**_RELEASED, "status": SUCCEEDED, "progress": 1.0, "finished_at": NOW, "run_seconds": run_seconds}
    with database.writing() as connection:
        if not connection.execute(update(jobs).where(lease.held).values(values)).rowcount:
            return False
        results.write(connection, project, lease.job_id, result)
    return True


def fail(database: Database, lease: Lease, error: WearlineError) -> bool:
    with database.writing() as connection:
        return bool(connection.execute(update(jobs).where(lease.held).values(_failed(error))).rowcount)


def hand_back(database: Database, lease: Lease, standing: Standing) -> None:
    """Queue the job again with its finished parts. This costs it no attempt."""
    with database.writing() as connection:
        connection.execute(update(jobs).where(lease.held).values({**_REQUEUED, **standing._asdict()}))
        connection.execute(delete(parts).where(parts.c.holder == lease.holder))


def release_parts(database: Database, holder: str) -> None:
    with database.writing(durable=False) as connection:
        connection.execute(delete(parts).where(parts.c.holder == holder))


def recover_holder(database: Database, holder: str, reason: str) -> list[str]:
    """Take back what one dead process held."""
    release_parts(database, holder)
    return _recover(database, jobs.c.holder == holder, reason)


def recover_worker(database: Database, worker: str, reason: str) -> list[str]:
    """Take back the jobs of a worker that is known to be dead."""
    return _recover(database, jobs.c.worker == worker, reason)


def any_expired(database: Database) -> bool:
    with database.reading() as connection:
        expired = select(jobs.c.id).where(jobs.c.status == RUNNING, jobs.c.lease_until < NOW).limit(1)
        return connection.execute(expired).first() is not None


def recover_expired(database: Database) -> list[str]:
    reason = "its worker stopped answering, as when it is killed or its machine loses power or network"
    return _recover(database, jobs.c.lease_until < NOW, reason)


def _recover(database: Database, lost: ColumnElement[bool], reason: str) -> list[str]:
    """Queue the running jobs that are `lost` again, or fail those that are out of attempts. Returns their ids."""
    lost &= jobs.c.status == RUNNING
    with database.reading() as connection:
        rows = connection.execute(select(jobs.c.id, jobs.c.holder, jobs.c.losses).where(lost)).all()
    error = WorkerLost(
        f"The job was tried {MAX_ATTEMPTS} times and lost its worker each time. The last time, {reason}. "
        "Check the worker's log and memory, or make the job smaller."
    )
    recovered = []
    for row in rows:
        values = {**(_REQUEUED if row.losses + 1 < MAX_ATTEMPTS else _failed(error)), "losses": row.losses + 1}
        with database.writing() as connection:
            this = (jobs.c.id == row.id) & (jobs.c.holder == row.holder)
            if connection.execute(update(jobs).where(this, lost).values(values)).rowcount:
                connection.execute(delete(parts).where(parts.c.holder == row.holder))
                recovered.append(row.id)
    return recovered


def _renew_parts(connection: Connection, lease: Lease) -> None:
    connection.execute(update(parts).where(parts.c.holder == lease.holder).values(lease_until=NOW + lease.seconds))


def _failed(error: WearlineError) -> dict[str, Any]:
    return {**_RELEASED, "status": FAILED, "finished_at": NOW, "error": json.dumps(problem_of(error))}


def _assignment(row: Any) -> Assignment:
    return Assignment(*(getattr(row, name) for name in Assignment._fields))
