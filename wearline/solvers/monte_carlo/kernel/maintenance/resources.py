"""Work orders that wait, in numba: for a permit, then for a spare, and then for a crew."""

from wearline.native.calls import compact, inlined
from wearline.solvers.monte_carlo.kernel import records
from wearline.solvers.monte_carlo.kernel.costs import counted_span, is_counted, pay, pay_steadily
from wearline.solvers.monte_carlo.kernel.event_queue import set_timer, unsettle
from wearline.solvers.monte_carlo.kernel.recording import note
from wearline.solvers.monte_carlo.kernel.records import (
    FOR_CREW,
    FOR_PERMIT,
    FOR_SPARE,
    NEVER,
    NO_WORK,
    NONE,
    NOT_ORDERED,
    Action,
)
from wearline.solvers.monte_carlo.kernel.sampling import sample
from wearline.solvers.monte_carlo.kernel.state import Order, Simulation
from wearline.solvers.monte_carlo.kernel.values import evaluate, report_fault


@inlined
def is_ordered(sim: Simulation, action: int) -> bool:
    return sim.actions[action].may_wait != 0 and sim.orders[action].stage != NOT_ORDERED


@inlined
def _is_permitted(sim: Simulation, action: Action) -> bool:
    return action.permit == NONE or evaluate(sim, action.permit) != 0


@inlined
def _has_free_crew(sim: Simulation, action: Action) -> bool:
    return action.crew == NONE or sim.at_work[action.crew] < evaluate(sim, sim.crews[action.crew].count)


@inlined
def _join_queue(sim: Simulation, order: Order, stage: int) -> None:
    sim.history.tickets += 1
    order.stage, order.ticket, sim.history.undispatched = stage, sim.history.tickets, 1


@inlined
def shelve(sim: Simulation, spare: int, change: int, time: float) -> None:
    """Pay for holding what was on the shelf until `time`, and change it."""
    store = sim.stores[spare]
    rate = store.on_shelf * evaluate(sim, sim.spares[spare].holding_cost)
    pay_steadily(sim, records.SPARES_COST, rate, store.since, time)
    store.on_shelf, store.since = store.on_shelf + change, time


@compact
def _supply(sim: Simulation, spare: int) -> None:
    """One more goes to the work that has waited longest for it, or else on the shelf."""
    first = NONE
    for place in range(sim.history.waiting_count):
        action = sim.waiting[place]
        waits = sim.actions[action].spare == spare and sim.orders[action].stage == FOR_SPARE
        if waits and (first == NONE or sim.orders[action].ticket < sim.orders[first].ticket):
            first = action
    if first == NONE:
        shelve(sim, spare, 1, sim.history.now)
    else:
        _join_queue(sim, sim.orders[first], FOR_CREW)


@inlined
def _soonest_delivery(sim: Simulation, spare: int) -> int:
    first = soonest = sim.spares[spare].first_delivery
    for place in range(first + 1, first + sim.stores[spare].on_order):
        soonest = place if sim.deliveries[place] < sim.deliveries[soonest] else soonest
    return soonest


@compact
def plan_delivery(sim: Simulation, who: int) -> None:
    spare = sim.plans[who].index
    if sim.sources[who].fresh:
        sim.sources[who].fresh, sim.stores[spare].on_shelf = 0, int(evaluate(sim, sim.spares[spare].stock))
    due = sim.deliveries[_soonest_delivery(sim, spare)] if sim.stores[spare].on_order else NEVER
    set_timer(sim, who, due, records.REPAIRING)


@compact
def fire_delivery(sim: Simulation, who: int) -> None:
    spare = sim.plans[who].index
    store, place = sim.stores[spare], _soonest_delivery(sim, spare)
    store.on_order -= 1
    sim.deliveries[place] = sim.deliveries[sim.spares[spare].first_delivery + store.on_order]
    note(sim, records.DELIVERED, spare, 0)
    _supply(sim, spare)
    unsettle(sim, who)


@compact
def take_spare(sim: Simulation, index: int) -> bool:
    """Order one more, and take one from the shelf if there is one."""
    spare, store, now = sim.spares[index], sim.stores[index], sim.history.now
    is_there, lead_time = store.on_shelf > 0, 1.0
    if store.surplus:
        store.surplus -= 1
    elif spare.first_delivery + store.on_order == spare.last_delivery:
        report_fault(sim, records.TOO_MANY_ORDERS, index, float(store.on_order))
    else:
        pay(sim, records.SPARES_COST, spare.cost)
        lead_time = max(sample(sim, sim.sources[spare.source], spare.lead_time), 0.0)
        sim.deliveries[spare.first_delivery + store.on_order] = now + lead_time
        store.on_order += 1
        unsettle(sim, spare.source)
    if is_counted(sim):
        sim.costs[sim.first_spare_entry + 2 * index] += 1.0
        sim.costs[sim.first_spare_entry + 2 * index + 1] += float(not is_there and lead_time > 0)
    if is_there:
        shelve(sim, index, -1, now)
    return is_there


@inlined
def enqueue(sim: Simulation, action: int) -> None:
    history, wanted = sim.history, sim.actions[action]
    sim.waiting[history.waiting_count] = action
    history.waiting_count += 1
    _join_queue(sim, sim.orders[action], FOR_PERMIT)
    if wanted.permit != NONE and sim.cost_size:
        sim.costs[sim.first_permit_entry + 2 * wanted.permit_number] += 1.0


