"""A history's cost record, in numba: what is paid, what accrues with time, and who caused each outage."""

import math

from wearline.native.calls import compact, inlined
from wearline.solvers.monte_carlo.kernel import records
from wearline.solvers.monte_carlo.kernel.event_queue import is_now
from wearline.solvers.monte_carlo.kernel.recording import bin_of
from wearline.solvers.monte_carlo.kernel.records import COMPONENT_WIDTH, NO_WORK, NONE, Rate
from wearline.solvers.monte_carlo.kernel.state import Simulation
from wearline.solvers.monte_carlo.kernel.values import bound, evaluate, is_allowed, peek, report_fault

_GAUSS_OFFSET = math.sqrt(0.15)
# A rate that moves is integrated to this share of itself, in spans no shorter than this share of the time.
_TOLERANCE, _SHORTEST = 1e-7, 1e-11


@inlined
def is_counted(sim: Simulation) -> bool:
    return sim.cost_size > 0 and sim.count_from < sim.history.now <= sim.count_until


@inlined
def counted_span(sim: Simulation, start: float, end: float) -> tuple[float, float]:
    return max(start, sim.count_from), min(end, sim.count_until, sim.horizon)


@inlined
def present_value(sim: Simulation, price: int) -> float:
    amount = evaluate(sim, price)
    return amount * math.exp(-sim.discount_rate * sim.history.now) if sim.discount_rate else amount


@inlined
def _discounted_length(sim: Simulation, start: float, end: float) -> float:
    rate = sim.discount_rate
    return -math.exp(-rate * start) * math.expm1(-rate * (end - start)) / rate if rate else end - start


@inlined
def _lateness(sim: Simulation, start: float, end: float) -> float:
    """From -1 in the first half of the time that is counted to 1 in the second."""
    middle = sim.count_from / 2 + sim.count_until / 2
    return 1.0 if start >= middle else -1.0 if end <= middle else (start + end - 2 * middle) / (end - start)


@inlined
def add_cost(sim: Simulation, entry: int, amount: float, start: float, end: float) -> None:
    sim.costs[entry] += amount
    sim.costs[records.TOTAL_COST] += amount
    if sim.warm_up:
        sim.costs[records.COST_DRIFT] += amount * _lateness(sim, start, end)


@inlined
def pay(sim: Simulation, entry: int, price: int) -> None:
    if is_counted(sim):
        add_cost(sim, entry, present_value(sim, price), sim.history.now, sim.history.now)


@inlined
def post_work(sim: Simulation, component: int, work: int, amount: float, times: float) -> None:
    add_cost(sim, records.COST + work, amount, sim.history.now, sim.history.now)
    first = sim.first_count + COMPONENT_WIDTH * component
    sim.costs[first + work - 1] += times
    sim.costs[first + records.OWN_COST] += amount


@inlined
def pay_steadily(sim: Simulation, entry: int, rate: float, since: float, until: float) -> None:
    start, end = counted_span(sim, since, until)
    if sim.cost_size and end > start:
        add_cost(sim, entry, rate * _discounted_length(sim, start, end), start, end)


@compact
def _gauss(sim: Simulation, rate: Rate, start: float, end: float) -> tuple[float, float]:
    """The discounted integral by three points, and the greatest value among them."""
    total, highest = 0.0, 0.0
    for point in range(3):
        time = start + (end - start) * (0.5 + (point - 1) * _GAUSS_OFFSET)
        value = peek(sim, rate.formula, time)
        if not is_allowed(sim, rate.formula, value):
            report_fault(sim, records.OUT_OF_DOMAIN, rate.formula, value)
        total += value * math.exp(-sim.discount_rate * time) * (8 / 18 if point == 1 else 5 / 18)
        highest = max(highest, value)
    return total * (end - start), highest


