"""A model as a Markov chain, for one parameter set."""

import heapq
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from wearline.arrays import Bools, Floats, Ints
from wearline.expressions import Op, leaves
from wearline.model import Model, Quantity
from wearline.runtime import Runtime
from wearline.solvers.failures import BeyondReach
from wearline.solvers.limits import MAX_LISTED_STATES, MAX_STATES, conditions, joint_states, quantities_in_use
from wearline.solvers.markov.instants import SYSTEM_BIT
from wearline.solvers.markov.listed.structure import ListedStructure
from wearline.solvers.markov.space import Space
from wearline.solvers.markov.structure import Edges, Structure
from wearline.solvers.markov.timing import Timing
from wearline.solvers.methods import LISTED_STATES
from wearline.solvers.pieces import MAX_PIECES, Pieces
from wearline.solvers.questions import MaintenanceQuestion, Question
from wearline.solvers.switches import corner_nodes, switch_times, switching_nodes, values_at
from wearline.solvers.tallies import SAME_INSTANT

_KEPT_STATES = 200_000


class Scheduled(NamedTuple):
    time: float
    # The order within one instant.
    rank: int
    edges: Edges


class Chains:
    """Makes a model's chain for one parameter set after another, and keeps the structure that they share."""

    def __init__(
        self,
        model: Model,
        until: float,
        question: Question | None = None,
        most_listed: int = MAX_LISTED_STATES,
        most_states: int = MAX_STATES,
    ) -> None:
        self._question, self._most_states = question, most_states
        self.model, self.until, self._most_listed = model, until, most_listed
        self._keeps_outages = isinstance(question, MaintenanceQuestion)
        self._asked = quantities_in_use(model, question) if question else []
        self.lists_states = bool(model.features.keys() & LISTED_STATES)
        watched = [quantity.node for quantity in conditions(model, question)]
        self._condition_switches = switching_nodes(model, watched, "exact")
        used = [*(quantity.node for quantity in model.quantities), *model.overloads]
        self.switches = switching_nodes(model, used, "exact")
        self.corners = [node for node in corner_nodes(model, used, "exact") if node not in self.switches]
        deciding = leaves(*watched, *(node for inspection in model.inspections for node in inspection.renew_in))
        self._deciding = [model.parameters.column[node.name] for node in deciding if node.op is Op.PARAMETER]
        self._structures: dict[bytes, tuple[Structure, list[tuple[float, Edges]]]] = {}

    def chain(self, values: Floats, runtime: Runtime) -> "Chain":
        key = (values if self.lists_states else values[self._deciding]).tobytes()
        found = self._structures.get(key)
        if found is None:
            if (
                sum(len(each.codes) for each, _ in self._structures.values()) > _KEPT_STATES
                or len(self._structures) > 256
            ):
                self._structures = {}
            found = self._structures[key] = self._build(values, runtime)
        return Chain(self, *found, values)

    def listed(self, values: Floats, runtime: Runtime) -> ListedStructure:
        space = Space(self.model, np.zeros(1), self._asked)
        return ListedStructure(space, values, self._keeps_outages, self._most_listed, runtime)

    def _build(self, values: Floats, runtime: Runtime) -> tuple[Structure, list[tuple[float, Edges]]]:
        if self.lists_states:
            return self.listed(values, runtime), []
        starts, phases, phase_times = np.zeros(1), [0], [0.0]
        if self._condition_switches:
            read = self.model.parameters.reader(values)
            end = self.until * (1 + SAME_INSTANT)
            starts = np.append(0.0, switch_times(self._condition_switches, read, 0.0, end, "exact"))
            signatures = [column.tobytes() for column in values_at(self._condition_switches, read, starts).T]
            numbers = {signature: index for index, signature in enumerate(dict.fromkeys(signatures))}
            phases = [numbers[signature] for signature in signatures]
            phase_times = [starts[phases.index(phase)] for phase in numbers.values()]
            if len(numbers) > 1_000 or len(numbers) * joint_states(self.model) > MAX_STATES:
                raise BeyondReach("exact", "its conditions on 't' change in too many ways")
        changes = list(pairwise(phases))
        space = Space(self.model, np.array(phase_times), self._asked)
        structure = Structure(space, values, list(dict.fromkeys(changes)), self._question, self._most_states, runtime)
        return structure, [(float(time), structure.changes[key]) for time, key in zip(starts[1:], changes, strict=True)]


