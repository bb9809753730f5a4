"""A table in memory. Cells stay text, packed by column, so it takes about as much room as its file."""

import datetime
import math
import re
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import accumulate, compress
from typing import Any

import numpy as np

from wearline.arrays import Bools, Ints
from wearline.errors import InvalidRequest, pointer_to, quote
from wearline.spec.tables import MAX_COLUMNS, ReadOptions

BLOCK_CELLS = 65_536
# Ends a cell that a workbook or JSON held as a number: its point is a decimal point, whatever the text cells use.
TYPED = "\x01"

_UNTIDY = re.compile(r"[^\S\n]|[\0\ufeff\u200b]")
_INVISIBLE = {0: None, 0xFEFF: None, 0x200B: None, ord("\n"): " ", ord("\r"): " "}


# Is told of a bad cell: its row, and what is wrong as the end of a sentence that begins with the cell.
Complain = Callable[[int, str], None]


@dataclass
class Column:
    """Blocks of cells, each joined by line breaks and encoded as UTF-8."""

    blocks: list[bytes] = field(default_factory=list)

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Column":
        column = cls()
        for start in range(0, len(cells), BLOCK_CELLS):
            column.append(cells[start : start + BLOCK_CELLS])
        return column

    def append(self, cells: Sequence[str]) -> None:
        text = "\n".join(cells)
        if text.count("\n") >= len(cells) or "\r" in text or "\0" in text or not text.isascii():
            if text.count("\n") >= len(cells) or _UNTIDY.search(text):
                text = "\n".join(map(tidy, cells))
        elif " " in text or "\t" in text:
            text = "\n".join(map(str.strip, cells))
        self.blocks.append(text.encode(errors="replace"))

    def texts(self) -> Iterator[tuple[int, str]]:
        """Each block's first row, and its cells one to a line."""
        start = 0
        for block in self.blocks:
            yield start, block.decode()
            start += block.count(b"\n") + 1

    def cell(self, row: int) -> str:
        for block in self.blocks:
            if row <= (last := block.count(b"\n")):
                return block.split(b"\n")[row].decode().removesuffix(TYPED)
            row -= last + 1
        raise IndexError(row)

    def reader(self) -> Callable[[int], str]:
        """Like `cell`, for many rows that lie near each other."""
        starts = list(accumulate((block.count(b"\n") + 1 for block in self.blocks), initial=0))
        cells = lru_cache(3)(lambda block: self.blocks[block].decode().replace(TYPED, "").split("\n"))

        def read(row: int) -> str:
            block = bisect_right(starts, row) - 1
            return cells(block)[row - starts[block]]

        return read

    def only(self, kept: Bools) -> "Column":
        blocks, start = [], 0
        for block in self.blocks:
            keep = kept[start : (start := start + block.count(b"\n") + 1)]
            if keep.any():
                blocks.append(block if keep.all() else b"\n".join(compress(block.split(b"\n"), keep)))
        return Column(blocks)

    def is_empty(self) -> bool:
        return not any(block.strip(b"\n") for block in self.blocks)


@dataclass
class Table:
    cells: dict[str, Column]
    # Each row's number as a spreadsheet shows it, or its place from 1 in a request's list.
    row_numbers: Ints
    how_read: dict[str, Any] = field(default_factory=dict)
    options: ReadOptions = field(default_factory=ReadOptions)

    @property
    def columns(self) -> list[str]:
        return list(self.cells)

    @property
    def row_count(self) -> int:
        return len(self.row_numbers)

    def head(self, count: int) -> list[dict[str, str]]:
        """The first rows, as text."""
        rows = range(min(count, self.row_count))
        return [{name: column.cell(row) for name, column in self.cells.items()} for row in rows]

    def without(self, rows: Ints) -> "Table":
        """The other rows, which keep their numbers."""
        kept = np.ones(self.row_count, bool)
        kept[rows] = False
        cells = {name: column.only(kept) for name, column in self.cells.items()}
        return replace(self, cells=cells, row_numbers=self.row_numbers[kept])


def tidy(cell: str) -> str:
    return cell.translate(_INVISIBLE).strip()


def as_cell(value: object) -> str:
    """A value from JSON, NumPy or a workbook as the text of a cell."""
    if type(value) is str:
        return value
    if isinstance(value, np.generic):
        value = _python_value(value)
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 1e16:
            return str(int(value))
        return "" if math.isnan(value) else repr(value) + TYPED
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value).total_seconds(), 60)
        clock = f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".rstrip("0").rstrip(".")
        return "-" + clock if value.days < 0 else clock
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _python_value(value: np.generic) -> object:
    if isinstance(value, np.datetime64 | np.timedelta64):
        return value.astype(f"{value.dtype.kind}8[us]").item()
    # By way of its digits, so that a 0.1 of single precision stays 0.1.
    return float(str(value)) if isinstance(value, np.floating) else value.item()


def names_in(rows: Sequence[dict[str, Any]], pointer: str) -> list[str]:
    """The keys of inline rows, in order of appearance."""
    names = list({name: None for row in rows for name in row})
    if len(names) > MAX_COLUMNS or len(names) * len(rows) > 10**6 + 100 * sum(map(len, rows)):
        raise InvalidRequest.at(pointer, f"The rows have {len(names):,} different keys. Give every row the same few.")
    return names


def table_of_rows(rows: Sequence[dict[str, Any]], pointer: str) -> Table:
    """A table of the row objects that stand at `pointer` in a request."""
    cells = {}
    for name in names_in(rows, pointer):
        values = [row.get(name) for row in rows]
        if {list, dict} & set(map(type, values)):
            row = next(index for index, value in enumerate(values) if isinstance(value, list | dict))
            detail = f"Row {row + 1}, column {quote(name)}: {quote(values[row])} should be a number or text."
            raise InvalidRequest.at(pointer_to(pointer, row, name), detail)
        cells[name] = Column.of(list(map(as_cell, values)))
    table = Table(cells, np.arange(1, len(rows) + 1), {"format": "rows"})
    empty = np.ones(len(rows), bool)
    for column in cells.values():
        if empty.any():
            empty &= [not cell for _, text in column.texts() for cell in text.split("\n")]
    return table.without(np.flatnonzero(empty)) if empty.any() and not empty.all() else table
