"""A short cut through the histories of small models in which nothing but the joint state, or *mode*, matters; in numba.

There every process uses up a budget, a unit exponential or the way to its threshold, at a speed that the mode sets.
The event loop plans each mode once, and a walk then needs only look those speeds up. It takes the same random numbers
as the event loop, so a history that it cannot finish, such as one with simultaneous failures, is handed back unbiased.
"""

import numpy as np

from wearline.solvers.monte_carlo.kernel.planning import settle
from wearline.solvers.monte_carlo.kernel.processes import draw_start, fail_level, force_state
from wearline.solvers.monte_carlo.kernel.recording import bin_of
from wearline.solvers.monte_carlo.kernel.records import INSTANT, NEVER, NO_FAULT, NONE
from wearline.solvers.monte_carlo.kernel.sampling import exponential, uniform
from wearline.solvers.monte_carlo.kernel.state import Agent, Simulation
from wearline.solvers.monte_carlo.kernel.values import evaluate
from wearline.solvers.native.calls import compact, inlined
from wearline.solvers.native.structs import Column, copy_words, either, shifted

# A mode's row: its verdict, its failed components as bits, each process's speed, their inverses, and each exit's rate.
_VERDICT, _FALLEN, MODE_HEAD = range(3)
_UNKNOWN, _WORKING, _FAILED, _INVALID = range(4)
# Longer histories go to the event loop, which has the guards.
_MOST_EVENTS = 100_000
_EVENT_NANOSECONDS = 20


@compact
def forget_modes(sim: Simulation) -> None:
    """Call this when the state is the one that every history starts from."""
    for mode in range(sim.mode_count):
        sim.modes[mode * sim.mode_width + _VERDICT] = _UNKNOWN
    for who in range(sim.process_count):
        process, origin = sim.processes[who], sim.walkers[sim.process_count + who]
        origin.stream, origin.stage = sim.agents[who].stream, sim.agents[who].stage
        if process.level != NONE:
            threshold = sim.conditions[process.first_threshold]
            origin.budget = threshold.sense * (evaluate(sim, threshold.limit) - sim.movers[process.level].value)


@compact
def _learn(sim: Simulation, mode: int) -> None:
    row, counts_states, key = shifted(sim.modes, mode * sim.mode_width), sim.counts_states, sim.history.key
    copy_words(sim.state, sim.start, sim.state_words)
    sim.counts_states, sim.history.key = 0, key
    for who in range(sim.process_count - 1, -1, -1):
        process = sim.processes[who]
        state, mode = mode // process.stride, mode % process.stride
        if process.level == NONE:
            force_state(sim, who, state, who)
        elif state:
            fail_level(sim, who, NONE, who)
    settle(sim)
    row[_FALLEN] = 0.0
    for index in range(sim.component_count):
        row[_FALLEN] += float(sim.statuses[index].failed_processes > 0) * (1 << index)
    for who in range(sim.process_count):
        process, stage = sim.processes[who], sim.stages[sim.agents[who].stage]
        speed = sim.agents[who].rate if stage.last_rate > stage.first_rate else 0.0
        if process.level != NONE:
            speed = sim.conditions[process.first_threshold].sense * sim.movers[process.level].slope
        elif speed > 0:
            for index in range(stage.first_rate, stage.last_rate):
                row[MODE_HEAD + 2 * sim.process_count + index] = evaluate(sim, sim.exits[index].rule)
        row[MODE_HEAD + who], row[MODE_HEAD + sim.process_count + who] = speed, 1 / speed if speed > 0 else NEVER
    row[_VERDICT] = _INVALID if sim.fault else _FAILED if sim.slots[sim.failed_top] else _WORKING
    # The event loop meets the fault again, and then knows its time.
    sim.counts_states, sim.fault = counts_states, NO_FAULT


@inlined
def _row_of(sim: Simulation, mode: int) -> Column[float]:
    row = shifted(sim.modes, mode * sim.mode_width)
    if row[_VERDICT] == _UNKNOWN:
        _learn(sim, mode)
    return row


@inlined
def _draw_budget(sim: Simulation, walker: Agent) -> None:
    stage = sim.stages[walker.stage]
    walker.budget = exponential(sim, walker) if stage.last_rate > stage.first_rate else 1.0


