"""The three solvers on seeded random models, each within the errors that they state."""

import random

import numpy as np
import pytest

from tests.support.models import continuous, model_of, part
from tests.support.solvers import answer, at, over, stages

HISTORIES = 40_000


def random_model(seed, is_markov):
    pick = random.Random(seed)

    def size(low, high):
        return round(pick.uniform(low, high), 3)

    def trigger():
        rates = [size(0.1, 0.6), f"{size(0.05, 0.2)} * t", f"{size(0.2, 0.6)} * (1 + failed(b))"]
        laws = [{"kind": "weibull", "scale": size(1, 4), "shape": size(0.8, 3)}, {"kind": "fixed", "value": size(1, 3)}]
        return pick.choice(
            rates if is_markov else [*rates, f"0.3 * b.x + {size(0, 0.2)}", *({"after": law} for law in laws)]
        )

    moves = [("new", "worn", trigger()), ("worn", "broken", trigger())]
    moves += pick.choice([[], [("broken", "new", size(0.5, 2))], [("new", "broken", 0.1)]])
    wear = stages(["new", "worn", "broken"], *moves, initial=pick.choice(["new", {"new": 0.7, "worn": 0.3}]))
    speed = f"({size(0.2, 0.4)} if a.x == 'new' else {size(0.1, 0.7)})"
    if is_markov:
        other = stages(
            ["ok", "weak", "out"], ("ok", "weak", speed), ("weak", "out", 0.4), ("weak", "out", {"when": "failed(a)"})
        )
        hit, limit = {"moves": [{"from": "ok", "to": "weak", "probability": 0.4}]}, {"renew_in": ["weak"]}
    else:
        other = continuous(speed + pick.choice(["", " * (0.5 + x)", " * (2 - x)"]), fails_above=size(1, 1.5))
        hit, limit = {"damage": {"kind": "gamma", "scale": 0.1, "shape": 2}}, {"renew_above": size(0.4, 0.9)}
    model = model_of({"a": part(x=wear), "b": part(x=other)})
    model["system"] = {"fails_when": f"failed(a) {pick.choice(['and', 'or'])} failed(b)"}
    if pick.random() < 0.5:
        model["shocks"] = {"hit": {"rate": size(0.1, 0.6), "effects": {"a.x": {"extreme": 0.2}, "b.x": hit}}}
    looks = {
        "first": {"process": "a.x", "every": size(0.7, 2), "renew_in": ["worn", "broken"], "cost": 1},
        "second": {"process": "b.x", "every": size(0.7, 2), "cost": 2, **limit},
    }
    model["maintenance"] = {
        "inspections": {name: look for name, look in looks.items() if pick.random() < 0.6},
        "preventive": {"a": {"cost": 3}, "b": {"cost": "4 + t"}},
        "corrective": {name: {"cost": 9, "hidden": pick.random() < 0.5} for name in "ab" if pick.random() < 0.6},
        "system_failure_cost": 20,
    }
    return model


def disagreements(first, second, spread):
    """The figures that differ by more than `spread` times the second's error, plus twice the first's."""
    found = {}
    for path, value in first.values.items():
        # Only the exact solver counts this apart.
        path, value = (("reliability",), 1 - value) if path == ("unreliability",) else (path, value)
        allowed = 2 * first.errors.get(path, 0) + spread * second.errors.get(path, 0) + 1e-7 * (1 + np.abs(value))
        if (np.abs(value - second.values[path]) > allowed).any():
            found[path] = value, second.values[path], allowed
    return found


@pytest.mark.parametrize("question", [at(1.5, 4), over(2, 5)], ids=["reliability", "maintenance"])
@pytest.mark.parametrize("seed", range(6))
def test_all_three_agree_on_markov_chains(seed, question):
    model = random_model(seed, is_markov=True)
    exact = answer(model, question, "exact")
    assert not disagreements(answer(model, question, "finite_volume"), exact, 0)
    assert not disagreements(exact, answer(model, question, "monte_carlo", histories=HISTORIES), 5)


@pytest.mark.parametrize("question", [at(1.5, 4), over(2, 5)], ids=["reliability", "maintenance"])
@pytest.mark.parametrize("seed", [0, 1, 3, 5, 6, 7])
def test_the_mesh_agrees_with_simulation(seed, question):
    model = random_model(seed, is_markov=False)
    meshed = answer(model, question, "finite_volume", tolerance=1e-2)
    assert not meshed.warnings
    assert not disagreements(meshed, answer(model, question, "monte_carlo", histories=HISTORIES), 5)
