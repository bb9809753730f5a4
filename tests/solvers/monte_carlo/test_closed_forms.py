import numpy as np
import pytest
from scipy import integrate, stats

from tests.support.models import continuous, model_of, part, reference, two_state
from tests.support.simulation import assert_within_errors, simulate

T = np.array([0.0, 0.4, 1.0, 2.5, 6.0])


def curve(model, **request):
    return simulate(model, times=T.tolist(), **request)


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        ({"kind": "exponential", "rate": 0.7}, stats.expon(scale=1 / 0.7)),
        ({"kind": "weibull", "scale": 2, "shape": 3}, stats.weibull_min(3, scale=2)),
        ({"kind": "weibull", "scale": 2, "shape": 0.4}, stats.weibull_min(0.4, scale=2)),
        ({"kind": "lognormal", "mu": 0.3, "sigma": 0.8}, stats.lognorm(0.8, scale=np.exp(0.3))),
        ({"kind": "gamma", "scale": 0.5, "shape": 4}, stats.gamma(4, scale=0.5)),
        ({"kind": "gamma", "scale": 3, "shape": 0.3}, stats.gamma(0.3, scale=3)),
        ({"kind": "normal", "mean": 2, "sd": 1.5}, stats.norm(2, 1.5)),
        ({"kind": "folded_normal", "mean": 1, "sd": 2}, stats.foldnorm(0.5, scale=2)),
        ({"kind": "uniform", "lower": 0.5, "upper": 4}, stats.uniform(0.5, 3.5)),
    ],
)
def test_sojourn_laws(law, peer):
    assert_within_errors(
        curve(model_of({"a": part(p=two_state(after=law))}), histories=400_000), "reliability", peer.sf(T)
    )


@pytest.mark.parametrize(
    ("rate", "exposure"),
    [
        ("0.5", lambda t: 0.5 * t),
        ("3 / 2 * (sojourn(p) / 2) ** 2", lambda t: (t / 2) ** 3),
        ("0.2 * (age(a) / 2) ** -0.6", lambda t: (t / 2) ** 0.4),
        ("0.05 * t ** -0.95", lambda t: t**0.05),
        ("1000 if 2 < t < 2.001 else 0", lambda t: 1.0 * (t > 2)),
        ("0.3 * (1 + sin(20 * t))", lambda t: 0.3 * (t + (1 - np.cos(20 * t)) / 20)),
        ("mod(t, 0.2)", lambda t: np.floor(t / 0.2 + 1e-9) * 0.02 + 0.005 * (t == 2.5)),
        ("1 / (6.5 - t)", lambda t: -np.log(1 - t / 6.5)),
    ],
)
def test_hazards_that_change_with_time(rate, exposure):
    assert_within_errors(curve(model_of({"a": part(p=two_state(rate=rate))})), "reliability", np.exp(-exposure(T)))


@pytest.mark.parametrize(("count", "lost"), [(3, 1), (3, 3), (5, 3), (40, 14)])
def test_series_parallel_and_k_out_of_n(count, lost):
    components = {f"c{index}": part(p=two_state(rate=0.3)) for index in range(count)}
    system = {"fails_when": f"atleast({lost}, {', '.join(f'failed({name})' for name in components)})"}
    result = curve(model_of(components, system=system))
    reliability = stats.binom.cdf(lost - 1, count, 1 - np.exp(-0.3 * T))
    assert_within_errors(result, "reliability", reliability)
    assert_within_errors(result, "components/c1/reliability", np.exp(-0.3 * T))
    assert_within_errors(result, "causes/c2.p", (1 - reliability) / count)


@pytest.mark.parametrize("drift", [0, 0.4])
def test_compound_poisson_damage(drift):
    damage = {"damage": {"kind": "exponential", "rate": 2}}
    shocks = {"hit": {"rate": 1.5, "effects": {"a.wear": damage}}}
    result = curve(model_of({"a": part(wear=continuous(drift, fails_above=3))}, shocks=shocks))
    hits = np.arange(1, 80)[:, None]
    survived = stats.poisson.pmf(hits, 1.5 * T) * stats.gamma.cdf(3 - drift * T, hits, scale=0.5)
    assert_within_errors(result, "reliability", np.exp(-1.5 * T) + survived.sum(axis=0))


def test_extreme_shocks_and_loads_apply_in_turn():
    effect = {"extreme": 0.1, "load": {"kind": "normal", "mean": 0, "sd": 1}, "strength": 1}
    model = model_of({"a": part(p=two_state(rate=0))}, shocks={"hit": {"rate": 2, "effects": {"a.p": effect}}})
    assert_within_errors(curve(model), "reliability", np.exp(-2 * (0.1 + 0.9 * stats.norm.sf(1)) * T))


def test_a_repair_restores_the_state_but_not_the_reliability():
    process = two_state(rate=0.5)
    process["transitions"].append({"from": "down", "to": "up", "rate": 2})
    result = curve(model_of({"a": part(p=process)}))
    assert_within_errors(result, "states/a.p/down", 0.2 * (1 - np.exp(-2.5 * T)))
    assert_within_errors(result, "reliability", np.exp(-0.5 * T))


def test_a_hazard_that_follows_a_nonlinear_flow():
    model = model_of({"a": part(size=continuous("size * (1 - size)", 0.1), p=two_state(rate="size"))})
    assert_within_errors(curve(model), "reliability", 1 / (0.9 + 0.1 * np.exp(T)))


def test_random_demand_and_initial_states():
    unit = {"kind": "multi_state", "states": ["full", "half"], "values": [2, 1], "initial": {"full": 0.8, "half": 0.2}}
    unit["transitions"] = [{"from": "full", "to": "half", "rate": 0.5}]
    demand = [{"level": 1, "probability": 0.3}, {"level": 2, "probability": 0.6}, {"level": 3, "probability": 0.1}]
    result = curve(model_of({"a": part(p=unit)}, system={"performance": "value(a.p)", "demand": demand}))
    assert_within_errors(result, "reliability", 0.3 + 0.6 * 0.8 * np.exp(-0.5 * T))


def test_the_pump_and_valve_by_quadrature():
    def survives(rough, smooth):
        return 3e-3**2 * np.exp(-3e-3 * 1000)

    # By t = 1000 the leak is 1e-8 (1000 + 0.1 smooth + 0.2 rough), and must stay under 1.06e-5.
    two_jumps = integrate.dblquad(survives, 0, 600, 0, lambda smooth: (600 - smooth) / 2)[0]
    expected = np.exp(-3) * (1 + 3e-3 * 600) + two_jumps
    assert_within_errors(simulate(reference("pump-valve"), times=[1000], histories=2_000_000), "reliability", expected)
