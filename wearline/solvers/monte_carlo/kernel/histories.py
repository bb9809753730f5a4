"""The event loop, in numba: settle every plan, judge the instant, then let the next agent act."""

import numpy as np

from wearline.solvers.monte_carlo.kernel.agenda import next_key, ranked, set_slope, set_timer, unsettle
from wearline.solvers.monte_carlo.kernel.judging import judge
from wearline.solvers.monte_carlo.kernel.modes import forget_modes
from wearline.solvers.monte_carlo.kernel.planning import settle
from wearline.solvers.monte_carlo.kernel.processes import (
    draw_start,
    fire_continuous,
    fire_discrete,
    force_state,
    reset_level,
)
from wearline.solvers.monte_carlo.kernel.recording import bin_of, close_downtime, look, look_due, note
from wearline.solvers.monte_carlo.kernel.records import (
    CAUSE,
    CONTINUOUS,
    CREW,
    DISCRETE,
    ENDLESS,
    FLOW,
    FOLLOWED_UNTIL,
    INSPECTION,
    INTERRUPTED,
    JUDGING,
    LIFE,
    NEVER,
    NONE,
    OVERTIME,
    SAMPLED,
    SHOCK,
    SHOCK_COUNT,
    SWITCH,
    TIE,
    TOO_MANY_EVENTS,
)
from wearline.solvers.monte_carlo.kernel.sampling import STRIDE, mix
from wearline.solvers.monte_carlo.kernel.shocks import fire_shock
from wearline.solvers.monte_carlo.kernel.state import Simulation
from wearline.solvers.monte_carlo.kernel.upkeep import fire_crew, fire_inspection
from wearline.solvers.monte_carlo.kernel.upkept_walks import walk_with_upkeep
from wearline.solvers.monte_carlo.kernel.values import evaluate, report_fault, settle_constants
from wearline.solvers.monte_carlo.kernel.walks import walk
from wearline.solvers.native.calls import compact, entry, inlined, routine
from wearline.solvers.native.structs import copy_words, record_at, shifted

simulation_at = record_at(Simulation)

# Tasks: run whole histories; begin particles; advance particles.
RUN, BEGIN, ADVANCE = range(3)

EVENT_NANOSECONDS = 40
# Time stands still if it gains less than this share between two checkpoints.
_STANDSTILL = 1e-9


@inlined
def _fire(sim: Simulation, key: float) -> None:
    """Let the next agent act, and with it all that were set for the same moment, before any of them plans again."""
    history, is_first = sim.history, True
    while True:
        who = sim.last_actor = sim.timers[1].agent
        plan = sim.plans[who]
        # A switch that ties must not carry a line a hair past where a trigger has just put it.
        if is_first or plan.kind != SWITCH:
            history.now, is_first = max(history.now, sim.agents[who].due), False
        if not sim.ledger_size:
            sim.counters = shifted(sim.tally, bin_of(sim, history.now) * sim.counter_count)
        if sim.trace_room and plan.kind != FLOW:
            note(sim, SAMPLED, 0, 0)
        if plan.may_tie:
            set_timer(sim, who, NEVER, 0)
        if plan.kind == DISCRETE:
            fire_discrete(sim, who)
        elif plan.kind <= CONTINUOUS:
            fire_continuous(sim, who)
        elif plan.kind == INSPECTION:
            fire_inspection(sim, who)
        elif plan.kind == CREW:
            fire_crew(sim, who)
        elif plan.kind == SHOCK:
            fire_shock(sim, who)
        else:
            unsettle(sim, who)
        if not plan.may_tie or next_key(sim) > key * (1 + TIE):
            return


