"""Shapes and scales that fixed steps would miss, against closed forms and quadrature."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from tests.support.models import continuous, model_of, part, two_state
from tests.support.solvers import at, over, stages
from wearline.analyses.kinds import check_model
from wearline.figures import Ask
from wearline.runtime import Runtime
from wearline.solvers.failures import BeyondReach
from wearline.solvers.finite_volume import FiniteVolume
from wearline.spec.request import SolverSettings

R = ("reliability",)


def solved(model, question, sets=None):
    checked = check_model(model)
    sets = checked.parameters.nominal[None] if sets is None else np.array(sets, float)
    return FiniteVolume(checked, question, SolverSettings(), 0).evaluate(sets, Ask(), Runtime(1))


def check(model, question, expected, path=R, sets=None):
    """The figure meets the tolerance, and is within twice its estimated error or a twentieth of the tolerance."""
    figures = solved(model, question, sets)
    # The mesh cannot vouch for its error where a peak may follow a jump. A switch in an expression is one too.
    text = str(model)
    may_go_on = any(word in text for word in ("'shocks'", "'maintenance'", " if ", "max(")) or text.count("'from'") > 1
    assert {each.code for each in figures.warnings} <= ({"mesh_in_peak"} if may_go_on else set())
    missed, scale = np.abs(figures.values[path] - expected), 1 if path[0] in ("reliability", "causes") else expected
    assert (missed <= np.maximum(2 * figures.errors[path], 2.5e-5 * scale)).all(), (
        figures.values[path],
        expected,
        figures.errors[path],
    )


def bell(of, middle, width):
    """Its area is 1."""
    return f"exp(-(({of} - {middle}) / {width}) ^ 2) / ({width} * sqrt(pi))"


def unit(**processes):
    return model_of({"a": part(**processes)})


@pytest.mark.parametrize("horizon", [2e3, 1e12])
@pytest.mark.parametrize("clock", ["t", "age(a)", "sojourn(life)", "x"])
def test_early_failures(clock, horizon):
    model = unit(life=two_state(rate=f"{0.1 / horizon} + 0.1 * exp(-{clock} / 2)"), x=continuous(1))
    check(model, at(horizon), math.exp(-0.3))


@pytest.mark.parametrize(
    ("peak", "area"),
    [
        (bell("t", 371.3, 1e-4), 1),
        (bell("age(a)", 371.3, 1e-4), 1),
        (bell("a.x", 3, 1e-6) + " * a.x / 500", 1),
        ("1e3 * exp(1e3 * (t - 1000))", 1),
        ("1e-4 / pi / ((age(a) - 400) ^ 2 + 1e-8)", 1),
        ("max(0, 1 - ((age(a) - 400) / 0.01) ^ 2) * 75", 1),
        ("(tanh(1e3 * (age(a) - 400)) - tanh(1e3 * (age(a) - 400.01))) * 50", 1),
        ("100 / (1 + exp(-1e4 * (age(a) - 400))) / (1 + exp(1e4 * (age(a) - 400.01)))", 1),
        ("(100 if " + bell("age(a)", 400, 0.005) + " > 200 / sqrt(pi) / exp(1) else 0)", 1),
        ("1e-3 * (1 + sin(2 * pi * age(a) * 0.512))", 1),
    ],
)
def test_a_peak_in_a_rate_a_shock_rate_or_a_slope(peak, area):
    clock = continuous("x / 500", 1)
    check(unit(life=two_state(rate=f"0.001 + {peak}"), x=clock), at(1000), math.exp(-1 - area))
    shocks = {"hit": {"rate": peak, "effects": {"a.life": {"extreme": 0.5}}}}
    check(model_of({"a": part(life=two_state(rate=0), x=clock)}, shocks=shocks), at(1000), math.exp(-area / 2))
    for limit, survives in ((area + 0.99, 0), (area + 1.01, 1)):
        check(unit(wear=continuous(f"0.001 + {peak}", fails_above=limit), x=clock), at(1000), survives)


def test_a_peak_and_a_window_at_a_far_horizon():
    check(unit(life=two_state(rate="0.001 * exp((t - 1e12) / 1e3)")), at(1e12), math.exp(-1))
    check(unit(life=two_state(rate="0.025 if 1e12 - 50 < t < 1e12 - 10 else 0")), at(1e12), math.exp(-1))


def test_a_rare_early_failure_keeps_its_digits():
    figures = solved(unit(life=two_state(rate="1e-9 * exp(-age(a))")), at(1e6))
    assert 1 - figures.values[R] == pytest.approx(1e-9, rel=1e-3)


def test_each_parameter_set_has_its_own_peak():
    model = model_of({"a": part(life=two_state(rate=bell("age(a)", 400, "w")))}, parameters={"w": 50})
    check(model, at(1000), math.exp(-1), sets=[[50], [1e-3], [1e-6]])


def test_a_peak_after_entering_a_state():
    life = stages(["new", "worn", "down"], ("new", "worn", 1e-4), ("worn", "down", "0.5 * exp(-sojourn(life))"))

    def failing(worn):
        return -1e-4 * math.exp(1e-4 * worn - 1) * math.expm1(0.5 * math.expm1(-worn))

    check(unit(life=life), at(1e4), 1 - integrate.quad(failing, 0, 1e4, points=[1, 10, 50])[0])


def test_a_peak_after_each_renewal():
    life = two_state(rate="1e-6 + 0.5 * exp(-age(a))")
    model = model_of({"a": part(life=life)}, maintenance={"corrective": {"a": {"cost": 1}}})
    check(model, over(2e6), 3 * math.exp(0.5) - 1, ("cost", "total"))


def test_a_peak_after_each_shock():
    shocks = {"hit": {"rate": 1e-6, "effects": {"a.life": {}}}}
    model = model_of({"a": part(life=two_state(rate="0.5 * exp(-since_shock(life))"))}, shocks=shocks)
    check(model, at(1e6), math.exp(-0.5 + math.expm1(-0.5)))


@pytest.mark.parametrize("peak", ["exp(-t)", "exp(-age({}))", bell("t", 3713, 0.1), "exp(age({}) - 1e4)"])
def test_two_failures_within_one_peak(peak):
    pair = {name: part(life=two_state(rate=peak.format(name))) for name in "ab"}
    check(model_of(pair, system={"fails_when": "failed(a) and failed(b)"}), at(1e4), 1 - math.expm1(-1) ** 2)


@pytest.mark.parametrize("clock", ["t", "age(a)"])
@pytest.mark.parametrize(("shape", "shift"), [(0.5, 1e-12), (0.5, 0), (0.2, 0), (0.9, 0)])
def test_a_hazard_that_falls_from_a_pole(clock, shape, shift):
    times = np.array([0.01, 1, 4])
    model = unit(life=two_state(rate=f"{shape} * ({clock} + {shift}) ^ ({shape} - 1)"))
    check(model, at(*times), np.exp(shift**shape - (times + shift) ** shape))


@pytest.mark.parametrize("shape", [0.3, 0.5])
@pytest.mark.parametrize("as_law", [False, True])
def test_a_pole_after_entering_a_state(shape, as_law):
    law = {"after": {"kind": "weibull", "scale": 1, "shape": shape}}
    second = law if as_law else f"{shape} * (sojourn(life) + 1e-30) ^ ({shape} - 1)"
    failed = integrate.quad(lambda worn: -math.exp(worn - 2) * math.expm1(-(worn**shape)), 0, 2)[0]
    check(unit(life=stages(["0", "1", "2"], ("0", "1", 1), ("1", "2", second))), at(2), 1 - failed)


@pytest.mark.parametrize("delay", [None, 1e-5])
def test_hazards_that_compete_long_before_the_first_step_ends(delay):
    def race(first, second):
        moves = [("ready", "lost", first), ("ready", "won", second)]
        if delay:
            return unit(life=stages(["new", "ready", "won", "lost"], ("new", "ready", delay), *moves))
        return unit(life=stages(["ready", "won", "lost"], *moves))

    narrow, wide = ({"after": {"kind": "lognormal", "mu": mu, "sigma": 0.3}} for mu in (0, 0.3))
    ready = -math.expm1(-10) if delay else 1
    check(race(narrow, wide), at(1e6), 1 - ready * stats.norm.cdf(0.5**0.5))
    won = integrate.quad(lambda time: math.exp(-time - time**2 / 2), 0, 20)[0]
    check(race("sojourn(life)", 1), at(1e6), 1 - ready * (1 - won))


@pytest.mark.parametrize(
    ("wear", "crossing"),
    [
        (continuous("wear", 1e-30, fails_above=1), 30 * math.log(10)),
        (continuous("wear + 1e-30", 0, fails_above=1), 30 * math.log(10)),
        (continuous("-wear", 1, fails_below=1e-30), 30 * math.log(10)),
        (continuous(1, 1e9, fails_above=1e9 + 5), 5),
        (continuous("wear - 1e9 + 1", 1e9, fails_above=1e9 + 5), math.log(6)),
        (continuous("-sqrt(wear)", 4, fails_below=0), 4),
        (continuous("1 - wear", fails_above=0.999), 3 * math.log(10)),
    ],
)
def test_a_level_of_any_size_meets_its_threshold_on_time(wear, crossing):
    check(unit(wear=wear), at(0.998 * crossing, 1.002 * crossing), [1, 0])


@pytest.mark.parametrize(
    "wear",
    [
        continuous("1 - wear", fails_above=1),
        continuous("-50 * wear", 1, fails_below=0),
        continuous("wear * (1 - wear)", 0.01, fails_above=1),
        continuous("(1 - wear) * (2 + sin(t))", fails_above=1),
    ],
)
def test_a_level_that_only_approaches_its_threshold_never_fails(wear):
    check(unit(wear=wear, life=two_state(rate=0.01)), at(10, 100), np.exp([-0.1, -1]))


@pytest.mark.parametrize(
    "processes",
    [
        {"wear": continuous(1, 1e15, fails_above=1e15 + 5)},
        {"wear": continuous("0.3 * (1 - wear)"), "life": two_state(when="2 * wear >= 2")},
        {"wear": continuous("50 * exp(-50 * t)", fails_above=1)},
    ],
)
def test_what_rounding_would_decide_is_declined(processes):
    with pytest.raises(BeyondReach, match="rounding"):
        solved(unit(**processes), at(100))


@pytest.mark.parametrize("rate", [1e-9, 1e15, 1e100])
def test_the_life_at_any_rate(rate):
    model, question = unit(life=two_state(rate=rate)), at(1000, outputs=["life"], quantiles=[0.5])
    check(model, question, math.exp(-1000 * rate))
    check(model, question, 1 / rate, ("life", "mean"))
    check(model, question, math.log(2) / rate, ("life", "quantiles", "0.5"))


def test_the_greatest_rate_fails_at_once():
    check(unit(life=two_state(rate=1e300)), at(0, 1e12), [1, 0])


def test_a_life_too_long_to_follow_is_not_called_endless():
    figures = solved(unit(life=two_state(rate=1e-30)), at(1, outputs=["life"]))
    assert np.isnan(figures.values["life", "mean"]).all()
    assert "further than a mesh can follow" in figures.warnings[0].text


def test_a_window_narrower_than_a_cell_gets_a_warning():
    slope = "100 * (life == '1') * (sojourn(life) >= 0.3) * (sojourn(life) < 0.31)"
    model = unit(life=stages(["0", "1", "2"], ("0", "1", 1), ("1", "2", 0)), x=continuous(slope, fails_above=2))
    assert "mesh_in_peak" in [each.code for each in solved(model, at(1)).warnings]
