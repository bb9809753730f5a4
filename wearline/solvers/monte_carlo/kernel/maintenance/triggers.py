"""What calls for work, in numba: a failure, a calendar, an age, a condition, and what an inspection finds."""

from wearline.native.calls import compact, inlined
from wearline.solvers.monte_carlo.kernel import records
from wearline.solvers.monte_carlo.kernel.bridges import level_now
from wearline.solvers.monte_carlo.kernel.costs import is_counted, post_work, present_value
from wearline.solvers.monte_carlo.kernel.event_queue import set_timer, unsettle
from wearline.solvers.monte_carlo.kernel.maintenance.actions import begin_work, inspection_of, order, proceed
from wearline.solvers.monte_carlo.kernel.maintenance.resources import (
    could_start,
    engage_crew,
    enqueue,
    give_back_spare,
    is_ordered,
    next_order,
    release_crew,
    take_over,
    take_spare,
)
from wearline.solvers.monte_carlo.kernel.maintenance.restoring import NEAR
from wearline.solvers.monte_carlo.kernel.maintenance.standby import switch_standby
from wearline.solvers.monte_carlo.kernel.recording import note
from wearline.solvers.monte_carlo.kernel.records import (
    CORRECTIVE_WORK,
    INSPECTION_WORK,
    NEVER,
    NO_WORK,
    NONE,
    Inspection,
)
from wearline.solvers.monte_carlo.kernel.sampling import normal, uniform
from wearline.solvers.monte_carlo.kernel.state import EventSource, Simulation
from wearline.solvers.monte_carlo.kernel.values import evaluate


@inlined
def needs_repair(sim: Simulation, index: int) -> bool:
    component, status = sim.components[index], sim.statuses[index]
    is_evident = component.corrective != NONE and not component.hidden
    return status.failed_processes > 0 and is_evident and status.work == NO_WORK


@compact
def call_for(sim: Simulation, action: int) -> None:
    """Start work that is no inspection, or order it if it may have to wait. Work that waits is not ordered twice."""
    wanted = sim.actions[action]
    if is_ordered(sim, action):
        return
    if wanted.may_wait:
        enqueue(sim, action)
        note(sim, records.ORDERED, sim.links[wanted.first_component], wanted.work)
    if wanted.work == CORRECTIVE_WORK and sim.history.waiting_count > wanted.may_wait:
        take_over(sim, sim.links[wanted.first_component], action)
    if not wanted.may_wait:
        begin_work(sim, action, False)


@inlined
def _reaches_limit(sim: Simulation, inspection: Inspection, source: EventSource) -> bool:
    level = level_now(sim, inspection.process)
    if inspection.noise != NONE:
        level += evaluate(sim, inspection.noise) * normal(sim, source)
    near = NEAR * abs(level)
    if inspection.renew_above != NONE and level + near >= evaluate(sim, inspection.renew_above):
        return True
    return inspection.renew_below != NONE and level - near <= evaluate(sim, inspection.renew_below)


@inlined
def _finding(sim: Simulation, inspection: Inspection, source: EventSource) -> int:
    """The action that an inspection calls for, or NONE.

    A failed component without corrective work is renewed only if `renew_in` lists the failed state.
    """
    process = sim.processes[inspection.process]
    component, failures = sim.components[process.component], sim.statuses[process.component].failed_processes
    is_unseen = False
    for link in range(inspection.first_missed, inspection.last_missed if component.hidden else 0):
        failures -= sim.sources[sim.links[link]].failed
        is_unseen |= sim.links[link] == inspection.process and sim.sources[inspection.process].failed != 0
    action = NONE
    if failures and component.corrective != NONE:
        action = component.corrective
    elif is_unseen:
        action = NONE
    elif process.level == NONE:
        listed = evaluate(sim, inspection.renew_in + int(sim.slots[process.slot])) != 0
        action = component.preventive if listed and (not failures or sim.sources[inspection.process].failed) else NONE
    elif not failures and _reaches_limit(sim, inspection, source):
        action = component.preventive
    if action != NONE:
        return (
            action if inspection.detects == NONE or uniform(sim, source) < evaluate(sim, inspection.detects) else NONE
        )
    is_alarm = inspection.false_alarm != NONE and uniform(sim, source) < evaluate(sim, inspection.false_alarm)
    return component.preventive if is_alarm else NONE


