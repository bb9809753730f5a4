"""From a register, or a history of replacements, to a sample of lives."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wearline.arrays import Bools, Floats, Ints
from wearline.errors import InvalidRequest, quote
from wearline.fitting.lives.sample import Sample
from wearline.formats.tables import Ages, Labels, Records, check_table, fold, open_table, read_ages
from wearline.formats.tables.cells.labels import read_labels
from wearline.formats.tables.covariates import Covariates, check_identified, covariate_columns, read_covariates
from wearline.formats.tables.failures import note_defaults, read_counts, read_failed
from wearline.formats.tables.times import read_other_ages
from wearline.job import Job
from wearline.spec.estimation import MAX_TIME
from wearline.spec.fits import MAX_MODES, LifeFitRequest
from wearline.warnings import JobWarning

_OPTIONAL = ("failed", "last_working", "entry", "count", "mode", "unit")


@dataclass(frozen=True)
class Register:
    sample: Sample
    covariates: Covariates
    # One empty name if the table has no modes.
    modes: list[str]
    time_unit: str | None
    row_count: int
    notes: list[JobWarning]


def _required(request: LifeFitRequest) -> tuple[str, ...]:
    return ("unit", "time") if request.history else ("time",)


def open_register(job: Job[LifeFitRequest]) -> None:
    """Check a stored table's columns."""
    check_table(job.request, "data", job.sources, _required(job.request), _OPTIONAL)
    covariate_columns(job.request.covariates, job.sources.columns(str(job.request.data)) or [])


def read_register(job: Job[LifeFitRequest], check: Callable[[], None] = lambda: None) -> Register:
    request = job.request
    records = open_table(request, "data", job.sources, _required(request), _OPTIONAL, check)
    size = records.table.row_count
    is_installed = request.installed is not None or records.has("installed")
    with records.gathering():
        by_unit = request.history or isinstance(request.installed, dict)
        units = records.units_or_rows() if by_unit else Labels(np.arange(size), [""] * size)
        ages = read_ages(records, units, is_installed or not request.history)
        time, failed = ages.values, read_failed(records, request.failed_values)
        records.refuse(time < 0, "time", "is negative, but a unit is new at time 0. Correct it.")
        records.refuse(time > MAX_TIME, "time", f"is beyond {MAX_TIME:g}. Use a longer time unit.")
        count = np.nan_to_num(read_counts(records), nan=1.0) if records.has("count") else np.ones(size)
        covariates = read_covariates(records, request.covariates)
        last_working, entry = _last_working(records, ages, units, failed), _entry(records, request, ages, units)
        sample = Sample(time, failed, last_working, entry, count, covariates.values, np.zeros(size, np.int64))
        rows = np.arange(size)
        if request.history:
            sample, rows = _cut(records, request, sample, ages, units, is_installed)
        else:
            _note_repeated_units(records)
        _refuse_impossible(records, sample, rows)
        modes, codes = _modes(records, sample.failed & (sample.count > 0), rows)
    columns = [*covariate_columns(request.covariates, records.table.columns), *request.where]
    assumed = ["failed", "last_working", "count", *["entry"] * (request.records_start is None)]
    note_defaults(records, assumed, columns)
    sample = replace(sample, mode=codes, last_working=np.clip(sample.last_working, sample.entry, sample.time))
    sample = sample.only((sample.count > 0) & (sample.failed | (sample.time > sample.entry)))
    if not len(sample.time):
        raise InvalidRequest.at("/data", "No unit was watched for any time, so there is nothing to fit. Add such rows.")
    for code, mode in enumerate(modes):
        what = f"failures by {quote(mode)}" if mode else "failures"
        check_identified(covariates, sample.covariates, sample.failed & (sample.mode == code), request.covariates, what)
    return Register(sample, covariates, modes, ages.time_unit, size, records.notes)


def _last_working(records: Records, ages: Ages, units: Labels, failed: Bools) -> Floats:
    if not records.has("last_working"):
        return ages.values
    stated = read_other_ages(records, "last_working", ages, units)
    records.refuse(stated < 0, "last_working", "is before the unit was installed. Correct one of the two.")
    records.refuse(stated > ages.values, "last_working", "is after the row's time, so it runs backwards. Correct one.")
    return np.where(failed & ~np.isnan(stated), stated, ages.values)


