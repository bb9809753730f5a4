"""Random numbers, in numba.

A draw is a hash (SplitMix64's) of the history's key and the agent's own counter. So a history does not depend on the
thread that runs it, and a change to one process leaves the numbers of the others as they were.
"""

import math

import numpy as np

from wearline.arrays import Floats
from wearline.solvers.monte_carlo.kernel.records import (
    EXPONENTIAL,
    FIXED,
    FOLDED_NORMAL,
    GAMMA,
    LOGNORMAL,
    NONE,
    WEIBULL,
)
from wearline.solvers.monte_carlo.kernel.state import Agent, Simulation
from wearline.solvers.monte_carlo.kernel.values import evaluate
from wearline.solvers.native.calls import compact, inlined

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
def _draw_bits(sim: Simulation, agent: Agent) -> np.uint64:
    agent.stream += STRIDE
    return mix(agent.stream + sim.history.key)


@inlined
def _more(bits: np.uint64) -> np.uint64:
    """Further bits for the same draw, so that every draw moves the counter by one."""
    return mix(bits + STRIDE)


@inlined
def _share(bits: np.uint64) -> float:
    """Strictly between 0 and 1."""
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def _layer(bits: np.uint64) -> np.uint64:
    return bits & np.uint64(_LAYERS - 1)


@inlined
def uniform(sim: Simulation, agent: Agent) -> float:
    return _share(_draw_bits(sim, agent))


@compact
def _exponential_at_the_rim(bits: np.uint64) -> float:
    while True:
        layer, above = _layer(bits), _layer(bits) + np.uint64(1)
        value: float = _share(bits) * _WIDTHS[layer]
        if value < _WIDTHS[above]:
            return value
        bits = _more(bits)
        if layer == 0:
            return _TAIL - math.log(_share(bits))
        if _HEIGHTS[layer] + _share(bits) * (_HEIGHTS[above] - _HEIGHTS[layer]) < math.exp(-value):
            return value
        bits = _more(bits)


@inlined
def exponential(sim: Simulation, agent: Agent) -> float:
    bits = _draw_bits(sim, agent)
    value: float = _share(bits) * _WIDTHS[_layer(bits)]
    return value if value < _WIDTHS[_layer(bits) + np.uint64(1)] else _exponential_at_the_rim(bits)


@compact
def _normal(bits: np.uint64) -> float:
    """Marsaglia's polar method."""
    while True:
        across, up = 2 * _share(bits) - 1, 2 * _share(_more(bits)) - 1
        radius = across * across + up * up
        if radius < 1:
            return across * math.sqrt(-2 * math.log(radius) / radius)
        bits = _more(_more(bits))


@compact
def _gamma(bits: np.uint64, shape: float) -> float:
    """Marsaglia and Tsang's method, with scale 1."""
    boost = _share(bits) ** (1 / shape) if shape < 1 else 1.0
    centre = shape + (2 / 3 if shape < 1 else -1 / 3)
    while True:
        bits = _more(bits)
        normal = _normal(mix(~bits))
        root = 1 + normal / math.sqrt(9 * centre)
        cube = root * root * root
        if cube > 0 and math.log(_share(bits)) < normal * normal / 2 + centre * (1 - cube + math.log(cube)):
            return boost * centre * cube


@compact
def sample(sim: Simulation, agent: Agent, index: int) -> float:
    """A draw from a law, with its fields as they are now."""
    law = sim.laws[index]
    first = evaluate(sim, law.first)
    if law.kind == FIXED:
        return first
    if law.kind == EXPONENTIAL:
        return exponential(sim, agent) / abs(first)
    second = evaluate(sim, law.second)
    if law.kind == WEIBULL:
        return first * math.exp(math.log(exponential(sim, agent)) / second)
    bits = _draw_bits(sim, agent)
    if law.kind == GAMMA:
        return first * _gamma(bits, second)
    if law.width != NONE:
        return first + evaluate(sim, law.width) * _share(bits)
    value = first + second * _normal(bits)
    if law.kind == LOGNORMAL:
        return math.exp(value)
    return abs(value) if law.kind == FOLDED_NORMAL else value
