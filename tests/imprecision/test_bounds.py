"""Cuts, curves and percentiles against closed forms, and the properties that hold for any figure."""

from itertools import pairwise, product

import numpy as np
import pytest
from scipy import stats

from tests.support.formula import experts, fuzzy, interval, study
from wearline.errors import SolveError


def ends(bounds):
    return bounds["lower"], bounds["upper"]


def test_cuts_come_in_the_order_asked_and_see_inner_extremes():
    parameters = {"a": fuzzy(0, 1, 2, 4), "b": fuzzy(0, 1, 3)}
    result = study(lambda p: (p.a - 0.6) ** 2 + p.b, parameters, uncertainty={"alphas": [1, 0.25, 0.8]})
    bounds = result["uncertainty"]["y"]
    assert [cut["alpha"] for cut in bounds["cuts"]] == [1, 0.25, 0.8]
    expected = [(1.16, 2.96), (0.25, 2.9**2 + 2.5), (0.84, 1.8**2 + 1.4)]
    assert np.array([ends(cut) for cut in bounds["cuts"]]) == pytest.approx(np.array(expected), abs=1e-6)
    assert ends(bounds) == pytest.approx((0, 3.4**2 + 3), abs=1e-6)


def test_weighted_experts_give_the_steps_of_belief_and_plausibility():
    opinions = {"a": experts((1, 4, 2), (2, 3, 1), (6, 7, 1), (-9, 90, 0))}
    bounds = study(lambda p: p.a, opinions, uncertainty={"percentiles": [0.5, 0.76]})["uncertainty"]["y"]
    assert bounds["curve"] == {
        "values": [1, 2, 3, 4, 6, 7],
        "plausibility": [0.5, 0.75, 0.75, 0.75, 1, 1],
        "belief": [0, 0, 0.25, 0.75, 0.75, 1],
    }
    assert bounds["percentiles"] == {"0.5": {"lower": 1, "upper": 4}, "0.76": {"lower": 6, "upper": 7}}
    assert ends(bounds) == (1, 7)


def test_a_panel_pairs_its_intervals():
    def difference(**panel):
        opinions = {"a": experts((0, 1), (10, 11), **panel), "b": experts((0, 1), (10, 11), **panel)}
        return ends(study(lambda p: p.a - p.b, opinions)["uncertainty"]["y"])

    assert difference(panel="vendors") == (-1, 1)
    assert difference() == (-11, 11)


@pytest.mark.parametrize("seconds", [1e-4, 5e-3])
def test_percentiles_over_243_boxes_match_their_exact_ranges(seconds):
    opinions = [(0.4, 0.7), (0.1, 0.5), (0.0, 1.0)]

    def term(axis, x):
        return (x - 0.45) ** 2 if axis == 0 else (-1) ** axis * axis * x / 10

    def formula(p):
        return sum(term(axis, p.sets[:, axis]) for axis in range(5))

    result = study(formula, {f"x{axis}": experts(*opinions) for axis in range(5)}, seconds=seconds)
    grids = [[term(axis, np.linspace(*opinion, 601)) for opinion in opinions] for axis in range(5)]
    exact = np.array([(sum(map(np.min, box)), sum(map(np.max, box))) for box in product(*grids)])
    for level, found in result["uncertainty"]["y"]["percentiles"].items():
        assert ends(found) == pytest.approx(np.quantile(exact, float(level), axis=0, method="inverted_cdf"), abs=1e-4)


@pytest.mark.parametrize(
    ("value", "peer"),
    [
        ({"kind": "exponential", "rate": 2}, stats.expon(scale=0.5)),
        ({"kind": "weibull", "scale": 3, "shape": 2}, stats.weibull_min(2, scale=3)),
        ({"kind": "gamma", "scale": 3, "shape": 2}, stats.gamma(2, scale=3)),
        ({"kind": "lognormal", "mu": 1, "sigma": 0.5}, stats.lognorm(0.5, scale=np.e)),
        ({"kind": "normal", "mean": 5, "sd": 2}, stats.norm(5, 2)),
        ({"kind": "folded_normal", "mean": -1, "sd": 2}, stats.foldnorm(0.5, scale=2)),
        ({"kind": "uniform", "lower": 1, "upper": 3}, stats.uniform(1, 2)),
    ],
)
def test_a_distribution_gives_its_own_percentiles(value, peer):
    bounds = study(lambda p: p.a, {"a": value}, uncertainty={"samples": 2000})["uncertainty"]["y"]
    for level, found in bounds["percentiles"].items():
        assert found["lower"] == found["upper"]
        assert peer.cdf(found["lower"]) == pytest.approx(float(level), abs=6e-4)
    assert bounds["curve"]["belief"] == bounds["curve"]["plausibility"]


@pytest.mark.parametrize(("method", "slack"), [("auto", 0.02), ("sampling", 0.12)])
def test_a_distribution_beside_an_interval_gives_a_band(method, slack):
    parameters = {"a": {"kind": "normal", "mean": 0, "sd": 1}, "b": interval(0, 1)}
    bounds = study(lambda p: p.a + p.b, parameters, uncertainty={"method": method})["uncertainty"]["y"]
    assert ends(bounds["percentiles"]["0.95"]) == pytest.approx((1.645, 2.645), abs=slack)


