"""Each row's time as the age of its unit, whether the table holds ages or dates."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wearline.arrays import Floats
from wearline.errors import InvalidRequest, pointer_to, quote, suggest
from wearline.formats.tables.cells.dates import FIRST_SHORT_YEAR, SERIAL_ORIGIN, DateReader, looks_like_date
from wearline.formats.tables.cells.labels import Labels, clean_label
from wearline.formats.tables.cells.numbers import first_cells, holds_durations, looks_like_number
from wearline.formats.tables.records import Records
from wearline.formats.tables.reshaping import cells_of
from wearline.formats.tables.table import Column, as_cell
from wearline.spec.tables import DAY, SECONDS_IN
from wearline.warnings import JobWarning

_ABBREVIATIONS = {"s": "second", "sec": "second", "min": "minute", "h": "hour", "hr": "hour", "d": "day"}
_ABBREVIATIONS |= {"wk": "week", "y": "year", "yr": "year", "a": "year"}
# The numbers that a spreadsheet has for the years 1980 to 2039.
_USUAL_SERIALS = (29_220, 51_136)


@dataclass(frozen=True)
class Ages:
    values: Floats
    # The unit of `values`, if it is known.
    time_unit: str | None
    # When each unit was new, on the table's own scale, and how much of that scale makes one time unit.
    origins: Floats
    scale: float = 1.0
    dates: DateReader | None = None

    def ages_at(self, moment: float | str, pointer: str) -> Floats:
        """Every unit's age at a moment that the request gives."""
        first = self.age_at(moment, 0, pointer)
        is_age = self.dates and not isinstance(moment, str)
        return np.asarray(first + (self.origins[0] - self.origins) / self.scale * (not is_age))

    def age_at(self, moment: float | str, unit: int, pointer: str) -> float:
        """A unit's age at a moment that the request gives: a date, or a number like the table's times.

        Where the table holds dates, a number is an age already.
        """
        if not isinstance(moment, str):
            return moment if self.dates else moment - float(self.origins[unit])
        if self.dates is None:
            raise InvalidRequest.at(pointer, f"{quote(moment)} is text, but the table's times are numbers. Give one.")
        return (seconds_at(self.dates, moment, pointer) - float(self.origins[unit])) / self.scale


def read_other_ages(records: Records, role: str, ages: Ages, units: Labels) -> Floats:
    """A further column of moments, with NaN for its empty cells. 0 is when the unit was new, and so is less."""
    column, origins = records.column(role), ages.origins[units.codes]
    if ages.dates and holds_dates(dated := _without_zeros(column)):
        is_zero = np.array([cell == "0" for cell in cells_of(column)])
        reader = ages.dates
        moments = records.read(role, lambda _, complain: reader.read(dated, complain))
        return np.where(is_zero, 0.0, (moments - origins) / ages.scale)
    numbers = records.numbers(role, missing=True)
    records.refuse_cells(numbers < 0, role, "is negative. Correct it.")
    if ages.dates and (records.request.date_order or records.table.options.date_order) == "serial":
        return np.where(numbers == 0, 0.0, (SERIAL_ORIGIN + DAY * numbers - origins) / ages.scale)
    if holds_durations(column):
        numbers = numbers * SECONDS_IN["hour"] / seconds_in(ages.time_unit or "hours")
    return numbers if ages.dates else np.where(numbers == 0, 0.0, numbers - origins)


def _without_zeros(column: Column) -> Column:
    return Column.of(["" if cell == "0" else cell for cell in cells_of(column)])


def read_ages(records: Records, units: Labels, from_new: bool = True) -> Ages:
    """The role `time`, counted from each unit's installation where the table or the request gives it.

    Dates need an installation if `from_new`; otherwise they may count from each unit's first row.
    """
    request = records.request
    order = request.date_order or records.table.options.date_order
    if order != "serial" and not holds_dates(records.column("time")):
        return _ages_of_numbers(records, units)
    time_unit = request.time_unit or "days"
    given = request.installed.values() if isinstance(request.installed, dict) else [request.installed]
    columns = [records.column(role) for role in ("time", "installed", "entry", "last_working") if records.has(role)]
    dates = DateReader(
        [*columns, Column.of(list(map(as_cell, given)))], None if order == "serial" else order, records.check
    )

    def read(role: str) -> Floats:
        if order == "serial" and not holds_dates(records.column(role)):
            return SERIAL_ORIGIN + DAY * records.numbers(role, missing=True)
        return records.read(role, dates.read)

    moments = read("time")
    records.refuse_cells(np.isnan(moments), "time", "is not a date. Fill it in, or remove the row.")
    origins = _origins(records, units, read, lambda moment, pointer: seconds_at(dates, as_cell(moment), pointer))
    if origins is None and from_new:
        raise InvalidRequest.at(
            "/installed",
            f"The times in '{records.field}' are dates, so ages need the date on which each unit was new. Add a column "
            "'installed', or the field 'installed' with one date for all units or one for each.",
        )
    if origins is None:
        origins = np.full(len(units.names), np.inf)
        np.minimum.at(origins, units.codes, moments)
    if request.time_unit is None:
        records.notes.append(
            JobWarning(
                "time_unit_assumed", "The times are dates, and were counted in days. Set 'time_unit' for another unit."
            )
        )
    if dates.short_years:
        records.notes.append(
            JobWarning(
                "short_years", f"Years of two digits were read as {FIRST_SHORT_YEAR} to {FIRST_SHORT_YEAR + 99}."
            )
        )
    scale = seconds_in(time_unit)
    return Ages(_since(records, moments, origins[units.codes]) / scale, time_unit, origins, scale, dates)


