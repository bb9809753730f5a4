"""Keeps each asset's entry from the latest job on its fleet."""

import json
from collections.abc import Mapping

from sqlalchemy import Connection, delete, insert, select, update

from app.store.fleets.merging import in_batches
from app.store.schema import fleet_assessments, fleet_jobs, fleets, jobs


def write(connection: Connection, job_id: str, entries: Mapping[str, str]) -> None:
    """`entries` is JSON by tag. A job that was submitted before the one whose entries are kept changes nothing."""
    link = connection.execute(
        select(fleet_jobs, jobs.c.created_at).join(jobs).where(fleet_jobs.c.job_id == job_id)
    ).first()
    if link is None:
        return
    is_latest = (fleets.c.id == link.fleet_id) & (fleets.c.assessed_at <= link.created_at)
    if connection.execute(update(fleets).where(is_latest).values(assessed_at=link.created_at)).rowcount:
        connection.execute(delete(fleet_assessments).where(fleet_assessments.c.fleet_id == link.fleet_id))
        same = {"fleet_id": link.fleet_id, "job_id": job_id, "version": link.version}
        for batch in in_batches(entries.items()):
            connection.execute(
                insert(fleet_assessments), [{"tag": json.dumps(tag), "entry": entry, **same} for tag, entry in batch]
            )
