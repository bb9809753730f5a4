"""One state of a maintained plant, and the values of expressions in it."""

from collections.abc import Mapping
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from wearline.arrays import Floats
from wearline.expressions import Node, Op, Program, leaves
from wearline.figures import Path
from wearline.model import InvalidParameterSet, Model, Quantity, Work
from wearline.solvers.limits import discrete_processes


class Task(NamedTuple):
    """Work that may be done on one component. `inspection` is its index if it is one, and else -1."""

    kind: str
    component: str
    work: Work
    inspection: int = -1


class Phase(NamedTuple):
    """Work under way. Tasks are given by their index, and -1 is none."""

    task: int
    # What the inspection has called for.
    following: int = -1
    # The inspection from whose start a fixed duration is counted.
    since: int = -1


class Plant:
    """The state, which `key` identifies, and what the present instant has added so far."""

    def __init__(self, model: Model) -> None:
        self.states = dict.fromkeys(model.processes, 0)
        self.phases: dict[str, Phase] = {}
        self.idle: frozenset[str] = frozenset()
        # The tasks that wait for each crew and for each spare, in order.
        self.queues: dict[tuple[str, str], tuple[int, ...]] = {}
        # By spare: on the shelf, and ordered for work that was then dropped.
        self.shelves: dict[str, tuple[int, int]] = {}
        self.is_failed = False
        self.outage: tuple[str, ...] = ()
        self.begin_instant()

    def begin_instant(self) -> None:
        self.chance, self.failures = 1.0, 0
        self.counts: dict[Path, float] = {}
        # The components that have jumped or gone to work, and the states at the last check for failures.
        self.changed: frozenset[str] = frozenset()
        self.checked: Plant | None = None
        self.shock: Any = None
        self.is_outage_new = False

    @property
    def key(self) -> tuple[Any, ...]:
        queues = sorted(entry for entry in self.queues.items() if entry[1])
        work = frozenset(self.phases.items()), self.idle, tuple(queues), tuple(self.shelves.values())
        return *self.states.values(), *work, self.is_failed, self.outage

    def branch(self, chance: float = 1.0) -> "Plant":
        other = copy(self)
        for name in ("states", "phases", "queues", "shelves", "counts"):
            setattr(other, name, dict(getattr(self, name)))
        other.chance *= chance
        return other

    def count(self, path: Path, amount: float = 1.0) -> None:
        if amount:
            self.counts[path] = self.counts.get(path, 0.0) + amount


class Values:
    """Expressions in a state, for one parameter set. Each is computed once for each value of what it reads."""

    def __init__(self, model: Model, values: Floats) -> None:
        self.model, self.values = model, values
        self.processes = {process.path: process for process in discrete_processes(model)}
        self._own = {
            name: [self.processes[each.path] for each in component.processes]
            for name, component in model.components.items()
        }
        self._known: dict[Node, tuple[Program, list[Node], dict[tuple[float, ...], float]]] = {}

    def failed(self, plant: Plant, component: str) -> bool:
        return any(plant.states[process.path] in process.failed for process in self._own[component])

    def of(self, quantity: Quantity, plant: Plant, held: Mapping[str, Any] | frozenset[str] = frozenset()) -> float:
        """The components in `held` are read as failed."""
        value = self.of_node(quantity.node, plant, held)
        if not quantity.domain.least <= value <= quantity.domain.most:
            raise InvalidParameterSet(quantity.flaw(value), self.values)
        return value

    def of_node(self, node: Node, plant: Plant, held: Mapping[str, Any] | frozenset[str] = frozenset()) -> float:
        if node not in self._known:
            self._known[node] = Program([node]), [each for each in leaves(node) if not each.is_constant], {}
        program, read, known = self._known[node]
        key = tuple(self._read(each, plant, held) for each in read)
        if key not in known:
            given, parameter = dict(zip(read, key, strict=True)), self.model.parameters.reader(self.values)
            known[key] = float(program(lambda each: np.float64(given[each]) if each in given else parameter(each))[0])
        return known[key]

    def _read(self, node: Node, plant: Plant, held: Mapping[str, Any] | frozenset[str]) -> float:
        if node.op is Op.BUSY:
            return node.name in plant.phases
        if node.op is Op.FAILED:
            return node.name in held or self.failed(plant, node.name)
        process = self.processes[node.name]
        is_stopped = process.component in held and process.failed and not self.failed(plant, process.component)
        return process.failed[0] if is_stopped else plant.states[node.name]
