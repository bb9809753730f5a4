"""Error cells, durations, NumPy's values, and naming every bad cell."""

import datetime

import numpy as np
import pytest

import wearline
from tests.support.tables import OneTable, Xml, records_of, table_in, workbook
from wearline.errors import InvalidRequest
from wearline.formats.tables import read_ages

HEADER = ["unit", "time", "state", "count", "remark"]
ROWS = [["A", 14, "ok", 9], ["B", 31, "failed", 1], ["C", 72, "failed", 8], ["D", 40, "ok", 4]]
ERRORS = [
    Xml('t="e"><f>Z!A1</f><v>#REF!</v>'),
    Xml('t="e"><v>#N/A</v>'),
    Xml('t="e"><v>#SPILL!</v>'),
    Xml("><f>20+20</f>"),
    Xml("><f>20+20</f><v/>"),
    Xml('><f t="shared" si="0"/><v></v>'),
    *("#DIV/0!", "#N/A", "#NV", "#BEZUG!", "#¡VALOR!", "#¿NOMBRE?", "#Н/Д", "Err:502", "#####"),
]


def fit(data):
    request = {"kind": "estimation", "states": ["ok", "failed"], "data": data if isinstance(data, list) else "id"}
    return wearline.solve(request, sources=OneTable(data))["transitions"][0]["parameters"]


def as_objects(rows):
    return [dict(zip(HEADER, row, strict=False)) for row in rows]


def ages_in(table, **fields):
    records = records_of(table, **fields)
    return read_ages(records, records.labels("unit"))


@pytest.mark.parametrize("error", ERRORS)
def test_an_error_cell_is_refused_in_each_column_that_is_read(tmp_path, error):
    for index, name in enumerate(HEADER[:4]):
        rows = [HEADER, *ROWS[:3], [*ROWS[3][:index], error, *ROWS[3][index + 1 :]]]
        content = workbook(A=rows) if isinstance(error, Xml) else "\n".join(",".join(map(str, row)) for row in rows)
        with pytest.raises(InvalidRequest, match=rf"Row 5, column '{name}': .*(spreadsheet's error|no stored value)"):
            fit(table_in(tmp_path, content))


def test_error_cells_do_no_harm_where_nothing_reads_them(tmp_path):
    rows = [[*row, error] for row, error in zip([*ROWS, *[[None] * 4] * 11], ERRORS, strict=True)]
    for header in (HEADER, HEADER[:4]):
        assert fit(table_in(tmp_path, workbook(A=[header, *rows]))) == fit(as_objects(ROWS))


def test_a_formula_gives_its_stored_value_unless_that_is_a_placeholder(tmp_path):
    def counts(*formulas, **options):
        rows = [[*row[:3], Xml(formula)] for row, formula in zip(ROWS, formulas, strict=False)]
        return records_of(table_in(tmp_path, workbook(A=[HEADER, *rows], **options))).numbers("count", missing=True)

    zero = "><f>A1</f><v>0</v>"
    read = counts(zero, "><f>A1</f><v>7</v>", 't="str"><f>""</f><v></v>', recalculate=True)
    np.testing.assert_equal(read, [0, 7, np.nan])
    assert counts(zero, zero).tolist() == [0, 0]
    with pytest.raises(InvalidRequest, match="no stored value"):
        counts(zero, zero, recalculate=True)


def test_names_that_only_begin_like_errors():
    names = ["#1", "#A2", "# 7", "Pump #3", "=P1+A2"]
    assert records_of([{"unit": name, "time": 1} for name in names]).labels("unit").names == names


def test_durations_are_hours_or_the_unit_of_time(tmp_path):
    hours = [0.25, 23.5, 1234.5]
    in_workbook = workbook(A=[HEADER[:2], *(["A", datetime.timedelta(hours=value)] for value in hours)])
    for content in (in_workbook, "unit,time\nA,0:15\nA,23:30:00\nA,1234:30\n"):
        table = table_in(tmp_path, content)
        assert (ages_in(table).values.tolist(), ages_in(table).time_unit) == (hours, "hours")
        assert ages_in(table, time_unit="days").values * 24 == pytest.approx(hours)
    with pytest.raises(InvalidRequest, match="'7' is not hours and minutes"):
        ages_in(table_in(tmp_path, "unit,time\nA,0:15\nA,7\nA,9:00\n"))


@pytest.mark.parametrize("number", [np.float64, np.float32, np.longdouble])
def test_rows_may_hold_numpy_values(number):
    rows = [[unit, time + 0.1, state, count] for unit, time, state, count in ROWS]
    held = [[np.str_(unit), number(time), state, np.int16(count)] for unit, time, state, count in rows]
    held[1][3] = number("nan")
    assert fit(as_objects(held)) == fit(as_objects(rows))


def test_rows_may_hold_numpy_dates_and_durations():
    assert ages_in([{"unit": 1, "time": np.datetime64("2021-03-14", "ns")}], installed="2021-03-04").values == [10]
    assert ages_in([{"unit": 1, "time": np.timedelta64(90, "m")}]).values == [1.5]


def test_all_bad_cells_are_named_at_once():
    rows = [["", 14, "failed", 2], ["B", "soon", "faild", 1], ["C", -5, "failed", "many"], ["D", "", "faild", 0.5]]
    with pytest.raises(InvalidRequest) as refused:
        fit(as_objects(rows))
    places = {flaw.pointer.removeprefix("/data/") for flaw in refused.value.flaws}
    assert places == {"0/unit", "1/time", "1/state", "2/time", "2/count", "3/time", "3/state", "3/count"}


def test_the_list_of_bad_cells_has_a_limit():
    with pytest.raises(InvalidRequest) as refused:
        fit(as_objects([[f"U{row}", "soon", "faild"] for row in range(500)]))
    flaws = refused.value.flaws
    assert (len(flaws), flaws[-1].pointer) == (20, "/data/9/state")
    assert "More cells are bad" in flaws[-1].detail


def test_a_prognosis_names_the_bad_cells_of_all_its_signals():
    rows = [{"unit": "A", "time": time, "x": 1.5, "y": 2.5} for time in range(5)]
    rows[0]["y"], rows[1]["unit"], rows[2]["time"], rows[3]["x"] = "#N/A", "", "soon", "high"
    with pytest.raises(InvalidRequest) as refused:
        wearline.solve({"kind": "prognosis", "history": rows, "signals": ["x", "y"]})
    places = [flaw.pointer.removeprefix("/history/") for flaw in refused.value.flaws]
    assert places == ["0/y", "1/unit", "2/time", "3/x"]
