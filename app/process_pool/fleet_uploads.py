"""Tasks that check a fleet's settings and tables, and store them."""

import json
import math
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, Literal

import numpy as np
from sqlalchemy import Connection, Row

from app.backend import Backend
from app.process_pool.documents import Document
from app.process_pool.uploads import uploaded
from app.store.fleets import merging, rows, settings
from app.store.fleets.merging import Cells
from app.store.schema import fleet_assets, fleet_observations
from app.store.sources import StoredSources
from wearline.analyses.fleet import register
from wearline.analyses.fleet.calendar import as_date, read_dates
from wearline.analyses.fleet.check import check_settings, require_findings
from wearline.analyses.kinds import model_of
from wearline.arrays import Floats
from wearline.errors import Flaw, InvalidRequest
from wearline.formats.tables.findings import NOTHING, in_model_time, read_findings, require_time_unit
from wearline.formats.tables.records import Records, open_table
from wearline.formats.tables.table import Table
from wearline.formats.tables.times import seconds_in
from wearline.job import Sources
from wearline.model import Model
from wearline.model.categories import with_levels_numbered
from wearline.solvers.updating.routes import discrete
from wearline.spec.base import parse
from wearline.spec.fleet import FleetRequest, FleetSettings
from wearline.spec.limits import NAME_LENGTH
from wearline.spec.tables import DAY

TableName = Literal["assets", "observations"]
_TABLES = {"assets": fleet_assets, "observations": fleet_observations}


def store_fleet(backend: Backend, project: str, name: str, document: Document) -> tuple[dict[str, Any], bool]:
    if len(name) > NAME_LENGTH:
        raise InvalidRequest.at("", f"A fleet's name has at most {NAME_LENGTH} characters. Shorten it.")
    data, sources = document.parse(), StoredSources(backend.database, project)
    for field in ("assets", "observations", "now") if isinstance(data, dict) else ():
        if field in data:
            cure = "Give it with each job." if field == "now" else f"Send the table to the fleet's /{field}."
            raise InvalidRequest.at(f"/{field}", f"A stored fleet's settings hold no '{field}'. {cure}")
    checked_settings(data, sources)
    model = sources.model(data["model"]) if isinstance(data["model"], str) else data["model"]
    return settings.put(backend.database, project, name, data, model)


def checked_settings(data: Any, sources: Sources) -> tuple[FleetSettings, Model]:
    checked = parse(FleetSettings, with_levels_numbered(data, sources.model) if isinstance(data, dict) else data)
    model = model_of(checked, sources)
    check_settings(checked := in_model_time(checked, model), model)
    require_time_unit(checked, has_dates=True)
    seconds_in(checked.time_unit or "")
    return checked, model


def whole_settings(fleet: Row[Any]) -> dict[str, Any]:
    return {**json.loads(fleet.settings), "model": json.loads(fleet.model)}


class _Upload(Sources):
    def __init__(self, table: Table) -> None:
        self._table = table

    def columns(self, dataset_id: str) -> list[str]:
        return self._table.columns

    def table(self, dataset_id: str) -> Table:
        return self._table


def store_rows(
    backend: Backend,
    project: str,
    name: str,
    field: TableName,
    body: bytes | Path,
    content_type: str,
    given: dict[str, Any],
) -> dict[str, Any]:
    """The body is a file, or JSON rows."""
    with backend.database.reading() as connection:
        checked, model = checked_settings(whole_settings(settings.find(connection, project, name)), Sources())
    source: Any = field
    sources = Sources()
    if content_type.partition(";")[0].strip().lower().endswith("json"):
        source = Document(body, "json").parse()
        source = source.get("rows", source.get(field)) if isinstance(source, dict) and len(source) == 1 else source
        if not isinstance(source, list) or not all(isinstance(row, dict) for row in source):
            raise InvalidRequest.at("", "The body should be a list of row objects. Send one, or a table as a file.")
        if not source:
            return {"added": 0, "updated": 0, "unchanged": 0, "warnings": []}
        checked = checked.model_copy(update={key: given[key] for key in ("decimal", "date_order") if key in given})
    else:
        with uploaded(body, content_type, given) as (_, table, _):
            sources = _Upload(table)
    request = FleetRequest.model_construct(**{**vars(register.for_table(checked, field, model)), field: source})
    required, optional = register.ROLES[field]
    try:
        records = open_table(
            request, field, sources, (*required, "installed") if field == "assets" else required, optional
        )
        upload = (_assets if field == "assets" else _observations)(records, checked, model)
        counts = merging.merge(backend.database, project, name, _TABLES[field], upload)
    except InvalidRequest as error:
        # The body is the table itself.
        raise InvalidRequest.of(
            Flaw(flaw.pointer.removeprefix(f"/{field}"), flaw.detail) for flaw in error.flaws
        ) from None
    return {**counts, "warnings": [note.text for note in records.notes]}


