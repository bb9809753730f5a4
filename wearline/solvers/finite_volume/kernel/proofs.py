"""The numba kernels that prove a substep short enough: no peak of a rate or a slope, and no crossing, can hide in it.

Each check gives the factor by which the substep could be longer, which is below 1 if it fails.
"""

import math

from wearline.native.calls import inlined, routine
from wearline.solvers.finite_volume.kernel.boxes import LIGHTEST, gap
from wearline.solvers.finite_volume.kernel.enclosures import bulge, enclose
from wearline.solvers.finite_volume.kernel.flow import Substep, place_on_path, slope_slot
from wearline.solvers.finite_volume.kernel.interpreter import CERTAIN, checked, clock_hazard, value
from wearline.solvers.finite_volume.kernel.layout import Hazard, Stepper, Watch

# A law with more exposure than this in one step is narrower than the step.
STEEP_EXPOSURE = 1.0
_MOST_GROWTH = 4.0
# An exposure that no figure can show.
_NO_EXPOSURE = 1e-12
# A substep of this share of the time is lost in its rounding. A step in `t` at either end of a substep lies outside it.
_ROUNDING = 1e-15


@routine
def headroom(stepper: Stepper, substep: Substep) -> float:
    mode, room = stepper.modes[substep.start.mode], _MOST_GROWTH
    if not substep.start.mass > LIGHTEST:
        return room
    enclose_path(stepper, substep)
    for index in range(mode.first_hazard, mode.last_hazard):
        hazard = stepper.hazards[index]
        if hazard.law >= 0:
            room = min(room, _law_room(stepper, hazard, substep))
        elif moves(stepper, hazard.slot):
            room = min(room, _rate_room(stepper, index, substep))
    for axis in range(stepper.axis_count):
        if moves(stepper, slope_slot(stepper, substep.start, axis)):
            room = min(room, _slope_room(stepper, axis, substep))
    for index in range(mode.first_watch, mode.last_watch):
        if stepper.guards[stepper.watches[index].guard].axis < 0:
            room = min(room, _watch_room(stepper, stepper.watches[index], substep))
    return room


@inlined
def longest_partial_substep(stepper: Stepper, substep: Substep) -> float:
    """Infinite unless the rates at its start are fast beside the step."""
    mode, rate = stepper.modes[substep.start.mode], 0.0
    if substep.length == substep.start.remaining and mode.last_watch == mode.first_watch:
        return math.inf
    for index in range(mode.first_hazard, mode.last_hazard):
        if stepper.hazards[index].law < 0:
            rate += value(stepper, stepper.hazards[index].slot, substep.start, substep.time)
    if not STEEP_EXPOSURE * _MOST_GROWTH < rate * stepper.step < math.inf:
        return math.inf
    return max((4 * stepper.skew + math.sqrt(stepper.negligible / substep.start.mass)) / rate, 1e-12 * substep.time)


@inlined
def moves(stepper: Stepper, slot: int) -> bool:
    return stepper.slots[slot].end > stepper.slots[slot].start


@routine
def enclose_path(stepper: Stepper, substep: Substep) -> None:
    """A cubic keeps within its Bézier points, and so does its derivative."""
    for axis in range(stepper.axis_count):
        start, end, along = substep.start.along[axis], substep.end.along[axis], stepper.path[axis]
        first = middle = last = start.pace * substep.length
        if moves(stepper, slope_slot(stepper, substep.start, axis)):
            last = end.pace * substep.length
            middle = 3 * (end.centre - start.centre) - first - last
        points = start.centre, start.centre + first / 3, end.centre - last / 3, end.centre
        along.low, along.high = min(points), max(points)
        along.least_change, along.most_change = min(first, middle, last), max(first, middle, last)
    clock, end_time = stepper.path[stepper.axis_count], substep.time + substep.length
    clock.low = substep.time * (1 + _ROUNDING)
    clock.high = max(end_time * (1 - _ROUNDING), clock.low)
    clock.least_change = clock.most_change = substep.length


@inlined
def _room(doubt: float, allowed: float) -> float:
    """Doubt falls with about the cube of the length."""
    if doubt * _MOST_GROWTH**3 <= allowed:
        return _MOST_GROWTH
    return max(math.pow(allowed / doubt, 1 / 3), 0.01) if doubt < math.inf and allowed > 0 else 0.01


