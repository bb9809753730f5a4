"""Every pair of solvers that takes a random model."""

import pytest

from tests.support.random_models.comparison import QUESTIONS, CrossCheck
from tests.support.random_models.generator import random_model

METHODS = ["exact", "finite_volume", "monte_carlo", "auto"]


@pytest.mark.parametrize(("family", "seed"), [("chain", 2), ("chain", 4), ("mesh", 2), ("mesh", 3), ("wide mesh", 1)])
def test_the_solvers_agree(family, seed):
    found = CrossCheck(random_model(family, seed), 20_000, questions=QUESTIONS, methods=METHODS)
    assert found.problems == []
    assert found.compared["finite_volume", "monte_carlo"] > 20
