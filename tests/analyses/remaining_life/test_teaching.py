"""Readings with errors, findings that can be wrong, renewals, and parameters that are learned."""

import numpy as np
import pytest
from scipy import special, stats

import wearline
from tests.support.models import model_of, part, two_state
from tests.support.observations import remaining_life, unit_of, weibull
from tests.support.solvers import stages
from tests.support.wear import gamma, normal, read, wiener, worn

PARTICLES = {"method": "monte_carlo", "histories": 60_000}
AHEAD = [1, 3, 6, 10]
LOGNORMAL = {"kind": "lognormal", "mu": -0.3, "sigma": 0.4}
SOME = [read(2, 1.9, 0.5), read(4, 3.1, 0.5), read(6, 5.4, 0.4), {"time": 7, "working": True}]
STAGES = model_of({"unit": part(wear=stages(["good", "worn", "down"], ("good", "worn", 0.1), ("worn", "down", 0.5)))})


def assert_alike(one, other, *figures):
    for figure in figures or ("reliability",):
        error = sum(np.array(each.get("accuracy", {}).get(figure, 0.0)) for each in (one, other))
        assert np.all(np.abs(np.subtract(one[figure], other[figure])) <= 5 * error + 1e-3), figure


@pytest.mark.parametrize(
    ("model", "learn"),
    [
        (worn(wiener()), []),
        (worn(wiener("pace", 0.5, normal(0, 0.5)), {"pace": normal(1, 0.2)}), []),
        (worn(wiener("pace", 0.5), {"pace": LOGNORMAL}), []),
        (worn(wiener("pace * sqrt(age(unit))", 0), {"pace": normal(0.5, 0.1)}), []),
        (worn(gamma(2, 0.5)), []),
        (worn(gamma(2, 0.5, initial=normal(0.3, 0.4), fails_above=10)), []),
        (worn(gamma("rate", 0.5), parameters={"rate": {"kind": "gamma", "shape": 8, "scale": 0.25}}), ["rate"]),
        (worn(wiener("pace", 0.4), {"pace": normal("usual", 0.1)}, parameters={"usual": normal(1, 0.2)}), ["usual"]),
    ],
)
def test_closed_forms_and_particles_agree(model, learn):
    exact = remaining_life(model, SOME, ahead=AHEAD, learn=learn, solver={"method": "exact", "tolerance": 2e-3})
    simulated = remaining_life(model, SOME, ahead=AHEAD, learn=learn, solver=PARTICLES)
    assert exact["provenance"]["algorithm"] == "lone_wear"
    assert_alike(exact, simulated)
    assert exact["quantiles"] == pytest.approx(simulated["quantiles"], rel=0.04)
    assert exact["mean"] == pytest.approx(simulated["mean"], rel=0.02)
    for name, learned in exact.get("learned", {}).items():
        other = simulated["learned"][name]
        assert (learned["mean"], learned["sd"]) == pytest.approx((other["mean"], other["sd"]), rel=0.04)


def test_exact_readings_of_gamma_wear_leave_the_incomplete_gamma_function():
    result = remaining_life(worn(gamma()), [read(3, 1.2, 0), read(5, 4, 0)], ahead=AHEAD)
    assert result["reliability"] == pytest.approx(special.gammainc(0.5 * np.array(AHEAD), 3), abs=1e-5)


@pytest.mark.parametrize("derivative", ["pace", "pace * (1 + 0 * wear)"])
def test_hundreds_of_sharp_readings_do_not_collapse_the_filter(derivative):
    times = np.linspace(0.02, 6, 200)
    values = 0.9 * times + np.random.default_rng(1).normal(0, 0.005, len(times))
    observations = [read(*each, 0.005) for each in zip(times, values, strict=True)]
    model = worn(wiener(derivative, 0), {"pace": LOGNORMAL})
    result = remaining_life(
        model, observations, ahead=AHEAD, solver={"histories": 20_000} if "wear" in derivative else {}
    )
    learned, sd = result["learned"]["unit.pace"], 0.005 / np.linalg.norm(times)
    assert learned["mean"] == pytest.approx(times @ values / (times @ times), abs=0.15 * sd)
    assert learned["sd"] == pytest.approx(sd, rel=0.1)
    assert not {"few_particles", "unlikely_reading"} & set(result["warning_codes"])


def test_a_learned_rate_follows_its_conjugate_prior_through_renewals():
    model = model_of(
        {"unit": part(p=two_state(rate="rate"))}, parameters={"rate": {"kind": "gamma", "shape": 3, "scale": 0.1}}
    )
    seen = [{"time": 4, "working": True, "renewed": ["unit"]}, {"time": 10, "working": True}]
    result = remaining_life(model, seen, learn=["rate"], ahead=AHEAD, solver=PARTICLES)
    assert result["reliability"] == pytest.approx((20 / (20 + np.array(AHEAD))) ** 3, abs=0.008)
    posterior = stats.gamma(3, scale=1 / 20)
    assert result["learned"]["rate"]["quantiles"]["0.95"] == pytest.approx(posterior.ppf(0.95), rel=0.03)
    assert result["learned"]["rate"]["prior"]["mean"] == pytest.approx(0.3, rel=1e-3)
    assert "uncertainty" not in result


