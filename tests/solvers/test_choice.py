import subprocess
import sys

import numpy as np
import pytest

from tests.support.models import model_of, part, reference, two_state
from tests.support.solvers import answer, at, over, solver_for
from wearline.errors import InvalidRequest
from wearline.solvers.questions import MaintenanceQuestion


@pytest.mark.parametrize(
    ("name", "question", "method", "words"),
    [
        ("water-piping", at(1), "exact", "Markov chain"),
        ("pump-valve", at(900), "finite_volume", "valve.leak is continuous"),
        ("check-valve", over(3000), "monte_carlo", "'duration'"),
        ("water-piping", MaintenanceQuestion(np.array([0.0, 1.0]), quantiles=(0.5,)), "monte_carlo", "quantiles"),
    ],
)
def test_auto_says_which_solver_and_why(name, question, method, words):
    provenance = answer(reference(name), question, tolerance=5e-3).provenance
    assert provenance["method"] == method
    assert words in provenance["reason"]


def test_auto_turns_to_simulation_when_a_mesh_is_too_slow(monkeypatch):
    monkeypatch.setattr("wearline.solvers.registry.ChosenSolver._affords", lambda _, seconds: seconds < 1e-6)
    figures = answer(reference("pump-valve"), at(900), tolerance=5e-3)
    assert figures.provenance["method"] == "monte_carlo"
    assert "a mesh would take too long" in figures.provenance["reason"]


@pytest.mark.parametrize(
    ("name", "settings", "pointer", "words"),
    [
        ("pneumatic-valve", {"method": "finite_volume"}, "/solver/method", "axes.*Use 'monte_carlo'"),
        ("pump-valve", {"method": "exact"}, "/solver/method", "valve.leak is continuous.*'finite_volume'"),
        ("pump-valve", {"cells": 10**8}, "/solver/cells", "Give at most 1,000,000"),
        ("pump-valve", {"steps": 10**8}, "/solver/steps", "Give at most"),
    ],
)
def test_a_refusal_gives_the_reason_and_the_cure(name, settings, pointer, words):
    with pytest.raises(InvalidRequest, match=words) as refusal:
        solver_for(reference(name), at(10), **settings)
    assert refusal.value.flaws[0].pointer == pointer


def test_a_state_space_past_the_limit_is_refused():
    model = model_of({f"c{index}": part(life=two_state(rate=1)) for index in range(100)})
    with pytest.raises(InvalidRequest, match="about 1e30 combinations"):
        solver_for(model, at(1), "exact")


def test_checking_loads_no_numerical_library():
    code = "import sys, wearline.solvers.registry; assert not {'numba', 'scipy'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
