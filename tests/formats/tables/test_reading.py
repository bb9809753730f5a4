"""However a table was saved, it reads as the clean one does."""

import itertools
import unicodedata

import pytest

from tests.support.tables import records_of, table_in, workbook
from wearline.errors import InvalidRequest, Stopped
from wearline.formats.tables import fold, read_table, reread_table

HEADER = ["unit", "time", "state"]
ROWS = [["1", 0.5, "très bon"], ["1", 1250.25, "usé"], ["P-2", 7, "très bon"], ["P-2", 12.5, "cassé"]]


def text_of(delimiter=",", decimal=".", ending="\n", above=(), header=HEADER, rows=ROWS):
    def written(cell):
        text = cell if isinstance(cell, str) else str(cell).replace(".", decimal)
        return f'"{text}"' if delimiter in text else text

    return ending.join([*above, *(delimiter.join(map(written, row)) for row in [header, *rows])]) + ending


def rows_in(table, **fields):
    records = records_of(table, HEADER, **fields)
    units, states = records.labels("unit"), records.labels("state")
    columns = zip(units.codes, records.numbers("time"), states.codes, strict=True)
    return [[units.names[unit], time, fold(states.names[state])] for unit, time, state in columns]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_every_mix_of_encoding_delimiter_decimal_mark_line_ending_and_title(tmp_path, encoding):
    titles = [(), ("Inspections, hall 2; March 2021", "")]
    for form in itertools.product(",;\t| ", ".,", ["\n", "\r\n", "\r"], titles):
        table = table_in(tmp_path, text_of(*form).encode(encoding))
        assert (table.columns, rows_in(table)) == (HEADER, ROWS), form


@pytest.mark.parametrize(
    "content",
    [
        text_of(";", ",", above=["sep=;"]),
        text_of(":", above=["sep=:", "Pumps"]),
        text_of(above=["Exported,2021-03-14,", "Plant,North,", ",,"]),
        text_of(header=[" UNIT", "Time (h) ", "State\xa0"]),
        text_of(rows=[["-", "h", "-"], *ROWS]),
        text_of(rows=[[], ROWS[0], ["", "", ""], *ROWS[1:], [" "], ["Total", 1270.25]]),
        text_of(rows=[[f" {unit} ", time, state.upper().replace(" ", "  ")] for unit, time, state in ROWS]),
        text_of(rows=[["1.0", *ROWS[0][1:]], ["１", *ROWS[1][1:]], *ROWS[2:]]),
        text_of(";", ",").replace("1250,25", "1.250,25"),
        text_of().replace("1250.25", '"1,250.25"'),
        text_of().replace("\n", ",,\n"),
        text_of(" ").replace("1 ", "1    "),
        text_of().rstrip(),
        text_of(rows=[*ROWS[:2], HEADER, *ROWS[2:], [], ["Exported on 14 March"]]),
        unicodedata.normalize("NFD", text_of()),
        text_of().encode().replace("usé".encode(), "usé".encode("cp1252")),
        workbook(Data=[HEADER, *ROWS]),
        workbook(Cover=[["Pumps"]], Data=[[], [None, "Pumps"], [None, *HEADER], *([None, *row] for row in ROWS)]),
        *(text_of(rows=[measures, *ROWS]) for measures in (["", "days", "mm/s"], ["", "Tage"], ["", "m³/h", "°C"])),
        text_of(rows=[*ROWS, ["Total", 1270.25], [], ["Confidential"], ["Exported", "2021-03-14"]]),
        text_of(rows=[*ROWS, ["Total", 1270.25]]) + "Made in hall 2, north, by day, for the audit\n",
        text_of(rows=[*ROWS, ["Source: CMMS"], ["Page 1 of 1"]]),
        workbook(Cover=[["Plant", "North"], ["Revision", 3], ["Author", "QA"]], Data=[HEADER, *ROWS]),
        workbook(Cover=[["Rev", "Year", "By"], [1, 2020, "QA"], [2, 2021, "QA"]], Data=[HEADER, *ROWS]),
        workbook(
            ["B2:B3", "D2:D3", "B4:B5", "B6:B7"],
            Data=[
                [],
                [None, *HEADER],
                [None, None, "days"],
                *([None, None if index % 2 else row[0], *row[1:]] for index, row in enumerate(ROWS)),
            ],
        ),
    ],
    ids=itertools.count(),
)
def test_untidy_files(tmp_path, content):
    assert rows_in(table_in(tmp_path, content)) == ROWS


