"""Narrow peaks, poles, extreme scales and limits that are only approached, against closed forms."""

import math

import pytest
from scipy.integrate import quad

from tests.support.models import continuous, model_of, part, two_state
from tests.support.simulation import assert_within_errors, simulate
from wearline import SolveError

# Each has an area of 1 from u = 0 to 1e6 and beyond, within 1e-5.
PEAKS = [
    "exp(-({u}) / 2) / 2",
    "({u}) * exp(-({u}))",
    "2 * (exp(-({u})) - exp(-2 * ({u})))",
    "exp(-(({u} - 437) / 0.001) ** 2) / (0.001 * sqrt(pi))",
    "1e4 * max(0, 1 - 1e4 * abs({u} - 500))",
    "1e-3 / pi / (1e-6 + ({u} - 300) ** 2)",
    "5 * (tanh(1000 * ({u} - 70)) - tanh(1000 * ({u} - 70.1)))",
    "100 if 4 < sqrt({u}) < sqrt(16.01) else 0",
]


def alone(**processes):
    return model_of({"a": part(**processes)})


def level(model, times, **request):
    return simulate(model, times=times, watch={"x": "a.x"}, histories=1, **request)["watched"]["x"]["mean"]


def life(process, horizon):
    return simulate(alone(x=process), times=[horizon], outputs=["life"], histories=1)["life"]["mean"]


def cycle(**trigger):
    transitions = [{"from": "off", "to": "on", **trigger}, {"from": "on", "to": "off", **trigger}]
    return {"kind": "multi_state", "states": ["off", "on"], "transitions": transitions}


@pytest.mark.parametrize("peak", PEAKS)
@pytest.mark.parametrize(("initial", "horizon"), [(0, 1e6), (1, 1e12)])
def test_a_peak_in_a_derivative(peak, initial, horizon):
    assert level(alone(x=continuous(peak.format(u="t"), initial)), [horizon]) == pytest.approx([initial + 1], rel=2e-4)


@pytest.mark.parametrize("peak", PEAKS)
def test_a_peak_in_a_rate_at_a_long_horizon(peak):
    result = simulate(alone(x=two_state(rate=peak.format(u="t"))), times=[1e12], histories=4000)
    assert_within_errors(result, "reliability", math.exp(-1))


@pytest.mark.parametrize("peak", PEAKS[:5])
def test_a_peak_along_another_level(peak):
    model = alone(x=continuous(f"1e-6 + 2 * y * ({peak.format(u='y ** 2 - 1')})"), y=continuous("1 + 0 * t", 1))
    assert level(model, [1e6]) == pytest.approx([2], rel=2e-4)


@pytest.mark.parametrize("peak", PEAKS[:5])
def test_a_peak_after_entering_a_state(peak):
    mode = cycle(after={"kind": "fixed", "value": 1e6})
    model = alone(mode=mode, x=continuous(f"({peak.format(u='sojourn(mode)')}) if mode == 'on' else 0"))
    assert level(model, [1e6, 3e6, 6e6]) == pytest.approx([0, 1, 3], rel=2e-4, abs=1e-9)


def test_a_peak_after_each_renewal():
    wear = continuous(PEAKS[3].format(u="age(a)"), fails_above=0.5)
    model = model_of({"a": part(x=wear)}, maintenance={"corrective": {"a": {"cost": 1}}})
    assert simulate(model, "maintenance", 1, horizon=437 * 20.5)["cost"]["total"] == 20


def test_a_peak_at_the_horizon():
    assert level(alone(x=continuous("exp(t - 1e9)", 1)), [1e9]) == pytest.approx([2], rel=1e-4)


def test_a_peak_that_only_one_point_of_a_sweep_makes_narrow():
    model = {**alone(x=continuous("exp(-((t - 437) / w) ** 2) / (w * sqrt(pi))", 1)), "parameters": {"w": 90}}
    result = simulate(model, times=[1000], watch={"x": "a.x"}, histories=1, sweep={"w": [1e-4]})
    assert result["variants"][0]["result"]["watched"]["x"]["mean"] == pytest.approx([2], rel=1e-4)


def test_a_peak_in_the_level_itself():
    lost = quad(lambda u: 1 - 1 / (1 + 1e3 * math.exp(-(u**2))), -9, 9)[0] * 0.01
    process = continuous("1 + 1e3 * exp(-((x - 5) / 0.01) ** 2)", fails_above=10)
    assert life(process, 1e4) == pytest.approx(10 - lost, rel=1e-4)


