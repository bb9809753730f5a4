"""Interval arithmetic inside the numba kernels: bounds on an expression along a substep, and on how fast it changes.

With bounds on the change, what an expression can hide between two points falls with the square of their distance.
The bounds may be wide but are never too narrow, apart from rounding. Where nothing is known they are infinite.
"""

import math

import numpy as np

from wearline.native.calls import inlined, routine
from wearline.solvers.finite_volume.kernel import interpreter as ops
from wearline.solvers.finite_volume.kernel.layout import Enclosure, Instruction, Stepper

Span = tuple[float, float]

_WORK_PER_INSTRUCTION = 3


@routine
def enclose(stepper: Stepper, slot: int) -> Enclosure:
    """The slot's enclosure while the axes and the time keep within `stepper.path`."""
    found = stepper.slots[slot]
    stepper.work += _WORK_PER_INSTRUCTION * (found.end - found.start)
    for position in range(found.start, found.end):
        step = stepper.code[position]
        if step.op <= ops.READ_TIME:
            values, changes = _read(stepper, step)
        else:
            known = stepper.enclosures
            values, changes = _operate(step.op, known[step.first], known[step.second], known[step.third])
        result = stepper.enclosures[step.result]
        result.low, result.high = _known(values)
        result.least_change, result.most_change = _known(changes)
    return stepper.enclosures[found.result]


@inlined
def bulge(found: Enclosure) -> float:
    """The most by which the mean along the substep can differ from the mean of its two ends."""
    spread, bend = found.high - found.low, (found.most_change - found.least_change) / 8
    return bend if bend < spread else spread if spread >= 0 else math.inf


@inlined
def _known(span: Span) -> Span:
    return -math.inf if math.isnan(span[0]) else span[0], math.inf if math.isnan(span[1]) else span[1]


@inlined
def _read(stepper: Stepper, step: Instruction) -> tuple[Span, Span]:
    along = stepper.path[stepper.axis_count if step.op == ops.READ_TIME else step.first]
    values, changes = (along.low, along.high), (along.least_change, along.most_change)
    if step.op == ops.READ_CLAMPED_AXIS:
        least, most = stepper.registers[step.second], stepper.registers[step.third]
        if along.low < least or along.high > most:
            values = min(max(along.low, least), most), min(max(along.high, least), most)
            changes = _hull(changes, (0.0, 0.0))
    return values, changes


@routine
def _operate(op: int, first: Enclosure, second: Enclosure, third: Enclosure) -> tuple[Span, Span]:
    x, dx = (first.low, first.high), (first.least_change, first.most_change)
    y, dy = (second.low, second.high), (second.least_change, second.most_change)
    if op == ops.ADD:
        return _sum(x, y), _sum(dx, dy)
    if op == ops.SUBTRACT:
        return _sum(x, _negated(y)), _sum(dx, _negated(dy))
    if op == ops.MULTIPLY:
        return _product(x, y), _sum(_product(dx, y), _product(x, dy))
    if op == ops.NEGATE:
        return _negated(x), _negated(dx)
    if op == ops.DIVIDE:
        inverse = _inverse(y)
        values = _product(x, inverse)
        return values, _product(_sum(dx, _negated(_product(values, dy))), inverse)
    if op == ops.POWER:
        return _power(x, dx, y, dy)
    if op == ops.MIN or op == ops.MAX:
        values = (min(x[0], y[0]), min(x[1], y[1])) if op == ops.MIN else (max(x[0], y[0]), max(x[1], y[1]))
        return values, _hull(dx, dy)
    if op == ops.MOD:
        turns = _product(x, _inverse(y))
        turns = float(np.floor(turns[0])), float(np.floor(turns[1]))
        if turns[0] != turns[1]:
            return _hull(y, (0.0, 0.0)), (-math.inf, math.inf)
        return _sum(x, _negated(_product(turns, y))), _sum(dx, _negated(_product(turns, dy)))
    if op == ops.IF:
        z, dz = (third.low, third.high), (third.least_change, third.most_change)
        if x[0] > 0 or x[1] < 0:
            return y, dy
        return (z, dz) if x[0] == x[1] else (_hull(y, z), (-math.inf, math.inf))
    if op == ops.FLOOR or op == ops.SIGN or op >= ops.LESS:
        values = _stepped(op, x, y)
        return values, (0.0, 0.0) if values[0] == values[1] else (-math.inf, math.inf)
    values, slopes = _function(op, x)
    return values, _product(slopes, dx)


