"""Turns a request for a stored fleet into a whole one, with its tables copied as they stand."""

import csv
import json
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row

from app.errors import NotFound
from app.process_pool.fleet_uploads import whole_settings
from app.process_pool.uploads import summary_of
from app.store import job_inputs
from app.store.fleets import rows, settings
from app.store.schema import fleet_assets, fleet_observations
from app.store.sources import StoredSources
from wearline.analyses.fleet.calendar import as_date
from wearline.analyses.fleet.register import COSTS
from wearline.errors import InvalidRequest, quote
from wearline.formats.tables.reading import read_table
from wearline.spec.tables import ReadOptions

_OPTIONS = ReadOptions(encoding="utf-8", delimiter=",", decimal=".", date_order="ymd", header_row=1)
# A job that sets anything else asks what if, and leaves the fleet's assessments alone.
_OF_AN_ASSESSMENT = {"kind", "fleet", "now", "labels", "seed"}
# These were for reading the uploads.
_OF_UPLOADS = ("columns", "decimal", "date_order")


class Snapshot(NamedTuple):
    request: dict[str, Any]
    # The fleet's id and version, if the result is to become its assessment.
    fleet: tuple[str, int] | None


def names_a_stored_fleet(data: Any) -> bool:
    return (
        isinstance(data, dict)
        and data.get("kind") == "fleet"
        and isinstance(data.get("fleet"), str)
        and "assets" not in data
    )


def snapshot(data: dict[str, Any], sources: StoredSources) -> Snapshot:
    """The copies are hidden datasets, which `sources` is told of and which last as long as the job."""
    name, database = data["fleet"], sources.database
    if "observations" in data:
        raise InvalidRequest.at("/observations", "A stored fleet has its own 'observations'. Send these to it first.")
    with tempfile.TemporaryDirectory(prefix="wearline-fleet-") as folder:
        files = {field: Path(folder, field) for field in ("assets", "observations")}
        with database.snapshot() as connection:
            try:
                fleet = settings.find(connection, sources.project, name)
            except NotFound as error:
                raise InvalidRequest.at("/fleet", error.detail) from None
            if not fleet.asset_count:
                raise InvalidRequest.at(
                    "/fleet", f"The fleet {quote(name)} has no assets. Send them to its /assets first."
                )
            request = {
                field: value for field, value in whole_settings(fleet).items() if field not in _OF_UPLOADS
            } | data
            _write(files["assets"], _assets(connection, fleet))
            if fleet.observation_count:
                _write(files["observations"], _observations(connection, fleet))
        for field, file in files.items():
            if file.exists():
                summary = summary_of(file, read_table(file, _OPTIONS), f"{field} of {name}")
                request[field] = job_inputs.add_file(
                    database, sources.project, job_inputs.DATASET, summary, file, True
                )["id"]
                sources.own.add(request[field])
    return Snapshot(request, (fleet.id, fleet.version) if data.keys() <= _OF_AN_ASSESSMENT else None)


def _write(file: Path, lines: Iterable[Sequence[Any]]) -> None:
    with file.open("w", encoding="utf-8", errors="replace", newline="") as target:
        csv.writer(target).writerows(lines)


def _assets(connection: Connection, fleet: Row[Any]) -> Iterator[Sequence[Any]]:
    """Only the columns that the job can read."""
    assets = list(map(rows.asset_view, rows.every_row(connection, fleet_assets, fleet)))
    parameters = [*json.loads(fleet.model).get("parameters", {}), *json.loads(fleet.settings).get("parameters", {})]
    stored = {name for asset in assets for name in asset}
    header = [
        name for name in dict.fromkeys(["asset", "installed", *COSTS, "replace_by", *parameters]) if name in stored
    ]
    yield header
    yield from ([asset.get(name) for name in header] for asset in assets)


def _observations(connection: Connection, fleet: Row[Any]) -> Iterator[Sequence[Any]]:
    text, date = lru_cache(4096)(json.loads), lru_cache(65_536)(as_date)
    yield "asset", "time", "process", "state", "value", "sd", "renewed"
    for row in rows.every_row(connection, fleet_observations, fleet):
        tag, time, process, state, value, sd, renewed = list[Any](row)[1:]
        yield text(tag), date(time, True), text(process), state and text(state), value, sd, int(renewed)
