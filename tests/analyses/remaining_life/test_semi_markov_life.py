"""Semi-Markov life, against closed forms and scipy's quadrature; and its bounds and sweeps."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from tests.support.observations import flat, remaining_life, seen, unit_of, weibull

FIRST, SECOND, THIRD = (stats.weibull_min(shape, scale=scale) for scale, shape in [(40, 0.8), (10, 0.6), (3, 2)])
CHAIN = unit_of(("a", "b", weibull(40, 0.8)), ("b", "c", weibull(10, 0.6)), ("c", "z", weibull(3, 2)))


def residual(spent):
    return integrate.quad(lambda x: math.exp((spent / 10) ** 0.6 - (x / 10) ** 0.6), spent, np.inf)[0]


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        (weibull(3e8, 0.3), stats.weibull_min(0.3, scale=3e8)),
        (weibull(1e-3, 25), stats.weibull_min(25, scale=1e-3)),
        ({"kind": "lognormal", "mu": 1, "sigma": 1.5}, stats.lognorm(1.5, scale=math.e)),
        ({"kind": "gamma", "scale": 2, "shape": 7}, stats.gamma(7, scale=2)),
    ],
)
def test_one_sojourn_leaves_its_residual(law, peer):
    now, ahead = peer.ppf(0.3), peer.ppf([0.3, 0.5, 0.99]) - peer.ppf(0.3)
    result = remaining_life(unit_of(("a", "z", law)), [seen(now, "a")], ahead=ahead.tolist(), quantiles=[1e-4, 0.9])
    assert result["provenance"]["algorithm"] == "semi_markov"
    assert result["reliability"] == approx(peer.sf(now + ahead) / 0.7)
    assert result["density"] == approx(peer.pdf(now + ahead) / 0.7)
    assert list(result["quantiles"].values()) == approx(peer.isf([0.7 * 0.9999, 0.07]) - now, rel=1e-4)
    assert result["mean"] == approx((peer.mean() - integrate.quad(peer.sf, 0, now)[0]) / 0.7)


def test_gamma_sojourns_add_up():
    laws = [{"kind": "gamma", "scale": 2, "shape": shape} for shape in (0.4, 0.7, 3)]
    total, ahead = stats.gamma(4.1, scale=2), np.array([0, 1, 10, 30])
    model = unit_of(*zip("abc", "bcz", laws, strict=True))
    result = remaining_life(
        model, [{"time": time, "working": True} for time in range(1, 6)], ahead=ahead.tolist(), failed_at=9
    )
    assert result["reliability"] == approx(total.sf(5 + ahead) / total.sf(5), rel=1e-5)
    assert result["density"] == approx(total.pdf(5 + ahead) / total.sf(5), rel=1e-5)
    assert result["states"]["unit.wear"]["a"] == approx(stats.gamma.sf(5 + ahead, 0.4, scale=2) / total.sf(5), rel=1e-5)
    assert result["expected_squared_error"] == approx(
        total.expect(lambda x: (x - 9) ** 2, lb=5, conditional=True), rel=1e-5
    )


def test_an_unknown_entry_is_integrated_over():
    def weight(entry):
        return FIRST.pdf(entry) * SECOND.sf(12 - entry)

    entries, shares = np.polynomial.legendre.leggauss(20)
    entries = 6 + 4 * entries
    mean = np.average([residual(12 - entry) for entry in entries], weights=shares * weight(entries)) + THIRD.mean()
    assert remaining_life(CHAIN, [seen(2, "a"), seen(10, "b"), seen(12, "b")])["mean"] == approx(mean)


@pytest.mark.parametrize("entered", [2, 7, 12])
def test_an_exact_entry_may_fall_on_an_inspection(entered):
    result = remaining_life(CHAIN, [seen(2, "a"), seen(12, "b", entered)], ahead=[0, 1])
    assert result["mean"] == approx(residual(12 - entered) + THIRD.mean())


def test_an_interval_entry_is_clipped_and_bounded():
    entered = {"kind": "interval", "lower": 0, "upper": 11}
    result = remaining_life(CHAIN, [seen(2, "a"), seen(10, "b"), seen(12, "b", entered)], ahead=[5])
    bounds = result["uncertainty"]["mean"]
    assert [bounds["lower"], result["mean"], bounds["upper"]] == approx(
        [residual(spent) + THIRD.mean() for spent in (2, 6, 10)], rel=1e-5
    )
    assert bounds["attained_at"]["lower"] == {"/observations/2/entered/unit.wear": 10}
    assert any("clipped to 2 to 10" in warning for warning in result["warnings"])


def test_a_fuzzy_entry_that_is_repeated_is_one_unknown():
    entered = {"kind": "fuzzy", "points": [2, 4, 10]}
    observations = [seen(10, "b", entered), seen(12, "b", entered)]
    bounds = remaining_life(CHAIN, observations, ahead=[5], quantiles=[0.5], uncertainty={"alphas": [0.5]})[
        "uncertainty"
    ]
    (cut,) = bounds["mean"]["cuts"]
    assert [cut["lower"], cut["upper"]] == approx([residual(spent) + THIRD.mean() for spent in (5, 9)], rel=1e-5)
    assert len(bounds["mean"]["attained_at"]["lower"]) == 1


def test_each_point_of_a_sweep_is_a_job_of_its_own_with_its_bounds():
    model = unit_of(("a", "b", 0.1), ("b", "z", weibull("scale", 2)), parameters={"scale": 10})
    observations = [seen(5, "b", {"kind": "interval", "lower": 1, "upper": 3})]
    settings = {"ahead": [1, 5], "quantiles": [0.5], "track": True, "uncertainty": {"figures": ["/updates/0/mean"]}}
    result = remaining_life(model, observations, sweep={"scale": [4, 20]}, **settings)
    for variant in result["variants"]:
        alone = remaining_life(model, observations, parameters=variant["parameters"], **settings)
        scale = variant["parameters"]["scale"]
        assert flat(variant["result"]) == flat(alone)
        assert variant["difference"]["mean"]["value"] == approx(alone["mean"] - result["mean"])
        bounds = variant["result"]["uncertainty"]
        assert bounds["reliability"]["lower"][1] == approx(math.exp((16 - 81) / scale**2), rel=1e-5)
        assert bounds["updates"]["0"]["mean"]["upper"] == approx(10 + scale * math.gamma(1.5))


def test_competing_sojourns_may_end_in_safety():
    result = remaining_life(unit_of(("a", "b", weibull(1, 0.5)), ("a", "z", weibull(1, 0.5))), [], ahead=[1e9])
    assert result["reliability"] == approx([0.5]) and result["mean"] is None
    assert result["quantiles"]["0.05"] == approx((math.log(0.9) / 2) ** 2, rel=1e-4)


def test_a_sojourn_too_sharp_for_quadrature_goes_to_particles():
    model = unit_of(("a", "z", {"kind": "lognormal", "mu": 0, "sigma": 0}))
    result = remaining_life(model, [seen(0.25, "a")], ahead=[0.5, 1], solver={"tolerance": 0.05})
    assert result["provenance"]["algorithm"] == "particle_filter"
    assert result["reliability"] == [1, 0] and result["mean"] == approx(0.75) and result["density"] == [0, 0]
