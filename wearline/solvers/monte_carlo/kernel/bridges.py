"""Wiener and gamma paths between two known points, in numba: where they stand, and when they reach a level."""

import math

from wearline.native.calls import compact, inlined
from wearline.solvers.monte_carlo.kernel.event_queue import set_variable, unsettle
from wearline.solvers.monte_carlo.kernel.records import NEVER, NONE
from wearline.solvers.monte_carlo.kernel.sampling import log_gamma, normal, uniform
from wearline.solvers.monte_carlo.kernel.state import EventSource, Simulation, WearStep
from wearline.solvers.monte_carlo.kernel.values import variable_at

# Over a span with this little shape, a gamma process grows by what is as good as one jump.
_ONE_JUMP = 1e-4
_MOST_TRIES = 100_000


@inlined
def touch_chance(before: float, after: float, variance: float) -> float:
    """Of a Wiener path between points that are so far short of a level."""
    if before <= 0 or after <= 0:
        return 1.0
    exponent = 2 * before * after
    return math.exp(-exponent / variance) if exponent < 45 * variance else 0.0


@compact
def touch_share(sim: Simulation, source: EventSource, before: float, after: float, variance: float) -> float:
    """How far through a step a Wiener path first touches a level, given that it does.

    Its odds are inverse Gaussian, and are drawn as by Michael, Schucany and Haas (1976).
    """
    after = max(abs(after), 1e-12 * before)
    half = normal(sim, source) ** 2 * variance / (2 * before * after)
    root = 1 / (1 + half + math.sqrt(half * (2 + half)))
    odds = before / after * (root if uniform(sim, source) * (1 + root) <= 1 else 1 / root)
    return odds / (1 + odds)


@inlined
def _beta(sim: Simulation, source: EventSource, one: float, other: float) -> float:
    return 1 / (1 + math.exp(min(log_gamma(sim, source, other) - log_gamma(sim, source, one), 700.0)))


@compact
def cut_at_jump(sim: Simulation, source: EventSource, step: WearStep) -> float:
    """End a gamma step at the jump that passes its bound, found by halving. Returns the share that is left of it."""
    share, width, before, after = 0.0, 1.0, step.first, step.last
    while width * step.spread > _ONE_JUMP and width > 1e-12:
        width /= 2
        middle = before + (after - before) * _beta(sim, source, width * step.spread, width * step.spread)
        if step.floor < middle < step.ceiling:
            share, before = share + width, middle
        else:
            after = middle
    step.last, step.landing = before, after
    return share + width * uniform(sim, source)


@inlined
def _wiener_within(sim: Simulation, source: EventSource, step: WearStep, share: float) -> float:
    deviation, chord = math.sqrt(step.spread * share * (1 - share)), step.first + share * (step.last - step.first)
    if step.reaches:
        # Up to its first touch, the distance from the level is that of a bridge in three dimensions.
        along = abs(chord - step.last) + deviation * normal(sim, source)
        across = deviation * deviation * -2 * math.log(uniform(sim, source))
        return step.last - step.reaches * math.sqrt(along * along + across)
    for _ in range(_MOST_TRIES):
        level, clear = chord + deviation * normal(sim, source), 1.0
        for end, variance in ((step.first, share * step.spread), (step.last, (1 - share) * step.spread)):
            if step.ceiling < NEVER:
                clear *= 1 - touch_chance(step.ceiling - end, step.ceiling - level, variance)
            if step.floor > -NEVER:
                clear *= 1 - touch_chance(end - step.floor, level - step.floor, variance)
        if clear == 1 or uniform(sim, source) < clear:
            return level
    return chord


@compact
def interrupt_wear(sim: Simulation, who: int) -> None:
    """Draw where a random path stands now, and forget the rest of its step."""
    process, source = sim.processes[who], sim.sources[who]
    step, lapse = sim.wear_steps[process.wear], sim.history.now - sim.wear_steps[process.wear].start
    if not step.is_under_way:
        return
    step.is_under_way, level = 0, step.first
    if sim.history.now >= source.deadline:
        level = step.landing
    elif lapse > 0:
        share, step.next_length = lapse / (source.deadline - step.start), 2 * lapse
        if not sim.wears[process.wear].is_gamma:
            level = _wiener_within(sim, source, step, share)
        elif step.last != step.first:
            level += (step.last - level) * _beta(sim, source, share * step.spread, (1 - share) * step.spread)
    sim.variables[process.level].slope = 0.0
    set_variable(sim, process.level, level)
    unsettle(sim, who)


@inlined
def level_now(sim: Simulation, who: int) -> float:
    """A continuous process's true value. Between the ends of a random step, its variable holds only their chord."""
    process = sim.processes[who]
    if process.wear != NONE:
        interrupt_wear(sim, who)
    return variable_at(sim.variables[process.level], sim.history.now)
