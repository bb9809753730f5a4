"""How much of a derivative may hide between the points at which a step samples it, by interval arithmetic.

An integrator's estimate of its error holds where the derivative is smooth on the scale of the step. Sums and products
of smooth parts are. Any other operation is smooth only while its operand stays in a narrow range: `exp` within a few
units, a divisor within a small factor, `max` or a comparison on one side. Where that is not proved, the operation may
do anything within its bounds, and that doubt is carried up to the whole derivative.
"""

from collections.abc import Sequence
from functools import partial, reduce

from wearline.expressions import FALSE, Node, Op, apply, number, walk
from wearline.expressions.ranges import Range, Ranges

# The widest range of its operand over which each function is smooth.
_SMOOTH_WIDTHS = {Op.EXP: 4.0, Op.EXPM1: 4.0, Op.TANH: 2.0, Op.SIN: 3.0, Op.COS: 3.0}
# These bend on the scale of their operand's distance from 0, which may change by this factor.
_SINGULAR_AT_ZERO, _SMOOTH_FACTOR = frozenset({Op.LOG, Op.LOG10, Op.SQRT}), number(4)
# Over such a range, a function's steepest slope is about this many times its mean slope at most.
_STEEPEST = number(4)
_SMOOTH_DEGREE = 8

_less, _at_most, _minus = partial(apply, Op.LESS), partial(apply, Op.AT_MOST), partial(apply, Op.SUBTRACT)
_if, _min, _max = partial(apply, Op.IF), partial(apply, Op.MIN), partial(apply, Op.MAX)


def roughness(roots: Sequence[Node], ranges: Ranges) -> list[Node]:
    """For each root, a bound on how far it strays from a smooth function: `FALSE` if it never can, NaN if unknown."""
    rough: dict[Node, Node] = {}
    for node in walk(roots, lambda node: not node.is_steady):
        found = FALSE if node.is_steady or not node.args else _of_operation(node, ranges, rough)
        if found is not FALSE and node.op not in (Op.ADD, Op.SUBTRACT, Op.NEGATE, Op.IF, Op.SELECT):
            width = _width(ranges.of[node])
            found = _if(_known(_at_most(found, width)), found, apply(Op.IF_DEFINED, width, found))
        rough[node] = found
    return [rough[root] for root in roots]


def _of_operation(node: Node, ranges: Ranges, rough: dict[Node, Node]) -> Node:
    op, own = node.op, ranges.of[node]
    spans, doubts = [ranges.of[arg] for arg in node.args], [rough[arg] for arg in node.args]
    first, last = spans[0], spans[-1]
    if op in _SMOOTH_WIDTHS or op in _SINGULAR_AT_ZERO:
        is_smooth = _at_most(_width(first), number(_SMOOTH_WIDTHS[op])) if op in _SMOOTH_WIDTHS else _is_level(first)
        return _if(is_smooth, _passed_on(doubts[0], first, own), _width(own))
    match op:
        case Op.ADD | Op.SUBTRACT | Op.NEGATE:
            return _sum(*doubts)
        case Op.MULTIPLY:
            return _sum(_scaled(doubts[0], _size(last)), _scaled(doubts[1], _size(first)))
        case Op.DIVIDE:
            carried = _scaled(_sum(doubts[0], _scaled(doubts[1], _size(own))), _least(last), Op.DIVIDE)
            return carried if node.args[1].is_steady else _if(_is_level(last), carried, _width(own))
        case Op.POWER:
            return _of_power(node, first, last, own, doubts)
        case Op.ABS:
            return _sum(doubts[0], _max(FALSE, _minus(FALSE, _least(first))))
        case Op.MIN | Op.MAX:
            return _of_extreme(op, spans, doubts)
        case Op.MOD if node.args[1].is_steady:
            return _if(_less(_width(own), _size(last)), doubts[0], _width(own))
        case Op.SELECT:
            return apply(op, node.args[0], *doubts[1:])
        case Op.IF if node.args[0].is_steady:
            return doubts[1] if doubts[1] is doubts[2] else _if(node.args[0], doubts[1], doubts[2])
        case Op.IF:
            surely, possibly = ranges.truth(node.args[0])
            return _if(surely, doubts[1], _if(possibly, _width(own), doubts[2]))
    return _width(own)


def _of_power(node: Node, base: Range, exponent: Range, own: Range, doubts: list[Node]) -> Node:
    carried = _sum(_passed_on(doubts[0], base, own), _passed_on(doubts[1], exponent, own))
    power = node.args[1]
    if power.op is Op.NUMBER and power.value in range(_SMOOTH_DEGREE + 1):
        return carried
    # As for exp(power * log(base)).
    is_smooth = apply(Op.AND, _is_level(base), _is_level(own, apply(Op.EXP, number(_SMOOTH_WIDTHS[Op.EXP]))))
    if power.is_steady:
        is_low = apply(Op.AND, _at_most(FALSE, power), _at_most(power, number(_SMOOTH_DEGREE)))
        is_smooth = apply(Op.OR, apply(Op.AND, is_low, apply(Op.EQUAL, power, apply(Op.FLOOR, power))), is_smooth)
    return _if(is_smooth, carried, _width(own))


def _of_extreme(op: Op, spans: list[Range], doubts: list[Node]) -> Node:
    """It differs from either operand by no more than the other can overtake that one."""
    span, doubt = spans[0], doubts[0]
    for other, other_doubt in zip(spans[1:], doubts[1:], strict=True):
        above, below = _minus(other.upper, span.lower), _minus(span.upper, other.lower)
        lead, other_lead = (above, below) if op is Op.MAX else (below, above)
        doubt = _min(_sum(doubt, _max(FALSE, lead)), _sum(other_doubt, _max(FALSE, other_lead)))
        span = Range(apply(op, span.lower, other.lower), apply(op, span.upper, other.upper))
    return doubt


def _passed_on(doubt: Node, operand: Range, result: Range) -> Node:
    return _scaled(doubt, apply(Op.MULTIPLY, _STEEPEST, apply(Op.DIVIDE, _width(result), _width(operand))))


def _scaled(doubt: Node, factor: Node, op: Op = Op.MULTIPLY) -> Node:
    """No doubt stays none, even by an infinite factor."""
    return doubt if doubt is FALSE else _if(doubt, apply(op, doubt, factor), FALSE)


def _sum(*doubts: Node) -> Node:
    return reduce(partial(apply, Op.ADD), [doubt for doubt in doubts if doubt is not FALSE] or [FALSE])


def _known(condition: Node) -> Node:
    return apply(Op.IF_DEFINED, condition, FALSE)


def _is_level(span: Range, factor: Node = _SMOOTH_FACTOR) -> Node:
    """Whether it keeps its sign, and its size within the factor."""
    return _at_most(_size(span), apply(Op.MULTIPLY, factor, _least(span)))


def _width(span: Range) -> Node:
    return _minus(span.upper, span.lower)


def _size(span: Range) -> Node:
    return _max(span.upper, apply(Op.NEGATE, span.lower))


def _least(span: Range) -> Node:
    """The distance from 0, negative if the range holds 0."""
    return _max(span.lower, apply(Op.NEGATE, span.upper))
