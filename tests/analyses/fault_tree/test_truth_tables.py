"""Seeded random trees against sums over every outcome."""

import random

import numpy as np
import pytest
from scipy.linalg import expm

from tests.support.models import model_of, part, two_state
from tests.support.trees import all_outcomes, bare_tree, expected_measures, least_outcomes, random_gates, run_tree


def assert_matches(result, names, truth, chances, max_order=None):
    assert result["probability"][0] == pytest.approx(chances @ truth, rel=1e-9, abs=0)
    for event, name in enumerate(names):
        for measure, expected in expected_measures(truth, chances, event).items():
            (found,) = result["importance"][name][measure]
            assert found == (None if expected is None else pytest.approx(expected, rel=1e-8, abs=1e-12)), measure
    outcomes = np.arange(len(truth))
    sets = {
        frozenset(name for event, name in enumerate(names) if least >> event & 1): chances @ (outcomes & least == least)
        for least in least_outcomes(truth)
        if least.bit_count() <= (max_order or len(names))
    }
    listed = result["cut_sets"]["listed"]
    assert result["cut_sets"]["count"] == len(sets)
    assert [entry["probability"] for entry in listed] == pytest.approx(
        sorted(sets.values(), reverse=True)[:5], rel=1e-8
    )
    assert len({frozenset(entry["components"]) for entry in listed}) == len(listed)
    for entry in listed:
        assert entry["probability"] == pytest.approx(sets[frozenset(entry["components"])], rel=1e-8)


@pytest.mark.parametrize("coherent", [True, False])
@pytest.mark.parametrize("seed", range(60))
def test_independent_events(seed, coherent):
    draw = random.Random(seed)
    names = [f"e{index}" for index in range(draw.randint(2, 14))]
    definitions, truth = random_gates(draw, names, draw.randint(1, 16), coherent)
    own = np.array([draw.choice([draw.random(), draw.random(), 1e-3, 1e-12]) for _ in names])
    chances = np.where(all_outcomes(len(names)), own, 1 - own).prod(axis=1)
    max_order = draw.choice([None, None, 2, 3])
    model = bare_tree("top", dict(zip(names, own.tolist(), strict=True)), definitions=definitions)
    result = run_tree(model, cut_sets={"limit": 5, "max_order": max_order})
    assert_matches(result, names, truth, chances, max_order)
    assert result["groups"] == [[name] for name in names]
    assert "accuracy" not in result


@pytest.mark.parametrize("coherent", [True, False])
@pytest.mark.parametrize("seed", range(20))
def test_dependent_groups(seed, coherent):
    """Some components fail faster once another has. The reference is the whole system's Markov chain."""
    draw = random.Random(seed)
    names = [f"c{index}" for index in range(7)]
    definitions, truth = random_gates(draw, names, draw.randint(2, 9), coherent)
    outcomes, generator, components = all_outcomes(len(names)), np.zeros((2 ** len(names),) * 2), {}
    for event, name in enumerate(names):
        rate, driver, factor = draw.uniform(0.1, 1), draw.randrange(len(names)), draw.choice([0, 4])
        components[name] = part(life=two_state(rate=f"{rate} * (1 + {factor} * failed(c{driver}))" if factor else rate))
        for outcome in np.flatnonzero(~outcomes[:, event]):
            generator[outcome, outcome | 1 << event] = rate * (1 + factor * outcomes[outcome, driver])
    generator -= np.diag(generator.sum(axis=1))
    chances = expm(generator * 0.7)[0]
    model = model_of(components, definitions=definitions, system={"fails_when": "top"})
    result = run_tree(model, [0.7], cut_sets={"limit": 5}, outputs=["density"])
    assert_matches(result, names, truth, chances)
    assert result["density"][0] == pytest.approx(chances @ generator @ truth, rel=1e-6, abs=1e-8)
