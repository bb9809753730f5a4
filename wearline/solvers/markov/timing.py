"""How a chain's rates change with time: where they are smooth, and how far they may yet move."""

import numpy as np
from numpy.typing import ArrayLike

from wearline.arrays import Floats, Ints
from wearline.expressions import FALSE, TRUE, Node, Op, Program, apply, walk
from wearline.solvers.markov.space import Space
from wearline.solvers.markov.weights import Weights
from wearline.solvers.pieces import Pieces, Reader, curves


class Timing:
    """The timed factors of some weights, for one parameter set."""

    def __init__(self, space: Space, weights: Weights, values: Floats) -> None:
        self._space, self._values = space, values
        self._readers = {node: self._reader(node, codes) for node, codes in weights.timed_curves().items()}

    def pieces(self, edges: Floats, most: int) -> Pieces:
        """Refines `edges` until every factor is smooth between them."""
        found = []
        for node, read in self._readers.items():
            found.append(curves(node).pieces(read, edges, "exact", most=most))
            edges = found[-1].edges
        doubts = np.zeros(len(edges) - 1)
        for each in found:
            doubts[np.searchsorted(edges, each.edges[:-1])] += each.doubts
        return Pieces(edges, doubts)

    def spread(self, start: float, end: float) -> float:
        """The greatest share of itself by which a factor may change between two times."""
        found = 0.0
        for node, read in self._readers.items():
            lower, upper = curves(node).bounds(read, np.array([start]), np.array([end]))[node]
            with np.errstate(all="ignore"):
                shares = np.where(lower == upper, 0.0, (upper - lower) / np.maximum(upper, -lower))
            found = max(found, float(np.nan_to_num(shares, nan=1.0).max()))
        return min(found, 1.0)

    def _reader(self, node: Node, codes: Ints) -> Reader:
        """With one row for each distinct curve that the node is in the states `codes`."""
        parts = [part for part in walk([node], lambda part: not part.is_steady) if part.is_steady]
        if all(part.is_constant for part in parts):
            return self._space.model.parameters.reader(self._values)
        table = np.broadcast_arrays(codes, *Program(parts)(self._space.reader(codes, self._values, None)))[1:]
        read = self._space.reader(codes[np.unique(table, axis=1, return_index=True)[1]], self._values, None)

        def column(leaf: Node) -> ArrayLike:
            return np.reshape(read(leaf), (-1, 1))

        return column


def overload_shape(kind: str, fields: list[Node], strength: Node) -> Node:
    """An expression that bends where the chance of a load above `strength` does, which has no expression itself."""
    first, second, positive = fields[0], fields[-1], apply(Op.MAX, strength, FALSE)
    match kind:
        case "exponential":
            excess = apply(Op.MULTIPLY, first, positive)
        case "weibull":
            excess = apply(Op.POWER, apply(Op.DIVIDE, positive, first), second)
        case "gamma":
            deviations = apply(Op.SUBTRACT, apply(Op.DIVIDE, positive, first), second)
            excess = apply(Op.DIVIDE, deviations, apply(Op.SQRT, apply(Op.MAX, second, TRUE)))
        case "lognormal":
            excess = apply(Op.DIVIDE, apply(Op.SUBTRACT, apply(Op.LOG, positive), first), second)
        case "normal":
            excess = apply(Op.DIVIDE, apply(Op.SUBTRACT, strength, first), second)
        case "folded_normal":
            excess = apply(Op.DIVIDE, apply(Op.SUBTRACT, positive, apply(Op.ABS, first)), second)
        case _:
            return apply(Op.SUBTRACT, apply(Op.MAX, strength, second), apply(Op.MAX, strength, first))
    return apply(Op.DIVIDE, TRUE, apply(Op.ADD, TRUE, apply(Op.EXP, excess)))
