"""Brings an uploaded table into a fleet, all or nothing, writing only the rows that differ."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, TypeVar

from sqlalchemy import Connection, Row, Table, select, update

from app.store.database import Database, upsert
from app.store.fleets.settings import find, for_change, note_change
from app.store.schema import fleet_assets
from wearline.errors import InvalidRequest
from wearline.spec.fleet import MAX_ASSETS, MAX_OBSERVATIONS

Item = TypeVar("Item")
# A row's cells in the order of its table's columns, from its tag on, and without a version.
Cells = tuple[Any, ...]
# Checks an upload against the fleet as it stands, and gives its rows, those of one asset together.
Upload = Callable[[Connection, Row[Any]], Iterable[Cells]]
_ROWS_AT_A_TIME = 5000


@dataclass
class _Difference:
    rows: list[Cells] = field(default_factory=list)
    added: int = 0
    unchanged: int = 0


def merge(database: Database, project: str, name: str, table: Table, upload: Upload) -> dict[str, int]:
    """The slow comparison holds no lock. It is made again, with one, only if the fleet has changed meanwhile."""
    with database.snapshot() as connection:
        seen = find(connection, project, name)
        difference = _difference(connection, seen, table, upload)
    if difference.rows:
        with database.writing() as connection:
            fleet = for_change(connection, project, name)
            if (fleet.id, fleet.version) != (seen.id, seen.version):
                difference = _difference(connection, fleet, table, upload)
            _write(connection, fleet, table, difference)
    return {
        "added": difference.added,
        "updated": len(difference.rows) - difference.added,
        "unchanged": difference.unchanged,
    }


def _columns(table: Table) -> list[str]:
    return [column.name for column in table.c if column.name not in ("fleet_id", "version")]


def _difference(connection: Connection, fleet: Row[Any], table: Table, upload: Upload) -> _Difference:
    found, width = _Difference(), len(table.primary_key) - 1
    query = select(*(table.c[name] for name in _columns(table))).where(table.c.fleet_id == fleet.id)
    for rows in in_batches(upload(connection, fleet)):
        stored = {
            row[:width]: tuple(row)
            for row in connection.execute(query.where(table.c.tag.in_({row[0] for row in rows})))
        }
        differing = [row for row in rows if stored.get(row[:width]) != row]
        found.rows += differing
        found.added += sum(row[:width] not in stored for row in differing)
        found.unchanged += len(rows) - len(differing)
    return found


def _write(connection: Connection, fleet: Row[Any], table: Table, difference: _Difference) -> None:
    is_assets = table is fleet_assets
    count, most = (fleet.asset_count, MAX_ASSETS) if is_assets else (fleet.observation_count, MAX_OBSERVATIONS)
    if count + difference.added > most:
        noun = "assets" if is_assets else "observations"
        raise InvalidRequest.at(
            "", f"The fleet would have {count + difference.added:,} {noun}, and the limit is {most:,}. Split it."
        )
    names, same = _columns(table), {"fleet_id": fleet.id} | ({"version": fleet.version + 1} if is_assets else {})
    statement = upsert(connection, table)
    changing = {column.name: statement.excluded[column.name] for column in table.c if not column.primary_key}
    statement = statement.on_conflict_do_update(index_elements=list(table.primary_key), set_=changing)
    for rows in in_batches(difference.rows):
        connection.execute(statement, [dict(zip(names, row, strict=True), **same) for row in rows])
        if not is_assets:
            owners = (fleet_assets.c.fleet_id == fleet.id) & fleet_assets.c.tag.in_({row[0] for row in rows})
            connection.execute(update(fleet_assets).where(owners).values(version=fleet.version + 1))
    if difference.rows:
        note_change(connection, fleet, difference.added * is_assets, difference.added * (not is_assets))


def in_batches(items: Iterable[Item]) -> Iterator[Sequence[Item]]:
    remaining = iter(items)
    return iter(lambda: list(islice(remaining, _ROWS_AT_A_TIME)), [])