class Chain:
    """The reachable joint states of a model that `EXACT` takes, and how probability moves among them.

    A distribution is a vector with one entry per state. At a time it follows that time's inspections.
    """

    def __init__(
        self, family: Chains, structure: Structure, changes: list[tuple[float, Edges]], values: Floats
    ) -> None:
        self.model, self.structure, self.values = family.model, structure, values
        self._switches, self._corners, self._changes = family.switches, family.corners, changes
        self.size = len(structure.codes)
        self.rates, self.chances = structure.rate_weights.reader(values), structure.weights.reader(values)
        self.calendars = structure.calendars_for(values)

    @classmethod
    def of(cls, model: Model, values: Floats, until: float, runtime: Runtime) -> "Chain":
        """`until` matters only where a `when` or the system's failure reads `t`: it is followed that far."""
        return Chains(model, until).chain(values, runtime)

    @property
    def is_timed(self) -> bool:
        """Whether a rate changes with time."""
        return self.structure.rate_weights.is_timed

    @property
    def failed(self) -> Bools:
        """The states in which the system is failed."""
        return self.holds(self.model.failure)

    def states_of(self, path: str) -> Ints:
        """A process's state, by its index, in each joint state."""
        return self.structure.space.state(path, self.structure.codes)

    def component_failed(self, name: str) -> Bools:
        return self.structure.space.failed(name, self.structure.codes)

    def holds(self, condition: Quantity) -> Bools:
        return self.structure.space.holds(condition, self.structure.codes, self.values)

    def evaluate(self, quantity: Quantity, time: float) -> Floats:
        """The quantity in each joint state."""
        found = self.structure.space.evaluate(quantity, self.structure.codes, self.values, time)
        return np.broadcast_to(found, (self.size,))

    def generator(self, time: float) -> sparse.csr_array:
        """Q, with Q[i, j] the rate from state i to state j, and rows that sum to 0."""
        jumps = self.structure.jumps
        rates = np.where(jumps.origin == jumps.target, 0.0, self.rates(time)[jumps.weight])
        moves = sparse.csr_array((rates, (jumps.origin, jumps.target)), shape=(self.size, self.size))
        return sparse.csr_array(moves - sparse.diags_array(moves.sum(axis=1)))

    def failure_rates(self, time: float) -> Floats:
        """The rate at which the system fails from each state, instant repairs included; 0 where it is failed."""
        jumps = self.structure.jumps
        failing = (jumps.failures & SYSTEM_BIT != 0) & ~self.failed[jumps.origin]
        return np.bincount(jumps.origin[failing], self.rates(time)[jumps.weight[failing]], self.size).astype(float)

    @cached_property
    def timing(self) -> Timing:
        return Timing(self.structure.space, self.structure.rate_weights, self.values)

    def pieces(self, start: float, end: float, most: int = MAX_PIECES) -> Pieces:
        """The spans in which every rate is proved smooth. No step of an integrator may cross an edge."""
        read = self.model.parameters.reader(self.values)
        corners = switch_times(self._corners, read, start, end, "exact", must_prove=False)
        jumps = switch_times(self._switches, read, start, end, "exact")
        return self.timing.pieces(np.unique(np.concatenate([[start, end], corners, jumps])), most)

    def schedule(self, start: float, end: float) -> Iterator[Scheduled]:
        """The events after `start` and up to `end`, in order. A negative `start` includes those at 0."""
        low, high = start * (1 + SAME_INSTANT), end * (1 + SAME_INSTANT)

        def inspections(index: int) -> Iterator[Scheduled]:
            first, every = self.calendars[index]
            count = max(int((low - first) // every), 0)
            while (due := first + count * every) <= high:
                if due > low:
                    yield Scheduled(due, index, self.structure.inspections[index])
                count += 1

        changes = (Scheduled(time, -1, edges) for time, edges in self._changes if low < time <= high)
        instant: list[Scheduled] = []
        for event in heapq.merge(changes, *map(inspections, range(len(self.calendars))), key=lambda each: each.time):
            if instant and event.time > instant[0].time * (1 + SAME_INSTANT):
                yield from sorted(instant, key=lambda each: each.rank)
                instant = []
            instant.append(event)
        yield from sorted(instant, key=lambda each: each.rank)
