"""The rates and probabilities of a chain's edges, kept as products so that they can be had for any time or parameters.

A million edges share a handful of values, so an edge holds only the number of its weight.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearline.arrays import Bools, Floats, Ints
from wearline.expressions import TRUE, Node, Varies
from wearline.model import Quantity
from wearline.solvers.markov.space import Space

# The number of the weight 1.
UNIT = 0


@dataclass(frozen=True)
class Factor:
    """A function of some quantities' values. By default, the first of them."""

    quantities: tuple[Quantity, ...]
    combine: Callable[..., Floats] = lambda first, *_: first
    # An expression that bends where `combine` does, if that is not smooth everywhere.
    shape: Node | None = None


class _Block(NamedTuple):
    start: int
    parents: Ints
    factor: Factor
    # For each weight, one state in which to read the factor.
    codes: Ints
    is_timed: bool


class Weights:
    def __init__(self, space: Space) -> None:
        self._space = space
        self._blocks: list[_Block] = []
        self.count = 1
        self.is_timed = False

    def times(self, weights: Ints, factor: Factor, codes: Ints) -> Ints:
        """The numbers of `weights` multiplied by `factor` as it is in the states `codes`."""
        nodes = [quantity.node for quantity in factor.quantities]
        if not len(codes) or (nodes == [TRUE] and factor.combine(np.ones(())) == 1):
            return weights
        keys, stride = self._space.local_key(nodes, codes), self._space.phase_stride
        if self.count * stride >= 2**63:
            keys, stride = np.unique(keys, return_inverse=True)[1], len(keys)
        keys = weights * stride + keys
        if keys.min() == keys.max():
            first, inverse = np.zeros(1, np.int64), np.zeros_like(keys)
        else:
            _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        parents = weights[first]
        is_timed = any(node.varies & Varies.TIME for node in nodes)
        self._blocks.append(_Block(self.count, parents, factor, codes[first], is_timed))
        self.count += len(first)
        self.is_timed |= is_timed
        return self.count - len(first) + inverse

    def timed_curves(self) -> dict[Node, Ints]:
        """The expressions of time in the weights, each with the states in which it is read."""
        found: dict[Node, list[Ints]] = {}
        for block in self._blocks:
            for node in (*(quantity.node for quantity in block.factor.quantities), block.factor.shape):
                if node and node.varies & Varies.TIME:
                    found.setdefault(node, []).append(block.codes)
        return {node: np.concatenate(codes) for node, codes in found.items()}

    def are_timed(self) -> Bools:
        timed = np.zeros(self.count, bool)
        for block in self._blocks:
            timed[block.start : block.start + len(block.parents)] = timed[block.parents] | block.is_timed
        return timed

    def reader(self, values: Floats) -> Callable[[float | Floats], Floats]:
        """A function that gives every weight at a time, or if timed at a column of times, for one parameter set.

        A weight is NaN while a quantity in it is out of range, which is no fault unless probability is there to use it.
        """
        steady = [None if block.is_timed else self._factor(block, values, None) for block in self._blocks]

        def at(time: float | Floats) -> Floats:
            table = np.ones((*np.shape(time)[:1], self.count))
            for block, known in zip(self._blocks, steady, strict=True):
                factor = self._factor(block, values, time) if known is None else known
                table[..., block.start : block.start + len(block.parents)] = table[..., block.parents] * factor
            return table

        if self.is_timed:
            return at
        constant = at(0.0)
        return lambda _: constant

    def raise_fault(self, weight: int, values: Floats, time: float) -> None:
        """Name the quantity that makes a weight NaN."""
        for block in reversed(self._blocks):
            if 0 <= (row := weight - block.start) < len(block.parents):
                for quantity in block.factor.quantities:
                    self._space.evaluate(quantity, block.codes[row : row + 1], values, time)
                weight = int(block.parents[row])

    def _factor(self, block: _Block, values: Floats, time: float | Floats | None) -> Floats:
        quantities = block.factor.quantities
        if time is None:
            return block.factor.combine(*(self._space.evaluate(each, block.codes, values) for each in quantities))
        read = [self._space.unchecked(each, block.codes, values, time) for each in quantities]
        factor = block.factor.combine(*read)
        for quantity, found in zip(quantities, read, strict=True):
            factor = np.where(quantity.domain.holds(found), factor, np.nan)
        return factor
