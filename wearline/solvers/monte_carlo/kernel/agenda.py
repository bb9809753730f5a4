"""Who acts next, and who must plan again after a change, in numba."""

from wearline.solvers.monte_carlo.kernel.records import INSTANT, RANK_SHARE, Simulation, Wiring
from wearline.solvers.monte_carlo.kernel.values import line_at
from wearline.solvers.native.calls import inlined
from wearline.solvers.native.structs import bits_float, float_bits

# Orders the ranks at time 0.
_RANK_TICK = 1e-300


@inlined
def ranked(time: float, rank: int) -> float:
    return time * (1.0 + rank * RANK_SHARE) + rank * _RANK_TICK


@inlined
def is_now(sim: Simulation, time: float) -> bool:
    """Whether a past time belongs to this instant."""
    return time >= sim.history.now * (1.0 - INSTANT)


@inlined
def next_key(sim: Simulation) -> float:
    return bits_float(sim.timers[1].key)


@inlined
def set_timer(sim: Simulation, who: int, due: float, rank: int) -> None:
    """Replay the tournament from this agent's leaf to the root. Of equals, the first agent wins."""
    sim.agents[who].due = due
    key, node = float_bits(ranked(due, rank)), sim.timer_count + who
    while True:
        timer = sim.timers[node]
        timer.key, timer.agent = key, who
        if node == 1:
            return
        rival = sim.timers[node ^ 1]
        rival_key, rival_agent = rival.key, rival.agent
        who = rival_agent if rival_key < key + (node & 1) else who
        key = min(key, rival_key)
        node >>= 1


@inlined
def unsettle(sim: Simulation, who: int) -> None:
    """Have an agent plan again before time goes on."""
    agent, history = sim.agents[who], sim.history
    # Written without a branch, which could not be predicted. The list has one spare entry.
    sim.dirty[history.dirty_count] = who
    history.dirty_count += 1 - agent.dirty
    agent.dirty = 1


@inlined
def notify(sim: Simulation, wiring: Wiring) -> None:
    for link in range(wiring.first_reader, wiring.last_reader):
        unsettle(sim, sim.links[link])


@inlined
def set_slot(sim: Simulation, slot: int, value: float) -> None:
    sim.slots[slot] = value
    notify(sim, sim.slot_wiring[slot])


@inlined
def set_signal(sim: Simulation, slot: int, value: bool) -> None:
    """Set a slot that holds a truth, and pass a change up through the gates that it feeds."""
    if (sim.slots[slot] != 0) == value:
        return
    set_slot(sim, slot, float(value))
    sim.history.unjudged = 1
    # A slot that fell is stacked as its negative.
    depth, changed = 0, slot if value else -slot
    while True:
        wiring = sim.slot_wiring[abs(changed)]
        sim.signals[abs(changed)].changed_at = sim.history.now
        for link in range(wiring.first_gate, wiring.last_gate):
            gate = sim.links[link]
            signal = sim.signals[gate]
            signal.shortfall += -1.0 if changed > 0 else 1.0
            holds = (signal.shortfall <= 0) != (sim.slot_wiring[gate].negated != 0)
            if holds != (sim.slots[gate] != 0):
                sim.slots[gate] = float(holds)
                sim.stack[depth] = gate if holds else -gate
                depth += 1
        if depth == 0:
            return
        depth -= 1
        changed = sim.stack[depth]


@inlined
def set_slope(sim: Simulation, index: int, slope: float) -> None:
    mover, now = sim.movers[index], sim.history.now
    if mover.slope != slope:
        mover.value, mover.since, mover.slope = line_at(mover, now), now, slope
        notify(sim, sim.mover_wiring[index])


@inlined
def set_mover(sim: Simulation, index: int, value: float) -> None:
    mover = sim.movers[index]
    mover.value, mover.since = value, sim.history.now
    notify(sim, sim.mover_wiring[index])


@inlined
def time_scale(sim: Simulation) -> float:
    scale = max(sim.horizon, sim.history.now)
    return scale if scale > 0 else 1.0


@inlined
def outlook(sim: Simulation) -> float:
    """How far searches and flows look ahead: just past the horizon, and beyond it to twice the time."""
    now, edge = sim.history.now, sim.horizon * (1.0 + 2 * INSTANT)
    return edge if now < edge else now + time_scale(sim)


@inlined
def end_of_steps(sim: Simulation, who: int) -> float:
    """When the first flow that this agent reads takes its next step, which makes the agent plan again."""
    plan, end = sim.plans[who], 1e308
    for link in range(plan.first_flow, plan.last_flow):
        end = min(end, sim.agents[sim.links[link]].due)
    return end
