"""A sample of the models with hostile scales and shapes, whose answers are known."""

import pytest

from tests.support.random_models.comparison import Impatient
from tests.support.random_models.hostile import hostile_case
from tests.support.random_models.known_answers import judge


@pytest.mark.parametrize("seed", [*range(4, 12), 15, 20, 47])
def test_every_solver_is_right_or_says_that_it_may_not_be(seed, monkeypatch):
    monkeypatch.setattr(Impatient, "seconds", 1.0)
    problems, outcomes = judge(hostile_case(seed))
    assert problems == []
    assert outcomes.total()
