"""Interval arithmetic as a rewriting: from an expression, two more that bound it while its moving leaves vary.

The bounds may be wide but are never too narrow, apart from rounding, and they close in as the leaves' ranges do.
A bound of NaN means that nothing is known. Where an operation is undefined on part of a range, that part is ignored.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from wearline.expressions.nodes import COMPARISONS, FALSE, TRUE, Node, Op, number, walk
from wearline.expressions.operations import apply

_RISING = frozenset({Op.EXP, Op.EXPM1, Op.TANH, Op.FLOOR, Op.SIGN, Op.ADD, Op.MIN, Op.MAX})
_RISING_FROM_ZERO = frozenset({Op.LOG, Op.LOG10, Op.SQRT})
_ZERO_OR_ONE = COMPARISONS | {Op.NOT, Op.ATLEAST, Op.FAILED, Op.BUSY, Op.FLAG}
_UNKNOWN = number(math.nan)


class Range(NamedTuple):
    lower: Node
    upper: Node


class Ranges:
    """The range of every node under `roots`. `of_leaf` gives that of a moving leaf."""

    def __init__(self, roots: Iterable[Node], of_leaf: Callable[[Node], Range]) -> None:
        self.of: dict[Node, Range] = {}
        # The lower ends of operands that must not be negative.
        self.margins: list[Node] = []
        for node in walk(roots, lambda node: not node.is_steady):
            if node.is_steady:
                self.of[node] = Range(node, node)
            else:
                self.of[node] = self._bound(node) if node.args else of_leaf(node)

    def truth(self, node: Node) -> Range:
        """Whether the node is surely true, and whether it is possibly true."""
        return self.of[node] if node.op in COMPARISONS and not node.is_steady else _truth(self.of[node])

    def _bound(self, node: Node) -> Range:
        op, args = node.op, [self.of[arg] for arg in node.args]
        first, last = args[0], args[-1]
        if op in _RISING or op is Op.SELECT:
            return Range(apply(op, *[arg.lower for arg in args]), apply(op, *[arg.upper for arg in args]))
        if op in _RISING_FROM_ZERO:
            self.margins.append(first.lower)
            return Range(apply(op, apply(Op.MAX, first.lower, FALSE)), apply(op, first.upper))
        if op in COMPARISONS:
            return _compare(op, first, last)
        match op:
            case Op.NEGATE:
                return Range(apply(op, first.upper), apply(op, first.lower))
            case Op.SUBTRACT:
                return _difference(first, last)
            case Op.MULTIPLY:
                return _corners(op, first, last)
            case Op.DIVIDE:
                return _quotient(first, last)
            case Op.POWER:
                self.margins.append(apply(Op.IF, _is_whole(last.lower), FALSE, first.lower))
                return _power(first, last)
            case Op.ABS:
                lower, upper = apply(Op.NEGATE, first.upper), apply(Op.NEGATE, first.lower)
                return Range(apply(Op.MAX, first.lower, lower, FALSE), apply(Op.MAX, first.upper, upper))
            case Op.MOD:
                return _remainder(first, last)
            case Op.SIN | Op.COS:
                return _wave(op, first)
        return self._bound_logic(node, args)

    def _bound_logic(self, node: Node, args: list[Range]) -> Range:
        if node.op is Op.NOT:
            return _opposite(self.truth(node.args[0]))
        if node.op is Op.IF:
            return _either(self.truth(node.args[0]), args[1], args[2])
        if node.op is Op.ATLEAST:
            count = Range(FALSE, FALSE)
            for truth in map(self.truth, node.args[1:]):
                count = Range(apply(Op.ADD, count.lower, truth.lower), apply(Op.ADD, count.upper, truth.upper))
            return _compare(Op.AT_MOST, args[0], count)
        rest = args[-1]
        for arg in reversed(node.args[:-1]):
            if node.op is Op.AND:
                rest = _either(self.truth(arg), rest, Range(FALSE, FALSE))
            else:
                rest = _either(self.truth(arg), Range(TRUE, TRUE) if is_zero_or_one(arg) else self.of[arg], rest)
        return rest


def is_zero_or_one(node: Node) -> bool:
    joins = (Op.AND, Op.OR)
    return all(part.op in _ZERO_OR_ONE or part.op in joins for part in walk([node], lambda part: part.op in joins))


def _is_whole(node: Node) -> Node:
    return apply(Op.EQUAL, node, apply(Op.FLOOR, node))


def _hull(*values: Node) -> Range:
    distinct = list(dict.fromkeys(values))
    return Range(apply(Op.MIN, *distinct), apply(Op.MAX, *distinct))


def _corners(op: Op, left: Range, right: Range, *more: Node) -> Range:
    return _hull(*[apply(op, one, other) for one in left for other in right], *more)


def _pick(condition: Node, then: Range, otherwise: Range) -> Range:
    return Range(*[apply(Op.IF, condition, *ends) for ends in zip(then, otherwise, strict=True)])


def _difference(left: Range, right: Range) -> Range:
    return Range(apply(Op.SUBTRACT, left.lower, right.upper), apply(Op.SUBTRACT, left.upper, right.lower))


def _passes_zero(span: Range) -> Node:
    return apply(Op.AND, apply(Op.LESS, span.lower, FALSE), apply(Op.AT_MOST, FALSE, span.upper))


def _quotient(top: Range, bottom: Range) -> Range:
    corners = _corners(Op.DIVIDE, top, bottom)
    return corners if bottom.lower is bottom.upper else _pick(_passes_zero(bottom), Range(_UNKNOWN, _UNKNOWN), corners)


def _power(base: Range, exponent: Range) -> Range:
    if exponent.lower is not exponent.upper:
        return _pick(apply(Op.LESS, base.lower, FALSE), Range(_UNKNOWN, _UNKNOWN), _corners(Op.POWER, base, exponent))
    power = exponent.lower
    base = Range(apply(Op.IF, _is_whole(power), base.lower, apply(Op.MAX, base.lower, FALSE)), base.upper)
    at_zero = apply(Op.IF, apply(Op.LESS, power, FALSE), _UNKNOWN, apply(Op.EQUAL, power, FALSE))
    inside = apply(Op.IF, _passes_zero(base), at_zero, apply(Op.POWER, base.upper, power))
    return _corners(Op.POWER, base, exponent, inside)


def _remainder(value: Range, period: Range) -> Range:
    turns = Range(*[apply(Op.FLOOR, end) for end in _quotient(value, period)])
    if period.lower is not period.upper:
        return _difference(value, _corners(Op.MULTIPLY, period, turns))
    ends = Range(*[apply(Op.MOD, end, period.lower) for end in value])
    unbroken = apply(Op.AND, apply(Op.EQUAL, *turns), apply(Op.AT_MOST, *ends))
    return _pick(unbroken, ends, _hull(FALSE, period.lower))


def _wave(op: Op, angle: Range) -> Range:
    def passes(phase: float) -> Node:
        turns = [apply(Op.DIVIDE, apply(Op.SUBTRACT, end, number(phase)), number(math.tau)) for end in angle]
        return apply(Op.UNEQUAL, *[apply(Op.FLOOR, turn) for turn in turns])

    crest = math.pi / 2 if op is Op.SIN else 0.0
    ends = _hull(*[apply(op, end) for end in angle])
    return Range(
        apply(Op.IF, passes(crest + math.pi), number(-1), ends.lower), apply(Op.IF, passes(crest), TRUE, ends.upper)
    )


def _settled(surely: Node, possibly: Node) -> Range:
    return Range(apply(Op.IF_DEFINED, surely, FALSE), apply(Op.IF_DEFINED, possibly, TRUE))


def _truth(value: Range) -> Range:
    surely = apply(Op.OR, apply(Op.LESS, FALSE, value.lower), apply(Op.LESS, value.upper, FALSE))
    return _settled(surely, apply(Op.OR, *[apply(Op.UNEQUAL, end, FALSE) for end in value]))


def _opposite(truth: Range) -> Range:
    return _difference(Range(TRUE, TRUE), truth)


def _compare(op: Op, left: Range, right: Range) -> Range:
    if op in (Op.LESS, Op.AT_MOST):
        return _settled(apply(op, left.upper, right.lower), apply(op, left.lower, right.upper))
    both = zip(_compare(Op.AT_MOST, left, right), _compare(Op.AT_MOST, right, left), strict=True)
    equal = Range(*[apply(Op.MULTIPLY, *ends) for ends in both])
    return equal if op is Op.EQUAL else _opposite(equal)


def _either(truth: Range, then: Range, otherwise: Range) -> Range:
    both = Range(apply(Op.MIN, then.lower, otherwise.lower), apply(Op.MAX, then.upper, otherwise.upper))
    return _pick(truth.lower, then, _pick(truth.upper, both, otherwise))
