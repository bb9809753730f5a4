"""Monte Carlo beside a simulator that shares no code with it."""

import math

import pytest

from tests.support.models import continuous, model_of, part, two_state
from tests.support.plain.simulator import simulate
from tests.support.random_models.comparison import CrossCheck, Figure, disagreements
from tests.support.random_models.generator import random_model
from tests.support.random_models.plants import random_plant


def check(model, histories, plain_histories):
    found = CrossCheck(model, histories, plain_histories, ["reliability", "maintenance"], ["monte_carlo"])
    assert found.problems == []
    return found.compared["monte_carlo", "plain"]


def test_the_plain_simulator_meets_closed_forms():
    model = model_of({"a": part(x=two_state(rate="t / 2")), "b": part(x=continuous("x", initial=1, fails_above=5))})
    figures = simulate(model, [1, 1.609, 1.61], 2000)
    assert figures["reliability", 0].mean() == pytest.approx(math.exp(-1 / 4), abs=0.03)
    assert [figures["components", "b", "reliability", index].mean() for index in range(3)] == [1, 1, 0]


def test_a_difference_beyond_the_errors_is_noticed():
    first = {("near",): Figure(0.5, 0.001), ("far",): Figure(0.5, 0.001)}
    assert list(disagreements(first, {("near",): Figure(0.504), ("far",): Figure(0.51, bias=0.002)})) == [("far",)]


def test_models_without_chance_agree_to_four_digits():
    assert sum(check(random_model("clockwork", seed), 1, 1) for seed in range(50)) > 2000


@pytest.mark.parametrize("seed", range(8))
def test_models_with_every_feature_agree_within_the_noise(seed):
    assert check(random_model("any", seed), 5000, 200) > 0


@pytest.mark.parametrize("seed", range(24))
def test_random_plants(seed):
    found = CrossCheck(random_plant(seed), 20_000, 150, ["reliability", "maintenance"], ["monte_carlo", "exact"])
    assert found.problems == []
    assert found.compared["monte_carlo", "plain"]


@pytest.mark.parametrize("seed", range(10))
def test_random_plants_with_random_wear(seed):
    assert check(random_plant(seed, wears_at_random=True), 4000, 100) > 0
