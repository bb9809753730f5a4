"""Finds the header among a table's first rows, and the rows around the data that are not data."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile
from typing import Any, NamedTuple

from wearline.errors import shorten
from wearline.formats.tables.cells.dates import looks_like_date
from wearline.formats.tables.cells.error_cells import is_error
from wearline.formats.tables.cells.labels import fold
from wearline.formats.tables.cells.numbers import MISSING, is_duration, looks_like_number
from wearline.formats.tables.reshaping import dated_columns
from wearline.formats.tables.summary_words import statistic_named
from wearline.formats.tables.table import TYPED, tidy

SAMPLE_ROWS = 120

_USUAL_NAMES = {"unit", "time", "state", "count", "date", "id", "installed", "renewed", "cycle", "age", "condition"}
_SIMPLE_MEASURE = (
    r"(?:(?:s|sec|second|min|minute|h|hr|hour|d|day|wk|week|month|a|y|yr|year|cycle|unit|rev|start|mile)s?"
    r"|[µμumcdkn]?[mgvawln]|[kmgh]?pa|m?barg?|psi[ag]?|[°º] ?[cf]?|deg ?[cf]?|k?hz|rpm|[km]wh?|pp[mb]|dba?|nm|k|t|in|ft"
    r"|tage?n?|stunden?|std|jahre?|jours?|heures?|ans|d[ií]as?|horas?|años|giorni|ore|dagen|uur)(?:\^?-?[123]|[²³])?"
)
_MEASURE = re.compile(
    rf"[(\[].*[)\]]|[–—#%]|:?-+:?|=+|text|id|no\.?|pcs|(?:1/)?{_SIMPLE_MEASURE}(?: ?[/·*] ?{_SIMPLE_MEASURE}){{0,3}}"
    r"(?: rms| pk| peak)?|[dmyjt]{2,4}[-./][dmyjt]{2,4}[-./][dmyjt]{2,4}|hh?:mm(?::ss)?"
)
_FOOTER = re.compile(
    r"(?:exported|printed|generated|created|source|notes?|page|end of|quelle|seite|erstellt|stand|fuente|fonte)"
    r"(?: (?:on|by|at|am|von)\b.*|:.*| \d+(?: ?(?:of|von|/) ?\d+)| (?:report|file|data|list))|exported|printed|[*©].*"
)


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
    def has_usual_names(self) -> bool:
        return len({fold(cell) for cell in self.cells} & _USUAL_NAMES) > 1

    @property
    def looks_like_data(self) -> bool:
        return 3 * sum(map(is_value, self.cells)) >= max(self.filled, 1) and not self.has_usual_names

    @property
    def all_numbers(self) -> bool:
        return all(looks_like_number(cell) or cell.lower() == "nan" for cell in self.cells if cell)

    def without_errors(self) -> "Row":
        return Row.of(self.number, ["" if is_error(cell) else cell for cell in self.cells])._replace(span=self.span)

    def described(self) -> dict[str, Any]:
        return {"row": self.number, "text": shorten(" | ".join(filter(None, self.cells)).replace(TYPED, ""))}


class Layout(NamedTuple):
    header: Row | None
    # The number of the first row that may hold data.
    first: int


def is_value(cell: str) -> bool:
    return looks_like_number(cell) or looks_like_date(cell) or is_duration(cell)


def value_columns(rows: Sequence[Row]) -> set[int]:
    """The columns in which nearly all cells that say anything are numbers or dates."""
    values: Counter[int] = Counter()
    others: Counter[int] = Counter()
    for row in rows[:40]:
        for index, cell in enumerate(row.cells):
            if cell.lower() not in MISSING and not is_error(cell):
                (values if is_value(cell) else others)[index] += 1
    return {index for index, count in values.items() if count >= 4 * others[index]}


def usual_width(rows: Sequence[Row]) -> int:
    """The commonest width in the later rows, which are past any title."""
    return max(Counter(len(row.cells) for row in rows[len(rows) // 2 :]).items(), key=lambda pair: pair[::-1])[0]


def find_layout(rows: Sequence[Row]) -> Layout:
    """`rows` are the first ones that are not empty."""
    # A spreadsheet's errors are neither names nor values.
    rows = [plain for row in rows if (plain := row.without_errors()).cells] or rows
    width = usual_width(rows)
    wide = [row for row in rows if row.filled >= min(width, 2) and 2 * len(row.cells) >= width] or list(rows)
    if _names_dates(full := _first_full(wide, width), rows):
        return layout_under(full, rows)
    if wide[0].all_numbers:
        return Layout(None, wide[0].number)
    data = [row for row in wide if len(row.cells) >= width and any(map(is_value, row.cells))]
    # One line of export details can pass for data, so the search goes on to the second such row.
    candidates = [row for row in wide if row.number <= data[1].number] if len(data) > 1 else wide
    header = max(candidates, key=lambda row: _header_merit(row, rows, width)) if data else _first_full(wide, width)
    if header.looks_like_data and wide[0] in data:
        header = wide[0]
    return layout_under(header, rows)


def layout_under(header: Row, rows: Sequence[Row]) -> Layout:
    """The data begin below the header, or below the row under it that gives the units of measure."""
    below = [row for row in rows if row.number > header.number]
    if len(below) < 2 or any(map(is_value, below[0].cells)) or any(map(is_error, below[0].cells)):
        return Layout(header, header.number + 1)
    said = _own_cells(below[0], header)
    known = [bool(_MEASURE.fullmatch(cell.lower())) for cell in said.values()]
    # Not every unit of measure can be listed, but a row with words only where the others have numbers is no record.
    measures = all(known) or (any(known) and said.keys() <= value_columns(below[1:]))
    return Layout(header, (below[0] if measures else header).number + 1)


def _first_full(rows: Sequence[Row], width: int) -> Row:
    return next((row for row in rows if len(row.cells) >= width), rows[0])


def _names_dates(row: Row, rows: Sequence[Row]) -> bool:
    """Whether its only values are different years or dates, below which stand words or short grades."""
    places = [index for index, cell in enumerate(row.cells) if is_value(cell)]
    below = [cell for other in rows if other.number > row.number for at, cell in enumerate(other.cells) if at in places]
    are_dates = len(dated_columns([row.cells[index] for index in places])) == len(places) > 1
    return are_dates and any(below) and not any(len(cell) > 3 and is_value(cell) for cell in below)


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
        len(row.cells) >= width and row.has_usual_names,
        not _is_measures(row, next((other for other in rows if other.number == row.number - 1), None)),
        min(len(names), width) - len(recurring),
        bool(later) and later[0].number == row.number + 1,
        -abs(len(row.cells) - widest),
    )


def _is_measures(row: Row, above: Row | None) -> bool:
    """Whether a row gives the columns' units of measure."""
    said = _own_cells(row, above).values() or filter(None, row.cells)
    return not any(map(is_value, row.cells)) and all(_MEASURE.fullmatch(cell.lower()) for cell in said)


