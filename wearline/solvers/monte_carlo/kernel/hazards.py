"""When a hazard strikes, and which exit it takes, in numba.

A jump comes when ∫λ dt reaches a unit exponential. For steady rates that is a division. A rate that moves is thinned
(Lewis and Shedler, 1979): arrivals come at an upper bound B from interval arithmetic, and each is kept with probability
λ/B. That is exact, however sharply λ changes, and needs no integration.
"""

import math

from wearline.native.calls import compact, inlined
from wearline.solvers.monte_carlo.kernel.event_queue import end_of_steps, outlook, time_scale
from wearline.solvers.monte_carlo.kernel.records import ARRIVE, NEVER, NONE, OUT_OF_DOMAIN, REVIEW, Stage
from wearline.solvers.monte_carlo.kernel.sampling import exponential, uniform
from wearline.solvers.monte_carlo.kernel.state import EventSource, Simulation
from wearline.solvers.monte_carlo.kernel.values import bound, evaluate, is_allowed, peek, report_fault

# The arrivals that a span may be expected to turn down.
_WASTE = 3.0
# Spans, as shares of the time scale: the first to try at a pole, the widest without a bound, and the widest over an
# invalid rate.
_AT_POLE, _WIDEST_UNBOUNDED, _WIDEST_INVALID = 1e-10, 1e-4, 1e-4
# Under importance sampling. Close bounds turn few arrivals down, so that one score decides a jump.
_WIDEST_FORCED = 0.1
# The narrowest span, as a share of the time itself, since a peak at the start may be far shorter than the horizon.
_NARROWEST = 1e-13
# The chance of a jump that may be spread evenly over the span at a pole.
_SPREAD_EVENLY = 1e-3


@inlined
def restart_hazard(sim: Simulation, source: EventSource, stage: Stage) -> None:
    source.rate, source.span, source.narrowest = 0.0, NEVER, 0.0
    if stage.last_rate > stage.first_rate:
        source.budget = exponential(sim, source)


@inlined
def spend_budget(sim: Simulation, source: EventSource) -> None:
    now = sim.history.now
    source.budget = max(source.budget - source.rate * (now - source.since), 1e-300)
    source.since, source.rate = now, 0.0


@inlined
def _total_rate(sim: Simulation, stage: Stage) -> float:
    """There is at least one rate."""
    total, index = 0.0, stage.first_rate
    while True:
        total += evaluate(sim, sim.exits[index].rule)
        index += 1
        if index == stage.last_rate:
            return total


@compact
def _future_rate(sim: Simulation, stage: Stage, time: float) -> float:
    """NaN if a rate would then be invalid."""
    total = 0.0
    for index in range(stage.first_rate, stage.last_rate):
        rate = peek(sim, sim.exits[index].rule, time)
        total += rate if is_allowed(sim, sim.exits[index].rule, rate) else math.nan
    return total


@compact
def _unbounded_mean(sim: Simulation, stage: Stage, span: float) -> float:
    """The mean rate over a tiny span that has no bound, as where a Weibull hazard with a shape below 1 begins."""
    now = sim.history.now
    early, middle = _future_rate(sim, stage, now + span / 4), _future_rate(sim, stage, now + span / 2)
    late = _future_rate(sim, stage, now + span)
    if math.isnan(early + middle + late):
        return _total_rate(sim, stage)
    power = math.log2(late / middle)
    if not (power < 0 and abs(math.log2(middle / early) - power) < 0.01):
        return middle
    if power < -0.999:
        # It has no integral. The message names the rate that is infinite now, or else the first.
        _total_rate(sim, stage)
        report_fault(sim, OUT_OF_DOMAIN, sim.exits[stage.first_rate].rule, math.inf)
        return middle
    return late / (1 + power)


@compact
def _bound_hazard(sim: Simulation, source: EventSource, stage: Stage, reach: float) -> float:
    """Set the rate of arrivals for a span from now, at most to `reach`, and return the span's end."""
    now, scale = sim.history.now, time_scale(sim)
    narrowest = max(source.narrowest, _NARROWEST * now, 1e-140)
    span = min(max(source.span, narrowest), reach - now)
    if sim.score_width:
        span = min(span, max(scale, now) * _WIDEST_FORCED)
    while True:
        end = reach if span >= reach - now else now + span
        bound(sim, stage.bounds, now, end)
        lower, upper, margin = max(sim.results[0], 0.0), sim.results[1], sim.results[2]
        waste = (upper - lower) * min(span, 1 / lower)
        if margin < 0 and upper < math.inf:
            # A rate may turn invalid. Come close to that moment, so that a history that gets there reports it.
            _total_rate(sim, stage)
            ahead = _future_rate(sim, stage, now + span / 2) + _future_rate(sim, stage, end)
            if math.isnan(ahead) and span > _WIDEST_INVALID * scale:
                span /= 2
                continue
        if waste <= _WASTE:
            source.rate, source.thinned, source.narrowest = max(upper, 0.0), 1, 0.0
            source.span = span * max(2.0, min(1e3, 1 / abs(waste))) if end < reach else max(source.span, span)
            return end
        if span <= narrowest or (not waste < math.inf and span <= _AT_POLE * min(scale, 1.0)):
            mean = _unbounded_mean(sim, stage, span)
            if span <= narrowest or sim.fault or mean * span <= _SPREAD_EVENLY:
                source.rate, source.thinned = mean, 0
                source.narrowest, source.span = min(2 * max(span, narrowest), _WIDEST_UNBOUNDED * scale), 64 * span
                return end
        span = max(narrowest, span * (max(1 / 16, 1 / math.sqrt(waste)) if waste < math.inf else 1 / 16))


@compact
def _next_thinned_arrival(sim: Simulation, who: int, stage: Stage) -> float:
    source, now = sim.sources[who], sim.history.now
    steps = end_of_steps(sim, who)
    reach = min(steps, outlook(sim))
    source.action = REVIEW
    if reach <= now:
        return NEVER
    end = _bound_hazard(sim, source, stage, reach)
    arrival = now + source.budget / source.rate
    if arrival <= end:
        source.action = ARRIVE
        return arrival
    return NEVER if end == steps else end


@inlined
def next_steady_arrival(sim: Simulation, source: EventSource, stage: Stage) -> float:
    source.rate, source.thinned, source.action = _total_rate(sim, stage), 0, ARRIVE
    return sim.history.now + source.budget / source.rate


@inlined
def next_arrival(sim: Simulation, who: int, stage: Stage) -> float:
    """When the hazard next arrives or needs review; the source's `action` says which."""
    if stage.bounds != NONE:
        return _next_thinned_arrival(sim, who, stage)
    return next_steady_arrival(sim, sim.sources[who], stage)


@compact
def _choose_among(sim: Simulation, source: EventSource, stage: Stage) -> int:
    left = uniform(sim, source) * (source.rate if source.thinned or stage.bounds == NONE else _total_rate(sim, stage))
    for index in range(stage.first_rate, stage.last_rate):
        left -= evaluate(sim, sim.exits[index].rule)
        if left < 0:
            return sim.exits[index].target
    source.budget, source.rate = exponential(sim, source), 0.0
    return NONE


@inlined
def choose_exit(sim: Simulation, source: EventSource, stage: Stage) -> int:
    """The target of an arrival, in proportion to the rates now, or NONE if it is turned down."""
    if stage.bounds == NONE and stage.last_rate == stage.first_rate + 1:
        return sim.exits[stage.first_rate].target
    return _choose_among(sim, source, stage)
