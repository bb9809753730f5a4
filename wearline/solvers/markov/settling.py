"""Finds the states from which no event of a question can change any more, so that a chain need not go on from them."""

from functools import reduce

import numpy as np
from scipy.sparse.csgraph import shortest_path

from wearline.arrays import Bools, Floats, Ints
from wearline.expressions import Node, Op, Program, Varies, leaves, walk
from wearline.model import Quantity
from wearline.solvers.markov.space import Space

_GATES = (Op.AND, Op.OR, Op.NOT, Op.ATLEAST)


class Settling:
    """In logic of three values: a part that reads one process is sure if all states ahead of that process agree."""

    def __init__(self, space: Space, events: tuple[Quantity, ...], values: Floats) -> None:
        self._space, self._roots = space, [event.node for event in events]
        self._order = walk(self._roots, _is_gate)
        self._tables = {node: self._table(node, values) for node in self._order if not _is_gate(node)}

    @staticmethod
    def applies(space: Space) -> bool:
        """Whether processes move by their own transitions alone."""
        model = space.model
        return not (model.shocks or model.inspections or any(each.corrective for each in model.components.values()))

    def __call__(self, codes: Ints) -> Bools:
        holds: dict[Node, Bools] = {}
        fails: dict[Node, Bools] = {}
        for node in self._order:
            if table := self._tables.get(node):
                path, *sure = table
                states = self._space.state(path, codes)
                holds[node], fails[node] = sure[0][states], sure[1][states]
            elif not _is_gate(node):
                holds[node] = fails[node] = np.zeros(len(codes), bool)
            elif node.op is Op.NOT:
                holds[node], fails[node] = fails[node.args[0]], holds[node.args[0]]
            elif node.op is not Op.ATLEAST:
                own, dual = (np.logical_and, np.logical_or)[:: 1 if node.op is Op.AND else -1]
                holds[node] = reduce(own, (holds[each] for each in node.args))
                fails[node] = reduce(dual, (fails[each] for each in node.args))
            else:
                least, inputs = node.args[0].value, node.args[1:]
                holds[node] = np.sum([holds[each] for each in inputs], axis=0) >= least
                fails[node] = len(inputs) - np.sum([fails[each] for each in inputs], axis=0) < least
        return np.asarray(np.all([holds[root] | fails[root] for root in self._roots], axis=0))

    def _table(self, node: Node, values: Floats) -> tuple[str, Bools, Bools] | None:
        """The process, and by its state whether the node will always hold, and never."""
        space, paths = self._space, set()
        for each in leaves(node) if node.varies == Varies.DISCRETE else ():
            owned = space.model.components[each.name].processes if each.op is Op.FAILED else ()
            paths |= {process.path for process in owned} or {each.name}
        if len(paths) != 1 or (path := paths.pop()) not in space.processes:
            return None
        process = space.processes[path]
        codes = np.arange(len(process.states)) * space.strides[path]
        truths = Program([node])(space.reader(codes, values, 0.0))[0] != 0
        arrows = np.zeros((len(codes), len(codes)))
        for transition in process.transitions:
            arrows[transition.source, transition.target] = 1
        is_behind = np.isinf(shortest_path(arrows))
        return path, (is_behind | truths).all(axis=1), (is_behind | ~truths).all(axis=1)


def _is_gate(node: Node) -> bool:
    return node.op in _GATES and (node.op is not Op.ATLEAST or node.args[0].op is Op.NUMBER)