@pytest.mark.parametrize("model", [STAGES, unit_of(("good", "worn", weibull(6, 2)), ("worn", "z", weibull(3, 2)))])
def test_findings_that_can_be_wrong(model):
    path = "{}.{}".format(*next((name, *each["processes"]) for name, each in model["components"].items()))
    seen = [{"time": time, "states": {path: {"good": 0.15, "worn": 0.8}}} for time in (2, 4)]
    exact = remaining_life(model, seen, ahead=AHEAD)
    assert exact["provenance"]["method"] == "exact"
    assert_alike(exact, remaining_life(model, seen, ahead=AHEAD, solver=PARTICLES), "reliability", "mean")


def test_a_renewal_of_the_whole_starts_afresh():
    seen = [{"time": 5, "working": False, "renewed": ["unit"]}, {"time": 8, "working": True}]
    result, fresh = remaining_life(STAGES, seen), remaining_life(STAGES, [{"time": 3, "working": True}])
    assert (result["time"], result["mean"]) == (8, pytest.approx(fresh["mean"]))


def test_a_renewal_of_one_component_leaves_the_other_its_age():
    model = model_of({name: {"life": weibull(10, 2)} for name in "ab"})
    seen = [
        {"time": 4, "states": {"a.life": "failed", "b.life": "working"}, "renewed": ["a"]},
        {"time": 6, "working": True},
    ]
    result, ahead = remaining_life(model, seen, ahead=AHEAD, solver=PARTICLES), np.array(AHEAD)
    expected = np.exp(-((2 + ahead) ** 2 - 4 + (6 + ahead) ** 2 - 36) / 100)
    assert result["reliability"] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("solver", [{}, {"histories": 3000}])
@pytest.mark.parametrize("process", [wiener(1, 0.2), gamma(25, 0.04)])
def test_a_slip_and_a_replacement_are_named(process, solver):
    slip = remaining_life(
        worn(process), [read(1, 1, 0.1), read(2, 2, 0.1), read(3, 6.1, 0.1)], solver=solver, ahead=[1]
    )
    assert "observation 2" in slip["warnings"][slip["warning_codes"].index("unlikely_reading")]
    replaced = remaining_life(
        worn(process), [read(3, 3, 0.1), read(6, 6, 0.1), read(7, 0.4, 0.1)], solver=solver, ahead=[1]
    )
    assert "'renewed'" in replaced["warnings"][replaced["warning_codes"].index("renewal_suspected")]


@pytest.mark.parametrize("process", [wiener(), gamma()])
def test_a_unit_past_its_threshold_has_no_life(process):
    result = remaining_life(worn(process), [read(5, 6, 0.1), read(9, 11, 0.1)])
    assert (result["mean"], *result["quantiles"].values()) == (0, 0, 0, 0)


def test_a_table_with_dates_equals_the_list(tmp_path):
    model, file = worn(wiener(0.1, 0.1), time_unit="days"), tmp_path / "readings.csv"
    file.write_text("Date;value;sd;renewed\n21.01.2024;2,1;0,2;yes\n31.01.2024;1,2;0,2;\n10.02.2024;1,9;0,1;\n")
    listed = remaining_life(model, [read(20, 2.1, 0.2, renewed=["unit"]), read(30, 1.2, 0.2), read(40, 1.9, 0.1)])
    table = remaining_life(model, file, installed="2024-01-01", columns={"time": "Date"})
    rows = remaining_life(model, [{"time": "2024-01-31", "value": 2.9, "sd": 0.2}], installed="2024-01-01")
    assert (table["time"], table["mean"]) == (40, pytest.approx(listed["mean"]))
    assert rows["mean"] == pytest.approx(remaining_life(model, [read(30, 2.9, 0.2)])["mean"])


@pytest.mark.parametrize(
    ("observations", "rest", "pointer"),
    [
        ([read(1, 1, -0.1)], {}, "/observations/0/measured/unit.wear/sd"),
        ([{"time": 1, "measured": {"unit.wera": {"value": 1, "sd": 1}}}], {}, "/observations/0/measured/unit.wera"),
        ([{"time": 1, "renewed": ["pump"]}], {}, "/observations/0/renewed/0"),
        ([{"time": 1, "value": 1, "sd": -1}], {}, "/observations/0/sd"),
        ([{"time": "2024-01-31", "value": 1}], {"installed": "2024-01-01"}, "/time_unit"),
        ([], {"learn": ["drift"]}, "/learn/0"),
        ([], {"installed": "2024-01-01"}, "/installed"),
    ],
)
def test_refusals(observations, rest, pointer):
    with pytest.raises(wearline.InvalidRequest) as refusal:
        remaining_life(worn(wiener("drift"), parameters={"drift": 1}), observations, **rest)
    assert refusal.value.flaws[0].pointer == pointer
