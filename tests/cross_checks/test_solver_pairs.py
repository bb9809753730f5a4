"""Every pair of solvers that takes a random model."""

import pytest

from tests.support.random_models.comparison import QUESTIONS, CrossCheck
from tests.support.random_models.generator import random_model

METHODS = ["exact", "finite_volume", "monte_carlo", "auto"]


@pytest.mark.parametrize(("family", "seed"), [("chain", 2), ("mesh", 1)])
def test_the_solvers_agree(family, seed):
    found = CrossCheck(random_model(family, seed), 20_000, questions=QUESTIONS, methods=METHODS)
    assert found.problems == []
    assert found.compared["finite_volume", "monte_carlo"] > 20


@pytest.mark.parametrize(("family", "seed"), [("chain", 1), ("chain", 24), ("mesh", 25), ("clockwork mesh", 0)])
def test_they_agree_on_reliability_and_maintenance(family, seed):
    found = CrossCheck(random_model(family, seed), 20_000, questions=["reliability", "maintenance"])
    assert found.problems == []
    assert found.compared["finite_volume", "monte_carlo"] > 20
