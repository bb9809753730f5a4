"""The likelihoods against adaptive quadrature, SciPy's matrix exponential, and closed forms."""

import numpy as np
import pytest
from scipy import integrate, linalg, optimize, stats

import wearline
from tests.support.inspections import chain_request, estimates, request_of
from wearline.analyses.estimation.likelihoods.chain import ChainLikelihood
from wearline.analyses.estimation.likelihoods.markov import MarkovLikelihood
from wearline.analyses.estimation.likelihoods.paths import paths_of
from wearline.analyses.estimation.records.experts import advised_windows
from wearline.analyses.estimation.records.graph import graph_of
from wearline.analyses.estimation.records.lives import read_inspections
from wearline.analyses.kinds import check_request
from wearline.distributions.log_scale import FAMILIES
from wearline.runtime import Runtime


def likelihoods_of(request):
    job = check_request(request)
    graph = graph_of(job.request)
    inspections = read_inspections(job, graph)
    markov = MarkovLikelihood(inspections.lives.changes, graph, Runtime(1))
    if not graph.is_chain:
        return None, markov
    paths = paths_of(advised_windows(inspections, graph, job.request.experts))
    return ChainLikelihood(paths, FAMILIES[job.request.distribution], Runtime(1)), markov


def refined_value(likelihood, point):
    likelihood.refine(point)
    return likelihood(point)[0]


def assert_gradient(likelihood, point):
    slopes = [(likelihood(point + step)[0] - likelihood(point - step)[0]) / 2e-6 for step in 1e-6 * np.eye(len(point))]
    assert likelihood(point)[1] == pytest.approx(slopes, rel=1e-5, abs=1e-5)


def weibull(scale, shape):
    """The density and the distribution function."""
    return (
        lambda t: shape / scale * (t / scale) ** (shape - 1) * np.exp(-((t / scale) ** shape)),
        lambda t: -np.expm1(-((max(t, 0) / scale) ** shape)),
    )


def quad(function, start, end, points=None):
    return integrate.quad(function, start, end, epsabs=1e-9, epsrel=1e-7, points=points)[0]


@pytest.mark.parametrize("shapes", [(2, 3, 1.5), (0.6, 0.7, 0.8), (9, 1, 6)])
def test_states_skipped_between_two_inspections_are_integrated_over(shapes):
    scales = (1.2, 0.5, 0.8)
    (first, _), (second, _), (_, third) = map(weibull, scales, shapes)
    likelihood, _ = likelihoods_of(request_of([(1, 0.5, "a"), (1, 2, "c"), (1, 3, "d")], "abcd"))
    point = np.column_stack([np.log(scales), -np.log(shapes)]).ravel()
    expected = quad(lambda u: first(u) * quad(lambda t: second(t - u) * (third(3 - t) - third(2 - t)), u, 2), 0.5, 2)
    assert refined_value(likelihood, point) == pytest.approx(np.log(expected), abs=2e-4)
    assert_gradient(likelihood, point)


def test_lognormal_stays_with_an_exactly_timed_failure():
    first, second = stats.lognorm(0.5, scale=2), stats.lognorm(1.2, scale=0.7)
    rows = [(1, 1, "a"), (1, 3, "c"), (2, 2, "b"), (2, 4, "b")]
    likelihood, _ = likelihoods_of(request_of(rows, "abc", distribution="lognormal", exact_states=["c"]))
    point = np.log([2, 0.5, 0.7, 1.2])
    failed = quad(lambda u: first.pdf(u) * second.pdf(3 - u), 1, 3)
    censored = quad(lambda u: first.pdf(u) * second.sf(4 - u), 0, 2)
    assert refined_value(likelihood, point) == pytest.approx(np.log(failed * censored), abs=2e-4)
    assert_gradient(likelihood, point)


def test_overlapping_opinions_weight_the_joint_integral():
    experts = [
        {"unit": 1, "state": "b", "entered": {"kind": "fuzzy", "points": [0.5, 1.5, 2.5]}},
        {"unit": 1, "state": "c", "entered": {"kind": "interval", "lower": 2, "upper": 9}},
    ]
    likelihood, _ = likelihoods_of(request_of([(1, 1, "a"), (1, 3, "c")], "abc", experts=experts))
    (first, _), (_, second) = weibull(2, 2), weibull(1, 0.8)
    point = np.log([2, 1 / 2, 1, 1 / 0.8])
    expected = quad(lambda u: (1 - abs(u - 1.5)) * first(u) * (second(3 - u) - second(2 - u)), 1, 2.5, [1.5, 2])
    assert refined_value(likelihood, point) == pytest.approx(np.log(expected), abs=2e-4)
    assert_gradient(likelihood, point)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("start", ["new", "first_observation"])
def test_the_recursion_agrees_with_the_matrix_exponential(exact, start):
    rates = [(1.0,), (2.0,), (2.0,), (0.5,)]
    chain, markov = likelihoods_of(chain_request(1, 40, rates, 1.5, 4, "exponential", 0.5, exact, start=start))
    point = -np.log(rates).ravel()
    assert refined_value(chain, point) == pytest.approx(markov(point)[0], abs=2e-3)
    assert chain(point)[1] == pytest.approx(markov(point)[1], abs=5e-3)


