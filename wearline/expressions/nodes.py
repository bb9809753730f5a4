"""The checked tree. Equal subtrees are one object, so a tree is really a graph and `is` compares structure.

Definitions may stand thousands deep, so nothing here or downstream recurses over nodes: use `walk`.
"""

import threading
from collections.abc import Callable, Iterable
from enum import StrEnum, auto
from typing import Final
from weakref import WeakValueDictionary


class Op(StrEnum):
    NUMBER = auto()
    # Leaves. `name` holds a parameter, a component, or a process as "component.process".
    PARAMETER = auto()
    TIME = auto()
    STATE = auto()  # the index of a multi-state process's state
    LEVEL = auto()  # the value of a continuous process
    EFFECT = auto()  # a random effect, as "component.name"
    FAILED = auto()
    BUSY = auto()  # a component is being worked on
    AGE = auto()
    SOJOURN = auto()
    SHOCKS = auto()
    SINCE_SHOCK = auto()
    FLAG = auto()  # 0 or 1, with a meaning that a solver gives it
    # Arithmetic.
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    POWER = auto()
    NEGATE = auto()
    EXP = auto()
    EXPM1 = auto()
    LOG = auto()
    LOG10 = auto()
    SQRT = auto()
    ABS = auto()
    MIN = auto()
    MAX = auto()
    SIGN = auto()
    FLOOR = auto()
    MOD = auto()
    SIN = auto()
    COS = auto()
    TANH = auto()
    # Logic. `a > b` is stored as `b < a`. NaN passes through every operation that looks at it.
    LESS = auto()
    AT_MOST = auto()
    EQUAL = auto()
    UNEQUAL = auto()
    NOT = auto()
    AND = auto()  # any number of operands; gives the deciding one, as in Python
    OR = auto()
    ATLEAST = auto()  # k, then the conditions
    IF = auto()  # condition, then, otherwise
    SELECT = auto()  # a state's index, then one operand per state
    IF_DEFINED = auto()  # the first operand, or the second where that is NaN; users cannot write it


class Varies:
    """Bits that say what a node's value depends on."""

    PARAMETER: Final = 1
    DISCRETE: Final = 2
    TIME: Final = 4
    CLOCK: Final = 8
    CONTINUOUS: Final = 16


# A node with any of these bits changes between jumps.
MOVING: Final = Varies.TIME | Varies.CLOCK | Varies.CONTINUOUS
COMPARISONS: Final = frozenset({Op.LESS, Op.AT_MOST, Op.EQUAL, Op.UNEQUAL})

_LEAF_VARIES: Final = {
    Op.PARAMETER: Varies.PARAMETER,
    Op.TIME: Varies.TIME,
    Op.STATE: Varies.DISCRETE,
    Op.LEVEL: Varies.CONTINUOUS,
    Op.EFFECT: Varies.DISCRETE,
    Op.FAILED: Varies.DISCRETE,
    Op.BUSY: Varies.DISCRETE,
    Op.AGE: Varies.CLOCK,
    Op.SOJOURN: Varies.CLOCK,
    Op.SHOCKS: Varies.DISCRETE,
    Op.SINCE_SHOCK: Varies.CLOCK,
    Op.FLAG: Varies.DISCRETE,
}


class Node:
    """Immutable. Build nodes with `number`, `leaf` and `apply`."""

    __slots__ = ("__weakref__", "args", "name", "op", "value", "varies")

    def __init__(self, op: Op, args: tuple["Node", ...], name: str, value: float) -> None:
        self.op, self.args, self.name, self.value = op, args, name, value
        self.varies: int = _LEAF_VARIES.get(op, 0)
        for arg in args:
            self.varies |= arg.varies

    @property
    def is_constant(self) -> bool:
        """Whether it depends on parameters at most."""
        return self.varies <= Varies.PARAMETER

    @property
    def is_steady(self) -> bool:
        """Whether it is constant between jumps."""
        return not self.varies & MOVING

    def __repr__(self) -> str:
        return f"<{self.op} {self.value if self.op is Op.NUMBER else self.name or len(self.args)}>"


_interned: WeakValueDictionary[tuple[object, ...], Node] = WeakValueDictionary()
_interning = threading.RLock()


def intern(op: Op, args: tuple[Node, ...] = (), name: str = "", value: float = 0.0) -> Node:
    # A living node keeps its operands alive, so their ids cannot be reused.
    key = (op, name, value.hex(), *map(id, args))
    with _interning:
        node = _interned.get(key)
        if node is None:
            node = _interned[key] = Node(op, args, name, value)
    return node


def number(value: float) -> Node:
    return intern(Op.NUMBER, value=float(value))


def leaf(op: Op, name: str) -> Node:
    return intern(op, name=name)


FALSE: Final = number(0)
TRUE: Final = number(1)
TIME: Final = intern(Op.TIME)


def walk(roots: Iterable[Node], descend: Callable[[Node], bool] | None = None) -> list[Node]:
    """Each node once, operands first. Nodes for which `descend` says no are listed, but not entered."""
    order: list[Node] = []
    seen: set[Node] = set()
    stack = [(root, False) for root in roots][::-1]
    while stack:
        node, entered = stack.pop()
        if entered:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if descend is None or descend(node):
                stack.extend((arg, False) for arg in reversed(node.args))
    return order


def leaves(*roots: Node) -> list[Node]:
    """What the roots read, other than numbers, in a repeatable order."""
    return [node for node in walk(roots) if node.varies and not node.args]