def test_a_peak_too_narrow_for_the_time_is_an_error():
    with pytest.raises(SolveError, match="too narrow"):
        level(alone(x=continuous("1e9 * exp(-((t - 1e9) * 1e9) ** 2)", 1)), [2e9])


def test_what_can_never_be_proved_is_still_integrated():
    model = alone(x=continuous("1 if y > z else 0"), y=continuous("t + 0 * z"), z=continuous("t"))
    assert level(model, [10]) == [0]


@pytest.mark.parametrize("rate", ["0.5 / sqrt(age(a) + 1e-12)", "0.5 / sqrt(age(a))"])
@pytest.mark.parametrize("horizon", [4, 1e12])
def test_a_hazard_that_falls_from_a_pole(rate, horizon):
    result = simulate(alone(x=two_state(rate=rate)), times=[1e-4, 1, horizon], histories=20_000)
    assert_within_errors(result, "reliability", [math.exp(-math.sqrt(time)) for time in result["times"]])


@pytest.mark.parametrize(
    ("rate", "mean"), [("1e15", 1e-15), ("2e30 * t", 0.5e-15 * math.sqrt(math.pi)), ("5e7 / sqrt(t)", 2e-16)]
)
def test_a_huge_rate(rate, mean):
    result = simulate(alone(x=two_state(rate=rate)), times=[1], outputs=["life"], histories=10_000)
    assert result["life"]["mean"] / mean == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("horizon", [100, 1e12])
@pytest.mark.parametrize(
    ("process", "expected"),
    [
        (continuous("x", 1e-30, fails_above=1), math.log(1e30)),
        (continuous("-x", 1, fails_below=1e-30), math.log(1e30)),
        (continuous("1e15 * x", 1, fails_above=math.e), 1e-15),
        (continuous("x - 1e9 + 1", 1e9, fails_above=1e9 + 5), math.log(6)),
        (continuous("1 + cos(t)", 1e9, fails_above=1e9 + 5 + math.sin(5)), 5),
        (continuous("sqrt(t)", fails_above=18), 9),
        (continuous("t ** 7", fails_above=32), 2),
        (continuous("0.5 / sqrt(t + 1e-12)", fails_above=2), 4),
        (continuous("1 - x", fails_above=1 - 1e-9), math.log(1e9)),
        (continuous("-sqrt(max(x, 0))", 4, fails_below=0), 4),
        (continuous("1e15 * (1 - x) if t > 3 else 0", fails_above="2 if t < 5 else 0.999"), 5),
    ],
)
def test_time_of_failure_at_any_scale(process, expected, horizon):
    assert life(process, horizon) / expected == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(
    "model",
    [
        alone(x=continuous("1 - x", fails_above=1)),
        alone(x=continuous("-50 * x", 1, fails_below=0)),
        alone(x=continuous("1e6 * x * (0.3 - x)", 0.1, fails_above=0.3)),
        alone(x=continuous("(1e9 - x) / 7"), trip=two_state(when="x >= 1e9")),
    ],
)
def test_a_limit_that_is_only_approached_is_never_met(model):
    assert simulate(model, times=[50, 1e4, 1e12], histories=1)["reliability"] == [1, 1, 1]


@pytest.mark.parametrize(
    "model",
    [
        alone(x=continuous("50 * exp(-50 * t)", fails_above=1)),
        alone(x=continuous("-exp(-t)", 1, fails_below=0)),
        alone(x=continuous("y - x", fails_above=1), y=continuous("1 - y")),
    ],
)
def test_or_else_the_result_says_that_it_is_unsure(model):
    result = simulate(model, times=[1000], histories=1)
    assert result["reliability"] == [1] or any("so slowly" in text and "a.x" in text for text in result["warnings"])


def test_a_limit_that_is_met_at_speed_has_no_warning():
    result = simulate(alone(x=continuous("1 - x", fails_above=0.99)), times=[1000], histories=1)
    assert result["reliability"] == [0] and "so slowly" not in str(result["warnings"])


@pytest.mark.parametrize(
    "process", [cycle(rate=1e9), cycle(rate=1e100), cycle(rate="1e9 * (2 + sin(t))"), continuous("cos(1e9 * t)")]
)
def test_a_history_that_must_pass_the_limit_on_events_is_not_followed_there(process):
    with pytest.raises(SolveError, match="would take about") as fault:
        simulate(alone(x=process), times=[10])
    assert fault.value.flaws[0].pointer.startswith("/model/components/a/processes/x/")


def test_a_busy_part_that_will_fail_in_time_is_followed():
    model = alone(x=cycle(rate=1e6), wear=continuous(1, fails_above=4))
    assert simulate(model, times=[1e4], histories=1)["reliability"] == [0]
