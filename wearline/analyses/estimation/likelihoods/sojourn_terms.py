"""Compiled terms of the likelihood for one sojourn, each with its derivatives by location and log spread.

Every family has log(sojourn) = location + spread · Z, with Z standard normal or of the smallest extreme value.
"""

import math
from typing import NamedTuple

from wearline.jit import inlined

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
# Keeps exp(z) finite. A term this far out counts for nothing.
_LARGEST_Z = 200.0
# Below this, 1 - exp(-exp(z)) is exp(z) to the last digit.
_SMALL_Z = -36.0
# Past this, erfc is about to underflow.
_FAR_TAIL = 30.0


class Sojourn(NamedTuple):
    is_normal: bool
    location: float
    spread: float
    log_spread: float


class Term(NamedTuple):
    """A logarithm, and its derivatives."""

    value: float
    by_location: float
    by_log_spread: float


@inlined
def density_term(sojourn: Sojourn, length: float) -> Term:
    """log f(length)."""
    log_length = math.log(length)
    z = (log_length - sojourn.location) / sojourn.spread
    value, slope = _log_density(sojourn.is_normal, z)
    return Term(value - sojourn.log_spread - log_length, -slope / sojourn.spread, -slope * z - 1)


@inlined
def mass_term(sojourn: Sojourn, shortest: float, longest: float) -> Term:
    """log(F(longest) - F(shortest)); `longest` may be infinite."""
    low = (math.log(shortest) - sojourn.location) / sojourn.spread if shortest > 0 else -math.inf
    high = (math.log(longest) - sojourn.location) / sojourn.spread
    value = _log_normal_mass(low, high) if sojourn.is_normal else _log_extreme_mass(low, high)
    by_location = by_log_spread = 0.0
    for z, sign in ((low, 1.0), (high, -1.0)):
        if abs(z) < math.inf:
            flow = sign * math.exp(_log_density(sojourn.is_normal, z)[0] - value)
            by_location += flow / sojourn.spread
            by_log_spread += flow * z
    return Term(value, by_location, by_log_spread)


@inlined
def _log_density(is_normal: bool, z: float) -> tuple[float, float]:
    """The log density of Z, and its slope."""
    if is_normal:
        return -0.5 * z * z - _LOG_ROOT_TWO_PI, -z
    hazard = math.exp(min(z, _LARGEST_Z))
    return z - hazard, 1 - hazard


@inlined
def _log_extreme_mass(low: float, high: float) -> float:
    if high < _SMALL_Z:
        return high + math.log(-math.expm1(low - high))
    hazard = math.exp(min(low, _LARGEST_Z))
    return math.log(-math.expm1(hazard - math.exp(high))) - hazard


@inlined
def _log_normal_mass(low: float, high: float) -> float:
    if low + high < 0:
        low, high = -high, -low
    beyond_low = _log_normal_tail(low)
    return beyond_low + math.log(-math.expm1(_log_normal_tail(high) - beyond_low))


@inlined
def _log_normal_tail(z: float) -> float:
    if z < _FAR_TAIL:
        return math.log(0.5 * math.erfc(z / math.sqrt(2)))
    return -0.5 * z * z - _LOG_ROOT_TWO_PI - math.log(z + 1 / (z + 2 / z))
