"""How processes plan and make their jumps, in numba."""

import math

from wearline.native.calls import compact, inlined
from wearline.solvers.monte_carlo.kernel.crossings import ROUNDING, first_holding
from wearline.solvers.monte_carlo.kernel.event_queue import (
    is_now,
    ranked,
    set_signal,
    set_slope,
    set_slot,
    set_timer,
    set_variable,
    unsettle,
)
from wearline.solvers.monte_carlo.kernel.hazards import (
    choose_exit,
    next_arrival,
    next_steady_arrival,
    restart_hazard,
    spend_budget,
)
from wearline.solvers.monte_carlo.kernel.recording import count, note
from wearline.solvers.monte_carlo.kernel.records import (
    ARRIVE,
    CROSSED,
    ENTERED,
    JUMPING,
    NEVER,
    NO_WORK,
    NONE,
    REVIEW,
    TIME_OUT,
    TRIGGER,
    TRIGGERING,
    Process,
    Stage,
)
from wearline.solvers.monte_carlo.kernel.sampling import exponential, sample, sample_beyond, uniform
from wearline.solvers.monte_carlo.kernel.state import EventSource, Simulation
from wearline.solvers.monte_carlo.kernel.values import evaluate, evaluate_varying, line_at


@inlined
def update_running(sim: Simulation, index: int) -> None:
    """Stop or start a component's clocks and processes, after its failure or the work on it has changed."""
    component, status = sim.components[index], sim.statuses[index]
    status.running = status.failed_processes == 0 and status.work == NO_WORK
    status.pace = evaluate(sim, component.idle_factor) if status.is_idle and status.running else float(status.running)
    for who in range(component.first_process, component.last_process):
        unsettle(sim, who)
    for link in range(component.first_age_clock, component.last_age_clock):
        unsettle(sim, sim.links[link])
    if component.age != NONE:
        set_slope(sim, component.age, status.pace)
    if component.running_slot != NONE:
        set_slot(sim, component.running_slot, float(status.running))


@compact
def flip_failed(sim: Simulation, who: int) -> None:
    source, index, history = sim.sources[who], sim.processes[who].component, sim.history
    status = sim.statuses[index]
    source.failed, source.flipped_at = 1 - source.failed, history.now
    status.failed_processes += 2 * source.failed - 1
    update_running(sim, index)
    set_signal(sim, sim.components[index].failed_slot, status.failed_processes > 0)
    if source.failed and not status.awaits_check:
        status.awaits_check, history.unchecked = 1, 1
        sim.fallen[history.fallen_count] = index
        history.fallen_count += 1


@compact
def restart_clocks(sim: Simulation, process: Process) -> None:
    if process.sojourn != NONE:
        set_variable(sim, process.sojourn, 0.0)
    if process.since_shock != NONE:
        set_variable(sim, process.since_shock, 0.0)
    if process.shock_count != NONE:
        set_slot(sim, process.shock_count, 0.0)


@compact
def run_clocks(sim: Simulation, process: Process, pace: float) -> None:
    """In a failed component, only the sojourn of a failed process goes on."""
    if process.sojourn != NONE:
        set_slope(sim, process.sojourn, pace)
    if process.since_shock != NONE:
        set_slope(sim, process.since_shock, sim.statuses[process.component].pace)


@compact
def _remember(sim: Simulation, who: int, stage: int) -> None:
    process, before, now = sim.processes[who], sim.before_failure[who], sim.history.now
    before.stage, before.sojourn = stage, line_at(sim.variables[process.sojourn], now)
    if process.since_shock != NONE:
        before.since_shock = line_at(sim.variables[process.since_shock], now)
    if process.shock_count != NONE:
        before.shock_count = sim.slots[process.shock_count]


@inlined
def enter(sim: Simulation, who: int, state: int, cause: int) -> None:
    process, source = sim.processes[who], sim.sources[who]
    left, source.stage = source.stage, process.first_stage + state
    if sim.counts_states:
        count(sim, sim.first_state_counter + left, -1.0)
        count(sim, sim.first_state_counter + source.stage, 1.0)
    set_slot(sim, process.slot, float(state))
    source.fresh, source.jumped_at, source.cause = 1, sim.history.now, cause
    unsettle(sim, who)
    if process.has_clocks:
        if process.is_repaired and not source.failed:
            _remember(sim, who, left)
        restart_clocks(sim, process)
    if sim.stages[source.stage].failed != source.failed:
        flip_failed(sim, who)
    note(sim, ENTERED, who, cause)


