"""Rates with peaks, poles and extreme scales, against their integrals in closed form."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import wearline
from tests.support.models import model_of, part, two_state
from tests.support.solvers import answer, at, solver_for, stages
from wearline.errors import SolveError
from wearline.figures import Ask
from wearline.runtime import Runtime

R, MEAN = ("reliability",), ("life", "mean")
BELL = "exp(-((t - 437) / 1e-4) ** 2) / (1e-4 * sqrt(pi))"


def unit(rate, **more):
    return model_of({"a": part(x=two_state(rate=rate))}, **more)


def exact(model, question):
    return answer(model, question, "exact").values


@pytest.mark.parametrize(
    ("rate", "time", "hazard"),
    [
        ("1e-6 + 0.1 * exp(-t / 2)", 2000, 0.202),
        ("1e-12 + 0.1 * exp(-t / 2)", 1e12, 1.2),
        ("1e15 * exp(-t * 1e15)", 1e12, 1),
        ("1e-6 + exp((t - 1e6) * 10)", 1e6, 1.1),
        (f"1e-12 + {BELL}", 1e12, 2),
        (f"1e-3 + 1e-5 * {BELL}", 1000, 1.00001),
        ("1e-3 / (1e-6 + (t - 77) ** 2)", 1000, math.atan(77e3) + math.atan(923e3)),
        ("5 * max(0, 1 - 5 * abs(t - 500))", 1000, 1),
        ("50 * (tanh((t - 7) * 1e4) - tanh((t - 7.01) * 1e4))", 1e5, 1),
        ("0.5 / sqrt(t + 1e-12)", 4, 2 - 1e-6),
        ("0.2 * t ** -0.8", 32, 2),
        ("0.5 / sqrt(abs(t - 1))", 2, 2),
        ("1 / (1000 - t)", 999.999, math.log(1e6)),
        ("100 if abs(t - 500.3) < 1e-3 else 0", 1000, 0.2),
        ("1 if sin(t) > 0.9999 else 0", 100, 32 * math.acos(0.9999)),
        ("1e3 if exp(-(t - 9) ** 2) > 1 - 1e-8 else 0", 1e9, 0.2),
        ("(1 if log(t - 5) > 0 else 0) if t > 5 else 0", 7, 1),
        ("max(0, t * t - 2 * t)", 3, 4 / 3),
        ("1e15", 1e-15, 1),
        ("1e300", 1e-300, 1),
        ("1e300", 1e12, math.inf),
        ("exp(t)", 1e12, math.inf),
    ],
)
def test_reliability_is_that_of_the_integrated_hazard(rate, time, hazard):
    assert exact(unit(rate), at(time))[R] == pytest.approx([math.exp(-hazard)], rel=2e-7)


def test_random_bells_at_any_scale():
    random = np.random.default_rng(5)
    for _ in range(15):
        horizon = 10 ** random.uniform(-6, 12)
        middle, width = horizon * random.choice([0, 1, random.random()]), horizon * 10 ** random.uniform(-8, -1)
        rate = f"{0.1 / horizon} + exp(-((t - {middle}) / {width}) ** 2) / {width}"
        hazard = 0.1 + math.sqrt(math.pi) / 2 * (math.erf(middle / width) + math.erf((horizon - middle) / width))
        assert exact(unit(rate), at(horizon))[R] == pytest.approx([math.exp(-hazard)], rel=1e-6), rate


def test_a_peak_that_only_one_parameter_set_has():
    solver = solver_for(unit("exp(-((t - 437) / w) ** 2) / w", parameters={"w": 100}), at(1000), "exact")
    found = solver.evaluate(np.array([[100.0], [1e-3]]), Ask(), Runtime(1)).values[R]
    assert found == pytest.approx(math.exp(-math.sqrt(math.pi)), rel=1e-7)


def test_a_peak_that_only_one_state_has():
    switch = two_state(rate=1e-3) | {"failed": []}
    model = model_of({"a": part(x=two_state(rate=f"{BELL} if b.y == 'down' else 0")), "b": part(y=switch)})
    assert exact(model, at(1e6))[R] == pytest.approx([math.exp(-0.437) + -math.expm1(-0.437) / math.e], rel=1e-7)


def test_a_peak_between_two_stages():
    model = model_of({"a": part(x=stages(["0", "1", "2"], ("0", "1", "exp(-t)"), ("1", "2", "0.5 * exp(-t / 3)")))})

    def density(time):
        return math.exp(-time + math.expm1(-time)) * -math.expm1(-1.5 * math.exp(-time / 3))

    assert exact(model, at(1e9))[R] == pytest.approx([1 - integrate.quad(density, 0, 60)[0]], rel=1e-7)


@pytest.mark.parametrize(
    ("load", "law"),
    [
        ({"kind": "exponential", "rate": 2}, stats.expon(scale=0.5)),
        ({"kind": "normal", "mean": 1, "sd": 0.01}, stats.norm(1, 0.01)),
        ({"kind": "gamma", "scale": 0.1, "shape": 4}, stats.gamma(4, scale=0.1)),
        ({"kind": "weibull", "scale": 1, "shape": 0.7}, stats.weibull_min(0.7)),
        ({"kind": "lognormal", "mu": 0, "sigma": 0.3}, stats.lognorm(0.3)),
    ],
)
def test_loads_that_matter_only_while_the_strength_is_young(load, law):
    shock = {"rate": 1, "effects": {"a.x": {"load": load, "strength": "t"}}}
    assert exact(unit(0, shocks={"s": shock}), at(1e7))[R] == pytest.approx([math.exp(-law.mean())], rel=1e-6)


@pytest.mark.parametrize(
    ("rate", "mean"),
    [
        ("1e-6 + 0.1 * exp(-t / 2)", 1e6 * math.exp(-0.2) * special.hyp1f1(2e-6, 1 + 2e-6, 0.2)),
        (f"1e-3 + {BELL}", 1e3 * (1 + math.exp(-0.437) * math.expm1(-1))),
        ("1e-15 + 25 * exp(-t)", math.exp(-25) * (1e15 + special.expi(25))),
        ("1e15", 1e-15),
        ("1e300", 1e-300),
    ],
)
def test_mean_life(rate, mean):
    assert exact(unit(rate), at(1, outputs=["life"]))[MEAN] == pytest.approx(mean, rel=1e-5, abs=0)


def test_a_rare_slow_state_holds_most_of_the_mean():
    process = stages(["new", "safe", "down"], ("new", "down", 1), ("new", "safe", 1e-12), ("safe", "down", 1e-15))
    assert exact(model_of({"a": part(x=process)}), at(1, outputs=["life"]))[MEAN] == pytest.approx(1001, rel=1e-7)


def test_a_tail_is_not_trusted_where_the_rates_may_yet_change(monkeypatch):
    monkeypatch.setattr("wearline.solvers.markov.life._MAX_TIMED_STEPS", 12)
    found = answer(unit("1e-9 + (1 if t > 1e8 else 0)"), at(1, outputs=["life"]), "exact")
    assert found.errors[MEAN] >= abs(found.values[MEAN] - 1e9 * -math.expm1(-0.1))
    assert found.warnings


@pytest.mark.parametrize(
    ("rate", "words"), [("1e-12 * (1 + sin(t))", "more than"), ("1e6 * exp(-((t - 1e11) * 1e6) ** 2)", "too sharply")]
)
def test_what_cannot_be_resolved_is_refused(rate, words):
    with pytest.raises(SolveError, match=words):
        exact(unit(rate), at(1e12))


def test_the_cost_counts_the_cycles_of_a_rate():
    day, decade = (solver_for(unit("1e-5 * (1 + sin(2 * pi * t / 24))"), at(end), "exact") for end in (24, 87600))
    assert decade.seconds_per_set(Ask()) > 50 * day.seconds_per_set(Ask())


@pytest.mark.parametrize(
    ("rate", "hazard"),
    [
        (f"1e-3 + {BELL.replace('(t ', '(age(a) ')}", lambda time: 1e-3 * (time - 100) + (time > 437)),
        ("1e-3 + 50 * exp(-abs(t - 100) * 100)", lambda time: 1e-3 * (time - 100) - 0.5 * math.expm1(1e4 - 100 * time)),
        ("1e-3 + (100 if abs(t - 437) < 5e-3 else 0)", lambda time: 1e-3 * (time - 100) + (time > 437)),
    ],
)
def test_remaining_life_meets_a_peak_ahead(rate, hazard):
    seen = [{"time": 100, "working": True}]
    found = wearline.solve({"kind": "remaining_life", "model": unit(rate), "observations": seen, "ahead": [900]})
    mean = integrate.quad(lambda time: math.exp(-hazard(time)), 100, 4e4, points=[100.2, 437, 2e3], limit=200)[0]
    assert found["provenance"]["method"] == "exact"
    assert found["reliability"] == pytest.approx([math.exp(-hazard(1000))], rel=1e-6)
    assert found["mean"] == pytest.approx(mean, rel=1e-6)


def test_a_remaining_life_that_is_lost_in_the_rounding_of_the_age_is_said_to_be():
    model, seen = unit("1e15 if t > 100 else 0"), [{"time": 100, "working": True}]
    found = wearline.solve({"kind": "remaining_life", "model": model, "observations": seen, "ahead": [1e-15]})
    assert found["mean"] == pytest.approx(1e-15, rel=1e-6, abs=0)
    assert "rounding" in found["warnings"][0]


def test_a_rate_too_fast_for_a_large_chain_is_refused():
    repaired = stages(["up", "down"], ("up", "down", 1e-3), ("down", "up", 1e15))
    with pytest.raises(SolveError, match="too fast"):
        exact(model_of({f"c{index}": part(x=repaired) for index in range(11)}), at(1000))
