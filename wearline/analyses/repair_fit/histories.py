"""From work orders to each unit's failures, and the ages between which it was watched."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wearline.arrays import Floats, Ints
from wearline.errors import InvalidRequest
from wearline.formats.tables import clean_label, open_table, read_ages
from wearline.formats.tables.failures import note_defaults, read_failed
from wearline.job import Job
from wearline.spec.estimation import MAX_TIME
from wearline.spec.fits import RepairFitRequest
from wearline.warnings import JobWarning

REQUIRED_ROLES, OPTIONAL_ROLES = ("unit", "time"), ("failed",)


@dataclass(frozen=True)
class Histories:
    # One entry for each failure, by unit and age.
    unit: Ints
    time: Floats
    # One for each unit.
    start: Floats
    end: Floats
    time_unit: str | None
    row_count: int
    notes: list[JobWarning]


def read_histories(job: Job[RepairFitRequest], check: Callable[[], None] = lambda: None) -> Histories:
    request = job.request
    records = open_table(request, "data", job.sources, REQUIRED_ROLES, OPTIONAL_ROLES, check)
    with records.gathering():
        units = records.units_or_rows()
        ages = read_ages(records, units)
        time, failed = ages.values, read_failed(records, request.failed_values)
        records.refuse(time < 0, "time", "is negative, but a unit is new at time 0. Correct it.")
        records.refuse(time > MAX_TIME, "time", f"is beyond {MAX_TIME:g}. Use a longer time unit.")
        records.refuse(failed & (time == 0), "time", "is a failure at age 0. Remove the row, or correct its time.")
        start, end = np.zeros((2, len(units.names)))
        np.fmax.at(end, units.codes, time)
        if request.records_start is not None:
            start = np.maximum(ages.ages_at(request.records_start, "/records_start"), 0)
            records.refuse(failed & (time < start[units.codes]), "time", "is before 'records_start'. Correct one.")
        if request.records_end is not None:
            end = ages.ages_at(request.records_end, "/records_end")
            records.refuse(time > end[units.codes], "time", "is after 'records_end'. Correct one of the two.")
    note_defaults(records, OPTIONAL_ROLES, request.where)
    if not (end > start).any():
        raise InvalidRequest.at(
            "/data", "No unit was watched for any time, so there is nothing to fit. Add later rows."
        )
    cut_short = len(np.unique(units.codes[failed & (time == end[units.codes])]))
    if cut_short > len(end) / 2:
        text = "Most units' records end with a failure. If they ran on after it, the fit has failures come too often."
        cure = "Give 'records_end', and a row for each unit that never failed."
        records.notes.append(JobWarning("records_end_missing", f"{text} {cure}"))
    if isinstance(request.installed, dict) and (absent := {*map(clean_label, request.installed)} - {*units.names}):
        text = f"Units in 'installed' with no row were left out: {len(absent):,}, such as {min(absent)!r}."
        cure = "If they never failed, give each a row: without them, failures come too often."
        records.notes.append(JobWarning("units_left_out", f"{text} {cure}"))
    rows = np.flatnonzero(failed)[np.lexsort((time[failed], units.codes[failed]))]
    return Histories(
        units.codes[rows], time[rows], start, np.maximum(start, end), ages.time_unit, len(time), records.notes
    )
