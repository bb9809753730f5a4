"""The particle filter, against the exact updates and closed forms."""

import math

import numpy as np
import pytest
from pytest import approx

import wearline
from tests.support.models import continuous, model_of, part, reference, two_state
from tests.support.observations import (
    WATER_FLOWS,
    assert_within_errors,
    process_of,
    remaining_life,
    seen,
    unit_of,
    weibull,
)
from wearline.runtime import Runtime

GRADES = [{"time": 0.4, "performance": 5}, {"time": 0.8, "performance": 4}, {"time": 1.6, "performance": 2}]
BRANCHING = unit_of(
    ("a", "b", weibull(2, 0.7)),
    ("a", "c", {"kind": "gamma", "scale": 1, "shape": 3}),
    ("b", "c", {"kind": "lognormal", "mu": 0, "sigma": 0.6}),
    ("b", "z", 0.2),
    ("c", "z", weibull(1, 3)),
)
KEPT_UP = model_of(
    {
        "pump": part(seal=process_of(("a", "b", 1), ("b", "z", 1))),
        "unit": part(wear=process_of(("a", "b", "2 if pump.seal == 'b' else 0.5"), ("b", "z", 0.7))),
    },
    shocks={"jolt": {"rate": 1, "effects": {"pump.seal": {"moves": [{"from": "a", "to": "b", "probability": 0.5}]}}}},
    system={"fails_when": "failed(pump) and failed(unit)"},
    maintenance={
        "inspections": {"look": {"process": "pump.seal", "every": 0.7, "renew_in": ["b"]}},
        "corrective": {"pump": {"hidden": True}},
    },
)
SHOCKED = {"time": 1.3, "states": {"pump.seal": "b"}, "entered": {"pump.seal": 0.9}}
CASES = {
    "constant rates": (reference("water-piping"), WATER_FLOWS),
    "ageing": (reference("ageing-machine"), GRADES),
    "unknown entry": (BRANCHING, [seen(0.2, "a"), {"time": 1, "working": True}, seen(1.5, "c")]),
    "known entry": (BRANCHING, [seen(0.2, "a"), seen(1.5, "b", 0.8)]),
    "maintenance": (KEPT_UP, [seen(0.5, "a"), {"time": 1.5, "working": True}]),
    "entry at a rate": (KEPT_UP, [seen(0.5, "a"), seen(1.3, "b", 1.2)]),
    "entry by a shock": (KEPT_UP, [SHOCKED]),
}


@pytest.mark.parametrize(("model", "observations"), CASES.values(), ids=CASES)
def test_the_exact_update_agrees_with_the_particle_filter(model, observations):
    settings = {"ahead": [0, 0.25, 1.1], "failed_at": 2, "track": True}
    exact = remaining_life(model, observations, solver={"method": "exact"}, **settings)
    simulated = remaining_life(model, observations, solver={"histories": 20_000}, **settings)
    assert simulated["provenance"]["histories"] == 20_000
    assert 400 < simulated["effective_sample_size"] <= 20_000.001
    assert_within_errors(simulated, exact)
    for found, expected, errors in zip(
        simulated["updates"], exact["updates"], simulated["accuracy"]["updates"], strict=True
    ):
        assert_within_errors(found, expected, errors)
    chances = {str(entry["states"]): entry["probability"] for entry in exact["posterior"]}
    for entry, error in zip(simulated["posterior"], simulated["accuracy"]["posterior"], strict=True):
        assert entry["probability"] == approx(chances[str(entry["states"])], abs=4.5 * error["probability"])


def test_errors_match_the_scatter_between_seeds():
    model, observations = CASES["unknown entry"]
    exact = remaining_life(model, observations, ahead=[0.5])["mean"]
    runs = [
        remaining_life(model, observations, ahead=[0.5], solver={"histories": 3200}, seed=seed) for seed in range(12)
    ]
    scores = np.array([(run["mean"] - exact) / run["accuracy"]["mean"] for run in runs])
    assert 0.55 < np.sqrt(np.mean(scores**2)) < 1.6


def test_copies_of_a_particle_draw_their_sojourns_again():
    model = unit_of(("a", "z", weibull(1, 2)))
    observations = [seen(step / 2, "a") for step in range(1, 9)]
    result = remaining_life(model, observations, ahead=[0.1], solver={"histories": 8000})
    assert result["reliability"] == approx([math.exp(16 - 4.1**2)], abs=0.03)


