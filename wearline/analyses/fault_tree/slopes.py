"""The derivative of an expression with respect to time. Steps count for nothing, and a corner gives its right side."""

import math
from collections.abc import Iterable

from wearline.expressions import FALSE, TIME, TRUE, Node, Op, Varies, apply, number, walk


def slopes_of(roots: Iterable[Node]) -> list[Node]:
    listed = list(roots)
    slopes: dict[Node, Node] = {TIME: TRUE}
    for node in walk(listed):
        if node.args and node.varies & Varies.TIME:
            slopes[node] = _slope(node, [slopes.get(arg, FALSE) for arg in node.args])
    return [slopes.get(root, FALSE) for root in listed]


def _chained(slope: Node, factor: Node) -> Node:
    """What does not move has no effect, even where the factor is infinite."""
    return apply(Op.IF, slope, apply(Op.MULTIPLY, slope, factor), FALSE)


def _slope(node: Node, slopes: list[Node]) -> Node:
    if node.op is Op.IF:
        return apply(Op.IF, node.args[0], *slopes[1:])
    if node.op in (Op.MIN, Op.MAX, Op.AND, Op.OR):
        return _slope_of_choice(node, slopes)
    if node.op is Op.ABS:
        return apply(Op.IF, node.args[0], _chained(slopes[0], apply(Op.SIGN, node.args[0])), apply(Op.ABS, slopes[0]))
    if node.op in (Op.EXP, Op.EXPM1):
        # An exponential that has underflowed is flat, even if the slope of its exponent has overflowed.
        return _chained(apply(Op.EXP, node.args[0]), slopes[0]) if slopes[0] is not FALSE else FALSE
    total = FALSE
    for slope, factor in zip(slopes, _partial_derivatives(node), strict=False):
        if slope is not FALSE:
            total = _chained(slope, factor) if total is FALSE else apply(Op.ADD, total, _chained(slope, factor))
    return total


def _partial_derivatives(node: Node) -> list[Node]:
    """By operand; none for an operation that is constant between its steps."""
    first, last = node.args[0], node.args[-1]
    match node.op:
        case Op.ADD:
            return [TRUE, TRUE]
        case Op.SUBTRACT:
            return [TRUE, number(-1)]
        case Op.NEGATE:
            return [number(-1)]
        case Op.MULTIPLY:
            return [last, first]
        case Op.DIVIDE:
            return [apply(Op.DIVIDE, TRUE, last), apply(Op.NEGATE, apply(Op.DIVIDE, node, last))]
        case Op.POWER:
            lowered = apply(Op.POWER, first, apply(Op.SUBTRACT, last, TRUE))
            return [_chained(last, lowered), _chained(node, apply(Op.LOG, first))]
        case Op.LOG | Op.LOG10:
            return [apply(Op.DIVIDE, number(1 if node.op is Op.LOG else math.log10(math.e)), first)]
        case Op.SQRT:
            return [apply(Op.DIVIDE, number(0.5), node)]
        case Op.MOD:
            return [TRUE, apply(Op.NEGATE, apply(Op.FLOOR, apply(Op.DIVIDE, first, last)))]
        case Op.SIN:
            return [apply(Op.COS, first)]
        case Op.COS:
            return [apply(Op.NEGATE, apply(Op.SIN, first))]
        case Op.TANH:
            return [apply(Op.SUBTRACT, TRUE, apply(Op.MULTIPLY, node, node))]
    return []


def _slope_of_choice(node: Node, slopes: list[Node]) -> Node:
    """For an operation whose value is that of one of its operands."""
    value, slope = node.args[0], slopes[0]
    for operand, its_slope in zip(node.args[1:], slopes[1:], strict=True):
        if node.op in (Op.AND, Op.OR):
            slope = apply(Op.IF, value, *((its_slope, slope) if node.op is Op.AND else (slope, its_slope)))
        else:
            takes_over = apply(Op.LESS, *((operand, value) if node.op is Op.MIN else (value, operand)))
            apart = apply(Op.IF, takes_over, its_slope, slope)
            slope = apply(Op.IF, apply(Op.EQUAL, value, operand), apply(node.op, slope, its_slope), apart)
        value = apply(node.op, value, operand)
    return slope