def _own_cells(row: Row, above: Row | None) -> dict[int, str]:
    """By column, and without those of a header's cells that are merged over both rows."""
    merged = dict(enumerate(above.cells)) if above and above.filled >= row.filled else {}
    return {index: cell for index, cell in enumerate(row.cells) if cell and cell != merged.get(index)}


def footer_length(last: Sequence[Row], width: int, valued: set[int]) -> int:
    """How many of a table's `last` rows are lines of prose. `valued` are the columns that hold numbers or dates."""

    def is_prose(row: Row) -> bool:
        first = next(filter(None, row.cells), "")
        if row.filled == 1 and width > 2 and first.count(" ") > 1:
            return True
        return row.filled < width and row.filled <= 2 and bool(_FOOTER.fullmatch(fold(first)))

    def is_no_record(row: Row) -> bool:
        has_values = any(is_value(cell) or is_error(cell) for index, cell in enumerate(row.cells) if index in valued)
        return is_prose(row) or (not has_values and row.filled != width)

    # Below a total, less is needed to show that a line is no record.
    for index, row in enumerate(last[:-1]):
        if any(map(statistic_named, row.cells[:2])) and row.filled > 1 and all(map(is_no_record, last[index + 1 :])):
            return len(last) - index - 1
    return len(list(takewhile(is_prose, reversed(last))))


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
