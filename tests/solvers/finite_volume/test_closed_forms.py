import math

import numpy as np
import pytest
from scipy import integrate, stats

from tests.support.models import continuous, model_of, part, reference, two_state
from tests.support.solvers import answer, at, expression, over, stages
from wearline.errors import SolveError
from wearline.solvers.questions import ImportanceQuestion, JointQuestion

R = ("reliability",)
LAWS = [
    ({"kind": "weibull", "scale": 2, "shape": 3}, stats.weibull_min(3, scale=2)),
    ({"kind": "weibull", "scale": 2, "shape": 0.6}, stats.weibull_min(0.6, scale=2)),
    ({"kind": "gamma", "scale": 0.5, "shape": 2.5}, stats.gamma(2.5, scale=0.5)),
    ({"kind": "lognormal", "mu": 0.2, "sigma": 0.5}, stats.lognorm(0.5, scale=math.exp(0.2))),
    ({"kind": "normal", "mean": 2, "sd": 0.3}, stats.norm(2, 0.3)),
    ({"kind": "folded_normal", "mean": 1, "sd": 1}, stats.foldnorm(1)),
    ({"kind": "uniform", "lower": 0.5, "upper": 2.2}, stats.uniform(0.5, 1.7)),
]


def mesh(model, question, **settings):
    figures = answer(model, question, "finite_volume", **settings)
    assert not figures.warnings
    return figures.values


def test_a_nonlinear_flow_drives_a_hazard_and_meets_its_threshold_on_time():
    plate = part(crack=continuous("0.05 * crack ^ 1.5", 1, fails_above=16), snap=two_state(rate="0.004 * crack"))
    times = np.array([10, 25, 29.99])
    found = mesh(model_of({"plate": plate}), at(*times, 30.01))
    assert found[R] == pytest.approx([*np.exp(-0.004 * times / (1 - times / 40)), 0], abs=2e-5)


def test_a_falling_flow_may_end_where_its_slope_is_undefined():
    model = model_of({"tank": part(level=continuous("-sqrt(level)", 4, fails_below=0.01))})
    assert mesh(model, at(3.79, 3.81, outputs=["life"]))["life", "mean"] == pytest.approx(3.8, rel=1e-3)


def test_an_atom_fails_at_the_very_time_that_it_reaches_a_threshold():
    model = model_of({"a": part(wear=continuous(0.1, fails_above=1)), "b": part(life=two_state(rate=0.1))})
    found = mesh(model, at(10 - 1e-6, 10))
    assert found[R] == pytest.approx([math.exp(-1), 0], abs=1e-6)
    assert found["causes", "a.wear"] == pytest.approx([0, math.exp(-1)], abs=1e-6)


@pytest.mark.parametrize(("limit", "renewals"), [(0.5, 1), (0.5 + 1e-7, 0)])
def test_an_atom_is_on_one_side_of_an_inspection_limit(limit, renewals):
    inspections = {"look": {"process": "a.wear", "every": 5, "renew_above": limit}}
    model = model_of({"a": part(wear=continuous(0.1, fails_above=1))}, maintenance={"inspections": inspections})
    assert mesh(model, over(7))["counts", "components", "a", "preventive"] == renewals


def test_a_narrow_cluster_is_resolved_however_wide_the_axis():
    pump = part(seal=stages(["good", "worn"], ("good", "worn", 0.2), failed=[]))
    valve = part(leak=continuous("1.001 if pump.seal == 'worn' else 1", fails_above=10))
    time = 9.995
    latest_onset = time - (10 - time) / 0.001
    found = mesh(model_of({"pump": pump, "valve": valve}), at(time))
    assert found[R] == pytest.approx(math.exp(-0.2 * latest_onset), abs=1e-3)


@pytest.mark.parametrize("condition", ["abs(x - 5.3) < 0.01", "(x - 5.3) ** 2 < 1e-4", "mod(t + 94.71, 100) < 0.01"])
def test_a_condition_that_holds_only_briefly_is_seen(condition):
    model = model_of({"a": part(x=continuous(1), trip=two_state(when=condition))})
    assert list(mesh(model, at(5.2, 50))[R]) == [1, 0]


