"""Inspections, renewals and repairs, in numba. Work is counted and paid for when it starts, and renews when it ends."""

from wearline.solvers.monte_carlo.kernel.agenda import set_mover, set_signal, set_timer
from wearline.solvers.monte_carlo.kernel.processes import draw_start, force_state, reset_level, update_running
from wearline.solvers.monte_carlo.kernel.recording import count_work, note
from wearline.solvers.monte_carlo.kernel.records import (
    CORRECTIVE_WORK,
    INSPECTION_WORK,
    NEVER,
    NO_WORK,
    NONE,
    PREVENTIVE_WORK,
    RENEWED,
    REPAIRING,
    WORK_BEGAN,
    WORK_ENDED,
    Component,
    Inspection,
)
from wearline.solvers.monte_carlo.kernel.state import Simulation, Status
from wearline.solvers.monte_carlo.kernel.values import evaluate, mover_at
from wearline.solvers.native.calls import compact, inlined

# A level that rounding leaves this close to a limit has reached it.
_NEAR = 1e-12


@inlined
def _renew(sim: Simulation, index: int) -> None:
    component = sim.components[index]
    if component.age != NONE:
        set_mover(sim, component.age, 0.0)
    for who in range(component.first_process, component.last_process):
        if sim.processes[who].level == NONE:
            force_state(sim, who, draw_start(sim, who, sim.agents[who]), who)
        else:
            reset_level(sim, who)
    note(sim, RENEWED, index, 0)


@inlined
def _inspection_of(sim: Simulation, who: int) -> Inspection:
    return sim.inspections[sim.plans[who].index]


@inlined
def next_phase(status: Status, work: int, duration: float, done: int) -> tuple[int, float, bool]:
    """The work that follows `done`, its duration, and whether the part is now new. What takes no time is passed."""
    if work == NO_WORK or duration == 0:
        done = work if work != NO_WORK else done
        work, duration, status.next_work = status.next_work, status.next_duration, NO_WORK
        if work != NO_WORK and duration == 0:
            done, work = work, NO_WORK
    return work, duration, work == NO_WORK and done != INSPECTION_WORK


@inlined
def put_to_work(sim: Simulation, index: int, work: int) -> None:
    component, status = sim.components[index], sim.statuses[index]
    was_idle, status.work = status.work == NO_WORK, work
    if was_idle or work == NO_WORK:
        update_running(sim, index)
    if component.held_slot != NONE:
        set_signal(sim, component.held_slot, work != NO_WORK and not status.failed_processes)
    if component.renewing_slot != NONE:
        set_signal(sim, component.renewing_slot, work == PREVENTIVE_WORK and not status.failed_processes)


@inlined
def time_work(sim: Simulation, component: Component, work: int, duration: float) -> None:
    """Set the timer for the end of the work or, once it is over, those of the inspections that restart then."""
    now = sim.history.now
    set_timer(sim, component.crew, NEVER if work == NO_WORK else now + duration, REPAIRING)
    for link in range(component.first_restart, component.last_restart if work == NO_WORK else 0):
        inspection = _inspection_of(sim, sim.links[link])
        set_timer(sim, sim.links[link], now + evaluate(sim, inspection.every), inspection.rank)


@compact
def _proceed(sim: Simulation, index: int, work: int, duration: float, done: int) -> None:
    """Begin `work` on a component that has just had `done`."""
    status = sim.statuses[index]
    work, duration, is_new = next_phase(status, work, duration, done)
    if is_new:
        _renew(sim, index)
    if work != status.work:
        put_to_work(sim, index, work)
    time_work(sim, sim.components[index], work, duration)
    if work != NO_WORK:
        return
    note(sim, WORK_ENDED, index, 0)
    # A new part may be failed from the start, with no change that would bring it to judgement.
    if status.failed_processes and not status.awaits_judgement:
        status.awaits_judgement, sim.history.unjudged = 1, 1
        sim.fallen[sim.history.fallen_count] = index
        sim.history.fallen_count += 1


@inlined
def fire_crew(sim: Simulation, who: int) -> None:
    index = sim.plans[who].index
    _proceed(sim, index, NO_WORK, 0.0, sim.statuses[index].work)


@inlined
def _order(sim: Simulation, index: int, work: int, cost: int, duration: int) -> float:
    count_work(sim, index, work, cost)
    note(sim, WORK_BEGAN, index, work)
    return evaluate(sim, duration)


@inlined
def needs_repair(sim: Simulation, index: int) -> bool:
    component, status = sim.components[index], sim.statuses[index]
    is_evident = component.corrective_cost != NONE and not component.hidden
    return status.failed_processes > 0 and is_evident and status.work == NO_WORK


@inlined
def order_repair(sim: Simulation, index: int) -> float:
    component = sim.components[index]
    return _order(sim, index, CORRECTIVE_WORK, component.corrective_cost, component.corrective_duration)


@compact
def repair(sim: Simulation, index: int) -> None:
    _proceed(sim, index, CORRECTIVE_WORK, order_repair(sim, index), NO_WORK)


@inlined
def _calls_for_renewal(sim: Simulation, inspection: Inspection, component_failed: bool) -> bool:
    """A failed component without corrective work is renewed only if `renew_in` lists the failed state."""
    process = sim.processes[inspection.process]
    if process.level == NONE:
        listed = evaluate(sim, inspection.renew_in + int(sim.slots[process.slot])) != 0
        return listed and (not component_failed or sim.agents[inspection.process].failed != 0)
    if component_failed:
        return False
    level = mover_at(sim.movers[process.level], sim.history.now)
    near = _NEAR * abs(level)
    if inspection.renew_above != NONE and level + near >= evaluate(sim, inspection.renew_above):
        return True
    return inspection.renew_below != NONE and level - near <= evaluate(sim, inspection.renew_below)


@compact
def plan_inspection(sim: Simulation, who: int) -> None:
    inspection, agent = _inspection_of(sim, who), sim.agents[who]
    agent.deadline = evaluate(sim, inspection.first)
    set_timer(sim, who, agent.deadline, inspection.rank)


@inlined
def order_inspection(sim: Simulation, who: int) -> float:
    """Pay for an inspection and for the work that it calls for. Returns its duration, or -1 if nothing changes."""
    inspection, agent = _inspection_of(sim, who), sim.agents[who]
    index = sim.processes[inspection.process].component
    component, status = sim.components[index], sim.statuses[index]
    following = NEVER
    if not inspection.restarts:
        agent.target += 1
        every = evaluate(sim, inspection.every)
        following = agent.deadline + agent.target * every if inspection.regular else agent.due + every
    set_timer(sim, who, following, inspection.rank)
    if status.work != NO_WORK:
        return -1.0
    duration = _order(sim, index, INSPECTION_WORK, inspection.cost, inspection.duration)
    failed = status.failed_processes > 0
    if failed and component.corrective_cost != NONE:
        status.next_work, status.next_duration = CORRECTIVE_WORK, order_repair(sim, index)
    elif _calls_for_renewal(sim, inspection, failed):
        status.next_work = PREVENTIVE_WORK
        status.next_duration = _order(
            sim, index, PREVENTIVE_WORK, component.preventive_cost, component.preventive_duration
        )
    restarts = component.last_restart > component.first_restart
    return duration if duration > 0 or status.next_work != NO_WORK or restarts else -1.0


@compact
def fire_inspection(sim: Simulation, who: int) -> None:
    duration = order_inspection(sim, who)
    if duration >= 0:
        _proceed(sim, sim.processes[_inspection_of(sim, who).process].component, INSPECTION_WORK, duration, NO_WORK)
