"""The event loop, in numba: settle every plan, detect failures, then let the next source act."""

import numpy as np

from wearline.native.calls import compact, inlined
from wearline.native.structs import copy_words, shifted
from wearline.solvers.monte_carlo.kernel import records
from wearline.solvers.monte_carlo.kernel.costs import accrue
from wearline.solvers.monte_carlo.kernel.event_queue import next_key, ranked, set_slope, set_timer, unsettle
from wearline.solvers.monte_carlo.kernel.failure_detection import detect_failures
from wearline.solvers.monte_carlo.kernel.maintenance.resources import fire_delivery
from wearline.solvers.monte_carlo.kernel.maintenance.triggers import (
    dispatch,
    fire_inspection,
    fire_monitor,
    fire_planned,
    fire_work_end,
)
from wearline.solvers.monte_carlo.kernel.planning import settle
from wearline.solvers.monte_carlo.kernel.processes import (
    draw_start,
    fire_continuous,
    fire_discrete,
    force_state,
    reset_level,
)
from wearline.solvers.monte_carlo.kernel.recording import bin_of, note, observation_due, observe
from wearline.solvers.monte_carlo.kernel.records import (
    CHECKING,
    CONTINUOUS,
    DISCRETE,
    ENDLESS,
    FLOW,
    INSPECTION,
    INTERRUPTED,
    NEVER,
    NONE,
    SAMPLED,
    SHOCK,
    SWITCH,
    TIE,
    TOO_MANY_EVENTS,
    WORK_END,
)
from wearline.solvers.monte_carlo.kernel.sampling import draw_effects
from wearline.solvers.monte_carlo.kernel.shocks import fire_shock
from wearline.solvers.monte_carlo.kernel.state import Simulation
from wearline.solvers.monte_carlo.kernel.values import evaluate, report_fault
from wearline.solvers.monte_carlo.kernel.wear import fire_wear

EVENT_NANOSECONDS = 40
# Time stands still if it gains less than this share between two checkpoints.
_STANDSTILL = 1e-9


@inlined
def _fire(sim: Simulation, key: float) -> None:
    """Let the next source act, and with it all that were set for the same moment, before any of them plans again."""
    history, is_first = sim.history, True
    while True:
        who = sim.last_actor = sim.timers[1].source
        plan = sim.plans[who]
        # A switch that ties must not carry a line a hair past where a trigger has just put it.
        if is_first or plan.kind != SWITCH:
            if sim.has_rates:
                accrue(sim, sim.sources[who].due)
            history.now, is_first = max(history.now, sim.sources[who].due), False
        if not sim.cost_size:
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
        elif plan.kind == WORK_END:
            fire_work_end(sim, who)
        elif plan.kind == SHOCK:
            fire_shock(sim, who)
        elif plan.kind == records.WEAR:
            fire_wear(sim, who)
        elif plan.kind == records.PLANNED:
            fire_planned(sim, who)
        elif plan.kind == records.MONITOR:
            fire_monitor(sim, who)
        elif plan.kind == records.DELIVERY:
            fire_delivery(sim, who)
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
    return sim.overtime <= sim.max_events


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
        if history.unchecked and key > ranked(history.now, CHECKING):
            detect_failures(sim)
        elif history.undispatched and key > ranked(history.now, records.DISPATCHING):
            dispatch(sim)
        else:
            if key > history.observation_due:
                observe(sim, key)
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
def prepare_start(sim: Simulation) -> None:
    """From a blank state, do once what every history would begin with, and keep that in `start`."""
    history, trace_room = sim.history, sim.trace_room
    sim.trace_room = 0
    _close_gates(sim)
    for index in range(sim.component_count):
        if sim.components[index].age != NONE:
            set_slope(sim, sim.components[index].age, 1.0)
        draw_effects(sim, index)
    for who in range(sim.process_count):
        process = sim.processes[who]
        if process.level == NONE:
            sim.sources[who].stage = process.first_stage + int(sim.slots[process.slot])
            force_state(sim, who, int(sim.slots[process.slot]), who)
        else:
            reset_level(sim, who)
    for who in range(sim.source_count - 1, -1, -1):
        unsettle(sim, who)
    if sim.first_random_start == sim.last_random_start and not sim.random_effect_count + sim.wear_count:
        # Plans are made but no event is run. Those that rest on a draw are made again by each history.
        history.until = -1.0
        advance(sim)
        for link in range(sim.first_drawer, sim.last_drawer):
            sim.sources[sim.links[link]].fresh = 1
            unsettle(sim, sim.links[link])
    for who in range(sim.source_count):
        sim.sources[who].stream = sim.streams[who]
    history.unchecked = int(history.fallen_count > 0 or sim.slots[sim.failed_top] != 0)
    history.observation_due, sim.trace_room = observation_due(sim, 0), trace_room
    copy_words(sim.start, sim.state, sim.state_words)


@compact
def _draw_units(sim: Simulation) -> None:
    for index in range(sim.component_count):
        draw_effects(sim, index)
    for who in range(sim.process_count):
        if sim.processes[who].level != NONE:
            reset_level(sim, who)


@inlined
def begin(sim: Simulation, key: np.uint64, until: float) -> None:
    copy_words(sim.state, sim.start, sim.state_words)
    sim.history.key, sim.history.until = key, until
    if sim.random_effect_count:
        _draw_units(sim)
    for link in range(sim.first_random_start, sim.last_random_start):
        who = sim.links[link]
        force_state(sim, who, draw_start(sim, who, sim.sources[who]), who)
