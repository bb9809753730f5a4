"""The maintenance of one history: what falls due, what it waits for, and what it costs."""

import math
from dataclasses import dataclass, field

from tests.support.plain.expressions import INSTANT, reaches


@dataclass(eq=False)
class Order:
    kind: str
    work: object
    components: list
    # "permit", "spare" or "crew".
    waits_for: str = "permit"
    end: float = math.inf
    then: object = field(default=None)


class Maintenance:
    def __init__(self, history):
        self.history, self.plant, world = history, history.plant, history.world
        self.waiting, self.started, self.deliveries = [], [], []
        self.shelves = {name: spare.stock(world) for name, spare in self.plant.spares.items()}
        self.due = {name: inspection.first(world) for name, inspection in self.plant.inspections.items()}
        # On the calendar, or on the first component's running time.
        self.plan_due = {name: plan.first(world) for name, plan in self.plant.planned.items() if plan.every}
        # Spares that were ordered for work that was then cancelled.
        self.surplus = dict.fromkeys(self.plant.spares, 0)
        self.held = dict.fromkeys(self.plant.planned, False)

    @property
    def now(self):
        return self.history.world["t"]

    def is_at_work_on(self, component):
        return any(component in order.components for order in self.started)

    def keeps_down(self, component):
        """Work that takes no time does not."""
        return any(component in order.components and order.end > self.now for order in self.started)

    def busy(self, crew):
        return sum(order.work.crew == crew for order in self.started)

    def timers(self):
        yield from self.due.values()
        yield from (order.end for order in self.started)
        yield from (time for time, _ in self.deliveries)
        yield from (self.now + self._plan_wait(name) for name in self.plan_due)

    def _plan_wait(self, name):
        plan = self.plant.planned[name]
        if plan.clock == "calendar":
            return self.plan_due[name] - self.now
        component = plan.components[0]
        pace = self.history.runs(component) and self.history.pace(component)
        left = self.plan_due[name] - self.history.world[f"run({component})"]
        return left / pace if pace else math.inf

    def act(self):
        """Does the next thing that is due now, if there is one."""
        steps = self._correct, self._deliver, self._finish, self._start_next, self._plan_next, self._inspect_next
        return any(step() for step in steps)

    def _is_ordered(self, work):
        return any(order.work is work for order in [*self.waiting, *self.started])

    def _correct(self):
        for component, work in self.plant.corrective.items():
            if self.history.failed(component) and not work.hidden and not self.is_at_work_on(component):
                self._order("corrective", work, [component])
        return False

    def _order(self, kind, work, components):
        if self._is_ordered(work):
            return
        order, place = Order(kind, work, components), len(self.waiting)
        for other in [each for each in self.waiting if kind == "corrective" and each.components == components]:
            if work.spare and other.work.spare == work.spare and other.waits_for != "permit":
                order.waits_for, place = other.waits_for, self.waiting.index(other)
            else:
                self._give_back(other)
            if work.crew and other.work.crew == work.crew and other.waits_for == "crew" and not work.spare:
                order.waits_for, place = "crew", self.waiting.index(other)
            self.waiting.remove(other)
        self.waiting.insert(place, order)

    def _give_back(self, order):
        if order.work.spare and order.waits_for != "permit":
            self.shelves[order.work.spare] += order.waits_for == "crew"
            self.surplus[order.work.spare] += 1

    def _deliver(self):
        arrived = [each for each in self.deliveries if each[0] <= self.now + INSTANT]
        for delivery in arrived:
            self.deliveries.remove(delivery)
            self.shelves[delivery[1]] += 1
        return bool(arrived)

    def _is_permitted(self, order):
        return not order.work.only_when or order.work.only_when(self.history.world)

    def _move_up(self):
        history = self.history
        for order in list(self.waiting):
            name = order.work.spare
            if order.waits_for == "permit" and self._is_permitted(order):
                order.waits_for = "spare"
                if name and self.surplus[name]:
                    self.surplus[name] -= 1
                elif name:
                    spare = self.plant.spares[name]
                    history.tally["cost", "spares"] += spare.cost(history.world)
                    self.deliveries.append((self.now + spare.lead_time(history.world, history.chance), name))
            if order.waits_for == "spare" and (not name or self.shelves[name] >= 1):
                order.waits_for = "crew"
                self.waiting.append(self.waiting.pop(self.waiting.index(order)))
                if name:
                    self.shelves[name] -= 1

    def _rank(self, order):
        first = self.plant.crews[order.work.crew].priority if order.work.crew else []
        return min((first.index(each) for each in order.components if each in first), default=len(first))

    def _start_next(self):
        self._move_up()
        for order in sorted((each for each in self.waiting if each.waits_for == "crew"), key=self._rank):
            crew = order.work.crew
            free = [each for each in order.components if not self.is_at_work_on(each)]
            has_crew = not crew or self.busy(crew) < self.plant.crews[crew].count(self.history.world)
            if free and has_crew and self._is_permitted(order):
                self.waiting.remove(order)
                order.components = free
                self._start(order)
                return True
        return False

    def _start(self, order):
        history = self.history
        self._pay(order.kind, order.work, order.components)
        order.end = self.now + max(order.work.duration(history.world, history.chance), 0)
        if order.kind == "inspection":
            order.then = self._finding(order.work)
        self.started.append(order)
        history.take_stock()

    def _pay(self, kind, work, components):
        tally, cost = self.history.tally, work.cost(self.history.world)
        tally["cost", kind] += cost
        for component in components:
            tally["cost", "by_component", component] += cost / len(components)
            tally["counts", "components", component, "inspections" if kind == "inspection" else kind] += 1

    def _finding(self, inspection):
        """The work that follows. If it has nothing to wait for, it is paid for now and begins when the test ends."""
        kind, component = self._called_for(inspection), inspection.component
        if not kind:
            return None
        work = getattr(self.plant, kind)[component]
        order = Order(kind, work, [component])
        if not (work.crew or work.spare or work.only_when):
            self._pay(kind, work, [component])
            order.end = max(work.duration(self.history.world, self.history.chance), 0)
        return order

    def _called_for(self, inspection):
        history, chance, component = self.history, self.history.chance, inspection.component
        world, process = history.world, self.plant.processes[inspection.process]
        covered = [each for each in self.plant.parts[component] if each.path in inspection.reveals]
        listed = world[process.path] in inspection.renew_in
        if any(map(history.is_failed, covered)):
            kind = "corrective" if component in self.plant.corrective else None
            kind = kind or ("preventive" if listed and history.is_failed(process) else None)
        else:
            if inspection.noise:
                world = world | {process.path: chance.gauss(world[process.path], inspection.noise(world))}
            is_worn = listed or reaches(world, process.path, inspection.renew_above, inspection.renew_below)
            kind = "preventive" if is_worn else None
        if kind:
            return kind if not inspection.detects or chance.random() < inspection.detects(world) else None
        return "preventive" if inspection.false_alarm and chance.random() < inspection.false_alarm(world) else None

    def _finish(self):
        ended = [order for order in self.started if order.end <= self.now + INSTANT]
        for order in ended:
            self.started.remove(order)
            if order.then and order.then.end < math.inf:
                order.then.end += self.now
                self.started.append(order.then)
                continue
            if order.then:
                self._order(order.then.kind, order.then.work, order.components)
            for component in order.components:
                if order.kind != "inspection":
                    self._restore(component, order.work)
                for name, inspection in self.plant.inspections.items():
                    if inspection.component == component and inspection.clock == "restart":
                        self.due[name] = self.now + inspection.every(self.history.world)
        return bool(ended)

    def _restore(self, component, work):
        history = self.history
        kept = work.age_kept(history.world) if work.age_kept else float(bool(work.moves))
        is_renewal = not (kept or work.moves)
        for order in [each for each in self.waiting if each.kind == "corrective" and each.components == [component]]:
            self._give_back(order)
            self.waiting.remove(order)
        if is_renewal:
            history.renew(component)
        else:
            history.repair(component, kept, work.moves)
        for name, plan in self.plant.planned.items():
            if plan.clock == "age" and plan.components[0] == component and (is_renewal or plan is work):
                self.plan_due[name] = history.world[f"run({component})"] + plan.every(history.world)

    def _plan_next(self):
        history = self.history
        for name, plan in self.plant.planned.items():
            if plan.when:
                was, self.held[name] = self.held[name], plan.when(history.world)
                is_due = self.held[name] and not was
            elif is_due := self._plan_wait(name) <= INSTANT:
                self.plan_due[name] += plan.every(history.world) if plan.clock == "calendar" else math.inf
            if is_due:
                free = [each for each in plan.components if not self.is_at_work_on(each)]
                if free := [each for each in free if history.restored.get(each) != self.now]:
                    self._order("preventive", plan, free)
                return True
        return False

    def _inspect_next(self):
        name = next((name for name, time in self.due.items() if time <= self.now + INSTANT), None)
        if name is None:
            return False
        inspection = self.plant.inspections[name]
        self.due[name] += inspection.every(self.history.world) if inspection.clock == "calendar" else math.inf
        if not self.is_at_work_on(inspection.component):
            self._order("inspection", inspection, [inspection.component])
        return True
