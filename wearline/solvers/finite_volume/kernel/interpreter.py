"""Evaluates expressions and distributions at an element's centre, inside the numba kernels."""

import math

import numpy as np

from wearline.distributions.compiled.hazards import cumulative_hazard
from wearline.native.calls import inlined, routine
from wearline.solvers.finite_volume.kernel import layout
from wearline.solvers.finite_volume.kernel.layout import Element, Slot, Stepper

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
def value(stepper: Stepper, slot: int, element: Element, time: float) -> float:
    found = stepper.slots[slot]
    if found.end > found.start:
        _interpret(stepper, found, element, time)
    return stepper.registers[found.result]


@inlined
def checked(stepper: Stepper, slot: int, element: Element, time: float) -> float:
    """The value, or 0 after stopping the run if it is out of range."""
    result = value(stepper, slot, element, time)
    if stepper.slots[slot].least <= result <= stepper.slots[slot].most:
        return result
    fault(stepper, slot, result, time)
    return 0.0


@routine
def fault(stepper: Stepper, slot: int, result: float, time: float) -> None:
    if stepper.status == layout.RUNNING:
        stepper.status, stepper.culprit, stepper.fault_value, stepper.fault_time = (
            layout.OUT_OF_RANGE,
            slot,
            result,
            time,
        )


@routine
def _interpret(stepper: Stepper, slot: Slot, element: Element, time: float) -> None:
    registers = stepper.registers
    stepper.work += slot.end - slot.start
    for position in range(slot.start, slot.end):
        step = stepper.code[position]
        if step.op == READ_TIME:
            result = time
        elif step.op == READ_AXIS:
            result = element.along[step.first].centre
        elif step.op == READ_CLAMPED_AXIS:
            result = min(max(element.along[step.first].centre, registers[step.second]), registers[step.third])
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
def clock_hazard(stepper: Stepper, law: int, clock: float) -> float:
    """The cumulative hazard of a sojourn's law, whose fields are constant."""
    found = stepper.laws[law]
    first, second = (
        stepper.registers[stepper.slots[found.first].result],
        stepper.registers[stepper.slots[found.second].result],
    )
    stepper.work += _WORK_PER_LAW
    return cumulative_hazard(found.kind, first, second, 0.0, clock)
