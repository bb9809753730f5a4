"""The fast path that adds up costs, in numba. It also follows sojourns, and work on the event loop's own timers."""

import numpy as np

from wearline.native.calls import compact, inlined
from wearline.native.structs import Column, copy_words, shifted
from wearline.solvers.monte_carlo.fast_paths.modes import (
    FAILED,
    FALLEN,
    HELD,
    INVALID,
    MODE_HEAD,
    OUTAGE,
    RENEWING,
    UNKNOWN,
    VERDICT,
    learn,
)
from wearline.solvers.monte_carlo.fast_paths.reliability import MOST_EVENTS, choose_target, is_tied, move, set_out
from wearline.solvers.monte_carlo.kernel.costs import narrow_outage
from wearline.solvers.monte_carlo.kernel.event_queue import next_key, set_timer
from wearline.solvers.monte_carlo.kernel.failure_detection import is_outage_new, update_system
from wearline.solvers.monte_carlo.kernel.maintenance.actions import next_phase, order, time_work
from wearline.solvers.monte_carlo.kernel.maintenance.restoring import renewal
from wearline.solvers.monte_carlo.kernel.maintenance.triggers import (
    needs_repair,
    order_inspection,
    plan_inspection,
    schedule_inspection,
)
from wearline.solvers.monte_carlo.kernel.processes import draw_deadline, draw_start
from wearline.solvers.monte_carlo.kernel.records import (
    CORRECTIVE_WORK,
    INSPECTION,
    INSPECTION_WORK,
    INSTANT,
    NEVER,
    NO_WORK,
    NONE,
    TIE,
    WORK_END,
)
from wearline.solvers.monte_carlo.kernel.state import Simulation
from wearline.solvers.monte_carlo.kernel.values import evaluate

_EVENT_NANOSECONDS = 40


@inlined
def _mark(sim: Simulation, who: int, failed: int) -> None:
    source = sim.sources[who]
    sim.statuses[sim.processes[who].component].failed_processes += failed - source.failed
    source.failed, source.jumped_at = failed, sim.history.now


@inlined
def _arrive(sim: Simulation, who: int) -> None:
    """Draw the sojourn in the state that a process has just entered, and show that state to inspections."""
    process, runner = sim.processes[who], sim.runners[who]
    stage = sim.stages[runner.stage]
    draw_deadline(sim, runner, stage, 0.0)
    sim.slots[process.slot] = float(runner.stage - process.first_stage)
    _mark(sim, who, stage.failed)


@inlined
def _set_out(sim: Simulation) -> int:
    for who in range(sim.process_count):
        set_timer(sim, who, NEVER, 0)
    mode = set_out(sim, 0.0)
    for who in range(sim.source_count if mode != NONE else 0):
        if sim.plans[who].kind == INSPECTION:
            plan_inspection(sim, who)
        elif who < sim.process_count and sim.processes[who].level == NONE:
            _arrive(sim, who)
        elif who < sim.process_count:
            sim.runners[who].deadline = NEVER
    return mode


@inlined
def _enter_first_state(sim: Simulation, who: int) -> int:
    """This and the following return what they add to the mode."""
    change = move(sim, who, draw_start(sim, who, sim.runners[who]), sim.tally, 0.0)
    _arrive(sim, who)
    return change


@inlined
def _restore_level(sim: Simulation, who: int) -> int:
    change = -sim.sources[who].failed * sim.processes[who].stride
    sim.runners[who].budget = sim.runners[sim.process_count + who].budget
    _mark(sim, who, 0)
    return change


_renew = renewal(_enter_first_state, _restore_level)


@inlined
def _jump(sim: Simulation, who: int, row: Column[float], times_out: bool) -> int:
    runner = sim.runners[who]
    if sim.processes[who].level != NONE:
        runner.budget = 1.0
        _mark(sim, who, 1)
        return sim.processes[who].stride
    change = move(sim, who, runner.deadline_target if times_out else choose_target(sim, who, row), sim.tally, 0.0)
    _arrive(sim, who)
    return change


@inlined
def _show_level(sim: Simulation, who: int) -> None:
    process = sim.processes[who]
    if process.level != NONE:
        threshold, variable = sim.conditions[process.first_threshold], sim.variables[process.level]
        variable.value, variable.slope = evaluate(sim, threshold.limit) - threshold.sense * sim.runners[who].budget, 0.0


