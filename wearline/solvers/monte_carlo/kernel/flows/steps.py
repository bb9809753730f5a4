"""Levels whose derivatives move, in numba: each step is taken in advance and left as a polynomial for its readers."""

import math

from wearline.native.calls import compact, inlined
from wearline.solvers.monte_carlo.kernel.event_queue import notify, outlook, set_timer, time_scale
from wearline.solvers.monte_carlo.kernel.flows.integrators import (
    CURVE,
    DISTANCE,
    END,
    ERROR,
    PROBE,
    SCALE,
    STAGES,
    START,
    STIFF_LEVELS,
    derive,
    explicit_step,
    level_of,
    linearise,
    row,
    size_of,
    stiff_step,
    stiffness,
)
from wearline.solvers.monte_carlo.kernel.flows.scales import (
    error_ratio,
    note_grazing,
    read_levels,
    read_limits,
    respects_asymptotes,
)
from wearline.solvers.monte_carlo.kernel.records import (
    NEVER,
    NONE,
    NOT_INTEGRABLE,
    OUT_OF_DOMAIN,
    REVIEWING,
    TOO_SHARP,
    Flow,
)
from wearline.solvers.monte_carlo.kernel.state import Simulation, Stepper
from wearline.solvers.monte_carlo.kernel.values import bound, report_fault

# Steps: as a share of the time, and as shares of the time scale. Where nothing can be proved, as for `x > y` with x and
# y equal, they are still taken up to `_LONGEST_UNPROVED`.
_SHORTEST, _LONGEST, _LONGEST_UNPROVED = 1e-13, 1 / 16, 1e-3
# The stiff method is kept while this many of its steps gain on the explicit one.
_TRIAL_STEPS = 20


@inlined
def _straighten(sim: Simulation, flow: Flow) -> None:
    for member in range(size_of(flow)):
        for power in range(3):
            row(sim, flow, CURVE + power)[member] = 0.0


@compact
def _straight_step(sim: Simulation, flow: Flow, step: float) -> bool:
    """Cross a jump or a pole by the derivatives at the middle. True if a stiff level had to be damped."""
    start, end, middle = row(sim, flow, START), row(sim, flow, END), sim.history.now + step / 2
    slopes, onward, is_stiff = row(sim, flow, ERROR), row(sim, flow, PROBE), False
    derive(sim, flow, middle, start, slopes)
    for member in range(size_of(flow)):
        if not math.isfinite(slopes[member]):
            slopes[member] = row(sim, flow, STAGES)[member]
        end[member] = start[member] + step * slopes[member]
    derive(sim, flow, middle, end, onward)
    for member in range(size_of(flow)):
        turn = onward[member] / slopes[member]
        if -math.inf < turn < -1:
            # Euler's implicit step, with the secant for the Jacobian.
            end[member], is_stiff = start[member] + step * slopes[member] / (2 - turn), True
    _straighten(sim, flow)
    return is_stiff


@compact
def _publish(sim: Simulation, flow: Flow, step: float) -> None:
    per_step = 1 / step
    for member in range(size_of(flow)):
        level, start = level_of(sim, flow, member), row(sim, flow, START)[member]
        first, second = row(sim, flow, CURVE)[member], row(sim, flow, CURVE + 1)[member]
        third, variable = row(sim, flow, CURVE + 2)[member], sim.variables[level]
        variable.since, variable.value = sim.history.now, start
        variable.slope = (row(sim, flow, END)[member] - start + first) * per_step
        variable.second = (second + third - first) * per_step * per_step
        variable.third = -(second + 2 * third) * per_step * per_step * per_step
        variable.fourth = third * per_step * per_step * per_step * per_step
        notify(sim, sim.variable_wiring[level])


@inlined
def _choose_method(sim: Simulation, flow: Flow, stepper: Stepper, step: float) -> None:
    """Try the stiff method when stability holds the steps back, and keep it only while it pays."""
    now = sim.history.now
    if stepper.stiff:
        stepper.streak += 1
        if stepper.streak == _TRIAL_STEPS:
            if now - stepper.trial_start < _TRIAL_STEPS * stepper.explicit_step * (1.5 + size_of(flow) / 5):
                stepper.stiff, stepper.trial_after = 0, min(2 * stepper.trial_after, 400)
            stepper.streak, stepper.trial_start = 0, now
    elif step < time_scale(sim) / 200 and size_of(flow) <= STIFF_LEVELS:
        stepper.streak = stepper.streak + 1 if stiffness(sim, flow, step) > 1.5 else max(stepper.streak - 1, 0)
        if stepper.streak >= stepper.trial_after:
            stepper.stiff, stepper.streak, stepper.explicit_step, stepper.trial_start = 1, 0, step, now


