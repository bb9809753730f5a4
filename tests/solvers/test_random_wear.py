"""Wiener and gamma processes in the simulator, against closed forms."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import wearline
from tests.support.models import model_of, part, two_state
from tests.support.wear import gamma, normal, wiener, worn

TIMES = np.array([2.0, 5, 10, 20])


def solved(model, histories=60_000, **rest):
    request = {"kind": "reliability", "model": model, "times": TIMES.tolist(), "solver": {"histories": histories}}
    return wearline.solve(request | rest)


def assert_reliability(model, expected):
    result = solved(model)
    assert np.all(np.abs(result["reliability"] - expected) <= 4.5 * np.array(result["accuracy"]["reliability"]) + 1e-4)


def first_passage(clock, gap=10, drift=1, volatility=3):
    shape = (gap / volatility) ** 2
    return stats.invgauss(gap / drift / shape, scale=shape).sf(clock)


INTERRUPTING = {
    "shocks": {"harmless": {"rate": 0.7, "effects": {"unit.wear": {"damage": {"kind": "fixed", "value": 0}}}}}
}


@pytest.mark.parametrize("rest", [{}, INTERRUPTING])
def test_first_passage_does_not_depend_on_where_the_path_is_looked_at(rest):
    assert_reliability(worn(wiener(1, 3), **rest), first_passage(TIMES))
    assert_reliability(worn(wiener(-1, 3, fails_below=-10), **rest), first_passage(TIMES))
    assert_reliability(worn(gamma(), **rest), special.gammainc(0.5 * TIMES, 5))
    assert_reliability(worn(gamma(fails_below=-10), **rest), special.gammainc(0.5 * TIMES, 5))


def test_a_touch_counts_in_a_condition_too():
    system = {"fails_when": "unit.wear > 10"}
    assert_reliability(worn(wiener(1, 3, fails_above=1e6), system=system), first_passage(TIMES))
    assert_reliability(worn(gamma(fails_above=1e6), system=system), special.gammainc(0.5 * TIMES, 5))


def test_two_thresholds():
    odd = np.arange(1, 200, 2)[:, None]
    expected = (4 / np.pi * (-1.0) ** (odd // 2) / odd * np.exp(-((odd * np.pi / 8) ** 2) * TIMES / 2)).sum(axis=0)
    assert_reliability(worn(wiener(0, 1, fails_above=4, fails_below=-4)), expected)


@pytest.mark.parametrize("power", [0.5, 2])
def test_coefficients_that_go_by_a_power_of_age(power):
    pace, clock = f"{10 / 10**power * power} * age(unit) ** {power - 1}", 10 * (TIMES / 10) ** power
    assert_reliability(worn(wiener(pace, f"3 * sqrt({pace})")), first_passage(clock))
    assert_reliability(worn(gamma(f"0.5 * {pace}")), special.gammainc(0.5 * clock, 5))


def test_geometric_wear_is_read_in_itos_sense():
    model = worn(wiener("0.2 * wear", "0.3 * wear", 1, fails_above=5))
    assert_reliability(model, first_passage(TIMES, np.log(5), 0.2 - 0.3**2 / 2, 0.3))


def test_a_rate_that_reads_gamma_wear():
    model = model_of({"unit": part(wear=gamma(fails_above=1e9), trip=two_state(rate="0.02 * wear"))})
    exponent = [integrate.quad(lambda left: 0.5 * np.log1p(2 * 0.02 * left), 0, time)[0] for time in TIMES]
    assert_reliability(model, np.exp(-np.array(exponent)))


def test_a_cold_standby_does_not_wear_while_idle():
    model = worn(wiener(1, 3))
    model["components"]["unit"]["standby"] = {"runs_when": "t > 1.5"}
    assert_reliability(model, first_passage(TIMES - 1.5))


def test_a_watched_level_has_its_true_spread_at_every_time():
    result = solved(worn(wiener(1, 3, fails_above=1e9)), watch={"wear": "unit.wear"}, quantiles=[0.9])
    assert result["watched"]["wear"]["quantiles"]["0.9"] == pytest.approx(TIMES + 3 * 1.2816 * TIMES**0.5, rel=0.02)


@pytest.mark.parametrize(("work", "failures"), [({}, 20 / np.log(2) / 5), ({"age_kept": 1e-9}, 20 * 1.5 / 5)])
def test_a_renewal_draws_random_effects_again_and_a_repair_keeps_them(work, failures):
    effects = {"pace": {"kind": "uniform", "lower": 1, "upper": 2}}
    model = worn(wiener("pace", 0, fails_above=0.05), effects, maintenance={"corrective": {"unit": work}})
    result = wearline.solve({"kind": "maintenance", "model": model, "horizon": 20, "solver": {"histories": 4000}})
    assert result["counts"]["system_failures"] == pytest.approx(100 * failures, rel=0.012)


def test_copies_draw_their_own_effects():
    model = worn(wiener("pace", 0, initial=normal(0, 1)), {"pace": normal(1, 0.2)})
    model["components"]["twin"] = {"like": "unit"}
    assert_reliability(model, stats.norm.cdf((10 - TIMES) / np.hypot(1, 0.2 * TIMES)) ** 2)


@pytest.mark.parametrize(
    ("process", "effects", "place"),
    [
        (wiener(volatility=-1), None, "processes/wear/volatility"),
        (gamma(shape_rate=-1), None, "processes/wear/shape_rate"),
        (gamma(scale=0), None, "processes/wear/scale"),
        (wiener(initial=normal(0, -1)), None, "processes/wear/initial/sd"),
        (wiener("pace"), {"pace": normal("wear", 1)}, "random_effects/pace/mean"),
        (wiener(), {"wear": normal(1, 1)}, "random_effects/wear"),
    ],
)
def test_bad_wear_is_refused_at_its_place(process, effects, place):
    with pytest.raises(wearline.InvalidRequest) as refusal:
        solved(worn(process, effects))
    assert refusal.value.flaws[0].pointer == f"/model/components/unit/{place}"
