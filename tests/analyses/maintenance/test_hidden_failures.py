import math

import pytest

import wearline
from tests.support.random_models.hostile import level, stages

RATES = {"stuck": 1e-6, "seat": 2e-6}
DECISIONS = {"stuck_test": {"every": {"lower": 2000, "upper": 4000}}}
SEARCH = {"kind": "optimization", "horizon": 8760, "decisions": DECISIONS, "population": 4, "generations": 1}


def valve(hidden=True, **periods):
    processes = {name: stages(rate) for name, rate in RATES.items()}
    inspections = {f"{name}_test": {"process": f"valve.{name}", "every": every} for name, every in periods.items()}
    return {
        "name": "Valve",
        "parameters": {"period": 730},
        "components": {"valve": {"processes": processes}},
        "maintenance": {"inspections": inspections, "corrective": {"valve": {"hidden": hidden}}},
    }


def said(model, **request):
    result = wearline.solve({"model": model, **(request or {"kind": "maintenance", "horizon": 8760})})
    return " ".join(warning for warning in result["warnings"] if "hidden failures" in warning)


def unavailability(model):
    return wearline.solve({"kind": "maintenance", "model": model, "horizon": 8760})["unavailability"]["mean"]


@pytest.mark.parametrize(
    "asked",
    [
        {"kind": "maintenance", "horizon": 8760},
        {"kind": "reliability", "times": [8760]},
        {"kind": "importance", "times": [8000]},
        {"kind": "fault_tree", "times": [8000]},
        {"kind": "remaining_life", "observations": [], "ahead": [100]},
        SEARCH,
    ],
    ids=lambda asked: asked["kind"],
)
def test_every_kind_says_that_an_inspection_finds_more_than_it_names(asked):
    warning = said(valve(stuck="period"), **asked)
    assert "'stuck_test' names valve.stuck, but also finds hidden failures of valve.seat." in warning


def test_tests_that_fall_together_are_named_if_a_search_moves_one():
    assert "stuck_test" in said(valve(stuck=4380, seat=4380), **SEARCH)


def test_only_the_more_frequent_of_two_tests_is_named():
    warning = said(valve(stuck=730, seat=8760))
    assert "stuck_test" in warning
    assert "seat_test" not in warning


def test_nothing_is_said_where_it_makes_no_difference():
    worn = valve(stuck=730)
    worn["components"]["valve"]["processes"]["seat"] = level(0, 1)
    models = [valve(hidden=False, stuck=730), valve(stuck="period", seat="period"), worn]
    assert [said(model) for model in models] == ["", "", ""]


def test_the_meaning_stays_and_the_cure_gives_each_mode_its_own_period():
    model = valve(stuck=730, seat=8760)
    exposure = sum(RATES.values()) * 730
    assert unavailability(model) == pytest.approx(1 + math.expm1(-exposure) / exposure)
    model["components"] = {name: {"processes": {"mode": stages(rate)}} for name, rate in RATES.items()}
    model["maintenance"]["corrective"] = {name: {"hidden": True} for name in RATES}
    for name in RATES:
        model["maintenance"]["inspections"][f"{name}_test"]["process"] = f"{name}.mode"
    assert unavailability(model) == pytest.approx((RATES["stuck"] * 730 + RATES["seat"] * 8760) / 2, rel=0.01)
    assert said(model) == ""
