"""Names, order, the unit of time, bystanders, YAML and threads do not change an answer."""

import pytest

from tests.support.random_models.comparison import request_for
from tests.support.random_models.disguises import broken_invariances
from tests.support.random_models.generator import random_model


@pytest.mark.parametrize("question", ["reliability", "maintenance"])
@pytest.mark.parametrize(
    ("family", "seed", "method", "histories"),
    [
        *[("clockwork", seed, "monte_carlo", 1) for seed in range(4)],
        *[("any", seed, "monte_carlo", 10_000) for seed in range(2)],
        ("chain", 4, "exact", None),
        ("mesh", 1, "finite_volume", None),
    ],
)
def test_a_disguised_request_has_the_same_answer(family, seed, method, histories, question):
    assert broken_invariances(request_for(random_model(family, seed), question, method, histories)) == []