@compact
def _accrue_moving(sim: Simulation, entry: int, rate: Rate, start: float, stop: float) -> None:
    """In spans over which Gauss's rule has settled, and interval arithmetic shows that no peak was missed."""
    span = stop - start
    while start < stop and not sim.fault:
        end = min(start + span, stop)
        whole, highest = _gauss(sim, rate, start, end)
        early, first = _gauss(sim, rate, start, (start + end) / 2)
        late, second = _gauss(sim, rate, (start + end) / 2, end)
        bound(sim, rate.bounds, start, end)
        slight = _TOLERANCE * (early + late + 1e-3 * sim.costs[entry])
        hidden = (sim.results[1] - 2 * max(highest, first, second)) * (end - start)
        # Where the bounds are wide only because a name stands twice, the spans must still advance.
        is_proved = hidden <= slight or ((math.isnan(hidden) or highest == 0) and span <= 1e-4 * sim.horizon)
        if span <= _SHORTEST * end + 1e-200 or (abs(early + late - whole) <= 63 * slight and is_proved):
            add_cost(sim, entry, early + late, start, end)
            start, span = end, 2 * span
        else:
            span = (end - start) / 2


@inlined
def _accrue_rate(sim: Simulation, entry: int, rate: Rate, start: float, end: float) -> None:
    if rate.bounds != NONE:
        _accrue_moving(sim, entry, rate, start, end)
    elif rate.formula != NONE:
        add_cost(sim, entry, evaluate(sim, rate.formula) * _discounted_length(sim, start, end), start, end)


@inlined
def accrue(sim: Simulation, until: float) -> None:
    """The costs per unit of time since the last event. Call it before the next one changes anything."""
    start, end = counted_span(sim, sim.history.now, until)
    if end > start:
        _accrue_rate(sim, records.RUNNING_COST, sim.rates[0], start, end)
        if sim.history.downtime_cause != NO_WORK:
            _accrue_rate(sim, records.DOWNTIME_COST, sim.rates[1], start, end)


@inlined
def close_downtime(sim: Simulation, until: float) -> None:
    history = sim.history
    start, end = counted_span(sim, history.downtime_since, until)
    if history.downtime_cause == NO_WORK or end <= start:
        return
    sim.costs[records.DOWNTIME] += end - start
    if sim.warm_up:
        sim.costs[records.DOWNTIME_DRIFT] += (end - start) * _lateness(sim, start, end)
    for member in range(history.outage_size):
        entry = sim.first_count + COMPONENT_WIDTH * sim.outage[member] + records.OWN_DOWNTIME
        sim.costs[entry] += (end - start) / history.outage_size
    place = bin_of(sim, start)
    while start < end:
        reach = min(end, sim.edges[place])
        sim.costs[records.FIRST_BIN + place] += reach - start
        sim.costs[records.FIRST_BIN + history.downtime_cause * sim.bin_count + place] += reach - start
        start, place = reach, place + 1


@compact
def list_outage(sim: Simulation) -> None:
    """Fill `outage` with the components that are read by the inputs which hold the system down."""
    depth, slot, size = 0, sim.held_top, 0
    sim.visit += 1
    while True:
        wiring = sim.slot_wiring[slot]
        for index in range(wiring.first_candidate, wiring.last_candidate):
            component = sim.processes[sim.candidates[index].process].component
            if sim.visited[sim.slot_count + component] != sim.visit:
                sim.visited[sim.slot_count + component], sim.outage[size] = sim.visit, component
                size += 1
        pushing = (sim.slots[slot] != 0) != (wiring.negated != 0)
        for link in range(wiring.first_input, wiring.last_input):
            below = sim.links[link]
            if (sim.slots[below] != 0) == pushing and sim.visited[below] != sim.visit:
                sim.visited[below], sim.stack[depth] = sim.visit, below
                depth += 1
        if depth == 0:
            sim.history.outage_size = size
            return
        depth -= 1
        slot = sim.stack[depth]


@inlined
def narrow_outage(sim: Simulation) -> None:
    """Keep those that have just jumped or gone to work. If none has, a drift began it, and all stay."""
    size = 0
    for member in range(sim.history.outage_size):
        index = sim.outage[member]
        has_changed = is_now(sim, sim.statuses[index].work_began)
        for who in range(sim.components[index].first_process, sim.components[index].last_process):
            has_changed |= is_now(sim, sim.sources[who].jumped_at)
        if has_changed:
            sim.outage[size] = index
            size += 1
    if size:
        sim.history.outage_size = size
