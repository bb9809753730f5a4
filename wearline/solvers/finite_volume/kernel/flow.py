"""The numba kernels that carry an element along the flow, and find where it meets a guard.

A substep is one stretch of the flow. Between its two ends the path is the cubic that has both their velocities.
"""

import math
from typing import NamedTuple

from wearline.native.calls import inlined, routine
from wearline.solvers.finite_volume.kernel.boxes import gap
from wearline.solvers.finite_volume.kernel.interpreter import checked, fault, value
from wearline.solvers.finite_volume.kernel.layout import RUNNING, Element, Stepper, Watch

# As a share of the time.
_SHORTEST_SUBSTEP = 1e-15


class Substep(NamedTuple):
    start: Element
    end: Element
    time: float
    length: float


@inlined
def slope_slot(stepper: Stepper, element: Element, axis: int) -> int:
    return stepper.slopes[stepper.modes[element.mode].first_slope + axis]


@routine
def read_pace(stepper: Stepper, element: Element, time: float) -> None:
    for axis in range(stepper.axis_count):
        element.along[axis].pace = checked(stepper, slope_slot(stepper, element, axis), element, time)


@routine
def place_on_path(stepper: Stepper, point: Element, substep: Substep, share: float) -> None:
    for axis in range(stepper.axis_count):
        start, end = substep.start.along[axis], substep.end.along[axis]
        rise = end.centre - start.centre
        bend = (1 - share) * (start.pace * substep.length - rise) + share * (rise - end.pace * substep.length)
        point.along[axis].centre = start.centre + share * (rise + (1 - share) * bend)
        point.along[axis].variance = start.variance + share * (end.variance - start.variance)


@routine
def integrate(stepper: Stepper, time: float, length: float) -> float:
    """From `stepper.start` to `stepper.end` by one classical Runge-Kutta step, shortened until it is accurate."""
    read_pace(stepper, stepper.start, time)
    while stepper.status == RUNNING:
        _runge_kutta(stepper, time, length)
        error, worst = _step_error(stepper, time, length)
        growth = min(max(0.85 * math.pow(error + 1e-9, -0.25), 0.2), 4.0)
        if error <= 1:
            _stretch(stepper, Substep(stepper.start, stepper.end, time, length))
            stepper.end.substep = length * growth
            break
        length *= growth
        if length < _SHORTEST_SUBSTEP * max(time, _SHORTEST_SUBSTEP * stepper.time):
            pace = stepper.end.along[worst].pace
            fault(stepper, slope_slot(stepper, stepper.start, worst), math.inf if math.isfinite(pace) else pace, time)
    return length


@inlined
def _runge_kutta(stepper: Stepper, time: float, length: float) -> None:
    start, end = stepper.start, stepper.end
    for axis in range(stepper.axis_count):
        end.along[axis].pace = stepper.axes[axis].weighted_paces = start.along[axis].pace
    # The last stage reads the velocity at the end, which with the one before it gives the error.
    for stage in range(4):
        reach = length / 2 if stage < 2 else length
        for axis in range(stepper.axis_count):
            sums = stepper.axes[axis]
            sums.last_pace = end.along[axis].pace
            pace = sums.last_pace if stage < 3 else sums.weighted_paces / 6
            end.along[axis].centre = start.along[axis].centre + reach * pace
        for axis in range(stepper.axis_count):
            pace = end.along[axis].pace = value(stepper, slope_slot(stepper, start, axis), end, time + reach)
            stepper.axes[axis].weighted_paces += pace * (2.0 if stage < 2 else 1.0)
            if stage == 1:
                stepper.axes[axis].middle_pace = pace


@inlined
def _step_error(stepper: Stepper, time: float, length: float) -> tuple[float, int]:
    """The greatest error as a multiple of what is allowed, and its axis."""
    error, worst = 0.0, 0
    for axis in range(stepper.axis_count):
        start, end, grid = stepper.start.along[axis], stepper.end.along[axis], stepper.axes[axis]
        rise = abs(end.centre - start.centre)
        # A velocity that reads only the time agrees in the last two stages, so its curvature is looked at too.
        curve = abs(start.pace - 2 * grid.middle_pace + end.pace) * length
        missed = abs(grid.last_pace - end.pace) * length / 6 + curve * (curve / (200 * (rise + curve) + 1e-300))
        # The error is relative however small the level, which may yet grow. Only leaving or reaching 0 cannot be so.
        is_at_zero = (start.centre == 0 and start.pace == 0) or length < 1e-7 * time
        size = max(abs(start.centre) + rise, 1e-6 * min(grid.width, 1.0) if is_at_zero else 1e-290)
        ratio = missed / (stepper.accuracy * min(grid.width, size))
        if not math.isfinite(ratio):
            return math.inf, axis
        if ratio > error:
            error, worst = ratio, axis
    return error, worst


