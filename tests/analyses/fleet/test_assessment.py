"""Assets' figures against closed forms and `remaining_life`, and what bad records do."""

import csv
import io

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import wearline
from tests.support.assets import BEARINGS, MOTORS, SEALS, fleet, follow_advice, rivals
from tests.support.models import model_of, part, two_state
from tests.support.observations import remaining_life, weibull
from tests.support.wear import gamma, normal, wiener, worn
from wearline.analyses.kinds import read_result
from wearline.formats.result_csv import result_csv

LIFE, ENDS = stats.weibull_min(3, scale=10), np.array([0.5, 1, 1.5])
LOGNORMAL = {"kind": "lognormal", "mu": -0.2, "sigma": 0.4}
STAGED = [{"time": 2, "state": "good"}, {"time": 5.5, "state": "worn"}]
READ = [{"time": 2, "value": 2.4, "sd": 0.3}, {"time": 5.5, "value": 7.1, "sd": 0.3}]
WITH_TRIP = model_of(
    {"unit": {"processes": BEARINGS["components"]["unit"]["processes"] | {"trip": two_state(rate=0.1)}}}
)


def best_age(running=0.0):
    def rate(age):
        return (LIFE.sf(age) + 10 * LIFE.cdf(age)) / integrate.quad(LIFE.sf, 0, age)[0] + running

    return optimize.minimize_scalar(rate, bounds=(1, 20))


def test_a_plain_life_is_replaced_at_the_best_age():
    best, assets = best_age(), fleet(MOTORS, {"young": 1, "old": 9})["assets"]
    young = assets["young"]
    assert (young["cost_rate"], young["replace_in"]) == pytest.approx((best.fun, best.x - 1), rel=3e-3)
    assert young["failure_probability"] == pytest.approx(1 - LIFE.sf(1 + ENDS) / LIFE.sf(1))
    assert young["inspect_within"] == pytest.approx(LIFE.isf(0.95 * LIFE.sf(1)) - 1, rel=1e-3)
    assert (young["action"], assets["old"]["action"], assets["old"]["replace_in"]) == ("wait", "replace", 0)


@pytest.mark.parametrize("life", [{"kind": "exponential", "rate": 0.1}, weibull(10, 0.7)])
def test_what_does_not_wear_runs_to_failure(life):
    result = fleet(model_of({"unit": {"life": life}}), {"a": 0, "b": 30}, periods=40, period=5)
    assert [(each["replace_in"], each["planned_period"]) for each in result["assets"].values()] == [(None, None)] * 2


@pytest.mark.parametrize(
    ("model", "rows", "slack"),
    [
        (SEALS, STAGED, 3e-4),
        (BEARINGS, STAGED, 1e-3),
        (BEARINGS, [*STAGED, {"time": 5.9, "state": "bad"}], 2e-3),
        (BEARINGS, [], 1e-3),
        (worn(wiener("pace", 0.4), {"pace": normal(1, 0.3)}), READ, 1e-3),
        (worn(wiener("pace", 0), {"pace": LOGNORMAL}), READ, 5e-3),
        (worn(wiener(1, "rough"), {"rough": LOGNORMAL}), READ, 5e-3),
        (worn(gamma(2, 0.5)), READ, 2e-3),
        (WITH_TRIP, [row | {"process": "wear"} for row in STAGED], 0.012),
    ],
)
def test_each_method_agrees_with_remaining_life(model, rows, slack):
    asset = fleet(model, {"a": 6.5}, [{"asset": "a", **row} for row in rows])["assets"]["a"]
    solver = {"histories": 100_000} if model is WITH_TRIP or "rough" in str(model) else {}
    one = remaining_life(model, [*rows, {"time": 6.5, "working": True}], ahead=ENDS.tolist(), solver=solver)
    assert asset["failure_probability"] == pytest.approx(1 - np.array(one["reliability"]), abs=slack)
    assert asset["life"]["quantiles"] == pytest.approx(one["quantiles"], rel=0.01 + 5 * slack)
    assert asset["life"]["mean"] == pytest.approx(one["mean"], rel=0.005 + slack)


def test_the_models_own_maintenance_counts_until_the_failure():
    steady = fleet(MOTORS | {"maintenance": {"running_cost": 0.3}}, {"a": 1})["assets"]["a"]
    assert steady["cost_rate"] == pytest.approx(best_age(0.3).fun, rel=2e-3)
    rising = fleet(
        MOTORS | {"maintenance": {"running_cost": "0.1 * t", "corrective": {"unit": {"cost": 99}}}}, {"a": 1}
    )

    def rate(age):
        spent = integrate.quad(lambda time: 0.1 * time * LIFE.sf(time), 0, age)[0]
        return (LIFE.sf(age) + 10 * LIFE.cdf(age) + spent) / integrate.quad(LIFE.sf, 0, age)[0]

    assert rising["assets"]["a"]["cost_rate"] == pytest.approx(
        optimize.minimize_scalar(rate, bounds=(1, 20)).fun, rel=0.01
    )


def test_simulated_and_exact_rules_for_inspection_agree():
    exact, simulated = (
        fleet(SEALS, {"a": 1}, inspection_cost=0.05, solver=solver) for solver in ({}, {"histories": 20_000})
    )
    assert simulated["assets"]["a"]["cost_rate"] == pytest.approx(exact["assets"]["a"]["cost_rate"], rel=0.03)


