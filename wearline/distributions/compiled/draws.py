"""Draws from 64 random bits, in numba."""

import math

import numpy as np

from wearline.arrays import Floats
from wearline.distributions.compiled import codes
from wearline.distributions.compiled.hazards import at_hazard
from wearline.native.calls import compact, inlined

STRIDE = np.uint64(0x9E3779B97F4A7C15)
_FIRST_FACTOR, _SECOND_FACTOR = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_LAYERS = 256
# Where the tail of the exponential ziggurat begins (Marsaglia and Tsang, 2000).
_TAIL = 7.69711747013104972


def _layer_widths() -> Floats:
    area = (_TAIL + 1) * math.exp(-_TAIL)
    widths = [_TAIL + 1, _TAIL]
    while len(widths) < _LAYERS:
        widths.append(-math.log(area / widths[-1] + math.exp(-widths[-1])))
    return np.array([*widths, 0.0])


_WIDTHS = _layer_widths()
_HEIGHTS = np.exp(-_WIDTHS)


@inlined
def mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_FACTOR
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_FACTOR
    return bits ^ (bits >> np.uint64(31))


@inlined
def _more(bits: np.uint64) -> np.uint64:
    """Further bits for the same draw, so that every draw moves the counter by one."""
    return mix(bits + STRIDE)


@inlined
def unit_share(bits: np.uint64) -> float:
    """Strictly between 0 and 1."""
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def _layer(bits: np.uint64) -> np.uint64:
    return bits & np.uint64(_LAYERS - 1)


@compact
def _exponential_at_the_rim(bits: np.uint64) -> float:
    while True:
        layer, above = _layer(bits), _layer(bits) + np.uint64(1)
        value: float = unit_share(bits) * _WIDTHS[layer]
        if value < _WIDTHS[above]:
            return value
        bits = _more(bits)
        if layer == 0:
            return _TAIL - math.log(unit_share(bits))
        if _HEIGHTS[layer] + unit_share(bits) * (_HEIGHTS[above] - _HEIGHTS[layer]) < math.exp(-value):
            return value
        bits = _more(bits)


@inlined
def unit_exponential(bits: np.uint64) -> float:
    value: float = unit_share(bits) * _WIDTHS[_layer(bits)]
    return value if value < _WIDTHS[_layer(bits) + np.uint64(1)] else _exponential_at_the_rim(bits)


@compact
def unit_normal(bits: np.uint64) -> float:
    """Marsaglia's polar method."""
    while True:
        across, up = 2 * unit_share(bits) - 1, 2 * unit_share(_more(bits)) - 1
        radius = across * across + up * up
        if radius < 1:
            return across * math.sqrt(-2 * math.log(radius) / radius)
        bits = _more(_more(bits))


@compact
def _gamma(bits: np.uint64, shape: float) -> float:
    """Marsaglia and Tsang's method, with scale 1."""
    boost = unit_share(bits) ** (1 / shape) if shape < 1 else 1.0
    centre = shape + (2 / 3 if shape < 1 else -1 / 3)
    while True:
        bits = _more(bits)
        normal = unit_normal(mix(~bits))
        root = 1 + normal / math.sqrt(9 * centre)
        cube = root * root * root
        if cube > 0 and math.log(unit_share(bits)) < normal * normal / 2 + centre * (1 - cube + math.log(cube)):
            return boost * centre * cube


@compact
def log_gamma_draw(bits: np.uint64, shape: float) -> float:
    """The logarithm of a gamma draw of scale 1, which does not underflow for a tiny shape."""
    if shape >= 1:
        return math.log(_gamma(bits, shape))
    return math.log(_gamma(mix(bits ^ STRIDE), shape + 1)) - unit_exponential(bits) / shape


@inlined
def draw(kind: int, bits: np.uint64, first: float, second: float, third: float) -> float:
    """From any law but a fixed one. Fields that it does not have are 0."""
    if kind == codes.EXPONENTIAL or kind == codes.WEIBULL or codes.SHIFTED_WEIBULL <= kind <= codes.GOMPERTZ:
        return at_hazard(kind, first, second, third, unit_exponential(bits))
    if kind == codes.BETA:
        one = _gamma(bits, first)
        return one / max(one + _gamma(mix(bits ^ STRIDE), second), 1e-300)
    if kind == codes.TRIANGULAR:
        # A mixture of the least and the greatest of two uniform draws.
        one, other = unit_share(bits), unit_share(_more(bits))
        return first + (third - second) * min(one, other) + (second - first) * max(one, other)
    if kind == codes.GAMMA:
        return first * _gamma(bits, second)
    if kind == codes.UNIFORM:
        return first + (second - first) * unit_share(bits)
    value = first + second * unit_normal(bits)
    if kind == codes.LOGNORMAL:
        return math.exp(value)
    return abs(value) if kind == codes.FOLDED_NORMAL else value
