"""Cumulative hazards and their inverses, in numba."""

import math

from wearline.distributions.compiled import codes
from wearline.native.calls import compact, inlined, routine


@routine
def cumulative_hazard(kind: int, first: float, second: float, third: float, x: float) -> float:
    """-log P(draw > x); infinite where no draw is."""
    positive = max(x, 0.0)
    if kind == codes.EXPONENTIAL:
        return first * positive
    if kind == codes.WEIBULL:
        return math.pow(positive / first, second)
    if kind == codes.SHIFTED_WEIBULL:
        return math.pow(max(x - third, 0.0) / first, second)
    if kind == codes.LOGLOGISTIC:
        return math.log1p(math.pow(positive / first, second))
    if kind == codes.GOMPERTZ:
        return first * (math.expm1(second * positive) / second if second != 0 else positive)
    if kind == codes.GAMMA:
        return _gamma_hazard(second, positive / first)
    if kind == codes.LOGNORMAL:
        above = _normal_survival(first, second, math.log(positive))
    elif kind == codes.NORMAL:
        above = _normal_survival(first, second, x)
    elif kind == codes.FOLDED_NORMAL:
        above = 1.0 if x < 0 else _normal_survival(first, second, x) + _normal_survival(-first, second, x)
    elif kind == codes.BETA:
        above = _beta_survival(first, second, x)
    elif kind == codes.TRIANGULAR and first < x < second:
        above = 1 - (x - first) * (x - first) / (second - first) / (third - first)
    elif kind == codes.TRIANGULAR:
        above = (
            0.0 if x >= third else 1.0 if x <= first else (third - x) * (third - x) / (third - second) / (third - first)
        )
    elif kind == codes.UNIFORM and second > first:
        above = max((second - x) / (second - first), 0.0)
    else:
        above = 1.0 if first > x else 0.0
    return -math.log(min(above, 1.0))


@inlined
def at_hazard(kind: int, first: float, second: float, third: float, hazard: float) -> float:
    """The inverse of `cumulative_hazard` where that has a closed form, and else NaN."""
    if kind == codes.WEIBULL or kind == codes.SHIFTED_WEIBULL:
        return first * math.exp(math.log(hazard) / second) + third
    if kind == codes.EXPONENTIAL or (kind == codes.GOMPERTZ and second == 0):
        return hazard / abs(first)
    if kind == codes.LOGLOGISTIC:
        return first * math.pow(math.expm1(hazard), 1 / second)
    if kind == codes.GOMPERTZ:
        return math.log1p(max(second * hazard / first, -1.0)) / second
    return math.nan


@compact
def beyond(kind: int, first: float, second: float, third: float, elapsed: float, more: float) -> float:
    """Where the cumulative hazard has grown by `more` since `elapsed`. With a unit exponential, a conditional draw."""
    hazard = cumulative_hazard(kind, first, second, third, elapsed) + more
    if hazard == math.inf:
        return elapsed
    found = at_hazard(kind, first, second, third, hazard)
    if not math.isnan(found):
        return found
    low, high = elapsed, 2 * elapsed
    while high < 1e300 and cumulative_hazard(kind, first, second, third, high) < hazard:
        low, high = high, 2 * high
    for _ in range(46):
        middle = (low + high) / 2
        low, high = (middle, high) if cumulative_hazard(kind, first, second, third, middle) < hazard else (low, middle)
    return high


@compact
def _beta_survival(a: float, b: float, x: float) -> float:
    """By Lentz's continued fraction, on the side of the mode where it converges."""
    if not 0 < x < 1:
        return 1.0 if x <= 0 else 0.0
    is_mirrored = x > (a + 1) / (a + b + 2)
    a, b, x = (b, a, 1 - x) if is_mirrored else (a, b, x)
    numerator, denominator = 1.0, 1 / (1 - (a + b) * x / (a + 1))
    fraction = denominator
    for term in range(2, 20_000):
        half = term // 2
        factor = (-(a + half) * (a + b + half) if term % 2 else half * (b - half)) * x / ((a + term - 1) * (a + term))
        denominator, numerator = 1 / (1 + factor * denominator), 1 + factor / numerator
        fraction *= numerator * denominator
        if abs(numerator * denominator - 1) < 1e-14:
            break
    log_front = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b) + a * math.log(x) + b * math.log1p(-x)
    below = math.exp(log_front) * fraction / a
    return below if is_mirrored else 1 - below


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
