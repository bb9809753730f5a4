"""The numba kernel that takes a parcel through one leg: part of it jumps, part meets a guard, and the rest goes on."""

import math

from wearline.solvers.finite_volume import layout
from wearline.solvers.finite_volume.boxes import REACH, copy, gap, half_width, push, trim
from wearline.solvers.finite_volume.flow import (
    Leg,
    find_crossing,
    find_dip,
    integrate,
    only_approaches,
    place_on_path,
    read_pace,
)
from wearline.solvers.finite_volume.interpreter import fault
from wearline.solvers.finite_volume.jumps import jump
from wearline.solvers.finite_volume.layout import March, Parcel, Watch
from wearline.solvers.finite_volume.proofs import headroom, longest_partial_leg
from wearline.solvers.native.calls import inlined, routine

NO_SHARE = 1e-9
_MAX_LEGS = 20_000
_WORK_PER_LEG = 12
# A gap that would close by less than this many times its slack in all the time so far may be closed by error alone.
_GRAZING_SLACKS = 1e5
_MOST_GRAZING = 1e-4


@routine
def take_leg(march: March) -> None:
    """Replace the parcel on top of the stack with its parts, each bound for a junction, another leg, or its cell."""
    # Those who go on keep the parcel's place beneath all the others, so that further legs do not pile up.
    survivor = march.stack[march.top - 1]
    march.work += _WORK_PER_LEG
    copy(march, march.start, survivor)
    copy(march, march.end, march.start)
    if march.start.visits > _MAX_LEGS or march.top > march.highest_top:
        march.status = layout.STALLED
    leg, handled = _move(march), 0
    # Those who jump start again together, at their mean time. That is fair only in a leg that runs to the step's end.
    longest = longest_partial_leg(march, leg)
    if leg.length > longest and _is_partial(march, leg):
        march.start.leg = longest
        leg = _move(march)
    while march.status == layout.RUNNING:
        chosen, beyond, speed = _next_watch(march, leg, handled)
        if chosen < 0:
            copy(march, survivor, leg.end)
            _survive(march, survivor, leg, 1.0)
            survivor.junction = layout.MOVING if survivor.remaining > 0 else layout.ARRIVED
            survivor.visits += 1
            return
        _cross(march, march.watches[chosen], leg, beyond, speed)
        if beyond == 1:
            survivor.mass, survivor.junction = 0.0, layout.ARRIVED
            return
        handled |= 1 << (chosen - march.modes[leg.start.mode].first_watch)


@inlined
def _is_partial(march: March, leg: Leg) -> bool:
    chosen, _, _ = _next_watch(march, leg, 0)
    return leg.length < leg.start.remaining or chosen >= 0


@routine
def _move(march: March) -> Leg:
    """Fill in the end of the leg. It is cut short where it could hide a peak, or a crossing and a return."""
    start, end = march.start, march.end
    mode, time, length = march.modes[start.mode], start.time, min(start.remaining, start.leg)
    for attempt in range(2):
        length = _advance(march, time, length)
        dip = 1.0
        for index in range(mode.first_watch, mode.last_watch if attempt == 0 else 0):
            if march.guards[march.watches[index].guard].axis < 0 or not mode.is_straight:
                dip = min(dip, find_dip(march, march.watches[index], Leg(start, end, time, length)))
        if dip == 1:
            break
        length *= dip
    return Leg(start, end, time, length)


@inlined
def _advance(march: March, time: float, length: float) -> float:
    """Go as far, up to `length`, as can be proved."""
    start, end = march.start, march.end
    mode = march.modes[start.mode]
    while march.status == layout.RUNNING:
        if mode.is_straight:
            end.leg = math.inf
            for axis in range(march.axis_count):
                end.along[axis].centre = start.along[axis].centre + start.along[axis].pace * length
        else:
            length = integrate(march, time, length)
        if not mode.may_bend:
            break
        room = headroom(march, Leg(start, end, time, length))
        if room >= 1:
            end.leg = min(end.leg, length * max(0.85 * room, 1.0))
            break
        length *= 0.85 * room
        if length < 1e-305:
            march.status = layout.STALLED
    return length