def test_a_fuzzy_number_beside_experts_gives_cuts_and_curves():
    parameters = {"a": fuzzy(0, 1, 2), "b": experts((0, 0), (10, 10))}
    bounds = study(lambda p: p.a + p.b, parameters, uncertainty={"percentiles": [0.25]})["uncertainty"]["y"]
    assert ends(bounds["cuts"][5]) == (0.5, 11.5)
    assert ends(bounds["percentiles"]["0.25"]) == pytest.approx((0.5, 1.5), abs=0.011)


def test_boxes_that_are_only_solved_roughly_are_corrected_and_say_so():
    opinions = {name: experts((0, 1), (1, 2), (2, 3)) for name in "abcde"}
    weights = np.sqrt([1, 2, 3, 5, 7])
    exact = study(lambda p: p.sets @ weights, opinions)["uncertainty"]["y"]
    result = study(lambda p: p.sets @ weights, opinions, rough=lambda p: 1.1 * p.sets @ weights + 1, error=1e-3)
    assert result["uncertainty"]["y"]["curve"]["values"][100] == pytest.approx(exact["curve"]["values"][100], abs=0.2)
    for level, found in result["uncertainty"]["y"]["percentiles"].items():
        assert ends(found) == pytest.approx(ends(exact["percentiles"][level]), abs=1e-9)
    assert any("cheaper solves" in warning for warning in result["warnings"])


def two_figures(p):
    return {"y": p.a, "z": np.outer(p.a, [1, 2, 3])}


def test_further_figures_and_entries_are_bounded_when_asked():
    opinions = {"a": experts((1, 2), (3, 4))}
    assert set(study(two_figures, opinions)["uncertainty"]) == {"y"}
    bounds = study(two_figures, opinions, uncertainty={"figures": ["/z/1"]})["uncertainty"]["z"]
    assert ends(bounds) == ([1, 2, 3], [4, 8, 12])
    assert bounds["curve"]["values"] == [3, 6, 9, 12]
    assert bounds["1"]["curve"]["values"] == [2, 4, 6, 8]


@pytest.mark.parametrize("pointer", ["/w", "/z/3", "/y/0"])
def test_a_pointer_to_no_figure_is_named(pointer):
    with pytest.raises(SolveError, match=pointer) as caught:
        study(two_figures, {"a": interval(0, 1)}, uncertainty={"figures": [pointer]})
    assert caught.value.flaws[0].pointer == "/uncertainty/figures/0"


def test_the_method_none_gives_nominal_figures_alone():
    assert "uncertainty" not in study(lambda p: p.a, {"a": interval(0, 1)}, uncertainty={"method": "none"})


def test_a_nominal_value_that_no_expert_allows_does_not_widen_the_bounds():
    result = study(lambda p: abs(p.a), {"a": experts((-2, -1), (1, 2))})
    assert ends(result["uncertainty"]["y"]) == (1, 2)
    assert "not among the admissible" in result["warnings"][0]


METHODS = ["auto", "vertices", "evolution", "sampling"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("value", [interval(0.3, 0.3), fuzzy(0.3, 0.3, 0.3), experts((0.3, 0.3), (0.3, 0.3))])
def test_zero_width_gives_the_precise_answer(method, value):
    result = study(lambda p: np.exp(p.a), {"a": value}, rough=lambda p: 1 + p.a, uncertainty={"method": method})
    assert ends(result["uncertainty"]["y"]) == (np.exp(0.3), np.exp(0.3))


def random_value(random):
    points = np.sort(random.uniform(-1, 1, 4)).tolist()
    opinions = [(points[0], points[3]), (points[1], points[2], 2), (points[0], points[1])]
    choices = [interval(*points[:2]), fuzzy(*points), fuzzy(*points[1:]), experts(*opinions)]
    choices += [experts(*opinions, panel="all", nominal=points[1]), {"kind": "normal", "mean": 0, "sd": 0.3}]
    return choices[random.integers(len(choices))]


@pytest.mark.parametrize("seed", range(32))
def test_properties_hold_for_any_mix_of_inputs(seed):
    random, method = np.random.default_rng(seed), METHODS[seed % 8 % 5 % 4]
    parameters = {f"x{axis}": random_value(random) for axis in range(random.integers(1, 5))}
    waves = random.normal(0, 2, (len(parameters), 3))
    rough = (lambda p: np.sin(p.sets @ waves + 0.05) * 1.02) if seed % 3 else None
    settings = {"method": method, "samples": 60}
    result = study(lambda p: np.sin(p.sets @ waves), parameters, seconds=3e-3, rough=rough, uncertainty=settings)
    bounds = result["uncertainty"]["y"]
    lower, upper = np.array(ends(bounds))
    assert (lower <= upper).all()
    if method == "auto":
        assert ((lower <= result["y"]) & (result["y"] <= upper)).all()
    for side in ("lower", "upper"):
        point = np.array(list(bounds["attained_at"][side].values()))
        assert np.sin(point @ waves)[-1] == pytest.approx(bounds[side][-1], abs=1e-12)
    for wide, narrow in pairwise([bounds, *bounds.get("cuts", [])]):
        assert (np.diff([wide["lower"], narrow["lower"], narrow["upper"], wide["upper"]], axis=0) >= 0).all()
    if "curve" in bounds:
        belief, plausibility = np.array(bounds["curve"]["belief"]), np.array(bounds["curve"]["plausibility"])
        assert (belief <= plausibility).all()
        assert np.diff([belief, plausibility]).min(initial=0) >= 0
        assert belief[-1] == plausibility[-1] == 1
        for found in bounds["percentiles"].values():
            assert (np.diff([lower, found["lower"], found["upper"], upper], axis=0) >= 0).all()
