"""What clients do with jobs: submit, read, list, cancel and delete. Each function stays within one project."""

import json
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Row, bindparam, delete, func, insert, select, update
from sqlalchemy.exc import IntegrityError

from app.errors import Conflict, NotFound, QueueFull
from app.store import contents, schema
from app.store.database import NOW, Database, take_turn
from app.store.ids import digest_of, is_id, new_id, timestamp
from app.store.paging import read_page
from app.store.schema import CANCELLED, QUEUED, SUCCEEDED, UNFINISHED, job_assets, job_labels, jobs
from wearline.errors import InvalidRequest, quote

_LINKS = {
    "self": "",
    "request": "/request",
    "result": "/result",
    "csv": "/result.csv",
    "report": "/report",
    "cancel": "/cancel",
}
_ONE = select(jobs).where(jobs.c.id == bindparam("id"), jobs.c.project == bindparam("project"))
_WAITING = select(func.count()).where(jobs.c.status == QUEUED, jobs.c.project == bindparam("project"))
_INSERT = insert(jobs).values(status=QUEUED, created_at=NOW, offered_at=NOW).returning(jobs)

KEY_LENGTH = 255
_QUOTED = re.compile(r'"((?:[^"\\]|\\["\\])+)"')


@dataclass(frozen=True)
class Idempotency:
    """A client's key for one submission, and what it first came with."""

    key: str
    key_digest: str
    request_digest: str
    # Release 0.1.0 stored a quoted key with its quotation marks, and a retry must still find that job.
    header_digest: str

    @classmethod
    def of(cls, project: str, header: str, request: Any) -> "Idempotency":
        key = idempotency_key(header)
        key_digest, header_digest = (digest_of(json.dumps([project, text])) for text in (key, header))
        return cls(key, key_digest, digest_of(json.dumps(request, sort_keys=True)), header_digest)


def idempotency_key(header: str) -> str:
    """The IETF's draft has the key as a quoted string (RFC 8941). Most clients send it bare."""
    quoted = _QUOTED.fullmatch(header)
    key = re.sub(r"\\(.)", r"\1", quoted[1]) if quoted else header
    if len(key) > KEY_LENGTH:
        raise InvalidRequest.at("", f"The header 'Idempotency-Key' should have at most {KEY_LENGTH} characters.")
    return key


@dataclass(frozen=True)
class Submission:
    project: str
    kind: str
    labels: dict[str, str]
    request: bytes
    asset_ids: Collection[str] = ()
    idempotency: Idempotency | None = None
    request_id: str | None = None
    # The id and the version of the stored fleet whose assessment this is.
    fleet: tuple[str, int] | None = None


def submit(database: Database, submission: Submission, max_queued: int) -> tuple[dict[str, Any], bool]:
    """Store a checked request. Returns the job, and whether it is new."""
    with database.writing() as connection:
        take_turn(connection, f"submit {submission.project}")
        if submission.idempotency and (earlier := _earlier(connection, submission.idempotency)):
            return earlier, False
        if connection.execute(_WAITING, {"project": submission.project}).scalar_one() >= max_queued:
            raise QueueFull(f"{max_queued:,} jobs of this project are waiting. Submit this one again later.")
        values = {
            "id": new_id("job"),
            "project": submission.project,
            "kind": submission.kind,
            "labels": json.dumps(submission.labels),
            "request_id": submission.request_id,
            "idempotency_digest": submission.idempotency and submission.idempotency.key_digest,
            "request_digest": submission.idempotency and submission.idempotency.request_digest,
        }
        row = connection.execute(_INSERT, values).one()
        contents.write(connection, row.id, contents.REQUEST, submission.request)
        if labels := submission.labels:
            digests = {_label_digest(text) for name in labels for text in (name, f"{name}={labels[name]}")}
            connection.execute(insert(job_labels), [{"job_id": row.id, "digest": digest} for digest in digests])
        if submission.fleet:
            connection.execute(insert(schema.fleet_jobs).values((row.id, *submission.fleet)))
        for asset_id in submission.asset_ids:
            try:
                connection.execute(insert(job_assets), {"job_id": row.id, "asset_id": asset_id})
            except IntegrityError:
                raise InvalidRequest.at("", f"{asset_id} has just been deleted. Store it again.") from None
    return _view(row), True


def earlier_submission(database: Database, idempotency: Idempotency) -> dict[str, Any] | None:
    with database.reading() as connection:
        return _earlier(connection, idempotency)


