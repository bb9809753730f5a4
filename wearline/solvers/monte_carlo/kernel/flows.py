"""Levels whose derivatives move, in numba: each step is taken in advance and left as a polynomial for its readers."""

import math

from wearline.solvers.monte_carlo.kernel.agenda import notify, outlook, set_timer, time_scale
from wearline.solvers.monte_carlo.kernel.integrators import (
    CURVE,
    END,
    ERROR,
    SCALE,
    SLACK,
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
from wearline.solvers.monte_carlo.kernel.records import NEVER, NOT_INTEGRABLE, OUT_OF_DOMAIN, REVIEWING, Flow
from wearline.solvers.monte_carlo.kernel.state import Simulation, Stepper
from wearline.solvers.monte_carlo.kernel.values import mover_at, report_fault
from wearline.solvers.native.calls import compact, inlined

# As a share of the time.
_SHORTEST = 1e-13
# Errors are relative down to this share of a level's peak: a level that passes through 0, and one that only decays.
_SLACK_AROUND_ZERO, _SLACK_IN_DECAY = 1e-3, 1e-9
# The stiff method is kept while this many of its steps gain on the explicit one.
_TRIAL_STEPS = 20


@inlined
def _read_levels(sim: Simulation, flow: Flow) -> bool:
    """Fill the rows `START` and `SLACK`, and say whether any level is running."""
    running = False
    for member in range(size_of(flow)):
        process = sim.processes[sim.links[flow.first_member + member]]
        mover, magnitude = sim.movers[process.level], sim.magnitudes[process.level]
        level = mover_at(mover, sim.history.now)
        magnitude.peak = max(magnitude.peak, abs(level))
        magnitude.has_been_zero |= int(level == 0 or (level < 0) != (mover.value < 0))
        row(sim, flow, START)[member] = level
        share = _SLACK_AROUND_ZERO if magnitude.has_been_zero else _SLACK_IN_DECAY
        row(sim, flow, SLACK)[member] = share * magnitude.peak
        running |= sim.statuses[process.component].running != 0
    return running


@inlined
def _error_ratio(sim: Simulation, flow: Flow, step: float) -> float:
    """The worst error over what is allowed, or infinity."""
    worst, slack = 0.0, row(sim, flow, SLACK)
    for member in range(size_of(flow)):
        start, end, error = row(sim, flow, START)[member], row(sim, flow, END)[member], row(sim, flow, ERROR)[member]
        if not math.isfinite(end + error):
            return math.inf
        if slack[member] == 0 and row(sim, flow, STAGES)[member] == 0:
            # A level that leaves 0 from rest has no scale yet, so the first trial lends it one.
            slack[member] = _SLACK_AROUND_ZERO * abs(step * row(sim, flow, STAGES + 1)[member])
        scale = row(sim, flow, SCALE)[member] = max(abs(start), abs(end), slack[member], 1e-290)
        worst = max(worst, abs(error) / scale)
    return worst / sim.flow_tolerance


@inlined
def _straight_step(sim: Simulation, flow: Flow, step: float, speed: float) -> None:
    for member in range(size_of(flow)):
        change = speed * step * row(sim, flow, STAGES)[member] if speed else 0.0
        row(sim, flow, END)[member] = row(sim, flow, START)[member] + change
        for power in range(3):
            row(sim, flow, CURVE + power)[member] = 0.0


@compact
def _publish(sim: Simulation, flow: Flow, step: float) -> None:
    per_step = 1 / step
    for member in range(size_of(flow)):
        level, start = level_of(sim, flow, member), row(sim, flow, START)[member]
        first, second = row(sim, flow, CURVE)[member], row(sim, flow, CURVE + 1)[member]
        third, mover = row(sim, flow, CURVE + 2)[member], sim.movers[level]
        mover.since, mover.value = sim.history.now, start
        mover.slope = (row(sim, flow, END)[member] - start + first) * per_step
        mover.second = (second + third - first) * per_step * per_step
        mover.third = -(second + 2 * third) * per_step * per_step * per_step
        mover.fourth = third * per_step * per_step * per_step * per_step
        notify(sim, sim.mover_wiring[level])


@inlined
def _choose_method(sim: Simulation, flow: Flow, stepper: Stepper, step: float) -> None:
    """Try the stiff method when stability holds the steps back, and keep it only while it pays."""
    now = sim.history.now
    if stepper.stiff:
        stepper.streak += 1
        if stepper.streak == _TRIAL_STEPS:
            if now - stepper.trial_start < _TRIAL_STEPS * stepper.explicit_step * (1.5 + size_of(flow) / 5):
                stepper.stiff, stepper.patience = 0, min(2 * stepper.patience, 400)
            stepper.streak, stepper.trial_start = 0, now
    elif step < time_scale(sim) / 200 and size_of(flow) <= STIFF_LEVELS:
        stepper.streak = stepper.streak + 1 if stiffness(sim, flow, step) > 1.5 else max(stepper.streak - 1, 0)
        if stepper.streak >= stepper.patience:
            stepper.stiff, stepper.streak, stepper.explicit_step, stepper.trial_start = 1, 0, step, now


@compact
def _take_step(sim: Simulation, flow: Flow, stepper: Stepper) -> float:
    """Find a step that meets the tolerance, and return its end."""
    now, scale, reach = sim.history.now, time_scale(sim), outlook(sim)
    shortest = _SHORTEST * max(now, 1e-6 * scale)
    step = sim.longest_step * scale if stepper.step == 0 else max(min(stepper.step, sim.longest_step * scale), shortest)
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
        ratio = _error_ratio(sim, flow, end - now)
        # The fourth root is right for the stiff method, and close enough for the other.
        factor = 0.85 / math.sqrt(math.sqrt(ratio))
        if ratio <= 1:
            stepper.step = step * min(factor, growth)
            _choose_method(sim, flow, stepper, step)
            return end
        if step <= shortest:
            # The derivative jumps or ends here. A step this short crosses that with no error to speak of.
            _straight_step(sim, flow, end - now, 1.0)
            stepper.step, stepper.stiff = 2 * shortest, 0
            return end
        step, growth = max(min(step, end - now) * max(factor, 0.1), shortest), 1.0


@compact
def plan_flow(sim: Simulation, who: int) -> None:
    index = sim.plans[who].index
    flow, end = sim.flows[index], NEVER
    running = _read_levels(sim, flow)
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
        _publish(sim, flow, end - sim.history.now)
    else:
        _straight_step(sim, flow, 1.0, 0.0)
        _publish(sim, flow, 1.0)
    set_timer(sim, who, end, REVIEWING)
