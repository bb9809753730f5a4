"""The numba kernels that copy an element's box, and cut it at a guard."""

import math

from wearline.native.calls import inlined, routine
from wearline.solvers.finite_volume.kernel.interpreter import value
from wearline.solvers.finite_volume.kernel.layout import Boundary, Element, Stepper

# A box reaches this many standard deviations from its centre.
REACH = math.sqrt(3.0)
# Nothing lighter is followed.
LIGHTEST = 1e-30


@routine
def copy(stepper: Stepper, target: Element, source: Element) -> None:
    target.mass, target.mode, target.remaining = source.mass, source.mode, source.remaining
    target.timing, target.junction = source.timing, source.junction
    target.visits, target.substep, target.time = source.visits, source.substep, source.time
    for axis in range(stepper.axis_count):
        new, old = target.along[axis], source.along[axis]
        new.centre, new.variance, new.pace = old.centre, old.variance, old.pace


@inlined
def push(stepper: Stepper, source: Element) -> Element:
    """Put a copy on the stack."""
    pushed = stepper.stack[stepper.top]
    stepper.top += 1
    copy(stepper, pushed, source)
    return pushed


@routine
def gap(stepper: Stepper, guard: Boundary, element: Element, time: float) -> tuple[float, float]:
    """left - right, and how far above 0 that may be while the guard still holds."""
    right, slack = value(stepper, guard.right, element, time), guard.slack * stepper.closeness
    if guard.axis >= 0:
        return guard.sign * (element.along[guard.axis].centre - right), slack * abs(right)
    left = value(stepper, guard.left, element, time)
    return left - right, slack * min(abs(left), abs(right))


@routine
def half_width(stepper: Stepper, guard: Boundary, element: Element, time: float) -> float:
    """Half the range of the gap over the box. Leaves in each axis's `lean` its part in that, as a cosine."""
    if guard.axis >= 0:
        for axis in range(stepper.axis_count):
            stepper.axes[axis].lean = guard.sign if axis == guard.axis else 0.0
        return REACH * math.sqrt(element.along[guard.axis].variance)
    middle, total = gap(stepper, guard, element, time)[0], 0.0
    for axis in range(stepper.axis_count):
        extent, change = element.along[axis], 0.0
        if extent.variance > 0:
            centre = extent.centre
            extent.centre += math.sqrt(extent.variance) / 8
            change = 8 * (gap(stepper, guard, element, time)[0] - middle)
            extent.centre = centre
        stepper.axes[axis].lean = change if math.isfinite(change) else 0.0
        total += stepper.axes[axis].lean * stepper.axes[axis].lean
    for axis in range(stepper.axis_count if total > 0 else 0):
        stepper.axes[axis].lean /= math.sqrt(total)
    return REACH * math.sqrt(total)


@routine
def trim(stepper: Stepper, element: Element, low: float, high: float) -> None:
    """Keep the slice from share `low` to share `high`, counted in the direction that `half_width` last found."""
    share = high - low
    element.mass *= share
    for axis in range(stepper.axis_count):
        extent, cosine = element.along[axis], stepper.axes[axis].lean
        extent.centre += cosine * math.sqrt(extent.variance) * REACH * (low + high - 1)
        extent.variance *= max(1 - cosine * cosine * (1 - share * share), 0.0)
