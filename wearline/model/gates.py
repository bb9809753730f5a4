"""A condition as a network of counting gates, so that a change to one input costs only the gates above it.

It also settles the attribution of a system failure. From the top, follow the inputs that changed at that instant down
to the leaves. The processes that those leaves read and that jumped at that instant are its causes, in equal shares;
through `failed(c)`, those are the processes of `c` that have just failed or been repaired. A leaf that changed with no
jump is put down to the processes whose values or clocks it reads. If it reads only `t` and ages, it has no cause.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from wearline.expressions import Node, Op, apply, number, walk

_MAY_BE_UNDEFINED = frozenset({Op.DIVIDE, Op.POWER, Op.LOG, Op.LOG10, Op.SQRT, Op.MOD})


@dataclass(frozen=True)
class Gate:
    """True if at least `need` inputs are, or the opposite if `negated`. An input that is no gate is a leaf."""

    need: Node
    inputs: tuple[Node, ...]
    negated: bool = False


def split_into_gates(conditions: Iterable[Node]) -> dict[Node, Gate | None]:
    """Every gate and leaf of the conditions, inputs first. A leaf maps to None."""
    roots = list(conditions)
    risky: set[Node] = set()
    for node in walk(roots):
        if (node.op in _MAY_BE_UNDEFINED and not _is_safe(node)) or any(arg in risky for arg in node.args):
            risky.add(node)
    network: dict[Node, Gate | None] = {}
    guarded: set[Node] = set()
    stack = [(root, False) for root in reversed(roots)]
    opened: dict[Node, Gate | None] = {}
    while stack:
        node, entered = stack.pop()
        if entered:
            network[node] = opened[node]
        elif node not in opened:
            gate = opened[node] = None if node in guarded else _gate(node, risky, guarded)
            stack.append((node, True))
            stack.extend((child, False) for child in reversed(gate.inputs if gate else ()))
    return network


def _is_safe(node: Node) -> bool:
    if node.op is Op.POWER and node.args[1].op is Op.NUMBER:
        return node.args[1].value.is_integer() and node.args[1].value >= 0
    return node.op in (Op.DIVIDE, Op.MOD) and node.args[1].op is Op.NUMBER and node.args[1].value != 0


def _gate(node: Node, risky: set[Node], guarded: set[Node]) -> Gate | None:
    if node.op is Op.NOT:
        return Gate(number(1), node.args, negated=True)
    if node.op is Op.ATLEAST and node.args[0].is_constant:
        return Gate(node.args[0], node.args[1:])
    if node.op not in (Op.AND, Op.OR):
        return None
    # In `x > 0 and log(x) > 1` the first operand guards the second, so they stay together as one leaf.
    last = max((index for index, arg in enumerate(node.args) if arg in risky), default=0)
    if last == len(node.args) - 1:
        return None
    head = apply(node.op, *node.args[: last + 1])
    if last:
        guarded.add(head)
    inputs = (head, *node.args[last + 1 :])
    return Gate(number(len(inputs) if node.op is Op.AND else 1), inputs)
