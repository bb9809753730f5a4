"""The states that a chain can reach and the edges between them, apart from the values of their rates."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from wearline.arrays import Array, Floats, Ints
from wearline.distributions.laws import law
from wearline.expressions import TRUE, evaluate
from wearline.figures import Path
from wearline.model import Effect, Inspection, Shock
from wearline.runtime import Runtime
from wearline.solvers.failures import BeyondReach
from wearline.solvers.limits import MAX_EDGES, MAX_STATES, may_be_positive
from wearline.solvers.markov.instants import Branches, Count, Instants, join
from wearline.solvers.markov.settling import Settling
from wearline.solvers.markov.space import Space
from wearline.solvers.markov.timing import overload_shape
from wearline.solvers.markov.weights import UNIT, Factor, Weights
from wearline.solvers.questions import JointQuestion, Question

# Makes the branches of one kind of event from the given states.
Event = Callable[[Instants, Branches], Iterator[Branches]]


class Edges(NamedTuple):
    """Between states by their row. The weights are rates, or for a scheduled event probabilities."""

    origin: Array
    target: Array
    weight: Array
    failures: Array
    counts: dict[Path, list[Count]]


class Structure:
    """Shared by all the parameter sets that agree on what the conditions read."""

    _is_settled: Settling | None = None

    def __init__(
        self,
        space: Space,
        values: Floats,
        phase_changes: list[tuple[int, int]],
        question: Question | None,
        most_states: int,
        runtime: Runtime,
    ) -> None:
        """`phase_changes` lists the pairs of phases that follow each other. The first phase is 0.

        With no `question`, observations may put the chain anywhere, so even a transition of rate 0 is followed.
        """
        checks_system = not isinstance(question, JointQuestion)
        if isinstance(question, JointQuestion) and question.events and Settling.applies(space):
            self._is_settled = Settling(space, question.events, values)
        jumped = partial(_jumped, question is not None)
        self.space, self.weights, self.rate_weights = space, Weights(space), Weights(space)
        self._values, self._checks_system, self._runtime = values, checks_system, runtime
        inspections = [partial(_inspected, inspection) for inspection in space.model.inspections]
        changes = {change: partial(_phase_changed, *change) for change in phase_changes}
        self.codes = self._reachable([jumped, *inspections, *changes.values()], most_states)
        self._rows = None
        if space.size <= MAX_STATES:
            self._rows = np.zeros(space.size, np.int32)
            self._rows[self.codes] = np.arange(len(self.codes))
        self.bits = Instants(space, self.weights, values).bits
        self.start = self._edges(_started, _before_the_start(), self.weights)
        self.jumps = self._edges(jumped, _resting(self.codes), self.rate_weights)
        self.inspections = [self._edges(event, _resting(self.codes), self.weights) for event in inspections]
        self.changes = {key: self._edges(event, _resting(self.codes), self.weights) for key, event in changes.items()}

    def calendars_for(self, values: Floats) -> list[tuple[float, float]]:
        """The first time and the period of each of `inspections`."""
        read, inspections = self.space.model.parameters.reader(values), self.space.model.inspections
        return [
            (float(evaluate(each.first.node, read)), float(evaluate(each.every.node, read))) for each in inspections
        ]

    def _reachable(self, events: list[Event], most: int) -> Ints:
        scout = Instants(
            self.space, _NoWeights(self.space), self._values, keeps_counts=False, is_settled=self._is_settled
        )
        if math.prod(len(process.initial) for process in self.space.processes.values()) > most:
            raise _too_many(most)
        frontier = _distinct([next(_started(scout, _before_the_start())).code])
        known, edges = frontier, 0
        while len(frontier):
            found = [frontier[:0]]
            for event in events:
                for branches in event(scout, _resting(frontier)):
                    self._runtime.check()
                    found.append(branches.code)
                    if (edges := edges + len(branches.code)) > MAX_EDGES and self.space.size > MAX_STATES:
                        raise BeyondReach("exact", f"its joint chain has more than {MAX_EDGES:,} transitions")
            reached = _distinct(found)
            places = np.searchsorted(known, reached)
            is_new = known[np.minimum(places, len(known) - 1)] != reached
            frontier, known = reached[is_new], np.insert(known, places[is_new], reached[is_new])
            if len(known) > most:
                raise _too_many(most)
        return known

    def _edges(self, event: Event, states: Branches, weights: Weights) -> Edges:
        instants = Instants(self.space, weights, self._values, self._checks_system, is_settled=self._is_settled)
        parts = [np.zeros((4, 0), np.int32)]
        for branches in event(instants, states):
            self._runtime.check()
            rows = np.searchsorted(self.codes, branches.code) if self._rows is None else self._rows[branches.code]
            columns = [branches.origin, rows, branches.weight, branches.failures]
            parts.append(np.array(columns, np.int32))
        origin, target, weight, failures = np.concatenate(parts, axis=1)
        return Edges(origin, target, weight, failures, instants.counts)


def _distinct(parts: list[Ints]) -> Ints:
    codes = np.sort(np.concatenate(parts))
    return np.asarray(codes[np.diff(codes, prepend=-1) != 0])


def _too_many(most: int) -> BeyondReach:
    return BeyondReach("exact", f"it can reach more than {most:,} joint states")


class _NoWeights(Weights):
    def times(self, weights: Ints, factor: Factor, codes: Ints) -> Ints:
        return weights


def _resting(codes: Ints) -> Branches:
    return Branches(np.arange(len(codes)), codes, np.full_like(codes, UNIT), np.zeros_like(codes), codes)


def _before_the_start() -> Branches:
    return _resting(np.zeros(1, np.int64))._replace(checked=np.full(1, -1))


def _started(instants: Instants, states: Branches) -> Iterator[Branches]:
    for component in instants.space.model.components.values():
        states = instants.renewed(states, component)
    yield instants.settled(states)


def _phase_changed(before: int, after: int, instants: Instants, states: Branches) -> Iterator[Branches]:
    stride = instants.space.phase_stride
    states = states.where(states.code // stride == before)
    instants.time = float(instants.space.phase_times[after])
    yield instants.settled(states._replace(code=states.code + (after - before) * stride))


def _jumped(heeds_zeros: bool, instants: Instants, states: Branches) -> Iterator[Branches]:
    space = instants.space
    if instants.is_settled:
        states = states.where(~instants.is_settled(states.code))
    for path, process in space.processes.items():
        present = np.bincount(space.state(path, states.code), minlength=len(process.states))
        parts = []
        for transition in process.transitions:
            if present[transition.source] and (rate := transition.steady_rate):
                leaving = states.where(space.may_leave(path, transition.source, states.code))
                if heeds_zeros and (condition := may_be_positive(rate.node)) is not TRUE:
                    leaving = leaving.where(space.truth(condition, leaving.code, instants.values))
                code = leaving.code + (transition.target - transition.source) * space.strides[path]
                parts.append(instants.scaled(leaving, Factor((rate,)))._replace(code=code))
        if parts:
            yield instants.settled(join(parts), moved=process.component)
    for shock in space.model.shocks:
        yield _shocked(shock, instants, states)


def _shocked(shock: Shock, instants: Instants, states: Branches) -> Branches:
    branches = instants.scaled(states, Factor((shock.rate,)))
    for effect in shock.effects:
        component = instants.space.processes[effect.process].component
        # `checked` still holds the state just before the shock, on which every effect is judged.
        passed = instants.space.failed(component, branches.checked)
        branches = join([branches.where(passed), *_struck(effect, instants, branches.where(~passed))])
    return instants.settled(branches.where(branches.code != branches.checked), shock)


def _struck(effect: Effect, instants: Instants, branches: Branches) -> Iterator[Branches]:
    space, path = instants.space, effect.process

    def outcome(rows: Branches, factor: Factor, target: int | None) -> Branches:
        scaled = instants.scaled(rows, factor, rows.checked)
        return scaled if target is None else scaled._replace(code=space.moved(path, rows.code, target))

    fatal = [Factor((effect.extreme,))] if effect.extreme else []
    if effect.load and effect.strength:
        kind, width = effect.load.kind, (effect.load.width,) if effect.load.width else ()
        count = len(effect.load.fields)
        quantities = (effect.strength, *effect.load.fields, *width)
        shape = overload_shape(kind, [field.node for field in effect.load.fields], effect.strength.node)
        fatal.append(Factor(quantities, lambda strength, *fields: law(kind, fields[:count]).survival(strength), shape))
    for factor in fatal:
        yield outcome(branches, factor, space.processes[path].failed[0])
        branches = outcome(branches, _complement(factor), None)
    state = space.state(path, branches.checked)
    for move in effect.moves:
        yield outcome(branches.where(state == move.source), Factor((move.probability,)), move.target)
    for source, total in effect.move_totals:
        yield outcome(branches.where(state == source), _complement(Factor((total,))), None)
    yield branches.where(~np.isin(state, [source for source, _ in effect.move_totals]))


def _complement(factor: Factor) -> Factor:
    return Factor(factor.quantities, lambda *values: np.maximum(1 - factor.combine(*values), 0.0), factor.shape)


def _inspected(inspection: Inspection, instants: Instants, states: Branches) -> Iterator[Branches]:
    space = instants.space
    component = space.model.components[inspection.component]
    instants.pay(states, component.name, "inspection", inspection.work)
    read = space.model.parameters.reader(instants.values)
    renew_in = np.array([evaluate(node, read) != 0 for node in inspection.renew_in])
    found = space.failed(component.name, states.code) & (component.corrective is not None)
    # A failed component is renewed as preventive work only if the inspection sees the failed state itself.
    is_seen = ~space.failed(component.name, states.code) | space.process_failed(inspection.process, states.code)
    worn = renew_in[space.state(inspection.process, states.code)] & is_seen & ~found
    if component.corrective:
        instants.pay(states.where(found), component.name, "corrective", component.corrective)
    instants.pay(states.where(worn), component.name, "preventive", component.preventive)
    yield states.where(~(found | worn))
    yield instants.settled(instants.renewed(states.where(found | worn), component))
