"""Fits of wear against dense likelihoods and known truths, and their models in other jobs."""

from itertools import groupby

import numpy as np
import pytest
from scipy import optimize, stats

import wearline
from tests.support.wear import coverage, read, simulated_fleet


def fit(rows, **rest):
    return wearline.solve({"kind": "degradation_fit", "data": rows, "threshold": 20, **rest})


def by_unit(rows):
    for _, own in groupby(rows, lambda row: row["unit"]):
        yield np.array([(row["time"], row["value"]) for row in own]).T


def dense_wiener(rows, drift, volatility, drift_sd, noise, exponent):
    total = 0
    for times, values in by_unit(rows):
        clocks, differences = np.diff(times**exponent), np.diff(np.eye(len(times)), axis=0)
        covariance = np.diag(volatility**2 * clocks) + drift_sd**2 * np.outer(clocks, clocks)
        covariance += noise**2 * differences @ differences.T
        total += stats.multivariate_normal.logpdf(np.diff(values), drift * clocks, covariance)
    return total


def test_a_wiener_fit_is_the_peak_of_the_dense_likelihood():
    rows = simulated_fleet("wiener", 25, 8, noise=0.3, exponent=1.3)[0]
    result = fit(rows, process="wiener", random_effects=True, noise=True, exponent="fit")
    found = np.array(list(result["parameters"].values()))
    assert dense_wiener(rows, *found) == pytest.approx(result["log_likelihood"], abs=1e-6)
    for shift in 0.02 * np.vstack([np.diag(found), -np.diag(found)]):
        assert dense_wiener(rows, *(found + shift)) < result["log_likelihood"]


def test_the_interval_of_a_drift_is_its_profile():
    rows = simulated_fleet("wiener", 6)[0]
    result = fit(rows, process="wiener")
    for drift in result["intervals"]["drift"].values():
        best = optimize.minimize_scalar(lambda each, at=drift: -dense_wiener(rows, at, each, 0, 0, 1), bounds=(0.1, 3))
        assert 2 * (result["log_likelihood"] + best.fun) == pytest.approx(3.84, abs=0.02)


def test_noisy_gamma_likelihood_against_simulation():
    rows, random = simulated_fleet("gamma", 6, 3, noise=0.4)[0], np.random.default_rng(0)
    result, total = fit(rows, process="gamma", noise=True, fixed={"shape_rate": 1.5, "scale": 0.5, "noise": 0.4}), 0
    for times, values in by_unit(rows):
        paths = (
            values[0]
            + random.normal(0, 0.4, (400_000, 1))
            + random.gamma(1.5 * np.diff(times), 0.5, (400_000, 2)).cumsum(1)
        )
        total += np.log(stats.norm.pdf(values[1:], paths, 0.4).prod(axis=1).mean())
    assert result["log_likelihood"] == pytest.approx(total, abs=0.05)


@pytest.mark.parametrize(
    ("process", "noise", "options"),
    [
        ("wiener", 0, {"random_effects": True}),
        ("wiener", 0.4, {"random_effects": True, "noise": True}),
        ("gamma", 0, {}),
        ("path", 0.3, {}),
    ],
)
def test_intervals_on_life_cover_from_three_readings_and_no_failure(process, noise, options):
    rows, lives = simulated_fleet(process, 1500, 3, noise)
    result = fit(rows, process=process, **options)
    assert 0.86 <= coverage(result, lives) <= 0.94
    assert "unlikely_reading" not in result["warning_codes"]


@pytest.mark.parametrize(("process", "noise"), [("wiener", 0), ("path", 0.3)])
def test_auto_finds_the_process(process, noise):
    result = fit(simulated_fleet(process, 150, 8, noise)[0])
    is_path = result["process"] == "path" or result["parameters"].get("volatility", 1) < 0.08
    assert is_path == (process == "path")
    assert result["ranking"][0]["process"] == result["process"]


@pytest.mark.parametrize("exponent", [1, 0.6, "fit"])
@pytest.mark.parametrize(("process", "noise"), [("wiener", 0), ("gamma", 0), ("path", 0.2)])
def test_falling_readings_give_a_model_that_other_jobs_agree_with(process, noise, exponent):
    rows = simulated_fleet(process, 30, 5, noise, exponent=1.4 if exponent == "fit" else exponent)[0]
    rows = [row | {"value": 32 - row["value"]} for row in rows]
    result = fit(rows, threshold=16, process=process, exponent=exponent)
    model, new = result["fitted_model"], result["life"]["quantiles"]
    request = {"kind": "reliability", "model": model, "times": list(new.values()), "solver": {"histories": 5000}}
    assert wearline.solve(request)["reliability"] == pytest.approx([0.95, 0.5, 0.05], abs=0.025)
    seen = [read(row["time"], row["value"], result["parameters"].get("noise", 0)) for row in rows[:5]]
    for each in (model, result["uncertain_model_spec"]):
        request = {"kind": "remaining_life", "model": each, "observations": seen, "uncertainty": {"method": "none"}}
        assert wearline.solve(request)["quantiles"] == pytest.approx(
            result["units"]["U0"]["life"]["quantiles"], rel=1e-3
        )


@pytest.mark.parametrize("process", ["wiener", "path"])
def test_a_slip_in_a_small_table_is_named(process):
    rows = simulated_fleet(process, 12, 4, 0.1)[0]
    rows[18]["value"] += 9
    result = fit(rows, process=process)
    assert "row 19" in result["warnings"][result["warning_codes"].index("unlikely_reading")]
    assert [name for name, unit in result["units"].items() if unit.get("doubtful")] == ["U4"]


def test_a_replacement_is_asked_for_and_then_starts_a_new_life():
    rows = simulated_fleet("wiener", 20, 6)[0]
    last = max(rows, key=lambda row: row["value"])
    rows.append({"unit": last["unit"], "time": last["time"] + 1, "value": 0.7})
    assert "renewal_suspected" in fit(rows, process="wiener")["warning_codes"]
    last["renewed"] = True
    result = fit(rows, process="wiener")
    assert (result["warnings"], result["units"][last["unit"]]["time"]) == ([], pytest.approx(1))


def test_a_unit_past_the_threshold_has_no_life():
    rows = simulated_fleet("path", 20, 4, 0.3)[0]
    worst = max(rows, key=lambda row: row["value"])
    result = fit(rows, threshold=worst["value"] - 0.01, process="path")
    assert set(result["units"][worst["unit"]]["life"]["quantiles"].values()) == {0}


def test_readings_with_no_scatter_still_give_lives():
    rows = [
        {"unit": unit, "time": time, "value": unit + time * (1 + unit**2 / 50)}
        for unit in range(8)
        for time in range(4)
    ]
    assert fit(rows, process="path")["units"]["0"]["life"]["quantiles"]["0.5"] == pytest.approx(17, rel=1e-3)


@pytest.mark.parametrize(
    ("rest", "pointer", "words"),
    [
        ({"process": "gamma"}, "/data/", "'noise'"),
        ({"process": "gamma", "random_effects": True}, "/random_effects", "wiener"),
        ({"process": "wiener", "fixed": {"volatility": -1}}, "/fixed/volatility", "above 0"),
        ({"process": "wiener", "fixed": {"slope": 1}}, "/fixed/slope", "Unknown"),
    ],
)
def test_refusals(rest, pointer, words):
    with pytest.raises(wearline.InvalidRequest) as refusal:
        fit(simulated_fleet("path", 10, 8, 1.0)[0], **rest)
    assert refusal.value.flaws[0].pointer.startswith(pointer)
    assert words in refusal.value.flaws[0].detail
