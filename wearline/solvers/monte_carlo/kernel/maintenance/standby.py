"""A standby component starts and stops, in numba."""

from wearline.native.calls import compact
from wearline.solvers.monte_carlo.kernel.event_queue import set_slot
from wearline.solvers.monte_carlo.kernel.processes import fail_level, force_state, update_running
from wearline.solvers.monte_carlo.kernel.recording import note
from wearline.solvers.monte_carlo.kernel.records import NONE, SWITCHED
from wearline.solvers.monte_carlo.kernel.sampling import uniform
from wearline.solvers.monte_carlo.kernel.state import EventSource, Simulation
from wearline.solvers.monte_carlo.kernel.values import evaluate


@compact
def switch_standby(sim: Simulation, index: int, source: EventSource, runs: bool) -> None:
    component, status = sim.components[index], sim.statuses[index]
    status.is_idle = int(not runs)
    set_slot(sim, component.idle_slot, float(not runs))
    update_running(sim, index)
    note(sim, SWITCHED, index, int(runs))
    is_at_risk = runs and status.running and component.fails_to_start != NONE and sim.history.now > 0
    if is_at_risk and uniform(sim, source) < evaluate(sim, component.fails_to_start):
        who = component.first_process
        if sim.processes[who].level == NONE:
            force_state(sim, who, sim.processes[who].first_failed_state, who)
        else:
            fail_level(sim, who, sim.processes[who].first_threshold, who)
