"""Takes stock once an instant's jumps have settled, in numba: failures, their causes, downtime and repairs."""

from wearline.solvers.monte_carlo.kernel.agenda import is_now, round_of
from wearline.solvers.monte_carlo.kernel.recording import close_downtime, count, note, pay
from wearline.solvers.monte_carlo.kernel.records import (
    CORRECTIVE_WORK,
    INSPECTION_WORK,
    NEVER,
    NO_WORK,
    NONE,
    PREVENTIVE_WORK,
    READS_FAILED,
    READS_MOVER,
    SYSTEM_CHANGED,
    SYSTEM_FAILURES,
    Suspect,
    Wiring,
)
from wearline.solvers.monte_carlo.kernel.state import Simulation
from wearline.solvers.monte_carlo.kernel.upkeep import needs_repair, repair
from wearline.solvers.native.calls import compact, inlined
from wearline.solvers.native.structs import shifted


@inlined
def _has_just_acted(sim: Simulation, suspect: Suspect) -> bool:
    agent = sim.agents[suspect.process]
    if suspect.reading == READS_FAILED:
        has_turned = is_now(sim, agent.flipped_at) if sim.history.now > 0 else agent.failed != 0
        return has_turned and agent.failed == sim.slots[suspect.slot]
    return is_now(sim, agent.jumped_at)


@inlined
def _accuse(sim: Simulation, leaf: Wiring, accused: int) -> int:
    """Add a leaf's culprits to the list that follows the marks in `blamed`, and return its new length."""
    jumped = False
    for index in range(leaf.first_suspect, leaf.last_suspect):
        jumped |= _has_just_acted(sim, sim.suspects[index])
    for index in range(leaf.first_suspect, leaf.last_suspect):
        suspect = sim.suspects[index]
        guilty = _has_just_acted(sim, suspect) if jumped else suspect.reading == READS_MOVER
        if guilty and not sim.blamed[suspect.process]:
            sim.blamed[suspect.process] = 1
            sim.blamed[sim.process_count + accused] = suspect.process
            accused += 1
    return accused


@compact
def _blame(sim: Simulation) -> None:
    """Share the first system failure among its causes, by the rule of `wearline.model.gates`."""
    depth, slot, accused = 0, sim.failed_top, 0
    while True:
        wiring = sim.slot_wiring[slot]
        accused = _accuse(sim, wiring, accused)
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
    culprits = shifted(sim.blamed, sim.process_count)
    for place in range(accused):
        who = culprits[place]
        sim.blamed[who] = 0
        source = sim.agents[who].source if is_now(sim, sim.agents[who].jumped_at) else who
        count(sim, sim.first_source_counter + source, 1.0 / accused)
        sim.history.cause = source if accused == 1 else NONE


@inlined
def _judge_system(sim: Simulation) -> None:
    history = sim.history
    history.system_failed = 1 - history.system_failed
    note(sim, SYSTEM_CHANGED, history.system_failed, 0)
    if not history.system_failed:
        return
    if sim.ledger_size:
        sim.ledger[SYSTEM_FAILURES] += 1.0
        pay(sim, NO_WORK, sim.failure_cost)
    elif history.first_failure == NEVER:
        history.first_failure, history.until = history.now, min(history.until, sim.until_once_failed)
        sim.slots[sim.lost_slot] = 1.0
        count(sim, 0, 1.0)
        if sim.counts_sources:
            _blame(sim)


@inlined
def _judge_downtime(sim: Simulation) -> None:
    history, cause = sim.history, NO_WORK
    if sim.slots[sim.held_top]:
        cause = PREVENTIVE_WORK if sim.slots[sim.renewing_top] else INSPECTION_WORK
        cause = CORRECTIVE_WORK if history.system_failed else cause
    if cause != history.downtime_cause:
        close_downtime(sim, history.now)
        history.downtime_cause, history.downtime_since = cause, history.now


@inlined
def judge_tops(sim: Simulation) -> None:
    if sim.slots[sim.failed_top] != sim.history.system_failed:
        _judge_system(sim)
    if sim.ledger_size:
        _judge_downtime(sim)


@inlined
def judge(sim: Simulation) -> None:
    history = sim.history
    history.unjudged = 0
    judge_tops(sim)
    history.judgements += 1
    # Repairs may add to the list. Those entries wait for the next judgement, and never overtake the one being read.
    fallen, history.fallen_count = history.fallen_count, 0
    for place in range(fallen):
        index = sim.fallen[place]
        component, status = sim.components[index], sim.statuses[index]
        status.awaits_judgement = 0
        if status.failed_processes:
            if sim.counts_states and not status.has_failed:
                status.has_failed = 1
                count(sim, 1 + index, 1.0)
            if needs_repair(sim, index):
                sim.last_jumper = component.first_process
                repair(sim, index)
