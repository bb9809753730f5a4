"""A number in a sentence must never say more, or less, than the result does."""

import numpy as np
import pytest

from app.reports.subject import span
from app.reports.wording import TimeUnit, number, percent, rounded_down, rounded_up, with_margin
from wearline.results.computed import Sides


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.17973, "0.1797"),
        (0.99999931, "0.99999931"),
        (1, "1"),
        (-0.0, "0"),
        (70080.4, "70,080"),
        (1.06e-5, "1.06e-5"),
        (-2.5e12, "-2.5e12"),
        (None, "–"),
        (float("inf"), "–"),
    ],
)
def test_numbers(value, text):
    assert number(value) == text


@pytest.mark.parametrize(
    ("value", "margin", "text"),
    [
        (0.17973, 0.00049, "0.1797 ± 0.0005"),
        (5238.7, 126, "5,240 ± 130"),
        (0.9999973, 4.1e-7, "0.9999973 ± 0.0000005"),
        (0, 2e-4, "0.00000 ± 0.00020"),
        (1, 1e-12, "1"),
        (3.21e-11, 4e-13, "3.21e-11 ± 4e-13"),
    ],
)
def test_margins(value, margin, text):
    assert with_margin(value, margin) == text


def test_a_stated_interval_is_never_narrower_than_the_true_one_nor_far_from_it():
    rng = np.random.default_rng(1)
    for value, share in zip(10 ** rng.uniform(-30, 30, 2000), 10 ** rng.uniform(-5, 1, 2000), strict=True):
        shown, margin = (float(part.replace(",", "")) for part in with_margin(value, value * share).split(" ± "))
        assert value * share * (1 - 1e-9) <= margin <= 2 * value * share
        assert abs(shown - value) <= 0.5 * margin


def test_rounding_keeps_to_the_safe_side():
    assert (rounded_down(26.789, 3), rounded_down(0.3), rounded_down(123456.9)) == ("26.7", "0.3", "123,456")
    assert (rounded_up(1.000001, 5), rounded_up(0.5)) == ("1.0001", "0.5")
    assert percent(0.99996) == "99.996%"
    assert span(Sides(lower=10.00001, upper=10.00004)) == "10.00001 to 10.00004"


def test_time_units():
    assert [TimeUnit(name).of("2") for name in ("s", "year", "years", None)] == [
        "2 s",
        *["2 years"] * 2,
        "2 time units",
    ]
    assert TimeUnit("days").rate_label("Hazard") == "Hazard (per day)"
