import math

import pytest

import wearline
from tests.support.models import continuous, model_of, part, two_state

# Each has an area of 1.
PULSES = ["exp(-((t - 437) / 0.1) ** 2) / (0.1 * sqrt(pi))", "5 * max(0, 1 - 5 * abs(age(a) - 500))"]


def solve(process, **request):
    return wearline.solve(
        {"kind": "reliability", "model": model_of({"a": part(x=process)}), "times": [1000], **request}
    )


@pytest.mark.parametrize("pulse", PULSES)
def test_a_pulse_in_a_rate_is_not_passed_over(pulse):
    result = solve(two_state(rate=f"1e-4 + {pulse}"), solver={"tolerance": 0.005})
    assert result["reliability"] == pytest.approx([math.exp(-1.1)], abs=0.01)


@pytest.mark.parametrize("pulse", PULSES)
def test_nor_is_a_pulse_in_a_derivative(pulse):
    result = solve(continuous(pulse), watch={"x": "a.x"}, solver={"histories": 1})
    assert result["watched"]["x"]["mean"] == pytest.approx([1], rel=1e-4)


@pytest.mark.parametrize(
    "rate", ["1e-3 * (1 + sin(t / 10))", "1e-3 * (t / 500) ** 2", "1e-3 * exp(-((t - 500) / 90) ** 2)"]
)
def test_waves_and_broad_curves_stay_exact(rate):
    assert solve(two_state(rate=rate))["provenance"]["method"] == "exact"
