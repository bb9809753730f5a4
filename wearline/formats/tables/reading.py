"""From a file to a table."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress, islice
from pathlib import Path
from typing import Any

import numpy as np

from wearline.arrays import Ints
from wearline.errors import InvalidRequest, quote, shorten
from wearline.formats.tables.cells.error_cells import is_error
from wearline.formats.tables.cells.numbers import marks_in
from wearline.formats.tables.delimited import text_rows
from wearline.formats.tables.layout import (
    SAMPLE_ROWS,
    Layout,
    Row,
    column_names,
    find_layout,
    footer_length,
    layout_under,
    value_columns,
)
from wearline.formats.tables.summaries import drop_summaries
from wearline.formats.tables.table import BLOCK_CELLS, TYPED, Column, Table, tidy
from wearline.formats.tables.workbook import OLD_OFFICE_START, ZIP_START, workbook_rows
from wearline.spec.tables import DELIMITER_NAMES, MAX_COLUMNS, MAX_ROWS, ReadOptions

# Short blocks keep the garbage collector's passes over the rows short.
_BLOCK_ROWS = 2048
_MOST_FOOTER_ROWS = 10
_MAX_CELLS = 500_000_000


def read_table(path: Path, options: ReadOptions | None = None, check: Callable[[], None] = lambda: None) -> Table:
    """Read delimited text or an .xlsx workbook, or raise `InvalidRequest`. `check` is called often, and may raise."""
    options = options or ReadOptions()
    with path.open("rb") as file:
        start = file.read(4)
    if start == OLD_OFFICE_START:
        raise InvalidRequest.at("", "This is an old .xls workbook, or one with a password. Save it as .xlsx or CSV.")
    with (workbook_rows if start == ZIP_START else text_rows)(path, options) as (rows, how_read):
        sample = _sample(rows, options.header_row or 0)
        header, first = _layout(sample, options.header_row)
        body = [row for row in sample if row.number >= first]
        width = header.span if header else max((row.span for row in body), default=1)
        if width > MAX_COLUMNS:
            raise InvalidRequest.at("", f"The table has {width:,} columns. The limit is {MAX_COLUMNS:,}.")
        builder = _Builder(header, width, how_read)
        builder.add([row.cells for row in body], np.array([row.number for row in body], np.int64))
        number = sample[-1].number + 1
        while block := list(islice(rows, min(_BLOCK_ROWS, 8 * BLOCK_CELLS // width))):
            check()
            builder.add(block, np.arange(number, number + len(block)))
            number += len(block)
    table = builder.finish(options, value_columns(body))
    above = [row for row in sample if row.number < first and not (header and row.number == header.number)]
    if any(any(map(is_error, row.cells)) for row in sample if header and row.number == header.number):
        how_read["notes"].append("The header has a spreadsheet's error for a name. Its column was named by its place.")
    how_read |= {
        "header_row": header.number if header else None,
        "skipped_rows": [row.described() for row in [*above[:20], *builder.dropped]],
        "decimal": options.decimal or _decimal_mark(table),
    }
    table = drop_summaries(table, check)
    how_read["skipped_rows"].sort(key=lambda skipped: skipped["row"])
    if "summary_row_count" in how_read:
        how_read["decimal"] = options.decimal or _decimal_mark(table) or how_read["decimal"]
    how_read["first_rows"] = [
        {name: shorten(cell) for name, cell in row.items()} for row in table.head(3 if width < 500 else 0)
    ]
    return table


def reread_table(path: Path, description: dict[str, Any], check: Callable[[], None] = lambda: None) -> Table:
    """A stored file with the `columns` that it was described as having, whichever version made the description."""
    options, was = ReadOptions(**description["options"]), description["how_read"]
    table = None
    with suppress(InvalidRequest):
        table = read_table(path, options, check)
    if table is None or table.columns != description["columns"] or table.how_read.get("sheet") != was.get("sheet"):
        detected = {"sheet": was.get("sheet"), "delimiter": was.get("delimiter"), "header_row": was["header_row"] or 0}
        table = read_table(path, ReadOptions(**description["options"] | detected), check)
    empty = Column([b"\n" * (table.row_count - 1)])
    table = replace(table, cells={name: table.cells.get(name, empty) for name in description["columns"]})
    skipped = np.flatnonzero(np.isin(table.row_numbers, [row["row"] for row in was["skipped_rows"]]))
    if not 0 < len(skipped) < table.row_count:
        return table
    return replace(table.without(skipped), how_read=table.how_read | {"notes": was["notes"]})


def _sample(rows: Iterator[list[str]], header_row: int) -> list[Row]:
    """The first rows that are not empty. `rows` is left just after the last of them."""
    sample: list[Row] = []
    counted = size = 0
    for number, cells in enumerate(rows, 1):
        if any(cells) and (row := Row.of(number, cells)).cells:
            sample.append(row)
            counted += number >= header_row
            size += len(cells)
            if counted >= SAMPLE_ROWS or (size > BLOCK_CELLS and counted > 3):
                break
    if not sample:
        raise InvalidRequest.at("", "The file is empty. Send a table with a header and at least one row.")
    return sample


def _layout(sample: Sequence[Row], header_row: int | None) -> Layout:
    if header_row is None:
        return find_layout(sample)
    header = next((row for row in sample if row.number == header_row), None)
    if header_row and header is None:
        raise InvalidRequest.at("/header_row", f"Row {header_row} is empty, so it cannot be the header. Name another.")
    return layout_under(header.without_errors(), sample) if header else Layout(None, 1)


def _decimal_mark(table: Table) -> str | None:
    marks = {
        mark for column in table.cells.values() for block in column.blocks[:2] for mark in marks_in(block.decode())
    }
    return marks.pop() if len(marks) == 1 else None


class _Builder:
    """Turns blocks of rows into columns. It holds back the latest rows, which may turn out to be a footer."""

    def __init__(self, header: Row | None, width: int, how_read: dict[str, Any]) -> None:
        self.header = header
        self.width = width
        self.how_read = how_read
        self.columns = [Column() for _ in range(width)]
        self.numbers: list[Ints] = []
        self.count = 0
        self.held: list[Row] = []
        self.dropped: list[Row] = []
        self.doubts: dict[str, str] = {}

    def add(self, rows: list[list[str]], numbers: Ints) -> None:
        # Exports that were pasted together repeat their header.
        idle = {"", "".join(self.header.cells) if self.header and not self.header.looks_like_data else ""}
        filled = [text.strip(" \t\r\n\0\xa0\u200b\u3000") not in idle for text in map("".join, rows)]
        if not all(filled):
            rows, numbers = list(compress(rows, filled)), numbers[filled]
        if not rows:
            return
        if self.held:
            rows = [*(row.cells for row in self.held), *rows]
            numbers = np.concatenate([[row.number for row in self.held], numbers])
        self.held = list(map(Row, numbers[-_MOST_FOOTER_ROWS:].tolist(), rows[-_MOST_FOOTER_ROWS:]))
        self._store(rows[:-_MOST_FOOTER_ROWS], numbers[:-_MOST_FOOTER_ROWS])

    def finish(self, options: ReadOptions, valued: set[int]) -> Table:
        last = [Row.of(row.number, row.cells) for row in self.held]
        end = len(last) - footer_length(last, self.width, valued)
        self.dropped = last[end:]
        self._store([row.cells for row in self.held[:end]], np.array([row.number for row in last[:end]], np.int64))
        header = self.header
        if header and header.looks_like_data and options.header_row is None:
            note = f"Row {header.number} was taken as the header, but looks like data. If it is, set 'header_row' to 0."
            self.doubts["header"] = note
        if not self.count:
            where = f" below its header in row {header.number}" if header else ""
            raise InvalidRequest.at("", f"The table has no rows{where}. Add some, or set the option 'header_row'.")
        given = [cell.removesuffix(TYPED) for cell in header.cells] if header else []
        cells = {
            name: column
            for index, (name, column) in enumerate(zip(column_names(given, self.width), self.columns, strict=True))
            if any(given[index : index + 1]) or not column.is_empty()
        }
        self.how_read["notes"] += self.doubts.values()
        return Table(cells, np.concatenate(self.numbers), self.how_read, options)

    def _store(self, rows: list[list[str]], numbers: Ints) -> None:
        if not rows:
            return
        self.count += len(rows)
        if self.count > MAX_ROWS or self.count * self.width > _MAX_CELLS:
            raise InvalidRequest.at("", f"The table has over {MAX_ROWS:,} rows or {_MAX_CELLS:,} cells. Split it.")
        if set(map(len, rows)) != {self.width}:
            rows = list(map(self._fitted, rows, numbers.tolist()))
        for column, cells in zip(self.columns, zip(*rows, strict=True), strict=True):
            if "\n" in "".join(cells):
                self._doubt_line_breaks(cells, numbers)
            column.append(cells)
        self.numbers.append(numbers)

    def _fitted(self, row: list[str], number: int) -> list[str]:
        if extra := next(filter(tidy, row[self.width :]), None):
            raise InvalidRequest.at(
                "",
                f"Row {number}, column {row.index(extra, self.width) + 1}: {quote(extra)} lies beyond the table's "
                f"{self.width} columns. Put quotation marks around any cell that holds the delimiter, as a decimal "
                "comma may, or set the option 'delimiter' or 'header_row'.",
            )
        if len(row) < self.width and self.how_read.get("delimiter") == "blank":
            note = f"Row {number} has {len(row)} of {self.width} cells. The last cells of short rows were left empty."
            self.doubts.setdefault("short", note)
        return row[: self.width] + [""] * (self.width - len(row))

    def _doubt_line_breaks(self, cells: Sequence[str], numbers: Ints) -> None:
        """Two stray quotation marks swallow the rows between them, and look just like a cell of several lines."""
        delimiter = DELIMITER_NAMES.get(self.how_read.get("delimiter", ""))
        for cell, number in zip(cells, numbers, strict=True):
            if delimiter and cell.partition("\n")[2].count(delimiter) >= max(self.width - 1, 1):
                note = f"Row {number} has a quoted cell of several lines, {quote(cell)}. If they are rows, unquote it."
                self.doubts.setdefault("lines", note)