@pytest.mark.parametrize("delimiter", ",;\t ")
@pytest.mark.parametrize("corner", [[], ['""']])
def test_row_names_as_r_writes_them(tmp_path, delimiter, corner):
    lines = [[*corner, *(f'"{name}"' for name in HEADER)]]
    lines += [[f'"{3 * row}"', f'"{unit}"', str(time), f'"{state}"'] for row, (unit, time, state) in enumerate(ROWS)]
    assert rows_in(table_in(tmp_path, "\n".join(map(delimiter.join, lines)))) == ROWS


def test_row_names_need_no_quotation_marks_but_are_not_decimal_commas(tmp_path):
    assert rows_in(table_in(tmp_path, text_of(rows=[[index, *row] for index, row in enumerate(ROWS, 1)]))) == ROWS
    with pytest.raises(InvalidRequest, match="lies beyond"):
        table_in(tmp_path, "unit,time,state\n1,0,5,ok\n2,1,5,ok\n3,7,25,failed\n")


@pytest.mark.parametrize("names", ["unit,site name,time,state", "tag,site name,age in years,finding"])
def test_a_header_may_be_half_years(tmp_path, names):
    rows = "".join(f"2 - {n},Mill Lane north side,{n},ok,,6{n}.5,,7.5\n" for n in range(9))
    table = table_in(tmp_path, f"{names},2020,2019,2018,2017\n{rows}")
    assert (table.columns[:4], table.row_count) == (names.split(","), 9)


@pytest.mark.parametrize(
    ("content", "columns", "count", "was"),
    [
        (workbook(A=[["a", "b"], ["c", "d"]], B=[HEADER, *ROWS]), ["a", "b"], 1, {"sheet": "A"}),
        ("a,b c,1,2\n3 4,5,6,7\n8 9,5,6,7\n", ["a,b", "c,1,2"], 2, {"delimiter": "blank"}),
        ("a,b\nx,1\ny,2\nTotal,9\n", ["a", "b"], 2, {"skipped_rows": [{"row": 4}]}),
        (",a,b\n,1,5\n,2,7\nMean,1.5,6\n", ["c1", "a", "b"], 2, {}),
    ],
    ids=itertools.count(),
)
def test_a_stored_file_keeps_the_columns_that_it_was_described_with(tmp_path, content, columns, count, was):
    table_in(tmp_path, content)
    how_read = {"header_row": 1, "skipped_rows": [], "notes": [], **was}
    table = reread_table(tmp_path / "upload", {"columns": columns, "options": {}, "how_read": how_read})
    assert (table.columns, table.row_count) == (columns, count)


def test_inline_rows_may_be_untidy_too():
    rows = [
        {"Unit": 1.0, "time": "0,5", "state": "très bon"},
        {},
        *(dict(zip(HEADER, r, strict=True)) for r in ROWS[1:]),
    ]
    assert rows_in(rows) == ROWS


def test_the_table_says_how_it_was_read(tmp_path):
    table = table_in(tmp_path, text_of(";", ",", above=["Pumps", ""]).encode("cp1252"))
    expected = {"encoding": "cp1252", "delimiter": "semicolon", "decimal": ",", "header_row": 3}
    assert expected.items() <= table.how_read.items()
    assert table.how_read["skipped_rows"] == [{"row": 1, "text": "Pumps"}]
    assert table.how_read["first_rows"][0] == {"unit": "1", "time": "0,5", "state": "très bon"}