@inlined
def _rate_room(stepper: Stepper, index: int, substep: Substep) -> float:
    slot, mass, moved = stepper.hazards[index].slot, substep.start.mass, stepper.moved[index]
    found = enclose(stepper, slot)
    # Doubt is weighed against all that has left this way, so that rare failures keep their digits.
    slight = _NO_EXPOSURE + stepper.negligible * min(moved, 1.0) / mass
    least = min(max(found.low, 0.0) * substep.length, 1e300)
    room = _room(
        bulge(found) * substep.length, slight + stepper.doubt * (least + moved * substep.length / stepper.time)
    )
    # Jumps are timed, and shared between hazards, as if each were even along the substep.
    skew = (found.high - found.low) * substep.length / 8
    room = min(room, _room(skew, stepper.skew + stepper.doubt * least / 64 + stepper.negligible / mass))
    if room < 1:
        place_on_path(stepper, stepper.probe, substep, 0.5)
        is_pole = found.high == math.inf and substep.length < _ROUNDING * stepper.time
        # No bound holds at a pole, so the substep that touches one is shortened until it shows next to nothing.
        if (
            is_pole
            and checked(stepper, slot, stepper.probe, substep.time + substep.length / 2) * substep.length < slight / 16
        ):
            return 1.0
    return room


@inlined
def _law_room(stepper: Stepper, hazard: Hazard, substep: Substep) -> float:
    """A law's exposure is exact, so it need only be even, and only where refining the step would not show that."""
    clock, allowed = substep.start.along[hazard.axis].centre, stepper.skew + stepper.negligible / substep.start.mass
    at_end = clock_hazard(stepper, hazard.law, clock + substep.start.remaining)
    first = clock_hazard(stepper, hazard.law, clock) if at_end > STEEP_EXPOSURE else at_end
    if not at_end - first > STEEP_EXPOSURE or first >= CERTAIN or substep.length < 1e-9 * clock + 1e-200:
        return _MOST_GROWTH
    last = clock_hazard(stepper, hazard.law, clock + substep.length)
    skew = abs(clock_hazard(stepper, hazard.law, clock + substep.length / 2) - (first + last) / 2)
    if skew <= allowed:
        return _room(skew, allowed)
    stepper.has_steep_law = 1
    stepper.has_entry_peak |= stepper.generation > 0
    return min(max(_room(skew, allowed), 0.25), 0.7)


@inlined
def _slope_room(stepper: Stepper, axis: int, substep: Substep) -> float:
    start, width = substep.start.along[axis].centre, stepper.axes[axis].width
    size = abs(substep.end.along[axis].centre - start) + 0.01 * min(width, abs(start)) + 1e-9 * min(width, 1.0)
    return _room(
        bulge(enclose(stepper, slope_slot(stepper, substep.start, axis))) * substep.length, stepper.doubt * size
    )


@inlined
def _watch_room(stepper: Stepper, watch: Watch, substep: Substep) -> float:
    """The gap must keep its sign, or move one way, or be too straight to cross and return by more than a trace."""
    guard = stepper.guards[watch.guard]
    left, right = enclose(stepper, guard.left), enclose(stepper, guard.right)
    least, most = left.least_change - right.most_change, left.most_change - right.least_change
    is_clear = left.low >= right.high if watch.side > 0 else left.high <= right.low
    if is_clear or least >= 0 or most <= 0 or substep.length < _ROUNDING**2 * stepper.time:
        return _MOST_GROWTH
    before = watch.side * gap(stepper, guard, substep.start, substep.time)[0]
    after = watch.side * gap(stepper, guard, substep.end, substep.time + substep.length)[0]
    sag = min((most - least) / 4, left.high - left.low + right.high - right.low)
    size = min(max(abs(left.low), abs(left.high)), max(abs(right.low), abs(right.high)))
    if math.isnan(before + after):
        return _MOST_GROWTH
    return max(_room(sag, max(min(before, after), 0.0) + 1e-4 * stepper.doubt * size), 0.25)