@compact
def force_state(sim: Simulation, who: int, state: int, cause: int) -> None:
    """`enter`, from outside the hot loop."""
    enter(sim, who, state, cause)


@inlined
def set_level(sim: Simulation, who: int, value: float) -> None:
    process = sim.processes[who]
    if process.wear != NONE:
        sim.wear_steps[process.wear].is_under_way = sim.wear_steps[process.wear].fails = 0
        sim.variables[process.level].slope = 0.0
    set_variable(sim, process.level, value)
    unsettle(sim, who)
    if process.flow != NONE:
        unsettle(sim, process.flow)


@inlined
def draw_start(sim: Simulation, who: int, source: EventSource) -> int:
    """A process's first state. Its probabilities are rescaled, since they may miss 1 by a little."""
    process = sim.processes[who]
    if process.last_start > process.first_start + 1:
        total = 0.0
        for index in range(process.first_start, process.last_start):
            total += evaluate(sim, sim.exits[index].rule)
        left = total * uniform(sim, source)
        for index in range(process.first_start, process.last_start - 1):
            left -= evaluate(sim, sim.exits[index].rule)
            if left < 0:
                return sim.exits[index].target
    return sim.exits[process.last_start - 1].target


@compact
def reset_level(sim: Simulation, who: int) -> None:
    process, source = sim.processes[who], sim.sources[who]
    set_level(sim, who, evaluate(sim, process.initial))
    if process.flow != NONE:
        sim.magnitudes[process.level].lowest, sim.magnitudes[process.level].highest = NEVER, -NEVER
    source.jumped_at, source.cause = sim.history.now, who
    if process.has_clocks:
        restart_clocks(sim, process)
    if source.failed:
        flip_failed(sim, who)


@inlined
def draw_deadline(sim: Simulation, source: EventSource, stage: Stage, elapsed: float) -> None:
    """For a sojourn that has lasted `elapsed`."""
    source.deadline = NEVER
    for index in range(stage.first_delay, stage.last_delay):
        law = sim.exits[index].rule
        length = sample_beyond(sim, source, law, elapsed) if elapsed > 0 else sample(sim, source, law)
        deadline = sim.history.now + max(length - elapsed, 0.0)
        if deadline < source.deadline:
            source.deadline, source.deadline_target = deadline, sim.exits[index].target


@compact
def _first_trigger(sim: Simulation, who: int, stage: Stage) -> tuple[float, int]:
    """When the process must next act on its `when` exits, and by which; NONE if only to look further ahead."""
    source, soonest, chosen = sim.sources[who], NEVER, NONE
    for index in range(stage.first_trigger, stage.last_trigger):
        due, holds = first_holding(sim, who, sim.conditions[sim.exits[index].rule])
        if due < 0:
            source.landing = math.nan
            return sim.history.now, index
        if due < soonest * (1 - 8 * ROUNDING) or (holds and chosen == NONE and due <= soonest < NEVER):
            soonest, chosen = due, index if holds else NONE
    source.landing = math.nan
    if chosen != NONE:
        condition = sim.conditions[sim.exits[chosen].rule]
        if condition.variable != NONE:
            limit = evaluate(sim, condition.limit)
            source.landing = limit + condition.strict * condition.sense * ROUNDING * max(abs(limit), 1e-200)
            if condition.variable == sim.time_variable:
                soonest, source.landing = max(source.landing, sim.history.now), math.nan
    return soonest, chosen


@inlined
def plan_discrete(sim: Simulation, who: int) -> None:
    source = sim.sources[who]
    stage = sim.stages[source.stage]
    if not stage.is_memoryless:
        _plan_in_full(sim, who)
        return
    due = NEVER
    if stage.last_rate > stage.first_rate:
        if source.fresh:
            source.budget, source.since = exponential(sim, source), sim.history.now
        else:
            spend_budget(sim, source)
        source.rate = 0.0
        if _is_active(sim, who):
            due = next_steady_arrival(sim, source, stage)
    source.fresh = 0
    set_timer(sim, who, due, JUMPING)


@inlined
def _is_active(sim: Simulation, who: int) -> int:
    """In a failed component only a failed process goes on, so that it can be repaired."""
    status = sim.statuses[sim.processes[who].component]
    return status.running or sim.sources[who].failed & int(status.work == NO_WORK)


