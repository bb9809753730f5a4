import math

import numpy as np
import pytest
from scipy import stats

import wearline
from tests.support.models import continuous, model_of, part, reference, two_state
from tests.support.simulation import assert_within_errors, at, simulate

WEIBULL = model_of({"a": part(p=two_state(after={"kind": "weibull", "scale": 10, "shape": 2}))})
STRUCK = model_of(
    {"a": part(p=two_state(rate=0.1))},
    shocks={
        name: {"rate": rate, "effects": {"a.p": {"extreme": 0.5}}} for name, rate in (("surge", 0.4), ("jolt", 0.2))
    },
)


@pytest.mark.parametrize("method", ["monte_carlo", "finite_volume", "exact"])
def test_every_solver_gives_life_density_and_performance(method):
    unit = {"kind": "multi_state", "states": ["new", "worn", "dead"], "values": [10, 4, 0]}
    unit["transitions"] = [{"from": "new", "to": "worn", "rate": 0.5}, {"from": "worn", "to": "dead", "rate": 0.5}]
    model = model_of({"a": part(p=unit)}, system={"performance": "value(a.p)", "demand": 3})
    request = {"times": [3, 1, 3], "outputs": ["life", "density", "performance"], "quantiles": [0.1]}
    result = wearline.solve({"kind": "reliability", "model": model, "solver": {"method": method}, **request})
    life, times = stats.gamma(2, scale=2), np.array(request["times"])
    assert result["times"] == request["times"]
    assert result["life"]["mean"] == pytest.approx(4, rel=4e-3)
    assert result["life"]["quantiles"]["0.1"] == pytest.approx(life.ppf(0.1), rel=0.01)
    assert result["density"] == pytest.approx(life.pdf(times), rel=0.03)
    assert [entry["level"] for entry in result["performance"]] == [0, 4, 10]
    assert result["performance"][1]["probability"] == pytest.approx(stats.poisson.pmf(1, times / 2), abs=1e-3)


def test_life_and_density_are_within_their_errors():
    times, peer = np.array([0, 2, 7, 15]), stats.weibull_min(2, scale=10)
    result = simulate(WEIBULL, times=times.tolist(), outputs=["life", "density"], histories=500_000)
    assert_within_errors(result, "life/mean", peer.mean())
    assert_within_errors(result, "life/quantiles/0.95", peer.ppf(0.95))
    assert_within_errors(result, "density", peer.pdf(times))


def test_a_step_is_no_density():
    model = model_of({"a": part(p=two_state(rate=0.1), x=continuous(1, fails_above=5))})
    result = simulate(model, times=[4.9, 8], outputs=["density"], histories=500_000)
    assert_within_errors(result, "density", [0.1 * math.exp(-0.49), 0])


@pytest.mark.parametrize("cycles", [False, True])
def test_a_life_that_may_never_end_is_null(cycles):
    process = two_state(rate=1) | {"states": ["up", "down", "safe"]}
    process["transitions"] += [{"from": "up", "to": "safe", "rate": 1}] + [
        {"from": "safe", "to": "safe", "rate": 1}
    ] * cycles
    result = simulate(
        model_of({"a": part(p=process)}), times=[1], outputs=["life"], quantiles=[0.25, 0.75], histories=5000
    )
    assert result["life"]["mean"] is None and result["life"]["quantiles"]["0.75"] is None
    assert_within_errors(result, "life/quantiles/0.25", math.log(2) / 2)
    assert any("mean life is null" in warning for warning in result["warnings"])


def test_a_tail_with_no_mean_is_null():
    result = simulate(model_of({"a": part(p=two_state(rate="0.8 / (1 + t)"))}), times=[1], outputs=["life"])
    assert result["life"]["mean"] is None
    assert_within_errors(result, "life/quantiles/0.5", 2**1.25 - 1)


def test_causes_split_by_shock():
    result = simulate(STRUCK, times=[2], outputs=["shocks"])
    failed = 1 - math.exp(-0.8)
    for path, share in (("own", 0.25), ("shocks/surge", 0.5), ("shocks/jolt", 0.25)):
        assert_within_errors(result, f"sources/a.p/{path}", share * failed)
    source = result["sources"]["a.p"]
    assert source["own"][0] + sum(curve[0] for curve in source["shocks"].values()) == pytest.approx(
        result["causes"]["a.p"][0]
    )


def test_shock_counts():
    result = simulate(STRUCK, times=[2], outputs=["shocks"])
    counts = result["shock_counts"]
    survived = np.array(counts["probability"]) - counts["failed"]
    expected = math.exp(-0.2) * stats.poisson.pmf(counts["counts"], 1.2) * 0.5 ** np.array(counts["counts"])
    assert survived == pytest.approx(expected, abs=6e-3)
    assert sum(counts["failed"]) == pytest.approx(1 - result["reliability"][0])


def test_watched_quantities():
    shocks = {"hit": {"rate": 2, "effects": {"a.x": {"damage": {"kind": "fixed", "value": 1}}}}}
    model, times = model_of({"a": part(x=continuous(0.5))}, shocks=shocks), np.array([0, 1, 4])
    result = simulate(model, times=times.tolist(), watch={"depth": "a.x", "hits": "shocks(a.x)"}, quantiles=[0.5])
    assert_within_errors(result, "watched/depth/mean", 2.5 * times)
    assert at(result, "watched/hits/quantiles/0.5").tolist() == [0, 2, 8]


def test_a_trace_shows_every_event_and_both_sides_of_a_renewal():
    maintenance = {
        "inspections": {"look": {"process": "a.x", "every": 3, "renew_above": 4, "duration": 0.5}},
        "preventive": {"a": {"duration": 1}},
    }
    model = model_of({"a": part(x=continuous(1, fails_above=9))}, maintenance=maintenance)
    (trace,) = simulate(model, "maintenance", horizon=8, traces=1, histories=1)["traces"]
    events = [(event["time"], event["event"]) for event in trace["events"]]
    assert events[2:] == [(6, "inspection"), (6, "preventive"), (7.5, "renewed"), (7.5, "work_ended")]
    points = list(zip(trace["times"], trace["values"]["a.x"], strict=True))
    assert [value for time, value in points if time == 7.5] == [5.5, 0]
    assert points[-1] == (8, 0.5) and not trace["truncated"]


def test_traces_are_the_first_histories():
    result = simulate(reference("pump-valve-shocks"), times=[500], traces=20, histories=20)
    survived = [all(event["event"] != "system_failed" for event in trace["events"]) for trace in result["traces"]]
    assert result["reliability"][0] == pytest.approx(np.mean(survived))


def test_a_long_trace_says_that_it_was_cut():
    process = {"kind": "multi_state", "states": ["on"], "transitions": [{"from": "on", "to": "on", "rate": 1e4}]}
    result = simulate(model_of({"a": part(p=process)}), times=[10], traces=1, histories=1)
    assert result["traces"][0]["truncated"] and result["traces"][0]["end"] < 1
    assert any("was cut" in warning for warning in result["warnings"])
