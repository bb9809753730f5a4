"""Results as CSV."""

import codecs
import csv
import io

import pytest

from wearline.analyses.kinds import read_result
from wearline.formats.result_csv import result_csv


def rows_of(data, delimiter=","):
    return list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"), newline=""), delimiter=delimiter))


def result_of(kind, **fields):
    return {"kind": kind, "warnings": [], "provenance": {}, **fields}


def fleet(*names):
    unit = {"time": -1.5, "rul": 1e-7, "at_least": None, "weights": {}, "methods": {}, "rivals": {}, "warnings": []}
    units = dict.fromkeys(names, unit)
    return read_result(result_of("prognosis", confidence=0.9, max_life=1, time_unit=None, units=units))


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "  =1", "\t1", "\r=1", "＝1"])
def test_text_is_never_a_formula_and_numbers_stay_numbers(name):
    assert rows_of(result_csv(fleet(name))) == [
        {"unit": f"'{name}", "time": "-1.5", "rul": "1e-07", "at_least": "", "warnings": ""}
    ]


def test_quotes_line_ends_and_other_scripts_survive():
    names = ['a "b", c', "two\nlines", "Насос", "a-b"]
    data = result_csv(fleet(*names))
    assert data.startswith(codecs.BOM_UTF8)
    assert [row["unit"] for row in rows_of(data)] == names
    assert result_csv(fleet("plain")).startswith(b"unit,time,rul,at_least,warnings\r\n")


def test_a_decimal_comma_changes_only_the_numbers():
    (row,) = rows_of(result_csv(fleet("P.1; east"), ","), ";")
    assert (row["unit"], row["time"]) == ("P.1; east", "-1,5")


def test_errors_bounds_and_variants_stand_beside_their_figures():
    base = result_of("reliability", times=[2.0, 1.0], reliability=[0.1 + 0.2, 0.9], states={}, causes={})
    attained_at = {"lower": {}, "upper": {}}
    bounded = {
        **base,
        "accuracy": {"reliability": [0.01, 0.02]},
        "uncertainty": {"reliability": {"lower": [0.2, 0.8], "upper": [0.4, 1.0], "attained_at": attained_at}},
    }
    variant = {"name": "worn", "parameters": {"rate": -3}, "result": bounded, "difference": {}}
    assert result_csv(read_result({**base, "variants": [variant]})).decode().split() == [
        "variant,parameters/rate,time,reliability,reliability/error,reliability/lower,reliability/upper",
        ",,2.0,0.30000000000000004,,,",
        ",,1.0,0.9,,,",
        "worn,-3,2.0,0.30000000000000004,0.01,0.2,0.4",
        "worn,-3,1.0,0.9,0.02,0.8,1.0",
    ]


def test_a_table_wider_than_a_spreadsheet_says_what_it_left_out():
    components = {f"c{index}": {"mad": [0.0]} for index in range(20_000)}
    (row,) = rows_of(
        result_csv(read_result(result_of("importance", times=[1], reliability=[1], components=components)))
    )
    assert len(row) == 16_384
    assert list(row)[-1] == "3619 more columns are in the JSON result"
