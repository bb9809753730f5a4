"""Fits of simulated inspections: the truth comes back, the intervals are honest, and hard data does no harm."""

import numpy as np
import pytest
from scipy import linalg, stats

import wearline
from tests.support.inspections import as_rows, chain_request, entry_times, estimates, request_of
from wearline.runtime import Runtime


def covered(result, truth):
    intervals = [interval for transition in result["transitions"] for interval in transition["intervals"].values()]
    return [each["lower"] < value < each["upper"] for each, value in zip(intervals, np.ravel(truth), strict=True)]


@pytest.mark.parametrize(
    ("distribution", "truth", "jitter", "exact"),
    [
        ("weibull", [(1800, 3), (750, 2)], 0.4, False),
        ("weibull", [(900, 0.6), (700, 0.8), (900, 2)], 0, False),
        ("weibull", [(1500, 2), (500, 1.2)], 0, True),
        ("lognormal", [(7, 0.4), (6.5, 0.8)], 0.4, True),
        ("exponential", [(1e-3,), (2e-3,), (2e-3,)], 0.4, False),
    ],
)
def test_known_parameters_are_recovered(distribution, truth, jitter, exact):
    result = wearline.solve(chain_request(2, 2000, truth, 600, 6, distribution, jitter, exact, confidence=0.999))
    assert all(covered(result, truth))
    assert estimates(result) == pytest.approx(np.ravel(truth), rel=0.15)
    assert result["warnings"] == []
    shares = result["shares"]
    for state, fitted in shares["fitted"].items():
        assert shares["observed"][state][:-1] == pytest.approx(fitted[:-1], abs=0.06)


def test_95_percent_intervals_cover_the_truth_about_95_percent_of_the_time():
    truth = [(10, 2.5), (6, 1.5)]
    hits = [covered(wearline.solve(chain_request(seed, 100, truth, 4, 6)), truth) for seed in range(300)]
    assert all(0.91 <= share <= 0.985 for share in np.mean(hits, axis=0))


def test_a_graph_with_repairs_is_recovered_from_first_observations():
    generator = np.array([[-0.35, 0.3, 0.05], [0.4, -0.6, 0.2], [0, 0, 0]])
    rng, step = np.random.default_rng(3), linalg.expm(generator).cumsum(axis=1)
    states = [rng.integers(0, 2, 2000)]
    for _ in range(5):
        states.append((rng.random((2000, 1)) > step[states[-1]]).sum(axis=1))
    units, times = np.tile(np.arange(2000), 6), np.repeat(np.arange(6.0), 2000)
    rows = as_rows((units, times + units, np.ravel(states)), "abc")
    pairs = [["b", "c"], ["a", "b"], ["b", "a"], ["a", "c"]]
    fields = {"distribution": "exponential", "transitions": pairs, "start": "first_observation", "confidence": 0.999}
    result = wearline.solve({**request_of([], "abc", **fields), "data": rows})
    assert all(covered(result, [0.2, 0.3, 0.4, 0.05]))
    assert result["mean_sojourns"] == pytest.approx({"a": 1 / 0.35, "b": 1 / 0.6}, rel=0.06)
    assert result["shares"]["observed"]["b"] == pytest.approx(np.mean(np.equal(states, 1), axis=1))


@pytest.mark.parametrize("factor", [3.15e9, 1e-7])
@pytest.mark.parametrize("distribution", ["weibull", "exponential"])
def test_the_time_unit_changes_nothing(factor, distribution):
    request = {**chain_request(4, 80, [(10, 2), (5, 1.3)], 4, 6, jitter=0.3), "distribution": distribution}
    scaled = {**request, "data": [{**row, "time": row["time"] * factor} for row in request["data"]]}
    plain, other = wearline.solve(request), wearline.solve(scaled)
    assert other["log_likelihood"] == pytest.approx(plain["log_likelihood"])
    assert list(other["mean_sojourns"].values()) == pytest.approx([factor * m for m in plain["mean_sojourns"].values()])


def test_the_order_of_rows_and_transitions_and_the_threads_change_nothing(monkeypatch):
    monkeypatch.setattr("wearline.analyses.estimation.likelihoods.chain._SLICE_TERMS", 1000)
    request = chain_request(5, 200, [(10, 2), (5, 1.3)], 4, 6, jitter=0.3)
    plain = wearline.solve(request, runtime=Runtime(1))
    assert (
        wearline.solve({**request, "data": request["data"][::-1]}, runtime=Runtime(3))["transitions"]
        == plain["transitions"]
    )
    swapped = wearline.solve({**request, "transitions": [["worn", "failed"], ["good", "worn"]]})
    assert swapped["transitions"] == plain["transitions"][::-1]
    assert swapped["shares"] == plain["shares"]


def test_28_failures_among_4000_units():
    lives = np.sort(entry_times(np.random.default_rng(6), 4000, [(5e5, 0.9)])[:, 0])
    end = float(lives[27:29].mean())
    rows = [*((unit, time, "failed") for unit, time in enumerate(lives[:28].tolist())), ("rest", end, "good", 3972)]
    scale, shape = estimates(wearline.solve(request_of(rows, exact_states=["failed"])))
    # The likelihood equations of a censored Weibull sample.
    times = np.minimum(lives, end)
    assert scale == pytest.approx((np.sum(times**shape) / 28) ** (1 / shape))
    assert 1 / shape == pytest.approx(np.average(np.log(times), weights=times**shape) - np.log(times[:28]).mean())


