"""Simulating group by group must give the very histories that simulating the whole system does."""

import random

import numpy as np
import pytest

import wearline
from tests.support.models import continuous, model_of, part, two_state
from wearline.runtime import Runtime
from wearline.solvers.monte_carlo import groupwise

TIMES = [0, 0.3, 1, 2]


def group(index, rng, ties):
    """Two components, one of which may drive the other, and perhaps a shock."""
    first, second = f"a{index}", f"b{index}"
    triggers = [{"rate": rng.uniform(0.1, 1)}, {"after": {"kind": "weibull", "scale": rng.uniform(1, 3), "shape": 2}}]
    driver = part(p=two_state(**rng.choice(triggers + [{"after": {"kind": "fixed", "value": 1}}] * ties)))
    if ties and rng.random() < 0.3:
        driver["processes"]["p"]["initial"] = {"up": 0.7, "down": 0.3}
    speed = f"{rng.uniform(0.2, 0.7)} + failed({first})"
    driven = [continuous(speed, fails_above=1), two_state(rate=speed), two_state(when=f"failed({first})")]
    follower = rng.choice(driven[: 2 + ties])
    effects = {f"{second}.q": {"extreme": 0.3}, **({f"{first}.p": {"extreme": 0.3}} if ties else {})}
    shocks = {f"s{index}": {"rate": 0.5, "effects": effects}} if rng.random() < 0.4 else {}
    condition = rng.choice(["failed({}) or failed({})", "failed({}) and failed({})", "failed({1})"])
    return {first: driver, second: part(q=follower)}, shocks, f"({condition.format(first, second)})"


def gates(conditions, rng):
    while len(conditions) > 1:
        inputs = [conditions.pop(rng.randrange(len(conditions))) for _ in range(min(4, len(conditions)))]
        need = rng.randint(1, len(inputs))
        conditions.append(f"atleast({need}, {', '.join(inputs)})")
    return conditions[0]


def plant(seed):
    rng = random.Random(seed)
    components, shocks, conditions = zip(*(group(index, rng, seed % 2) for index in range(10)), strict=True)
    return model_of(
        {name: each for some in components for name, each in some.items()},
        shocks={name: each for some in shocks for name, each in some.items()},
        # The last group is a bystander.
        system={"fails_when": gates(list(conditions[:-1]), rng)},
    )


def figures(result):
    if isinstance(result, dict | list):
        return [x for each in (result.values() if isinstance(result, dict) else result) for x in figures(each)]
    return [result] * isinstance(result, float)


@pytest.fixture
def blocks(monkeypatch):
    """Counts the blocks that are simulated group by group."""
    counted, run = [], groupwise.Groupwise.run
    monkeypatch.setattr(groupwise.Groupwise, "run", lambda *given: counted.append(1) or run(*given))
    return counted


@pytest.mark.parametrize("seed", range(8))
def test_groups_give_the_figures_of_the_whole(seed, blocks, monkeypatch):
    request = {"kind": "reliability", "model": plant(seed), "times": TIMES, "solver": {"histories": 50_000}}
    by_groups = wearline.solve(request)
    assert blocks and by_groups["reliability"][-1] < 1
    blocks.clear()
    monkeypatch.setattr(groupwise, "_FEWEST_GROUPS", 1000)
    assert np.allclose(figures(by_groups), figures(wearline.solve(request)), rtol=0, atol=1e-11)
    assert not blocks


def test_variants_and_threads(blocks, monkeypatch):
    model = {**plant(1), "parameters": {"stress": 1}}
    model["components"]["a0"] = part(p=two_state(rate="stress"))
    request = {"kind": "reliability", "model": model, "times": TIMES, "solver": {"histories": 30_000}}
    request["variants"] = {"mild": {"stress": 0.2}, "harsh": {"stress": 3}}
    by_groups = wearline.solve(request, runtime=Runtime(1))
    assert blocks and by_groups == wearline.solve(request, runtime=Runtime(3))
    monkeypatch.setattr(groupwise, "_FEWEST_GROUPS", 1000)
    assert np.allclose(figures(by_groups), figures(wearline.solve(request)), rtol=0, atol=1e-11)


def test_a_fault_names_its_place(blocks):
    model = plant(0)
    model["components"]["a3"] = part(p=two_state(rate="1 - t"))
    with pytest.raises(wearline.SolveError, match=r"a3\.p"):
        wearline.solve({"kind": "reliability", "model": model, "times": TIMES, "solver": {"histories": 50_000}})
    assert blocks
