"""A request's observations, whether they are listed or come as a table, as checked evidence. Imports no numba."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from wearline.errors import InvalidRequest, quote
from wearline.formats.tables.cells.labels import Labels
from wearline.formats.tables.findings import (
    FINDING_ROLES,
    NOTHING,
    in_model_time,
    read_findings,
    require_time_unit,
    usual_sd,
)
from wearline.formats.tables.records import open_table
from wearline.formats.tables.times import read_ages
from wearline.job import Job
from wearline.solvers.updating.evidence import Evidence, Source
from wearline.solvers.updating.routes import discrete
from wearline.spec.remaining_life import OBSERVATIONS, TRACKED_OBSERVATIONS, Observation, RemainingLifeRequest
from wearline.warnings import JobWarning

REQUIRED_ROLES, OPTIONAL_ROLES = ("time",), (*FINDING_ROLES, "working", "unit")


def read_evidence(job: Job[RemainingLifeRequest], check: Callable[[], None] = lambda: None) -> Evidence:
    request = job.request
    evidence = _of_table(job, check) if request.listed is None else Evidence(job.model, request.listed, request.learn)
    count = len(evidence.sightings)
    if request.failed_at is not None and request.failed_at < (last := evidence.time_after(count)):
        raise InvalidRequest.at(
            "/failed_at",
            f"The 'failed_at' of {request.failed_at:.9g} is before the last observation, at {last:.9g}. Count it from "
            "when the unit was new, and leave out observations made after the failure.",
        )
    if request.track and count > TRACKED_OBSERVATIONS:
        detail = f"A 'track' follows at most {TRACKED_OBSERVATIONS:,} observations, but there are {count:,}."
        raise InvalidRequest.at("/track", f"{detail} Give fewer, or remove it.")
    return evidence


def _of_table(job: Job[RemainingLifeRequest], check: Callable[[], None]) -> Evidence:
    model, request = job.model, in_model_time(job.request, job.model)
    records = open_table(request, "observations", job.sources, REQUIRED_ROLES, OPTIONAL_ROLES, check)
    count = records.table.row_count
    if count > OBSERVATIONS:
        detail = f"The table has {count:,} rows; the limit is {OBSERVATIONS:,}. Keep one unit's, with 'where'."
        raise InvalidRequest.at("/observations", detail)
    if not any(map(records.has, ("state", "value", "renewed", "working"))):
        detail = "The table has no column 'state', 'value', 'working' or 'renewed'. Name one in 'columns'."
        raise InvalidRequest.at("/observations", detail)
    with records.gathering():
        units = records.labels("unit") if records.has("unit") else Labels(np.zeros(count, np.int64), ["the unit"])
        records.refuse(
            units.codes != units.codes[0], "unit", "is a second unit. Keep one with 'where', or run a 'fleet'."
        )
        ages, found = read_ages(records, units), read_findings(records, model)
        require_time_unit(request, ages.dates is not None)
        records.refuse(ages.values < 0, "time", "is negative, but the unit is new at time 0. Correct it.")
        working = records.flags("working") if records.has("working") else None
    paths, sd = list(model.processes), float(usual_sd(model, model.parameters.nominal))
    observations, sources = [], []
    for row in range(count):
        seen: dict[str, Any] = {"time": float(ages.values[row])}
        path = paths[found.process[row]]
        if found.state[row] != NOTHING:
            seen["states"] = {path: discrete(model, path).states[found.state[row]]}
        if not math.isnan(found.value[row]):
            seen["measured"] = {
                path: {"value": float(found.value[row]), "sd": float(np.nan_to_num(found.sd[row], nan=sd))}
            }
        if found.renewed[row]:
            seen["renewed"] = list(model.scope.spec.components)
        if working is not None and records.column("working").cell(row):
            seen["working"] = bool(working[row])
        observations.append(Observation.model_validate(seen))
        number = records.row_number(row)
        pointer = "/observations" if isinstance(request.observations, str) else f"/observations/{number - 1}"
        sources.append(Source(f"row {number}", pointer))
    evidence = Evidence(model, observations, request.learn, sources)
    evidence.warnings += records.notes
    if unread := [name for name in records.table.columns if name not in {*records.roles.values(), *request.where}]:
        text = f"Nothing reads the columns {', '.join(map(quote, unread[:8]))} of 'observations'."
        evidence.warnings.append(JobWarning("columns_unread", f"{text} If one holds a role, name it in 'columns'."))
    return evidence
