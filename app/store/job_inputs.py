"""Models, datasets and estimates: immutable, each a summary and a body.

Deleting one hides it. Its bytes go once no job needs them.
"""

import json
from pathlib import Path
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, delete, exists, insert, select, update
from sqlalchemy.exc import IntegrityError

from app.errors import NotFound
from app.store import contents, schema
from app.store.database import NOW, Database
from app.store.ids import is_id, new_id, timestamp
from app.store.paging import read_page
from app.store.schema import assets, job_assets

MODEL, DATASET, ESTIMATE = "model", "dataset", "estimate"
_LONGEST_UPLOAD_SECONDS, _TO_SUBMIT_SECONDS = 6 * 3600, 900


def add(
    connection: Connection, project: str, kind: str, summary: dict[str, Any], body: bytes, asset_id: str | None = None
) -> dict[str, Any]:
    row = _insert(connection, asset_id or new_id(kind), project, kind, summary, purge_after=None)
    contents.write(connection, row.id, contents.BODY, body)
    return _view(row)


def add_model(
    connection: Connection, project: str, model: dict[str, Any], asset_id: str | None = None
) -> dict[str, Any]:
    summary = {"name": model["name"], "component_count": len(model["components"])}
    return add(connection, project, MODEL, summary, contents.encode_json(model), asset_id)


def add_file(
    database: Database, project: str, kind: str, summary: dict[str, Any], file: Path, is_for_one_job: bool = False
) -> dict[str, Any]:
    """Store a large file in many short transactions. It stays hidden until the last one, or for good if for one job."""
    size = file.stat().st_size
    with database.writing(durable=False) as connection:
        asset_id = _insert(connection, new_id(kind), project, kind, summary, NOW + _LONGEST_UPLOAD_SECONDS).id
    this = update(assets).where(assets.c.id == asset_id)
    try:
        with file.open("rb") as source:
            for position, data in enumerate(iter(lambda: source.read(contents.CHUNK_BYTES), b"")):
                with database.writing(durable=False) as connection:
                    chunk = contents.Chunk(data, source.tell() == size)
                    contents.write_chunk(connection, asset_id, contents.BODY, position, chunk)
    except Exception:
        with database.writing() as connection:
            connection.execute(this.values(purge_after=NOW))
        raise
    purge_after = NOW + _TO_SUBMIT_SECONDS if is_for_one_job else None
    with database.writing() as connection:
        return _view(connection.execute(this.values(purge_after=purge_after, created_at=NOW).returning(assets)).one())


def get(database: Database, project: str, kind: str, asset_id: str) -> dict[str, Any]:
    with database.reading() as connection:
        if row := connection.execute(select(assets).where(_this(project, kind, asset_id))).first():
            return _view(row)
    raise NotFound.of(kind, asset_id)


def page(database: Database, project: str, kind: str, limit: int, cursor: str | None) -> dict[str, Any]:
    with database.reading() as connection:
        return read_page(connection, assets, select(assets).where(_visible(project, kind)), _view, limit, cursor)


def remove(database: Database, project: str, kind: str, asset_id: str) -> None:
    with database.writing() as connection:
        if not connection.execute(
            update(assets).where(_this(project, kind, asset_id)).values(purge_after=NOW)
        ).rowcount:
            raise NotFound.of(kind, asset_id)


def deleted_under(database: Database, job_id: str) -> dict[str, str]:
    """The kinds, by id, of the deleted job inputs that a job keeps."""
    query = (
        select(assets.c.id, assets.c.kind, assets.c.purge_after).join(job_assets).where(job_assets.c.job_id == job_id)
    )
    with database.reading() as connection:
        return {row.id: row.kind for row in connection.execute(query) if row.purge_after is not None}


def purge(database: Database) -> None:
    """Drop some of the hidden job inputs that no job needs."""
    unwanted = (assets.c.purge_after <= NOW) & ~exists().where(job_assets.c.asset_id == assets.c.id)
    with database.reading() as connection:
        found = connection.execute(select(assets.c.id).where(unwanted).limit(100)).scalars().all()
    for asset_id in found:
        try:
            with database.writing(durable=False) as connection:
                if connection.execute(delete(assets).where(assets.c.id == asset_id, unwanted)).rowcount:
                    connection.execute(delete(schema.contents).where(schema.contents.c.owner_id == asset_id))
        except IntegrityError:
            # A job that was being submitted has just taken it.
            continue


def _insert(
    connection: Connection,
    asset_id: str,
    project: str,
    kind: str,
    summary: dict[str, Any],
    purge_after: ColumnElement[float] | None,
) -> Row[Any]:
    values = {"id": asset_id, "project": project, "kind": kind, "summary": json.dumps(summary)}
    statement = insert(assets).values(**values, created_at=NOW, purge_after=purge_after)
    return connection.execute(statement.returning(assets)).one()


def _visible(project: str, kind: str) -> ColumnElement[bool]:
    # Written so that SQLite does not take the index of `purge_after` to be the selective one.
    return (assets.c.project == project) & (assets.c.kind == kind) & (assets.c.purge_after + 0).is_(None)


def _this(project: str, kind: str, asset_id: str) -> ColumnElement[bool]:
    return (assets.c.id == (asset_id if is_id(asset_id) else "")) & _visible(project, kind)


def _view(row: Row[Any]) -> dict[str, Any]:
    return {"id": row.id, "created_at": timestamp(row.created_at), **json.loads(row.summary)}
