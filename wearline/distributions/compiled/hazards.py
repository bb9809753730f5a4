"""Cumulative hazards, in numba."""

import math

from wearline.distributions.compiled.codes import EXPONENTIAL, FOLDED_NORMAL, GAMMA, LOGNORMAL, NORMAL, UNIFORM, WEIBULL
from wearline.native.calls import inlined, routine


@routine
def cumulative_hazard(kind: int, first: float, second: float, x: float) -> float:
    """-log P(draw > x); infinite where no draw is."""
    positive = max(x, 0.0)
    if kind == EXPONENTIAL:
        return first * positive
    if kind == WEIBULL:
        return math.pow(positive / first, second)
    if kind == GAMMA:
        return _gamma_hazard(second, positive / first)
    if kind == LOGNORMAL:
        above = _normal_survival(first, second, math.log(positive))
    elif kind == NORMAL:
        above = _normal_survival(first, second, x)
    elif kind == FOLDED_NORMAL:
        above = 1.0 if x < 0 else _normal_survival(first, second, x) + _normal_survival(-first, second, x)
    elif kind == UNIFORM and second > first:
        above = max((second - x) / (second - first), 0.0)
    else:
        above = 1.0 if first > x else 0.0
    return -math.log(min(above, 1.0))


@inlined
def _normal_survival(mean: float, sd: float, x: float) -> float:
    if sd > 0:
        return 0.5 * math.erfc((x - mean) / (sd * math.sqrt(2.0)))
    return 1.0 if mean > x else 0.0


@inlined
def _gamma_hazard(shape: float, x: float) -> float:
    """By the series of the lower incomplete gamma function, or past the mode the continued fraction of the upper."""
    if x <= 0:
        return 0.0
    log_front = shape * math.log(x) - x - math.lgamma(shape)
    if x < shape + 1:
        term = total = 1 / shape
        while term > 1e-15 * total:
            shape += 1
            term *= x / shape
            total += term
        return -math.log1p(-min(total * math.exp(log_front), 1.0))
    offset = x + 1 - shape
    numerator, denominator = math.inf, 1 / offset
    fraction = denominator
    for order in range(1, 100_000):
        offset += 2
        denominator = 1 / (offset - order * (order - shape) * denominator)
        numerator = offset - order * (order - shape) / numerator
        fraction *= numerator * denominator
        if abs(numerator * denominator - 1) < 1e-14:
            break
    return -log_front - math.log(fraction)
