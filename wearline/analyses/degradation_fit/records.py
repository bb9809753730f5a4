"""From a table of readings to each unit's, in order of age. Imports no numba."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wearline.arrays import Bools, Floats, Ints
from wearline.errors import InvalidRequest, quote
from wearline.fitting.wear.form import WearSample
from wearline.formats.tables.cells.labels import Labels
from wearline.formats.tables.records import Records, open_table
from wearline.formats.tables.times import read_ages
from wearline.job import Job
from wearline.solvers.updating.doubts import looks_renewed
from wearline.solvers.wear.readings import Readings
from wearline.spec.fits import DegradationFitRequest
from wearline.warnings import JobWarning

REQUIRED_ROLES, OPTIONAL_ROLES = ("unit", "time", "value"), ("renewed",)
_LARGEST = 1e100


@dataclass(frozen=True)
class WearRecords:
    """The sample has a unit for each life, so a renewal adds one. `present` gives the last of each name."""

    sample: WearSample
    names: list[str]
    present: Ints
    # For each reading: its row of the table, and its unit among `names`.
    rows: Ints
    owners: Ints
    records: Records
    time_unit: str | None

    def described(self, reading: int) -> str:
        value, number = (
            self.sample.sense * self.sample.readings.value[reading],
            self.records.row_number(self.rows[reading]),
        )
        return f"row {number} ({value:.9g} on the unit {quote(self.names[self.owners[reading]])})"


def read_records(job: Job[DegradationFitRequest], check: Callable[[], None] = lambda: None) -> WearRecords:
    request = job.request
    records = open_table(request, "data", job.sources, REQUIRED_ROLES, OPTIONAL_ROLES, check)
    with records.gathering():
        units = records.labels("unit")
        ages, value = read_ages(records, units, request.exponent != 1), records.numbers("value", missing=True)
        renewed = records.flags("renewed") if records.has("renewed") else np.zeros(len(value), bool)
        records.refuse(ages.values < 0, "time", "is negative, but a unit is new at time 0. Correct it.")
        for role, numbers in (("time", ages.values), ("value", value)):
            records.refuse(np.abs(numbers) > _LARGEST, role, f"is beyond {_LARGEST:g}. Use a larger unit.")
    order = np.lexsort((ages.values, units.codes))
    life, age, present = _lives(units, order, ages.values[order], renewed[order])
    read = ~np.isnan(value[order])
    if (empty := np.flatnonzero(np.isnan(value) & ~renewed)).size:
        text = (
            f"Rows with no 'value' were left out: {len(empty):,}, the first of them row {records.row_number(empty[0])}."
        )
        records.notes.append(JobWarning("readings_missing", text))
    if not read.any() or np.ptp(value[order][read]) == 0 or np.ptp(age[read]) == 0:
        raise InvalidRequest.at(
            "/data", "The readings do not differ in both time and value, so they show no wear. Add some."
        )
    readings = Readings.of(life[read], int(present.max()) + 1, age[read], value[order][read], np.zeros(read.sum()))
    start = float(np.median(readings.value[readings.first[readings.last > readings.first]]))
    if start == request.threshold:
        raise InvalidRequest.at(
            "/threshold", f"Units start at the threshold, {start:g}. Give the value at which one fails."
        )
    sense = 1.0 if request.threshold > start else -1.0
    readings = Readings(readings.age, sense * readings.value, readings.sd, readings.first, readings.last)
    sample, rows = WearSample(readings, sense * request.threshold, sense), order[read]
    found = WearRecords(sample, units.names, present, rows, units.codes[rows], records, ages.time_unit)
    _require_exact_readings_to_fit(request, found, sense * start)
    return found


def _lives(units: Labels, order: Ints, time: Floats, renewed: Bools) -> tuple[Ints, Floats, Ints]:
    """For rows in order, the life that each belongs to and its age in that; and each unit's last life."""
    codes = units.codes[order]
    renewals: Ints = np.cumsum(renewed)
    life = codes + renewals - renewed
    begins = np.zeros(len(units.names) + int(renewals[-1]))
    begins[life[renewed] + 1] = time[renewed]
    present = np.arange(len(units.names)) + renewals[np.searchsorted(codes, np.arange(len(units.names)), "right") - 1]
    return life.astype(np.int64), time - begins[life], present.astype(np.int64)


def _require_exact_readings_to_fit(request: DegradationFitRequest, found: WearRecords, start: float) -> None:
    sample, records = found.sample, found.records
    readings, later = sample.readings, sample.later_rows
    if request.process in ("wiener", "gamma") and not len(later):
        detail = (
            "No unit has two readings, so there is no increment to fit. Add readings, or choose the process 'path'."
        )
        raise InvalidRequest.at("/data", detail)
    if request.noise or request.process == "path" or (request.process == "auto" and request.noise is None):
        return

    def refuse(faulty: Bools, role: str, complaint: str) -> None:
        records.refuse(np.isin(np.arange(records.table.row_count), found.rows[later[faulty]]), role, complaint)

    cure = "If readings have an error, set 'noise' to true."
    before, value = readings.value[later - 1], readings.value[later]
    with records.gathering():
        refuse(
            readings.age[later] == readings.age[later - 1], "time", f"repeats a time of its unit. Remove one. {cure}"
        )
        if request.process == "gamma":
            is_back = looks_renewed(before, value, start) & (before - value > 0.2 * (sample.threshold - start))
            refuse(is_back, "value", f"is back near a new unit's. Mark a replacement in a column 'renewed'. {cure}")
            refuse(value <= before, "value", f"turns back or stands still, which a gamma process never does. {cure}")
