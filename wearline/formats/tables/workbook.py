"""Rows of one sheet of an .xlsx workbook."""

import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wearline.errors import InvalidRequest, quote, suggest
from wearline.formats.tables.cells.labels import fold
from wearline.formats.tables.layout import SAMPLE_ROWS, Row, find_layout, value_columns
from wearline.formats.tables.table import as_cell
from wearline.formats.tables.workbook_xml import copy_with_errors_as_text
from wearline.spec.tables import ReadOptions

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

ZIP_START = b"PK\x03\x04"
OLD_OFFICE_START = b"\xd0\xcf\x11\xe0"

_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError, OSError)
_MOST_ROWS_OF_A_COVER = 30


@contextmanager
def workbook_rows(path: Path, options: ReadOptions) -> Iterator[tuple[Iterator[list[str]], dict[str, Any]]]:
    """Every row of the chosen sheet, empty ones too, and how they are read."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as original, tempfile.TemporaryFile(prefix="wearline-table-") as copy:
            file = copy if copy_with_errors_as_text(original, copy) else original
            file.seek(0)
            workbook = CalamineWorkbook.from_filelike(file)
        sheet, notes = _first_table(workbook) if options.sheet is None else (_named(workbook, options.sheet), [])
    except BaseException as error:
        # A panic in the Rust library is no Exception, and its class cannot be imported.
        if not isinstance(error, (CalamineError, *_DAMAGED)) and type(error).__name__ != "PanicException":
            raise
        detail = f"The file is not a readable .xlsx workbook ({quote(str(error))}). Save it again, as .xlsx or CSV."
        raise InvalidRequest.at("", detail) from None
    with workbook:
        yield _rows(sheet), {"format": "xlsx", "sheet": sheet.name, "sheets": workbook.sheet_names, "notes": notes}


def _rows(sheet: "CalamineSheet") -> Iterator[list[str]]:
    """A cell that is merged downwards stands in each of its rows."""
    if sheet.start is None:
        return
    # The library's rows begin at the sheet's first, but its columns at the first that is used.
    offset = sheet.start[1]
    merged: dict[int, dict[int, int]] = {}
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if bottom > top and 0 <= left - offset < sheet.width:
            merged.setdefault(top, {})[left - offset] = bottom
    running: dict[int, tuple[int, str]] = {}
    for index, values in enumerate(sheet.iter_rows()):
        row = list(map(as_cell, values))
        if running:
            running = {column: held for column, held in running.items() if held[0] >= index}
            # The lower half of a tall row, or a gap inside a merged cell, is no row of its own.
            for column, (_, cell) in running.items() if any(row) else ():
                row[column] = cell
        if index in merged:
            running |= {column: (bottom, row[column]) for column, bottom in merged[index].items()}
        yield row


def _named(workbook: "CalamineWorkbook", wanted: str) -> "CalamineSheet":
    names = workbook.sheet_names
    known = {str(number): name for number, name in enumerate(names, 1)} | {fold(name): name for name in names}
    if fold(wanted) not in known:
        raise InvalidRequest.at("/sheet", f"The workbook has no sheet {quote(wanted)}. {suggest(wanted, names)}")
    return workbook.get_sheet_by_name(known[fold(wanted)])


def _first_table(workbook: "CalamineWorkbook") -> tuple["CalamineSheet", list[str]]:
    """The first visible sheet that holds a table and is no cover, and a note if another might have been meant."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    best: tuple[tuple[bool, ...], CalamineSheet] | None = None
    first = None
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet or about.visible != SheetVisibleEnum.Visible:
            continue
        sheet = workbook.get_sheet_by_name(about.name)
        filled = (Row.of(number, cells) for number, cells in enumerate(_rows(sheet), 1) if any(cells))
        rows = list(islice((row for row in filled if row.cells), SAMPLE_ROWS))
        if min(len(rows), sheet.width) < 2:
            continue
        first = first or sheet.name
        header, start = find_layout(rows)
        body = [row for row in rows if row.number >= start]
        regular = bool(value_columns(body))
        named = bool(header and header.has_usual_names and body)
        # A cover is mostly a list of labels, each with one entry beside it.
        wide = 2 * sum(row.filled > 2 for row in body) > len(body) or len(body) > _MOST_ROWS_OF_A_COVER
        if best is None or (named, regular and wide, regular) > best[0]:
            best = (named, regular and wide, regular), sheet
        if regular and (named or len(body) > _MOST_ROWS_OF_A_COVER):
            break
    if best is None:
        return workbook.get_sheet_by_index(0), []
    note = f"The sheet {quote(best[1].name)} was read, and {quote(first)} taken as a cover. If it is not, set 'sheet'."
    return best[1], [] if best[1].name == first else [note]