@compact
def plan_inspection(sim: Simulation, who: int) -> None:
    inspection, source = inspection_of(sim, who), sim.sources[who]
    source.deadline = evaluate(sim, inspection.first)
    set_timer(sim, who, source.deadline, inspection.rank)


@inlined
def _next_in_calendar(sim: Simulation, source: EventSource, every: int, is_regular: int) -> float:
    """A constant period is counted from the first time, so that rounding does not pile up."""
    source.target += 1
    period = evaluate(sim, every)
    return source.deadline + source.target * period if is_regular else source.due + period


@inlined
def schedule_inspection(sim: Simulation, who: int) -> None:
    inspection, following = inspection_of(sim, who), NEVER
    if not inspection.restarts:
        following = _next_in_calendar(sim, sim.sources[who], inspection.every, inspection.regular)
    set_timer(sim, who, following, inspection.rank)


@compact
def _promise(sim: Simulation, index: int, action: int, duration: float) -> None:
    """Have work that may wait follow the inspection. If it seems that it need not, it is paid for now."""
    follow_up = sim.orders[action]
    sim.statuses[index].follow_up, follow_up.is_prepaid = action, int(duration > 0 and could_start(sim, action))
    follow_up.prepaid_times = float(follow_up.is_prepaid != 0 and is_counted(sim))
    if follow_up.prepaid_times:
        follow_up.prepaid = present_value(sim, sim.actions[action].cost)
        post_work(sim, index, sim.actions[action].work, follow_up.prepaid, 1.0)


@compact
def _follow_up(sim: Simulation, index: int) -> None:
    action, sim.statuses[index].follow_up = sim.statuses[index].follow_up, NONE
    wanted, follow_up = sim.actions[action], sim.orders[action]
    is_paid = follow_up.is_prepaid != 0 and could_start(sim, action)
    if follow_up.prepaid_times and not is_paid:
        post_work(sim, index, wanted.work, -follow_up.prepaid, -1.0)
    if not is_paid:
        call_for(sim, action)
        return
    if wanted.spare != NONE:
        take_spare(sim, wanted.spare)
    if wanted.work == CORRECTIVE_WORK and sim.history.waiting_count:
        take_over(sim, index, action)
    begin_work(sim, action, True)


@inlined
def order_inspection(sim: Simulation, who: int) -> float:
    """Pay for an inspection and for the work that it calls for. Returns its duration, or -1 if nothing changes."""
    inspection = inspection_of(sim, who)
    index = sim.processes[inspection.process].component
    component, status = sim.components[index], sim.statuses[index]
    if status.work != NO_WORK:
        return -1.0
    duration, action = order(sim, index, inspection.action), _finding(sim, inspection, sim.sources[who])
    if action != NONE and not sim.actions[action].may_wait:
        if sim.actions[action].work == CORRECTIVE_WORK and sim.history.waiting_count:
            take_over(sim, index, action)
        status.next_work, status.next_duration, status.action = (
            sim.actions[action].work,
            order(sim, index, action),
            action,
        )
    elif action != NONE and not is_ordered(sim, action):
        _promise(sim, index, action, duration)
    restarts = component.last_restart > component.first_restart
    return duration if duration > 0 or status.next_work != NO_WORK or restarts else -1.0


@compact
def _inspect(sim: Simulation, who: int) -> None:
    inspection = inspection_of(sim, who)
    index, duration = sim.processes[inspection.process].component, order_inspection(sim, who)
    if duration >= 0:
        engage_crew(sim, index, sim.actions[inspection.action], duration)
        proceed(sim, index, INSPECTION_WORK, duration, NO_WORK)
    if sim.statuses[index].follow_up != NONE and sim.statuses[index].work == NO_WORK:
        _follow_up(sim, index)


