"""A fleet's own row, through which every change to the fleet takes its turn."""

import json
from typing import Any

from sqlalchemy import Connection, Row, delete, insert, select, update

from app.errors import NotFound
from app.store.database import NOW, Database, take_turn
from app.store.ids import digest_of, new_id, timestamp
from app.store.paging import read_page
from app.store.schema import fleets
from wearline.errors import quote


def find(connection: Connection, project: str, name: str) -> Row[Any]:
    if row := _named(connection, project, name):
        return row
    raise NotFound(f"No fleet is named {quote(name)}. GET /v1/fleets lists those that exist.")


def for_change(connection: Connection, project: str, name: str) -> Row[Any]:
    """The fleet, which nobody else can change until this transaction ends."""
    take_turn(connection, f"fleet {project} {digest_of(name)}")
    return find(connection, project, name)


def note_change(connection: Connection, fleet: Row[Any], assets: int = 0, observations: int = 0) -> None:
    counts = {"asset_count": fleet.asset_count + assets, "observation_count": fleet.observation_count + observations}
    connection.execute(
        update(fleets).where(fleets.c.id == fleet.id).values(version=fleet.version + 1, updated_at=NOW, **counts)
    )


def put(database: Database, project: str, name: str, settings: Any, model: Any) -> tuple[dict[str, Any], bool]:
    """Returns the fleet, and whether it is new."""
    texts = {"settings": json.dumps(settings), "model": json.dumps(model)}
    with database.writing() as connection:
        take_turn(connection, f"fleet {project} {digest_of(name)}")
        if (earlier := _named(connection, project, name)) is None:
            names = {
                "id": new_id("fleet"),
                "project": project,
                "name_digest": digest_of(name),
                "name": json.dumps(name),
            }
            zeros = dict.fromkeys(("version", "settings_version", "asset_count", "observation_count", "assessed_at"), 0)
            connection.execute(insert(fleets).values(**names, **texts, **zeros, created_at=NOW, updated_at=NOW))
        elif json.loads(earlier.settings) != settings:
            connection.execute(
                update(fleets).where(fleets.c.id == earlier.id).values(settings_version=earlier.version + 1, **texts)
            )
            note_change(connection, earlier)
        return _view(find(connection, project, name)), earlier is None


def get(database: Database, project: str, name: str) -> dict[str, Any]:
    with database.reading() as connection:
        row = find(connection, project, name)
    return {**json.loads(row.settings), **_view(row)}


def page(database: Database, project: str, limit: int, cursor: str | None) -> dict[str, Any]:
    query = select(*(column for column in fleets.c if column.name not in ("settings", "model")))
    with database.reading() as connection:
        return read_page(connection, fleets, query.where(fleets.c.project == project), _view, limit, cursor)


def remove(database: Database, project: str, name: str) -> None:
    with database.writing() as connection:
        connection.execute(delete(fleets).where(fleets.c.id == for_change(connection, project, name).id))


def _named(connection: Connection, project: str, name: str) -> Row[Any] | None:
    return connection.execute(
        select(fleets).where(fleets.c.project == project, fleets.c.name_digest == digest_of(name))
    ).first()


def _view(row: Row[Any]) -> dict[str, Any]:
    return {
        "id": row.id,
        "name": json.loads(row.name),
        "asset_count": row.asset_count,
        "observation_count": row.observation_count,
        "created_at": timestamp(row.created_at),
        "updated_at": timestamp(row.updated_at),
    }
