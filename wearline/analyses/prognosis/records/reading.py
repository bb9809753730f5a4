"""Reads a request's table as a fleet: sorted, with repeated times merged, and with a note of what was assumed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from wearline.analyses.prognosis.check import ROLES, Layout, extra_roles, layout_of
from wearline.analyses.prognosis.methods.crossing import Limit
from wearline.analyses.prognosis.records.endings import Endings, end_at_threshold, ending_together, limit_of
from wearline.analyses.prognosis.records.fleet import ROUNDING, Fleet
from wearline.arrays import Bools, Floats, Ints
from wearline.errors import Flaw, InvalidRequest, pointer_to, quote, suggest
from wearline.expressions import evaluate
from wearline.formats.tables import Ages, Records, clean_label, open_table, read_ages
from wearline.job import Job
from wearline.runtime import Runtime
from wearline.spec.prognosis import MAX_MAGNITUDE, PrognosisRequest
from wearline.warnings import JobWarning

# A reading is wild when it is this many times further out than most of its column are apart.
_WILD, _ROWS_TO_JUDGE = 30, 10


class Reading(NamedTuple):
    fleet: Fleet
    time_unit: str | None
    notes: list[JobWarning]
    # For the history, if the request has a threshold.
    limit: Limit | None = None


class _UnitRecords(Records):
    """Records whose errors name the unit too."""

    def __init__(self, records: Records) -> None:
        super().__init__(records.table, records.request, records.field, records.roles, records.check)
        self.bad_cells = records.bad_cells
        self.units = records.labels("unit")

    def unit_of(self, row: int) -> str:
        return quote(self.units.names[self.units.codes[row]])

    def error(self, row: int, role: str, complaint: str) -> InvalidRequest:
        pointer, detail = super().error(row, role, complaint).flaws[0]
        return InvalidRequest.of([Flaw(pointer, f"Unit {self.unit_of(row)}, {detail[0].lower()}{detail[1:]}")])

    def place(self, row: int, role: str) -> str:
        return f"unit {self.unit_of(row)}, row {self.row_number(row)}, column {quote(self.roles.get(role, role))}"


def read_fleet(job: Job[PrognosisRequest], field: str, runtime: Runtime) -> Reading:
    """The table in `field`. Histories are put in order of name, so that the order of rows changes no answer."""
    request, layout = job.request, layout_of(job, field)
    opened = open_table(request, field, job.sources, ROLES, extra_roles(request), runtime.check)
    with opened.gathering():
        records = _UnitRecords(opened)
        ages = read_ages(records, records.units, from_new=False)
        if ages.dates and request.installed is None and not records.has("installed"):
            note = JobWarning(
                "installed_assumed",
                f"Units in '{field}' were taken as new at their first row. If not so, give 'installed'.",
            )
            records.notes.append(note)
        records.refuse(ages.values < 0, "time", "is negative. Give the unit's age, or say when it was 'installed'.")
        records.refuse(ages.values > MAX_MAGNITUDE, "time", "is too large for an age. Correct it.")
        values = _read_values(records, layout, ages)

    names, codes = records.units.names, records.units.codes
    lives = _lives(records, ages, request) if field == "history" else np.full(len(names), np.nan)
    late = ages.values > lives[codes] * (1 + ROUNDING)
    if late.any():
        first = records.place(int(late.argmax()), "time")
        records.notes.append(
            JobWarning(
                "rows_after_failure",
                f"Rows after a unit's failure were left out: {late.sum():,}, the first at {first}.",
            )
        )
    if field == "history":
        order = sorted(range(len(names)), key=lambda code: (len(names[code]), names[code]))
        names, lives, codes = [names[code] for code in order], lives[order], np.argsort(order)[codes]
    rows = np.lexsort((ages.values, codes))
    rows, values = _merge_repeats(records, rows[~late[rows]], ages.values, values)
    starts = np.searchsorted(codes[rows], np.arange(len(names) + 1))
    fleet = Fleet(names, starts, ages.values[rows], values[:, :-1], values[:, -1], lives)
    if field == "current":
        _refuse_unread(records, layout, fleet, rows)
    fleet = replace(fleet, lives=np.maximum(lives, fleet.times[fleet.last_rows]))
    if field == "current":
        return Reading(fleet, ages.time_unit, records.notes)
    stated = np.isin(names, [clean_label(name) for name in request.failure_times])
    if limit := limit_of(request, fleet):
        endings = end_at_threshold(fleet, limit, stated)
        return Reading(endings.history, ages.time_unit, [*records.notes, *_ending_notes(endings, limit)], limit)
    notes = _common_end_note(fleet, ~stated, ages.origins[order] / ages.scale)
    return Reading(fleet, ages.time_unit, [*records.notes, *notes])


def listed(names: Sequence[str], most: int = 5) -> str:
    """The first few names, quoted."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quote, names[:most])) + more


