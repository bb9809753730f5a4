"""Finds the rows that sum up other rows: totals, subtotals, means, extremes.

A label alone proves nothing, since a unit may be called Max. A row is a summary if its figures are the statistic that
its label names, or, whatever its label, if they agree with one statistic too closely for chance.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from wearline.arrays import Floats, Ints
from wearline.errors import quote
from wearline.formats.tables.cells.error_cells import is_error
from wearline.formats.tables.cells.labels import clean_label, fold, read_labels
from wearline.formats.tables.cells.numbers import MISSING, is_duration, last_digit, looks_like_number, read_leniently
from wearline.formats.tables.layout import Row, is_value
from wearline.formats.tables.summary_words import labelled_rows, statistic_named, without_statistic
from wearline.formats.tables.table import Column, Table

_STATISTICS: dict[str, Callable[[Floats], list[float]]] = {
    "sum": lambda values: [values.sum()],
    "mean": lambda values: [values.mean()],
    "count": lambda values: [len(values), len(np.unique(values))],
    "deviation": lambda values: [values.std(), values.std(ddof=min(len(values) - 1, 1))],
    "variance": lambda values: [values.var(), values.var(ddof=min(len(values) - 1, 1))],
    "median": lambda values: [float(np.median(values))],
    "min": lambda values: [values.min()],
    "max": lambda values: [values.max()],
}
# A row of totals often has a mean or a count where a sum would make no sense.
_IN_TOTALS = ("sum", "mean", "count", "max", "min")
_CALCULATED = {"sum", "mean", "deviation", "variance"}
# How likely a real row may be to agree so well by chance: a whole one, and one that lacks what all others have.
_CHANCE, _CHANCE_WITH_GAP = 1e-4, 0.1
# Rows with no known label are looked for among this many at the end, and in all of a table that is not too long.
_LAST_ROWS, _SEARCHED_ROWS = 12, 100_000
# A word that has led to this many more real rows than summaries is not followed further.
_MOST_MISSES = 30


class _Candidate(NamedTuple):
    row: int
    column: int
    label: str
    # None if the label names none.
    statistic: str | None


def drop_summaries(table: Table, check: Callable[[], None] = lambda: None) -> Table:
    """The table without its summary rows, which `how_read` then lists."""
    search = _Search(table, check)
    with np.errstate(all="ignore"):
        found, doubted = search.run()
    notes = table.how_read.setdefault("notes", [])
    for row, _, label, _ in doubted[:1]:
        notes.append(
            f"Row {table.row_numbers[row]} is labelled {quote(label)}, but its figures do not sum up other rows, so it "
            "was read as data. If it is a summary, remove it."
        )
    if not found:
        return table
    rows = [Row(int(table.row_numbers[one.row]), search.cells(one.row)) for one in found[:100]]
    table.how_read.setdefault("skipped_rows", []).extend({**row.described(), "reason": "summary"} for row in rows)
    table.how_read["summary_row_count"] = len(found)
    named = ", ".join(f"{row.number} ({quote(one.label)})" for row, one in zip(rows[:3], found, strict=False))
    more = f" and {len(found) - 3:,} more" if len(found) > 3 else ""
    notes.append(f"Rows that sum up other rows were left out: {named}{more}.")
    return table.without(np.array([one.row for one in found]))


class _Search:
    """Goes down the table, so that each candidate is compared with the rows above that proved to be data."""

    def __init__(self, table: Table, check: Callable[[], None]) -> None:
        self.table = table
        self.check = check
        self.columns = list(table.cells.values())
        self.name_column = next((index for index, name in enumerate(table.cells) if fold(name) == "unit"), 0)
        self.dropped = np.zeros(table.row_count, bool)
        self.suspected = np.zeros(table.row_count, bool)
        self.uses: Counter[tuple[object, ...]] = Counter()
        mark = table.options.decimal or table.how_read.get("decimal")
        self.marks = [mark] if mark else [".", ","]
        self.values = cache(lambda column, mark: read_leniently(self.columns[column], mark, check))
        self.groups = cache(lambda column: _Groups(self.columns[column], check))
        self.readers = [column.reader() for column in self.columns]

    def cells(self, row: int) -> list[str]:
        return [read(row) for read in self.readers]

    def run(self) -> tuple[list[_Candidate], list[_Candidate]]:
        """The summaries, and the rows that only their figures tell from one."""
        if len(self.columns) < 2 or self.table.row_count < 2:
            return [], []
        candidates = sorted({one.row: one for one in [*self._unlabelled(), *self._labelled()]}.values())
        self.suspected[[one.row for one in candidates if one.statistic]] = True
        self.uses.update(one[1:] for one in candidates)
        misses: Counter[tuple[int, str | None]] = Counter()
        found, doubted = [], []
        start = end = 0
        for one in candidates:
            family = one.column, one.statistic
            if misses[family] > _MOST_MISSES and one.row < self.table.row_count - _LAST_ROWS:
                continue
            self.check()
            # The rows since the last summary. Summaries that follow each other are of the same rows.
            since = end if one.row > end else start
            verdict = self._is_summary(one, since)
            misses[family] += -1 if verdict else 1
            if verdict:
                found.append(one)
                self.dropped[one.row], start, end = True, since, one.row + 1
            elif verdict is None and one.statistic and self.uses[one[1:]] == 1:
                doubted.append(one)
        # One row of a real unit may agree by chance, but not most.
        hits = Counter(one[1:] for one in found)
        found = [one for one in found if 2 * hits[one[1:]] > self.uses[one[1:]]]
        return (found if len(found) < self.table.row_count else []), doubted

    def _labelled(self) -> Iterator[_Candidate]:
        for index in reversed(range(len(self.columns))):
            self.check()
            named = list(labelled_rows(self.columns[index], whole=index == self.name_column))
            # A label in two rows running is a unit's or a state's.
            real = {cell for (row, cell, _), below in pairwise(named) if below[:2] == (row + 1, cell)}
            yield from (_Candidate(row, index, cell, statistic) for row, cell, statistic in named if cell not in real)

    def _unlabelled(self) -> Iterator[_Candidate]:
        """Rows whose name stands alone, at the end or after the rows of one unit."""
        count = self.table.row_count
        start = 0 if count <= _SEARCHED_ROWS else count - 4 * _LAST_ROWS
        names = list(map(self.readers[self.name_column], range(start, count)))
        for place in range(3, len(names)):
            name, row = names[place], start + place
            alone = not name or (name != names[place - 1] and [name] != names[place + 1 : place + 2])
            placed = row >= count - _LAST_ROWS or names[place - 1] == names[place - 2]
            if alone and placed and not is_value(name) and not is_error(name):
                yield _Candidate(row, self.name_column, name, None)

    def _names_a_unit(self, one: _Candidate) -> bool:
        """Whether the label also stands in rows that are no candidates."""
        if self.table.row_count <= _SEARCHED_ROWS:
            return len(self.groups(one.column).rows(one.label)) > self.uses[one[1:]]
        line = b"\n%b\n" % one.label.encode()
        counts = ((b"\n%b\n" % block).count(line) for block in reversed(self.columns[one.column].blocks))
        return any(count > 1 for count in accumulate(counts))

    @cached_property
    def _always_text(self) -> set[int]:
        """The columns in which the first rows all have text or a date."""
        rows = [self.cells(row) for row in np.flatnonzero(~self.suspected[:20])[: self.table.row_count - 1].tolist()]
        columns = enumerate(zip(*rows, strict=True))
        return {index for index, cells in columns if all(cell and not _is_figure(cell) for cell in cells)}

    def _is_summary(self, one: _Candidate, since: int) -> bool | None:
        """None if it looks like one in all but its figures."""
        cells = {index: cell for index, cell in enumerate(self.cells(one.row)) if index != one.column}
        figures = {index: cell for index, cell in cells.items() if _is_figure(cell)}
        blank = {index for index, cell in cells.items() if cell.lower() in MISSING or is_error(cell)}
        # Text that other rows have too: a state, which only a real row has, or the name of the group that is summed.
        shared = {
            index: cell
            for index, cell in cells.items()
            if index not in blank and not is_value(cell) and self._is_shared(index, cell, one.row)
        }
        gap = bool(blank & self._always_text)
        if any(index > one.column for index in shared) and not (gap and one.statistic):
            return False
        if not one.statistic:
            if shared or not figures or (one.label and self._names_a_unit(one)):
                return False
            scopes = (self._above(start, one.row) for start in dict.fromkeys([since, 0]))
            return any(
                self._beyond_chance(one, figures, rows, mark, gap or not one.label)
                for rows in scopes
                for mark in self.marks
            )
        if not figures:
            return not shared and not any(map(is_error, cells.values())) and (gap or len(blank) == len(cells))
        if shared and len(figures) == 1 and one.statistic != "sum" and one.column in self._always_text and not gap:
            return False
        for rows in self._scopes(one, since, shared):
            if any(self._agrees(one, figures, rows, mark) for mark in self.marks):
                return True
        # A total that has gone stale is still no record if it ends the table and lacks what every record has.
        if one.statistic == "sum" and gap and not shared and self.suspected[one.row :].all():
            return True
        return False if shared else None

    def _is_shared(self, column: int, cell: str, row: int) -> bool:
        near = range(max(row - 3, 0), row)
        if any(self.readers[column](other) == cell and not self.suspected[other] for other in near):
            return True
        # A state may be rare, or be this row's alone.
        rare = column in self._always_text and not statistic_named(cell) and not any(map(str.isdigit, cell))
        return rare or not self.suspected[self.groups(column).rows(cell)].all()

    def _above(self, start: int, end: int) -> Ints:
        return start + np.flatnonzero(~self.dropped[start:end])

    def _scopes(self, one: _Candidate, since: int, shared: dict[int, str]) -> Iterator[Ints]:
        """The sets of rows that a summary may be of, the likeliest first."""
        group = without_statistic(one.label)
        if len(rows := self._above(since, one.row)) > 1 or group or since:
            yield rows
        for column, name in [*shared.items(), *((column, group) for column in range(one.column + 1) if group)]:
            rows = self.groups(column).rows(name)
            yield rows[~self.suspected[rows]]
        if since:
            yield self._above(0, one.row)
        if len(rows := np.flatnonzero(~self.suspected)) > 1 and rows[-1] > one.row:
            yield rows

    def _compared(
        self, one: _Candidate, figures: dict[int, str], rows: Ints, mark: str
    ) -> Iterator[tuple[float, float, Floats]]:
        """Each figure, how far rounding may have moved it, and its column's numbers in `rows`."""
        for column, cell in figures.items():
            values = self.values(column, mark)
            figure, known = values[one.row], values[rows]
            yield figure, last_digit(cell, mark) / 2 + 1e-9 * abs(figure), known[~np.isnan(known)]

    def _agrees(self, one: _Candidate, figures: dict[int, str], rows: Ints, mark: str) -> bool:
        if not len(rows) or one.statistic is None:
            return False
        statistics = _IN_TOTALS if one.statistic == "sum" else (one.statistic,)
        agreeing = []
        for column, (figure, slack, values) in zip(figures, self._compared(one, figures, rows, mark), strict=True):
            if len(values):
                agreeing.append({statistic for statistic in statistics if _equals(figure, slack, values, statistic)})
            elif figure in (0, len(rows)) or figure == len(np.unique(self.groups(column).codes[rows])):
                agreeing.append({"count"})
        # A real row often ties with an extreme, but seldom with what is calculated.
        calculated = sum(bool(names & _CALCULATED) for names in agreeing)
        if sum(map(bool, agreeing)) < len(figures):
            # A column may be rounded another way, or hold something else, such as the row's own number.
            return calculated > 1 and 3 * calculated >= 2 * len(figures)
        if one.statistic != "sum" or calculated:
            return True
        return bool(set.intersection(*agreeing) & ({"count", "min", "max"} if len(figures) > 1 else {"count"}))

    def _beyond_chance(self, one: _Candidate, figures: dict[int, str], rows: Ints, mark: str, gap: bool) -> bool:
        if len(rows) < 3 or (len(figures) < 2 and not gap):
            return False
        statistics = ["sum", "mean", "deviation"]
        # A real unit is often the oldest or the most worn. Only a lone row among histories is suspect for that.
        read = self.readers[one.column]
        if read(int(rows[0])) == read(int(rows[1])) and one.row >= self.table.row_count - _LAST_ROWS:
            statistics += ["min", "max", "median"]
        chances = {statistic: list[float]() for statistic in statistics}
        for figure, slack, values in self._compared(one, figures, rows, mark):
            chances = {name: held for name, held in chances.items() if _equals(figure, slack, values, name)}
            if not chances:
                return False
            spread, ties = max(values.std(), abs(figure - values.mean())), np.mean(values == figure)
            for held in chances.values():
                held += [min(max(2 * slack / spread, ties), 1)] if values.min() < values.max() else []
        # Columns that rise together agree by one chance, not several, where the figures repeat a row.
        same = [self.values(column, mark)[rows] == self.values(column, mark)[one.row] for column in figures]
        if np.all(same, axis=0).any() and not self.dropped[one.row - 1]:
            return False
        most = _CHANCE_WITH_GAP if gap or self.dropped[one.row - 1] else _CHANCE
        return any(len(held) > (not gap) and math.prod(held) < most for held in chances.values())


class _Groups:
    """The rows of each name in a column."""

    def __init__(self, column: Column, check: Callable[[], None]) -> None:
        self.codes, names = read_labels(column, check)
        self.code_of = {name: code for code, name in enumerate(names)}
        self.order = np.argsort(self.codes, kind="stable")
        self.starts = np.searchsorted(self.codes[self.order], np.arange(len(names) + 1))

    def rows(self, name: str) -> Ints:
        code = self.code_of.get(clean_label(name))
        return self.order[:0] if code is None else self.order[self.starts[code] : self.starts[code + 1]]


def _is_figure(cell: str) -> bool:
    return looks_like_number(cell) or is_duration(cell)


def _equals(figure: float, slack: float, values: Floats, statistic: str) -> bool:
    return len(values) > 0 and any(abs(figure - value) <= slack for value in _STATISTICS[statistic](values))
