"""Random numbers, in numba.

A draw is a hash (SplitMix64's) of the history's key and the source's own counter. So a history does not depend on the
thread that runs it, and a change to one process leaves the numbers of the others as they were.

For importance sampling, a history may be given a source's first draws as normal scores. The source's counter then
holds its next place in the row in its low half, and the place where its scores end in the next 12 bits. A score that is
used is overwritten by NaN.
"""

import math

import numpy as np

from wearline.distributions.compiled import codes
from wearline.distributions.compiled.draws import (
    STRIDE,
    draw,
    log_gamma_draw,
    mix,
    unit_exponential,
    unit_normal,
    unit_share,
)
from wearline.distributions.compiled.hazards import at_hazard, beyond
from wearline.native.calls import compact, inlined
from wearline.solvers.monte_carlo.kernel.event_queue import set_slot
from wearline.solvers.monte_carlo.kernel.records import NONE
from wearline.solvers.monte_carlo.kernel.state import EventSource, Simulation
from wearline.solvers.monte_carlo.kernel.values import evaluate

MOST_SCORES = 2**12 - 1
_LEAST_SHAPE = 0.1


@inlined
def _draw_bits(sim: Simulation, source: EventSource) -> np.uint64:
    source.stream += STRIDE
    return mix(source.stream + sim.history.key)


@compact
def _given_bits(sim: Simulation, source: EventSource) -> np.uint64:
    source.stream += np.uint64(1)
    return mix(source.stream * STRIDE + sim.history.key)


@compact
def _score(sim: Simulation, source: EventSource) -> float:
    counter = int(np.int64(source.stream))
    place, end = counter & 0xFFFFFFFF, (counter >> 32) & MOST_SCORES
    bits = _given_bits(sim, source)
    if place >= end:
        return unit_normal(bits)
    score, sim.given_scores[place] = sim.given_scores[place], math.nan
    return score


@compact
def _given_share(sim: Simulation, source: EventSource) -> float:
    return min(max(math.erfc(-_score(sim, source) * 0.5**0.5) / 2, 1e-300), 1 - 2.0**-53)


@compact
def _given_exponential(sim: Simulation, source: EventSource) -> float:
    score = _score(sim, source)
    tail = max(math.erfc(abs(score) * 0.5**0.5) / 2, 1e-300)
    return -math.log(tail) if score > 0 else -math.log1p(-tail)


@compact
def _given_draw(sim: Simulation, source: EventSource, kind: int, first: float, second: float, third: float) -> float:
    """It rises with its score. A law that cannot be inverted takes a fresh draw, and leaves its score unused."""
    if kind == codes.EXPONENTIAL or kind == codes.WEIBULL or codes.SHIFTED_WEIBULL <= kind <= codes.GOMPERTZ:
        return at_hazard(kind, first, second, third, _given_exponential(sim, source))
    if kind == codes.GAMMA and second >= _LEAST_SHAPE:
        # Less than 1e-16 of the law lies below that start.
        return first * beyond(kind, 1.0, second, 0.0, 1e-16 ** (1 / second), _given_exponential(sim, source))
    if kind == codes.UNIFORM:
        return first + (second - first) * _given_share(sim, source)
    if kind != codes.NORMAL and kind != codes.LOGNORMAL and kind != codes.FOLDED_NORMAL:
        return draw(kind, _given_bits(sim, source), first, second, third)
    value = first + second * _score(sim, source)
    return math.exp(value) if kind == codes.LOGNORMAL else abs(value) if kind == codes.FOLDED_NORMAL else value


@inlined
def uniform(sim: Simulation, source: EventSource) -> float:
    return _given_share(sim, source) if sim.score_width else unit_share(_draw_bits(sim, source))


@inlined
def exponential(sim: Simulation, source: EventSource) -> float:
    return _given_exponential(sim, source) if sim.score_width else unit_exponential(_draw_bits(sim, source))


@compact
def sample(sim: Simulation, source: EventSource, index: int) -> float:
    """A draw from a law, with its fields as they are now."""
    law = sim.laws[index]
    first = evaluate(sim, law.first)
    if law.kind == codes.FIXED:
        return first
    second = 0.0 if law.second == NONE else evaluate(sim, law.second)
    if law.width != NONE:
        # Only to report one that is negative.
        evaluate(sim, law.width)
    third = 0.0 if law.third == NONE else evaluate(sim, law.third)
    if sim.score_width:
        return _given_draw(sim, source, law.kind, first, second, third)
    return draw(law.kind, _draw_bits(sim, source), first, second, third)


@compact
def sample_beyond(sim: Simulation, source: EventSource, index: int, elapsed: float) -> float:
    """A draw, given that it is above `elapsed`."""
    law = sim.laws[index]
    first = evaluate(sim, law.first)
    if law.kind == codes.FIXED:
        return max(first, elapsed)
    second = 0.0 if law.second == NONE else evaluate(sim, law.second)
    third = 0.0 if law.third == NONE else evaluate(sim, law.third)
    return beyond(law.kind, first, second, third, elapsed, exponential(sim, source))


@inlined
def normal(sim: Simulation, source: EventSource) -> float:
    return _score(sim, source) if sim.score_width else unit_normal(_draw_bits(sim, source))


@inlined
def log_gamma(sim: Simulation, source: EventSource, shape: float) -> float:
    if sim.score_width and shape >= _LEAST_SHAPE:
        return math.log(_given_draw(sim, source, codes.GAMMA, 1.0, shape, 0.0))
    return log_gamma_draw(_given_bits(sim, source) if sim.score_width else _draw_bits(sim, source), shape)


@compact
def draw_effects(sim: Simulation, index: int) -> None:
    """Give a new unit its random effects."""
    component = sim.components[index]
    for place in range(component.first_effect, component.last_effect):
        effect = sim.random_effects[place]
        if sim.gives_effects:
            set_slot(sim, effect.slot, sim.given_effects[place])
        else:
            set_slot(sim, effect.slot, sample(sim, sim.sources[component.first_process], effect.law))
