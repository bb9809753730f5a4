"""Covariates, held parameters and late entry, against `life_fit`, which shares no likelihood with them."""

import numpy as np
import pytest

import wearline
from tests.support.lives import fit, register, rows_of

COLUMNS = register(5, 150)
COLUMNS |= {"last_working": COLUMNS["time"], "load": COLUMNS["load"].round()}
STATES = {"kind": "estimation", "states": ["ok", "failed"], "exact_states": ["failed"]}


@pytest.mark.parametrize("fields", [{"distribution": "lognormal"}, {"covariates": ["load"]}, {"fixed": {"shape": 2}}])
def test_two_states_with_late_entry_are_a_life(fields):
    rows = [
        {"unit": unit, "time": time, "state": state, "load": row["load"]}
        for unit, row in enumerate(rows_of(**COLUMNS))
        for time, state in ((row["entry"], "ok"), (row["time"], "failed" if row["failed"] else "ok"))
    ]
    result, life = (
        wearline.solve({**STATES, "data": rows, "start": "first_observation", **fields}),
        fit(rows_of(**COLUMNS), **fields),
    )
    (transition,) = result["transitions"]
    assert transition["parameters"] == pytest.approx(life["parameters"], rel=1e-4)
    assert result["aic"] == pytest.approx(life["aic"])
    asked = {"kind": "reliability", "times": [7], "parameters": {"load": 2} if "covariates" in fields else {}}
    ours, theirs = (wearline.solve(asked | {"model": each["fitted_model"]})["reliability"] for each in (result, life))
    assert ours == pytest.approx(theirs, abs=2e-3)


def test_a_column_for_each_year_is_a_row_for_each():
    states = np.array(["ok", "failed"])[(np.arange(12)[:, None] % 5 < np.arange(4)).astype(int)]
    wide = rows_of(**{str(2020 + year): states[:, year] for year in range(4)})
    long = [
        {"unit": unit, "time": f"{year}-07-01", "state": state}
        for unit, row in enumerate(wide)
        for year, state in row.items()
    ]
    request = {**STATES, "exact_states": [], "distribution": "exponential", "start": "first_observation"}
    first, second = (wearline.solve(request | {"data": rows})["log_likelihood"] for rows in (wide, long))
    assert first == pytest.approx(second)


def test_with_late_entry_a_unit_is_first_seen_in_the_first_state():
    rows = rows_of(unit=[1, 1, 2], time=[2, 5, 4], state=["ok", "failed", "failed"])
    with pytest.raises(wearline.InvalidRequest, match=r"Row 3.*must first be seen in 'ok'"):
        wearline.solve({**STATES, "data": rows, "start": "first_observation"})
