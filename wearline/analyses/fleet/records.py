"""A fleet's two tables, read and joined. Imports no numba."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wearline.analyses.fleet.calendar import Calendar, read_dates
from wearline.analyses.fleet.register import ROLES, Register, for_table, note_unread, read_register, read_tags
from wearline.errors import InvalidRequest
from wearline.formats.tables.findings import NOTHING, in_model_time, read_findings, usual_sd
from wearline.formats.tables.records import Records, open_table
from wearline.job import Job
from wearline.model import Model
from wearline.solvers.assets.histories import Histories
from wearline.spec.fleet import MAX_OBSERVATIONS, FleetRequest
from wearline.warnings import JobWarning

# A time that rounding leaves this far outside a life, as a share of it, is at its end.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class FleetRecords:
    register: Register
    histories: Histories
    calendar: Calendar
    notes: list[JobWarning]


def read_fleet(job: Job[FleetRequest], check: Callable[[], None] = lambda: None) -> FleetRecords:
    request, model = in_model_time(job.request, job.model), job.model
    calendar = Calendar(request, request.now)
    assets = open_table(for_table(request, "assets", model), "assets", job.sources, *ROLES["assets"], check)
    register = read_register(assets, request, model, calendar)
    if request.observations is None:
        return FleetRecords(register, _unobserved(register), calendar, assets.notes)
    seen = open_table(
        for_table(request, "observations", model), "observations", job.sources, *ROLES["observations"], check
    )
    histories = _histories(seen, register, model, calendar, is_stored=request.fleet is not None)
    note_unread(seen)
    return FleetRecords(register, histories, calendar, [*assets.notes, *seen.notes])


def _unobserved(register: Register) -> Histories:
    return Histories(**{**vars(Histories.new(len(register.names))), "age": register.age})


def _histories(records: Records, register: Register, model: Model, calendar: Calendar, is_stored: bool) -> Histories:
    if records.table.row_count > MAX_OBSERVATIONS:
        detail = (
            f"There are {records.table.row_count:,} observations, and the limit is {MAX_OBSERVATIONS:,}. "
            "Split the fleet."
        )
        raise InvalidRequest.at("/observations", detail)
    with records.gathering():
        tags, places = read_tags(records), {name: place for place, name in enumerate(register.names)}
        records.refuse_names(
            tags, "asset", lambda name: None if name in places else "is not in 'assets'. Add it, or correct the tag."
        )
        asset = np.array([places.get(name, 0) for name in tags.names], np.int64)[tags.codes]
        age, found = register.age[asset], read_findings(records, model)
        if dates := read_dates(records, ("time",)):
            time = age - calendar.before_now(dates["time"])
            records.refuse_cells(np.isnan(time), "time", "is not a date. Fill it in, or remove the row.")
        else:
            time = records.numbers("time") - register.origin[asset]
        records.refuse(
            time > age * (1 + _ROUNDING), "time", "is in the future: after 'now', or past the asset's age. Correct it."
        )
        is_early = time < -_ROUNDING * age
        if not is_stored:
            records.refuse(is_early, "time", "is before the asset was installed. Correct one of the two.")
    if is_early.any():
        text = (
            "Observations from before their asset was installed were taken to be of an earlier one: "
            f"{is_early.sum():,}."
        )
        records.notes.append(JobWarning("observations_before_installation", text))
    time, renewals = np.clip(time, 0, age), np.full(len(register.names), -np.inf)
    np.maximum.at(renewals, asset[found.renewed & ~is_early], time[found.renewed & ~is_early])
    is_finding = (found.state != NOTHING) | ~np.isnan(found.value)
    rows = np.flatnonzero(is_finding & ~is_early & (time > renewals[asset]))
    rows, renewals = rows[np.lexsort((found.process[rows], time[rows], asset[rows]))], np.maximum(renewals, 0)
    ends = np.searchsorted(asset[rows], np.arange(len(register.names) + 1))
    sd = np.nan_to_num(found.sd[rows], nan=float(usual_sd(model, model.parameters.nominal)))
    ages, times = register.age - renewals, time[rows] - renewals[asset[rows]]
    return Histories(ages, ends[:-1], ends[1:], times, found.process[rows], found.state[rows], found.value[rows], sd)
