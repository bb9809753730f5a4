"""Interval arithmetic on discs of complex numbers, which proves an expression smooth over a span of real ones.

A function that is analytic and bounded on a disc has no narrow feature near its centre: by Cauchy's estimate, its
Taylor coefficients fall geometrically. A radius that is infinite or NaN means that nothing is known.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np

from wearline.arrays import Floats
from wearline.expressions.evaluation import OPERATIONS
from wearline.expressions.nodes import Node, Op

Bounds = tuple[Floats, Floats]


class Disc(NamedTuple):
    centre: Floats
    radius: Floats


def discs(order: list[Node], bounds: Mapping[Node, Bounds], moving: Disc) -> dict[Node, Disc]:
    """The disc of each node of `order`, which lists operands first, while the moving leaves lie in `moving`.

    `bounds` holds each node's range over the real span. It decides which branch of a `min` or an `if` is continued.
    """
    found: dict[Node, Disc] = {}
    with np.errstate(all="ignore"):
        for node in order:
            lower, upper = bounds[node]
            if node.is_steady:
                found[node] = Disc(lower, np.zeros(()))
            elif not node.args:
                found[node] = moving
            else:
                args = [found[arg] for arg in node.args]
                centre = OPERATIONS[node.op](*[arg.centre for arg in args])
                radius = _radius(node.op, centre, args, [bounds[arg] for arg in node.args])
                found[node] = Disc(centre, np.where(lower == upper, 0.0, radius))
    return found


def _radius(op: Op, centre: Floats, args: list[Disc], bounds: list[Bounds]) -> Floats:
    (value, radius), last, (lower, upper) = args[0], args[-1], bounds[0]
    if op in _OF_ONE:
        return _OF_ONE[op](value, radius)
    match op:
        case Op.ADD | Op.SUBTRACT:
            return radius + last.radius
        case Op.MULTIPLY:
            return _product(args[0], last)
        case Op.DIVIDE:
            margin = np.maximum(np.abs(last.centre) - last.radius, 0)
            return np.asarray((radius + np.abs(centre) * last.radius) / margin)
        case Op.POWER:
            general = np.abs(centre) * np.expm1(_product(Disc(np.log(np.abs(value)), _log(value, radius)), last))
            is_whole = (last.radius == 0) & (last.centre >= 0) & (last.centre % 1 == 0)
            return np.where(is_whole, (np.abs(value) + radius) ** last.centre - np.abs(centre), general)
        case Op.ABS:
            return np.where((lower >= 0) | (upper <= 0), radius, np.inf)
        case Op.MOD:
            is_unbroken = np.floor(lower / last.centre) == np.floor(upper / last.centre)
            return np.where(is_unbroken & (last.radius == 0), radius, np.inf)
        case Op.IF:
            otherwise = np.where((lower == 0) & (upper == 0), last.radius, np.inf)
            return np.where((lower > 0) | (upper < 0), args[1].radius, otherwise)
        case Op.SELECT:
            return np.asarray(OPERATIONS[op](value, *[arg.radius for arg in args[1:]]))
        case Op.MIN | Op.MAX:
            return _least(args, bounds if op is Op.MIN else [(-high, -low) for low, high in bounds])
        case Op.AND | Op.OR:
            found = last.radius
            for arg, (low, high) in zip(args[-2::-1], bounds[-2::-1], strict=True):
                if_true, if_false = (found, 0.0) if op is Op.AND else (arg.radius, found)
                found = np.where((low > 0) | (high < 0), if_true, np.where(low == high, if_false, np.inf))
            return found
    # The rest take steps, so they are smooth only where they are constant.
    return np.array(np.inf)


def _product(left: Disc, right: Disc) -> Floats:
    return np.asarray(np.abs(left.centre) * right.radius + (np.abs(right.centre) + right.radius) * left.radius)


def _least(args: list[Disc], bounds: list[Bounds]) -> Floats:
    found = np.array(np.inf)
    for index, arg in enumerate(args):
        others = reduce(np.minimum, [low for other, (low, _) in enumerate(bounds) if other != index])
        found = np.where(bounds[index][1] <= others, arg.radius, found)
    return found


def _exp(value: Floats, radius: Floats) -> Floats:
    return np.asarray(-np.exp(value + radius) * np.expm1(-radius))


def _log(value: Floats, radius: Floats) -> Floats:
    return np.asarray(-np.log1p(-radius / np.abs(value)))


def _wave(value: Floats, slope: Floats, radius: Floats) -> Floats:
    return np.asarray(np.abs(value) * (np.cosh(radius) - 1) + np.abs(slope) * np.sinh(radius))


def _tanh(value: Floats, radius: Floats) -> Floats:
    """From tanh |x| = 2 / (1 + exp(-2|x|)) - 1."""
    below, spread = 1 + np.exp(-2 * np.abs(value)), _exp(-2 * np.abs(value), 2 * radius)
    return np.asarray(2 * spread / below / np.maximum(below - spread, 0))


_OF_ONE: dict[Op, Callable[[Floats, Floats], Floats]] = {
    Op.NEGATE: lambda _, radius: radius,
    Op.EXP: _exp,
    Op.EXPM1: _exp,
    Op.LOG: _log,
    Op.LOG10: _log,
    Op.SQRT: lambda value, radius: radius / (np.sqrt(value) + np.sqrt(value - radius)),
    Op.SIN: lambda value, radius: _wave(np.sin(value), np.cos(value), radius),
    Op.COS: lambda value, radius: _wave(np.cos(value), np.sin(value), radius),
    Op.TANH: _tanh,
}
