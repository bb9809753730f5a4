"""Drops what is no longer needed, a little at a time, and counts what there is."""

from typing import NamedTuple

from sqlalchemy import delete, func, select

from app.store.database import NOW, Database
from app.store.jobs import erase, unfinished_among
from app.store.schema import QUEUED, STATUSES, jobs, memos, parts

_DAY = 86_400.0
_MEMO_SECONDS = 7 * _DAY


class Census(NamedTuple):
    jobs: dict[str, int]
    longest_wait_seconds: float


def drop_spent_parts(database: Database) -> None:
    with database.reading() as connection:
        owners = connection.execute(select(parts.c.job_id).distinct()).scalars().all()
    for job_id in set(owners) - unfinished_among(database, owners):
        with database.writing(durable=False) as connection:
            connection.execute(delete(parts).where(parts.c.job_id == job_id))


def drop_old_memos(database: Database) -> None:
    with database.writing(durable=False) as connection:
        connection.execute(delete(memos).where(memos.c.created_at < NOW - _MEMO_SECONDS))


def expire_jobs(database: Database, retention_days: float) -> int:
    """Delete some of the jobs that ended longer ago than this, with their requests and results."""
    query = select(jobs.c.id).where(jobs.c.finished_at < NOW - retention_days * _DAY).limit(500)
    with database.reading() as connection:
        expired = connection.execute(query).scalars().all()
    if expired:
        with database.writing(durable=False) as connection:
            erase(connection, expired)
    return len(expired)


def census(database: Database) -> Census:
    with database.reading() as connection:
        counts = connection.execute(select(jobs.c.status, func.count()).group_by(jobs.c.status)).all()
        wait = connection.execute(select(NOW - func.min(jobs.c.created_at)).where(jobs.c.status == QUEUED)).scalar()
    return Census(dict.fromkeys(STATUSES, 0) | {row[0]: row[1] for row in counts}, wait or 0.0)