@inlined
def _next_jump(sim: Simulation, row: Column[float]) -> tuple[float, int, bool]:
    """When, by whom, and whether it is a sojourn that ends."""
    now, size = sim.history.now, sim.process_count
    soonest, who, times_out = NEVER, 0, False
    for other in range(size):
        runner = sim.runners[other]
        arrival = now + runner.budget * row[MODE_HEAD + size + other]
        if arrival < soonest:
            soonest, who, times_out = arrival, other, False
        if runner.deadline < soonest and row[MODE_HEAD + 2 * size + other]:
            soonest, who, times_out = runner.deadline, other, True
    return soonest, who, times_out


@inlined
def _pass_time(sim: Simulation, row: Column[float], time: float) -> None:
    lapse, size = max(time - sim.history.now, 0.0), sim.process_count
    sim.history.now = max(time, sim.history.now)
    for who in range(size):
        runner = sim.runners[who]
        runner.budget -= lapse * row[MODE_HEAD + who]
        runner.deadline += lapse * (1 - row[MODE_HEAD + 2 * size + who])


@inlined
def _attribute_outage(sim: Simulation, members: int) -> None:
    size = 0
    for index in range(sim.component_count):
        if members >> index & 1:
            sim.outage[size] = index
            size += 1
    sim.history.outage_size = size
    narrow_outage(sim)


@inlined
def _follow(sim: Simulation, mode: int, until: float) -> bool:
    # The component that has just changed, and the key up to which further work ends together with its own.
    index, together = NONE, -1.0
    for events in range(MOST_EVENTS):
        row, key = shifted(sim.modes, mode * sim.mode_width), next_key(sim)
        if row[VERDICT] == UNKNOWN:
            learn(sim, mode)
            return False
        if row[VERDICT] == INVALID or (events == 0 and row[FALLEN]):
            return False
        if key > together:
            sim.slots[sim.renewing_top], sim.slots[sim.held_top] = row[RENEWING], row[HELD]
            sim.slots[sim.failed_top] = float(row[VERDICT] == FAILED)
            update_system(sim)
            if is_outage_new(sim):
                _attribute_outage(sim, int(row[OUTAGE]))
        sim.nanoseconds += _EVENT_NANOSECONDS
        together, done = -1.0, NO_WORK
        if index != NONE and needs_repair(sim, index):
            work, duration = CORRECTIVE_WORK, order(sim, index, sim.components[index].corrective)
        else:
            due, who, times_out = _next_jump(sim, row)
            if min(due, key) > until:
                return True
            if abs(due - key) < 2 * INSTANT * due:
                return False
            actor = sim.timers[1].source
            _pass_time(sim, row, due if due < key else sim.sources[actor].due)
            if due < key:
                if sim.processes[who].level != NONE and is_tied(sim, who, row, due):
                    return False
                mode, index = mode + _jump(sim, who, row, times_out), sim.processes[who].component
                continue
            if sim.plans[actor].kind == WORK_END:
                index, together = sim.plans[actor].index, key * (1 + TIE)
                work, duration, done = NO_WORK, 0.0, sim.statuses[index].work
            else:
                inspected = sim.inspections[sim.plans[actor].index].process
                _show_level(sim, inspected)
                index = sim.processes[inspected].component
                schedule_inspection(sim, actor)
                work, duration = INSPECTION_WORK, order_inspection(sim, actor)
                if duration < 0:
                    continue
        component, status = sim.components[index], sim.statuses[index]
        work, duration, is_new = next_phase(status, work, duration, done)
        if is_new:
            mode += _renew(sim, index)
            if status.failed_processes:
                return False
        if status.work == NO_WORK and work != NO_WORK and not status.failed_processes:
            status.work_began = sim.history.now
        mode, status.work = mode + (work - status.work) * component.stride, work
        time_work(sim, component, work, duration)
    return False


@compact
def fast_maintenance(sim: Simulation, key: np.uint64, until: float) -> bool:
    """Fill the cost record for one history and return True, or leave it empty."""
    copy_words(sim.state, sim.start, sim.state_words)
    sim.history.key = key
    mode = _set_out(sim)
    if mode != NONE and _follow(sim, mode, until):
        return True
    for entry in range(sim.cost_size):
        sim.costs[entry] = 0.0
    return False
