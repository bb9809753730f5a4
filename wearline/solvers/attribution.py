"""Who set off a system failure, by the rule in `wearline.model.gates`, for many transitions at once."""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from wearline.arrays import Bools, Floats
from wearline.expressions import TIME, Node, Op, leaves
from wearline.model import Model
from wearline.model.gates import split_into_gates
from wearline.model.parts import DEMAND


class Attribution:
    """Holds the gates of the system's failure. `nodes` lists them and their leaves, inputs first."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._gates = split_into_gates([model.failure.node])
        self.nodes: Sequence[Node] = list(self._gates)
        self._read = {node: leaves(node) for node, gate in self._gates.items() if gate is None}

    def shares(
        self, before: Sequence[Bools], after: Sequence[Bools], jumped: Mapping[str, Bools], turned: Mapping[str, Bools]
    ) -> dict[str, Floats]:
        """Each process's share of each transition.

        `before` and `after` give the truth of `nodes`. `jumped` holds the processes that jumped, and `turned` those
        among them that failed or were repaired.
        """
        was, now = dict(zip(self.nodes, before, strict=True)), dict(zip(self.nodes, after, strict=True))
        reached = {self.nodes[-1]: now[self.nodes[-1]]}
        causes: dict[str, Bools] = {}
        for node in reversed(self.nodes):
            if node not in reached or not reached[node].any():
                continue
            if gate := self._gates[node]:
                for child in gate.inputs:
                    pushed = (now[child] != was[child]) & (now[child] == (now[node] != gate.negated))
                    reached[child] = reached.get(child, np.False_) | (reached[node] & pushed)
            else:
                for path, is_cause in self._candidates(node, jumped, turned).items():
                    causes[path] = causes.get(path, np.False_) | (reached[node] & is_cause)
        count = np.maximum(sum(is_cause.astype(float) for is_cause in causes.values()), 1)
        return {path: is_cause / count for path, is_cause in causes.items() if is_cause.any()}

    def _candidates(self, node: Node, jumped: Mapping[str, Bools], turned: Mapping[str, Bools]) -> dict[str, Bools]:
        found: dict[str, Bools] = {}
        drifting = []
        for read in self._read[node]:
            if read.op is Op.FAILED:
                moves = {each.path: turned.get(each.path) for each in self._model.components[read.name].processes}
            elif read is TIME or read.op in (Op.PARAMETER, Op.AGE) or read.name == DEMAND:
                continue
            else:
                moves = {read.name: jumped.get(read.name)}
                drifting += [] if read.is_steady else [read.name]
            for path, moved in moves.items():
                if moved is not None:
                    found[path] = found.get(path, np.False_) | moved
        no_jump = ~reduce(np.logical_or, found.values(), np.zeros((), bool))
        for path in drifting:
            found[path] = found.get(path, np.False_) | no_jump
        return found