@pytest.mark.parametrize("spacing", [10, 0.01])
def test_five_tightly_clustered_failures(spacing):
    times = 1000 + spacing * np.array([0, 1.3, 2, 3.1, 4])
    request = request_of([(unit, time, "failed") for unit, time in enumerate(times.tolist())], exact_states=["failed"])
    result = wearline.solve(request)
    location, spread = stats.gumbel_l.fit(np.log(times / 1000) / spacing * 1000)
    assert estimates(result) == pytest.approx([1000 * np.exp(location * spacing / 1000), 1000 / spacing / spread])
    assert "fewer than 10 times" in result["warnings"][0]
    logs = np.log(times)
    assert estimates(wearline.solve({**request, "distribution": "lognormal"})) == pytest.approx(
        [logs.mean(), logs.std()]
    )


def test_a_tight_first_stay_is_fitted_and_drawn_in_a_longer_chain():
    rows = []
    for unit, seen in enumerate([999, 1000, 1001, 1001, 1003]):
        later = seen + 50 + 7 * unit
        rows += [(unit, seen - 1, "a"), (unit, seen, "b"), (unit, later, "b"), (unit, later + 10, "c")]
    result = wearline.solve(request_of(rows, "abc"))
    first, second = result["transitions"]
    law = stats.weibull_min(second["parameters"]["shape"], first["mean"], second["parameters"]["scale"])
    assert first["parameters"]["shape"] > 500
    assert result["shares"]["fitted"]["c"] == pytest.approx(law.cdf(result["shares"]["times"]), abs=0.01)


def test_a_replaced_unit_counts_as_a_new_one():
    lives = [[(3, "good"), (6, "failed")], [(2, "good"), (4, "good"), (5, "failed")], [(1, "failed")], [(7, "good")]]
    apart = [(life, *row) for life, rows in enumerate(lives) for row in rows]
    joined, born = [], 0
    for rows in lives:
        joined += [("pump", born + time, state, 1, time == rows[-1][0]) for time, state in rows]
        born += rows[-1][0]
    # Logbooks often note the replacement as well, at the same time.
    result = wearline.solve(request_of([("pump", 6, "good"), *joined[::-1]]))
    assert result["transitions"] == wearline.solve(request_of(apart))["transitions"]
    assert result["sample"] == {"rows": 8, "units": 1, "lives": 4}


def test_opinions_find_their_life_and_may_be_dates():
    rows = [(1, 10, "failed", 1, True), (1, 20, "good"), (1, 30, "failed"), (2, 12, "good"), (3, 25, "failed")]
    exact = [(1, 4, "failed"), (4, 14, "failed"), (2, 12, "good"), (3, 25, "failed")]
    opinions = [(1, 4), (1, 24), (3, 25)]
    expected = estimates(wearline.solve(request_of(exact, exact_states=["failed"])))
    experts = [{"unit": unit, "state": "failed", "entered": time} for unit, time in opinions]
    assert estimates(wearline.solve(request_of(rows, experts=experts))) == pytest.approx(expected)
    dated = [(unit, f"{day + 1} March 2021", *rest) for unit, day, *rest in rows]
    experts = [{**expert, "entered": f"2021-03-{expert['entered'] + 1:02}"} for expert in experts]
    request = request_of(dated, experts=experts, installed="2021-03-01", time_unit="days", likelihood="stagewise")
    assert estimates(wearline.solve(request)) == pytest.approx(expected)


def test_a_poor_fit_is_pointed_out():
    request = {**chain_request(7, 1000, [(10, 6)], 2, 8), "distribution": "exponential"}
    assert wearline.solve(request)["warning_codes"] == ["poor_fit"]


def test_shares_that_no_record_shows_are_null():
    request = chain_request(8, 300, [(10, 2), (4, 1)], 4, 6)
    first_finding = {row["unit"]: row["time"] for row in request["data"][::-1] if row["state"] != "good"}
    request["data"] = [row for row in request["data"] if row["time"] <= first_finding.get(row["unit"], 99)]
    observed = wearline.solve({**request, "distribution": "exponential"})["shares"]["observed"]
    assert None not in observed["good"]
    assert observed["failed"][2:] == [None] * 5


def test_the_interval_of_a_mean_stay_matches_the_closed_form():
    """With n exactly timed exits by any of the ways out, the logarithm of the mean has the variance 1/n."""
    rows = [{"unit": n, "time": 1 + n % 7, "state": "bc"[n % 3 == 0]} for n in range(50)]
    fields = {"transitions": [["a", "b"], ["a", "c"]], "exact_states": ["b", "c"], "distribution": "exponential"}
    result = wearline.solve({"kind": "estimation", "data": rows, "states": list("abc"), **fields})
    mean, factor = np.mean([row["time"] for row in rows]), np.exp(stats.norm.ppf(0.975) / np.sqrt(50))
    expected = {"lower": mean / factor, "upper": mean * factor}
    assert result["mean_sojourn_intervals"]["a"] == pytest.approx(expected, rel=1e-4)