def test_a_first_row_of_numbers_is_no_header(tmp_path):
    table = table_in(tmp_path, "1 1 -0.0007 518.67  \n1 2 0.0019 518.67  \n")
    assert (table.columns, table.row_count) == (["c1", "c2", "c3", "c4"], 2)


def test_a_header_that_looks_like_data_is_doubted(tmp_path):
    table = table_in(tmp_path, "1,2,good\n1,3,bad\n2,4,good\n3,5,bad\n")
    assert (table.columns, table.row_count) == (["1", "2", "good"], 3)
    assert "'header_row'" in table.how_read["notes"][0]


def test_options_overrule_what_would_be_detected(tmp_path):
    assert table_in(tmp_path, "узел;время\nа;1\n".encode("cp1251"), encoding="cp1251").columns == ["узел", "время"]
    assert table_in(tmp_path, "a,1\nb,2\n", header_row=0).row_count == 2
    assert table_in(tmp_path, workbook(A=[HEADER, *ROWS], B=[HEADER, ROWS[0]]), sheet="b").row_count == 1


@pytest.mark.parametrize(
    "content",
    [
        text_of(above=["Pumps", ""], rows=[*ROWS, [], ["3", "soon", "usé"]]),
        workbook(A={3: HEADER, 4: ROWS[0], 9: ["3", "soon", "usé"]}),
    ],
    ids=["text", "workbook"],
)
def test_an_error_names_the_row_as_a_spreadsheet_shows_it(tmp_path, content):
    with pytest.raises(InvalidRequest, match="Row 9, column 'time': 'soon' is not a number"):
        rows_in(table_in(tmp_path, content))


def test_rows_keep_their_numbers_in_a_long_file(tmp_path):
    table = table_in(tmp_path, text_of(rows=[*ROWS * 2000, ["#REF!", 1, "usé"], *ROWS]))
    with pytest.raises(InvalidRequest, match="Row 8002, column 'unit': '#REF!' is a spreadsheet's error"):
        rows_in(table)


def test_a_mark_that_may_part_thousands_needs_something_to_settle_it(tmp_path):
    content = "unit;time;state\n1;1.250;usé\n"
    with pytest.raises(InvalidRequest, match=r"'1.250' may be 1.250 or 1250.*'decimal'"):
        rows_in(table_in(tmp_path, content))
    assert rows_in(table_in(tmp_path, content), decimal=",")[0][1] == 1250
    assert rows_in(table_in(tmp_path, content, decimal="."))[0][1] == 1.25
    assert rows_in(table_in(tmp_path, content + "1;0,5;usé\n"))[0][1] == 1250


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        ("unit,time\n", "no rows"),
        (b"%PDF-1.7\n", "neither text nor"),
        (b"\xd0\xcf\x11\xe0\xa1", "old .xls"),
        (workbook(A=[HEADER, *ROWS])[:900], "not a readable .xlsx"),
        (workbook(A={1: HEADER, 1_000_000: [None] * 25 + ["stray"]}), "stray cells"),
        ("узел;время\nнасос;1\n".encode("cp1251"), "'encoding'"),
        (text_of() + '3,4,"open\n', "Row 6 opens a quotation mark"),
        (text_of(rows=ROWS * 9) + "3,4,5,usé\n", "Row 38, column 4: 'usé' lies beyond"),
    ],
    ids=itertools.count(),
)
def test_what_cannot_be_read_is_refused_with_the_cause(tmp_path, content, words):
    with pytest.raises(InvalidRequest, match=words):
        table_in(tmp_path, content)


def test_reading_can_be_stopped(tmp_path):
    def stop():
        raise Stopped("Enough.")

    (tmp_path / "long.csv").write_text(text_of(rows=ROWS * 100), encoding="utf-8")
    with pytest.raises(Stopped):
        read_table(tmp_path / "long.csv", check=stop)
