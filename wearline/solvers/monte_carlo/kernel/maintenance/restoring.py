"""What work does to a component as it ends, in numba: a renewal, or a repair that keeps some of its age."""

from collections.abc import Callable

from wearline.native.calls import compact, inlined
from wearline.solvers.monte_carlo.kernel.bridges import level_now
from wearline.solvers.monte_carlo.kernel.event_queue import set_slot, set_variable, unsettle
from wearline.solvers.monte_carlo.kernel.processes import draw_start, flip_failed, force_state, reset_level, set_level
from wearline.solvers.monte_carlo.kernel.recording import note
from wearline.solvers.monte_carlo.kernel.records import LEFT_FAILED, NEVER, NONE, RENEWED, REPAIRED, Action
from wearline.solvers.monte_carlo.kernel.sampling import draw_effects, uniform
from wearline.solvers.monte_carlo.kernel.state import Simulation
from wearline.solvers.monte_carlo.kernel.values import evaluate, line_at, report_fault

# A level that rounding leaves this close to a limit has reached it.
NEAR = 1e-12


def renewal(
    enter_first_state: Callable[[Simulation, int], int], restore_level: Callable[[Simulation, int], int]
) -> Callable[[Simulation, int], int]:
    """The renewal of a component, for one way of holding its processes. It adds up what the two steps return."""

    @inlined
    def renew_processes(sim: Simulation, index: int) -> int:
        component, total = sim.components[index], 0
        if component.age != NONE:
            set_variable(sim, component.age, 0.0)
        for who in range(component.first_process, component.last_process):
            total += enter_first_state(sim, who) if sim.processes[who].level == NONE else restore_level(sim, who)
        note(sim, RENEWED, index, 0)
        return total

    return renew_processes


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
def restart_age_clock(sim: Simulation, who: int) -> None:
    source = sim.sources[who]
    source.budget, source.rate = evaluate(sim, sim.planned[sim.plans[who].index].every), 0.0
    unsettle(sim, who)


@inlined
def _scale_clock(sim: Simulation, clock: int, kept: float) -> None:
    if clock != NONE:
        set_variable(sim, clock, kept * line_at(sim.variables[clock], sim.history.now))


@inlined
def _repair_level(sim: Simulation, who: int, kept: float, action: Action) -> None:
    process, source, now = sim.processes[who], sim.sources[who], sim.history.now
    initial = evaluate(sim, process.initial)
    level = level_now(sim, who)
    if process.wear != NONE and sim.wears[process.wear].is_gamma and source.failed:
        # Its last jump may have gone any way past the threshold, and some repair would be sure to leave it there.
        level = evaluate(sim, sim.conditions[process.first_threshold].limit)
    level = initial + kept * (level - initial)
    set_level(sim, who, level)
    if process.flow != NONE:
        sim.magnitudes[process.level].lowest, sim.magnitudes[process.level].highest = NEVER, -NEVER
    source.jumped_at, source.cause = now, who
    if source.failed:
        flip_failed(sim, who)
    for threshold in range(process.first_threshold, process.last_threshold):
        limit = evaluate(sim, sim.conditions[threshold].limit)
        gap = limit - level if threshold - process.first_threshold < process.upper_thresholds else level - limit
        if gap <= NEAR * abs(limit - initial):
            report_fault(sim, LEFT_FAILED, action.age_kept, float(who))


@inlined
def _move(sim: Simulation, who: int, action: Action) -> bool:
    """Make the work's move from the process's state, if it has one and chance allows it."""
    state, left = int(sim.slots[sim.processes[who].slot]), -1.0
    for index in range(action.first_move, action.last_move):
        move = sim.work_moves[index]
        if move.process == who and move.source == state:
            left = (uniform(sim, sim.sources[who]) if left < 0 else left) - evaluate(sim, move.chance)
            if left < 0:
                force_state(sim, who, move.target, who)
                return True
    return False


@inlined
def _undo_failure(sim: Simulation, who: int) -> None:
    process, before = sim.processes[who], sim.before_failure[who]
    if sim.stages[before.stage].failed:
        # It was failed from new, so there is nothing to return to.
        _enter_first_state(sim, who)
        return
    force_state(sim, who, before.stage - process.first_stage, who)
    set_variable(sim, process.sojourn, before.sojourn)
    if process.since_shock != NONE:
        set_variable(sim, process.since_shock, before.since_shock)
    if process.shock_count != NONE:
        set_slot(sim, process.shock_count, before.shock_count)


@compact
def _repair(sim: Simulation, index: int, action: Action, kept: float) -> None:
    component = sim.components[index]
    for link in range(action.first_total, action.last_total):
        # Only to report one that is above 1.
        evaluate(sim, sim.links[link])
    _scale_clock(sim, component.age, kept)
    for who in range(component.first_process, component.last_process):
        process = sim.processes[who]
        if process.level != NONE:
            _repair_level(sim, who, kept, action)
        elif not _move(sim, who, action):
            if sim.sources[who].failed:
                _undo_failure(sim, who)
            # It draws again, given its sojourn.
            sim.sources[who].fresh = 1
            unsettle(sim, who)
        _scale_clock(sim, process.sojourn, kept)
        _scale_clock(sim, process.since_shock, kept)
    note(sim, REPAIRED, index, 0)


@inlined
def renew(sim: Simulation, index: int) -> None:
    component = sim.components[index]
    if component.last_effect > component.first_effect:
        draw_effects(sim, index)
    _renew(sim, index)
    for link in range(component.first_age_clock, component.last_age_clock):
        restart_age_clock(sim, sim.links[link])


@inlined
def restore(sim: Simulation, index: int) -> None:
    status = sim.statuses[index]
    action = sim.actions[status.action]
    kept = 0.0 if action.age_kept == NONE else evaluate(sim, action.age_kept)
    status.restored_at = sim.history.now
    if kept > 0 or action.last_move > action.first_move:
        _repair(sim, index, action, kept)
    else:
        renew(sim, index)
