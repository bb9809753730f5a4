"""When a condition next changes, in numba.

A straight line meets a steady limit in closed form. Any other condition is searched by halving, and a span is passed
over only if interval arithmetic proves that nothing changes in it, so even a brief touch is found.
"""

import math

from wearline.native.calls import compact, inlined
from wearline.solvers.monte_carlo.kernel.event_queue import end_of_steps, outlook, set_signal, set_timer, time_scale
from wearline.solvers.monte_carlo.kernel.records import INSTANT, NEVER, NONE, REVIEWING, TRIGGERING, Condition
from wearline.solvers.monte_carlo.kernel.state import Simulation
from wearline.solvers.monte_carlo.kernel.values import bound, evaluate, line_at, peek

ROUNDING = 2.3e-16
# Where nothing can be proved, as for `x - y > 0` with x and y equal, look at least this often on the time scale.
_WIDEST_UNPROVED = 1e-3


@inlined
def _differs(sim: Simulation, condition: Condition, holds: bool, time: float) -> bool:
    """An undefined condition differs, so that the history stops there and reports it."""
    value = peek(sim, condition.formula, time)
    return (value != 0) != holds or math.isnan(value)


@compact
def _pin_down(sim: Simulation, condition: Condition, holds: bool, before: float, after: float) -> float:
    while True:
        middle = before + (after - before) / 2
        if not before < middle < after or after < 1e-200:
            return after
        if _differs(sim, condition, holds, middle):
            after = middle
        else:
            before = middle


@compact
def _search(sim: Simulation, condition: Condition, holds: bool, reach: float) -> float:
    """The first time up to `reach` at which the condition differs from `holds`, or NEVER."""
    start, scale = sim.history.now, time_scale(sim)
    span, growth, coarse = reach - start, 1.0, 0.0
    while start < reach:
        end = min(start + span, reach)
        narrowest = max(coarse, ROUNDING * max(end, 1e-6 * scale))
        bound(sim, condition.bounds, start, end)
        if sim.results[0] == sim.results[1] == float(holds):
            start, span, growth, coarse = end, max(span * growth, narrowest), 2.0, coarse / 2
        elif span > narrowest:
            span, growth = max(min(span, end - start) / 2, narrowest), 1.0
        elif _differs(sim, condition, holds, end):
            return _pin_down(sim, condition, holds, start, end)
        else:
            coarse = min(2 * narrowest, _WIDEST_UNPROVED * scale)
            start, span = end, coarse
    return NEVER


@compact
def search_ahead(sim: Simulation, who: int, condition: Condition, holds: bool) -> tuple[float, bool]:
    """When the source must next act on a moving condition, and whether it then has truly changed."""
    steps = end_of_steps(sim, who)
    reach = min(steps, outlook(sim))
    found = _search(sim, condition, holds, reach)
    if found < NEVER:
        return found, not math.isnan(peek(sim, condition.formula, found))
    return (NEVER if reach == steps else reach), False


@inlined
def _line_meets(sim: Simulation, condition: Condition, sense: float, strict: bool) -> float:
    variable, now = sim.variables[condition.variable], sim.history.now
    gap = evaluate(sim, condition.limit) - line_at(variable, now)
    if sense == 0:
        sense = 1.0 if gap >= 0 else -1.0
    gap, speed = sense * gap, sense * variable.slope
    if gap < 0 or (gap == 0 and not strict):
        return -1.0
    return now + gap / speed if speed > 0 else NEVER


@inlined
def first_holding(sim: Simulation, who: int, condition: Condition) -> tuple[float, bool]:
    """When the source must next act on a condition, and whether it then holds. The time is -1 if it holds already."""
    if condition.variable != NONE:
        return _line_meets(sim, condition, condition.sense, condition.strict != 0), True
    if evaluate(sim, condition.formula) != 0:
        return -1.0, True
    if condition.bounds == NONE:
        return NEVER, False
    return search_ahead(sim, who, condition, False)


@compact
def _line_changes(sim: Simulation, condition: Condition, holds: bool) -> float:
    sense, strict = (-condition.sense, condition.strict == 0) if holds else (condition.sense, condition.strict != 0)
    due = max(_line_meets(sim, condition, sense, strict), sim.history.now)
    # Rounding may leave the line just short.
    nudge = ROUNDING * max(due, 1e-200)
    while due < NEVER and not _differs(sim, condition, holds, due):
        due, nudge = due + nudge, 2 * nudge
    return due


@compact
def plan_switch(sim: Simulation, who: int) -> None:
    switch = sim.switches[sim.plans[who].index]
    condition = sim.conditions[switch.condition]
    holds = evaluate(sim, condition.formula) != 0
    has_flipped = (sim.slots[switch.slot] != 0) != holds
    set_signal(sim, switch.slot, holds)
    if condition.variable != NONE:
        due = _line_changes(sim, condition, holds)
    elif condition.bounds != NONE:
        due = search_ahead(sim, who, condition, holds)[0]
    else:
        return
    end_of_instant = sim.history.now * (1 + INSTANT) + 1e-190
    if due > end_of_instant:
        set_timer(sim, who, due, TRIGGERING)
    elif has_flipped and not _differs(sim, condition, holds, end_of_instant):
        # Rounding can make a condition flutter as it is crossed, which is still one change.
        set_timer(sim, who, end_of_instant, TRIGGERING)
    else:
        # A condition that holds for an instant only is judged before it is released.
        set_timer(sim, who, due, REVIEWING)