@pytest.mark.parametrize(("law", "peer"), LAWS)
def test_a_sojourn_followed_by_a_rate(law, peer):
    model = model_of({"a": part(life=stages(["0", "1", "2"], ("0", "1", 1.5), ("1", "2", {"after": law})))})
    expected = 1 - integrate.quad(lambda first: 1.5 * math.exp(-1.5 * first) * peer.cdf(2.5 - first), 0, 2.5)[0]
    assert mesh(model, at(2.5))[R] == pytest.approx(expected, abs=5e-4)


@pytest.mark.parametrize(("law", "peer"), LAWS)
def test_a_load_fails_what_it_exceeds(law, peer):
    shocks = {"hit": {"rate": 1, "effects": {"a.life": {"load": law, "strength": 1.9}}}}
    model = model_of({"a": part(life=two_state(rate=0))}, shocks=shocks)
    expected = math.exp(-peer.sf(1.9))
    assert mesh(model, at(1))[R] == pytest.approx(expected, abs=2e-4)
    assert answer(model, at(1), "exact").values[R] == pytest.approx(expected)


def test_exponential_damage_is_a_compound_poisson_process():
    shocks = {"hit": {"rate": 2, "effects": {"a.wear": {"damage": {"kind": "exponential", "rate": 1}}}}}
    model = model_of({"a": part(wear=continuous(0.5, fails_above=6))}, shocks=shocks)
    counts = np.arange(1, 60)
    expected = stats.poisson.pmf(0, 4) + stats.poisson.pmf(counts, 4) @ stats.gamma.cdf(5, counts)
    assert mesh(model, at(2))[R] == pytest.approx(expected, abs=5e-4)


def test_shock_counts_and_the_time_since_a_shock():
    life = two_state(when="shocks(life) == 3")
    model = model_of({"a": part(life=life)}, shocks={"hit": {"rate": 1, "effects": {"a.life": {}}}})
    assert mesh(model, at(2))[R] == pytest.approx(stats.poisson.cdf(2, 2), abs=5e-4)
    life["transitions"][0]["when"] = "since_shock(life) >= 1"
    assert mesh(model, at(1.5))[R] == pytest.approx(1 - 1.5 * math.exp(-1), abs=5e-4)


def test_two_axes_meet_an_oblique_boundary():
    meters = {
        name: part(run=stages(["on", "off"], ("on", "off", 1), failed=[]), hours=continuous("run == 'on'"))
        for name in "ab"
    }
    model = model_of(meters, system={"fails_when": "a.hours + b.hours >= 2"})
    assert mesh(model, at(2.5), tolerance=2e-3)[R] == pytest.approx(stats.gamma.cdf(2, 2), abs=2e-3)


def test_renewals_follow_the_renewal_function():
    life = two_state(after={"kind": "gamma", "scale": 1, "shape": 2})
    model = model_of({"a": part(life=life)}, maintenance={"corrective": {"a": {"cost": 7}}, "system_failure_cost": 3})
    assert mesh(model, over(9))["cost", "total"] == pytest.approx(10 * (4.5 - 0.25 + math.exp(-18) / 4), rel=2e-3)


def test_a_renewal_that_may_fail_is_repeated():
    life = {**two_state(rate=1), "initial": {"up": 0.6, "down": 0.4}}
    found = mesh(model_of({"a": part(life=life)}, maintenance={"corrective": {"a": {"cost": 1}}}), over(2))
    assert found["cost", "total"] == pytest.approx((0.4 + 2) / 0.6, rel=1e-3)


def test_age_replacement_on_a_restart_clock():
    inspections = {"swap": {"process": "a.life", "every": 1, "clock": "restart", "renew_in": ["up"], "cost": 1}}
    model = model_of(
        {"a": part(life=two_state(rate=0.7))}, maintenance={"inspections": inspections, "corrective": {"a": {}}}
    )
    # The k-th swap of an unbroken run needs k periods without a failure, from the start or from a failure.
    expected = sum(math.exp(-0.7 * k) * (1 + 0.7 * (3.5 - k)) for k in (1, 2, 3))
    assert mesh(model, over(3.5))["cost", "total"] == pytest.approx(expected, rel=2e-3)


