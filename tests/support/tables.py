"""Tables in files, and a way to name them in requests."""

import datetime
import io
import zipfile
from xml.sax.saxutils import escape

from wearline.formats.tables import ReadOptions, open_table, read_table
from wearline.job import Sources
from wearline.spec.tables import TableRequest, TableSource

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"


class OneTable(Sources):
    """Gives its table for any id."""

    def __init__(self, table):
        self.held = table

    def columns(self, dataset_id):
        return self.held.columns

    def table(self, dataset_id):
        return self.held


class AnyRequest(TableRequest):
    data: TableSource


def table_in(folder, content, **options):
    path = folder / "upload"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, ReadOptions(**options))


def records_of(table, roles=("unit", "time"), **fields):
    """The records of a table, or of a list of rows."""
    request = AnyRequest(kind="any", data=table if isinstance(table, list) else "id", **fields)
    return open_table(request, "data", OneTable(table), roles)


class Xml(str):
    """What follows a cell's address, such as `t="e"><v>#REF!</v>`."""


def workbook(merged=(), recalculate=False, **sheets):
    """An .xlsx file with the given sheets, each a list of rows of text, numbers, dates, durations, `Xml` and None."""
    calculation = '<calcPr fullCalcOnLoad="1"/>' if recalculate else ""
    formats = "".join(f'<xf numFmtId="{number}"/>' for number in (0, 14, 46))
    merges = "".join(f'<mergeCell ref="{cells}"/>' for cells in merged)
    merges = merges and f"<mergeCells>{merges}</mergeCells>"
    numbers = range(1, len(sheets) + 1)
    listed = "".join(f'<sheet name="{name}" sheetId="{n}" r:id="rId{n}"/>' for n, name in enumerate(sheets, 1))
    contents = f"<sheets>{listed}</sheets>{calculation}"
    parts = {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types"/>',
        "_rels/.rels": _relations("officeDocument", ["xl/workbook.xml"]),
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_RELATIONS}">{contents}</workbook>',
        "xl/_rels/workbook.xml.rels": _relations("worksheet", [f"worksheets/sheet{n}.xml" for n in numbers]),
        "xl/styles.xml": f"<styleSheet {_MAIN}><cellXfs>{formats}</cellXfs></styleSheet>",
    }
    for number, rows in zip(numbers, sheets.values(), strict=True):
        body = "".join(
            _row(index, row) for index, row in (rows.items() if isinstance(rows, dict) else enumerate(rows, 1))
        )
        sheet = f"<worksheet {_MAIN}><sheetData>{body}</sheetData>{merges}</worksheet>"
        parts[f"xl/worksheets/sheet{number}.xml"] = sheet
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, text in parts.items():
            archive.writestr(zipfile.ZipInfo(name), text)
    return file.getvalue()


def _relations(kind, targets):
    listed = (
        f'<Relationship Id="rId{n}" Type="{_RELATIONS}/{kind}" Target="{to}"/>' for n, to in enumerate(targets, 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{"".join(listed)}</Relationships>'


def _row(number, values):
    cells = ""
    for letter, value in zip("ABCDEFGHIJKLMNOPQRSTUVWXYZ", values, strict=False):
        if isinstance(value, Xml):
            cells += f'<c r="{letter}{number}" {value}</c>'
        elif isinstance(value, datetime.timedelta):
            cells += f'<c r="{letter}{number}" s="2"><v>{value / datetime.timedelta(1)}</v></c>'
        elif isinstance(value, str):
            cells += f'<c r="{letter}{number}" t="inlineStr"><is><t>{escape(value)}</t></is></c>'
        elif isinstance(value, datetime.date):
            cells += f'<c r="{letter}{number}" s="1"><v>{(value - datetime.date(1899, 12, 30)).days}</v></c>'
        elif value is not None:
            cells += f'<c r="{letter}{number}"><v>{value}</v></c>'
    return f'<row r="{number}">{cells}</row>'
