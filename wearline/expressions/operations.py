"""Builds operations on nodes, folding what is already known."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from wearline.expressions.evaluation import OPERATIONS
from wearline.expressions.nodes import FALSE, TRUE, Node, Op, intern, number, walk


def apply(op: Op, *args: Node) -> Node:
    if not args and op in (Op.AND, Op.OR):
        return TRUE if op is Op.AND else FALSE
    first = args[0]
    if len(args) == 1 and op in (Op.AND, Op.OR, Op.MIN, Op.MAX):
        return first
    if all(arg.op is Op.NUMBER for arg in args):
        with np.errstate(all="ignore"):
            return number(float(OPERATIONS[op](*[np.float64(arg.value) for arg in args])))
    if first.op is Op.NUMBER and not math.isnan(first.value):
        if op is Op.IF:
            return args[1] if first.value else args[2]
        if op is Op.SELECT:
            return args[1 + int(first.value)]
        if op in (Op.AND, Op.OR) and bool(first.value) == (op is Op.OR):
            return first
        if op is Op.SUBTRACT and first is TRUE and args[1].op is Op.EXP:
            # A tiny probability written as 1 - exp(-x) keeps its digits.
            return intern(Op.NEGATE, (intern(Op.EXPM1, args[1].args),))
    if op is Op.SELECT and all(option is args[1] for option in args[2:]):
        return args[1]
    return intern(op, args)


def rewrite(roots: Iterable[Node], replace: Callable[[Node], Node | None]) -> list[Node]:
    """The roots with `replace(node)` put for each node where it gives one. It sees nodes with new operands in place."""
    listed = list(roots)
    rebuilt: dict[Node, Node] = {}
    for node in walk(listed):
        args = tuple(rebuilt[arg] for arg in node.args)
        current = node if args == node.args else apply(node.op, *args)
        rebuilt[node] = replace(current) or current
    return [rebuilt[root] for root in listed]