def test_an_uncertain_parameter_is_averaged_and_drawn_once_for_the_forecast():
    model = model_of(
        {"unit": part(p=two_state(rate="rate"))}, parameters={"rate": {"kind": "gamma", "shape": 4, "scale": 0.05}}
    )
    result, random = fleet(model, dict.fromkeys(range(1000), 2)), np.random.default_rng(0)
    assert result["assets"]["0"]["failure_probability"] == pytest.approx(1 - (1 + 0.05 * ENDS) ** -4, rel=0.01)
    counts = random.binomial(1000, -np.expm1(-1.5 * random.gamma(4, 0.05, 100_000)))
    assert [result["forecast"][end][-1] for end in ("lower", "upper")] == pytest.approx(
        np.quantile(counts, [0.05, 0.95]), rel=0.06
    )


@pytest.mark.parametrize("count", [40, 3000])
def test_the_forecast_is_poisson_binomial(count):
    result = fleet(MOTORS, dict(enumerate(np.linspace(0, 20, count).tolist())))
    masses = np.ones(1)
    for asset in result["assets"].values():
        masses = np.convolve(masses, [1 - asset["failure_probability"][-1], asset["failure_probability"][-1]])
    expected = np.searchsorted(masses.cumsum(), [0.05, 0.95])
    assert [result["forecast"][end][-1] for end in ("lower", "upper")] == pytest.approx(expected, abs=count > 100)


def test_a_fitted_model_takes_its_covariates_from_the_register():
    random = np.random.default_rng(0)
    rows = [
        {"time": (10 if site == "dry" else 5) * random.weibull(3), "Site (kind)": site} for site in ("dry", "wet") * 150
    ]
    fit = wearline.solve({"kind": "life_fit", "data": rows, "covariates": ["Site (kind)"]})
    assets = [{"asset": site, "age": 2, "Site (kind)": site} for site in ("dry", "Wet")]
    result = fleet(fit["uncertain_model_spec"], assets)
    assert result["assets"]["Wet"]["cost_rate"] == pytest.approx(2 * result["assets"]["dry"]["cost_rate"], rel=0.12)
    assert "covariate_unset" in fleet(fit["fitted_model"], {"a": 2})["warning_codes"]


def test_dates_renewals_and_tags():
    assets = [{"asset": tag, "installed": "2015-06-30"} for tag in ("0042", "Pump 7/A", "=1+1")]
    seen = [
        {"asset": "0042", "time": "2024-06-30", "state": "failed", "renewed": "yes"},
        {"asset": "=1+1", "time": "2025-06-30 14:00", "state": "bad"},
    ]
    result = fleet(SEALS, assets, seen, now="2025-06-30")
    assert result["assets"]["0042"]["age"] == pytest.approx(365 / 365.25)
    assert [period["starts"] for period in result["plan"]["periods"]] == ["2025-06-30", "2025-12-29", "2026-06-30"]
    assert result["assets"]["=1+1"]["planned_on"] == "2025-06-30"
    rows = list(csv.DictReader(io.StringIO(result_csv(read_result(result)).decode())))
    assert [(row["asset"], row["work"]) for row in rows[:2]] == [("'=1+1", "replace"), ("Pump 7/A", "replace")]


@pytest.mark.parametrize("model", [SEALS, BEARINGS, WITH_TRIP])
def test_one_asset_that_contradicts_the_model_stops_no_other(model):
    seen = [
        {"asset": "odd", "time": time, "state": state, "process": "wear"} for time, state in ((1, "bad"), (2, "good"))
    ]
    result = fleet(model, {"odd": 3, "sound": 3}, seen, solver={"tolerance": 0.01})
    assert "bad at age 1; good at age 2" in result["assets"]["odd"]["error"]
    assert result["ranking"] == ["sound"]
    assert result["forecast"]["mean"] == result["assets"]["sound"]["failure_probability"]


def test_readings_past_the_threshold_or_far_off_are_marked():
    seen = [{"asset": tag, "time": 9, "value": value, "sd": 0.1} for tag, value in (("gone", 10.4), ("slip", 0.9))]
    assets = fleet(worn(wiener(1, 0.3)), {"gone": 9, "slip": 9}, seen)["assets"]
    assert (assets["gone"]["action"], assets["gone"]["life"]["mean"], assets["gone"]["replace_in"]) == ("replace", 0, 0)
    assert "slip" in assets["slip"]["warning"]


@pytest.mark.parametrize(
    ("assets", "seen", "pointer"),
    [
        ([{"asset": "a", "age": 1}, {"asset": "a", "age": 2}], None, "/assets/1/asset"),
        ([{"asset": "a", "age": -1}], None, "/assets/0/age"),
        ([{"asset": "a", "installed": "2031-01-01"}], None, "/assets/0/installed"),
        ([{"asset": "a", "age": 1, "failure_cost": -1}], None, "/assets/0/failure_cost"),
        ([{"asset": "a"}], None, "/assets"),
        ({"a": 1}, [{"asset": "b", "time": 1, "state": "good"}], "/observations/0/asset"),
        ({"a": 1}, [{"asset": "a", "time": 2, "state": "good"}], "/observations/0/time"),
        ({"a": 1}, [{"asset": "a", "time": "2001-01-01", "state": "good"}], "/observations/0/time"),
        ({"a": 1}, [{"asset": "a", "time": 1, "state": "fine"}], "/observations/0/state"),
        ({"a": 1}, [{"asset": "a", "time": 1, "value": 3}], "/observations/0/value"),
    ],
)
def test_bad_rows_are_named(assets, seen, pointer):
    with pytest.raises(wearline.InvalidRequest) as refusal:
        fleet(SEALS, assets, seen, now="2025-01-01")
    assert refusal.value.flaws[0].pointer == pointer


def test_following_the_advice_pays():
    claimed, true, held = follow_advice("constant rates", 300, 60)
    assert true == pytest.approx(claimed, rel=0.15)
    assert true < 0.6 * min(rivals("constant rates", 10_000))
    assert held > 0.85