@inlined
def _hidden_ratio(sim: Simulation, flow: Flow, end: float) -> float:
    """The most that the published step may have passed over, as a multiple of what is allowed."""
    if flow.roughness == NONE:
        return 0.0
    bound(sim, flow.roughness, sim.history.now, end)
    worst = 0.0
    for member in range(size_of(flow)):
        if math.isnan(sim.results[member]):
            return math.inf
        worst = max(worst, sim.results[member] / row(sim, flow, SCALE)[member])
    return worst * (end - sim.history.now) / sim.hidden_tolerance


@compact
def _require_resolved(sim: Simulation, flow: Flow, end: float) -> None:
    """The shortest step may hold a jump, but not a peak that matters."""
    if flow.roughness == NONE:
        return
    derive(sim, flow, end, row(sim, flow, START), row(sim, flow, PROBE))
    bound(sim, flow.roughness, sim.history.now, end)
    for member in range(size_of(flow)):
        distance, onward = row(sim, flow, DISTANCE)[member], abs(row(sim, flow, PROBE)[member]) * time_scale(sim)
        size = max(sim.magnitudes[level_of(sim, flow, member)].peak, distance if 0 < distance < math.inf else 1.0)
        hidden = sim.results[member] * (end - sim.history.now)
        if 1e-3 * size < hidden < math.inf and 1e-3 * onward < hidden:
            report_fault(sim, TOO_SHARP, sim.links[flow.first_member + member], hidden)


@compact
def _take_step(sim: Simulation, flow: Flow, stepper: Stepper) -> float:
    """Publish a step that meets the tolerance and is proved to pass over no peak, and return its end."""
    now, scale, reach = sim.history.now, time_scale(sim), outlook(sim)
    shortest = _SHORTEST * max(now, 1e-6 * min(scale, 1.0))
    step = _LONGEST * scale if stepper.step == 0 else max(min(stepper.step, _LONGEST * scale), shortest)
    read_limits(sim, flow)
    if stepper.stiff:
        linearise(sim, flow, step)
    growth = 6.0
    while True:
        end = min(now + step, reach)
        if stepper.stiff:
            stiff_step(sim, flow, end - now)
        else:
            explicit_step(sim, flow, end - now)
        sim.nanoseconds += 60 + 40 * size_of(flow)
        ratio = error_ratio(sim, flow, end - now)
        # The fourth root is right for the stiff method, and close enough for the other.
        factor = 0.85 / math.sqrt(math.sqrt(ratio))
        if ratio <= 1 and not respects_asymptotes(sim, flow, end):
            factor = 0.25
        elif ratio <= 1:
            _publish(sim, flow, end - now)
            hidden = _hidden_ratio(sim, flow, end)
            if hidden <= 1 or step <= max(shortest, stepper.unproved):
                if hidden > 1 and stepper.unproved == 0:
                    _require_resolved(sim, flow, end)
                stepper.unproved = min(2 * step, _LONGEST_UNPROVED * scale) if hidden > 1 else 0.0
                stepper.step = step * min(factor, growth, max(0.85 / math.sqrt(hidden), 1.0) if hidden <= 1 else 2.0)
                note_grazing(sim, flow, end)
                _choose_method(sim, flow, stepper, step)
                return end
            factor = min(max(0.85 / math.sqrt(hidden), 0.25), 0.5)
        if step <= shortest:
            # The derivative jumps or ends here. A step this short crosses that with no error to speak of.
            is_stiff = _straight_step(sim, flow, end - now) and size_of(flow) <= STIFF_LEVELS
            _publish(sim, flow, end - now)
            _require_resolved(sim, flow, end)
            stepper.step, stepper.stiff, stepper.streak = 2 * shortest, int(is_stiff), 0
            stepper.explicit_step, stepper.trial_start = 0.0, now
            return end
        step, growth = max(min(step, end - now) * max(factor, 0.1), shortest), 1.0


@compact
def plan_flow(sim: Simulation, who: int) -> None:
    index = sim.plans[who].index
    flow, end = sim.flows[index], NEVER
    running = read_levels(sim, flow)
    if running:
        derive(sim, flow, sim.history.now, row(sim, flow, START), row(sim, flow, STAGES))
        for member in range(size_of(flow)):
            derivative, process = row(sim, flow, STAGES)[member], sim.links[flow.first_member + member]
            if not math.isfinite(derivative):
                report_fault(sim, OUT_OF_DOMAIN, -1 - process, derivative)
            elif not abs(row(sim, flow, START)[member]) < 1e300:
                report_fault(sim, NOT_INTEGRABLE, process, row(sim, flow, START)[member])
    if running and not sim.fault:
        end = _take_step(sim, flow, sim.steppers[index])
    else:
        for member in range(size_of(flow)):
            row(sim, flow, END)[member] = row(sim, flow, START)[member]
        _straighten(sim, flow)
        _publish(sim, flow, 1.0)
    set_timer(sim, who, end, REVIEWING)
