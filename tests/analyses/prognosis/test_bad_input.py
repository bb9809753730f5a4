import copy
import datetime
import json

import pytest

import wearline
from tests.support.fleets import Design

BASE = Design(rows=12).request(4, 2, seed=1)[0]
INDICATOR = {"indicator": "wear", "threshold": 1}


@pytest.fixture
def sent():
    return copy.deepcopy(BASE)


def solved(request):
    """The result, checked for null and negative lives."""
    result = wearline.solve(request)
    assert "null" not in json.dumps(result | {"time_unit": ""})
    for unit in result["units"].values():
        assert 0 <= unit["at_least"] <= unit["rul"]
        for answer in (unit["methods"] | unit["rivals"]).values():
            assert answer["rul"] >= 0 and answer["at_least"] >= 0
    return result


def warns(result, *words):
    return any(all(word in warning for word in words) for warning in result["warnings"])


def rows_of(unit, times, wear, flow=45.0):
    return [{"unit": unit, "time": time, "wear": wear, "flow": flow} for time in times]


def test_missing_cells_are_filled_and_named(sent):
    sent["history"][2]["wear"] = None
    sent["history"][0]["flow"] = "n/a"
    sent["current"] += rows_of("blind", [5, 10, 15], None)
    result = solved(sent | INDICATOR)
    assert warns(result, "missing in 'history': 2", "unit 'old0', row 1, column 'flow'")
    assert warns(result, "'blind'", "no recent value of 'wear'") and warns(
        result, "'blind'", "no value of the indicator"
    )


def test_repeated_times_are_averaged(sent):
    row = sent["history"][3]
    sent["history"][3:4] = [row | {"wear": row["wear"] - 0.25}, row | {"wear": row["wear"] + 0.25}]
    result = solved(sent)
    assert warns(result, "averaged", "unit 'old0', row 5, column 'time'")
    assert result["units"]["now0"]["rul"] == pytest.approx(solved(BASE)["units"]["now0"]["rul"])


def test_a_constant_signal_is_dropped(sent):
    for row in sent["history"] + sent["current"]:
        row["volts"] = 0.1
    result = solved(sent | {"signals": ["wear", "volts", "flow"]})
    assert warns(result, "constant", "'volts'")
    assert result["units"] == solved(BASE)["units"]
    assert warns(solved(sent | {"signals": ["volts"]}), "add nothing to age")


def test_odd_units_get_an_answer_and_a_warning(sent):
    sent["history"] += rows_of("stub", [90], 1.0)
    sent["current"] = [
        *rows_of("new", [0], 0.0, 50.0),
        *rows_of("spent", [70, 80], 1.1, 39.0),
        *rows_of("ancient", [5000, 5008], 0.5),
        *rows_of("alien", [8, 16], 0.1, 9.99e37),
    ]
    result = solved(sent | INDICATOR)
    assert warns(result, "'new'", "only one row") and warns(result, "'stub'", "only one row")
    assert warns(result, "'ancient'", "older than every history")
    assert warns(result, "'alien'", "unlike every history in 'flow'")
    spent = result["units"]["spent"]
    assert spent["rul"] == spent["methods"]["gaussian_process"]["rul"] == 0
    assert any("past the threshold" in warning for warning in spent["warnings"])


def test_a_unit_beyond_max_life_has_none_left(sent):
    result = solved(sent | INDICATOR | {"current": rows_of("old", [60, 70], 0.5), "max_life": 65})
    assert result["units"]["old"]["rul"] == 0
    assert warns(result, "'old'", "has reached 'max_life'") and warns(result, "outlived 'max_life'")


def test_a_fault_code_in_the_history_is_named(sent):
    sent["history"][4]["flow"] = -9999
    assert warns(solved(sent), "far from all others", "unit 'old0', row 5, column 'flow'")


def test_one_history_gives_a_life_but_no_bound(sent):
    result = solved(sent | {"failure_times": dict.fromkeys(["old1", "old2", "old3"])})
    assert result["units"]["now0"]["rul"] > result["units"]["now0"]["at_least"] == 0
    assert warns(result, "Too few histories")


