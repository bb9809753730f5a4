"""A short cut through a history, from mode to mode, in numba.

It takes the same random numbers as the event loop, so a history that it cannot finish, such as one with simultaneous
failures, is handed back unbiased.
"""

import numpy as np

from wearline.native.calls import compact, inlined
from wearline.native.structs import Column, either, shifted
from wearline.solvers.monte_carlo.fast_paths.modes import FAILED, FALLEN, INVALID, MODE_HEAD, VERDICT, WORKING, row_of
from wearline.solvers.monte_carlo.kernel.processes import draw_start
from wearline.solvers.monte_carlo.kernel.recording import bin_of
from wearline.solvers.monte_carlo.kernel.records import INSTANT, NEVER, NONE
from wearline.solvers.monte_carlo.kernel.sampling import exponential, uniform
from wearline.solvers.monte_carlo.kernel.state import EventSource, Simulation

# Longer histories go to the event loop, which has the guards.
MOST_EVENTS = 100_000
_EVENT_NANOSECONDS = 20


@inlined
def _draw_budget(sim: Simulation, runner: EventSource) -> None:
    stage = sim.stages[runner.stage]
    runner.budget = exponential(sim, runner) if stage.last_rate > stage.first_rate else 1.0


@inlined
def move(sim: Simulation, who: int, state: int, counters: Column[float], weight: float) -> int:
    """Put a process in a state, and return what that adds to the mode."""
    process, runner = sim.processes[who], sim.runners[who]
    left, runner.stage = runner.stage, process.first_stage + state
    if sim.counts_states:
        counters[sim.first_state_counter + left] -= weight
        counters[sim.first_state_counter + runner.stage] += weight
    _draw_budget(sim, runner)
    return (runner.stage - left) * process.stride


@inlined
def set_out(sim: Simulation, weight: float) -> int:
    """The first mode, or NONE if a level starts at its threshold."""
    mode = 0
    for who in range(sim.process_count):
        process, runner, origin = sim.processes[who], sim.runners[who], sim.runners[sim.process_count + who]
        runner.stream, runner.stage, runner.budget = origin.stream, origin.stage, origin.budget
        if process.level == NONE:
            mode += (runner.stage - process.first_stage) * process.stride
            if process.last_start > process.first_start + 1:
                mode += move(sim, who, draw_start(sim, who, runner), sim.tally, weight)
            else:
                _draw_budget(sim, runner)
        elif runner.budget <= 0:
            return NONE
    return mode


@inlined
def choose_target(sim: Simulation, who: int, row: Column[float]) -> int:
    runner = sim.runners[who]
    stage = sim.stages[runner.stage]
    if stage.last_rate > stage.first_rate + 1:
        left = uniform(sim, runner) * row[MODE_HEAD + who]
        for index in range(stage.first_rate, stage.last_rate - 1):
            left -= row[MODE_HEAD + 3 * sim.process_count + index]
            if left < 0:
                return sim.exits[index].target
    return sim.exits[stage.last_rate - 1].target


@inlined
def is_tied(sim: Simulation, who: int, row: Column[float], now: float) -> bool:
    tied = False
    for other in range(sim.process_count):
        tied |= (
            other != who and not sim.runners[other].budget * row[MODE_HEAD + sim.process_count + other] > INSTANT * now
        )
    return tied


@compact
def _follow(sim: Simulation, until: float, weight: float) -> bool:
    """Add `weight` times the history to the tally, as far as it can be followed. True if that is to its end."""
    mode, now, failure, fallen = set_out(sim, weight), 0.0, NEVER, 0
    if mode == NONE:
        return False
    row, runners, size = row_of(sim, mode), sim.runners, sim.process_count
    if row[VERDICT] != WORKING or row[FALLEN]:
        return False
    for events in range(min(MOST_EVENTS, sim.max_events + sim.checkpoint_events)):
        lapse, who = NEVER, 0
        for other in range(size):
            wait = runners[other].budget * row[MODE_HEAD + size + other]
            lapse, who = min(lapse, wait), either(wait < lapse, other, who)
        now += lapse
        if now > until:
            sim.history.first_failure, sim.history.shock_count, sim.overtime = failure, 0, events
            return True
        for other in range(size):
            runners[other].budget -= lapse * row[MODE_HEAD + other]
        counters = shifted(sim.tally, bin_of(sim, now) * sim.counter_count)
        sim.nanoseconds += _EVENT_NANOSECONDS
        if sim.processes[who].level == NONE:
            mode += move(sim, who, choose_target(sim, who, row), counters, weight)
        elif is_tied(sim, who, row, now):
            return False
        else:
            mode, runners[who].budget = mode + sim.processes[who].stride, 1.0
        row = row_of(sim, mode)
        if row[VERDICT] == INVALID:
            return False
        if int(row[FALLEN]) & ~fallen and sim.counts_states:
            fallen |= int(row[FALLEN])
            counters[1 + sim.processes[who].component] += weight
        if row[VERDICT] == FAILED and failure == NEVER:
            failure, until, sim.history.cause = now, min(until, sim.until_once_failed), who
            counters[0] += weight
            if sim.counts_sources:
                counters[sim.first_source_counter + who] += weight
    return False


@inlined
def fast_reliability(sim: Simulation, key: np.uint64, until: float) -> bool:
    """Tally one history and return True, or leave the tally as it was."""
    sim.history.key = key
    if _follow(sim, until, 1.0):
        return True
    _follow(sim, until, -1.0)
    return False
