"""What the diagram's levels are given: formulas in time, and the joint distributions of clusters."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from wearline.analyses.fault_tree.joint import Joint
from wearline.analyses.fault_tree.slopes import slopes_of
from wearline.analyses.fault_tree.tree import Tree
from wearline.arrays import Floats
from wearline.diagrams.diagram import Diagram
from wearline.diagrams.passes import Chances, Effects, Patterns
from wearline.diagrams.quantify import patterns_of
from wearline.expressions import Node, Op, Program
from wearline.model import Domain, InvalidParameterSet


class Formulas:
    """The levels whose chances are formulas. Cases run over the times within each parameter set."""

    def __init__(self, tree: Tree, diagram: Diagram, times: Floats) -> None:
        self.tree, self.times = tree, times
        self.vertices = diagram.vertex.tolist()
        self._formulas = {
            level: tree.formulas[each] for level, each in enumerate(self.vertices) if each in tree.formulas
        }
        self._true = Program(formula.true for formula in self._formulas.values())
        self._false = Program(formula.false for formula in self._formulas.values())

    def chances(self, sets: Floats) -> tuple[Floats, Floats]:
        """[case, level] for true and for false; 0 at other levels."""
        true = self._table(self._true, sets)
        is_valid = Domain.PROBABILITY.holds(true)
        if not is_valid.all():
            case, level = np.argwhere(~is_valid)[0]
            row, moment = divmod(case, len(self.times))
            atom, model = self.tree.atoms[self.vertices[level]], self.tree.model
            quantity = (model.components[atom.name].probability if atom.op is Op.FAILED else None) or model.failure
            raise InvalidParameterSet(quantity.flaw(true[case, level], self.times[moment]), sets[row])
        return np.minimum(true, 1), np.maximum(self._table(self._false, sets), 0)

    def slopes(self, sets: Floats) -> Floats:
        return self._table(self._slopes, sets)

    @cached_property
    def _slopes(self) -> Program:
        return Program(slopes_of(self._true.roots))

    def _table(self, program: Program, sets: Floats) -> Floats:
        parameter = self.tree.model.parameters.reader(sets[:, None])

        def read(node: Node) -> Floats:
            return self.times if node.op is Op.TIME else parameter(node)

        table = np.zeros((len(self.vertices), len(sets), len(self.times)))
        for level, values in zip(self._formulas, program(read), strict=True):
            table[level] = values
        return np.ascontiguousarray(table.reshape(len(table), len(sets) * len(self.times)).T)


class Placement:
    """Where each cluster's patterns stand in the diagram's tables. A cluster with one event is an ordinary level."""

    def __init__(self, diagram: Diagram, stages: Sequence[int], joints: Sequence[Joint]) -> None:
        wide = {stage: joint.bits for stage, joint in zip(stages, joints, strict=True) if joint.bits.shape[1] > 1}
        self.patterns: Patterns = patterns_of(diagram, wide)
        start = self.patterns.start
        self._places = [
            slice(start[stage], start[stage + 1]) if stage in wide else int(diagram.stage_level[stage])
            for stage in stages
        ]

    def chances(self, true: Floats, false: Floats, by_cluster: Sequence[Floats]) -> Chances:
        """Adds each cluster's [set, time, pattern] to the formulas' tables."""
        chances = Chances(true, false, np.empty((len(true), len(self.patterns.bits))))
        for place, table in zip(self._places, by_cluster, strict=True):
            cases = table.reshape(len(true), -1)
            if isinstance(place, slice):
                chances.pattern[:, place] = cases
            else:
                false[:, place], true[:, place] = cases.T
        return chances

    def worths(self, effects: Effects, joints: Sequence[Joint]) -> list[Floats]:
        """By cluster, [set, time, pattern]: the top probability given the pattern, less that given the likeliest."""
        tables = [
            effects.given[:, place] if isinstance(place, slice) else np.outer(effects.gain[:, place], [0, 1])
            for place in self._places
        ]
        return [joint.centred(table.reshape(joint.chances.shape)) for joint, table in zip(joints, tables, strict=True)]
