"""Rows of one sheet of an .xlsx workbook."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from wearline.errors import InvalidRequest, quote, suggest
from wearline.formats.tables.labels import fold
from wearline.formats.tables.table import as_cell
from wearline.spec.tables import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS, ReadOptions

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

ZIP_START = b"PK\x03\x04"
OLD_OFFICE_START = b"\xd0\xcf\x11\xe0"

# The address of a cell that has content; one that is only formatted closes its own tag.
_ADDRESS = re.compile(rb"""\sr=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>/]*>""")
_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError, OSError)


@contextmanager
def workbook_rows(path: Path, options: ReadOptions) -> Iterator[tuple[Iterator[list[str]], dict[str, Any]]]:
    """Every row of the chosen sheet, empty ones too, and how they are read."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_size(path)
        with path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        sheet = _choose_sheet(workbook, options.sheet)
    except BaseException as error:
        # A panic in the Rust library is no Exception, and its class cannot be imported.
        if not isinstance(error, (CalamineError, *_DAMAGED)) and type(error).__name__ != "PanicException":
            raise
        detail = f"The file is not a readable .xlsx workbook ({quote(str(error))}). Save it again, as .xlsx or CSV."
        raise InvalidRequest.at("", detail) from None
    with workbook:
        rows = (list(map(as_cell, row)) for row in (sheet.iter_rows() if sheet.height else ()))
        yield rows, {"format": "xlsx", "sheet": sheet.name, "sheets": workbook.sheet_names, "notes": []}


def _check_size(path: Path) -> None:
    """The reader unpacks a sheet into a full rectangle, so one far-off cell could take all memory."""
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise ValueError("it is an archive of another kind")
        if sum(entry.file_size for entry in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise InvalidRequest.at("", f"The workbook unpacks to over {MAX_WORKBOOK_BYTES:,} bytes. Save it as CSV.")
        for entry in archive.infolist():
            with archive.open(entry) as part:
                height, width = _extent(part)
            if height * width > MAX_WORKBOOK_CELLS:
                raise InvalidRequest.at(
                    "",
                    f"A sheet spans {height:,} rows and {width:,} columns, more than {MAX_WORKBOOK_CELLS:,} cells. "
                    "Delete stray cells far from the table, or save it as CSV.",
                )


def _extent(part: IO[bytes]) -> tuple[int, int]:
    height = width = 0
    tail = b""
    while chunk := part.read(2**20):
        if addresses := _ADDRESS.findall(tail + chunk):
            columns, rows = map(set, zip(*addresses, strict=True))
            height = max(height, *map(int, rows))
            width = max(width, *map(_column_number, columns))
        tail = chunk[-1024:]
    return height, width


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def _choose_sheet(workbook: "CalamineWorkbook", wanted: str | None) -> "CalamineSheet":
    """The sheet that was asked for, or else the first visible one that holds a table."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    names = workbook.sheet_names
    if wanted is not None:
        known = {str(number): name for number, name in enumerate(names, 1)} | {fold(name): name for name in names}
        if fold(wanted) not in known:
            raise InvalidRequest.at("/sheet", f"The workbook has no sheet {quote(wanted)}. {suggest(wanted, names)}")
        return workbook.get_sheet_by_name(known[fold(wanted)])
    for about in workbook.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible:
            sheet = workbook.get_sheet_by_name(about.name)
            if min(sheet.height, sheet.width) > 1:
                return sheet
    return workbook.get_sheet_by_index(0)