@compact
def _may_go_on(sim: Simulation) -> bool:
    """A checkpoint, reached after a fault and every so many events."""
    now, beyond = sim.history.now, sim.history.now > sim.until
    sim.events += sim.checkpoint_events
    sim.nanoseconds += EVENT_NANOSECONDS * sim.checkpoint_events
    sim.overtime += sim.checkpoint_events * beyond
    if sim.stop_flag[0] or sim.nanoseconds > sim.nanosecond_limit:
        report_fault(sim, INTERRUPTED, 0, 0.0)
    elif now <= sim.checkpoint_time * (1 + _STANDSTILL) + 1e-150:
        report_fault(sim, ENDLESS, sim.last_jumper, 0.0)
    elif sim.events > sim.event_limit and not beyond:
        report_fault(sim, TOO_MANY_EVENTS, sim.last_jumper, 0.0)
    if sim.fault:
        return False
    sim.countdown, sim.checkpoint_time, sim.last_jumper = sim.checkpoint_events, now, NONE
    return sim.overtime <= sim.patience


@compact
def advance(sim: Simulation) -> bool:
    """Run the history up to its `until`, which may be raised for another call. False if it was cut short."""
    history = sim.history
    sim.countdown, sim.checkpoint_time, sim.events, sim.overtime = sim.checkpoint_events, -1.0, 0, 0
    sim.last_jumper = NONE
    while True:
        settle(sim)
        key = next_key(sim)
        if history.until < 0:
            break
        if history.unjudged and key > ranked(history.now, JUDGING):
            judge(sim)
        else:
            if key > history.look_due:
                look(sim, key)
            if key > history.until:
                break
            _fire(sim, key)
        sim.countdown -= 1
        if sim.countdown <= 0 and not _may_go_on(sim):
            return False
    sim.nanoseconds += EVENT_NANOSECONDS * (sim.checkpoint_events - sim.countdown)
    return not sim.fault


@inlined
def _close_gates(sim: Simulation) -> None:
    """Give every gate its value while all the leaves are false. Inputs have lower slots than their gates."""
    for slot in range(sim.slot_count):
        wiring = sim.slot_wiring[slot]
        if wiring.need != NONE:
            shortfall = np.ceil(evaluate(sim, wiring.need))
            for link in range(wiring.first_input, wiring.last_input):
                shortfall -= sim.slots[sim.links[link]]
            sim.signals[slot].shortfall = shortfall
            sim.slots[slot] = float((shortfall <= 0) != (wiring.negated != 0))


@compact
def _prepare_start(sim: Simulation) -> None:
    """From a blank state, do once what every history would begin with, and keep that in `start`."""
    history, trace_room = sim.history, sim.trace_room
    sim.trace_room = 0
    _close_gates(sim)
    for index in range(sim.component_count):
        if sim.components[index].age != NONE:
            set_slope(sim, sim.components[index].age, 1.0)
    for who in range(sim.process_count):
        process = sim.processes[who]
        if process.level == NONE:
            sim.agents[who].stage = process.first_stage + int(sim.slots[process.slot])
            force_state(sim, who, int(sim.slots[process.slot]), who)
        else:
            reset_level(sim, who)
    for who in range(sim.agent_count - 1, -1, -1):
        unsettle(sim, who)
    if sim.first_random_start == sim.last_random_start:
        # Plans are made but no event is run. Those that rest on a draw are made again by each history.
        history.until = -1.0
        advance(sim)
        for link in range(sim.first_drawer, sim.last_drawer):
            sim.agents[sim.links[link]].fresh = 1
            unsettle(sim, sim.links[link])
    for who in range(sim.agent_count):
        sim.agents[who].stream = sim.streams[who]
    history.unjudged = int(history.fallen_count > 0 or sim.slots[sim.failed_top] != 0)
    history.look_due, sim.trace_room = look_due(sim, 0), trace_room
    copy_words(sim.start, sim.state, sim.state_words)


@inlined
def _key_of(seed: np.uint64, number: int) -> np.uint64:
    return mix(seed + STRIDE * np.uint64(number))


