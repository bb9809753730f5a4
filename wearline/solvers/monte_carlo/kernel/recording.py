"""What a history leaves behind, in numba: counts by time, a cost record, looks at chosen formulas, and a trace."""

from wearline.native.calls import compact, inlined
from wearline.native.structs import shifted
from wearline.solvers.monte_carlo.kernel.records import (
    INSTANT,
    NEVER,
    NONE,
    OUT_OF_DOMAIN,
    TRACE_HEAD,
)
from wearline.solvers.monte_carlo.kernel.state import Simulation
from wearline.solvers.monte_carlo.kernel.values import is_allowed, peek, report_fault, variable_at

GUIDE_CELLS = 2048


@inlined
def bin_of(sim: Simulation, time: float) -> int:
    """The first bin that ends at or after `time`. The last edge is infinite."""
    found = sim.guide[int(min(time * sim.guide_scale, GUIDE_CELLS))]
    while time > sim.edges[found]:
        found += 1
    return found


@inlined
def count(sim: Simulation, counter: int, amount: float) -> None:
    sim.counters[counter] += amount


@inlined
def observation_due(sim: Simulation, index: int) -> float:
    """A look follows all the events of its instant."""
    return sim.observation_times[index] * (1 + INSTANT) + 1e-180 if index < sim.observation_count else NEVER


@compact
def observe(sim: Simulation, before: float) -> None:
    """Record the observed formulas at each of their times that comes before the next event."""
    history = sim.history
    while history.observation_due < before:
        first = history.next_observation
        time, last = max(history.now, sim.observation_times[first]), first + 1
        while not sim.observed_move and observation_due(sim, last) < before:
            last += 1
        entry = shifted(sim.observations, sim.observation_rows * (1 + sim.observed_count))
        entry[0] = last - first
        for place in range(sim.observed_count):
            value = entry[1 + place] = peek(sim, sim.first_observed + place, time)
            if not is_allowed(sim, sim.first_observed + place, value) and not sim.fault:
                report_fault(sim, OUT_OF_DOMAIN, sim.first_observed + place, value)
                sim.fault_time = time
        sim.observation_rows += 1
        history.next_observation, history.observation_due = last, observation_due(sim, last)


@compact
def _write_trace(sim: Simulation, kind: int, subject: int, detail: int) -> None:
    entry = shifted(sim.trace, sim.trace_rows * (TRACE_HEAD + sim.process_count))
    entry[0], entry[1], entry[2], entry[3] = sim.history.now, float(kind), float(subject), float(detail)
    for index in range(sim.process_count):
        process = sim.processes[index]
        if process.level == NONE:
            entry[TRACE_HEAD + index] = sim.slots[process.slot]
        else:
            entry[TRACE_HEAD + index] = variable_at(sim.variables[process.level], sim.history.now)
    sim.trace_rows += 1


@inlined
def note(sim: Simulation, kind: int, subject: int, detail: int) -> None:
    if sim.trace_rows < sim.trace_room:
        _write_trace(sim, kind, subject, detail)
