"""Dates in their usual spellings, as seconds since 1970. A time with no zone is taken as it stands."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wearline.arrays import Floats
from wearline.formats.tables.cells.numbers import MISSING, read_each
from wearline.formats.tables.table import Column, Complain
from wearline.spec.tables import DAY

_EPOCH = date(1970, 1, 1).toordinal()
# The day of a spreadsheet's serial number 0.
SERIAL_ORIGIN = (date(1899, 12, 30).toordinal() - _EPOCH) * DAY
# Years of two digits lie in the century from here.
FIRST_SHORT_YEAR = 1960

# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTHS = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_CLOCK = re.compile(
    r"(?:t|,? (?:at )?)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)? ?"
    r"(?:z|utc|gmt)?(?:([+-])(\d\d):?(\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b")
_DIGITS = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]|[-/](\d\d))")
_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_PART = re.compile(r"\d+|[a-z]+|[^-/., ]")
_ISO_BLOCK = re.compile(r"(?:\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)?\n)*+", re.ASCII)
_REMEMBERED_DATES = 100_000
_ORDERS = ("dmy", "mdy", "ymd")


class Spelling(NamedTuple):
    # The day under each order that gives a real date. The key is "" where the spelling itself fixes the order.
    days: dict[str, int]
    # The orders to consider when nothing else settles it.
    usual: tuple[str, ...] = ("",)
    short_year: bool = False


def looks_like_date(cell: str) -> bool:
    return _parse(cell) is not None


def _parse(cell: str) -> tuple[Spelling, float] | None:
    """A cell's day and its seconds into that day, or None if it is not shaped like a date."""
    if not 6 <= len(cell) <= 64:
        return None
    text = " ".join(cell.lower().split())
    seconds = 0.0
    if clock := _CLOCK.search(text):
        hour, minute, second = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
        if hour > (12 if clock[4] else 24) or minute > 59 or second >= 61:
            return None
        if clock[4]:
            hour = hour % 12 + (12 if clock[4] == "p" else 0)
        zone = (60 * int(clock[6] or 0) + int(clock[7] or 0)) * (-1 if clock[5] == "-" else 1)
        seconds = 60 * (60 * hour + minute - zone) + second
        text = text[: clock.start()]
    spelling = _spelling(text)
    return None if spelling is None else (spelling, seconds)


@lru_cache(maxsize=65_536)
def _spelling(text: str) -> Spelling | None:
    if found := _COMPACT.fullmatch(text):
        return Spelling(_days({"": (found[1], found[2], found[3])}))
    if found := _YEAR_FIRST.fullmatch(text):
        return Spelling(_days({"": (found[1], found[2] or found[4], found[3] or "1")}))
    text = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    text = _WEEKDAY.sub("", text)
    if found := _DIGITS.fullmatch(text):
        first, mark, second, third = found.groups()
        if len(first) == 4:
            return Spelling(_days({"": (first, second, third)}))
        if len(first) == 3 or len(third) not in (2, 4):
            return None
        parts = {"dmy": (third, second, first), "mdy": (third, first, second)}
        if short := len(third) == 2:
            parts["ymd"] = (first, second, third)
        usual = ("dmy",) if mark == "." else _ORDERS if mark == "-" else ("dmy", "mdy")
        return Spelling(_days(parts), usual, short)
    return _named_month(_PART.findall(_FILLER.sub(" ", text)))


def _named_month(parts: list[str]) -> Spelling | None:
    words = [part for part in parts if not part.isdecimal()]
    numbers = [part for part in parts if part.isdecimal()]
    if len(words) != 1 or len(words[0]) < 3:
        return None
    months = [index for index, names in enumerate(_MONTHS, 1) if f" {words[0]}" in f" {names}"]
    lengths = [max(len(number), 2) for number in numbers]
    if len(months) != 1 or lengths not in ([4], [2, 2], [2, 4], [4, 2]):
        return None
    year, day = (*numbers, "1")[:2] if lengths[0] == 4 else numbers[::-1]
    return Spelling(_days({"": (year, str(months[0]), day)}), short_year=len(year) < 4)


def _days(parts: dict[str, tuple[str, str, str]]) -> dict[str, int]:
    days = {}
    for order, (year, month, day) in parts.items():
        full_year = int(year) if len(year) == 4 else FIRST_SHORT_YEAR + (int(year) - FIRST_SHORT_YEAR) % 100
        with suppress(ValueError):
            days[order] = date(full_year, int(month), int(day)).toordinal() - _EPOCH
    return days


class DateReader:
    """Reads several columns under one order of day, month and year: the given one, or the one that they prove."""

    def __init__(self, columns: Iterable[Column], order: str | None, check: Callable[[], None]) -> None:
        self.check = check
        self.given = order
        self.orders = {order} if order else set(_ORDERS)
        self.short_years = False
        for column in () if order else columns:
            self._narrow(column)

    def _narrow(self, column: Column) -> None:
        for _, text in column.texts():
            self.check()
            if len(self.orders) > 1 and not _ISO_BLOCK.fullmatch(text + "\n"):
                for parsed in filter(None, map(_parse, dict.fromkeys(text.split("\n")))):
                    self.orders = self.orders & parsed[0].days.keys() or self.orders

    def read(self, column: Column, complain: Complain) -> Floats:
        """The column's dates, with NaN for missing and bad ones."""
        blocks = []
        # Many rows share a day, within a block and across blocks.
        known: dict[str, float] = {}
        for start, text in column.texts():
            self.check()
            cells = text.split("\n")
            if _ISO_BLOCK.fullmatch(text + "\n"):
                with suppress(ValueError):
                    blocks.append(np.array(cells, "datetime64[us]").astype(np.int64) / 1e6)
                    continue
            if len(known) > _REMEMBERED_DATES:
                known.clear()
            blocks.append(read_each(cells, start, self.seconds, known, complain))
        return np.concatenate(blocks)

    def seconds(self, cell: str) -> float:
        if cell.lower() in MISSING:
            return math.nan
        parsed = _parse(cell)
        if parsed is None:
            raise ValueError("is not a date, as the other times are. Write it like 2021-03-14.")
        (days, usual, short_year), seconds = parsed
        if not days:
            raise ValueError("is not a day of the calendar. Correct it.")
        self.short_years |= short_year
        allowed = [order for order in days if order in self.orders or not order]
        readings = sorted({days[order] for order in [order for order in allowed if order in usual] or allowed})
        if not readings:
            source = "'date_order' gives" if self.given else "the other dates have"
            order = "' or '".join(sorted(self.orders))
            raise ValueError(f"is not a date in the order '{order}', which {source}. Write all dates one way.")
        if len(readings) > 1:
            dates = " or ".join(date.fromordinal(day + _EPOCH).isoformat() for day in readings)
            raise ValueError(
                f"is ambiguous: it may be {dates}, and no other date shows which. "
                "Set the option 'date_order' to 'dmy' (day first), 'mdy' (month first) or 'ymd'."
            )
        return readings[0] * DAY + seconds
