"""The events of a listed state, each followed to the end of its instant in the order of the event loop."""

from collections.abc import Iterator

import numpy as np

from wearline.arrays import Bools, Floats
from wearline.distributions.laws import law
from wearline.expressions import Node, leaves
from wearline.model import Effect, Model, Shock
from wearline.model.gates import split_into_gates
from wearline.model.groups import components_read
from wearline.solvers.attribution import Attribution
from wearline.solvers.failures import endless
from wearline.solvers.markov.instants import SYSTEM_BIT
from wearline.solvers.markov.listed.states import Plant
from wearline.solvers.markov.listed.work import Workshop
from wearline.solvers.tallies import SYSTEM_FAILURES, source_of

_MAX_STEPS = 2_000


class Events(Workshop):
    def __init__(self, model: Model, values: Floats, bits: dict[str, int], keeps_outages: bool) -> None:
        """An outage's causes are part of the state only if they are asked for. Else a failure's are counted."""
        super().__init__(model, values)
        self._bits, self._keeps_outages = bits, keeps_outages
        self._attribution, self._gates = Attribution(model), split_into_gates([model.failure.node])

    def started(self) -> list[Plant]:
        plants = [Plant(self.model)]
        plants[0].shelves = {name: (int(self.of(spare.stock, plants[0])), 0) for name, spare in self.spares.items()}
        plants[0].changed = frozenset(self.model.components)
        for name in self.model.components:
            plants = [each for plant in plants for each in self.renewed(plant, name)]
        return self.settled(plants, is_start=True)

    def jumped(self, plant: Plant) -> list[Plant]:
        """The chance of each is its rate."""
        found = []
        for path, process in self.processes.items():
            for way in process.transitions:
                if way.source == plant.states[path] and way.steady_rate and self._may_leave(plant, path):
                    standby = self.model.components[process.component].standby
                    is_idle = standby and process.component in plant.idle and way.source not in process.failed
                    pace = self.of(standby.idle_factor, plant) if standby and is_idle else 1.0
                    if rate := pace and pace * self.of(way.steady_rate, plant):
                        found.append(self._moved(plant.branch(rate), path, way.target))
        for shock in self.model.shocks:
            found += self._shocked(plant, shock)
        for phase in plant.phases.values():
            if duration := self.tasks[phase.task].work.random_duration:
                found += self.ended(plant.branch(self.of(duration.fields[0], plant)), phase)
        for name, spare in self.spares.items():
            if count := self.on_order(plant, name):
                found.append(plant.branch(count * self.of(spare.lead_time.fields[0], plant)))
                self.supply(found[-1], name)
        return self.settled(found)

    def inspected(self, plant: Plant, index: int) -> list[Plant]:
        is_skipped = self.tasks[index].component in plant.phases
        return [plant.branch()] if is_skipped else self.call_for(plant.branch(), index)

    def timed_out(self, plant: Plant, since: int, task: int) -> list[Plant]:
        """The end of this task's fixed duration, if that inspection began it."""
        phase = plant.phases.get(self.tasks[task].component)
        is_due = phase is not None and (phase.task, phase.since) == (task, since)
        return self.ended(plant.branch(), phase) if phase and is_due else [plant.branch()]

    def _may_leave(self, plant: Plant, path: str) -> bool:
        process = self.processes[path]
        is_stopped = self.failed(plant, process.component) and plant.states[path] not in process.failed
        return process.component not in plant.phases and not is_stopped

    def _moved(self, plant: Plant, path: str, target: int) -> Plant:
        plant.states[path], plant.changed = target, plant.changed | {self.processes[path].component}
        return plant

    def _shocked(self, before: Plant, shock: Shock) -> list[Plant]:
        plants = [before.branch(self.of(shock.rate, before))]
        plants[0].shock = shock
        for effect in shock.effects:
            name = self.processes[effect.process].component
            if name not in before.phases and not self.failed(before, name):
                outcomes = list(self._struck(before, effect))
                plants = [
                    plant.branch(chance)
                    if target is None
                    else self._moved(plant.branch(chance), effect.process, target)
                    for plant in plants
                    for target, chance in outcomes
                    if plant.chance * chance > 0
                ]
        return [plant for plant in plants if plant.changed]

    def _struck(self, plant: Plant, effect: Effect) -> Iterator[tuple[int | None, float]]:
        fatal = self.of(effect.extreme, plant) if effect.extreme else 0.0
        if effect.load and effect.strength:
            load = law(effect.load.kind, [self.of(field, plant) for field in effect.load.fields])
            fatal += (1 - fatal) * float(load.survival(self.of(effect.strength, plant)))
        if fatal:
            yield self.processes[effect.process].failed[0], fatal
        state = plant.states[effect.process]
        yield from (
            (move.target, (1 - fatal) * self.of(move.probability, plant))
            for move in effect.moves
            if move.source == state
        )
        yield (
            None,
            (1 - fatal) * (1 - sum(self.of(total, plant) for source, total in effect.move_totals if source == state)),
        )

    def settled(self, plants: list[Plant], is_start: bool = False) -> list[Plant]:
        done, pending = [], [(plant, 0) for plant in plants]
        while pending:
            plant, steps = pending.pop()
            if steps > _MAX_STEPS:
                process = self.model.components[min(plant.changed or self.model.components)].processes[0]
                raise endless(process, 0.0, self.values)
            following = self._triggered(plant, is_start)
            if following is None:
                self._check(plant)
                following = self._repaired(plant) or self.dispatched(plant)
            if following is None:
                done.append(plant)
            pending += [(each, steps + 1) for each in following or () if each.chance > 0]
        return done

    def _triggered(self, plant: Plant, is_start: bool) -> list[Plant] | None:
        """One round of `when` transitions, or else one standby that starts or stops."""
        firing = {}
        for path, process in self.processes.items():
            for way in process.transitions:
                if (
                    way.when
                    and way.source == plant.states[path]
                    and path not in firing
                    and self._may_leave(plant, path)
                    and self.of(way.when, plant)
                ):
                    firing[path] = way.target
        for path, target in firing.items():
            self._moved(plant, path, target)
        if firing:
            return [plant]
        for name, component in self.model.components.items():
            if (standby := component.standby) and bool(self.of(standby.runs_when, plant)) == (name in plant.idle):
                plant.idle ^= {name}
                is_at_risk = not (is_start or name in plant.idle or name in plant.phases or self.failed(plant, name))
                if not (standby.fails_to_start and is_at_risk):
                    return [plant]
                chance, first = self.of(standby.fails_to_start, plant), self.processes[component.processes[0].path]
                return [plant.branch(1 - chance), self._moved(plant.branch(chance), first.path, first.failed[0])]
        return None

    def _repaired(self, plant: Plant) -> list[Plant] | None:
        for name, component in self.model.components.items():
            is_due = component.corrective and not component.hidden and name not in plant.phases
            if (
                is_due
                and self.failed(plant, name)
                and not self.is_ordered(plant, task := self.task_of[name, "corrective"])
            ):
                return self.call_for(plant, task)
        return None

    def _check(self, plant: Plant) -> None:
        """Detect failures."""
        failure = self.model.failure
        plant.failures |= sum(bit for name, bit in self._bits.items() if self.failed(plant, name))
        was_failed, plant.is_failed = plant.is_failed, bool(self.of(failure, plant))
        if plant.is_failed and not was_failed:
            plant.count(SYSTEM_FAILURES)
            plant.count(("cost", "system_failure"), self.of(self.model.system_failure_cost, plant))
            if not self._keeps_outages and not plant.failures & SYSTEM_BIT:
                self._count_causes(plant)
        plant.failures |= SYSTEM_BIT * plant.is_failed
        if not self._keeps_outages:
            plant.checked = plant.branch()
        elif not self.of(failure, plant, plant.phases):
            plant.outage = ()
        elif not plant.outage or plant.is_outage_new:
            holding = self._holding(failure.node, plant)
            plant.outage, plant.is_outage_new = tuple(sorted(holding & plant.changed or holding)), True

    def _holding(self, node: Node, plant: Plant) -> set[str]:
        """The components that are read by the inputs which hold the system down."""
        found, nodes = set(), {node: None}
        for each in reversed(self._gates):
            if each in nodes and (gate := self._gates[each]):
                pushing = bool(self.of_node(each, plant, plant.phases)) != gate.negated
                nodes |= {
                    below: None for below in gate.inputs if bool(self.of_node(below, plant, plant.phases)) == pushing
                }
            elif each in nodes:
                found.update(components_read(*leaves(each)))
        return {name for name in found if self.model.components[name].is_reported}

    def _count_causes(self, plant: Plant) -> None:
        def truths(state: Plant | None) -> list[Bools]:
            return [
                np.array([state is not None and self.of_node(node, state) != 0]) for node in self._attribution.nodes
            ]

        jumped, turned, before = {}, {}, plant.checked
        for path, process in self.processes.items():
            if before is None or before.states[path] != plant.states[path]:
                was_failed = before is not None and before.states[path] in process.failed
                jumped[path], turned[path] = (
                    np.ones(1, bool),
                    np.array([was_failed != (plant.states[path] in process.failed)]),
                )
        struck = {effect.process for effect in plant.shock.effects} if plant.shock else set()
        for path, share in self._attribution.shares(truths(before), truths(plant), jumped, turned).items():
            plant.count(source_of(path, plant.shock.name if path in struck else None), float(share[0]))