@inlined
def dequeue(sim: Simulation, action: int) -> None:
    history, kept = sim.history, 0
    for place in range(history.waiting_count):
        sim.waiting[kept] = sim.waiting[place]
        kept += int(sim.waiting[place] != action)
    history.waiting_count, sim.orders[action].stage = kept, NOT_ORDERED


@inlined
def give_back_spare(sim: Simulation, action: Action, stage: int) -> None:
    """Its replacement is already on order, so the next demand orders none."""
    if action.spare != NONE and stage != FOR_PERMIT:
        sim.stores[action.spare].surplus += 1
        if stage == FOR_CREW:
            _supply(sim, action.spare)


@inlined
def cancel(sim: Simulation, action: int) -> None:
    if action != NONE and is_ordered(sim, action):
        stage = sim.orders[action].stage
        dequeue(sim, action)
        give_back_spare(sim, sim.actions[action], stage)


@inlined
def _pass_permit(sim: Simulation, action: int) -> None:
    spare = sim.actions[action].spare
    _join_queue(sim, sim.orders[action], FOR_CREW if spare == NONE or take_spare(sim, spare) else FOR_SPARE)


@compact
def take_over(sim: Simulation, index: int, corrective: int) -> None:
    """Cancel what waits for this component alone. The corrective work, if it is ordered, inherits its places."""
    place, heir, crew_ticket = 0, sim.actions[corrective], 0
    while place < sim.history.waiting_count:
        action = sim.waiting[place]
        other, order = sim.actions[action], sim.orders[action]
        is_own = other.last_component == other.first_component + 1 and sim.links[other.first_component] == index
        if action == corrective or not is_own:
            place += 1
            continue
        if order.stage == FOR_CREW and heir.crew != NONE and other.crew == heir.crew:
            crew_ticket = min(crew_ticket, order.ticket) if crew_ticket else order.ticket
        has_claim = heir.spare != NONE and other.spare == heir.spare and order.stage != FOR_PERMIT
        if has_claim and sim.orders[corrective].stage == FOR_PERMIT:
            _join_queue(sim, sim.orders[corrective], order.stage)
            if order.stage == FOR_SPARE:
                sim.orders[corrective].ticket = order.ticket
            dequeue(sim, action)
        else:
            cancel(sim, action)
    if crew_ticket:
        if sim.orders[corrective].stage == FOR_PERMIT:
            _pass_permit(sim, corrective)
        if sim.orders[corrective].stage == FOR_CREW:
            sim.orders[corrective].ticket = crew_ticket


@compact
def could_start(sim: Simulation, action: int) -> bool:
    """Whether new work would find all that it needs, and pass nobody."""
    wanted = sim.actions[action]
    for place in range(sim.history.waiting_count if wanted.crew != NONE else 0):
        other = sim.actions[sim.waiting[place]]
        is_ahead = other.crew == wanted.crew and sim.orders[sim.waiting[place]].stage == FOR_CREW
        if is_ahead and other.priority <= wanted.priority and _is_permitted(sim, other):
            return False
    has_spare = wanted.spare == NONE or sim.stores[wanted.spare].on_shelf > 0
    return has_spare and _has_free_crew(sim, wanted) and _is_permitted(sim, wanted)


@inlined
def next_order(sim: Simulation) -> int:
    """The waiting work that starts next, or NONE. It leaves the queue."""
    best = NONE
    for place in range(sim.history.waiting_count):
        action = sim.waiting[place]
        wanted, order = sim.actions[action], sim.orders[action]
        if order.stage == FOR_PERMIT and _is_permitted(sim, wanted):
            _pass_permit(sim, action)
        if order.stage != FOR_CREW or not _has_free_crew(sim, wanted) or not _is_permitted(sim, wanted):
            continue
        # An inspection or planned work is skipped while other work is under way, but a renewal that is needed waits.
        if wanted.trigger == NONE and sim.statuses[sim.links[wanted.first_component]].work != NO_WORK:
            continue
        is_first = best == NONE or wanted.priority < sim.actions[best].priority
        if is_first or (wanted.priority == sim.actions[best].priority and order.ticket < sim.orders[best].ticket):
            best = action
    if best != NONE:
        dequeue(sim, best)
    sim.history.undispatched = int(best != NONE and sim.history.waiting_count > 0)
    return best


@inlined
def engage_crew(sim: Simulation, index: int, action: Action, duration: float) -> None:
    """The component holds the crew until this work on it ends."""
    if action.crew != NONE and duration > 0:
        sim.at_work[action.crew] += 1
        sim.statuses[index].crew = action.crew
        start, end = counted_span(sim, sim.history.now, sim.history.now + duration)
        if sim.cost_size and end > start:
            sim.costs[sim.first_crew_entry + action.crew] += end - start


@inlined
def release_crew(sim: Simulation, index: int) -> None:
    status = sim.statuses[index]
    if status.crew != NONE:
        sim.at_work[status.crew] -= 1
        status.crew = NONE
    sim.history.undispatched = int(sim.history.waiting_count > 0)