@inlined
def _move(sim: Simulation, who: int, state: int, counters: Column[float], weight: float) -> int:
    """Put a walker in a state, and return what that adds to the mode."""
    process, walker = sim.processes[who], sim.walkers[who]
    left, walker.stage = walker.stage, process.first_stage + state
    if sim.counts_states:
        counters[sim.first_state_counter + left] -= weight
        counters[sim.first_state_counter + walker.stage] += weight
    _draw_budget(sim, walker)
    return (walker.stage - left) * process.stride


@inlined
def _set_out(sim: Simulation, weight: float) -> int:
    """The first mode, or NONE if a level starts at its threshold."""
    mode = 0
    for who in range(sim.process_count):
        process, walker, origin = sim.processes[who], sim.walkers[who], sim.walkers[sim.process_count + who]
        walker.stream, walker.stage, walker.budget = origin.stream, origin.stage, origin.budget
        if process.level == NONE:
            mode += (walker.stage - process.first_stage) * process.stride
            if process.last_start > process.first_start + 1:
                mode += _move(sim, who, draw_start(sim, who, walker), sim.tally, weight)
            else:
                _draw_budget(sim, walker)
        elif walker.budget <= 0:
            return NONE
    return mode


@inlined
def _choose_exit(sim: Simulation, who: int, row: Column[float]) -> int:
    walker = sim.walkers[who]
    stage = sim.stages[walker.stage]
    if stage.last_rate > stage.first_rate + 1:
        left = uniform(sim, walker) * row[MODE_HEAD + who]
        for index in range(stage.first_rate, stage.last_rate - 1):
            left -= row[MODE_HEAD + 2 * sim.process_count + index]
            if left < 0:
                return sim.exits[index].target
    return sim.exits[stage.last_rate - 1].target


@inlined
def _is_tied(sim: Simulation, who: int, row: Column[float], now: float) -> bool:
    tied = False
    for other in range(sim.process_count):
        tied |= (
            other != who and not sim.walkers[other].budget * row[MODE_HEAD + sim.process_count + other] > INSTANT * now
        )
    return tied


@compact
def _walk(sim: Simulation, until: float, weight: float) -> bool:
    """Add `weight` times the history to the tally, as far as it can be followed. True if that is to its end."""
    mode, now, failure, fallen = _set_out(sim, weight), 0.0, NEVER, 0
    if mode == NONE:
        return False
    row, walkers, size = _row_of(sim, mode), sim.walkers, sim.process_count
    if row[_VERDICT] != _WORKING or row[_FALLEN]:
        return False
    for events in range(min(_MOST_EVENTS, sim.patience + sim.checkpoint_events)):
        lapse, who = NEVER, 0
        for other in range(size):
            wait = walkers[other].budget * row[MODE_HEAD + size + other]
            lapse, who = min(lapse, wait), either(wait < lapse, other, who)
        now += lapse
        if now > until:
            sim.history.first_failure, sim.history.shock_count, sim.overtime = failure, 0, events
            return True
        for other in range(size):
            walkers[other].budget -= lapse * row[MODE_HEAD + other]
        counters = shifted(sim.tally, bin_of(sim, now) * sim.counter_count)
        sim.nanoseconds += _EVENT_NANOSECONDS
        if sim.processes[who].level == NONE:
            mode += _move(sim, who, _choose_exit(sim, who, row), counters, weight)
        elif _is_tied(sim, who, row, now):
            return False
        else:
            mode, walkers[who].budget = mode + sim.processes[who].stride, 1.0
        row = _row_of(sim, mode)
        if row[_VERDICT] == _INVALID:
            return False
        if int(row[_FALLEN]) & ~fallen and sim.counts_states:
            fallen |= int(row[_FALLEN])
            counters[1 + sim.processes[who].component] += weight
        if row[_VERDICT] == _FAILED and failure == NEVER:
            failure, until, sim.history.cause = now, min(until, sim.until_once_failed), who
            counters[0] += weight
            if sim.counts_sources:
                counters[sim.first_source_counter + who] += weight
    return False


@inlined
def walk(sim: Simulation, key: np.uint64, until: float) -> bool:
    """Tally one history and return True, or leave the tally as it was."""
    sim.history.key = key
    if _walk(sim, until, 1.0):
        return True
    _walk(sim, until, -1.0)
    return False