@compact
def _plan_in_full(sim: Simulation, who: int) -> None:
    process, source, now = sim.processes[who], sim.sources[who], sim.history.now
    stage = sim.stages[source.stage]
    if source.fresh:
        source.fresh, source.since = 0, now
        restart_hazard(sim, source, stage)
        draw_deadline(sim, source, stage, line_at(sim.variables[process.sojourn], now) if process.is_repaired else 0.0)
    else:
        source.deadline += (1 - source.pace) * (now - source.since)
        spend_budget(sim, source)
    source.active = _is_active(sim, who)
    source.pace = float(source.active) if source.failed else sim.statuses[process.component].pace
    if process.has_clocks:
        run_clocks(sim, process, source.pace)
    due, rank = NEVER, JUMPING
    if source.active:
        triggered, trigger = NEVER, NONE
        if stage.last_trigger > stage.first_trigger:
            triggered, trigger = _first_trigger(sim, who, stage)
        if triggered > now and stage.last_rate > stage.first_rate:
            due = next_arrival(sim, who, stage)
        deadline = source.deadline if source.pace == 1 else now + (source.deadline - now) / source.pace
        if deadline < due:
            due, source.action = max(deadline, now), TIME_OUT
        if triggered < NEVER and triggered <= ranked(due, JUMPING):
            due, rank, source.target = triggered, TRIGGERING, trigger
            source.action = REVIEW if trigger == NONE else TRIGGER
    set_timer(sim, who, due, rank)


@inlined
def cause_of_crossing(sim: Simulation, who: int) -> int:
    """A shock that has just struck a process is the cause of what follows at once."""
    source = sim.sources[who]
    return source.cause if is_now(sim, source.jumped_at) else who


@inlined
def fire_discrete(sim: Simulation, who: int) -> None:
    source, target, cause = sim.sources[who], NONE, who
    if source.action == ARRIVE:
        target = choose_exit(sim, source, sim.stages[source.stage])
    elif source.action == TIME_OUT:
        target = source.deadline_target
    elif source.action == TRIGGER:
        trigger = sim.exits[source.target]
        target, cause = trigger.target, cause_of_crossing(sim, who)
        if not math.isnan(source.landing):
            # Rounding must not leave the line short of the limit, where the opposite condition would hold.
            set_variable(sim, sim.conditions[trigger.rule].variable, source.landing)
    if target == NONE:
        unsettle(sim, who)
    else:
        sim.last_jumper = who
        enter(sim, who, target, cause)


@inlined
def plan_ramp(sim: Simulation, who: int) -> None:
    process, source, now = sim.processes[who], sim.sources[who], sim.history.now
    threshold, due = sim.conditions[process.first_threshold], NEVER
    running = sim.statuses[process.component].running
    slope = evaluate_varying(sim, process.derivative) if running else 0.0
    set_slope(sim, process.level, slope)
    if running:
        gap = evaluate(sim, threshold.limit) - line_at(sim.variables[process.level], now)
        source.action, source.target = TRIGGER, process.first_threshold
        if gap * threshold.sense <= 0:
            due, source.target = now, NONE
        elif slope * threshold.sense > 0:
            due = now + gap / slope
    set_timer(sim, who, due, JUMPING)


@compact
def plan_continuous(sim: Simulation, who: int) -> None:
    process, source = sim.processes[who], sim.sources[who]
    running = sim.statuses[process.component].running != 0
    if process.has_clocks:
        run_clocks(sim, process, sim.statuses[process.component].pace)
    if process.flow == NONE:
        set_slope(sim, process.level, evaluate_varying(sim, process.derivative) if running else 0.0)
    due = NEVER
    if running:
        for threshold in range(process.first_threshold, process.last_threshold):
            reached, holds = first_holding(sim, who, sim.conditions[threshold])
            if reached < due or (holds and reached == due):
                due, source.target, source.action = reached, threshold, TRIGGER if holds else REVIEW
        if due < 0:
            due, source.target = sim.history.now, NONE
    set_timer(sim, who, due, JUMPING)


@inlined
def fail_level(sim: Simulation, who: int, threshold: int, cause: int) -> None:
    """Fail a continuous process at a threshold, or where it stands if that is NONE."""
    source = sim.sources[who]
    if threshold != NONE:
        set_level(sim, who, evaluate(sim, sim.conditions[threshold].limit))
    source.jumped_at, source.cause = sim.history.now, cause
    flip_failed(sim, who)
    note(sim, CROSSED, who, cause)


@compact
def fire_continuous(sim: Simulation, who: int) -> None:
    source = sim.sources[who]
    if source.action == TRIGGER:
        sim.last_jumper = who
        fail_level(sim, who, source.target, cause_of_crossing(sim, who))
    else:
        unsettle(sim, who)