@routine
def _next_watch(march: March, leg: Leg, handled: int) -> tuple[int, float, float]:
    """The watch that the box meets first, the share of it that gets past, and the speed at which the gap closes."""
    mode = march.modes[leg.start.mode]
    chosen, earliest, chosen_share, speed = -1, math.inf, 0.0, 1.0
    for index in range(mode.first_watch, mode.last_watch):
        watch = march.watches[index]
        guard = march.guards[watch.guard]
        before = watch.side * gap(march, guard, leg.start, leg.time)[0]
        after, slack = gap(march, guard, leg.end, leg.time + leg.length)
        closed = before - watch.side * after
        if math.isnan(before):
            fault(march, guard.left, before, leg.time)
        if not closed > 0 or handled >> (index - mode.first_watch) & 1:
            continue
        # Reaching the boundary, to rounding, makes a guard hold and does not make it cease to.
        is_grazing = before > slack and closed * march.time < _GRAZING_SLACKS * slack * leg.length
        slack += guard.reach * closed
        margin, width = watch.side * (after - slack), half_width(march, guard, leg.end, leg.time + leg.length)
        share = 0.5 - margin / (2 * width) if width > slack else 1.0 if margin <= 0 else 0.0
        if not share > NO_SHARE:
            continue
        if guard.axis >= 0 and not mode.is_straight and before > 0 and only_approaches(march, watch, leg):
            _hold_back(march, watch, leg, before)
        elif before / closed < earliest:
            if is_grazing and (guard.axis < 0 or not mode.is_straight):
                march.grazing += share * leg.start.mass
                march.status = layout.GRAZING if march.grazing > _MOST_GRAZING else march.status
            chosen, earliest, speed = index, before / closed, closed / leg.length
            chosen_share = share if share < 1 - NO_SHARE else 1.0
    return chosen, chosen_share, speed


@inlined
def _hold_back(march: March, watch: Watch, leg: Leg, before: float) -> None:
    """Keep the end of the leg clear of a guard that only rounding, or the integrator's error, would take it to."""
    guard = march.guards[watch.guard]
    after, slack = gap(march, guard, leg.end, leg.time + leg.length)
    extent, clear = leg.end.along[guard.axis], max(watch.side * after, 4 * slack, 1e-6 * before, 1e-280)
    extent.centre = march.registers[march.slots[guard.right].result] + watch.side * guard.sign * clear
    extent.variance = min(extent.variance, (clear / REACH) ** 2)


@inlined
def _cross(march: March, watch: Watch, whole: Leg, beyond: float, speed: float) -> None:
    """Take the share `beyond`, which leads the way, off both ends of the leg, and carry it as far as the guard."""
    guard = march.guards[watch.guard]
    width = beyond * half_width(march, guard, whole.end, whole.time + whole.length)
    leg = Leg(march.part_start, march.part_end, whole.time, whole.length)
    _peel(march, leg.start, whole.start, beyond, watch.side)
    _peel(march, leg.end, whole.end, beyond, watch.side)
    share = find_crossing(march, watch, leg)
    crosser = push(march, leg.end)
    _survive(march, crosser, leg, share)
    place_on_path(march, crosser, leg, share)
    if guard.axis >= 0:
        crosser.along[guard.axis].centre = march.registers[march.slots[guard.right].result]
    read_pace(march, crosser, leg.time + share * leg.length)
    crosser.junction, crosser.visits = watch.junction, 0
    # Its width across the guard becomes a spread in the time of crossing.
    half_time = min(width / speed, (march.time - march.step_start) / 2)
    crosser.timing = half_time * half_time / 3
    for axis in range(march.axis_count):
        parallel = max(1 - march.axes[axis].lean * march.axes[axis].lean, 0.0)
        crosser.along[axis].variance *= parallel
        crosser.along[axis].pace *= parallel


@routine
def _peel(march: March, part: Parcel, whole: Parcel, share: float, side: float) -> None:
    copy(march, part, whole)
    cut = share if side > 0 else 1 - share
    trim(march, part if side > 0 else whole, 0.0, cut)
    trim(march, whole if side > 0 else part, cut, 1.0)


@routine
def _survive(march: March, survivor: Parcel, leg: Leg, share: float) -> None:
    """Leave in `survivor` those who last `share` of the leg, and push those who jump."""
    survivor.mass = jump(march, leg, share)
    survivor.remaining, survivor.time = leg.start.remaining - share * leg.length, leg.time + share * leg.length
    if survivor.remaining < 1e-15 * leg.start.remaining:
        survivor.remaining, survivor.time = 0.0, march.time
