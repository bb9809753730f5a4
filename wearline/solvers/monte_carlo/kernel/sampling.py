"""Random numbers, in numba.

A draw is a hash (SplitMix64's) of the history's key and the source's own counter. So a history does not depend on the
thread that runs it, and a change to one process leaves the numbers of the others as they were.
"""

import numpy as np

from wearline.distributions.compiled.codes import FIXED
from wearline.distributions.compiled.draws import (
    STRIDE,
    draw,
    log_gamma_draw,
    mix,
    unit_exponential,
    unit_normal,
    unit_share,
)
from wearline.distributions.compiled.hazards import beyond
from wearline.native.calls import compact, inlined
from wearline.solvers.monte_carlo.kernel.event_queue import set_slot
from wearline.solvers.monte_carlo.kernel.records import NONE
from wearline.solvers.monte_carlo.kernel.state import EventSource, Simulation
from wearline.solvers.monte_carlo.kernel.values import evaluate


@inlined
def _draw_bits(sim: Simulation, source: EventSource) -> np.uint64:
    source.stream += STRIDE
    return mix(source.stream + sim.history.key)


@inlined
def uniform(sim: Simulation, source: EventSource) -> float:
    return unit_share(_draw_bits(sim, source))


@inlined
def exponential(sim: Simulation, source: EventSource) -> float:
    return unit_exponential(_draw_bits(sim, source))


@compact
def sample(sim: Simulation, source: EventSource, index: int) -> float:
    """A draw from a law, with its fields as they are now."""
    law = sim.laws[index]
    first = evaluate(sim, law.first)
    if law.kind == FIXED:
        return first
    second = 0.0 if law.second == NONE else evaluate(sim, law.second)
    if law.width != NONE:
        # Only to report one that is negative.
        evaluate(sim, law.width)
    return draw(
        law.kind, _draw_bits(sim, source), first, second, 0.0 if law.third == NONE else evaluate(sim, law.third)
    )


@compact
def sample_beyond(sim: Simulation, source: EventSource, index: int, elapsed: float) -> float:
    """A draw, given that it is above `elapsed`."""
    law = sim.laws[index]
    first = evaluate(sim, law.first)
    if law.kind == FIXED:
        return max(first, elapsed)
    second = 0.0 if law.second == NONE else evaluate(sim, law.second)
    third = 0.0 if law.third == NONE else evaluate(sim, law.third)
    return beyond(law.kind, first, second, third, elapsed, exponential(sim, source))


@inlined
def normal(sim: Simulation, source: EventSource) -> float:
    return unit_normal(_draw_bits(sim, source))


@inlined
def log_gamma(sim: Simulation, source: EventSource, shape: float) -> float:
    return log_gamma_draw(_draw_bits(sim, source), shape)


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
