"""How Wiener and gamma processes plan and take their steps, in numba.

A step's end is drawn exactly, and cut short where the path first reaches a threshold or a value that it is compared
with. With steady coefficients, and nothing that follows the level between events, steps may be of any length.
"""

import math

from wearline.native.calls import compact, inlined
from wearline.solvers.monte_carlo.kernel.bridges import cut_at_jump, interrupt_wear, touch_chance, touch_share
from wearline.solvers.monte_carlo.kernel.event_queue import outlook, set_slope, set_timer, time_scale
from wearline.solvers.monte_carlo.kernel.processes import cause_of_crossing, fail_level, run_clocks
from wearline.solvers.monte_carlo.kernel.records import (
    INSTANT,
    JUMPING,
    NEVER,
    NONE,
    NOT_INTEGRABLE,
    OUT_OF_DOMAIN,
    Process,
    Wear,
)
from wearline.solvers.monte_carlo.kernel.sampling import log_gamma, normal, uniform
from wearline.solvers.monte_carlo.kernel.state import Simulation, WearStep
from wearline.solvers.monte_carlo.kernel.values import evaluate, is_allowed, peek, report_fault

# A step passes a compared value by this share, so that a strict comparison holds too.
_PAST = 1e-9
_GAUSS = 0.5 - math.sqrt(3) / 6
# Standard deviations, for each square root of the resolution, so that finer runs take shorter steps here too.
_REACH = 2.0
# The shortest step, as a share of the time.
_SHORTEST = 1e-9


@inlined
def _set_bounds(sim: Simulation, process: Process, step: WearStep) -> tuple[float, float, float]:
    """Find the nearest levels that end a step. Returns the lower and upper thresholds, and the scale of the way."""
    lower, upper, level, initial = -NEVER, NEVER, step.first, evaluate(sim, process.initial)
    for index in range(process.first_threshold, process.last_threshold):
        if index - process.first_threshold < process.upper_thresholds:
            upper = evaluate(sim, sim.conditions[index].limit)
        else:
            lower = evaluate(sim, sim.conditions[index].limit)
    step.floor, step.ceiling = lower, upper
    way = min(upper - min(initial, level), max(initial, level) - lower)
    farthest = 0.0
    for link in range(process.first_limit, process.last_limit):
        limit = peek(sim, sim.links[link], sim.history.now)
        if not math.isfinite(limit):
            continue
        margin = _PAST * (abs(limit) + abs(limit - initial))
        farthest = max(farthest, abs(limit - initial), abs(limit - level))
        # From the very value, a Wiener path would touch it again at once, and for ever.
        if limit > level + 2 * margin:
            step.ceiling = min(step.ceiling, limit + margin)
        elif limit < level - 2 * margin:
            step.floor = max(step.floor, limit - margin)
    return lower, upper, way if way < NEVER or farthest == 0 else farthest


@compact
def _rates_at(sim: Simulation, wear: Wear, time: float) -> tuple[float, float]:
    """How fast the mean grows, and the variance of a Wiener process or the shape of a gamma process."""
    rate, spread = peek(sim, wear.rate, time), peek(sim, wear.spread, time)
    if not (is_allowed(sim, wear.rate, rate) and is_allowed(sim, wear.spread, spread)):
        return math.nan, math.nan
    return (wear.sense * rate * spread, rate) if wear.is_gamma else (rate, spread * spread)


@compact
def _rates_now(sim: Simulation, wear: Wear) -> tuple[float, float]:
    rate, spread = evaluate(sim, wear.rate), evaluate(sim, wear.spread)
    return (wear.sense * rate * spread, rate) if wear.is_gamma else (rate, spread * spread)


@inlined
def _longest(sim: Simulation, wear: Wear, step: WearStep, way: float, mean: float, spread: float) -> float:
    length, width = NEVER, step.ceiling - step.floor
    variance = (mean * mean / spread if spread > 0 else 0.0) if wear.is_gamma else spread
    if wear.is_stepped or sim.trace_room:
        length = min(way / max(abs(mean), 1e-300), way * way / max(variance, 1e-300)) / sim.wear_resolution
    if not wear.is_gamma and width < NEVER:
        # Too short to reach both.
        length = min(length, width / max(4 * abs(mean), 1e-300), width * width / max(64 * variance, 1e-300))
    return length


@compact
def _stays_defined(sim: Simulation, who: int, time: float, variance: float) -> bool:
    """Whether a Wiener process's coefficients are valid wherever a step of this variance could end."""
    process = sim.processes[who]
    wear, step, line = sim.wears[process.wear], sim.wear_steps[process.wear], sim.variables[process.level]
    reach, is_defined = _REACH * math.sqrt(variance * sim.wear_resolution), True
    for level in (max(step.first - reach, step.floor), min(step.first + reach, step.ceiling)):
        line.value = level
        is_defined &= not math.isnan(_rates_at(sim, wear, time)[0])
    line.value = step.first
    return is_defined


