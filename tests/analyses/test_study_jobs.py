"""Studies and bounds through whole requests, with the real solvers."""

import numpy as np
import pytest

import wearline
from tests.support.formula import experts, fuzzy, interval
from tests.support.models import continuous, model_of, part, reference, two_state

SIMULATION = {"method": "monte_carlo", "histories": 4000}
UNIT = model_of({"unit": part(life=two_state(rate="rate"))}, parameters={"rate": 0.5})
PAIR = model_of(
    {"left": part(life=two_state(rate="rate")), "right": part(life=two_state(rate=0.3))},
    parameters={"rate": 0.5},
    system={"fails_when": "failed(left) and failed(right)"},
)
REPAIRED = {**UNIT, "maintenance": {"corrective": {"unit": {"cost": 10}}}}

# A request of each kind, the path to a headline figure, and that figure as a function of the rate.
KINDS = {
    "reliability": ({"model": UNIT, "times": [2]}, ["reliability"], lambda rate: [np.exp(-2 * rate)]),
    "maintenance": ({"model": REPAIRED, "horizon": 3}, ["cost", "total"], lambda rate: 30 * rate),
    "importance": (
        {"model": UNIT, "times": [2]},
        ["components", "unit", "mad"],
        lambda rate: [2 * np.exp(-2 * rate) * (1 - np.exp(-2 * rate))],
    ),
    "fault_tree": ({"model": PAIR, "times": [2]}, ["probability"], lambda rate: [np.expm1(-2 * rate) * np.expm1(-0.6)]),
    "remaining_life": (
        {"model": UNIT, "observations": [{"time": 1, "working": True}]},
        ["mean"],
        lambda rate: 1 / rate,
    ),
}


def at(tree, path):
    return at(tree[path[0]], path[1:]) if path else tree


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_sweeps_and_gives_differences(kind):
    fields, path, exact = KINDS[kind]
    result = wearline.solve({"kind": kind, **fields, "sweep": {"rate": [0.2, 0.9]}})
    for variant, rate in zip(result["variants"], [0.2, 0.9], strict=True):
        assert at(variant["result"], path) == pytest.approx(exact(rate), rel=2e-3)
        assert at(variant["difference"], path)["value"] == pytest.approx(np.subtract(exact(rate), exact(0.5)), abs=0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_is_bounded(kind):
    fields, path, exact = KINDS[kind]
    result = wearline.solve({"kind": kind, **fields, "parameters": {"rate": fuzzy(0.2, 0.5, 0.9)}})
    scan = np.array([exact(rate) for rate in np.linspace(0.2, 0.9, 501)])
    bounds = at(result["uncertainty"], path)
    assert bounds["lower"] == pytest.approx(scan.min(axis=0), rel=2e-3)
    assert bounds["upper"] == pytest.approx(scan.max(axis=0), rel=2e-3)
    assert bounds["cuts"][-1]["lower"] == bounds["cuts"][-1]["upper"] == at(result, path)


@pytest.mark.parametrize(
    ("fields", "sweep", "path"),
    [
        ({"kind": "reliability", "model": reference("pump-valve"), "times": [900]}, "wear", ["reliability"]),
        (
            {"kind": "maintenance", "model": reference("pump-valve-maintained"), "horizon": 1000},
            "wear",
            ["cost", "total"],
        ),
    ],
)
@pytest.mark.parametrize("solver", [SIMULATION, {"method": "finite_volume"}])
def test_each_point_agrees_with_a_job_of_its_own(fields, sweep, path, solver):
    request = {**fields, "solver": solver, "seed": 3}
    for variant in wearline.solve({**request, "sweep": {sweep: [9e-9, 1.15e-8]}})["variants"]:
        alone = wearline.solve({**request, "parameters": variant["parameters"]})
        assert set(variant["result"]) == set(alone)
        assert at(variant["result"], path) == pytest.approx(
            at(alone, path), rel=1e-12 if solver is SIMULATION else 4e-3
        )


def test_the_error_of_a_difference_is_small_and_true():
    request = {"kind": "reliability", "model": UNIT, "times": [2], "solver": SIMULATION}
    results = [wearline.solve({**request, "variants": {"worse": {"rate": 0.52}}, "seed": seed}) for seed in range(40)]
    differences = [result["variants"][0]["difference"]["reliability"] for result in results]
    values, errors = (np.array([difference[key][0] for difference in differences]) for key in ("value", "error"))
    # With common random numbers, only the histories that fail at one rate and not at the other count.
    share = np.exp(-1) - np.exp(-1.04)
    assert errors.mean() == pytest.approx(np.sqrt(share * (1 - share) / 4000), rel=0.15)
    assert np.std((values + share) / errors) == pytest.approx(1, abs=0.35)


def test_the_worst_cost_between_the_corners_is_found():
    """Only a wear rate just under 1 slips past the inspection at t = 1 and still fails before the horizon."""
    model = model_of(
        {"unit": part(depth=continuous("wear", fails_above=1.02))},
        parameters={"wear": interval(0.5, 1.015)},
        maintenance={
            "inspections": {"check": {"process": "unit.depth", "every": 1, "renew_above": 1}},
            "preventive": {"unit": {"cost": 1}},
            "corrective": {"unit": {"cost": 50}},
        },
    )
    request = {"kind": "maintenance", "model": model, "horizon": 1.05}
    found = {method: wearline.solve({**request, "uncertainty": {"method": method}}) for method in ("auto", "vertices")}
    assert found["vertices"]["uncertainty"]["cost"]["total"]["upper"] == pytest.approx(1, abs=0.01)
    bounds = found["auto"]["uncertainty"]["cost"]["total"]
    assert bounds["upper"] == pytest.approx(50, abs=0.1)
    assert 1.02 / 1.05 <= bounds["attained_at"]["upper"]["wear"] <= 1


def test_simulated_percentiles_over_experts_match_the_closed_form():
    request = {
        "kind": "reliability",
        "model": UNIT,
        "times": [2],
        "solver": {"method": "monte_carlo", "tolerance": 2e-3},
    }
    result = wearline.solve({**request, "parameters": {"rate": experts((0.1, 0.2), (0.3, 0.6), (0.5, 0.9))}})
    median = result["uncertainty"]["reliability"]["percentiles"]["0.5"]
    assert [*median["lower"], *median["upper"]] == pytest.approx(np.exp([-1.2, -0.6]), abs=4e-3)
    assert 0 < result["accuracy"]["uncertainty"]["reliability"]["lower"][0] < 2e-3


@pytest.mark.parametrize("solver", [SIMULATION, {}])
def test_a_negative_rate_inside_the_box_is_named_with_its_values(solver):
    request = {"kind": "reliability", "model": UNIT, "times": [2], "solver": solver}
    with pytest.raises(wearline.SolveError, match=r"unit\.life.*rate = -0\.1"):
        wearline.solve({**request, "parameters": {"rate": interval(-0.1, 1)}})


def test_a_level_of_performance_is_bounded_by_its_place_in_the_result():
    model = {**UNIT, "system": {"performance": "0 if failed(unit) else 7", "demand": 1}}
    request = {"kind": "reliability", "model": model, "times": [2], "outputs": ["performance"]}
    request |= {"parameters": {"rate": interval(0.2, 0.9)}, "uncertainty": {"figures": ["/performance/1/probability"]}}
    (level, bounds), *others = wearline.solve(request)["uncertainty"]["performance"].items()
    assert (float(level), others) == (7, [])
    assert bounds["lower"] == pytest.approx([np.exp(-1.8)])
