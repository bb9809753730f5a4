"""Inspections, work, crews and spares in one state. Each step gives the ways in which it may turn out."""

from collections.abc import Iterator

from wearline.arrays import Floats
from wearline.expressions import FALSE
from wearline.model import Model
from wearline.solvers.markov.listed.states import Phase, Plant, Task, Values
from wearline.solvers.tallies import cost_of, count_of


class Workshop(Values):
    def __init__(self, model: Model, values: Floats) -> None:
        super().__init__(model, values)
        self.tasks = [
            Task("inspection", each.component, each.work, index) for index, each in enumerate(model.inspections)
        ]
        for name, component in model.components.items():
            self.tasks += [Task("preventive", name, component.preventive)] if name in model.maintained else []
            self.tasks += [Task("corrective", name, component.corrective)] if component.corrective else []
        self.task_of = {(task.component, task.kind): index for index, task in enumerate(self.tasks)}
        self.crews = {crew.name: crew for crew in model.crews}
        self.spares = {spare.name: spare for spare in model.spares}

    def renewed(self, plant: Plant, name: str) -> list[Plant]:
        plants = [plant]
        for process in (self.processes[each.path] for each in self.model.components[name].processes):
            chances = {state: self.of(chance, plant) for state, chance in process.initial.items()}
            before, plants = plants, []
            for each in before:
                for state, chance in chances.items():
                    if chance:
                        plants.append(each.branch(chance / sum(chances.values())) if len(chances) > 1 else each)
                        plants[-1].states[process.path] = state
        return plants

    def is_ordered(self, plant: Plant, task: int) -> bool:
        return any(task in queue for queue in plant.queues.values())

    def call_for(self, plant: Plant, task: int) -> list[Plant]:
        kind, _, work, _ = self.tasks[task]
        if self.is_ordered(plant, task):
            return [plant]
        has_claim, place = self._cancel_others(plant, task) if kind == "corrective" else (False, None)
        if not work.may_wait:
            return self.begin(plant, task)
        if not has_claim and (not work.spare or self._take_spare(plant, work.spare, task)):
            self._join_crew(plant, task)
        crew = ("crew", work.crew or "")
        if place is not None and task in (queue := plant.queues.get(crew, ())):
            others = tuple(each for each in queue if each != task)
            plant.queues[crew] = (*others[:place], task, *others[place:])
        return [plant]

    def _cancel_others(self, plant: Plant, heir: int) -> tuple[bool, int | None]:
        """Whether the corrective work has inherited a claim on its spare, and what place in its crew's queue."""
        _, name, work, _ = self.tasks[heir]
        has_claim, place = False, None
        for key in list(plant.queues):
            for task in [each for each in plant.queues[key] if self.tasks[each].component == name and each != heir]:
                other, queue = self.tasks[task].work, plant.queues[key]
                inherits = bool(other.spare) and other.spare == work.spare and not has_claim
                if key == ("crew", work.crew) and place is None:
                    place = queue.index(task)
                stays = inherits and key[0] == "spare"
                plant.queues[key] = tuple(heir if each == task else each for each in queue if each != task or stays)
                has_claim |= inherits
                if inherits and not stays:
                    self._join_crew(plant, heir)
                elif other.spare and not inherits:
                    self._shelve(plant, other.spare, 0, 1)
                    if key[0] == "crew":
                        self.supply(plant, other.spare)
        return has_claim, place

    def _shelve(self, plant: Plant, spare: str, more: int, surplus: int) -> None:
        plant.shelves[spare] = plant.shelves[spare][0] + more, plant.shelves[spare][1] + surplus

    def _take_spare(self, plant: Plant, name: str, task: int) -> bool:
        on_shelf, surplus = plant.shelves[name]
        plant.count(("spares", name, "demands"))
        plant.count(("spares", name, "waits"), not on_shelf)
        plant.count(("cost", "spares"), 0 if surplus else self.of(self.spares[name].cost, plant))
        self._shelve(plant, name, -bool(on_shelf), -bool(surplus))
        if not on_shelf:
            plant.queues["spare", name] = (*plant.queues.get(("spare", name), ()), task)
        return bool(on_shelf)

    def on_order(self, plant: Plant, name: str) -> float:
        on_shelf, surplus = plant.shelves[name]
        return self.of(self.spares[name].stock, plant) + surplus - on_shelf + len(plant.queues.get(("spare", name), ()))

    def supply(self, plant: Plant, name: str) -> None:
        if queue := plant.queues.get(("spare", name)):
            plant.queues["spare", name] = queue[1:]
            self._join_crew(plant, queue[0])
        else:
            self._shelve(plant, name, 1, 0)

    def _join_crew(self, plant: Plant, task: int) -> None:
        """Work that needs no crew waits in a queue of its own, for its component to be free."""
        name = self.tasks[task].work.crew or ""
        priority = self.crews[name].priority if name else ()

        def rank(each: int) -> int:
            component = self.tasks[each].component
            return priority.index(component) if component in priority else len(priority)

        plant.queues["crew", name] = tuple(sorted((*plant.queues.get(("crew", name), ()), task), key=rank))

    def at_work(self, plant: Plant, crew: str) -> int:
        return sum(self.tasks[phase.task].work.crew == crew for phase in plant.phases.values())

    def dispatched(self, plant: Plant) -> list[Plant] | None:
        """With the next waiting work started, or None if none can start."""
        for (resource, name), queue in plant.queues.items():
            if (
                resource == "crew"
                and queue
                and (not name or self.at_work(plant, name) < self.of(self.crews[name].count, plant))
            ):
                for task in queue:
                    kind, component, _, _ = self.tasks[task]
                    if kind == "inspection" or component not in plant.phases:
                        plant.queues[resource, name] = tuple(each for each in queue if each != task)
                        return [plant] if component in plant.phases else self.begin(plant, task)
        return None

    def _pay(self, plant: Plant, task: int) -> None:
        kind, name, work, _ = self.tasks[task]
        cost = self.of(work.cost, plant)
        plant.count(count_of(name, "inspections" if kind == "inspection" else kind))
        plant.count(("cost", kind), cost)
        plant.count(cost_of(name), cost)

    def begin(self, plant: Plant, task: int) -> list[Plant]:
        self._pay(plant, task)
        if (inspection := self.tasks[task].inspection) < 0:
            return self._proceed(plant, Phase(task))
        outcomes = []
        for found, chance in self._findings(plant, inspection):
            each = plant.branch(chance)
            if found >= 0 and not self.tasks[found].work.may_wait:
                self._pay(each, found)
                if self.tasks[found].kind == "corrective":
                    self._cancel_others(each, found)
            outcomes += self._proceed(each, Phase(task, found, inspection))
        return outcomes

    def _proceed(self, plant: Plant, phase: Phase) -> list[Plant]:
        _, name, work, _ = self.tasks[phase.task]
        if not work.random_duration and not self.of(work.duration, plant):
            return self.ended(plant, phase)
        plant.changed |= frozenset() if name in plant.phases else {name}
        is_timed = work.duration.node is not FALSE or phase.following >= 0
        plant.phases[name] = phase if is_timed else phase._replace(since=-1)
        return [plant]

    def ended(self, plant: Plant, phase: Phase) -> list[Plant]:
        kind, name, _, _ = self.tasks[phase.task]
        if phase.following >= 0 and not self.tasks[phase.following].work.may_wait:
            return self._proceed(plant, Phase(phase.following, -1, phase.since))
        plant.phases.pop(name, None)
        if phase.following >= 0:
            return self.call_for(plant, phase.following)
        return [plant] if kind == "inspection" else self.renewed(plant, name)

    def _findings(self, plant: Plant, index: int) -> Iterator[tuple[int, float]]:
        inspection = self.model.inspections[index]
        component = self.model.components[inspection.component]
        failed = {
            each.path for each in component.processes if plant.states[each.path] in self.processes[each.path].failed
        }
        seen = failed - set(inspection.misses) if component.hidden else failed
        is_listed = self.of_node(inspection.renew_in[plant.states[inspection.process]], plant) != 0
        if seen and component.corrective:
            kind, chance = "corrective", inspection.detects
        elif is_listed and (inspection.process in seen or not (seen or inspection.process in failed)):
            kind, chance = "preventive", inspection.detects
        elif inspection.false_alarm:
            kind, chance = "preventive", inspection.false_alarm
        else:
            yield -1, 1.0
            return
        share = self.of(chance, plant) if chance else 1.0
        yield from ((task, p) for task, p in ((self.task_of[component.name, kind], share), (-1, 1 - share)) if p > 0)
