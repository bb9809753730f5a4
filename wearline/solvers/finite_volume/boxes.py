"""The numba kernels that copy a parcel's box, and cut it at a guard."""

import math

from wearline.solvers.finite_volume.interpreter import value
from wearline.solvers.finite_volume.layout import Boundary, March, Parcel
from wearline.solvers.native.calls import inlined, routine

# A box reaches this many standard deviations from its centre.
REACH = math.sqrt(3.0)
# Nothing lighter is followed.
LIGHTEST = 1e-30


@routine
def copy(march: March, target: Parcel, source: Parcel) -> None:
    target.mass, target.mode, target.remaining = source.mass, source.mode, source.remaining
    target.timing, target.junction = source.timing, source.junction
    target.visits, target.leg, target.time = source.visits, source.leg, source.time
    for axis in range(march.axis_count):
        new, old = target.along[axis], source.along[axis]
        new.centre, new.variance, new.pace = old.centre, old.variance, old.pace


@inlined
def push(march: March, source: Parcel) -> Parcel:
    """Put a copy on the stack."""
    pushed = march.stack[march.top]
    march.top += 1
    copy(march, pushed, source)
    return pushed


@routine
def gap(march: March, guard: Boundary, parcel: Parcel, time: float) -> tuple[float, float]:
    """left - right, and how far above 0 that may be while the guard still holds."""
    right, slack = value(march, guard.right, parcel, time), guard.slack * march.closeness
    if guard.axis >= 0:
        return guard.sign * (parcel.along[guard.axis].centre - right), slack * abs(right)
    left = value(march, guard.left, parcel, time)
    return left - right, slack * min(abs(left), abs(right))


@routine
def half_width(march: March, guard: Boundary, parcel: Parcel, time: float) -> float:
    """Half the range of the gap over the box. Leaves in each axis's `lean` its part in that, as a cosine."""
    if guard.axis >= 0:
        for axis in range(march.axis_count):
            march.axes[axis].lean = guard.sign if axis == guard.axis else 0.0
        return REACH * math.sqrt(parcel.along[guard.axis].variance)
    middle, total = gap(march, guard, parcel, time)[0], 0.0
    for axis in range(march.axis_count):
        extent, change = parcel.along[axis], 0.0
        if extent.variance > 0:
            centre = extent.centre
            extent.centre += math.sqrt(extent.variance) / 8
            change = 8 * (gap(march, guard, parcel, time)[0] - middle)
            extent.centre = centre
        march.axes[axis].lean = change if math.isfinite(change) else 0.0
        total += march.axes[axis].lean * march.axes[axis].lean
    for axis in range(march.axis_count if total > 0 else 0):
        march.axes[axis].lean /= math.sqrt(total)
    return REACH * math.sqrt(total)


@routine
def trim(march: March, parcel: Parcel, low: float, high: float) -> None:
    """Keep the slice from share `low` to share `high`, counted in the direction that `half_width` last found."""
    share = high - low
    parcel.mass *= share
    for axis in range(march.axis_count):
        extent, cosine = parcel.along[axis], march.axes[axis].lean
        extent.centre += cosine * math.sqrt(extent.variance) * REACH * (low + high - 1)
        extent.variance *= max(1 - cosine * cosine * (1 - share * share), 0.0)
