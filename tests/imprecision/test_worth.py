"""Means, Sobol indices, narrowing and decisions, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import wearline
from tests.support.models import model_of, part, two_state
from tests.support.wear import normal

ANGLE = {"kind": "uniform", "lower": -math.pi, "upper": math.pi}
SENSITIVITY = {"uncertainty": {"sensitivity": True, "samples": 500}}


def interval(lower, upper):
    return {"kind": "interval", "lower": lower, "upper": upper}


def of_formula(formula, parameters, definitions=None, **rest):
    """A job whose figure is 0.5 plus a hundredth of the formula."""
    model = model_of(
        {"a": {"probability": f"0.5 + ({formula}) / 100"}}, parameters=parameters, definitions=definitions or {}
    )
    return wearline.solve({"kind": "fault_tree", "model": model, "times": [1], **rest})


def indices(result, key, figure="probability"):
    return {name: own[key] for name, own in result["uncertainty"][figure]["sensitivity"].items()}


def test_ishigamis_function():
    result = of_formula("sin(x) + 7 * sin(y) ** 2 + 0.1 * z ** 4 * sin(x)", dict.fromkeys("xyz", ANGLE), **SENSITIVITY)
    assert indices(result, "first") == pytest.approx({"x": 0.3139, "y": 0.4424, "z": 0}, abs=0.01)
    assert indices(result, "total") == pytest.approx({"x": 0.5576, "y": 0.4424, "z": 0.2437}, abs=0.01)
    mean, errors = result["uncertainty"]["probability"]["mean"], result["accuracy"]["uncertainty"]["probability"]
    assert mean["lower"] == mean["upper"] == pytest.approx([0.535], abs=4 * errors["mean"]["lower"][0])
    assert 0 < errors["sensitivity"]["x"]["total"] < 0.005


def test_a_fits_correlated_parameters_go_by_their_own_names():
    errors, definitions = (
        dict.fromkeys(("error_1", "error_2"), normal(0, 1)),
        {"u": "error_1", "v": "0.6 * error_1 + 0.8 * error_2"},
    )
    result, variance = (
        of_formula("u + 2 * v + w", errors | {"w": normal(0, 1)}, definitions, **SENSITIVITY),
        1 + 4 + 2.4 + 1,
    )
    assert indices(result, "first") == pytest.approx(
        {"u": 2.2**2 / variance, "v": 2.6**2 / variance, "w": 1 / variance}, abs=0.01
    )
    assert indices(result, "total") == pytest.approx(
        {"u": 0.64 / variance, "v": 2.56 / variance, "w": 1 / variance}, abs=0.01
    )
    assert result["correlation"]["u"]["v"] == pytest.approx(0.6, abs=0.01)


def test_the_solvers_noise_is_no_sensitivity():
    rates = {
        "rate": {"kind": "uniform", "lower": 0.6, "upper": 1},
        "idle": {"kind": "uniform", "lower": 0.05, "upper": 0.95},
    }
    # `idle` only shares the same rate between two processes, which changes the histories but not the figure.
    model = model_of(
        {"a": part(p=two_state(rate="rate * idle"), q=two_state(rate="rate * (1 - idle)"))}, parameters=rates
    )
    result = wearline.solve(
        {"kind": "reliability", "model": model, "times": [1], "solver": {"histories": 200}, **SENSITIVITY}
    )
    assert indices(result, "total", "reliability") == pytest.approx({"rate": 1, "idle": 0}, abs=0.05)


def test_narrowing_and_the_mean_over_experts():
    experts = {"kind": "experts", "intervals": [{"lower": 0, "upper": 1}, {"lower": 1, "upper": 3}]}
    result = of_formula(
        "x + 2 * y + z", {"x": interval(0, 1), "y": experts, "z": {"kind": "fuzzy", "points": [0, 1, 3]}}, **SENSITIVITY
    )
    assert indices(result, "narrowing") == pytest.approx({"x": 0.1, "y": 0.6, "z": 0.3})
    assert result["uncertainty"]["probability"]["mean"] == {
        "lower": pytest.approx([0.515]),
        "upper": pytest.approx([0.57]),
    }


@pytest.mark.parametrize("value", [ANGLE, interval(0, 1)])
def test_a_figure_that_does_not_vary_has_no_indices(value):
    result = of_formula("1", {"x": value}, **SENSITIVITY)
    assert set(result["uncertainty"]["probability"]["sensitivity"]["x"].values()) == {None}
    assert "null_sensitivity" in result["warning_codes"]


@pytest.mark.parametrize(("aim", "best"), [("minimise", "bold"), ("maximise", "safe")])
def test_the_value_of_information_between_two_normal_options(aim, best):
    parameters, variants = {"x": normal(-1, 2), "y": normal(0, 1), "on": 0}, {"safe": {"on": 0}, "bold": {"on": 1}}
    found = of_formula(
        "on * (x + y)", parameters, variants=variants, decide={aim: "/probability/0"}, uncertainty={"method": "none"}
    )

    def worth(sd):
        return (sd * stats.norm.pdf(1 / sd) - stats.norm.sf(1 / sd)) / 100

    decision = found["decision"]
    assert (decision["best"], decision["expected"]) == (best, pytest.approx({"safe": 0.5, "bold": 0.49}, abs=1e-4))
    assert decision["chance_best"][best] == pytest.approx(stats.norm.cdf(5**-0.5), abs=0.01)
    assert decision["value_of_information"]["all"] == pytest.approx(worth(5**0.5), rel=0.02)
    assert decision["value_of_information"]["parameters"] == pytest.approx({"x": worth(2), "y": worth(1)}, rel=0.04)


def test_regret_is_taken_at_the_same_parameters():
    found = of_formula(
        "(x - aim) ** 2",
        {"x": interval(0, 3), "aim": 0},
        sweep={"aim": [0, 1, 3]},
        decide={"minimise": "/probability/0"},
    )
    assert (found["decision"]["best"], found["decision"]["regret"]) == (
        "aim=1",
        pytest.approx({"aim=0": 0.09, "aim=1": 0.04, "aim=3": 0.09}),
    )


def test_with_nothing_uncertain_the_best_is_certain():
    found = of_formula("x", {"x": 0}, sweep={"x": [2, 1]}, decide={"minimise": "/probability/0"})["decision"]
    assert (found["best"], found["chance_best"], found["value_of_information"]["all"]) == (
        "x=1",
        {"x=2": 0, "x=1": 1},
        0,
    )


@pytest.mark.parametrize(
    ("rest", "pointer"),
    [
        (SENSITIVITY, "/uncertainty/sensitivity"),
        ({"decide": {"minimise": "/probability/0"}}, "/decide"),
        ({"decide": {"minimise": "/probability"}, "sweep": {"x": [1, 2]}}, "/decide/minimise"),
        ({"decide": {"maximise": "/cost/total"}, "sweep": {"x": [1, 2]}}, "/decide/maximise"),
    ],
)
def test_refusals(rest, pointer):
    with pytest.raises(wearline.InvalidRequest) as refusal:
        of_formula("x", {"x": 1}, **rest)
    assert refusal.value.flaws[0].pointer == pointer


def lasting(life, times, **parameters):
    model = model_of({"unit": {"life": life}}, parameters=parameters)
    return wearline.solve({"kind": "fault_tree", "model": model, "times": times})


@pytest.mark.parametrize("kind", ["weibull", "lognormal", "gamma", "normal", "loglogistic"])
def test_a_life_by_two_quantiles_that_may_be_imprecise(kind):
    result = lasting({"kind": kind, "quantiles": {"0.5": 2000, "0.1": "b10"}}, [800, 2000], b10=interval(700, 900))
    assert result["probability"] == pytest.approx([0.1, 0.5], abs=1e-3 if kind in ("normal", "loglogistic") else 1e-6)
    assert result["uncertainty"]["probability"]["lower"][0] < 0.095


@pytest.mark.parametrize("kind", ["weibull", "lognormal", "gamma", "normal"])
@pytest.mark.parametrize("spread", [{"sd": 1}, {"cv": 0.2}])
def test_a_parameter_by_its_mean_and_spread(kind, spread):
    from wearline.analyses.kinds import check_model

    law = check_model(
        model_of({"a": {"probability": 0}}, parameters={"x": {"kind": kind, "mean": 5, **spread}})
    ).parameters.imprecise["x"]
    values = law.quantile((np.arange(200_000) + 0.5) / 200_000)
    assert (law.mean, values.std()) == (pytest.approx(5, rel=1e-7), pytest.approx(1, rel=1e-4))


@pytest.mark.parametrize(
    "life",
    [
        {"kind": "weibull", "quantiles": {"0.1": 900, "0.5": 800}},
        {"kind": "weibull", "quantiles": {"10": 1, "50": 2}},
        {"kind": "weibull", "quantiles": {"0.1": 1}},
        {"kind": "weibull", "mean": 5, "shape": 2},
        {"kind": "weibull", "mean": 5, "cv": 50},
        {"kind": "gamma", "mean": -5, "sd": 1},
    ],
)
def test_figures_that_describe_no_law_are_refused(life):
    with pytest.raises(wearline.InvalidRequest) as refusal:
        lasting(life, [1])
    assert refusal.value.flaws[0].pointer.startswith("/model/components/unit/life")