@inlined
def _stretch(stepper: Stepper, substep: Substep) -> None:
    """Widen or narrow the box as the flow pulls its sides apart."""
    probe = stepper.probe
    place_on_path(stepper, probe, substep, 0.5)
    for axis in range(stepper.axis_count):
        substep.end.along[axis].variance = 0.0
    for axis in range(stepper.axis_count):
        variance, centre = substep.start.along[axis].variance, probe.along[axis].centre
        deviation = math.sqrt(variance)
        for other in range(stepper.axis_count if variance > 0 else 0):
            slot, middle = slope_slot(stepper, substep.start, other), substep.time + substep.length / 2
            probe.along[axis].centre = centre + deviation / 4
            pull = value(stepper, slot, probe, middle)
            probe.along[axis].centre = centre - deviation / 4
            pull = 2 * substep.length * (pull - value(stepper, slot, probe, middle))
            pull = pull if math.isfinite(pull) else 0.0
            if other == axis:
                substep.end.along[axis].variance += variance * math.exp(2 * min(pull / deviation, 3.0))
            else:
                substep.end.along[other].variance += pull * pull
        probe.along[axis].centre = centre


@routine
def only_approaches(stepper: Stepper, watch: Watch, substep: Substep) -> bool:
    """Whether the flow dies away before a guard on an axis, at least as the distance does, and so never meets it."""
    guard, probe = stepper.guards[watch.guard], stepper.probe
    slot, inward = slope_slot(stepper, substep.start, guard.axis), watch.side * guard.sign
    boundary = stepper.registers[stepper.slots[guard.right].result]
    near = 1e-9 * (abs(boundary) * stepper.closeness or min(stepper.axes[guard.axis].width, 1.0))
    for point in range(3):
        time = substep.time + substep.length * point / 2
        place_on_path(stepper, probe, substep, point / 2)
        probe.along[guard.axis].centre = boundary
        on = -inward * value(stepper, slot, probe, time)
        if not on <= 0:
            return False
        probe.along[guard.axis].centre = boundary + inward * near
        close = -inward * value(stepper, slot, probe, time)
        probe.along[guard.axis].centre = boundary + inward * 100 * near
        if on == 0 and not 0 < 95 * close <= -inward * value(stepper, slot, probe, time):
            return False
    return True


@routine
def _margin(stepper: Stepper, watch: Watch, substep: Substep, share: float) -> float:
    """How far the centre is from the guard at a share of the substep; negative once it is past."""
    place_on_path(stepper, stepper.probe, substep, share)
    return (
        watch.side * gap(stepper, stepper.guards[watch.guard], stepper.probe, substep.time + share * substep.length)[0]
    )


@routine
def find_dip(stepper: Stepper, watch: Watch, substep: Substep) -> float:
    """A share of the substep at which the centre is past a guard that it is not past at the end; else 1."""
    first, last = _margin(stepper, watch, substep, 0.0), _margin(stepper, watch, substep, 1.0)
    share, past = 0.5, min(first, 0.0) - 1e-9 * (abs(first) + abs(last))
    for _ in range(2 if last > 0 else 0):
        found = _margin(stepper, watch, substep, share)
        if found < past:
            return share
        # The lowest point of the parabola through the three.
        curvature = first - 2 * found + last
        share = 0.5 + (first - last) / (4 * curvature)
        if not (curvature > 0 and 0.01 < share < 0.99):
            break
    return 1.0


@routine
def find_crossing(stepper: Stepper, watch: Watch, substep: Substep) -> float:
    """The share of the substep at which the centre meets the guard, by false position mixed with bisection."""
    low, high = 0.0, 1.0
    before, after = _margin(stepper, watch, substep, 0.0), _margin(stepper, watch, substep, 1.0)
    if before < 0:
        return 0.0
    close = 1e-12 * (before - after)
    for attempt in range(120 if after < 0 else 0):
        share = low + (high - low) * (before / (before - after) if attempt % 3 < 2 and before > 0 else 0.5)
        found = _margin(stepper, watch, substep, share)
        # A guard that holds may lie on its boundary for a while, and is left only where it leaves that.
        if abs(found) <= close and before > 0 and (found != 0 or attempt == 0 or watch.side > 0):
            return share
        if found > 0 or (found == 0 and watch.side < 0):
            low, before = share, found
        else:
            high, after = share, found
        if high - low < 1e-13:
            break
    return high
