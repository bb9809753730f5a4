"""A result's main table as CSV that a spreadsheet opens correctly."""

import codecs
import csv
import io
import json
import math
from typing import Any

from wearline.results.common import Result
from wearline.spec.tables import MAX_COLUMNS, DecimalMark

# Spreadsheets take a cell that starts with one of these for a formula; some do so for the full-width forms too.
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def result_csv(result: Result, decimal: DecimalMark = ".") -> bytes:
    """UTF-8, by RFC 4180. With a decimal comma, semicolons part the cells, as spreadsheets then expect."""
    rows = result.table()
    header = list(dict.fromkeys(name for row in rows for name in row))
    if len(header) > MAX_COLUMNS:
        # A spreadsheet has no more columns. The headline figures come first, and the last column says what is missing.
        header[MAX_COLUMNS - 1 :] = [f"{len(header) - MAX_COLUMNS + 1} more columns are in the JSON result"]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=";" if decimal == "," else ",")
    writer.writerow(_cell(name, decimal) for name in header)
    writer.writerows((_cell(row.get(name), decimal) for name in header) for row in rows)
    data = text.getvalue().encode()
    # Without the mark, Excel reads UTF-8 in the machine's own code page.
    return data if data.isascii() else codecs.BOM_UTF8 + data


def _cell(value: Any, decimal: DecimalMark) -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if isinstance(value, dict | list):
        value = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, str):
        return repr(value).replace(".", decimal)
    value = value.replace("\0", "")
    is_risky = value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r", "\n"))
    return f"'{value}" if is_risky else value
