"""Importance sampling against closed forms and the exact solver."""

import math

import numpy as np
import pytest
from scipy import stats

import wearline
from tests.support.rare import CASES, life, rare, system
from wearline.analyses.maintenance import rare_outages
from wearline.errors import InvalidRequest


@pytest.mark.parametrize("name", CASES)
def test_rare_failures_have_their_known_probability(name):
    model, truth = CASES[name]
    result = rare(model, 0.1)
    assert result["provenance"]["rare_events"]["method"] == "importance_sampling"
    assert result["unreliability"][-1] == pytest.approx(truth, rel=0.2, abs=0)
    assert not {"rare_event_doubtful", "tolerance_missed"} & set(result["warning_codes"])


def test_the_exact_solver_keeps_its_digits():
    unit = {"life": {"kind": "exponential", "rate": 1e-9}}
    model = {"name": "Three", "components": dict.fromkeys("abc", unit)}
    model["system"] = {"fails_when": "failed(a) and failed(b) and failed(c)"}
    result = wearline.solve({"kind": "reliability", "model": model, "times": [10, 0, 1e10]})
    expected = stats.expon(scale=1e9).cdf(np.array([10, 0, 1e10])) ** 3
    assert result["unreliability"] == pytest.approx(expected, rel=1e-9, abs=0)


def test_what_cannot_fail_is_not_given_a_trusted_figure():
    model = {"name": "Safe", "components": {"a": {"life": {"kind": "uniform", "lower": 20, "upper": 30}}}}
    result = rare(model, 0.1)
    assert result["unreliability"] == [0]
    assert "rare_event_doubtful" in result["warning_codes"]


def test_a_plain_run_names_the_setting():
    request = {"kind": "reliability", "model": CASES["Wiener wear"][0], "times": [10], "solver": {"histories": 5000}}
    assert "relative_tolerance" in " ".join(wearline.solve(request)["warnings"])
    with pytest.raises(InvalidRequest, match="Remove one"):
        wearline.solve(request | {"solver": {"histories": 5000, "relative_tolerance": 0.1}})


def test_a_fault_tree_refines_to_a_relative_tolerance():
    model = {"name": "One", "components": {"a": {"life": {"kind": "exponential", "rate": 1e-4}}}}
    solver = {"method": "monte_carlo", "relative_tolerance": 0.05}
    result = wearline.solve({"kind": "fault_tree", "model": model, "times": [10], "solver": solver})
    assert result["probability"] == pytest.approx([-math.expm1(-1e-3)], rel=0.1)
    assert result["accuracy"]["probability"][0] < 0.026 * result["probability"][0]


def repaired(names, scale):
    units = dict.fromkeys(names, life("weibull", scale=scale, shape=2))
    model = system(" and ".join(f"failed({name})" for name in names), **units)
    return model | {"maintenance": {"corrective": {name: {"duration": 1} for name in names}}}


def test_the_long_run_of_independent_groups():
    solver = {"relative_tolerance": 0.05}
    result = wearline.solve(
        {"kind": "maintenance", "model": repaired("abcd", 1000), "horizon": "long_run", "solver": solver}
    )
    assert result["unavailability"]["mean"] == pytest.approx((1 + 1000 * math.gamma(1.5)) ** -4, rel=0.05, abs=0)


def test_a_rare_outage_gets_more_histories(monkeypatch):
    solver = {"method": "monte_carlo", "relative_tolerance": 0.1, "tolerance": 0.01}
    request = {
        "kind": "maintenance",
        "model": system(a=life("weibull", scale=300, shape=2)),
        "horizon": 10,
        "solver": solver,
    }
    assert wearline.solve(request)["unavailability"]["mean"] == pytest.approx(1 / 2700, rel=0.2)
    monkeypatch.setattr(rare_outages, "_MOST_SECONDS", 0)
    assert "tolerance_missed" in wearline.solve(request)["warning_codes"]
