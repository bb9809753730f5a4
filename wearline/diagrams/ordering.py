"""Orders of a module's variables. No one rule suits every tree, so several are made and ranked."""

from collections import Counter
from collections.abc import Callable, Mapping
from itertools import chain

import numpy as np

from wearline.diagrams.modules import Module
from wearline.diagrams.network import vertex_of

# Up to this many variables, any order gives a small diagram.
FEW_VARIABLES = 12
# A gate with more inputs than this ranks them once, not again after each visit.
_RANKED_AGAIN = 50
_PULLS = 40
# On industrial trees, a diagram's width doubles about every three signals that cross a level.
_SIGNALS_PER_DOUBLING = 3
# The first rule is the best most often, so another goes before it only if its estimate is this many doublings smaller.
_HEAD_START = 1.25

# Ranks a gate's input by its vertex, the number of variables below it, and how many of those have no place yet.
Rank = Callable[[int, int, int], tuple[float, ...]]


class Orderings:
    """Variables that `ties` maps to the same vertex come out adjacent."""

    def __init__(self, module: Module, ties: Mapping[int, int]) -> None:
        self.top, self.ties = vertex_of(module.root), ties
        self.inputs = {vertex: list(map(vertex_of, gate.inputs)) for vertex, gate in module.gates.items()}
        self.uses = Counter(chain.from_iterable(self.inputs.values()))
        # The constant, vertex 0, is no variable.
        self.variables = [vertex for vertex in self.uses or [self.top] if vertex and vertex not in self.inputs]

    def plain(self) -> list[int]:
        return self._with_ties_adjacent(self.variables)

    def candidates(self, check: Callable[[], None]) -> list[list[int]]:
        """Distinct orders, the most promising first."""
        uses = self.uses
        ranks: list[Rank] = [
            # What is mostly placed already; the largest part; what adds least, much like the published order.
            lambda vertex, size, unplaced: (unplaced / size, -uses[vertex], size),
            lambda vertex, size, unplaced: (-size,),
            lambda vertex, size, unplaced: (unplaced, -uses[vertex]),
        ]
        supports = {variable: 1 << bit for bit, variable in enumerate(self.variables)}
        for vertex, inputs in self.inputs.items():
            supports[vertex] = 0
            for given in inputs:
                supports[vertex] |= supports[given]
        orders = []
        for rank in ranks:
            check()
            orders.append(self._depth_first(rank, supports))
        orders.append(self._pulled_together(orders[0]))
        distinct = dict.fromkeys(tuple(self._with_ties_adjacent(order)) for order in orders)
        sizes = {order: self._estimated_size(order) - _HEAD_START * (not place) for place, order in enumerate(distinct)}
        return [list(order) for order in sorted(sizes, key=sizes.__getitem__)]

    def _depth_first(self, rank: Rank, supports: Mapping[int, int]) -> list[int]:
        """Variables in the order of a walk that always enters the input of least rank."""
        order: list[int] = []
        unplaced = supports[self.top]

        def key(vertex: int) -> tuple[float, ...]:
            return rank(vertex, supports[vertex].bit_count(), (supports[vertex] & unplaced).bit_count())

        stack = [[self.top]]
        while stack:
            waiting = stack[-1]
            if not waiting:
                stack.pop()
                continue
            if len(waiting) <= _RANKED_AGAIN:
                vertex = min(reversed(waiting), key=key)
                waiting.remove(vertex)
            else:
                vertex = waiting.pop()
            if not supports[vertex] & unplaced:
                continue
            if inputs := self.inputs.get(vertex):
                stack.append((sorted(inputs, key=key) if len(inputs) > _RANKED_AGAIN else inputs)[::-1])
            else:
                order.append(vertex)
                unplaced ^= supports[vertex]
        return order

    def _pulled_together(self, start: list[int]) -> list[int]:
        """The FORCE rule: each vertex moves again and again to the mean centre of the gates that it touches."""
        begin = {variable: float(place) for place, variable in enumerate(start)}
        for vertex, inputs in self.inputs.items():
            begin[vertex] = sum(begin[given] for given in inputs) / len(inputs)
        index = {vertex: number for number, vertex in enumerate(begin)}
        touches = [
            (number, index[member])
            for number, (vertex, inputs) in enumerate(self.inputs.items())
            for member in (vertex, *inputs)
        ]
        gates, members = np.array(touches).T
        places = np.array(list(begin.values()))
        for _ in range(_PULLS):
            centres = np.bincount(gates, places[members]) / np.bincount(gates)
            pulled = np.bincount(members, centres[gates]) / np.bincount(members)
            places[np.argsort(pulled, kind="stable")] = np.arange(len(places))
        return [start[number] for number in np.argsort(places[: len(start)])]

    def _with_ties_adjacent(self, order: list[int]) -> list[int]:
        blocks: dict[int, list[int]] = {}
        for variable in order:
            blocks.setdefault(self.ties.get(variable, variable), []).append(variable)
        return list(chain.from_iterable(blocks.values()))

    def _estimated_size(self, order: tuple[int, ...]) -> float:
        """Its logarithm. A level must remember the gates that are partly known, or else the inputs that wait."""
        known_at = {variable: level for level, variable in enumerate(order)}
        needed_until: dict[int, int] = {}
        open_gates, waiting_inputs = [0] * len(order), [0] * len(order)
        for vertex, inputs in self.inputs.items():
            levels = [known_at[given] for given in inputs]
            known_at[vertex] = last = max(levels)
            open_gates[min(levels)] += 1
            open_gates[last] -= 1
            for given in inputs:
                needed_until[given] = max(needed_until.get(given, 0), last)
        for vertex, last in needed_until.items():
            waiting_inputs[known_at[vertex]] += 1
            waiting_inputs[last] -= 1
        signals = np.minimum(np.cumsum(open_gates), np.cumsum(waiting_inputs))
        return float(np.logaddexp2.reduce(signals / _SIGNALS_PER_DOUBLING))