@compact
def _foresee(sim: Simulation, who: int, length: float, way: float) -> tuple[float, float, float]:
    """A length over which moving coefficients change little, and their means over it by Gauss's two points."""
    process, now = sim.processes[who], sim.history.now
    wear, step, line = sim.wears[process.wear], sim.wear_steps[process.wear], sim.variables[process.level]
    pace, shortest = sim.statuses[process.component].pace, _SHORTEST * max(now, 1e-6 * time_scale(sim))
    while True:
        line.slope = 0.0
        line.slope = pace * _rates_at(sim, wear, now + _GAUSS * length)[0]
        early, late = _rates_at(sim, wear, now + _GAUSS * length), _rates_at(sim, wear, now + (1 - _GAUSS) * length)
        line.slope = 0.0
        mean, spread = pace * (early[0] + late[0]) / 2, pace * (early[1] + late[1]) / 2
        if length <= shortest:
            if math.isnan(mean):
                # To name the coefficient that is at fault.
                _rates_now(sim, wear)
                report_fault(sim, OUT_OF_DOMAIN, wear.rate, peek(sim, wear.rate, now + length))
                return length, 0.0, 0.0
            return length, mean, spread
        scale = way
        if way == NEVER:
            scale = abs(mean) * time_scale(sim) + (0.0 if wear.is_gamma else math.sqrt(spread * time_scale(sim)))
        allowed = scale / (sim.wear_resolution * sim.wear_resolution * length)
        is_even = abs(late[0] - early[0]) <= allowed and (wear.is_gamma or abs(late[1] - early[1]) <= allowed * scale)
        is_short = is_even and length <= _longest(sim, wear, step, way, mean, spread)
        if is_short and (wear.is_gamma or _stays_defined(sim, who, now + length / 2, spread * length)):
            return length, mean, spread
        length /= 2


@inlined
def _next_look(sim: Simulation) -> float:
    for index in range(sim.history.next_observation, sim.observation_count):
        if sim.observation_times[index] > sim.history.now * (1 + INSTANT):
            return sim.observation_times[index]
    return NEVER


@inlined
def _draw_step(sim: Simulation, who: int, growth: float) -> float:
    """Draw where a step ends, given its mean growth. Returns the share of it up to a floor or a ceiling."""
    source, index = sim.sources[who], sim.processes[who].wear
    step = sim.wear_steps[index]
    step.reaches = 0
    if sim.wears[index].is_gamma:
        drawn = math.exp(log_gamma(sim, source, step.spread)) / step.spread if step.spread > 0 else 0.0
        step.last = step.landing = step.first + growth * drawn
        step.reaches = int(step.last >= step.ceiling) - int(step.last <= step.floor)
        return cut_at_jump(sim, source, step) if step.reaches else 1.0
    step.last = step.landing = step.first + growth + math.sqrt(step.spread) * normal(sim, source)
    for sense, limit in ((1, step.ceiling), (-1, step.floor)):
        before, after = sense * (limit - step.first), sense * (limit - step.last)
        chance = touch_chance(before, after, step.spread) if before < NEVER else 0.0
        if chance > 0 and uniform(sim, source) < chance:
            step.reaches, step.last, step.landing = sense, limit, limit
            return touch_share(sim, source, before, after, step.spread)
    return 1.0


@compact
def plan_wear(sim: Simulation, who: int) -> None:
    process, source, now = sim.processes[who], sim.sources[who], sim.history.now
    wear, step, status = sim.wears[process.wear], sim.wear_steps[process.wear], sim.statuses[process.component]
    interrupt_wear(sim, who)
    if process.has_clocks:
        run_clocks(sim, process, status.pace)
    step.start, step.first, step.fails = now, sim.variables[process.level].value, 0
    sim.variables[process.level].since = now
    if not status.running:
        set_timer(sim, who, NEVER, JUMPING)
        return
    lower, upper, way = _set_bounds(sim, process, step)
    if not lower < step.first < upper:
        if not math.isfinite(step.first):
            report_fault(sim, NOT_INTEGRABLE, who, step.first)
        step.fails = 1
        set_timer(sim, who, now, JUMPING)
        return
    length = min(outlook(sim) - now, max(step.next_length, 1e-6 * time_scale(sim) * (not wear.looks_ahead)))
    if wear.is_stepped or sim.trace_room:
        length = min(length, time_scale(sim) / sim.wear_resolution)
    length = min(max(length, _SHORTEST * now), _next_look(sim) - now)
    if wear.looks_ahead:
        length, mean, spread = _foresee(sim, who, length, way)
    else:
        mean, spread = _rates_now(sim, wear)
        mean, spread = status.pace * mean, status.pace * spread
        length = min(length, max(_longest(sim, wear, step, way, mean, spread), _SHORTEST * now))
    step.spread, step.next_length = spread * length, (2 if wear.looks_ahead else 4) * length
    share = _draw_step(sim, who, mean * length)
    step.is_under_way, step.spread, source.deadline = 1, share * step.spread, now + share * length
    step.fails = int(not lower < step.landing < upper)
    if source.deadline > now:
        set_slope(sim, process.level, (step.last - step.first) / (source.deadline - now))
    set_timer(sim, who, source.deadline, JUMPING)


@compact
def fire_wear(sim: Simulation, who: int) -> None:
    interrupt_wear(sim, who)
    if sim.wear_steps[sim.processes[who].wear].fails and not sim.sources[who].failed:
        sim.last_jumper = who
        fail_level(sim, who, NONE, cause_of_crossing(sim, who))


@compact
def pause_wear(sim: Simulation, time: float) -> None:
    """Bring every random path to a time before the next event. Nothing of its future is then drawn yet."""
    sim.history.now = max(sim.history.now, time)
    for who in range(sim.process_count):
        if sim.processes[who].wear != NONE:
            interrupt_wear(sim, who)
