"""Quantiles and supports of the distributions that a parameter may have."""

import numpy as np
from scipy import special

from wearline.arrays import Floats
from wearline.model import RandomValue

_BISECTIONS = 64
# Standard deviations beyond which a normal distribution has no mass that a float can hold beside 1.
_NORMAL_REACH = 9.0


def quantiles(value: RandomValue, levels: Floats) -> Floats:
    """The inverse distribution function, for levels strictly between 0 and 1."""
    first, second = value.fields[0], value.fields[-1]
    found: Floats
    match value.kind:
        case "exponential":
            found = -np.log1p(-levels) / first
        case "weibull":
            found = first * (-np.log1p(-levels)) ** (1 / second)
        case "lognormal":
            found = np.exp(first + second * special.ndtri(levels))
        case "gamma":
            found = first * special.gammaincinv(second, levels)
        case "normal":
            found = first + second * special.ndtri(levels)
        case "folded_normal":
            found = _folded_normal(abs(first), second, levels)
        case "uniform":
            found = np.clip(first + levels * (second - first), first, second)
        case _:
            found = np.full_like(levels, first)
    return found


def is_possible(value: RandomValue, candidate: float) -> bool:
    first, second = value.fields[0], value.fields[-1]
    if value.kind == "fixed" or (value.kind in ("normal", "folded_normal", "lognormal") and second == 0):
        return candidate == value.mean
    if value.kind == "uniform":
        return first <= candidate <= second
    return value.kind == "normal" or candidate >= 0


def _folded_normal(mean: float, sd: float, levels: Floats) -> Floats:
    if sd == 0:
        return np.full_like(levels, mean)
    low, high = np.zeros_like(levels), np.full_like(levels, mean + _NORMAL_REACH * sd)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        below = special.ndtr((middle - mean) / sd) - special.ndtr((-middle - mean) / sd) < levels
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return high
