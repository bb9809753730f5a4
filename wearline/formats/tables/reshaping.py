"""Exports as they come: rows that are filtered, a time of day in its own column, and a column for each year."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from wearline.errors import InvalidRequest, quote, suggest
from wearline.formats.tables.cells.dates import looks_like_date
from wearline.formats.tables.cells.labels import fold, read_labels
from wearline.formats.tables.table import Column, Table

_YEAR = re.compile(r"(?:\D*\s)?((?:19|20)\d\d)")
_MIDNIGHT = re.compile(r"[ T]00:00(:00)?$")


def cells_of(column: Column) -> list[str]:
    return [cell for _, text in column.texts() for cell in text.split("\n")]


def filtered(table: Table, column: str, values: Sequence[str], pointer: str, check: Callable[[], None]) -> Table:
    """Only the rows that hold one of the values. A value that no row holds is probably misspelt."""
    labels = read_labels(table.cells[column], check)
    held = [fold(name) for name in labels.names]
    for index, value in enumerate(values):
        if fold(value) not in held:
            detail = f"No row has {quote(value)} in the column {quote(column)}. {suggest(value, labels.names)}"
            raise InvalidRequest.at(f"{pointer}/{index}", detail)
    kept = np.isin(held, [fold(value) for value in values])[labels.codes]
    return table if kept.all() else table.without(np.flatnonzero(~kept))


def with_time_of_day(table: Table, dates: str, clock: str) -> Table:
    # A workbook holds a date as its midnight, and may hold a time of day as one on its own first day.
    pairs = zip(cells_of(table.cells[dates]), cells_of(table.cells[clock]), strict=True)
    joined = [
        f"{_MIDNIGHT.sub('', day)} {re.sub(r'^[-0-9]{10}[ T]', '', time)}" if day and time else day
        for day, time in pairs
    ]
    return replace(table, cells=table.cells | {dates: Column.of(joined)})


def dated_columns(columns: Sequence[str]) -> dict[str, str]:
    """The date that each column is named for, if at least two are. A year stands for its middle."""
    found = {name: name for name in columns if looks_like_date(name)}
    found |= {name: f"{year[1]}-07-01" for name in columns if (year := _YEAR.fullmatch(name))}
    return found if len(found) > 1 else {}


def lengthened(table: Table, role: str) -> Table:
    """A row for each filled cell of the dated columns, in new columns `time` and `role`."""
    dated = dated_columns(table.columns)
    values = {name: cells_of(table.cells[name]) for name in dated}
    filled = [(row, name) for row in range(table.row_count) for name in dated if values[name][row]]
    if not filled:
        raise InvalidRequest.at("/data", "The columns that are named for dates are all empty. Fill them in.")
    rows = [row for row, _ in filled]
    others = {name: cells_of(column) for name, column in table.cells.items() if name not in dated}
    cells = {name: Column.of([own[row] for row in rows]) for name, own in others.items()}
    cells["time"] = Column.of([dated[name] for _, name in filled])
    cells[role] = Column.of([values[name][row] for row, name in filled])
    return replace(table, cells=cells, row_numbers=table.row_numbers[np.array(rows)])