def _ages_of_numbers(records: Records, units: Labels) -> Ages:
    request = records.request
    times = records.numbers("time")
    time_unit, scale = request.time_unit, 1.0
    if holds_durations(records.column("time")):
        time_unit = time_unit or "hours"
        scale = seconds_in(time_unit) / SECONDS_IN["hour"]
        records.notes.append(
            JobWarning("table_reading", f"The times were read as hours and minutes, and counted in {time_unit}.")
        )
        times = times / scale

    def read(role: str) -> Floats:
        return records.numbers(role, missing=True) / (scale if holds_durations(records.column(role)) else 1)

    origins = _origins(records, units, read if "installed" in request.columns else None, _number)
    if origins is not None:
        return Ages(_since(records, times, origins[units.codes]), time_unit, origins)
    if records.has("installed"):
        column = quote(records.roles["installed"])
        if _may_count_from_installation(records, times):
            raise records.error(
                0,
                "time",
                f"may be an age, or a time to be counted from the column {column}. If it is an age, set 'installed' "
                "to 0; if a spreadsheet's date, set 'date_order' to 'serial'; to subtract the column, name it in "
                "'columns' under 'installed'.",
            )
        records.notes.append(
            JobWarning(
                "installed_unused", f"The times are numbers, and were taken as ages; the column {column} was not used."
            )
        )
    elif _look_like_serials(times):
        records.notes.append(
            JobWarning(
                "serial_dates_suspected",
                "The times were taken as ages, but look like a spreadsheet's dates. If they are, set 'date_order' to "
                "'serial' and give 'installed'.",
            )
        )
    return Ages(times, time_unit, np.zeros(len(units.names)))


def _may_count_from_installation(records: Records, times: Floats) -> bool:
    """Whether the column `installed` could be on the scale of the times: no row's time comes before it."""
    if holds_dates(records.column("installed")):
        return _look_like_serials(times)
    if (installed := records.numbers_if_all_are("installed")) is None:
        return False
    return bool((installed > 0).any() and not (times < installed).any())


def _look_like_serials(times: Floats) -> bool:
    return bool(times.min() > _USUAL_SERIALS[0] and times.max() < _USUAL_SERIALS[1])


def holds_dates(column: Column) -> bool:
    cells = first_cells(column)
    dates = sum(map(looks_like_date, cells))
    # 20210314 is both a date and a number.
    return dates > sum(map(looks_like_number, cells)) or 0 < dates == len(cells)


def _origins(
    records: Records, units: Labels, read: Callable[[str], Floats] | None, convert: Callable[[float | str, str], float]
) -> Floats | None:
    """When each unit was new: as the request says of that unit, or else as its rows say, or the request of all.

    The rows are heard only if there is a way to `read` them.
    """
    given = records.request.installed
    if given is None and not (read and records.has("installed")):
        return None
    origins = np.full(len(units.names), np.nan)
    if read and records.has("installed"):
        stated = read("installed")
        rows = np.flatnonzero(~np.isnan(stated))[::-1]
        origins[units.codes[rows]] = stated[rows]
        records.refuse(
            ~np.isnan(stated) & (stated != origins[units.codes]),
            "installed",
            "differs from an earlier row of the same unit. Give a unit one date, and a replacement its own name.",
        )
    if isinstance(given, dict):
        codes = {name: code for code, name in enumerate(units.names)}
        for name, moment in given.items():
            origin = convert(moment, pointer_to("/installed", name))
            if (code := codes.get(clean_label(name))) is not None:
                origins[code] = origin
    elif given is not None:
        origins[np.isnan(origins)] = convert(given, "/installed")
    if records.has("unit"):
        records.refuse(np.isnan(origins)[units.codes], "unit", "has no date of installation. Add it to 'installed'.")
    else:
        records.refuse(np.isnan(origins)[units.codes], "installed", "is no date of installation. Fill it in.")
    return origins


def _since(records: Records, moments: Floats, origins: Floats) -> Floats:
    records.refuse(moments < origins, "time", "is before the unit was installed. Correct one of the two.")
    return moments - origins


def seconds_at(dates: DateReader, text: str, pointer: str) -> float:
    try:
        seconds = dates.seconds(text.strip())
    except ValueError as error:
        raise InvalidRequest.at(pointer, f"{quote(text)} {error}") from None
    if np.isnan(seconds):
        raise InvalidRequest.at(pointer, f"{quote(text)} is not a date. Write it like 2021-03-14.")
    return seconds


def _number(moment: float | str, pointer: str) -> float:
    if isinstance(moment, str):
        raise InvalidRequest.at(
            pointer,
            f"{quote(moment)} is text, but the table's times are numbers. Give a number, or, if the times are a "
            "spreadsheet's dates, set 'date_order' to 'serial'.",
        )
    return moment


def seconds_in(time_unit: str) -> float:
    name = time_unit.strip().lower()
    name = _ABBREVIATIONS.get(name) or _ABBREVIATIONS.get(name.removesuffix("s")) or name.removesuffix("s")
    if name not in SECONDS_IN:
        known = suggest(time_unit, [f"{unit}s" for unit in SECONDS_IN])
        raise InvalidRequest.at("/time_unit", f"Dates and durations cannot be counted in {quote(time_unit)}. {known}")
    return SECONDS_IN[name]