@pytest.mark.parametrize("repair", [0.3, 5e4])
def test_any_graph_matches_scipy_even_when_stiff(repair):
    rows = [(1, 1, "b"), (1, 2.5, "a"), (1, 7.25, "c"), (2, 40, "a"), (2, 41, "b"), (2, 41.5, "b")]
    pairs = [["b", "c"], ["a", "b"], ["b", "a"], ["a", "c"]]
    request = request_of(rows, "abc", distribution="exponential", transitions=pairs, exact_states=["c"])
    generator = np.array([[-0.25, 0.2, 0.05], [repair, -repair - 0.4, 0.4], [0, 0, 0]])
    seen = [(0, 1, 1), (1, 0, 1.5), (0, 0, 40), (0, 1, 1), (1, 1, 0.5)]
    expected = np.prod([linalg.expm(generator * time)[source, target] for source, target, time in seen])
    expected *= linalg.expm(generator * 4.75)[0] @ generator[:, 2]
    likelihood, point = likelihoods_of(request)[1], -np.log([0.4, 0.2, repair, 0.05])
    assert likelihood(point)[0] == pytest.approx(np.log(expected), abs=1e-8)
    steps = 1e-4 * np.eye(4)
    slopes = [(likelihood(point + step)[0] - likelihood(point - step)[0]) / 2e-4 for step in steps]
    assert likelihood(point)[1] == pytest.approx(slopes, abs=1e-4)


def test_an_exponential_fit_has_the_closed_form():
    rows = [(1, 2, "failed"), (2, 5, "failed"), (3, 3, "failed"), (4, 10, "good", 2)]
    result = wearline.solve(request_of(rows, distribution="exponential", exact_states=["failed"], confidence=0.9))
    (transition,) = result["transitions"]
    rate, factor = 3 / 30, np.exp(stats.norm.ppf(0.95) / np.sqrt(3))
    assert transition["parameters"] == pytest.approx({"rate": rate})
    assert transition["intervals"]["rate"] == pytest.approx({"lower": rate / factor, "upper": rate * factor})
    assert transition["hazard"]["upper"] == pytest.approx([rate * factor] * 50)
    assert (transition["mean"], transition["variance"], transition["events"]) == pytest.approx((10, 100, 3))
    assert result["log_likelihood"] == pytest.approx(3 * np.log(rate) - 3)


@pytest.mark.parametrize("distribution", ["weibull", "lognormal"])
def test_two_states_match_scipys_censored_fit(distribution):
    intervals, survivors = [(1, 2), (2, 4), (2, 3), (3, 6), (5, 6), (4, 8)], [3, 7, 9]
    rows = [(f"f{i}", *row) for i, (a, b) in enumerate(intervals) for row in ((a, "good"), (b, "failed"))]
    rows += [(f"s{time}", time, "good") for time in survivors]
    (transition,) = wearline.solve(request_of(rows, distribution=distribution))["transitions"]
    family = stats.weibull_min if distribution == "weibull" else stats.lognorm
    law = family(*family.fit(stats.CensoredData(interval=intervals, right=survivors), floc=0))
    times = np.array(transition["hazard"]["times"])
    assert (transition["mean"], transition["variance"]) == pytest.approx(law.stats(), rel=1e-3)
    assert list(transition["quantiles"].values()) == pytest.approx(law.ppf([0.05, 0.5, 0.95]), rel=1e-3)
    assert transition["hazard"]["rate"] == pytest.approx(law.pdf(times) / law.sf(times), rel=1e-2, abs=1e-6)


def advised_request(seed):
    """Stagewise, with a triangular opinion inside every window in which a unit left its first state."""
    request = chain_request(seed, 30, [(10, 2), (8, 1.5)], 5, 5, likelihood="stagewise")
    rng, left = np.random.default_rng(seed), {}
    for row in request["data"]:
        if row["state"] != "good":
            left.setdefault(row["unit"], row["time"])
    triangles = {unit: np.sort(rng.uniform(time - 5, time, 3)).tolist() for unit, time in left.items()}
    request["experts"] = [
        {"unit": unit, "state": "worn", "entered": {"kind": "fuzzy", "points": points}}
        for unit, points in triangles.items()
    ]
    return request, list(triangles.values())


@pytest.mark.parametrize("seed", range(6))
def test_em_never_lowers_the_likelihood_and_reaches_its_maximum(seed):
    result = wearline.solve(advised_request(seed)[0])
    trace = result["provenance"]["em_log_likelihoods"]
    assert len(trace) > 2
    assert np.diff(trace).min() > -1e-9
    assert trace[-1] == pytest.approx(result["log_likelihood"], abs=1e-3)


def test_fuzzy_em_finds_what_a_direct_search_finds():
    request, triangles = advised_request(0)
    nodes, weights = np.polynomial.legendre.leggauss(20)
    rise, corners = (nodes + 1) / 2, np.array(triangles)

    def loss(logs):
        density, distribution = weibull(*np.exp(logs))
        peak = corners[:, 1:2]
        masses = sum(
            abs(peak - foot)[:, 0] * (density(foot + (peak - foot) * rise) @ (rise * weights / 2))
            for foot in (corners[:, :1], corners[:, 2:])
        )
        return -np.log(masses).sum() - (30 - len(triangles)) * np.log1p(-distribution(25) + 1e-300)

    best = optimize.minimize(loss, np.log([10, 1.5]), method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10})
    assert estimates(wearline.solve(request))[:2] == pytest.approx(np.exp(best.x), rel=1e-4)
