"""Counts minimal cut sets without listing them, and finds the likeliest."""

import heapq
from collections.abc import Callable
from itertools import count
from typing import Final, NamedTuple

import numpy as np

from wearline.arrays import Floats, Ints
from wearline.diagrams.diagram import FIRST_NODE, NO_MODULE, Diagram
from wearline.diagrams.minimal import EMPTY_SET, Family
from wearline.jit import kernel
from wearline.runtime import Runtime

_NO_ORDER: Final = 2**40
_CHECK_EVERY = 2**16
# Sets that the search may look at beyond those asked for. It needs them only where its bounds are loose.
_SPARE_SETS = 50_000
# Products of the same factors differ by rounding; such sets are tied.
_TIED = 1 + 1e-12


def count_sets(diagram: Diagram, family: Family, max_order: int | None, runtime: Runtime) -> int:
    """Exact however large. With `max_order`, an integer holds the count of each order in a field of its bits."""

    def total(shift: int, mask: int) -> int:
        counts = [0, 1]
        modules, roots = diagram.module.tolist(), family.root.tolist()
        for start in range(FIRST_NODE, len(family.nodes.level), _CHECK_EVERY):
            runtime.check()
            chunk = (column[start : start + _CHECK_EVERY].tolist() for column in family.nodes)
            for level, high, low in zip(*chunk, strict=True):
                module = modules[level]
                within = counts[high] << shift if module == NO_MODULE else counts[high] * counts[roots[module]]
                counts.append((counts[low] + within) & mask)
        return counts[int(family.root[0])]

    everything = total(0, -1)
    if max_order is None:
        return everything
    # No node below the root holds more sets than the root does, so no field that matters overflows.
    width = min(everything.bit_length(), max_order * len(diagram.vertex).bit_length()) + 1
    packed = total(width, (1 << width * (max_order + 1)) - 1)
    return sum((packed >> width * order) & ((1 << width) - 1) for order in range(max_order + 1))


class _Bounds(NamedTuple):
    """By node."""

    # No set below it is likelier. Dependent variables are together no likelier than the first of them alone, so
    # `joined` holds once a variable of the node's stage has been taken, and `fresh` before.
    fresh: Floats
    joined: Floats
    least_order: Ints


class _Later(NamedTuple):
    """A stack of the nodes at which a path goes on once it has come through a module, with their joint bounds."""

    node: int
    bound: float
    least_order: int
    rest: "_Later | None"


class _Path(NamedTuple):
    node: int
    levels: tuple[int, ...]
    weight: float
    later: _Later


def likeliest_sets(
    diagram: Diagram,
    family: Family,
    chances: Floats,
    probability: Callable[[tuple[int, ...]], float],
    limit: int,
    max_order: int | None,
    runtime: Runtime,
) -> tuple[list[tuple[float, tuple[int, ...]]], bool]:
    """Up to `limit` sets of levels with their probabilities, likeliest first, and whether no likelier set can exist.

    `chances` has each level's own chance, and `probability` gives that of a set. The search follows the best bound to
    a whole set, and keeps the branches that it passed in a heap.
    """
    search = _Search(diagram, family, chances, max_order)
    best: list[tuple[float, int, tuple[int, ...]]] = []
    for looked_at in range(limit + _SPARE_SETS):
        runtime.check()
        if not limit or search.is_exhausted():
            break
        levels = search.next_set(limit + _SPARE_SETS - looked_at)
        (heapq.heappushpop if len(best) == limit else heapq.heappush)(best, (probability(levels), -looked_at, levels))
        if len(best) == limit:
            search.floor = best[0][0] * _TIED
    return [(chance, levels) for chance, _, levels in sorted(best, reverse=True)], not limit or search.is_exhausted()


class _Search:
    def __init__(self, diagram: Diagram, family: Family, chances: Floats, max_order: int | None) -> None:
        self.diagram, self.family, self.chances = diagram, family, chances
        self.max_order = max_order or _NO_ORDER - 1
        size = len(family.nodes.level)
        self.bounds = _Bounds(np.zeros(size), np.zeros(size), np.full(size, _NO_ORDER))
        _fill_bounds(diagram, family, chances, self.bounds)
        # Only paths with a bound above this can still enter the list.
        self.floor = -1.0
        self._heap: list[tuple[float, int, _Path]] = []
        self._serial = count()
        self._keep(_Path(int(family.root[0]), (), 1.0, _Later(EMPTY_SET, 1.0, 0, None)))

    def is_exhausted(self) -> bool:
        return not self._heap or -self._heap[0][0] <= self.floor

    def next_set(self, sets_left: int) -> tuple[int, ...]:
        if len(self._heap) > 4 * sets_left + _SPARE_SETS:
            self._heap = heapq.nsmallest(sets_left + 1, self._heap)
        path = heapq.heappop(self._heap)[2]
        while True:
            while path.node == EMPTY_SET:
                if path.later.rest is None:
                    return path.levels
                path = path._replace(node=path.later.node, later=path.later.rest)
            taken, passed = self._taken(path), path._replace(node=int(self.family.nodes.low[path.node]))
            path, other = (taken, passed) if self._bound(taken) >= self._bound(passed) else (passed, taken)
            self._keep(other)

    def _taken(self, path: _Path) -> _Path:
        level, high = int(self.family.nodes.level[path.node]), int(self.family.nodes.high[path.node])
        module = self.diagram.module[level]
        if module == NO_MODULE:
            weight = path.weight if self._is_joined(path) else path.weight * self.chances[level]
            return _Path(high, (*path.levels, level), weight, path.later)
        bound, order = self.bounds.fresh[high], self.bounds.least_order[high]
        later = _Later(high, path.later.bound * bound, path.later.least_order + order, path.later)
        return path._replace(node=int(self.family.root[module]), later=later)

    def _is_joined(self, path: _Path) -> bool:
        stage = self.diagram.stage
        return bool(path.levels) and stage[path.levels[-1]] == stage[self.family.nodes.level[path.node]]

    def _bound(self, path: _Path) -> float:
        """-1 if the path leads to no set of an order that is wanted."""
        if len(path.levels) + self.bounds.least_order[path.node] + path.later.least_order > self.max_order:
            return -1.0
        below = self.bounds.joined if self._is_joined(path) else self.bounds.fresh
        return float(path.weight * below[path.node] * path.later.bound)

    def _keep(self, path: _Path) -> None:
        if (bound := self._bound(path)) > self.floor:
            heapq.heappush(self._heap, (-bound, next(self._serial), path))


@kernel
def _fill_bounds(diagram: Diagram, family: Family, chances: Floats, bounds: _Bounds) -> None:
    fresh, joined, least_order = bounds
    fresh[EMPTY_SET], joined[EMPTY_SET], least_order[EMPTY_SET] = 1.0, 1.0, 0
    levels = family.nodes.level
    for node in range(FIRST_NODE, len(levels)):
        level, high, low = levels[node], family.nodes.high[node], family.nodes.low[node]
        chance, order = chances[level], 1
        if diagram.module[level] != NO_MODULE:
            root = family.root[diagram.module[level]]
            chance, order = fresh[root], least_order[root]
        above = joined[high] if diagram.stage[levels[high]] == diagram.stage[level] else fresh[high]
        beside = joined[low] if diagram.stage[levels[low]] == diagram.stage[level] else fresh[low]
        fresh[node], joined[node] = max(chance * above, fresh[low]), max(above, beside)
        least_order[node] = min(order + least_order[high], least_order[low])
