"""Records that leave units out are told from whole ones, in each layout of table."""

from datetime import date, timedelta

import numpy as np
import pytest

import wearline
from tests.support.inspections import chain_request, request_of

SCALE, END = 30, 2024
LAYOUTS = ["dates", "years", "one cohort", "ages with entry", "inspected dates", "inspected ages", "last inspections"]


def register(layout, start, seed=0, units=300, shape=2.5, lognormal=False):
    """Assets installed since 1960. Those that failed before the year `start` are missing."""
    rng = np.random.default_rng(seed)
    born = np.full(units, 1975.0) if layout == "one cohort" else rng.uniform(1960, 2020, units)
    fails = born + SCALE * (rng.lognormal(0, 0.5, units) if lognormal else rng.weibull(shape, units))
    exact, rows = "inspect" not in layout, []
    for unit, (new, end) in enumerate(zip(born.tolist(), fails.tolist(), strict=True)):
        if end < start:
            continue
        if exact:
            years = [start] * (layout == "ages with entry" and new < start) + [min(end, END)]
        else:
            years = [year for year in range(END, start, -3) if new < year < end + 3][::-1]
            years = years[-1 - (end <= END) :] if layout == "last inspections" else years
        for year in years:
            if "dates" in layout:
                times = {"installed": day(new), "time": day(year)}
            else:
                ages = "ages" in layout or layout == "one cohort"
                times = {"time": year - new} if ages else {"built": new, "time": year}
            rows.append({"unit": unit, "state": "failed" if year >= end else "good", **times})
    columns = {"installed": "built"} if "built" in rows[0] else {}
    return request_of([], exact_states=["failed"] * exact, time_unit="years", columns=columns) | {"data": rows}


def day(year):
    return str(date(1900, 1, 1) + timedelta(days=round((year - 1900) * 365.25)))


def warns(result, words):
    return any(words in warning for warning in result["warnings"])


def scale_of(result):
    return result["transitions"][0]["parameters"]["scale"]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_records_that_begin_in_mid_life_are_told_from_whole_ones(layout):
    late, whole = wearline.solve(register(layout, 2005)), wearline.solve(register(layout, 1950))
    assert scale_of(late) > 1.08 * SCALE and warns(late, "begin in mid-life")
    assert scale_of(whole) == pytest.approx(SCALE, rel=0.07) and not warns(whole, "records")


def test_the_advice_to_keep_the_units_installed_since_gives_the_true_scale():
    request = register("dates", 1995, units=1500)
    assert warns(wearline.solve(request), "failed before 1995-")
    result = wearline.solve(request | {"data": [row for row in request["data"] if row["installed"] >= "1995"]})
    assert scale_of(result) == pytest.approx(SCALE, rel=0.08) and not warns(result, "mid-life")


def test_a_late_first_inspection_that_finds_the_failures_is_no_alarm():
    assert not warns(wearline.solve(chain_request(0, 300, [(10, 2), (5, 2)], period=12, visits=3, jitter=0.3)), "mid")


def test_first_observation_with_ageing_does_not_advise_a_constant_rate():
    with pytest.raises(wearline.InvalidRequest, match="'life_fit' with 'records_start'"):
        wearline.solve(register("dates", 2005, units=20) | {"start": "first_observation"})


def test_failure_dates_that_are_taken_for_inspections_point_to_exact_states():
    try:
        said = " ".join(wearline.solve(register("dates", 1950) | {"exact_states": []})["warnings"])
    except wearline.SolveError as error:
        said = str(error)
    assert "look like the times of the changes" in said


def test_a_list_of_failures_alone_asks_for_the_units_in_service():
    request = register("dates", 1950, units=600)
    result = wearline.solve(request | {"data": [row for row in request["data"] if row["state"] == "failed"]})
    assert scale_of(result) < 0.95 * SCALE and warns(result, "still to work")


def test_units_that_have_only_a_row_for_their_installation_are_named():
    rows = [(1, 3, "failed"), (2, 5, "failed"), (3, 9, "failed"), ("idle", 0, "good")]
    assert warns(wearline.solve(request_of(rows, exact_states=["failed"])), "left out: 1, the first 'idle'")