def test_a_sojourn_stands_still_while_its_component_is_down():
    flips = process_of(("a", "z", {"kind": "fixed", "value": 1}), ("z", "b", {"kind": "fixed", "value": 2}))
    life = two_state(after={"kind": "uniform", "lower": 0, "upper": 3})
    model = model_of({"unit": part(wear=flips, life=life)}, system={"fails_when": "unit.life == 'down'"})
    result = remaining_life(model, [{"time": 2, "working": True}], ahead=[1, 2], solver={"histories": 8000})
    assert result["reliability"] == approx([1, 0.5], abs=0.025)


def test_a_renewal_time_restarts_the_age():
    model = unit_of(("a", "z", weibull(1, 2)), maintenance={"corrective": {"unit": {}}})
    result = remaining_life(model, [seen(2, "a", 1.5)], ahead=[0.5], solver={"histories": 8000})
    assert result["reliability"] == approx([math.exp(-0.75)], abs=0.025)
    assert any("matched within" in warning for warning in result["warnings"])


def leaking():
    speed = {
        "kind": "multi_state",
        "states": ["slow", "fast"],
        "initial": {"slow": 0.5, "fast": 0.5},
        "transitions": [],
    }
    leak = continuous("(1 if speed == 'slow' else 2) * leak", initial=1)
    return model_of({"valve": part(speed=speed, leak=leak)}, system={"performance": "30 - valve.leak", "demand": 10})


def test_a_reading_of_a_continuous_performance_reveals_its_hidden_speed():
    reading = {"time": 1, "performance": 22.6, "performance_tolerance": 0.1}
    result = remaining_life(leaking(), [reading], ahead=[0, 1], solver={"histories": 500})
    assert result["posterior"] == [{"states": {"valve.speed": "fast"}, "probability": approx(1)}]
    assert result["mean"] == approx(math.log(20) / 2 - 1, rel=1e-5)


def test_an_observation_that_no_particle_meets_is_not_called_impossible():
    with pytest.raises(
        wearline.SolveError, match=r"No particle met observation 1 .* 'performance_tolerance'"
    ) as caught:
        remaining_life(leaking(), [{"time": 0.5}, {"time": 1, "performance": 22.6}], ahead=[0], solver={"histories": 1})
    assert "too unlikely" in caught.value.detail and caught.value.flaws[0].pointer == "/observations/1"


def test_few_particles_are_owned_up_to():
    result = remaining_life(reference("water-piping"), WATER_FLOWS, ahead=[1], solver={"histories": 20})
    assert any("effective sample size is only" in warning for warning in result["warnings"])


def test_the_tolerance_is_met_whatever_the_threads():
    request = {"kind": "remaining_life", "model": reference("pump-valve"), "solver": {"tolerance": 0.01}}
    request["observations"] = [{"time": 300, "working": True}]
    one, two = (wearline.solve(request, runtime=Runtime(threads)) for threads in (1, 2))
    assert one == two and not one["warnings"]
    assert 1.96 * max(one["accuracy"]["reliability"]) <= 0.01 and one["reliability"][-1] < 0.005


def test_variants_share_their_random_numbers():
    model = unit_of(("a", "z", weibull("scale", 2)), parameters={"scale": 2})
    settings = {"ahead": [1], "variants": {"better": {"scale": 2.02}}}
    exact = remaining_life(model, [seen(1, "a")], **settings)["variants"][0]["difference"]["mean"]["value"]
    result = remaining_life(model, [seen(1, "a")], solver={"histories": 8000}, **settings)
    difference = result["variants"][0]["difference"]["mean"]
    assert difference["value"] == approx(exact, abs=4.5 * difference["error"])
    assert difference["error"] < result["accuracy"]["mean"] / 5


def test_an_interval_entry_is_bounded_by_particles_too():
    model = unit_of(("a", "b", 1), ("b", "z", weibull(2, 2)), ("z", "a", 1))
    observations = [seen(2, "b", {"kind": "interval", "lower": 0.5, "upper": 1.5})]
    settings = {"solver": {"histories": 6400}, "uncertainty": {"method": "vertices"}}
    bounds = remaining_life(model, observations, ahead=[1], **settings)["uncertainty"]["reliability"]
    assert bounds["lower"] + bounds["upper"] == approx([math.exp(-1), math.exp(-0.5)], abs=0.025)
