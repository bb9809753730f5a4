"""Error and coverage on simulated fleets whose true lives are known."""

import numpy as np
import pytest

import wearline
from tests.support.fleets import Design, answers

INDICATOR = {"indicator": "wear", "threshold": 1}
FLEETS = {
    "uneven sampling in seconds": (Design(rows=12, uneven=True, life=3e7), 20, {}),
    "censored": (Design(rows=12), 30, {"censored": 0.5}),
    "many useless signals": (Design(rows=12, useless=20), 15, {}),
    "three operating conditions": (Design(rows=12, conditions=3), 20, {}),
    "a late fault": (Design(rows=12, wear="onset"), 20, {}),
}


def rmse(truth, rul, _):
    return np.sqrt(np.mean((truth - rul) ** 2))


@pytest.mark.parametrize("name", FLEETS)
def test_the_bound_holds_and_the_answer_beats_age_alone(name):
    design, histories, fields = FLEETS[name]
    recommended, by_age = [], []
    for seed in range(2):
        request, truth = design.request(histories, 70, seed, evidence=False, **fields)
        result = wearline.solve(request)
        assert result["provenance"]["operating_conditions"] == design.conditions
        assert not any("add nothing" in warning for warning in result["warnings"])
        recommended.append(answers(result, truth))
        by_age.append(answers(result, truth, "rivals", "age"))
    (truth, rul, at_least), by_age = np.hstack(recommended), np.hstack(by_age)
    assert ((at_least >= 0) & (at_least <= rul)).all()
    # Coverage varies from one history to the next by about 0.05, so its mean over two by 0.035.
    assert np.mean(at_least <= truth) >= 0.85
    assert rmse(truth, rul, at_least) < 0.85 * rmse(*by_age)
    assert np.abs(truth - at_least).mean() < np.abs(truth - by_age[2]).mean()


def test_coverage_follows_the_confidence():
    request, truth = Design(rows=8).request(60, 250, evidence=False)
    for confidence in (0.6, 0.95):
        lives, _, at_least = answers(wearline.solve(request | {"confidence": confidence}), truth)
        assert np.mean(at_least <= lives) == pytest.approx(confidence + 0.15 * (1 - confidence), abs=0.07)


def test_few_histories_warn_and_keep_a_careful_bound():
    request, truth = Design(rows=12).request(4, 80, evidence=False)
    result = wearline.solve(request)
    lives, _, at_least = answers(result, truth)
    assert any("Too few histories" in warning and "9 are needed" in warning for warning in result["warnings"])
    assert np.mean(at_least <= lives) >= 0.85
    assert at_least.mean() > 0


def test_signals_that_say_nothing_are_named_as_such():
    request, truth = Design(rows=12, wear="none", useless=2).request(25, 80, evidence=False)
    result = wearline.solve(request)
    assert any("add nothing to age" in warning for warning in result["warnings"])
    assert rmse(*answers(result, truth)) < 1.1 * rmse(*answers(result, truth, "rivals", "age"))


def test_every_published_method_beats_age_alone_and_a_falling_indicator_mirrors_a_rising_one():
    request, truth = Design(rows=20).request(15, 40, evidence=False, **INDICATOR)
    rising = wearline.solve(request)
    falling = wearline.solve(request | {"indicator": "-wear", "threshold": -1})
    for method in ("similarity", "gaussian_process", "ensemble"):
        found = answers(rising, truth, "methods", method)
        assert rmse(*found) < 0.85 * rmse(*answers(rising, truth, "rivals", "age"))
        assert answers(falling, truth, "methods", method) == pytest.approx(found, rel=0.01)
