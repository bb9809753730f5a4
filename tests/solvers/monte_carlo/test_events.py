"""Models without chance, whose one history must come out exactly."""

import math

import pytest
from scipy.integrate import solve_ivp

from tests.support.models import continuous, model_of, part, two_state
from tests.support.simulation import simulate
from wearline import SolveError


def life(model, horizon=10):
    return simulate(model, times=[horizon], outputs=["life"], histories=1)["life"]["mean"]


def switch(on, off):
    transitions = [{"from": "off", "to": "on", **on}, {"from": "on", "to": "off", **off}]
    return {"kind": "multi_state", "states": ["off", "on"], "values": [0, 1], "transitions": transitions}


def fixed(value):
    return {"after": {"kind": "fixed", "value": value}}


@pytest.mark.parametrize(
    ("process", "expected"),
    [
        (continuous(-2, 5, fails_below=1), 2),
        (continuous(1, 0, fails_above="6 - t"), 3),
        (continuous("x", 1, fails_above=100), math.log(100)),
        (continuous("x ** 2", 1, fails_above=1e6), 1 - 1e-6),
        (continuous("-x", 1, fails_below=1e-8), math.log(1e8)),
        (continuous("-sqrt(x)", 4, fails_below=1e-6), 2 * (2 - 1e-3)),
        (continuous("sqrt(t)", 0, fails_above=18), 9),
        (continuous("t ** 7", 0, fails_above=32), 2),
        (continuous("1000 if 4 < t < 4.002 else 0", 0, fails_above=1), 4.001),
        (continuous("1 if x < 2 else 3", 0, fails_above=5), 3),
        (continuous("1e6 * (t - x)", 0, fails_above=7), 7 + 1e-6),
        (continuous(1, 3, fails_above=2), 0),
        (two_state(when="t == 2.5"), 2.5),
        (two_state(when="sojourn(x) >= 3 and sin(t) > 0.5"), 2 * math.pi + math.pi / 6),
        (two_state(when="t > 500"), 500),
    ],
)
def test_time_of_failure(process, expected):
    assert life(model_of({"a": part(x=process)})) == pytest.approx(expected, rel=2e-5)


def test_a_threshold_that_is_touched_and_left_counts():
    model = model_of({"a": part(x=continuous("cos(t)"))}, system={"fails_when": "a.x > 0.99999"})
    assert life(model) == pytest.approx(math.asin(0.99999), abs=5e-4)


def test_a_stiff_oscillator_agrees_with_scipy():
    def reached(time, state):
        return state[0] + 1.5

    peer = solve_ivp(
        lambda _, s: [s[1], 300 * (1 - s[0] ** 2) * s[1] - s[0]], (0, 400), [2, 0], "Radau", events=reached, rtol=1e-9
    )
    component = part(x=continuous("v", 2, fails_below=-1.5), v=continuous("300 * (1 - x ** 2) * v - x"))
    assert life(model_of({"a": component}), 400) == pytest.approx(peer.t_events[0][0], rel=1e-5)


def test_a_controller_at_the_limit_keeps_a_strict_condition_false():
    tank = part(
        pump=switch({"when": "level <= 0.1"}, {"when": "level >= 0.7"}), level=continuous("0.6 * value(pump) - 0.3")
    )
    for condition, reliability in (("a.level > 0.7", 1), ("a.level >= 0.7", 0)):
        result = simulate(model_of({"a": tank}, system={"fails_when": condition}), times=[1000], histories=1)
        assert result["reliability"] == [reliability]


def test_a_state_may_follow_a_level_without_a_gap():
    tank = part(high=switch({"when": "level >= 0.7"}, {"when": "level < 0.7"}), level=continuous(0.3))
    assert simulate(model_of({"a": tank}), times=[2, 3], histories=1)["states"]["a.high"]["on"] == [0, 1]


def test_figures_follow_the_events_at_their_time_despite_rounding():
    model = model_of({"a": part(lamp=switch(fixed(0.1), fixed(0.1)))})
    assert simulate(model, times=[0.3, 0.7, 0.69999, 99.9], histories=1)["states"]["a.lamp"]["on"] == [1, 1, 0, 1]


def test_a_failed_component_stands_still_while_its_repair_runs():
    seal = two_state(**fixed(2))
    seal["transitions"].append({"from": "down", "to": "up", **fixed(3)})
    model = model_of({"a": part(seal=seal, wear=continuous("1 + 0 * t"), lamp=switch(fixed(3), fixed(99)))})
    result = simulate(model, times=[4, 5.5, 6], histories=1, watch={"wear": "a.wear", "age": "age(a)"})
    assert result["watched"]["wear"]["mean"] == pytest.approx([2, 2.5, 3])
    assert result["watched"]["age"]["mean"] == pytest.approx([2, 2.5, 3])
    assert result["states"]["a.lamp"]["on"] == [0, 0, 1]


def test_simultaneous_failures_share_the_blame():
    model = model_of(
        {name: part(x=continuous(1, fails_above=limit)) for name, limit in zip("abc", (2, 2, 3), strict=True)}
    )
    assert simulate(model, times=[5], histories=3)["causes"] == {"a.x": [0.5], "b.x": [0.5], "c.x": [0]}


@pytest.mark.parametrize(
    ("process", "field", "words"),
    [
        (two_state(rate="0.001 - 0.001 * t"), "transitions/0/rate", "not negative"),
        (two_state(rate="0.001 * sqrt(5 - t)"), "transitions/0/rate", "undefined"),
        (two_state(rate="1 / t"), "transitions/0/rate", "inf"),
        (two_state(when="log(t - 3) > 9"), "transitions/0/when", "undefined"),
        (continuous("log(2 - t)"), "derivative", "must be a finite number"),
        (continuous("x ** 2", 1), "derivative", "a.x"),
        (switch({"when": "t >= 1"}, {"when": "t >= 1"}), "transitions", "without end at t = 1"),
        (switch(fixed(0), fixed(0)), "transitions", "without end at t = 0"),
    ],
)
def test_a_fault_names_process_and_field(process, field, words):
    with pytest.raises(SolveError) as fault:
        simulate(model_of({"a": part(x=process)}), times=[10], histories=50)
    assert fault.value.flaws[0].pointer == f"/model/components/a/processes/x/{field}"
    assert "a.x" in fault.value.detail and words in fault.value.detail


def test_a_rate_that_is_invalid_only_where_no_history_goes_is_no_fault():
    model = model_of({"a": part(x=continuous(1, fails_above=4), p=two_state(rate="0.01 * (5 - x)"))})
    assert simulate(model, times=[10], histories=1000)["reliability"] == [0]
