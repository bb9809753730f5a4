"""The table, in numba, of a small model in which nothing but the joint state and work, or *mode*, matters.

There every process uses up a budget, a unit exponential or the way to its threshold, at a speed that the mode sets.
The event loop plans each mode once, and the fast paths then need only look those speeds up.
"""

from wearline.native.calls import compact, inlined
from wearline.native.structs import Column, copy_words, shifted
from wearline.solvers.monte_carlo.kernel.costs import list_outage
from wearline.solvers.monte_carlo.kernel.maintenance.actions import put_to_work
from wearline.solvers.monte_carlo.kernel.planning import settle
from wearline.solvers.monte_carlo.kernel.processes import fail_level, force_state
from wearline.solvers.monte_carlo.kernel.records import CORRECTIVE_WORK, NEVER, NO_FAULT, NONE
from wearline.solvers.monte_carlo.kernel.state import Simulation
from wearline.solvers.monte_carlo.kernel.values import evaluate

# A mode's row: its verdict, its failed components as bits, and whether preventive work, and any work, stops the system.
# Then for each process its speed, the inverse of that, and whether its sojourn runs; then each exit's rate.
# `OUTAGE` has a bit for each component that holds the system down.
VERDICT, FALLEN, RENEWING, HELD, OUTAGE, MODE_HEAD = range(6)
UNKNOWN, WORKING, FAILED, INVALID = range(4)
WORKS = CORRECTIVE_WORK + 1


@compact
def forget_modes(sim: Simulation) -> None:
    """Call this when the state is the one that every history starts from."""
    for mode in range(sim.mode_count):
        sim.modes[mode * sim.mode_width + VERDICT] = UNKNOWN
    for who in range(sim.process_count):
        process, origin = sim.processes[who], sim.runners[sim.process_count + who]
        origin.stream, origin.stage = sim.sources[who].stream, sim.sources[who].stage
        if process.level != NONE:
            threshold = sim.conditions[process.first_threshold]
            origin.budget = threshold.sense * (evaluate(sim, threshold.limit) - sim.variables[process.level].value)


@compact
def learn(sim: Simulation, mode: int) -> None:
    row, counts_states, key = shifted(sim.modes, mode * sim.mode_width), sim.counts_states, sim.history.key
    copy_words(sim.state, sim.start, sim.state_words)
    sim.counts_states, sim.history.key = 0, key
    works = mode
    mode %= sim.state_modes
    for who in range(sim.process_count - 1, -1, -1):
        process = sim.processes[who]
        state, mode = mode // process.stride, mode % process.stride
        if process.level == NONE:
            force_state(sim, who, state, who)
        elif state:
            fail_level(sim, who, NONE, who)
    for index in range(sim.component_count):
        if sim.components[index].stride:
            put_to_work(sim, index, works // sim.components[index].stride % WORKS)
    settle(sim)
    row[FALLEN], row[RENEWING], row[HELD] = 0.0, sim.slots[sim.renewing_top], sim.slots[sim.held_top]
    for index in range(sim.component_count):
        row[FALLEN] += float(sim.statuses[index].failed_processes > 0) * (1 << index)
    row[OUTAGE] = 0.0
    if sim.cost_size and row[HELD]:
        list_outage(sim)
        for member in range(sim.history.outage_size):
            row[OUTAGE] += float(1 << sim.outage[member])
    for who in range(sim.process_count):
        process, stage = sim.processes[who], sim.stages[sim.sources[who].stage]
        speed = sim.sources[who].rate if stage.last_rate > stage.first_rate else 0.0
        if process.level != NONE:
            speed = sim.conditions[process.first_threshold].sense * sim.variables[process.level].slope
        elif speed > 0:
            for index in range(stage.first_rate, stage.last_rate):
                row[MODE_HEAD + 3 * sim.process_count + index] = evaluate(sim, sim.exits[index].rule)
        row[MODE_HEAD + who], row[MODE_HEAD + sim.process_count + who] = speed, 1 / speed if speed > 0 else NEVER
        row[MODE_HEAD + 2 * sim.process_count + who] = float(sim.sources[who].active)
    row[VERDICT] = INVALID if sim.fault else FAILED if sim.slots[sim.failed_top] else WORKING
    # The event loop meets the fault again, and then knows its time.
    sim.counts_states, sim.fault = counts_states, NO_FAULT


@inlined
def row_of(sim: Simulation, mode: int) -> Column[float]:
    row = shifted(sim.modes, mode * sim.mode_width)
    if row[VERDICT] == UNKNOWN:
        learn(sim, mode)
    return row
