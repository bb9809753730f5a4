"""Looks into a workbook's XML for what python-calamine does not tell.

It gives an empty cell both for an error and for a formula with no stored value
(https://github.com/dimastbk/python-calamine/issues/105), so it is handed a copy in which those cells are text.
"""

import re
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import IO

from wearline.errors import InvalidRequest
from wearline.formats.tables.cells.error_cells import UNCALCULATED
from wearline.spec.tables import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_CELLS

# The address of a cell that has content; one that is only formatted closes its own tag.
_ADDRESS = re.compile(rb"""\sr=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>/]*>""")
_ERROR_TYPES = (b't="e"', b"t='e'")
_ERROR_CELL = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?)\bt=["']e["']([^<>]*>)""")
_FORMULA_TAG = re.compile(rb"f(?:>|\s[^<>]*/>)")
_FORMULA = re.compile(
    rb"<(?P<prefix>(?:\w+:)?)c(?P<attributes>(?:\s[^<>]*)?)>\s*<(?P=prefix)f\b[^<>]*(?:/>|>[^<]*</(?P=prefix)f>)\s*"
    rb"(?P<stored><(?P=prefix)v\b[^<>]*(?:/>|>(?P<value>[^<]*)</(?P=prefix)v>))?\s*</(?P=prefix)c>"
)
_TYPE = re.compile(rb"""\st=["'](\w+)["']""")
_RECALCULATE = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_CHUNK = 2**20


def copy_with_errors_as_text(source: IO[bytes], target: IO[bytes]) -> bool:
    """Check the workbook's size, and write the copy if it needs one. Returns whether it did."""
    with zipfile.ZipFile(source) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise ValueError("it is an archive of another kind")
        if sum(entry.file_size for entry in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise InvalidRequest.at("", f"The workbook unpacks to over {MAX_WORKBOOK_BYTES:,} bytes. Save it as CSV.")
        found: set[str] = set()
        for name in archive.namelist():
            found |= _survey(_chunks(archive, name))
        # Some programs store 0 for every formula, and ask the spreadsheet to calculate them on opening.
        placeholders = "zero" in found and "result" not in found
        placeholders = placeholders and any(map(_RECALCULATE.search, _chunks(archive, "xl/workbook.xml")))
        if not placeholders and not found & {"error", "nothing"}:
            return False
        with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
            for name in dict.fromkeys(archive.namelist()):
                with copy.open(name, "w", force_zip64=True) as part:
                    for chunk in _chunks(archive, name):
                        marked = _FORMULA.sub(partial(_marked, placeholders), chunk)
                        part.write(_ERROR_CELL.sub(rb'\1t="str"\2', marked))
    return True


def _chunks(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """A part in pieces that end between rows."""
    rest = b""
    with archive.open(name) as part:
        while chunk := part.read(_CHUNK):
            chunk = rest + chunk
            end = chunk.rfind(b"row>") + 4
            if end < 4:
                end = 0 if len(chunk) < 16 * _CHUNK else chunk.rfind(b">") + 1 or len(chunk)
            yield chunk[:end]
            rest = chunk[end:]
    yield rest


def _survey(chunks: Iterator[bytes]) -> set[str]:
    """What a part's formulas have stored. Also checks its extent, since a sheet is unpacked into a full rectangle."""
    found = set()
    height = width = 0
    for chunk in chunks:
        if addresses := _ADDRESS.findall(chunk):
            columns, rows = map(set, zip(*addresses, strict=True))
            height = max(height, *map(int, rows))
            width = max(width, *map(_column_number, columns))
        if any(kind in chunk for kind in _ERROR_TYPES):
            found.add("error")
        if _FORMULA_TAG.search(chunk):
            found.update(map(_stored, _FORMULA.finditer(chunk)))
    if height * width > MAX_WORKBOOK_CELLS:
        raise InvalidRequest.at(
            "",
            f"A sheet spans {height:,} rows and {width:,} columns, more than {MAX_WORKBOOK_CELLS:,} cells. "
            "Delete stray cells far from the table, or save it as CSV.",
        )
    return found


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def _stored(formula: re.Match[bytes]) -> str:
    if formula["value"]:
        return "zero" if formula["value"] in (b"0", b"0.0") else "result"
    # Empty text is a result, as of =IF(A1>0, A1, "").
    return "result" if formula["stored"] and _TYPE.findall(formula["attributes"]) == [b"str"] else "nothing"


def _marked(placeholders: bool, formula: re.Match[bytes]) -> bytes:
    if not placeholders and _stored(formula) != "nothing":
        return formula[0]
    prefix, attributes = formula["prefix"], _TYPE.sub(b"", formula["attributes"])
    return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (prefix, attributes, prefix, UNCALCULATED.encode(), prefix, prefix)
