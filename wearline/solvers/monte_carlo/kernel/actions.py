"""Work, in numba. It is counted and paid for when it starts, and renews when it ends."""

from collections.abc import Callable

from wearline.native.calls import compact, inlined
from wearline.solvers.monte_carlo.kernel.event_queue import set_signal, set_timer, set_variable
from wearline.solvers.monte_carlo.kernel.processes import draw_start, force_state, reset_level, update_running
from wearline.solvers.monte_carlo.kernel.recording import count_work, note
from wearline.solvers.monte_carlo.kernel.records import (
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
from wearline.solvers.monte_carlo.kernel.values import evaluate


def renewal(
    enter_first_state: Callable[[Simulation, int], int], restore_level: Callable[[Simulation, int], int]
) -> Callable[[Simulation, int], int]:
    """The renewal of a component, for one way of holding its processes. It adds up what the two steps return."""

    @inlined
    def renew(sim: Simulation, index: int) -> int:
        component, total = sim.components[index], 0
        if component.age != NONE:
            set_variable(sim, component.age, 0.0)
        for who in range(component.first_process, component.last_process):
            total += enter_first_state(sim, who) if sim.processes[who].level == NONE else restore_level(sim, who)
        note(sim, RENEWED, index, 0)
        return total

    return renew


@inlined
def _enter_first_state(sim: Simulation, who: int) -> int:
    force_state(sim, who, draw_start(sim, who, sim.sources[who]), who)
    return 0


@inlined
def _restore_level(sim: Simulation, who: int) -> int:
    reset_level(sim, who)
    return 0


_renew = renewal(_enter_first_state, _restore_level)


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
        _renew(sim, index)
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
def fire_work_end(sim: Simulation, who: int) -> None:
    index = sim.plans[who].index
    proceed(sim, index, NO_WORK, 0.0, sim.statuses[index].work)


@inlined
def order(sim: Simulation, index: int, work: int, action: int) -> float:
    """Pay for an action, and return its duration."""
    count_work(sim, index, work, sim.actions[action].cost)
    note(sim, WORK_BEGAN, index, work)
    return evaluate(sim, sim.actions[action].duration)
