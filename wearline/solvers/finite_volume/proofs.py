"""The numba kernels that prove a leg short enough: no peak of a rate or a slope, and no crossing, can hide in it.

Each check gives the factor by which the leg could be longer, which is below 1 if it fails.
"""

import math

from wearline.solvers.finite_volume.boxes import LIGHTEST, gap
from wearline.solvers.finite_volume.enclosures import bulge, enclose
from wearline.solvers.finite_volume.flow import Leg, place_on_path, slope_slot
from wearline.solvers.finite_volume.interpreter import CERTAIN, checked, clock_hazard, value
from wearline.solvers.finite_volume.layout import Hazard, March, Watch
from wearline.solvers.native.calls import inlined, routine

# A law with more exposure than this in one step is narrower than the step.
STEEP_EXPOSURE = 1.0
_MOST_GROWTH = 4.0
# An exposure that no figure can show.
_NO_EXPOSURE = 1e-12
# A leg of this share of the time is lost in its rounding. A step in `t` at either end of a leg lies outside it.
_ROUNDING = 1e-15


@routine
def headroom(march: March, leg: Leg) -> float:
    mode, room = march.modes[leg.start.mode], _MOST_GROWTH
    if not leg.start.mass > LIGHTEST:
        return room
    enclose_path(march, leg)
    for index in range(mode.first_hazard, mode.last_hazard):
        hazard = march.hazards[index]
        if hazard.law >= 0:
            room = min(room, _law_room(march, hazard, leg))
        elif moves(march, hazard.slot):
            room = min(room, _rate_room(march, index, leg))
    for axis in range(march.axis_count):
        if moves(march, slope_slot(march, leg.start, axis)):
            room = min(room, _slope_room(march, axis, leg))
    for index in range(mode.first_watch, mode.last_watch):
        if march.guards[march.watches[index].guard].axis < 0:
            room = min(room, _watch_room(march, march.watches[index], leg))
    return room


@inlined
def longest_partial_leg(march: March, leg: Leg) -> float:
    """Infinite unless the rates at its start are fast beside the step."""
    mode, rate = march.modes[leg.start.mode], 0.0
    if leg.length == leg.start.remaining and mode.last_watch == mode.first_watch:
        return math.inf
    for index in range(mode.first_hazard, mode.last_hazard):
        if march.hazards[index].law < 0:
            rate += value(march, march.hazards[index].slot, leg.start, leg.time)
    if not STEEP_EXPOSURE * _MOST_GROWTH < rate * march.step < math.inf:
        return math.inf
    return max((4 * march.skew + math.sqrt(march.negligible / leg.start.mass)) / rate, 1e-12 * leg.time)


@inlined
def moves(march: March, slot: int) -> bool:
    return march.slots[slot].end > march.slots[slot].start


@routine
def enclose_path(march: March, leg: Leg) -> None:
    """A cubic keeps within its Bézier points, and so does its derivative."""
    for axis in range(march.axis_count):
        start, end, along = leg.start.along[axis], leg.end.along[axis], march.path[axis]
        first = middle = last = start.pace * leg.length
        if moves(march, slope_slot(march, leg.start, axis)):
            last = end.pace * leg.length
            middle = 3 * (end.centre - start.centre) - first - last
        points = start.centre, start.centre + first / 3, end.centre - last / 3, end.centre
        along.low, along.high = min(points), max(points)
        along.least_change, along.most_change = min(first, middle, last), max(first, middle, last)
    clock, end_time = march.path[march.axis_count], leg.time + leg.length
    clock.low = leg.time * (1 + _ROUNDING)
    clock.high = max(end_time * (1 - _ROUNDING), clock.low)
    clock.least_change = clock.most_change = leg.length


@inlined
def _room(doubt: float, allowed: float) -> float:
    """Doubt falls with about the cube of the length."""
    if doubt * _MOST_GROWTH**3 <= allowed:
        return _MOST_GROWTH
    return max(math.pow(allowed / doubt, 1 / 3), 0.01) if doubt < math.inf and allowed > 0 else 0.01