def get(database: Database, project: str, job_id: str) -> dict[str, Any]:
    with database.reading() as connection:
        return _view(_row(connection, project, job_id))


def get_succeeded(database: Database, project: str, job_id: str) -> dict[str, Any]:
    """The job, or `Conflict` if it has no result."""
    job = get(database, project, job_id)
    if job["status"] in UNFINISHED:
        raise Conflict(f"The job is still {job['status']}. Poll {job['links']['self']} until it has succeeded.")
    if job["status"] != SUCCEEDED:
        why = f"failed: {job['error']['detail']}" if job["error"] else "was cancelled."
        raise Conflict(f"There is no result, because the job {why}")
    return job


def page(
    database: Database,
    project: str,
    limit: int,
    cursor: str | None = None,
    statuses: Sequence[str] = (),
    kinds: Sequence[str] = (),
    labels: Sequence[str] = (),
) -> dict[str, Any]:
    """Jobs with any of `statuses`, any of `kinds` and all of `labels`, each "name", "name=value" or "name:value"."""
    query = select(jobs).where(jobs.c.project == project)
    if statuses:
        query = query.where(jobs.c.status.in_(statuses))
    if kinds:
        query = query.where(jobs.c.kind.in_(kinds))
    for label in labels:
        digests = {_label_digest(label), _label_digest(label if "=" in label else label.replace(":", "=", 1))}
        query = query.where(jobs.c.id.in_(select(job_labels.c.job_id).where(job_labels.c.digest.in_(digests))))
    with database.reading() as connection:
        return read_page(connection, jobs, query, _view, limit, cursor)


def cancel(database: Database, project: str, job_id: str) -> dict[str, Any]:
    """End the job now. Its worker finds that its lease is gone, and stops."""
    with database.writing() as connection:
        unfinished = (jobs.c.id == _row(connection, project, job_id).id) & jobs.c.status.in_(UNFINISHED)
        connection.execute(update(jobs).where(unfinished).values(status=CANCELLED, finished_at=NOW, holder=None))
        row = _row(connection, project, job_id)
    if row.status != CANCELLED:
        raise Conflict(f"The job has already {row.status}, so there is nothing to cancel.")
    return _view(row)


def remove(database: Database, project: str, job_id: str) -> None:
    with database.writing() as connection:
        erase(connection, [_row(connection, project, job_id).id])


def erase(connection: Connection, job_ids: Sequence[str]) -> None:
    connection.execute(delete(jobs).where(jobs.c.id.in_(job_ids)))
    connection.execute(delete(schema.contents).where(schema.contents.c.owner_id.in_(job_ids)))


def unfinished_among(database: Database, job_ids: Sequence[str]) -> set[str]:
    found: set[str] = set()
    with database.reading() as connection:
        for start in range(0, len(job_ids), 500):
            rows = connection.execute(select(jobs.c.id, jobs.c.status).where(jobs.c.id.in_(job_ids[start:][:500])))
            found.update(row.id for row in rows if row.status in UNFINISHED)
    return found


def _earlier(connection: Connection, idempotency: Idempotency) -> dict[str, Any] | None:
    digests = dict.fromkeys((idempotency.header_digest, idempotency.key_digest))
    rows = (connection.execute(select(jobs).where(jobs.c.idempotency_digest == digest)).first() for digest in digests)
    row = next(filter(None, rows), None)
    if row is not None and row.request_digest != idempotency.request_digest:
        detail = f"The Idempotency-Key {quote(idempotency.key)} was used for a different request. Give this a new key."
        raise InvalidRequest.at("", detail)
    return None if row is None else _view(row)


def _row(connection: Connection, project: str, job_id: str) -> Row[Any]:
    if is_id(job_id) and (row := connection.execute(_ONE, {"id": job_id, "project": project}).first()):
        return row
    raise NotFound.of("job", job_id)


def _label_digest(text: str) -> str:
    return digest_of(text)[:32]


def _view(row: Row[Any]) -> dict[str, Any]:
    return {
        "id": row.id,
        "kind": row.kind,
        "status": row.status,
        "progress": row.progress,
        "labels": json.loads(row.labels),
        "attempts": row.attempts,
        "created_at": timestamp(row.created_at),
        "started_at": timestamp(row.started_at),
        "finished_at": timestamp(row.finished_at),
        "error": json.loads(row.error) if row.error else None,
        "links": {name: f"/v1/jobs/{row.id}{suffix}" for name, suffix in _LINKS.items()},
    }
