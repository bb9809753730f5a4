"""Evaluates expressions and distributions at a parcel's centre, inside the numba kernels."""

import math

import numpy as np

from wearline.solvers.finite_volume import layout
from wearline.solvers.finite_volume.layout import March, Parcel, Slot
from wearline.solvers.native.calls import inlined, routine

(
    READ_AXIS,
    READ_CLAMPED_AXIS,
    READ_TIME,
    ADD,
    SUBTRACT,
    MULTIPLY,
    DIVIDE,
    POWER,
    NEGATE,
    EXP,
    EXPM1,
    LOG,
    LOG10,
    SQRT,
    ABS,
    MIN,
    MAX,
    SIGN,
    FLOOR,
    MOD,
    SIN,
    COS,
    TANH,
    LESS,
    AT_MOST,
    EQUAL,
    UNEQUAL,
    IF,
) = range(28)

# A cumulative hazard past which nothing survives.
CERTAIN = 700.0
_WORK_PER_LAW = 8


@inlined
def value(march: March, slot: int, parcel: Parcel, time: float) -> float:
    found = march.slots[slot]
    if found.end > found.start:
        _interpret(march, found, parcel, time)
    return march.registers[found.result]


@inlined
def checked(march: March, slot: int, parcel: Parcel, time: float) -> float:
    """The value, or 0 after stopping the march if it is out of range."""
    result = value(march, slot, parcel, time)
    if march.slots[slot].least <= result <= march.slots[slot].most:
        return result
    fault(march, slot, result, time)
    return 0.0


@routine
def fault(march: March, slot: int, result: float, time: float) -> None:
    if march.status == layout.RUNNING:
        march.status, march.culprit, march.fault_value, march.fault_time = layout.OUT_OF_RANGE, slot, result, time


@routine
def _interpret(march: March, slot: Slot, parcel: Parcel, time: float) -> None:
    registers = march.registers
    march.work += slot.end - slot.start
    for position in range(slot.start, slot.end):
        step = march.code[position]
        if step.op == READ_TIME:
            result = time
        elif step.op == READ_AXIS:
            result = parcel.along[step.first].centre
        elif step.op == READ_CLAMPED_AXIS:
            result = min(max(parcel.along[step.first].centre, registers[step.second]), registers[step.third])
        else:
            result = _operate(step.op, registers[step.first], registers[step.second], registers[step.third])
        registers[step.result] = result


@inlined
def _operate(op: int, first: float, second: float, third: float) -> float:
    if op == ADD:
        return first + second
    if op == SUBTRACT:
        return first - second
    if op == MULTIPLY:
        return first * second
    if op == DIVIDE:
        return first / second
    if op == NEGATE:
        return -first
    if math.isnan(first):
        return first
    if op == IF:
        return second if first != 0 else third
    if math.isnan(second):
        return second
    if op == POWER:
        return first * first if second == 2 else math.pow(first, second)
    if op == EXP:
        return math.exp(first)
    if op == EXPM1:
        return math.expm1(first)
    if op == LOG:
        return math.log(first)
    if op == LOG10:
        return math.log10(first)
    if op == SQRT:
        return math.sqrt(first)
    if op == ABS:
        return abs(first)
    if op == MIN:
        return min(first, second)
    if op == MAX:
        return max(first, second)
    if op == SIGN:
        return 1.0 if first > 0 else -1.0 if first < 0 else 0.0
    if op == FLOOR:
        return float(np.floor(first))
    if op == MOD:
        return first % second
    if op == SIN:
        return math.sin(first)
    if op == COS:
        return math.cos(first)
    if op == TANH:
        return math.tanh(first)
    if op == LESS:
        return 1.0 if first < second else 0.0
    if op == AT_MOST:
        return 1.0 if first <= second else 0.0
    return 1.0 if (first == second) == (op == EQUAL) else 0.0


@routine
def clock_hazard(march: March, law: int, clock: float) -> float:
    """The cumulative hazard of a sojourn's law, whose fields are constant."""
    found = march.laws[law]
    first, second = march.registers[march.slots[found.first].result], march.registers[march.slots[found.second].result]
    march.work += _WORK_PER_LAW
    return cumulative_hazard(found.kind, first, second, clock)


@routine
def cumulative_hazard(kind: int, first: float, second: float, x: float) -> float:
    """-log P(draw > x); infinite where no draw is."""
    positive = max(x, 0.0)
    if kind == layout.EXPONENTIAL:
        return first * positive
    if kind == layout.WEIBULL:
        return math.pow(positive / first, second)
    if kind == layout.GAMMA:
        return _gamma_hazard(second, positive / first)
    if kind == layout.LOGNORMAL:
        above = _normal_survival(first, second, math.log(positive))
    elif kind == layout.NORMAL:
        above = _normal_survival(first, second, x)
    elif kind == layout.FOLDED_NORMAL:
        above = 1.0 if x < 0 else _normal_survival(first, second, x) + _normal_survival(-first, second, x)
    elif kind == layout.UNIFORM and second > first:
        above = max((second - x) / (second - first), 0.0)
    else:
        above = 1.0 if first > x else 0.0
    return -math.log(min(above, 1.0))


@inlined
def _normal_survival(mean: float, sd: float, x: float) -> float:
    if sd > 0:
        return 0.5 * math.erfc((x - mean) / (sd * math.sqrt(2.0)))
    return 1.0 if mean > x else 0.0


@inlined
def _gamma_hazard(shape: float, x: float) -> float:
    """By the series of the lower incomplete gamma function, or past the mode the continued fraction of the upper."""
    if x <= 0:
        return 0.0
    log_front = shape * math.log(x) - x - math.lgamma(shape)
    if x < shape + 1:
        term = total = 1 / shape
        while term > 1e-15 * total:
            shape += 1
            term *= x / shape
            total += term
        return -math.log1p(-min(total * math.exp(log_front), 1.0))
    offset = x + 1 - shape
    numerator, denominator = math.inf, 1 / offset
    fraction = denominator
    for order in range(1, 100_000):
        offset += 2
        denominator = 1 / (offset - order * (order - shape) * denominator)
        numerator = offset - order * (order - shape) / numerator
        fraction *= numerator * denominator
        if abs(numerator * denominator - 1) < 1e-14:
            break
    return -log_front - math.log(fraction)
