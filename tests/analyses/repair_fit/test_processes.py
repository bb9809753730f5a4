"""Repeated failures, against closed forms, a plain likelihood and the event loop."""

import numpy as np
import pytest

import wearline
from tests.support.lives import highest, rows_of


def histories(age_kept, units=30, end=10):
    chance, rows = np.random.default_rng(4), []
    for unit in range(units):
        now = age = 0
        while (now := now - age + (age := 3 * ((age / 3) ** 2.5 + chance.exponential()) ** 0.4)) < end:
            rows.append({"unit": unit, "time": now, "failed": True})
            age *= age_kept
        rows.append({"unit": unit, "time": end, "failed": False})
    return rows


def fit(rows, **fields):
    return wearline.solve({"kind": "repair_fit", "data": rows, **fields})


def plain(rows, scale, shape, age_kept):
    total = before = age = 0
    for row in rows:
        reached = age + row["time"] - before
        total += (age / scale) ** shape - (reached / scale) ** shape
        total += np.log(shape / scale * (reached / scale) ** (shape - 1)) * row["failed"]
        before, age = (row["time"], age_kept * reached) if row["failed"] else (0, 0)
    return total


def test_the_power_law_has_crows_estimate():
    result = fit(rows := histories(1, 5), times=[10])
    times = np.array([row["time"] for row in rows if row["failed"]])
    assert result["parameters"]["shape"] == pytest.approx(len(times) / np.log(10 / times).sum())
    assert [*result["expected"], *result["observed"]] == pytest.approx([len(times) / 5] * 2)
    assert result["trend"]["p_value"] < 1e-6
    assert "repair_misfit" in fit(rows, process="constant")["warning_codes"]


@pytest.mark.parametrize("age_kept", [0, 0.4, 1])
def test_virtual_age(age_kept):
    result = fit(rows := histories(age_kept, 12), process="virtual_age", times=[8])
    scale, shape, kept = result["parameters"].values()
    peak = highest(lambda s, k, q: plain(rows, s, k, np.clip(q, 0, 1)), [scale, shape, kept])
    assert result["log_likelihood"] == pytest.approx(peak, abs=1e-5)
    for end in set(result["intervals"]["age_kept"].values()) - {0, 1}:
        assert highest(lambda s, k, q=end: plain(rows, s, k, q), [scale, shape]) == pytest.approx(peak - 1.92, abs=0.01)
    request = {"kind": "maintenance", "model": result["fitted_model"], "horizon": 8, "solver": {"histories": 20_000}}
    assert [wearline.solve(request)["counts"]["system_failures"]] == pytest.approx(result["expected"], rel=0.02)


def test_work_orders_need_their_window():
    rows = rows_of(
        Equipment=[1, 1, 2, 2],
        Type=["M2", "M2", "M2", "M1"],
        Start=["13.03.2021", "15.03.2021", "14.03.2021", "20.03.2021"],
        Clock=["12:00:00", "00:00:00", "06:00:00", ""],
    )
    fields = {"columns": {"unit": "Equipment", "time": "Start", "time_of_day": "Clock"}, "where": {"Type": ["m2"]}}
    fields |= {"installed": "2021-03-01", "records_start": "2021-03-11", "process": "constant", "time_unit": "days"}
    cut_short = fit(rows, **fields)
    assert cut_short["parameters"]["rate"] == pytest.approx(3 / 7.25)
    assert "records_end_missing" in cut_short["warning_codes"]
    assert fit(rows, **fields, records_end="2021-03-21")["parameters"]["rate"] == pytest.approx(3 / 20)