@inlined
def _rate_room(march: March, index: int, leg: Leg) -> float:
    slot, mass, moved = march.hazards[index].slot, leg.start.mass, march.moved[index]
    found = enclose(march, slot)
    # Doubt is weighed against all that has left this way, so that rare failures keep their digits.
    slight = _NO_EXPOSURE + march.negligible * min(moved, 1.0) / mass
    least = min(max(found.low, 0.0) * leg.length, 1e300)
    room = _room(bulge(found) * leg.length, slight + march.doubt * (least + moved * leg.length / march.time))
    # Jumps are timed, and shared between hazards, as if each were even along the leg.
    skew = (found.high - found.low) * leg.length / 8
    room = min(room, _room(skew, march.skew + march.doubt * least / 64 + march.negligible / mass))
    if room < 1:
        place_on_path(march, march.probe, leg, 0.5)
        is_pole = found.high == math.inf and leg.length < _ROUNDING * march.time
        # No bound holds at a pole, so the leg that touches one is shortened until it shows next to nothing.
        if is_pole and checked(march, slot, march.probe, leg.time + leg.length / 2) * leg.length < slight / 16:
            return 1.0
    return room


@inlined
def _law_room(march: March, hazard: Hazard, leg: Leg) -> float:
    """A law's exposure is exact, so it need only be even, and only where refining the step would not show that."""
    clock, allowed = leg.start.along[hazard.axis].centre, march.skew + march.negligible / leg.start.mass
    at_end = clock_hazard(march, hazard.law, clock + leg.start.remaining)
    first = clock_hazard(march, hazard.law, clock) if at_end > STEEP_EXPOSURE else at_end
    if not at_end - first > STEEP_EXPOSURE or first >= CERTAIN or leg.length < 1e-9 * clock + 1e-200:
        return _MOST_GROWTH
    last = clock_hazard(march, hazard.law, clock + leg.length)
    skew = abs(clock_hazard(march, hazard.law, clock + leg.length / 2) - (first + last) / 2)
    if skew <= allowed:
        return _room(skew, allowed)
    march.has_steep_law = 1
    march.has_entry_peak |= march.generation > 0
    return min(max(_room(skew, allowed), 0.25), 0.7)


@inlined
def _slope_room(march: March, axis: int, leg: Leg) -> float:
    start, width = leg.start.along[axis].centre, march.axes[axis].width
    size = abs(leg.end.along[axis].centre - start) + 0.01 * min(width, abs(start)) + 1e-9 * min(width, 1.0)
    return _room(bulge(enclose(march, slope_slot(march, leg.start, axis))) * leg.length, march.doubt * size)


@inlined
def _watch_room(march: March, watch: Watch, leg: Leg) -> float:
    """The gap must keep its sign, or move one way, or be too straight to cross and return by more than a trace."""
    guard = march.guards[watch.guard]
    left, right = enclose(march, guard.left), enclose(march, guard.right)
    least, most = left.least_change - right.most_change, left.most_change - right.least_change
    is_clear = left.low >= right.high if watch.side > 0 else left.high <= right.low
    if is_clear or least >= 0 or most <= 0 or leg.length < _ROUNDING**2 * march.time:
        return _MOST_GROWTH
    before = watch.side * gap(march, guard, leg.start, leg.time)[0]
    after = watch.side * gap(march, guard, leg.end, leg.time + leg.length)[0]
    sag = min((most - least) / 4, left.high - left.low + right.high - right.low)
    size = min(max(abs(left.low), abs(left.high)), max(abs(right.low), abs(right.high)))
    if math.isnan(before + after):
        return _MOST_GROWTH
    return max(_room(sag, max(min(before, after), 0.0) + 1e-4 * march.doubt * size), 0.25)