@compact
def fire_inspection(sim: Simulation, who: int) -> None:
    inspection = inspection_of(sim, who)
    schedule_inspection(sim, who)
    if not sim.actions[inspection.action].may_wait:
        _inspect(sim, who)
    elif sim.statuses[sim.processes[inspection.process].component].work == NO_WORK and not is_ordered(
        sim, inspection.action
    ):
        enqueue(sim, inspection.action)


@inlined
def fire_work_end(sim: Simulation, who: int) -> None:
    index = sim.plans[who].index
    release_crew(sim, index)
    proceed(sim, index, NO_WORK, 0.0, sim.statuses[index].work)
    if sim.statuses[index].follow_up != NONE:
        _follow_up(sim, index)


@compact
def dispatch(sim: Simulation) -> None:
    """Start one of the waiting orders, so that the next is judged after it."""
    action = next_order(sim)
    if action == NONE:
        return
    wanted = sim.actions[action]
    if wanted.work == INSPECTION_WORK:
        _inspect(sim, wanted.trigger)
    elif not begin_work(sim, action, False):
        give_back_spare(sim, wanted, records.FOR_CREW)


@inlined
def plan_planned(sim: Simulation, who: int) -> None:
    """An age clock uses up its `budget` at the pace of the first component."""
    planned, source, now = sim.planned[sim.plans[who].index], sim.sources[who], sim.history.now
    if source.fresh and planned.first != NONE:
        source.fresh, source.deadline = 0, evaluate(sim, planned.first)
        source.budget = source.deadline
        set_timer(sim, who, source.deadline, planned.rank)
    if planned.by_age:
        source.budget, source.since = max(source.budget - source.rate * (now - source.since), 0.0), now
        source.rate = sim.statuses[sim.links[sim.actions[planned.action].first_component]].pace
        is_running = source.rate > 0 and not is_ordered(sim, planned.action)
        set_timer(sim, who, now + source.budget / source.rate if is_running else NEVER, planned.rank)


@compact
def fire_planned(sim: Simulation, who: int) -> None:
    planned, source = sim.planned[sim.plans[who].index], sim.sources[who]
    if planned.by_age:
        source.budget = 0.0
        unsettle(sim, who)
    else:
        due = NEVER if planned.every == NONE else _next_in_calendar(sim, source, planned.every, planned.regular)
        set_timer(sim, who, due, planned.rank)
    wanted, is_free = sim.actions[planned.action], False
    for link in range(wanted.first_component, wanted.last_component):
        is_free |= sim.statuses[sim.links[link]].work == NO_WORK
    if is_free:
        call_for(sim, planned.action)


@compact
def plan_monitor(sim: Simulation, who: int) -> None:
    """`active` holds the truth of its condition when it last acted."""
    monitor = sim.monitors[sim.plans[who].index]
    if monitor.role == records.PERMITS:
        sim.history.undispatched = int(sim.history.waiting_count > 0)
    else:
        is_idle = sim.statuses[monitor.target].is_idle if monitor.role == records.RUNS else 1 - sim.sources[who].active
        has_changed = (sim.slots[monitor.slot] != 0) == (is_idle != 0)
        rank = records.TRIGGERING if monitor.role == records.RUNS else records.CHECKING
        set_timer(sim, who, sim.history.now if has_changed else NEVER, rank)


@compact
def fire_monitor(sim: Simulation, who: int) -> None:
    monitor, source = sim.monitors[sim.plans[who].index], sim.sources[who]
    source.active = int(sim.slots[monitor.slot] != 0)
    unsettle(sim, who)
    if monitor.role == records.RUNS:
        switch_standby(sim, monitor.target, source, source.active != 0)
    elif source.active:
        set_timer(sim, monitor.target, sim.history.now, sim.planned[sim.plans[monitor.target].index].rank)
