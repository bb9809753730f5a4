"""What calls for work, in numba: a failure, an inspection that falls due, and what that finds."""

from wearline.native.calls import compact, inlined
from wearline.solvers.monte_carlo.kernel.actions import inspection_of, order, proceed
from wearline.solvers.monte_carlo.kernel.event_queue import set_timer
from wearline.solvers.monte_carlo.kernel.records import (
    CORRECTIVE_WORK,
    INSPECTION_WORK,
    NEVER,
    NO_WORK,
    NONE,
    PREVENTIVE_WORK,
    Inspection,
)
from wearline.solvers.monte_carlo.kernel.state import Simulation
from wearline.solvers.monte_carlo.kernel.values import evaluate, variable_at

# A level that rounding leaves this close to a limit has reached it.
_NEAR = 1e-12


@inlined
def needs_repair(sim: Simulation, index: int) -> bool:
    component, status = sim.components[index], sim.statuses[index]
    is_evident = component.corrective != NONE and not component.hidden
    return status.failed_processes > 0 and is_evident and status.work == NO_WORK


@inlined
def order_repair(sim: Simulation, index: int) -> float:
    return order(sim, index, CORRECTIVE_WORK, sim.components[index].corrective)


@compact
def repair(sim: Simulation, index: int) -> None:
    proceed(sim, index, CORRECTIVE_WORK, order_repair(sim, index), NO_WORK)


@inlined
def _calls_for_renewal(sim: Simulation, inspection: Inspection, component_failed: bool) -> bool:
    """A failed component without corrective work is renewed only if `renew_in` lists the failed state."""
    process = sim.processes[inspection.process]
    if process.level == NONE:
        listed = evaluate(sim, inspection.renew_in + int(sim.slots[process.slot])) != 0
        return listed and (not component_failed or sim.sources[inspection.process].failed != 0)
    if component_failed:
        return False
    level = variable_at(sim.variables[process.level], sim.history.now)
    near = _NEAR * abs(level)
    if inspection.renew_above != NONE and level + near >= evaluate(sim, inspection.renew_above):
        return True
    return inspection.renew_below != NONE and level - near <= evaluate(sim, inspection.renew_below)


@compact
def plan_inspection(sim: Simulation, who: int) -> None:
    inspection, source = inspection_of(sim, who), sim.sources[who]
    source.deadline = evaluate(sim, inspection.first)
    set_timer(sim, who, source.deadline, inspection.rank)


@inlined
def order_inspection(sim: Simulation, who: int) -> float:
    """Pay for an inspection and for the work that it calls for. Returns its duration, or -1 if nothing changes."""
    inspection, source = inspection_of(sim, who), sim.sources[who]
    index = sim.processes[inspection.process].component
    component, status = sim.components[index], sim.statuses[index]
    following = NEVER
    if not inspection.restarts:
        source.target += 1
        every = evaluate(sim, inspection.every)
        following = source.deadline + source.target * every if inspection.regular else source.due + every
    set_timer(sim, who, following, inspection.rank)
    if status.work != NO_WORK:
        return -1.0
    duration = order(sim, index, INSPECTION_WORK, inspection.action)
    failed = status.failed_processes > 0
    if failed and component.corrective != NONE:
        status.next_work, status.next_duration = CORRECTIVE_WORK, order_repair(sim, index)
    elif _calls_for_renewal(sim, inspection, failed):
        status.next_work = PREVENTIVE_WORK
        status.next_duration = order(sim, index, PREVENTIVE_WORK, component.preventive)
    restarts = component.last_restart > component.first_restart
    return duration if duration > 0 or status.next_work != NO_WORK or restarts else -1.0


@compact
def fire_inspection(sim: Simulation, who: int) -> None:
    duration = order_inspection(sim, who)
    if duration >= 0:
        proceed(sim, sim.processes[inspection_of(sim, who).process].component, INSPECTION_WORK, duration, NO_WORK)