def _ending_notes(endings: Endings, limit: Limit) -> Iterator[JobWarning]:
    names, threshold = endings.history.names, f"the threshold of {limit.threshold:g}"
    for chosen, what in (
        (endings.short, f"stop short of {threshold} were taken as not failed"),
        (endings.cut, f"go past {threshold} were ended where they reach it"),
        (endings.imminent, f"stop within one reading of {threshold} were taken to fail where their trend reaches it"),
    ):
        if chosen.any():
            which = f"{chosen.sum():,} of {len(names):,} ({listed(list(compress(names, chosen)))})"
            yield JobWarning(
                "ended_by_threshold",
                f"Histories that {what}: {which}. If they failed at other times, give those in 'failure_times'.",
            )


def _common_end_note(history: Fleet, assumed: Bools, origins: Floats) -> Iterator[JobWarning]:
    """Histories that are `assumed` to fail at their last row should not share that row's age, or its date."""
    if not assumed.any():
        return
    names, ages = list(compress(history.names, assumed)), history.ages[assumed]
    for ends, what in ((ages, "age"), (ages + origins[assumed], "time")):
        if (together := ending_together(ends, float(np.median(ages)), history.interval)).any():
            yield JobWarning(
                "histories_end_together",
                f"Each history was taken to fail at its last row, but {together.sum():,} of {len(history):,} end "
                f"at about the same {what} ({listed(list(compress(names, together)))}). If the records only stop "
                "there, the remaining lives are wrong: give those histories null in 'failure_times', or give an "
                "'indicator' and its 'threshold'.",
            )
            return


def _read_values(records: _UnitRecords, layout: Layout, ages: Ages) -> Floats:
    """A column for each signal, and a last one for the indicator."""
    columns = {records.roles["time"]: ages.values}
    gaps, wild = [], {}
    for name in dict.fromkeys([*layout.signals, *layout.inputs.values()]):
        if name not in columns:
            columns[name] = values = records.numbers(name, missing=True)
            records.refuse(np.abs(values) > MAX_MAGNITUDE, name, "is too large for a reading. Correct or empty it.")
            wild[name] = _wild(values)
            if (missing := np.isnan(values)).any():
                gaps.append((int(missing.argmax()), name, int(missing.sum())))
    if places := [(int(rows.argmax()), name) for name, rows in wild.items() if rows.any()]:
        records.notes.append(
            JobWarning(
                "outliers",
                f"Readings in '{records.field}' lie far from all others, the first at {records.place(*min(places))}. "
                "They were used. If they are a sensor's fault codes, empty those cells.",
            )
        )
    if gaps:
        row, name, _ = min(gaps)
        records.notes.append(
            JobWarning(
                "missing_cells",
                f"Cells are missing in '{records.field}': {sum(count for *_, count in gaps):,}, the first at "
                f"{records.place(row, name)}. A signal keeps its nearest earlier value there; the indicator skips the "
                "row.",
            )
        )
    return np.column_stack([*(columns[name] for name in layout.signals), _indicator(records, layout, columns)])


