"""Densities and causes close to a step, a corner or a peak."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import wearline
from tests.support.random_models.hostile import integral, level, stages

EXAMPLES = Path(__file__).parents[3] / "examples"
SOLVERS = {
    "exact": {"method": "exact"},
    "finite_volume": {"method": "finite_volume"},
    "monte_carlo": {"histories": 200_000},
}
AROUND_1 = [0.9, 0.96, 0.975, 0.99, 0.9999, 1.0, 1.0001, 1.01]


def unit(**processes):
    return {"name": "Unit", "components": {"unit": {"processes": processes}}}


def density(model, times, solver, kind="fault_tree"):
    result = wearline.solve({"kind": kind, "model": model, "times": times, "outputs": ["density"], "solver": solver})
    return np.array(result["density"]), np.array(result.get("accuracy", {}).get("density", np.zeros(len(times))))


def corner(t):
    """The rate trebles at 1."""
    return 0.5 * math.exp(-0.5 * t) if t < 1 else 1.5 * math.exp(-0.5 - 1.5 * (t - 1))


def stepping():
    """Half of what still works at 1 fails then."""
    fate = {"kind": "multi_state", "states": ["safe", "doomed", "down"], "failed": ["down"]}
    fate |= {
        "initial": {"safe": 0.5, "doomed": 0.5},
        "transitions": [{"from": "doomed", "to": "down", "when": "t >= 1"}],
    }
    return unit(life=stages(0.5), fate=fate)


CHANGES = {
    "corner": (unit(life=stages("0.5 if t < 1 else 1.5")), corner),
    "step": (stepping(), lambda t: 0.5 * math.exp(-0.5 * t) * (1 if t < 1 else 0.5)),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("method", SOLVERS)
def test_the_density_holds_on_both_sides_of_a_sudden_change(method, change):
    model, truth = CHANGES[change]
    found, errors = density(model, AROUND_1, SOLVERS[method])
    truths = np.array([truth(t) for t in AROUND_1])
    if method == "monte_carlo":
        assert (np.abs(found - truths) < 4 * errors).all()
        assert (errors[:3] < 0.1 * truths[:3]).all()
    else:
        assert found == pytest.approx(truths, rel=1e-4)
        assert errors.max() < 1e-4


def test_the_density_before_a_front_of_failures():
    """From a rate of 1 on, a level climbs to its threshold in a time of 1."""
    wear = {**stages(1, 0), "failed": []}
    model = unit(life=stages(0.2), wear=wear, x=level(0, "1 if wear == 'worn' else 0", fails_above=1))
    times = [0.96, 0.975, 0.984, 0.998, 1.02]
    truths = [0.2 * math.exp(-0.2 * t) if t < 1 else 1.2 * math.exp(1 - 1.2 * t) for t in times]
    assert density(model, times, {})[0] == pytest.approx(truths, rel=0.01)


def test_the_density_at_an_early_time_does_not_depend_on_the_horizon():
    found, _ = density(unit(life=stages(1, 2)), [0.5, 1e12], {})
    assert found[0] == pytest.approx(2 * (math.exp(-0.5) - math.exp(-1)), rel=1e-6)


def test_the_density_past_a_very_sharp_life_is_0():
    life = stages(0)
    life["transitions"] = [{"from": "up", "to": "down", "after": {"kind": "weibull", "scale": 1, "shape": 2000}}]
    assert density(unit(life=life), [0.5, 1, 2], {})[0] == pytest.approx([0, 2000 / math.e, 0])


@pytest.mark.parametrize("at", [0.5001, 0.5207])
def test_the_causes_of_a_split_system_hold_their_error_at_a_peak(at):
    burst = f"0.3 * (t >= {at}) * (t < {at + 1e-5}) / 1e-5"
    components = {f"c{index}": {"processes": {"life": stages(0.02)}} for index in range(13)}
    components["burst"] = {"processes": {"life": stages(burst)}}
    model = {"name": "Row", "components": components}
    result = wearline.solve({"kind": "reliability", "model": model, "times": [1], "solver": {"tolerance": 0.01}})
    assert result["provenance"]["method"] == "split"
    truth = integral(lambda s: 3e4 * np.exp(-3e4 * s - 0.26 * (at + s)), 1e-5)
    error = result["accuracy"]["causes"]["burst.life"][0]
    assert result["causes"]["burst.life"] == pytest.approx([truth], abs=error)


def test_one_parameter_switches_off_the_dependence_in_the_heat_removal_branch():
    model = json.loads((EXAMPLES / "models" / "heat-removal-branch.json").read_text())
    # With the dependence, the valve could have worn out by then.
    time = 70_080
    result = wearline.solve({"kind": "fault_tree", "model": model, "times": [time], "parameters": {"dependent": 0}})
    tight = (4.7e-5 * math.exp(-1.3e-5 * time) - 1.3e-5 * math.exp(-4.7e-5 * time)) / 3.4e-5
    others = math.exp(-(6.65e-8 + 1.8e-6 + 4.4e-7 + 1.3e-5 + 1.5e-5) * time) * (1 - math.expm1(-1.95e-8 * time) ** 2)
    assert result["probability"] == pytest.approx([1 - tight * others], abs=2e-4)
