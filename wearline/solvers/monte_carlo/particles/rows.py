"""Particles are the simulator's histories, one row of words each. This module alone knows what the words mean."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from wearline.arrays import Array, Bools, Floats, Ints
from wearline.distributions.laws import LAWS
from wearline.expressions import Node, Op, Program, leaf, leaves
from wearline.model import (
    ContinuousProcess,
    DiscreteProcess,
    Distribution,
    InvalidParameterSet,
    Model,
    Quantity,
    Transition,
)
from wearline.model.groups import owner_of
from wearline.solvers.limits import has_smooth_law
from wearline.solvers.monte_carlo.compile.compiler import compile_model
from wearline.solvers.monte_carlo.kernel.state import EventSource, History, Timer, Variable
from wearline.solvers.monte_carlo.simulator import Recording, Simulator
from wearline.solvers.updating.routes import discrete, imposed_arrows

# A sojourn this far into its tail is not drawn again, for want of digits.
_LEAST_SURVIVAL = 1e-250


class Anatomy:
    """A compiled model, and where each thing stands in one of its particles."""

    def __init__(self, model: Model, ordered: Iterable[str], measured: Iterable[Quantity] = ()) -> None:
        """`ordered` are the processes that may be given `order_entry`; `measured` must be readable in a particle."""
        self.model = model
        processes = [each for each in model.processes.values() if isinstance(each, DiscreteProcess)]
        self.delayed = [each for each in processes if any(way.after for way in each.transitions)]
        # Naming a sojourn makes the kernel keep its clock, and plan that process in full, with a deadline.
        clocked = dict.fromkeys([*(process.path for process in self.delayed), *ordered])
        watched = [replace(model.failure, node=leaf(Op.SOJOURN, path)) for path in clocked]
        watched += {each.node: each for each in measured}.values()
        self.compiled = compile_model(model, watched + ([model.performance] if model.performance else []))
        layout = Simulator(self.compiled, Recording(np.ones(1)), 0, 1.0)
        self.offsets, self.words = layout.offsets, len(layout.blank)
        self.source_of = {path: index for index, path in enumerate(model.processes)}
        with_rates = [self.source_of[each.path] for each in processes if any(way.rate for way in each.transitions)]
        self.with_hazards = [*with_rates, *range(len(model.processes), len(model.processes) + len(model.shocks))]
        wears = [
            path for path, each in model.processes.items() if isinstance(each, ContinuousProcess) and each.is_random
        ]
        redrawn = [*wears, *(process.path for process in self.delayed)]
        self.drawers = sorted({*self.with_hazards, *(self.source_of[path] for path in redrawn)})
        self._programs: dict[Node, Program] = {}

    def program(self, node: Node) -> Program:
        if node not in self._programs:
            self._programs[node] = Program([node])
        return self._programs[node]

    def has_entry_rate(self, path: str, state: int) -> bool:
        """Whether every way into a state has a hazard rate that can be worked out."""
        process = discrete(self.model, path)
        ways = [way for way in process.transitions if way.target == state]
        is_imposed = any(target == state for _, target in imposed_arrows(self.model, process))
        return not is_imposed and all(way.rate or has_smooth_law(way) for way in ways)


class Particles:
    """Some particles that all stand at the time `now`, for one parameter set, or each for a row of `values`.

    A row of `scores` holds those of the unknowns that a particle was last given, and then the logarithm of the
    weight that it still owes for their proposal.
    """

    def __init__(self, anatomy: Anatomy, values: Floats, rows: Ints, now: float, scores: Floats | None = None) -> None:
        self.anatomy, self.values, self.rows, self.now, self.scores = anatomy, values, rows, now, scores

    def __len__(self) -> int:
        return len(self.rows)

    def taken(self, chosen: Ints) -> "Particles":
        values = self.values[chosen] if self.values.ndim > 1 else self.values
        scores = None if self.scores is None else self.scores[chosen]
        return Particles(self.anatomy, values, self.rows.take(chosen, axis=0), self.now, scores)

    @classmethod
    def joined(cls, parts: Sequence["Particles"]) -> "Particles":
        first = parts[0]
        values = np.concatenate([each.values for each in parts]) if first.values.ndim > 1 else first.values
        scores = [each.scores for each in parts if each.scores is not None]
        rows = np.concatenate([each.rows for each in parts])
        return cls(first.anatomy, values, rows, first.now, np.concatenate(scores) if scores else None)

    @property
    def history(self) -> Array:
        return self._records("history", History.dtype(), 0)

    @property
    def failed(self) -> Bools:
        """Whether the system is failed now."""
        failed: Bools = self.history["system_failed"] != 0
        return failed

    @property
    def next_event(self) -> Floats:
        """No particle changes its state before this time."""
        root = self._records("timers", Timer.dtype(), 1)
        return np.where(self.history["dirty_count"] > 0, self.now, root["key"].view(np.float64))

    def states_of(self, path: str) -> Floats:
        return self._slot(leaf(Op.STATE, path))

    def entered_at(self, path: str) -> Floats:
        entered: Floats = self._event_source(self.anatomy.source_of[path])["jumped_at"]
        return entered

    def evaluate(self, quantity: Quantity, where: Bools | bool = True) -> Floats:
        """Raises if it is out of range for a particle at which `where` holds."""
        found = self.read(quantity.node)
        invalid = ~quantity.domain.holds(found) & where
        if invalid.any():
            values = self.values[invalid][0] if self.values.ndim > 1 else self.values
            raise InvalidParameterSet(quantity.flaw(float(found[invalid][0]), self.now), values)
        return found

    def read(self, node: Node) -> Floats:
        return np.broadcast_to(self.anatomy.program(node)(self._read)[0], (len(self),))

    def performance(self) -> Floats:
        assert self.anatomy.model.performance is not None
        return self.evaluate(self.anatomy.model.performance)

    def forget_failures(self) -> None:
        """From now on `first_failure` is when the system is next failed."""
        self.history["first_failure"] = np.where(self.failed, self.now, np.inf)

    def refresh(self, random: np.random.Generator) -> None:
        """Draw again all that has not yet shown, given that it has not, so that copies of a particle part ways."""
        anatomy = self.anatomy
        self.history["key"] = random.integers(2**64, size=len(self), dtype=np.uint64)
        for who in anatomy.with_hazards:
            source = self._event_source(who)
            source["budget"], source["rate"] = random.standard_exponential(len(self)), 0.0
        self._unsettle(anatomy.drawers)
        for process in anatomy.delayed:
            self._redraw_deadlines(process, random)

    def entry_rate(self, path: str, state: int) -> Floats:
        """The hazard rate of entering a state now. It must be one that `has_entry_rate`."""
        model, rates = self.anatomy.model, np.zeros(len(self))
        states, active = self.states_of(path), self._event_source(self.anatomy.source_of[path])["active"] != 0
        for way in discrete(model, path).transitions:
            leaving = active & (states == way.source)
            if way.target == state and way.rate:
                rates[leaving] += self.evaluate(way.rate, leaving)[leaving]
            elif way.target == state and way.after:
                law = LAWS[way.after.kind](*(self.read(field.node)[leaving] for field in way.after.fields))
                rates[leaving] += np.exp(law.log_hazard(self._variable(leaf(Op.SOJOURN, path))[leaving]))
        return np.where(np.isfinite(rates), rates * self._event_source(self.anatomy.source_of[path])["pace"], 0.0)

    def order_entry(self, path: str, state: int) -> None:
        """Have a process jump to a state as soon as the particles are advanced."""
        who = self.anatomy.source_of[path]
        self._unsettle([who])
        source = self._event_source(who)
        source["deadline"], source["deadline_target"] = self.now, state

    def _unsettle(self, sources: list[int]) -> None:
        """The sources plan again, from now. The particles must have been advanced since they were last unsettled."""
        history, first = self.history, self.anatomy.offsets["dirty"]
        if history["dirty_count"].any():
            # Random wear has paused, and with it whatever reads it.
            count = self.anatomy.compiled.numbers["source_count"]
            sources = [who for who in range(count) if who in sources or self._event_source(who)["dirty"].any()]
        history["now"], history["dirty_count"] = np.maximum(history["now"], self.now), len(sources)
        self.rows[:, first : first + len(sources)] = sources
        for who in sources:
            self._event_source(who)["dirty"] = 1

    def _redraw_deadlines(self, process: DiscreteProcess, random: np.random.Generator) -> None:
        source, states = self._event_source(self.anatomy.source_of[process.path]), self.states_of(process.path)
        sojourns = self._variable(leaf(Op.SOJOURN, process.path))
        # One number for each particle and exit, whatever its state, keeps the draws alike between parameter sets.
        for state, ways in _redrawable(process):
            shares = 1 - random.random((len(ways), len(self)))
            inside = np.flatnonzero(states == state)
            spent, lengths = sojourns[inside], np.empty((len(ways), len(inside)))
            is_sound = np.ones(len(inside), bool)
            for length, share, (_, law) in zip(lengths, shares, ways, strict=True):
                sojourn = LAWS[law.kind](*(self.read(field.node)[inside] for field in law.fields))
                above = sojourn.survival(spent)
                is_sound &= above > _LEAST_SURVIVAL
                length[:] = sojourn.upper_quantile(above * share[inside])
            left = np.maximum(np.fmin.reduce(lengths, axis=0, initial=np.inf) - spent, 0.0)[is_sound]
            targets = np.array([way.target for way, _ in ways])[np.nan_to_num(lengths, nan=np.inf).argmin(axis=0)]
            inside = inside[is_sound]
            source["deadline"][inside], source["deadline_target"][inside] = self.now + left, targets[is_sound]
            # A process that stands still has its deadline put off from `since`.
            source["since"][inside] = self.now

    def _read(self, node: Node) -> ArrayLike:
        if node.op is Op.PARAMETER:
            return self.values[..., self.anatomy.model.parameters.column[node.name]]
        if node.op is Op.TIME:
            return self.now
        return self._slot(node) if node.is_steady else self._variable(node)

    def _slot(self, node: Node) -> Floats:
        return self.rows[:, self.anatomy.offsets["slots"] + self.anatomy.compiled.book.slots[node]].view(np.float64)

    def _variable(self, node: Node) -> Floats:
        variable = self._records("variables", Variable.dtype(), self.anatomy.compiled.book.variables[node])
        lapse = np.maximum(self.now - variable["since"], 0.0)
        slope: Floats = variable["slope"]
        if node.op is Op.LEVEL:
            slope = slope + lapse * (variable["second"] + lapse * (variable["third"] + lapse * variable["fourth"]))
        value: Floats = variable["value"] + lapse * slope
        return value

    def _event_source(self, who: int) -> Array:
        return self._records("sources", EventSource.dtype(), who)

    def _records(self, part: str, dtype: np.dtype[np.void], index: int) -> Array:
        width = dtype.itemsize // self.rows.itemsize
        first = self.anatomy.offsets[part] + index * width
        return self.rows[:, first : first + width].view(dtype)[:, 0]


def _has_lasting_fields(law: Distribution, process: DiscreteProcess) -> bool:
    read = leaves(*(field.node for field in law.fields))
    return all(node.is_constant or (node.op is Op.EFFECT and owner_of(node.name) == process.component) for node in read)


def _redrawable(process: DiscreteProcess) -> Iterator[tuple[int, list[tuple[Transition, Distribution]]]]:
    """The states whose sojourn can be drawn again. A law's fields may have changed since the entry, unless constant."""
    by_source: dict[int, list[tuple[Transition, Distribution]]] = {}
    for way in process.transitions:
        if way.after:
            by_source.setdefault(way.source, []).append((way, way.after))
    for source, ways in by_source.items():
        if all(law.kind != "folded_normal" and _has_lasting_fields(law, process) for _, law in ways):
            yield source, ways
