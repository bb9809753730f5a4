"""The `cut_sets` of a result."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from wearline.analyses.fault_tree.joint import Joint
from wearline.analyses.fault_tree.tree import Tree
from wearline.arrays import Array, Floats
from wearline.diagrams.build import TooManyNodes
from wearline.diagrams.cut_sets import count_sets, likeliest_sets
from wearline.diagrams.diagram import Diagram
from wearline.diagrams.minimal import FREE, Family, minimal_sets
from wearline.expressions import Node, Op
from wearline.runtime import Runtime
from wearline.spec.fault_tree import CutSets
from wearline.warnings import JobWarning

_UNSURE = JobWarning(
    "cut_sets_unsure",
    "The search for the likeliest cut sets stopped early. Those listed are minimal cut sets with the probabilities "
    "given, but a likelier one may be missing.",
)


class CutSetLister:
    """Switches such as house events are no part of a cut set: they have their values at the time of the listing."""

    def __init__(
        self, tree: Tree, diagram: Diagram, conditions: Mapping[Node, str], settings: CutSets, max_nodes: int
    ) -> None:
        self.diagram, self.conditions, self.settings, self.max_nodes = diagram, conditions, settings, max_nodes
        self.atoms = {
            level: tree.atoms[each] for level, each in enumerate(diagram.vertex.tolist()) if each in tree.atoms
        }
        self.is_switch = np.isin(diagram.vertex, tree.switches)
        self.rank = {name: index for index, name in enumerate(tree.model.components)}
        self._last: tuple[bytes, Family, int] | None = None

    def listing(
        self, chances: Floats, joints: Mapping[int, Joint], row: int, warnings: list[JobWarning], runtime: Runtime
    ) -> dict[str, Any]:
        """At the last time, for one parameter set. `chances` has the formulas' levels, and `joints` is by stage."""
        diagram = self.diagram
        family, count = self._family(np.where(self.is_switch, chances, FREE).astype(np.int8), runtime.span(0, 0.8))
        chances = chances.copy()
        for stage, joint in joints.items():
            chances[diagram.stage_level[stage] : diagram.stage_level[stage + 1]] = joint.chances[row, -1] @ joint.bits

        @cache
        def together(stage: int, levels: tuple[int, ...]) -> float:
            if len(levels) == 1:
                return float(chances[levels[0]])
            holds = joints[stage].bits[:, np.subtract(levels, diagram.stage_level[stage])].all(axis=1)
            return float(joints[stage].chances[row, -1] @ holds)

        def probability(levels: Sequence[int]) -> float:
            by_stage = defaultdict(list)
            for level in levels:
                by_stage[int(diagram.stage[level])].append(level)
            return math.prod(together(stage, tuple(members)) for stage, members in by_stage.items())

        limit, max_order = self.settings.limit, self.settings.max_order
        found, is_sure = likeliest_sets(diagram, family, chances, probability, limit, max_order, runtime)
        if not is_sure:
            warnings.append(_UNSURE)
        return {"count": count, "listed": [self._entry(levels, chance) for chance, levels in found]}

    def _family(self, fixed: Array, runtime: Runtime) -> tuple[Family, int]:
        if self._last is None or self._last[0] != fixed.tobytes():
            family = minimal_sets(self.diagram, fixed, self.max_nodes, runtime)
            if family is None:
                raise TooManyNodes.at(
                    "/cut_sets",
                    f"The minimal cut sets outgrew the cap of {self.max_nodes:,} nodes. Leave out 'cut_sets', which "
                    "the probability does not need, or raise 'max_nodes'.",
                )
            self._last = fixed.tobytes(), family, count_sets(self.diagram, family, self.settings.max_order, runtime)
        return self._last[1:]

    def _entry(self, levels: Sequence[int], probability: float) -> dict[str, Any]:
        atoms = [self.atoms[level] for level in levels]
        components = sorted((atom.name for atom in atoms if atom.op is Op.FAILED), key=self.rank.__getitem__)
        conditions = sorted(self.conditions[atom] for atom in atoms if atom.op is not Op.FAILED)
        return {
            "components": components,
            **({"conditions": conditions} if conditions else {}),
            "probability": probability,
        }