@inlined
def _function(op: int, x: Span) -> tuple[Span, Span]:
    """The values of a function of one operand, and its slopes."""
    positive = max(x[0], 0.0), max(x[1], 0.0)
    if op == ops.EXP or op == ops.EXPM1:
        slopes = math.exp(x[0]), math.exp(x[1])
        return slopes if op == ops.EXP else (math.expm1(x[0]), math.expm1(x[1])), slopes
    if op == ops.LOG or op == ops.LOG10:
        unit = 1.0 if op == ops.LOG else 1 / math.log(10.0)
        return (unit * math.log(positive[0]), unit * math.log(positive[1])), (unit / positive[1], unit / positive[0])
    if op == ops.SQRT:
        values = math.sqrt(positive[0]), math.sqrt(positive[1])
        return values, (0.5 / values[1], 0.5 / values[0])
    if op == ops.ABS:
        return (max(x[0], -x[1], 0.0), max(x[1], -x[0])), (1.0 if x[0] >= 0 else -1.0, 1.0 if x[1] > 0 else -1.0)
    if op == ops.TANH:
        values = math.tanh(x[0]), math.tanh(x[1])
        squares = _raised(values, 2.0)
        return values, (1 - squares[1], 1 - squares[0])
    sines = _wave(x, math.sin(x[0]), math.sin(x[1]), math.pi / 2)
    cosines = _wave(x, math.cos(x[0]), math.cos(x[1]), 0.0)
    return (sines, cosines) if op == ops.SIN else (cosines, _negated(sines))


@routine
def _wave(angle: Span, first: float, last: float, crest: float) -> Span:
    start, end = (angle[0] - crest) / math.tau, (angle[1] - crest) / math.tau
    return (
        min(first, last) if np.floor(start + 0.5) == np.floor(end + 0.5) else -1.0,
        max(first, last) if np.floor(start) == np.floor(end) else 1.0,
    )


@inlined
def _stepped(op: int, x: Span, y: Span) -> Span:
    if op == ops.FLOOR:
        return float(np.floor(x[0])), float(np.floor(x[1]))
    if op == ops.SIGN:
        return float(np.sign(x[0])), float(np.sign(x[1]))
    if op == ops.LESS:
        return 1.0 if x[1] < y[0] else 0.0, 1.0 if x[0] < y[1] else 0.0
    if op == ops.AT_MOST:
        return 1.0 if x[1] <= y[0] else 0.0, 1.0 if x[0] <= y[1] else 0.0
    surely, possibly = 1.0 if x[1] <= y[0] and y[1] <= x[0] else 0.0, 1.0 if x[0] <= y[1] and y[0] <= x[1] else 0.0
    return (surely, possibly) if op == ops.EQUAL else (1 - possibly, 1 - surely)


@inlined
def _power(x: Span, dx: Span, y: Span, dy: Span) -> tuple[Span, Span]:
    if y[0] == y[1]:
        return _raised(x, y[0]), _product(_product(y, _raised(x, y[0] - 1)), dx)
    if x[0] < 0:
        return (-math.inf, math.inf), (-math.inf, math.inf)
    values, logs = _hull(_raised(x, y[0]), _raised(x, y[1])), (math.log(x[0]), math.log(x[1]))
    return values, _product(values, _sum(_product(dy, logs), _product(_product(y, dx), _inverse(x))))


@routine
def _raised(x: Span, power: float) -> Span:
    if power == 0 or power == 1:
        return (1.0, 1.0) if power == 0 else x
    low, high = x if power == np.floor(power) else (max(x[0], 0.0), max(x[1], 0.0))
    first, last = (low * low, high * high) if power == 2 else (math.pow(low, power), math.pow(high, power))
    ends = min(first, last), max(first, last)
    if low < 0 <= high:
        return _hull(ends, (0.0, 0.0)) if power > 0 else (-math.inf, math.inf)
    return ends


@inlined
def _sum(x: Span, y: Span) -> Span:
    return x[0] + y[0], x[1] + y[1]


@inlined
def _negated(x: Span) -> Span:
    return -x[1], -x[0]


@inlined
def _hull(x: Span, y: Span) -> Span:
    return min(x[0], y[0]), max(x[1], y[1])


@routine
def _inverse(x: Span) -> Span:
    if x[0] < 0 <= x[1]:
        return -math.inf, math.inf
    return 1 / x[1], math.inf if x[0] == 0 else 1 / x[0]


@routine
def _product(x: Span, y: Span) -> Span:
    low, high = math.inf, -math.inf
    for one in _known(x):
        for other in _known(y):
            # An infinite end is only approached, so 0 times it is 0.
            corner = one * other if one != 0 and other != 0 else 0.0
            low, high = min(low, corner), max(high, corner)
    return low, high
