"""Reads, lists and removes a fleet's assets and observations."""

import base64
import json
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from sqlalchemy import Connection, Row, Select, Table, delete, select, tuple_, update

from app.errors import NotFound
from app.store.database import Database
from app.store.fleets.settings import find, for_change, note_change
from app.store.schema import fleet_assessments, fleet_assets, fleet_observations
from wearline.analyses.fleet.calendar import as_date
from wearline.errors import InvalidRequest, quote

_ROWS_AT_A_TIME = 20_000
# What each column of a key holds, after the fleet.
_KEY_TYPES = {fleet_assets: (str,), fleet_observations: (str, float, str)}


def get_asset(database: Database, project: str, name: str, tag: str) -> dict[str, Any]:
    with database.snapshot() as connection:
        fleet = find(connection, project, name)
        asset = _asset(connection, fleet, tag)
        seen = connection.execute(_in_order(fleet_observations, fleet).where(fleet_observations.c.tag == asset.tag))
        observations = list(map(observation_view, seen))
        latest = connection.execute(
            _in_order(fleet_assessments, fleet).where(fleet_assessments.c.tag == asset.tag)
        ).first()
    return {
        **asset_view(asset),
        "observations": observations,
        "assessment": latest and {**json.loads(latest.entry), "job": latest.job_id},
        "stale": latest is None or max(asset.version, fleet.settings_version) > latest.version,
    }


def page_of_assets(database: Database, project: str, name: str, limit: int, cursor: str) -> dict[str, Any]:
    with database.reading() as connection:
        return _page(
            connection,
            fleet_assets,
            _in_order(fleet_assets, find(connection, project, name)),
            asset_view,
            limit,
            cursor,
        )


def page_of_observations(
    database: Database, project: str, name: str, tag: str | None, limit: int, cursor: str
) -> dict[str, Any]:
    with database.reading() as connection:
        query = _in_order(fleet_observations, find(connection, project, name))
        query = query if tag is None else query.where(fleet_observations.c.tag == json.dumps(tag))
        return _page(connection, fleet_observations, query, observation_view, limit, cursor)


def get_observation(database: Database, project: str, name: str, observation_id: str) -> dict[str, Any]:
    with database.reading() as connection:
        return observation_view(_observation(connection, find(connection, project, name), observation_id))


def remove_asset(database: Database, project: str, name: str, tag: str) -> None:
    with database.writing() as connection:
        fleet = for_change(connection, project, name)
        key, removed = _asset(connection, fleet, tag).tag, {}
        for table in (fleet_assets, fleet_assessments, fleet_observations):
            removed[table] = connection.execute(
                delete(table).where(table.c.fleet_id == fleet.id, table.c.tag == key)
            ).rowcount
        note_change(connection, fleet, -1, -removed[fleet_observations])


def remove_observation(database: Database, project: str, name: str, observation_id: str) -> None:
    with database.writing() as connection:
        fleet = for_change(connection, project, name)
        row = _observation(connection, fleet, observation_id)
        connection.execute(
            delete(fleet_observations).where(
                *(column == row._mapping[column] for column in fleet_observations.primary_key)
            )
        )
        owner = (fleet_assets.c.fleet_id == fleet.id) & (fleet_assets.c.tag == row.tag)
        connection.execute(update(fleet_assets).where(owner).values(version=fleet.version + 1))
        note_change(connection, fleet, observations=-1)


def every_row(connection: Connection, table: Table, fleet: Row[Any]) -> Iterator[Row[Any]]:
    """A few at a time, since a driver would hold a whole answer in memory."""
    query, key = _in_order(table, fleet).limit(_ROWS_AT_A_TIME), list(table.primary_key)
    rows = connection.execute(query).all()
    while rows:
        yield from rows
        rows = connection.execute(query.where(tuple_(*key) > tuple(rows[-1][: len(key)]))).all()


def asset_view(row: Row[Any]) -> dict[str, Any]:
    return {"asset": json.loads(row.tag), **json.loads(row.cells)}


def observation_view(row: Row[Any]) -> dict[str, Any]:
    found = {
        "process": json.loads(row.process) or None,
        "state": row.state and json.loads(row.state),
        "value": row.value,
        "sd": row.sd,
    }
    return {
        "id": _token(row[1:4]),
        "asset": json.loads(row.tag),
        "time": as_date(row.time, with_time=True),
        **{name: value for name, value in found.items() if value is not None},
        "renewed": row.renewed,
    }


def _in_order(table: Table, fleet: Row[Any]) -> Select[Any]:
    return select(table).where(table.c.fleet_id == fleet.id).order_by(*table.primary_key)


def _asset(connection: Connection, fleet: Row[Any], tag: str) -> Row[Any]:
    if row := connection.execute(_in_order(fleet_assets, fleet).where(fleet_assets.c.tag == json.dumps(tag))).first():
        return row
    raise NotFound(f"The fleet has no asset {quote(tag)}. Percent-encode its tag in the path, with a slash as %2F.")


def _observation(connection: Connection, fleet: Row[Any], observation_id: str) -> Row[Any]:
    if key := _key_in(observation_id, fleet_observations):
        same = (column == value for column, value in zip(list(fleet_observations.primary_key)[1:], key, strict=True))
        if row := connection.execute(_in_order(fleet_observations, fleet).where(*same)).first():
            return row
    raise NotFound(f"The fleet has no observation with the id {quote(observation_id)}. Its list gives the ids.")


def _page(
    connection: Connection,
    table: Table,
    query: Select[Any],
    view: Callable[[Row[Any]], dict[str, Any]],
    limit: int,
    cursor: str,
) -> dict[str, Any]:
    columns = list(table.primary_key)[1:]
    if cursor:
        if not (key := _key_in(cursor, table)):
            raise InvalidRequest.at("/cursor", f"The cursor {quote(cursor)} is not valid. Give the 'next' of a page.")
        query = query.where(tuple_(*columns) > key)
    rows = connection.execute(query.limit(limit + 1)).all()
    after = _token(rows[limit - 1][1 : 1 + len(columns)]) if len(rows) > limit else None
    return {"items": list(map(view, rows[:limit])), "next": after}


def _token(key: Sequence[Any]) -> str:
    plain = [json.loads(part) if isinstance(part, str) else part for part in key]
    return base64.urlsafe_b64encode(json.dumps(plain, separators=(",", ":")).encode()).decode().rstrip("=")


def _key_in(token: str, table: Table) -> tuple[Any, ...] | None:
    try:
        key = json.loads(base64.urlsafe_b64decode(token + "=="))
    except (ValueError, RecursionError):
        return None
    if not isinstance(key, list) or tuple(map(type, key)) != _KEY_TYPES[table]:
        return None
    return tuple(json.dumps(part) if isinstance(part, str) else part for part in key)