def _dates(records: Records, role: str, *others: str) -> dict[str, Floats]:
    """`role` needs a date in every row, and none in the future. A day's grace allows for time zones."""
    dates = read_dates(records, (role, *others))
    for each in (role, *others):
        if each not in dates and records.has(each) and (each == role or not records.column(each).is_empty()):
            raise records.error(0, each, "is no date. A stored fleet takes dates, such as 2021-03-14, and no ages.")
    records.refuse_cells(np.isnan(dates[role]), role, "is not a date. Fill it in, or remove the row.")
    records.refuse(dates[role] > time.time() + DAY, role, "is in the future. Correct it.")
    return dates


def _assets(records: Records, checked: FleetSettings, model: Model) -> merging.Upload:
    columns, categories = register.parameter_columns(records, checked, model), model.scope.spec.categories
    with records.gathering():
        tags, dates = register.read_distinct_tags(records), _dates(records, "installed", "replace_by")
        numbers = {role: register.read_cost(records, role, getattr(checked, role)) for role in register.COSTS}
        values = {
            name: register.read_parameter(records, column, categories.get(name)) for name, column in columns.items()
        }
    register.require_valid(records, model, columns, np.array(list(values.values())).reshape(len(values), len(tags)).T)
    register.note_unread(records, columns.values())
    cells: dict[str, list[Any]] = {
        role: [None if math.isnan(each) else as_date(each, True) for each in found.tolist()]
        for role, found in dates.items()
    }
    for name, found in (numbers | values).items():
        levels = categories.get(name)
        cells[name] = [None if math.isnan(each) else levels[int(each)] if levels else each for each in found.tolist()]
    # What nothing reads yet is kept as it was written, for people and for a later model.
    for column in records.table.columns:
        if column not in (*records.roles.values(), *columns.values(), *cells, "asset"):
            read = records.column(column).reader()
            cells[column] = [read(row) or None for row in range(len(tags))]
    found_rows = [
        (
            json.dumps(tag),
            json.dumps({name: own[row] for name, own in cells.items() if own[row] is not None}, sort_keys=True),
        )
        for row, tag in enumerate(tags)
    ]
    return lambda *_: found_rows


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else value


def _observations(records: Records, _: FleetSettings, model: Model) -> merging.Upload:
    require_findings(records.roles)
    with records.gathering():
        tags, times, found = register.read_tags(records), _dates(records, "time")["time"], read_findings(records, model)
    register.note_unread(records)
    order = np.lexsort((found.process, times, tags.codes))
    key = np.column_stack([tags.codes, times, found.process])[order]
    cells = np.column_stack([found.state, found.value, found.sd, found.renewed])[order]
    is_repeat = np.append(False, (key[1:] == key[:-1]).all(axis=1))
    differs = np.append(False, ~np.isclose(cells[1:], cells[:-1], rtol=0, atol=0, equal_nan=True).all(axis=1))
    complaint = (
        "has another finding for the same asset and process in an earlier row. Remove one, or give times of day."
    )
    records.refuse(np.isin(np.arange(len(order)), order[is_repeat & differs]), "time", complaint)
    paths, keys = [*model.processes, ""], list(map(json.dumps, tags.names))

    @cache
    def named(process: int, state: int) -> tuple[str, str | None]:
        return json.dumps(paths[process]), None if state == NOTHING else json.dumps(
            discrete(model, paths[process]).states[state]
        )

    def upload(connection: Connection, fleet: Row[Any]) -> Iterator[Cells]:
        installed = {
            row.tag: json.loads(row.cells)["installed"] for row in rows.every_row(connection, fleet_assets, fleet)
        }
        with records.gathering():
            complaint = "is not in the fleet. Send its row of 'assets' first, or correct the tag."
            records.refuse_names(tags, "asset", lambda name: None if json.dumps(name) in installed else complaint)
            since = (
                np.array([installed.get(key, "0001-01-01") for key in keys], "datetime64[us]").astype(np.int64) / 1e6
            )
            records.refuse(
                times < since[tags.codes], "time", "is before the asset was installed. Correct one of the two."
            )
        columns = (tags.codes, times, found.process, found.state, found.value, found.sd, found.renewed)
        for part in np.array_split(order[~is_repeat], 1 + len(order) // 50_000):
            for code, moment, process, state, value, sd, renewed in zip(
                *(each[part].tolist() for each in columns), strict=True
            ):
                yield keys[code], moment, *named(process, state), _or_none(value), _or_none(sd), renewed

    return upload
