"""Lists the states that a plant can reach, and the edges between them, for one parameter set."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from wearline.arrays import Floats
from wearline.figures import Path
from wearline.runtime import Runtime
from wearline.solvers.failures import BeyondReach
from wearline.solvers.markov.instants import Count, Instants
from wearline.solvers.markov.listed.events import Events
from wearline.solvers.markov.listed.states import Plant
from wearline.solvers.markov.space import Space
from wearline.solvers.markov.structure import Edges, Structure
from wearline.solvers.markov.weights import Weights
from wearline.solvers.tallies import DOWNTIME

Step = Callable[[Plant], list[Plant]]


class _Numbers(Weights):
    """Weights that are known outright."""

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self._numbers = {1.0: 0}

    def number(self, value: float) -> int:
        return self._numbers.setdefault(value, len(self._numbers))

    def reader(self, values: Floats) -> Callable[[float | Floats], Floats]:
        table = np.array(list(self._numbers))
        return lambda _: table


class ListedStructure(Structure):
    """Several states may share a code, and differ in their work, queues and stocks.

    The end of a fixed duration is a calendar event of its own, since it follows an inspection by a known time.
    """

    def __init__(self, space: Space, values: Floats, keeps_outages: bool, most: int, runtime: Runtime) -> None:
        self.space, self.changes, self._most, self._runtime = space, {}, most, runtime
        self.weights = self.rate_weights = self._numbers = _Numbers(space)
        self.bits = Instants(space, self.weights, values).bits
        self._events = events = Events(space.model, values, self.bits, keeps_outages)
        self._plants: list[Plant] = []
        self._rows_by_key: dict[Any, int] = {}
        self._calendars, steps = self._calendar(Plant(space.model))
        found: list[list[tuple[int, int, Plant]]] = [
            [(0, self._row(each), each) for each in events.started()],
            [],
            *([] for _ in steps),
        ]
        # The list grows as it is read.
        for row, plant in enumerate(self._plants):
            runtime.check()
            for edges, step in zip(found[1:], [events.jumped, *steps], strict=True):
                edges += [(row, self._row(each), each) for each in step(plant)]
        self.start, self.jumps, *self.inspections = map(self._packed, found)
        self.codes = np.array([self._code(plant) for plant in self._plants])

    def calendars_for(self, values: Floats) -> list[tuple[float, float]]:
        return self._calendars

    def _calendar(self, plant: Plant) -> tuple[list[tuple[float, float]], list[Step]]:
        """Ends of work come before inspections. What always falls due together is one event."""
        events, ends, starts = self._events, list[tuple[tuple[float, float], Step]](), []
        for index, inspection in enumerate(self.space.model.inspections):
            first, every, own = (
                events.of(each, plant) for each in (inspection.first, inspection.every, inspection.work.duration)
            )
            starts.append(((first, every), partial(events.inspected, index=index)))
            following = [events.task_of.get((inspection.component, kind)) for kind in ("preventive", "corrective")]
            for task in [index, *(each for each in following if each is not None)]:
                if length := events.of(events.tasks[task].work.duration, plant):
                    length += own * (task != index)
                    if length >= every:
                        raise BeyondReach("exact", f"work after {inspection.name!r} lasts until it falls due again")
                    ends.append(((first + length, every), partial(events.timed_out, since=index, task=task)))
        calendars, steps = [], list[Step]()
        for listed, settles_each in ((sorted(ends, key=lambda each: each[0]), False), (self._grouped(starts), True)):
            for calendar, members in groupby(listed, key=lambda each: each[0]):
                calendars.append(calendar)
                steps.append(partial(self._in_turn, [step for _, step in members], settles_each))
        return calendars, steps

    def _grouped(self, starts: list[Any]) -> list[Any]:
        """Inspections go by name, which matters only on one component or for one crew."""
        model = self.space.model
        orders = {
            tuple(due for (due, _), each in zip(starts, model.inspections, strict=True) if each.component == name)
            for name in model.maintained
        }
        orders.discard(())
        if len(orders) != 1 or model.crews or model.spares:
            return starts
        (order,) = orders
        return sorted(starts, key=lambda each: order.index(each[0])) if len(set(order)) == len(order) else starts

    def _in_turn(self, steps: list[Step], settles_each: bool, plant: Plant) -> list[Plant]:
        plants = [plant]
        for step in steps:
            plants = [after for each in plants for after in step(each)]
            plants = self._events.settled(plants) if settles_each else plants
            if len(plants) > self._most:
                raise self._too_many()
        return plants if settles_each else self._events.settled(plants)

    def _row(self, plant: Plant) -> int:
        if (key := plant.key) not in self._rows_by_key:
            if len(self._plants) == self._most:
                raise self._too_many()
            self._rows_by_key[key] = len(self._plants)
            resting = plant.branch()
            resting.begin_instant()
            resting.checked = resting
            self._plants.append(resting)
        return self._rows_by_key[key]

    def _too_many(self) -> BeyondReach:
        return BeyondReach("exact", f"its work, queues and stocks make more than {self._most:,} states")

    def _packed(self, edges: list[tuple[int, int, Plant]]) -> Edges:
        counts: defaultdict[Path, list[tuple[int, int, float]]] = defaultdict(list)
        rows = []
        for origin, target, plant in edges:
            rows.append((origin, target, weight := self._numbers.number(plant.chance), plant.failures))
            for path, amount in plant.counts.items():
                counts[path].append((origin, weight, amount))
        origins, targets, weights, failures = np.array(rows, np.int64).reshape(-1, 4).T
        tables = {path: [Count(*map(np.array, zip(*listed, strict=True)))] for path, listed in counts.items()}
        return Edges(origins, targets, weights, failures, tables)

    def _code(self, plant: Plant) -> int:
        busy = sum(stride for name, stride in self.space.busy_strides.items() if name in plant.phases)
        return busy + sum(state * self.space.strides[path] for path, state in plant.states.items())

    def rates_in_states(self) -> dict[Path, Floats]:
        """What each state adds to each tally per unit of time."""
        rates: defaultdict[Path, Floats] = defaultdict(lambda: np.zeros(len(self._plants)))
        for row, plant in enumerate(self._plants):
            for path, rate in self._rates(plant):
                rates[path][row] += rate
        return dict(rates)

    def _rates(self, plant: Plant) -> Iterator[tuple[Path, float]]:
        events, model = self._events, self.space.model
        is_down = bool(events.of(model.failure, plant, plant.phases))
        yield DOWNTIME, is_down
        if is_down and not plant.is_failed:
            renewing = frozenset(
                name for name, phase in plant.phases.items() if events.tasks[phase.task].kind == "preventive"
            )
            yield (*DOWNTIME, "preventive" if events.of(model.failure, plant, renewing) else "inspection"), 1.0
        for name, component in model.components.items():
            if component.is_reported:
                yield ("unavailability", "by_component", name), (name in plant.outage) / max(len(plant.outage), 1)
        for name, cost in (("downtime", model.downtime_cost if is_down else None), ("running", model.running_cost)):
            if cost:
                yield ("cost", name), events.of(cost, plant, plant.phases)
        yield from ((("crews", name, "busy"), events.at_work(plant, name)) for name in events.crews)
        for name, spare in events.spares.items():
            yield ("cost", "spares"), plant.shelves[name][0] * events.of(spare.holding_cost, plant)
