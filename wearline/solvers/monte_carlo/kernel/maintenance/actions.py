"""Work, in numba. It is counted and paid for when it starts, and restores its components when it ends."""

from wearline.native.calls import compact, inlined
from wearline.solvers.monte_carlo.kernel.costs import is_counted, post_work, present_value
from wearline.solvers.monte_carlo.kernel.event_queue import is_now, set_signal, set_timer
from wearline.solvers.monte_carlo.kernel.maintenance.resources import cancel, engage_crew
from wearline.solvers.monte_carlo.kernel.maintenance.restoring import restart_age_clock, restore
from wearline.solvers.monte_carlo.kernel.processes import update_running
from wearline.solvers.monte_carlo.kernel.recording import note
from wearline.solvers.monte_carlo.kernel.records import (
    INSPECTION_WORK,
    NEVER,
    NO_WORK,
    NONE,
    PREVENTIVE_WORK,
    REPAIRING,
    WORK_BEGAN,
    WORK_ENDED,
    Action,
    Component,
    Inspection,
)
from wearline.solvers.monte_carlo.kernel.sampling import sample
from wearline.solvers.monte_carlo.kernel.state import Simulation, Status
from wearline.solvers.monte_carlo.kernel.values import evaluate


@inlined
def inspection_of(sim: Simulation, who: int) -> Inspection:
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
    # Work on a failed component begins no outage.
    if was_idle and not status.failed_processes:
        status.work_began = sim.history.now
    if component.busy_slot != NONE:
        set_signal(sim, component.busy_slot, work != NO_WORK)
    if component.held_slot != NONE:
        set_signal(sim, component.held_slot, work != NO_WORK and not status.failed_processes)
    if component.renewing_slot != NONE:
        set_signal(sim, component.renewing_slot, work == PREVENTIVE_WORK and not status.failed_processes)


@inlined
def time_work(sim: Simulation, component: Component, work: int, duration: float) -> None:
    """Set the timer for the end of the work or, once it is over, those of the inspections that restart then."""
    now = sim.history.now
    set_timer(sim, component.work_end, NEVER if work == NO_WORK else now + duration, REPAIRING)
    for link in range(component.first_restart, component.last_restart if work == NO_WORK else 0):
        inspection = inspection_of(sim, sim.links[link])
        set_timer(sim, sim.links[link], now + evaluate(sim, inspection.every), inspection.rank)


@compact
def proceed(sim: Simulation, index: int, work: int, duration: float, done: int) -> None:
    """Begin `work` on a component that has just had `done`."""
    status = sim.statuses[index]
    work, duration, is_new = next_phase(status, work, duration, done)
    if is_new:
        restore(sim, index)
        # It may have a part in an outage that began in this instant.
        sim.history.unchecked |= int(sim.history.downtime_cause != NO_WORK and is_now(sim, sim.history.outage_began))
    if work != status.work:
        put_to_work(sim, index, work)
    time_work(sim, sim.components[index], work, duration)
    if work != NO_WORK:
        return
    note(sim, WORK_ENDED, index, 0)
    # A new part may be failed from the start, with no change that would bring it to check for failures.
    if status.failed_processes and not status.awaits_check:
        status.awaits_check, sim.history.unchecked = 1, 1
        sim.fallen[sim.history.fallen_count] = index
        sim.history.fallen_count += 1


@inlined
def _duration(sim: Simulation, index: int, action: Action) -> float:
    if action.duration_law == NONE:
        return evaluate(sim, action.duration)
    return max(sample(sim, sim.sources[sim.components[index].work_end], action.duration_law), 0.0)


@inlined
def order(sim: Simulation, index: int, action: int) -> float:
    """Pay for an action on one component, and return its duration."""
    wanted = sim.actions[action]
    if is_counted(sim):
        post_work(sim, index, wanted.work, present_value(sim, wanted.cost), 1.0)
    note(sim, WORK_BEGAN, index, wanted.work)
    return _duration(sim, index, wanted)


@inlined
def _is_included(sim: Simulation, action: Action, link: int) -> bool:
    """Planned work leaves out what has just been restored, unless a repair has left it past the age for this work."""
    status = sim.statuses[sim.links[link]]
    if action.trigger == NONE or not is_now(sim, status.restored_at):
        return status.work == NO_WORK
    is_overdue = link == action.first_component and sim.planned[sim.plans[action.trigger].index].by_age != 0
    return status.work == NO_WORK and is_overdue and sim.sources[action.trigger].budget == 0


@compact
def begin_work(sim: Simulation, action: int, is_paid: bool) -> bool:
    """Start work that restores, on all its components at once. False if none of them can take it."""
    wanted, count, first = sim.actions[action], 0, NONE
    for link in range(wanted.first_component, wanted.last_component):
        if _is_included(sim, wanted, link):
            count, first = count + 1, sim.links[link] if first == NONE else first
    if count == 0:
        return False
    is_posted = is_counted(sim) and not is_paid
    share = present_value(sim, wanted.cost) / count if is_posted else 0.0
    duration = _duration(sim, first, wanted)
    engage_crew(sim, first, wanted, duration)
    if wanted.permit != NONE and sim.cost_size:
        sim.costs[sim.first_permit_entry + 2 * wanted.permit_number + 1] += 1.0
    for link in range(wanted.first_component, wanted.last_component):
        index = sim.links[link]
        if _is_included(sim, wanted, link):
            if is_posted:
                post_work(sim, index, wanted.work, share, 1.0)
            note(sim, WORK_BEGAN, index, wanted.work)
            if wanted.trigger != NONE and sim.history.waiting_count:
                cancel(sim, sim.components[index].preventive)
                cancel(sim, sim.components[index].corrective)
            sim.statuses[index].action = action
            proceed(sim, index, wanted.work, duration, NO_WORK)
    if wanted.trigger != NONE and sim.planned[sim.plans[wanted.trigger].index].by_age:
        restart_age_clock(sim, wanted.trigger)
    return True
