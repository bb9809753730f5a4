"""Has every unsettled source plan its next event, in numba."""

from wearline.native.calls import compact, inlined
from wearline.solvers.monte_carlo.kernel import records
from wearline.solvers.monte_carlo.kernel.crossings import plan_switch
from wearline.solvers.monte_carlo.kernel.flows.steps import plan_flow
from wearline.solvers.monte_carlo.kernel.maintenance.resources import plan_delivery
from wearline.solvers.monte_carlo.kernel.maintenance.triggers import plan_inspection, plan_monitor, plan_planned
from wearline.solvers.monte_carlo.kernel.processes import plan_continuous, plan_discrete, plan_ramp
from wearline.solvers.monte_carlo.kernel.records import CONTINUOUS, DISCRETE, FLOW, INSPECTION, RAMP, SHOCK, SWITCH
from wearline.solvers.monte_carlo.kernel.shocks import plan_shock
from wearline.solvers.monte_carlo.kernel.state import Simulation
from wearline.solvers.monte_carlo.kernel.wear import plan_wear


@compact
def _plan_other(sim: Simulation, who: int, kind: int) -> None:
    if kind == SHOCK:
        plan_shock(sim, who)
    elif kind == CONTINUOUS:
        plan_continuous(sim, who)
    elif kind == records.WEAR:
        plan_wear(sim, who)
    elif kind == FLOW:
        plan_flow(sim, who)
    elif kind == SWITCH:
        plan_switch(sim, who)
    elif kind == INSPECTION:
        plan_inspection(sim, who)
    elif kind == records.PLANNED:
        plan_planned(sim, who)
    elif kind == records.MONITOR:
        plan_monitor(sim, who)
    elif kind == records.DELIVERY:
        plan_delivery(sim, who)


@inlined
def settle(sim: Simulation) -> None:
    history = sim.history
    while history.dirty_count:
        history.dirty_count -= 1
        who = sim.dirty[history.dirty_count]
        kind = sim.plans[who].kind
        if kind == DISCRETE:
            plan_discrete(sim, who)
        elif kind == RAMP:
            plan_ramp(sim, who)
        else:
            _plan_other(sim, who, kind)
        # Cleared last, since a source's own changes are no news to it.
        sim.sources[who].dirty = 0