def _wild(values: Floats) -> Bools:
    known = values[~np.isnan(values)]
    if len(known) < _ROWS_TO_JUDGE:
        return np.zeros(len(values), bool)
    low, high = np.quantile(known, 0.02, method="higher"), np.quantile(known, 0.98, method="lower")
    wild: Bools = (high > low) & (np.abs(values - (low + high) / 2) > _WILD * (high - low))
    return wild


def _indicator(records: _UnitRecords, layout: Layout, columns: dict[str, Floats]) -> Floats:
    if layout.indicator is None:
        return np.full(records.table.row_count, np.nan)
    values = evaluate(layout.indicator, lambda node: columns[layout.inputs[node.name]])
    complete: Bools = ~np.any([np.isnan(columns[name]) for name in layout.inputs.values()], axis=0)
    records.refuse(
        complete & ~(np.abs(values) <= MAX_MAGNITUDE),
        next(iter(layout.inputs.values())),
        "is in a row where 'indicator' has no finite value. Correct the row, or guard the expression with max().",
    )
    return np.where(complete, values, np.nan)


def _lives(records: _UnitRecords, ages: Ages, request: PrognosisRequest) -> Floats:
    names, codes = records.units.names, records.units.codes
    lives, firsts = np.zeros(len(names)), np.full(len(names), np.inf)
    np.maximum.at(lives, codes, ages.values)
    np.minimum.at(firsts, codes, ages.values)
    known = {name: code for code, name in enumerate(names)}
    for name, moment in request.failure_times.items():
        pointer = pointer_to("/failure_times", name)
        if (code := known.get(clean_label(name))) is None:
            raise InvalidRequest.at(pointer, f"The history has no unit {quote(name)}. {suggest(name, names)}")
        lives[code] = np.nan if moment is None else ages.age_at(moment, code, pointer)
        if lives[code] < firsts[code] or lives[code] > MAX_MAGNITUDE:
            raise InvalidRequest.at(
                pointer,
                f"Unit {quote(name)} cannot have failed at age {lives[code]:g}: its first reading is at "
                f"{firsts[code]:g}. Correct the time, or write null if it had not failed.",
            )
    if (lives == 0).any():
        row = records.units.first_row(int(np.argmax(lives == 0)))
        raise records.error(row, "time", "makes a life of 0. Add the unit's later rows or its failure time.")
    return lives


def _merge_repeats(records: _UnitRecords, rows: Ints, times: Floats, values: Floats) -> tuple[Ints, Floats]:
    """One of the sorted `rows` for each unit and time, and the mean of the values there."""
    repeats = np.append(False, (np.diff(records.units.codes[rows]) == 0) & (np.diff(times[rows]) == 0))
    values = values[rows]
    if not repeats.any():
        return rows, values
    records.notes.append(
        JobWarning(
            "repeated_times",
            f"Rows of '{records.field}' repeat a unit's time and were averaged: {repeats.sum():,}, the first at "
            f"{records.place(int(rows[repeats].min()), 'time')}. If they are of another life, give it its own name.",
        )
    )
    firsts, present = np.flatnonzero(~repeats), ~np.isnan(values)
    counts = np.add.reduceat(present, firsts, dtype=np.int64)
    sums = np.add.reduceat(np.where(present, values, 0.0), firsts)
    return rows[firsts], np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def _refuse_unread(records: _UnitRecords, layout: Layout, fleet: Fleet, rows: Ints) -> None:
    """A unit with no value of any signal cannot be told from another."""
    read = np.logical_or.reduceat(~np.isnan(fleet.signals).all(axis=1), fleet.starts[:-1])
    if not read.all():
        row = int(rows[fleet.starts[read.argmin()]])
        raise records.error(row, layout.signals[0], "is like all of this unit's signals. Fill some in, or remove it.")
