"""Finds the header among a table's first rows, and the rows around the data that are not data."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from wearline.formats.tables.dates import looks_like_date
from wearline.formats.tables.labels import fold
from wearline.formats.tables.numbers import looks_like_number
from wearline.formats.tables.table import tidy

SAMPLE_ROWS = 120

_USUAL_NAMES = {"unit", "time", "state", "count", "date", "id", "installed", "renewed", "cycle", "age", "condition"}
_MEASURE = re.compile(
    r"[(\[].*[)\]]|[–—#%]|:?-+:?|=+|(s|sec|second|min|minute|h|hr|hour|d|day|week|month|a|y|yr|year|cycle|unit)s?"
    r"|[µμmck]?[mgvaw]|[kmh]?pa|m?bar|psi|°[cf]|k?hz|rpm|text|id|no\.?|pcs"
)
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|totale|totaal)\s*:?")


class Row(NamedTuple):
    number: int
    # Trimmed, and without the empty cells at the end.
    cells: list[str]
    # How many cells there were, counting those.
    span: int = 0

    @classmethod
    def of(cls, number: int, raw: Sequence[str]) -> "Row":
        cells = list(map(tidy, raw))
        while cells and not cells[-1]:
            cells.pop()
        return cls(number, cells, len(raw))

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))

    @property
    def mostly_values(self) -> bool:
        return 3 * sum(map(is_value, self.cells)) >= max(self.filled, 1)

    @property
    def all_numbers(self) -> bool:
        return all(looks_like_number(cell) or cell.lower() == "nan" for cell in self.cells if cell)


class Layout(NamedTuple):
    header: Row | None
    # The number of the first row that may hold data.
    first: int


def is_value(cell: str) -> bool:
    return looks_like_number(cell) or looks_like_date(cell)


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest width in the later rows, which are past any title."""
    return max(Counter(len(row.cells) for row in rows[len(rows) // 2 :]).items(), key=lambda pair: pair[::-1])[0]


def find_layout(rows: Sequence[Row]) -> Layout:
    """`rows` are the first ones that are not empty."""
    width = usual_width(rows)
    wide = [row for row in rows if row.filled >= min(width, 2) and 2 * len(row.cells) >= width] or list(rows)
    if wide[0].all_numbers:
        return Layout(None, wide[0].number)
    data = [row for row in wide if len(row.cells) >= width and any(map(is_value, row.cells))]
    # One line of export details can pass for data, so the search goes on to the second such row.
    candidates = [row for row in wide if row.number <= data[1].number] if len(data) > 1 else wide
    header = max(candidates, key=lambda row: _header_merit(row, rows, width)) if data else _first_full(wide, width)
    if header.mostly_values and wide[0] in data:
        header = wide[0]
    below = next((row for row in rows if row.number > header.number), None)
    return Layout(header, (below if below and _is_measures(below) else header).number + 1)


def _first_full(rows: Sequence[Row], width: int) -> Row:
    return next((row for row in rows if len(row.cells) >= width), rows[0])


def _header_merit(row: Row, rows: Sequence[Row], width: int) -> tuple[int, ...]:
    names = {fold(cell) for cell in row.cells if cell and not is_value(cell)}
    later = [other for other in rows if other.number > row.number]
    others = [other for other in later[:30] if other.cells != row.cells]
    recurring = {
        index
        for other in others
        for index, pair in enumerate(zip(row.cells, other.cells, strict=False))
        if len(set(pair)) == 1
    }
    widest = max((len(other.cells) for other in later), default=width)
    return (
        len(row.cells) >= width and len(names & _USUAL_NAMES) > 1,
        not _is_measures(row),
        min(len(names), width) - len(recurring),
        bool(later) and later[0].number == row.number + 1,
        -abs(len(row.cells) - widest),
    )


def _is_measures(row: Row) -> bool:
    """Whether a row gives the columns' units of measure."""
    return not any(map(is_value, row.cells)) and all(_MEASURE.fullmatch(cell.lower()) for cell in row.cells if cell)


def is_footer(row: Row, width: int) -> bool:
    """Whether a last row is a line of totals, or a lone sentence below a wider table."""
    first, *others = [cell for cell in row.cells if cell] or [""]
    if not others and width > 2 and first.count(" ") > 1:
        return True
    return bool(_TOTAL.fullmatch(fold(first))) and all(map(looks_like_number, others))


def column_names(header: Sequence[str], width: int) -> list[str]:
    """A name for each column: `c3` for a third column that has none, and `time (2)` for a second `time`."""
    names: dict[str, None] = {}
    repeats: Counter[str] = Counter()
    for index in range(width):
        name = given = (header[index] if index < len(header) else "") or f"c{index + 1}"
        while name in names:
            repeats[given] += 1
            name = f"{given} ({repeats[given] + 1})"
        names[name] = None
    return list(names)
