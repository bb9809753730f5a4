"""Trees whose groups are simulated or on a mesh: against the whole system's simulation, and their stated errors."""

import random

import numpy as np
import pytest

from tests.support.models import continuous, model_of, part, reference, two_state
from tests.support.trees import random_gates, run_tree
from wearline import solve
from wearline.runtime import Runtime

# Two pairs in which the second member fails faster once the first has, so that 'exact' gives the truth.
PAIRS = model_of(
    {
        "a": part(life=two_state(rate="rate")),
        "b": part(life=two_state(rate="0.3 + failed(a)")),
        "c": part(life=two_state(rate="rate")),
        "d": part(life=two_state(rate="0.3 + failed(c)")),
    },
    parameters={"rate": 0.5},
    system={"fails_when": "failed(a) and failed(d) or failed(b) and failed(c)"},
)


def plant(seed, coherent):
    draw = random.Random(seed)
    repaired = two_state(after={"kind": "lognormal", "mu": 0, "sigma": 0.5})
    repaired["transitions"].append({"from": "down", "to": "up", "rate": 2})
    components = {
        "pump": part(life=two_state(rate=0.6)),
        "valve": part(leak=continuous("0.5 + failed(pump)", fails_above=1.2)),
        "fan": part(life=two_state(after={"kind": "weibull", "scale": 2, "shape": 2})),
        "duct": part(crack=continuous(0.1, fails_above=1)),
        "relay": part(life=repaired),
        "operator": {"probability": 0.3},
        "alarm": part(life=two_state(rate="0.2 + failed(operator)")),
    }
    damage = {"kind": "exponential", "rate": 2}
    shocks = {"quake": {"rate": 1, "effects": {"fan.life": {"extreme": 0.2}, "duct.crack": {"damage": damage}}}}
    definitions, _ = random_gates(draw, list(components), 6, coherent)
    top = "top != (valve.leak + duct.crack > 1.3)" if seed == 3 else "top"
    return model_of(components, shocks=shocks, definitions=definitions, system={"fails_when": top})


@pytest.mark.parametrize(("seed", "coherent"), [(0, True), (1, True), (2, False), (3, False)])
def test_groups_agree_with_the_whole_system_simulated(seed, coherent):
    model, times = plant(seed, coherent), [0.7, 1.5]
    tree = run_tree(model, times, solver={"histories": 60_000} if seed == 3 else {"tolerance": 0.004})
    watch = {"failed": f"({model['system']['fails_when']}) != 0"}
    request = {"kind": "reliability", "model": model, "times": times, "watch": watch, "solver": {"histories": 60_000}}
    whole = solve(request, runtime=Runtime(1))["watched"]["failed"]["mean"]
    assert tree["groups"] == [["pump", "valve"], ["fan", "duct"], ["relay"], ["operator", "alarm"]]
    assert tree["probability"] == pytest.approx(whole, abs=0.011)


def test_simulated_errors_are_as_large_as_stated():
    def figures(result):
        measures = result["importance"]["b"]
        return [result["probability"][0], result["density"][0], measures["birnbaum"][0], measures["rrw"][0]]

    truth = figures(run_tree(PAIRS, outputs=["density"]))
    runs = [run_tree(PAIRS, outputs=["density"], solver={"histories": 5000}, seed=seed) for seed in range(60)]
    scores = np.array([np.subtract(figures(run), truth) / figures(run["accuracy"]) for run in runs])
    assert np.sqrt(np.square(scores).mean(axis=0)) == pytest.approx([1, 1, 1, 1], abs=0.3)
    assert runs[0]["provenance"]["histories"] == 5000


def test_groups_are_refined_until_the_top_event_meets_the_tolerance():
    components = {f"c{index}": part(life=two_state(rate=0.05)) for index in range(12)}
    result = run_tree(model_of(components), solver={"method": "monte_carlo", "tolerance": 0.004}, importance=False)
    assert 0.001 < 1.96 * result["accuracy"]["probability"][0] <= 0.004
    assert result["probability"] == pytest.approx([1 - np.exp(-0.6)], abs=0.008)
    assert result["warnings"] == []


def test_an_event_that_was_never_seen_has_an_error_and_a_warning():
    result = run_tree(PAIRS, parameters={"rate": 1e-12}, solver={"histories": 10_000})
    assert result["probability"] == [0]
    assert 1e-5 < result["accuracy"]["probability"][0] < 1e-3
    assert any("error of the probability exceeds a tenth" in warning for warning in result["warnings"])


def test_variants_share_their_histories():
    variants = {"faster": {"rate": 0.505}}
    exact = run_tree(PAIRS, variants=variants)["variants"][0]["difference"]["probability"]
    result = run_tree(PAIRS, variants=variants, solver={"histories": 50_000})
    found = result["variants"][0]["difference"]["probability"]
    assert 0 < found["error"][0] < 0.3 * result["accuracy"]["probability"][0]
    assert found["value"] == pytest.approx(exact["value"], abs=4 * found["error"][0])


def test_three_trains_are_binomial_in_one_train():
    result = run_tree(reference("three-trains"), [1000], cut_sets={})
    # One train's reliability, by quadrature.
    lost = 1 - np.array([0.17973])
    assert result["probability"] == pytest.approx(3 * lost**2 - 2 * lost**3, abs=5e-4)
    assert (len(result["groups"]), result["cut_sets"]["count"]) == (3, 12)