@inlined
def _begin(sim: Simulation, key: np.uint64, until: float) -> None:
    copy_words(sim.state, sim.start, sim.state_words)
    sim.history.key, sim.history.until = key, until
    for link in range(sim.first_random_start, sim.last_random_start):
        who = sim.links[link]
        force_state(sim, who, draw_start(sim, who, sim.agents[who]), who)


@inlined
def _close_ledger(sim: Simulation, place: int) -> None:
    close_downtime(sim, sim.horizon)
    ledger, tally, size = sim.ledger, sim.tally, sim.ledger_size
    for index in range(sim.outcome_width):
        sim.outcomes[place * sim.outcome_width + index] = ledger[index]
    for index in range(size):
        amount = ledger[index]
        tally[index] += amount
        tally[size + index] += amount * amount
        ledger[index] = 0.0


@inlined
def _write_outcome(sim: Simulation, place: int, finished: bool) -> None:
    outcome, history = shifted(sim.outcomes, place * sim.outcome_width), sim.history
    outcome[LIFE], outcome[SHOCK_COUNT] = history.first_failure, float(history.shock_count)
    outcome[CAUSE] = float(history.cause)
    outcome[FOLLOWED_UNTIL], outcome[OVERTIME] = NEVER if finished else history.now, float(sim.overtime)


@routine
def _run_histories(sim: Simulation, seed: np.uint64, first: int, count: int, until: float) -> int:
    batch = first % sim.batch_count
    if sim.mode_count:
        forget_modes(sim)
    for place in range(count):
        if sim.stop_flag[0] or sim.nanoseconds > sim.nanosecond_limit:
            report_fault(sim, INTERRUPTED, 0, 0.0)
        if sim.fault:
            return place
        sim.tally = sim.counters = shifted(sim.tallies, batch * sim.tally_size)
        batch = batch + 1 if batch + 1 < sim.batch_count else 0
        key, finished = _key_of(seed, first + place), True
        if not (sim.mode_count and (walk_with_upkeep(sim, key, until) if sim.ledger_size else walk(sim, key, until))):
            _begin(sim, key, until)
            note(sim, SAMPLED, 0, 0)
            finished = advance(sim)
        if sim.fault:
            return place
        if not finished:
            # The mean life is lost, so further histories need be followed only for the quantiles.
            sim.patience //= 2
        if sim.ledger_size:
            _close_ledger(sim, place)
        elif sim.outcome_width:
            _write_outcome(sim, place, finished)
    return count


@compact
def _carry_particles(sim: Simulation, task: int, seed: np.uint64, first: int, count: int, until: float) -> int:
    """Begin or advance histories whose states are kept, one after the other, in `particles`."""
    for place in range(count):
        if sim.stop_flag[0]:
            report_fault(sim, INTERRUPTED, 0, 0.0)
        if sim.fault:
            return place
        particle = shifted(sim.particles, place * sim.state_words)
        if task == BEGIN:
            _begin(sim, _key_of(seed, first + place), until)
        else:
            copy_words(sim.state, particle, sim.state_words)
            sim.history.until = until
        finished = advance(sim)
        if not finished:
            sim.patience //= 2
        copy_words(particle, sim.state, sim.state_words)
        if sim.outcome_width:
            _write_outcome(sim, place, finished)
    return count


@routine
def _carry_out(sim: Simulation, task: int, seed: np.uint64, first: int, count: int, until: float) -> int:
    settle_constants(sim)
    sim.tally = sim.counters = sim.tallies
    if task != ADVANCE:
        _prepare_start(sim)
    if task == RUN:
        return _run_histories(sim, seed, first, count, until)
    return _carry_particles(sim, task, seed, first, count, until)


@entry
def simulate(address: int, task: int, seed: np.uint64, first: int, count: int, until: float) -> int:
    """Take `count` histories, numbered from `first`, up to `until`. Returns how many were completed."""
    return _carry_out(simulation_at(address), task, seed, first, count, until)