def _entry(records: Records, request: LifeFitRequest, ages: Ages, units: Labels) -> Floats:
    entry = np.zeros(len(units.codes))
    if records.has("entry"):
        entry = np.fmax(entry, read_other_ages(records, "entry", ages, units))
        records.refuse(entry > ages.values, "time", "is before the row's entry. Correct one of the two.")
    if request.records_start is not None:
        entry = np.fmax(entry, ages.ages_at(request.records_start, "/records_start")[units.codes])
    return entry


def _cut(
    records: Records, request: LifeFitRequest, rows_as_read: Sample, ages: Ages, units: Labels, is_installed: bool
) -> tuple[Sample, Ints]:
    """Each row ends the life that the unit's row before it began. Also gives the table's row for each life."""
    rows = np.lexsort((rows_as_read.time, units.codes))
    events, unit = rows_as_read.only(rows), units.codes[rows]
    is_first = np.append(True, unit[1:] != unit[:-1])
    born = np.where(is_first, 0.0, np.roll(events.time, 1))
    kept = np.flatnonzero(~is_first | (events.time > 0) | (events.failed & is_installed & records.has("failed")))
    if request.records_end is None:
        text = "The life that each unit's last row begins was left out, so lives come out too short if units ran on."
        records.notes.append(JobWarning("records_end_missing", f"{text} Give 'records_end'."))
        last, ends = np.zeros(0, np.int64), np.zeros(0)
    else:
        last = np.flatnonzero(np.roll(is_first, -1))
        end = ages.ages_at(request.records_end, "/records_end")
        records.refuse(ages.values > end[units.codes], "time", "is after 'records_end'. Correct one of the two.")
        ends = end[unit[last]]
    lives, born = events.only(np.append(kept, last)), np.append(born[kept], events.time[last])
    lives = replace(
        lives,
        time=np.append(events.time[kept], ends) - born,
        failed=np.append(events.failed[kept], np.zeros(len(last), bool)),
        last_working=np.maximum(np.append(events.last_working[kept], ends) - born, 0),
        entry=np.maximum(lives.entry - born, 0),
    )
    return lives, rows[np.append(kept, last)]


def _refuse_impossible(records: Records, sample: Sample, rows: Ints) -> None:
    def refuse(faulty: Bools, complaint: str) -> None:
        records.refuse(np.isin(np.arange(records.table.row_count), rows[faulty & sample.failed]), "time", complaint)

    cure = "If it never worked, remove the row; if the age was rounded, give the latest that it may be."
    refuse(sample.time == 0, f"is a failure at age 0, which no life distribution allows. {cure}")
    refuse(
        sample.time < sample.entry, "is a failure before 'records_start'. Remove the row, or correct one of the two."
    )


def _modes(records: Records, failed: Bools, rows: Ints) -> tuple[list[str], Ints]:
    if not records.has("mode") or not failed.any():
        return [""], np.zeros(len(rows), np.int64)
    labels = read_labels(records.column("mode"), records.check)
    spelling = {fold(labels.names[code]): labels.names[code] for code in np.unique(labels.codes[rows[failed]])[::-1]}
    is_blank = np.array([not name for name in labels.names])[labels.codes]
    is_failure = np.isin(np.arange(len(is_blank)), rows[failed])
    records.refuse(is_blank & is_failure, "mode", "is the mode of a failure. Name one, such as 'unknown'.")
    if len(spelling) > MAX_MODES:
        raise InvalidRequest.at(
            "/data", f"The failures have {len(spelling):,} modes, and a fit takes {MAX_MODES}. Group them."
        )
    place = {key: index for index, key in enumerate(sorted(spelling))}
    codes = np.array([place.get(fold(name), 0) for name in labels.names])[labels.codes[rows]]
    return [spelling[key] for key in place], codes


def _note_repeated_units(records: Records) -> None:
    if records.has("unit") and len(read_labels(records.column("unit"), records.check).names) < records.table.row_count:
        text = "Some units have several rows, and each was taken as a life of its own, from new."
        cure = "If they are replacements, set 'history'; if they are repairs, use 'repair_fit'."
        records.notes.append(JobWarning("units_repeated", f"{text} {cure}"))