def test_hidden_wear_out_is_downtime_until_the_next_inspection():
    maintenance = {"inspections": {"look": {"process": "a.wear", "every": 5}}, "corrective": {"a": {"hidden": True}}}
    found = mesh(model_of({"a": part(wear=continuous(1, fails_above=3))}, maintenance=maintenance), over(4, 10))
    assert found["unavailability", "bins", "mean"] == pytest.approx([1 / 4, 3 / 6])
    assert found["counts", "components", "a", "corrective"] == pytest.approx(2)


def test_life_and_density_of_a_weibull_part():
    law, peer = LAWS[0]
    question = at(0, 1, 2, outputs=["life", "density"], quantiles=[0.01, 0.9])
    found = mesh(model_of({"a": part(life=two_state(after=law))}), question)
    assert found["density",] == pytest.approx(peer.pdf([0, 1, 2]), abs=1e-3)
    assert found["life", "mean"] == pytest.approx(peer.mean(), rel=2e-3)
    assert [found["life", "quantiles", key] for key in ("0.01", "0.9")] == pytest.approx(
        peer.ppf([0.01, 0.9]), rel=2e-3
    )


def test_a_life_that_may_be_endless():
    fate = stages(["new", "safe"], ("new", "safe", 1), failed=[])
    model = model_of({"a": part(fate=fate, wear=continuous("fate == 'new'", fails_above=1))})
    found = mesh(model, at(0.1, outputs=["life"], quantiles=[0.3, 0.5]))
    assert found["life", "mean"] == found["life", "quantiles", "0.5"] == math.inf
    assert found["life", "quantiles", "0.3"] == pytest.approx(1)


def test_a_watched_meter_reads_the_lesser_of_the_time_and_a_life():
    model = model_of({"motor": part(life=two_state(rate=0.1)), "meter": part(hours=continuous("not failed(motor)"))})
    found = mesh(model, lambda checked: at(10, quantiles=[0.5], watch={"run": expression(checked, "meter.hours")}))
    assert found["watched", "run", "mean"] == pytest.approx(10 * (1 - math.exp(-1)), rel=1e-3)
    assert found["watched", "run", "quantiles", "0.5"] == pytest.approx(10 * math.log(2), rel=4e-3)


def test_a_meter_that_tells_all_has_the_greatest_importance():
    model = model_of({"motor": part(life=two_state(rate=0.1)), "meter": part(hours=continuous("not failed(motor)"))})
    found, alive = mesh(model, ImportanceQuestion(np.array([10.0]))), math.exp(-1)
    assert found["components", "meter", "mad"] == pytest.approx(2 * alive * (1 - alive), abs=5e-4)


def test_joint_events_of_the_pump_and_valve():
    def question(model):
        return JointQuestion(
            np.array([1000.0]), (expression(model, "failed(pump)"), expression(model, "failed(valve)"))
        )

    found = mesh(reference("pump-valve"), question)
    assert found["joint", "10"] + found["joint", "11"] == pytest.approx(stats.gamma.cdf(3, 3), abs=1e-5)
    # By quadrature over the pump's two first sojourns.
    assert found["joint", "00"] == pytest.approx(0.1797313, abs=5e-4)


@pytest.mark.parametrize(
    ("process", "words"),
    [
        (two_state(rate="1 - wear"), "'rate' of a.life"),
        (
            stages(["x", "y"], ("x", "y", {"when": "wear > 1"}), ("y", "x", {"when": "wear > 1"}), failed=[]),
            "a.life fire",
        ),
    ],
)
def test_faults_name_their_place(process, words):
    with pytest.raises(SolveError, match=words):
        mesh(model_of({"a": part(wear=continuous(1), life=process)}), at(2))
