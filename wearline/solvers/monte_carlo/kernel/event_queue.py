"""Who acts next, and who must plan again after a change, in numba."""

from wearline.native.calls import inlined
from wearline.native.structs import bits_float, either, float_bits
from wearline.solvers.monte_carlo.kernel.records import INSTANT, NONE, RANK_SHARE, Wiring
from wearline.solvers.monte_carlo.kernel.state import Signal, Simulation
from wearline.solvers.monte_carlo.kernel.values import line_at

# Orders the ranks at time 0.
_RANK_TICK = 1e-300
# In a larger tree it pays to stop where the winner stays the same, though that branch cannot be predicted.
_SHALLOW_TREE = 16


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
    """Replay the tournament from this source's leaf to the root. Of equals, the first source wins."""
    sim.sources[who].due = due
    timers, key, node = sim.timers, float_bits(ranked(due, rank)), sim.timer_count + who
    is_deep = sim.timer_count > _SHALLOW_TREE
    while node > 1:
        if is_deep and timers[node].key == key and timers[node].source == who:
            return
        timers[node].key, timers[node].source = key, who
        other = timers[node ^ 1]
        is_beaten = other.key < key + (node & 1)
        who, key = either(is_beaten, other.source, who), either(is_beaten, other.key, key)
        node >>= 1
    timers[1].key, timers[1].source = key, who


@inlined
def unsettle(sim: Simulation, who: int) -> None:
    """Have a source plan again before time goes on."""
    source, history = sim.sources[who], sim.history
    # Written without a branch, which could not be predicted. The list has one spare entry.
    sim.dirty[history.dirty_count] = who
    history.dirty_count += 1 - source.dirty
    source.dirty = 1


@inlined
def notify(sim: Simulation, wiring: Wiring) -> None:
    link = wiring.first_reader
    while link < wiring.last_reader:
        unsettle(sim, sim.links[link])
        link += 1


@inlined
def set_slot(sim: Simulation, slot: int, value: float) -> None:
    sim.slots[slot] = value
    notify(sim, sim.slot_wiring[slot])


@inlined
def round_of(sim: Simulation) -> int:
    """Numbers the spans between checks for failures. Round 0 is the start, at which every signal counts as changed."""
    return sim.history.checks + int(sim.history.now > 0)


@inlined
def _stamp(signal: Signal, this_round: int) -> None:
    signal.changed_in = NONE if 0 < this_round == signal.changed_in else this_round


@inlined
def set_signal(sim: Simulation, slot: int, value: bool) -> None:
    """Set a slot that holds a truth, and pass a change up through the gates that it feeds."""
    if (sim.slots[slot] != 0) == value:
        return
    set_slot(sim, slot, float(value))
    this_round, change, depth = round_of(sim), -1.0 if value else 1.0, 0
    sim.history.unchecked = 1
    _stamp(sim.signals[slot], this_round)
    while True:
        wiring = sim.slot_wiring[slot]
        for link in range(wiring.first_gate, wiring.last_gate):
            gate = sim.links[link]
            signal, above = sim.signals[gate], sim.slot_wiring[gate]
            before = signal.shortfall
            signal.shortfall = before + change
            if before + signal.shortfall == 1:
                sim.slots[gate] = 1 - sim.slots[gate]
                _stamp(signal, this_round)
                if above.last_gate > above.first_gate:
                    # A gate that fell is stacked as its negative.
                    sim.stack[depth] = gate if sim.slots[gate] else -gate
                    depth += 1
        if depth == 0:
            return
        depth -= 1
        slot, change = abs(sim.stack[depth]), -1.0 if sim.stack[depth] > 0 else 1.0


@inlined
def set_slope(sim: Simulation, index: int, slope: float) -> None:
    variable, now = sim.variables[index], sim.history.now
    if variable.slope != slope:
        variable.value, variable.since, variable.slope = line_at(variable, now), now, slope
        notify(sim, sim.variable_wiring[index])


@inlined
def set_variable(sim: Simulation, index: int, value: float) -> None:
    variable = sim.variables[index]
    variable.value, variable.since = value, sim.history.now
    notify(sim, sim.variable_wiring[index])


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
    """When the first flow that this source reads takes its next step, which makes the source plan again."""
    plan, end = sim.plans[who], 1e308
    for link in range(plan.first_flow, plan.last_flow):
        end = min(end, sim.sources[sim.links[link]].due)
    return end
