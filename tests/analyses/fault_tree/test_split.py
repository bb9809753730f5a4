"""Reliability by groups against the same system solved whole."""

import math
import random

import numpy as np
import pytest

from tests.support.models import continuous, model_of, part, two_state
from tests.support.trees import random_gates
from wearline import solve
from wearline.runtime import Runtime


def reliability(model, times, **more):
    return solve({"kind": "reliability", "model": model, "times": times, **more}, runtime=Runtime(1))


def flat(result):
    states = {
        (path, state): shares for path, by_state in result["states"].items() for state, shares in by_state.items()
    }
    components = {name: entry["reliability"] for name, entry in result["components"].items()}
    return {"": result["reliability"], **states, **components, **{(path,): c for path, c in result["causes"].items()}}


def assert_same(split, whole, within):
    found, expected = flat(split), flat(whole)
    assert found.keys() == expected.keys()
    for key, values in expected.items():
        assert found[key] == pytest.approx(values, abs=within), key


def trains(count, need, valve):
    components = {}
    for index in range(count):
        components[f"pump{index}"] = part(life=two_state(rate=0.3 + 0.1 * (index % 2)))
        components[f"valve{index}"] = part(leak=valve(f"failed(pump{index})"))
    lost = ", ".join(f"failed(valve{index})" for index in range(count))
    return model_of(components, system={"fails_when": f"atleast({need}, {lost})"})


def wearing_valve(shaken):
    return continuous(f"1 + {shaken}", fails_above=2)


@pytest.mark.parametrize("seed", range(5))
def test_every_figure_agrees_with_the_whole_chain(seed):
    draw = random.Random(seed)
    names = [f"c{index}" for index in range(9)]
    definitions, _ = random_gates(draw, names, 7, coherent=True)
    components = {name: part(life=two_state(rate=draw.uniform(0.1, 1))) for name in names}
    for twin in "ab":
        components[f"{twin}1"] = part(life=two_state(rate=0.4))
        components[f"{twin}2"] = part(life=two_state(rate=f"0.2 + failed({twin}1)"))
    top = "atleast(2, top, failed(a1) and failed(a2), failed(b1) and failed(b2))"
    model, times = model_of(components, definitions=definitions, system={"fails_when": top}), [2, 0, 0.3, 1]
    split = reliability(model, times)
    assert split["provenance"]["method"] == "split"
    assert_same(split, reliability(model, times, solver={"method": "exact"}), 1e-6)


def test_a_large_system_gets_tiny_causes_that_simulation_could_not():
    components = {f"c{index}": part(life=two_state(rate=1e-12 * (1 + index))) for index in range(200)}
    result = reliability(model_of(components), [10])
    assert result["causes"]["c9.life"] == pytest.approx([1e-10], rel=1e-6, abs=0)
    assert result["reliability"] == pytest.approx([math.exp(-1e-11 * 20100)], rel=1e-12)


def test_groups_on_a_mesh_agree_with_simulation():
    model = trains(8, 2, wearing_valve)
    split = reliability(model, [1.2, 1.8], solver={"tolerance": 0.002})
    assert split["provenance"]["groups"] == {"finite_volume": 8}
    assert_same(split, reliability(model, [1.2, 1.8], solver={"histories": 100_000}), 0.007)


def test_groups_that_may_fail_at_one_instant_are_solved_whole():
    model = trains(4, 4, wearing_valve)
    model["system"]["fails_when"] = "failed(valve0) and failed(valve3) or failed(valve1) and failed(valve2)"
    result = reliability(model, [2.5], solver={"tolerance": 0.005})
    assert result["provenance"]["method"] != "split"
    assert np.sum(list(result["causes"].values())) == pytest.approx(1)


@pytest.mark.parametrize(
    "change",
    [
        {"maintenance": {"corrective": {"c0": {"duration": 1}}}},
        {"system": {"fails_when": "failed(c0) and not failed(c1)"}},
        {"system": {"fails_when": "failed(c0) and failed(c1) or failed(c2) and failed(c3)"}},
    ],
    ids=["repair", "negation", "two conditions on one group"],
)
def test_what_cannot_be_split_is_solved_whole(change):
    components = {
        f"c{index}": part(life=two_state(after={"kind": "weibull", "scale": 9, "shape": 2})) for index in range(9)
    }
    components["c0"] = part(life=two_state(rate="1 + failed(c2)"))
    assert reliability(model_of(components), [1], solver={"tolerance": 0.01})["provenance"]["method"] == "split"
    whole = reliability(model_of(components, **change), [1], solver={"tolerance": 0.01})
    assert whole["provenance"]["method"] != "split"
