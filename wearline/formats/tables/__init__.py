"""Tables as people save them: delimited text, workbooks, and rows inside a request."""

from wearline.formats.tables.cells.labels import Labels, clean_label, fold
from wearline.formats.tables.reading import read_table, reread_table
from wearline.formats.tables.records import Records, check_table, open_table
from wearline.formats.tables.table import Table
from wearline.formats.tables.times import Ages, read_ages
from wearline.spec.tables import ReadOptions

__all__ = [
    "Ages",
    "Labels",
    "ReadOptions",
    "Records",
    "Table",
    "check_table",
    "clean_label",
    "fold",
    "open_table",
    "read_ages",
    "read_table",
    "reread_table",
]
