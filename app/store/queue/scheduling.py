"""Which jobs wait for what, and which workers there are."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import ColumnElement, delete, func, select, update

from app.store.database import NOW, Database, upsert
from app.store.schema import QUEUED, RUNNING, jobs, workers

# A worker counts as present for this long after it was last seen.
PRESENCE_SECONDS = 5.0
_FORGOTTEN_AFTER_SECONDS = 3600.0
# A message that is on its way is given this long to arrive.
_DELIVERY_SECONDS = 2.0
_BACKOFF_SECONDS = 30.0
_SHARED_FOR_SECONDS = 2.0

_WAITING_NEW = (jobs.c.status == QUEUED) & ~jobs.c.is_long
_WAITING_LONG = (jobs.c.status == QUEUED) & jobs.c.is_long


class Outlook(NamedTuple):
    """What one worker could take up."""

    own_long_jobs: int
    # Other workers' jobs that have parts to spare.
    shared: list[str]


def overdue(database: Database, queue_is_empty: bool) -> Sequence[str]:
    """Take the new jobs whose message must be, or may have been, lost. The caller sends them again."""
    patience = _DELIVERY_SECONDS if queue_is_empty else _BACKOFF_SECONDS * (jobs.c.offers + 1) * (jobs.c.offers + 1)
    return _offer(database, _WAITING_NEW & (jobs.c.offered_at < NOW - patience), jobs.c.created_at, 500)


def next_long(database: Database, count: int) -> Sequence[str]:
    """Take the waiting long jobs that have had the least time so far. The caller sends them to its own worker."""
    return _offer(database, _WAITING_LONG & (jobs.c.offered_at < NOW - _DELIVERY_SECONDS), jobs.c.run_seconds, count)


def _offer(database: Database, due: ColumnElement[bool], order: ColumnElement[float], limit: int) -> Sequence[str]:
    with database.reading() as connection:
        found = connection.execute(select(jobs.c.id).where(due).order_by(order).limit(limit)).scalars().all()
    if not found:
        return []
    with database.writing(durable=False) as connection:
        statement = update(jobs).where(jobs.c.id.in_(found), due).values(offered_at=NOW, offers=jobs.c.offers + 1)
        taken = set(connection.execute(statement.returning(jobs.c.id)).scalars())
    return [job_id for job_id in found if job_id in taken]


def outlook(database: Database, worker: str) -> Outlook:
    shared = (jobs.c.shared_at > NOW - _SHARED_FOR_SECONDS).label("shared")
    query = select(jobs.c.id, jobs.c.worker, jobs.c.is_long, shared).where(jobs.c.status == RUNNING)
    with database.reading() as connection:
        rows = connection.execute(query).all()
    return Outlook(
        sum(row.worker == worker and row.is_long for row in rows),
        [row.id for row in rows if row.worker != worker and row.shared],
    )


def new_job_waits(database: Database) -> bool:
    with database.reading() as connection:
        query = select(jobs.c.id).where(_WAITING_NEW, jobs.c.created_at < NOW - 0.25)
        return connection.execute(query.limit(1)).first() is not None


def shorter_job_waits(database: Database, run_seconds: float) -> bool:
    """Whether a long job that has had less time than this waits, and no worker is about to take it."""
    unserved = _WAITING_LONG & (jobs.c.offered_at < NOW - _DELIVERY_SECONDS) & (jobs.c.run_seconds < run_seconds)
    with database.reading() as connection:
        return connection.execute(select(jobs.c.id).where(unserved).limit(1)).first() is not None


def mark_present(database: Database, worker: str) -> None:
    with database.writing(durable=False) as connection:
        statement = upsert(connection, workers).values(id=worker, seen_at=NOW)
        connection.execute(statement.on_conflict_do_update(index_elements=["id"], set_={"seen_at": NOW}))


def mark_absent(database: Database, worker: str) -> None:
    with database.writing(durable=False) as connection:
        connection.execute(delete(workers).where(workers.c.id == worker))


def forget_vanished(database: Database) -> Sequence[str]:
    with database.writing(durable=False) as connection:
        vanished = delete(workers).where(workers.c.seen_at < NOW - _FORGOTTEN_AFTER_SECONDS)
        return connection.execute(vanished.returning(workers.c.id)).scalars().all()


def present_workers(database: Database, id_prefix: str = "") -> int:
    present = (workers.c.seen_at > NOW - PRESENCE_SECONDS) & workers.c.id.startswith(id_prefix, autoescape=True)
    with database.reading() as connection:
        return connection.execute(select(func.count()).where(present)).scalar_one()
