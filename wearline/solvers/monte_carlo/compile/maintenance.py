"""The records of a model's components and their maintenance."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from wearline.expressions import Op, leaf
from wearline.model import Component, Domain, Inspection, Quantity, Work
from wearline.model.maintenance import Planned, Spare
from wearline.solvers.monte_carlo.compile.formulas import Row
from wearline.solvers.monte_carlo.compile.structure import IDLE, Structure, flag
from wearline.solvers.monte_carlo.compile.tables import Tables
from wearline.solvers.monte_carlo.kernel import records
from wearline.solvers.monte_carlo.kernel.records import NONE

# Orders under way beyond those that work waits for: where the stock is a parameter, and at the most.
_USUAL_ORDERS, _MOST_ORDERS = 512, 8_192


class MaintenanceTables(Tables):
    def __init__(self, structure: Structure) -> None:
        super().__init__(structure)
        self._restarted: defaultdict[str, list[int]] = defaultdict(list)
        self._age_clocks: defaultdict[str, list[int]] = defaultdict(list)
        self._crews = {crew.name: index for index, crew in enumerate(self.model.crews)}
        self._spares = {spare.name: index for index, spare in enumerate(self.model.spares)}
        self.permits: list[Quantity] = []

    def _maintenance(self) -> Row:
        """Fills the tables, and returns their numbers for the `Simulation`."""
        model = self.model
        ranks = _ranks([*model.planned, *model.inspections])
        for rank, inspection in zip(ranks[len(model.planned) :], model.inspections, strict=True):
            self._inspection(inspection, rank)
        for rank, planned in zip(ranks, model.planned, strict=False):
            self._planned(planned, rank)
        inspected = {inspection.component for inspection in model.inspections}
        for component in model.components.values():
            self._component(component, component.name in inspected)
        for crew in model.crews:
            self._add("crews", self._formulas(count=crew.count))
        deliveries = 0
        for spare in model.spares:
            deliveries = self._spare(spare, deliveries)
        for rate in self.structure.cost_rates:
            moves = rate and not rate.node.is_steady
            bounds = self.book.function(self.book.ranges([rate.node]).of[rate.node]) if rate and moves else NONE
            self._add("rates", {**self._formulas(formula=rate), "bounds": bounds})
        return {
            "order_count": len(self.rows["actions"]) * any(row["may_wait"] for row in self.rows["actions"]),
            "delivery_count": deliveries,
            "spare_count": len(model.spares),
            "has_rates": any(self.structure.cost_rates),
        }

    def _monitor(self, role: int, condition: Quantity, target: int, name: str = "") -> None:
        signal = self.structure.monitored[condition]
        row = {"role": role, "slot": self.book.slot(signal), "target": target}
        self._event_source(records.MONITOR, self._add("monitors", row), name, [signal])

    def _action(self, kind: int, work: Work, components: Sequence[str], trigger: int = NONE) -> int:
        index, formula = self.process_index, self.book.formula
        moves = [
            {"process": index[m.process], "source": m.source, "target": m.target, "chance": formula(m.probability)}
            for m in work.moves
        ]
        listed = self.model.crews[self._crews[work.crew]].priority if work.crew else ()
        row = {
            "work": kind,
            "trigger": trigger,
            "may_wait": work.may_wait,
            "duration_law": self._law(work.random_duration) if work.random_duration else NONE,
            "crew": self._crews.get(work.crew or "", NONE),
            "spare": self._spares.get(work.spare or "", NONE),
            "priority": min((listed.index(name) for name in components if name in listed), default=2**30),
            "permit_number": len(self.permits),
            **self._formulas(cost=work.cost, duration=work.duration, age_kept=work.age_kept, permit=work.only_when),
            **self._run("work_moves", "move", moves),
            **self.book.run("total", [formula(total) for total in work.move_totals]),
            **self.book.run("component", [self.component_index[name] for name in components]),
        }
        if work.only_when:
            self.permits.append(work.only_when)
            self._monitor(records.PERMITS, work.only_when, NONE)
        return self._add("actions", row)

    def _inspection(self, inspection: Inspection, rank: int) -> None:
        states = [replace(inspection.every, node=node, domain=Domain.FINITE) for node in inspection.renew_in]
        renew_in = [self.book.formula(state) for state in states]
        who = self._event_source(records.INSPECTION, len(self.rows["inspections"]), f"inspection {inspection.name}")
        row = {
            "process": self.process_index[inspection.process],
            "regular": inspection.every.node.is_constant,
            "restarts": inspection.restarts,
            "rank": rank,
            "renew_in": renew_in[0] if renew_in else NONE,
            "action": self._action(records.INSPECTION_WORK, inspection.work, inspection.coupled, who),
            **self._formulas(every=inspection.every, first=inspection.first),
            **self._formulas(renew_above=inspection.renew_above, renew_below=inspection.renew_below),
            **self._formulas(detects=inspection.detects, false_alarm=inspection.false_alarm, noise=inspection.noise),
            **self.book.run("missed", [self.process_index[path] for path in inspection.misses]),
        }
        self._add("inspections", row)
        if inspection.restarts:
            self._restarted[inspection.component].append(who)

    def _planned(self, planned: Planned, rank: int) -> None:
        who = self._event_source(records.PLANNED, len(self.rows["planned"]), "")
        row = {
            "action": self._action(records.PREVENTIVE_WORK, planned.work, planned.coupled, who),
            "regular": bool(planned.every and planned.every.node.is_constant),
            "by_age": planned.by_age,
            "rank": rank,
            **self._formulas(every=planned.every, first=planned.first),
        }
        self._add("planned", row)
        if planned.by_age:
            self._age_clocks[planned.coupled[0]].append(who)
        if planned.when:
            self._monitor(records.CALLS, planned.when, who)

    def _component(self, component: Component, is_inspected: bool) -> None:
        name, first = component.name, self.process_index[component.processes[0].path]
        index = self.component_index[name]
        row = {
            "first_process": first,
            "last_process": first + len(component.processes),
            "failed_slot": self.book.slot(leaf(Op.FAILED, name)),
            "hidden": component.hidden,
            **self.book.run("restart", self._restarted[name]),
            **self.book.run("age_clock", self._age_clocks[name]),
        }
        if is_inspected:
            row["preventive"] = self._action(records.PREVENTIVE_WORK, component.preventive, [name])
        if component.corrective:
            row["corrective"] = self._action(records.CORRECTIVE_WORK, component.corrective, [name])
        if name in self.model.maintained:
            may_tie = len(self.component_index) > 1
            row["work_end"] = self._event_source(records.WORK_END, index, f"work on {name}", may_tie=may_tie)
        if standby := component.standby:
            row |= self._formulas(idle_factor=standby.idle_factor, fails_to_start=standby.fails_to_start)
            row["idle_slot"] = self.book.slot(flag(IDLE, name))
            self._monitor(records.RUNS, standby.runs_when, index, f"standby {name}")
        self._add("components", row)

    def _spare(self, spare: Spare, first: int) -> int:
        """Returns where its run of `deliveries` ends."""
        stock = spare.stock.node
        room = int(min(stock.value, _MOST_ORDERS)) if stock.op is Op.NUMBER else _USUAL_ORDERS
        room += 1 + sum(trigger.work.spare == spare.name for trigger in self.model.triggers)
        row = {
            "source": self._event_source(records.DELIVERY, len(self.rows["spares"]), f"spare {spare.name}"),
            "lead_time": self._law(spare.lead_time),
            "first_delivery": first,
            "last_delivery": first + room,
            **self._formulas(stock=spare.stock, cost=spare.cost, holding_cost=spare.holding_cost),
        }
        self._add("spares", row)
        return first + room


def _ranks(scheduled: Sequence[Planned | Inspection]) -> list[int]:
    """Their order at one instant. Where there are too many to rank, it matters only within a component."""
    room = records.LAST_RANK - records.SCHEDULED
    seen: defaultdict[str, int] = defaultdict(int)
    ranks = []
    for each in scheduled:
        groups = each.coupled if len(scheduled) > room else ("",)
        place = max(seen[group] for group in groups)
        ranks.append(records.SCHEDULED + min(place, room))
        seen.update(dict.fromkeys(groups, place + 1))
    return ranks