def test_identical_histories_without_noise_give_their_life():
    history = [{"unit": unit, "time": time, "wear": time / 20} for unit in range(10) for time in range(21)]
    request = {"kind": "prognosis", "signals": ["wear"], "history": history, "current": history[:8], **INDICATOR}
    unit = solved(request)["units"]["0"]
    assert (unit["rul"], unit["at_least"]) == pytest.approx((13, 13), abs=0.2)


def test_a_window_longer_than_every_history_is_cut(sent):
    request = sent | {"similarity": {"window": 500}, "current": rows_of("long", range(1, 60), 0.1, 49.0)}
    result = solved(request)
    assert warns(result, "no history is as long as 'window'") and warns(result, "another interval")


def test_rows_after_a_failure_are_left_out(sent):
    assert warns(solved(sent | {"failure_times": {"old0": 50}}), "after a unit's failure", "unit 'old0'")


def test_dates_and_renamed_columns_give_the_same_answer(sent):
    start = datetime.datetime(2020, 1, 1)
    for row in sent["history"] + sent["current"]:
        row["When"] = (start + datetime.timedelta(hours=row.pop("time"))).isoformat()
        row["Wear (mm)"] = row.pop("wear")
    result = solved(sent | {"columns": {"time": "When"}, "time_unit": "hours", "installed": "2020-01-01"})
    assert result["units"]["now0"]["rul"] == pytest.approx(solved(BASE)["units"]["now0"]["rul"], rel=1e-3)


@pytest.mark.parametrize(
    ("fields", "pointer", "words"),
    [
        ({"signals": ["waer"]}, "/signals/0", "Did you mean 'wear'?"),
        ({"signals": ["wear", "wear"]}, "/signals/1", "twice"),
        ({"signals": ["unit"]}, "/signals/0", "names the units"),
        ({"indicator": "waer * 2", "threshold": 1}, "/indicator", "Did you mean 'wear'?"),
        ({"indicator": "3", "threshold": 1}, "/indicator", "made of columns"),
        ({"indicator": "0 * wear", "threshold": 1}, "/indicator", "constant"),
        ({"indicator": "log(wear - 5)", "threshold": 1}, "/history/0/wear", "Unit 'old0', row 1, column 'wear'"),
        ({"indicator": "wear"}, "/threshold", "needs a 'threshold'"),
        ({"threshold": 1}, "/indicator", "needs an 'indicator'"),
        ({"methods": ["ensemble"]}, "/methods/0", "needs an 'indicator'"),
        ({"confidence": 1}, "/confidence", "less than 1"),
        ({"similarity": {"width": 0}}, "/similarity/width", "greater than 0"),
        ({"failure_times": {"old": 5}}, "/failure_times/old", "Did you mean"),
        ({"failure_times": {"old1": 1}}, "/failure_times/old1", "first reading"),
        ({"failure_times": {f"old{unit}": None for unit in range(4)}}, "/failure_times", "No history ended"),
        ({"history": rows_of("a", [1, 2], 0.5), "current": None}, "/history", "at least two"),
        ({"current": [{"unit": "a", "time": 1, "wear": 0}]}, "/signals/1", "'current' has no column 'flow'"),
        ({"current": rows_of("a", [1, -2], 0.5)}, "/current/1/time", "Unit 'a', row 2, column 'time'"),
        ({"current": rows_of("a", [1, None], 0.5)}, "/current/1/time", "Unit 'a', row 2, column 'time'"),
        ({"current": rows_of("a", [1], "high")}, "/current/0/wear", "Unit 'a', row 1, column 'wear'"),
        ({"current": rows_of("a", [1], 1e200)}, "/current/0/wear", "too large"),
        ({"current": rows_of("a", [1], None, None)}, "/current/0/wear", "Unit 'a', row 1"),
    ],
)
def test_refusals_name_the_place_and_the_cure(sent, fields, pointer, words):
    with pytest.raises(wearline.InvalidRequest) as caught:
        wearline.solve(sent | fields)
    assert caught.value.flaws[0].pointer == pointer
    assert words in caught.value.flaws[0].detail
