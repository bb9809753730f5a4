"""Takes stock once an instant's jumps have settled, in numba: failures, their causes, downtime and repairs."""

from wearline.native.calls import compact, inlined
from wearline.native.structs import shifted
from wearline.solvers.monte_carlo.kernel.costs import close_downtime, is_counted, list_outage, narrow_outage, pay
from wearline.solvers.monte_carlo.kernel.event_queue import is_now, round_of
from wearline.solvers.monte_carlo.kernel.maintenance.triggers import call_for, needs_repair
from wearline.solvers.monte_carlo.kernel.recording import count, note
from wearline.solvers.monte_carlo.kernel.records import (
    CORRECTIVE_WORK,
    COST,
    INSPECTION_WORK,
    INSTANT,
    NEVER,
    NO_WORK,
    NONE,
    PREVENTIVE_WORK,
    READS_FAILED,
    READS_VARIABLE,
    READS_WORK,
    SYSTEM_CHANGED,
    SYSTEM_FAILURES,
    Candidate,
    Wiring,
)
from wearline.solvers.monte_carlo.kernel.state import Simulation


@inlined
def _has_just_acted(sim: Simulation, candidate: Candidate) -> bool:
    source = sim.sources[candidate.process]
    if candidate.reading == READS_FAILED:
        has_turned = is_now(sim, source.flipped_at) if sim.history.now > 0 else source.failed != 0
        return has_turned and source.failed == sim.slots[candidate.slot]
    return candidate.reading != READS_WORK and is_now(sim, source.jumped_at)


@inlined
def _add_causes(sim: Simulation, leaf: Wiring, found: int) -> int:
    """Add a leaf's causes to the list that follows the marks in `attributed`, and return its new length."""
    jumped = False
    for index in range(leaf.first_candidate, leaf.last_candidate):
        jumped |= _has_just_acted(sim, sim.candidates[index])
    for index in range(leaf.first_candidate, leaf.last_candidate):
        candidate = sim.candidates[index]
        is_cause = _has_just_acted(sim, candidate) if jumped else candidate.reading == READS_VARIABLE
        if is_cause and not sim.attributed[candidate.process]:
            sim.attributed[candidate.process] = 1
            sim.attributed[sim.process_count + found] = candidate.process
            found += 1
    return found


@compact
def _attribute(sim: Simulation) -> None:
    """Share the first system failure among its causes, by the rule of `wearline.model.gates`."""
    depth, slot, found = 0, sim.failed_top, 0
    while True:
        wiring = sim.slot_wiring[slot]
        found = _add_causes(sim, wiring, found)
        pushing = (sim.slots[slot] != 0) != (wiring.negated != 0)
        # At the start, what holds has just come to hold, and nothing has ceased to.
        may_follow = pushing or sim.history.now > 0
        for link in range(wiring.first_input, wiring.last_input):
            below = sim.links[link]
            if may_follow and sim.signals[below].changed_in == round_of(sim) and (sim.slots[below] != 0) == pushing:
                # The stamp is wiped, so that a shared input is followed once.
                sim.signals[below].changed_in = NONE
                sim.stack[depth] = below
                depth += 1
        if depth == 0:
            break
        depth -= 1
        slot = sim.stack[depth]
    causes = shifted(sim.attributed, sim.process_count)
    for place in range(found):
        who = causes[place]
        sim.attributed[who] = 0
        cause = sim.sources[who].cause if is_now(sim, sim.sources[who].jumped_at) else who
        count(sim, sim.first_source_counter + cause, 1.0 / found)
        sim.history.cause = cause if found == 1 else NONE


@inlined
def _change_system(sim: Simulation) -> None:
    history = sim.history
    history.system_failed = 1 - history.system_failed
    note(sim, SYSTEM_CHANGED, history.system_failed, 0)
    if not history.system_failed:
        return
    if sim.cost_size:
        sim.costs[SYSTEM_FAILURES] += float(is_counted(sim))
        if sim.costs_one_life:
            sim.count_until, history.until = history.now * (1 - INSTANT) - 1e-200, -1.0
        pay(sim, COST + NO_WORK, sim.failure_cost)
    elif history.first_failure == NEVER:
        history.first_failure, history.until = history.now, min(history.until, sim.until_once_failed)
        sim.slots[sim.lost_slot] = 1.0
        count(sim, 0, 1.0)
        if sim.counts_sources:
            _attribute(sim)


@inlined
def _update_downtime(sim: Simulation) -> None:
    history, cause = sim.history, NO_WORK
    if sim.slots[sim.held_top]:
        cause = PREVENTIVE_WORK if sim.slots[sim.renewing_top] else INSPECTION_WORK
        cause = CORRECTIVE_WORK if history.system_failed else cause
    if cause != history.downtime_cause:
        close_downtime(sim, history.now)
        if history.downtime_cause == NO_WORK:
            history.outage_began = history.now
        history.downtime_cause, history.downtime_since = cause, history.now


@inlined
def is_outage_new(sim: Simulation) -> bool:
    return sim.history.downtime_cause != NO_WORK and is_now(sim, sim.history.outage_began)


@inlined
def update_system(sim: Simulation) -> None:
    if sim.slots[sim.failed_top] != sim.history.system_failed:
        _change_system(sim)
    if sim.cost_size:
        _update_downtime(sim)


@inlined
def detect_failures(sim: Simulation) -> None:
    history = sim.history
    history.unchecked = 0
    update_system(sim)
    if is_outage_new(sim):
        list_outage(sim)
        narrow_outage(sim)
    history.checks += 1
    # Repairs may add to the list. Those entries wait for the next check for failures, and never overtake the one being
    # read.
    fallen, history.fallen_count = history.fallen_count, 0
    for place in range(fallen):
        index = sim.fallen[place]
        component, status = sim.components[index], sim.statuses[index]
        status.awaits_check = 0
        if status.failed_processes:
            if sim.counts_states and not status.has_failed:
                status.has_failed = 1
                count(sim, 1 + index, 1.0)
            if needs_repair(sim, index):
                sim.last_jumper = component.first_process
                call_for(sim, component.corrective)
