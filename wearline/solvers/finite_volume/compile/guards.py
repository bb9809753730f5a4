"""Reads expressions in one combination of discrete states, given what is known of the comparisons left in them.

Each comparison is brought to a guard, left <= right. Reading one whose truth is unknown raises `Undecided`, and the
caller makes a test of it and tries again on both sides. So only the guards that matter in a mode become part of it.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from wearline.expressions import FALSE, TRUE, Node, Op, Varies, apply, leaf, number, rewrite, walk
from wearline.expressions.nodes import COMPARISONS
from wearline.model import DiscreteProcess, Model, Quantity


class Guard(NamedTuple):
    left: Node
    right: Node

    @property
    def is_steady(self) -> bool:
        return self.left.is_steady and self.right.is_steady


Knowledge = frozenset[tuple[Guard, bool]]
# One entry per process: the index of its state, or for a continuous process 1 if it has failed.
States = tuple[int, ...]


class Undecided(Exception):
    def __init__(self, guard: Guard) -> None:
        self.guard = guard


class _Fork(NamedTuple):
    guard: Guard
    if_true: Node
    if_false: Node


class Reader:
    """Remembers what it has worked out, since the same expressions come up in many modes."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.column = {path: index for index, path in enumerate(model.processes)}
        # For each guard, a quantity in which it stands.
        self.origins: dict[Guard, Quantity] = {}
        self._settings: dict[States, dict[Node, Node]] = {}
        self._specialised: dict[tuple[Node, States], Node] = {}
        self._forks: dict[tuple[Node, bool], _Fork | None] = {}

    def process_failed(self, path: str, states: States) -> bool:
        process, state = self.model.processes[path], states[self.column[path]]
        return state in process.failed if isinstance(process, DiscreteProcess) else bool(state)

    def failed(self, component: str, states: States) -> bool:
        return self.leaves_in(states)[leaf(Op.FAILED, component)] is TRUE

    def leaves_in(self, states: States) -> Mapping[Node, Node]:
        """The value of each leaf that reads a state."""
        if states not in self._settings:
            setting = {leaf(Op.STATE, path): number(states[index]) for path, index in self.column.items()}
            for name, component in self.model.components.items():
                is_failed = any(self.process_failed(process.path, states) for process in component.processes)
                setting[leaf(Op.FAILED, name)] = number(is_failed)
            self._settings[states] = setting
        return self._settings[states]

    def specialised(self, node: Node, states: States) -> Node:
        if not node.varies & Varies.DISCRETE:
            return node
        if (node, states) not in self._specialised:
            self._specialised[node, states] = _substituted(node, self.leaves_in(states))
        return self._specialised[node, states]

    def fork(self, node: Node, is_condition: bool) -> _Fork | None:
        """The first guard on which the node hangs, with what the node comes to on either side."""
        if (node, is_condition) not in self._forks:
            self._forks[node, is_condition] = _first_fork(node, is_condition)
        return self._forks[node, is_condition]


class View:
    """One combination of states, with the truth of some guards. `consulted` collects those that were needed."""

    def __init__(self, reader: Reader, states: States, known: Knowledge) -> None:
        self.reader, self.states, self._known = reader, states, dict(known)
        self.consulted: dict[Guard, bool] = {}

    def state(self, path: str) -> int:
        return self.states[self.reader.column[path]]

    def failed(self, component: str) -> bool:
        return self.reader.failed(component, self.states)

    def plain(self, node: Node) -> Node:
        return self.reader.specialised(node, self.states)

    def holds(self, node: Node, origin: Quantity) -> bool:
        return self._resolved(node, origin, is_condition=True).value != 0

    def smooth(self, quantity: Quantity) -> Node:
        """The quantity with its moving comparisons decided, so that it has no step or corner while the mode lasts."""
        return self._resolved(quantity.node, quantity, is_condition=False)

    def _resolved(self, node: Node, origin: Quantity, is_condition: bool) -> Node:
        node = self.plain(node)
        while fork := self.reader.fork(node, is_condition):
            self.reader.origins.setdefault(fork.guard, origin)
            truth = self._known.get(fork.guard)
            if truth is None and (truth := self._implied(fork.guard)) is None:
                raise Undecided(fork.guard)
            self.consulted[fork.guard] = truth
            node = fork.if_true if truth else fork.if_false
        return node

    def _implied(self, guard: Guard) -> bool | None:
        """What other comparisons of the same expression with numbers say. This spares modes that cannot occur."""
        is_upper = guard.right.op is Op.NUMBER
        subject, bound = guard if is_upper else guard[::-1]
        if bound.op is not Op.NUMBER:
            return None
        low, high = -math.inf, math.inf
        for (left, right), truth in self._known.items():
            other = right if left is subject else left if right is subject else None
            if other and other.op is Op.NUMBER:
                if truth == (left is subject):
                    high = min(high, other.value)
                else:
                    low = max(low, other.value)
        return is_upper if high < bound.value else (not is_upper) if low > bound.value else None


def _substituted(node: Node, values: Mapping[Node, Node]) -> Node:
    def replace(each: Node) -> Node | None:
        if each.op in (Op.AND, Op.OR):
            # Operands that decide nothing are dropped, so that a later one can cut off those that it guards.
            neutral = [arg.op is Op.NUMBER and (arg.value == 0) == (each.op is Op.OR) for arg in each.args[:-1]]
            kept = [arg for arg, skip in zip(each.args, [*neutral, False], strict=True) if not skip]
            return FALSE if each.op is Op.AND and FALSE in kept else apply(each.op, *kept)
        return values.get(each)

    return rewrite([node], replace)[0]


def _first_fork(node: Node, is_condition: bool) -> _Fork | None:
    for part in walk([node], lambda each: is_condition or not each.is_steady):
        if fork := _fork_of(part, is_condition):
            return _Fork(fork.guard, *(_substituted(node, {part: side}) for side in fork[1:]))
    if is_condition and (node.op is not Op.NUMBER or math.isnan(node.value)):
        return _Fork(Guard(apply(Op.MULTIPLY, node, node), FALSE), FALSE, TRUE)
    return None


def _fork_of(node: Node, is_condition: bool) -> _Fork | None:
    if not node.args or (node.is_steady and not (is_condition and node.op in COMPARISONS)):
        return None
    first, *others = node.args
    match node.op:
        case Op.AT_MOST:
            return _Fork(Guard(first, others[0]), TRUE, FALSE)
        case Op.LESS:
            return _Fork(Guard(others[0], first), FALSE, TRUE)
        case Op.SIGN:
            return _Fork(Guard(first, FALSE), apply(Op.NEGATE, apply(Op.LESS, first, FALSE)), TRUE)
        case Op.EQUAL if is_condition:
            return _Fork(Guard(first, others[0]), apply(Op.AT_MOST, others[0], first), FALSE)
        case Op.UNEQUAL if is_condition:
            return _Fork(Guard(first, others[0]), apply(Op.LESS, first, others[0]), TRUE)
        # Within one substep, corners could hide a crossing and a return, or a pulse in a rate or a slope.
        case Op.ABS:
            return _Fork(Guard(first, FALSE), apply(Op.NEGATE, first), first)
        case Op.MIN | Op.MAX:
            less, greater = (apply(node.op, kept, *others[1:]) for kept in (first, others[0]))
            return _Fork(Guard(first, others[0]), *((less, greater) if node.op is Op.MIN else (greater, less)))
    return None
