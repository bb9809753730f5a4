"""Takes a mass element through one substep, in numba: part of it jumps, part meets a guard, and the rest goes on."""

import math

from wearline.native.calls import inlined, routine
from wearline.solvers.finite_volume.kernel import layout
from wearline.solvers.finite_volume.kernel.boxes import REACH, copy, gap, half_width, push, trim
from wearline.solvers.finite_volume.kernel.flow import (
    Substep,
    find_crossing,
    find_dip,
    integrate,
    only_approaches,
    place_on_path,
    read_pace,
)
from wearline.solvers.finite_volume.kernel.interpreter import fault
from wearline.solvers.finite_volume.kernel.jumps import jump
from wearline.solvers.finite_volume.kernel.layout import Element, Stepper, Watch
from wearline.solvers.finite_volume.kernel.peaks import note_runaway, note_steep_slope
from wearline.solvers.finite_volume.kernel.proofs import headroom, longest_partial_substep

NO_SHARE = 1e-9
_MAX_SUBSTEPS = 20_000
_WORK_PER_SUBSTEP = 12
# A gap that would close by less than this many times its slack in all the time so far may be closed by error alone.
_GRAZING_SLACKS = 1e5
_MOST_GRAZING = 1e-4


@routine
def take_substep(stepper: Stepper) -> None:
    """Replace the element on top of the stack with its parts, each bound for a junction, a substep or its cell."""
    # Those who go on keep the element's place beneath all the others, so that further substeps do not pile up.
    survivor = stepper.stack[stepper.top - 1]
    stepper.work += _WORK_PER_SUBSTEP
    copy(stepper, stepper.start, survivor)
    copy(stepper, stepper.end, stepper.start)
    if stepper.start.visits > _MAX_SUBSTEPS or stepper.top > stepper.highest_top:
        stepper.status = layout.STALLED
    substep, handled = _move(stepper), 0
    # Those who jump start again together, at their mean time. That is fair only in a substep that runs to the step's
    # end.
    longest = longest_partial_substep(stepper, substep)
    if substep.length > longest and _is_partial(stepper, substep):
        stepper.start.substep = longest
        substep = _move(stepper)
    while stepper.status == layout.RUNNING:
        chosen, beyond, speed = _next_watch(stepper, substep, handled)
        if chosen < 0:
            copy(stepper, survivor, substep.end)
            _survive(stepper, survivor, substep, 1.0)
            survivor.junction = layout.MOVING if survivor.remaining > 0 else layout.ARRIVED
            survivor.visits += 1
            return
        _cross(stepper, stepper.watches[chosen], substep, beyond, speed)
        if beyond == 1:
            survivor.mass, survivor.junction = 0.0, layout.ARRIVED
            return
        handled |= 1 << (chosen - stepper.modes[substep.start.mode].first_watch)


@inlined
def _is_partial(stepper: Stepper, substep: Substep) -> bool:
    chosen, _, _ = _next_watch(stepper, substep, 0)
    return substep.length < substep.start.remaining or chosen >= 0


@routine
def _move(stepper: Stepper) -> Substep:
    """Fill in the end of the substep. It is cut short where it could hide a peak, or a crossing and a return."""
    start, end = stepper.start, stepper.end
    mode, time, length = stepper.modes[start.mode], start.time, min(start.remaining, start.substep)
    for attempt in range(2):
        length = _advance(stepper, time, length)
        dip = 1.0
        for index in range(mode.first_watch, mode.last_watch if attempt == 0 else 0):
            if stepper.guards[stepper.watches[index].guard].axis < 0 or not mode.is_straight:
                dip = min(dip, find_dip(stepper, stepper.watches[index], Substep(start, end, time, length)))
        if dip == 1:
            break
        length *= dip
    return Substep(start, end, time, length)


@inlined
def _advance(stepper: Stepper, time: float, length: float) -> float:
    """Go as far, up to `length`, as can be proved."""
    start, end = stepper.start, stepper.end
    mode = stepper.modes[start.mode]
    while stepper.status == layout.RUNNING:
        if mode.is_straight:
            end.substep = math.inf
            for axis in range(stepper.axis_count):
                end.along[axis].centre = start.along[axis].centre + start.along[axis].pace * length
        else:
            length = integrate(stepper, time, length)
        if not mode.may_bend:
            break
        stepper.went_on |= int(stepper.generation > 0)
        room = headroom(stepper, Substep(start, end, time, length))
        if room >= 1:
            end.substep = min(end.substep, length * max(0.85 * room, 1.0))
            if not mode.is_straight:
                note_runaway(stepper, Substep(start, end, time, length))
                note_steep_slope(stepper, Substep(start, end, time, length))
            is_in_peak = length < 0.2 * start.remaining and start.mass > 1e-3
            stepper.met_peak |= int(is_in_peak)
            stepper.jumped_in_peak |= int(is_in_peak and stepper.generation > 0)
            break
        length *= 0.85 * room
        if length < 1e-305:
            stepper.status = layout.STALLED
    return length


@routine
def _next_watch(stepper: Stepper, substep: Substep, handled: int) -> tuple[int, float, float]:
    """The watch that the box meets first, the share of it that gets past, and the speed at which the gap closes."""
    mode = stepper.modes[substep.start.mode]
    chosen, earliest, chosen_share, speed = -1, math.inf, 0.0, 1.0
    for index in range(mode.first_watch, mode.last_watch):
        watch = stepper.watches[index]
        guard = stepper.guards[watch.guard]
        before = watch.side * gap(stepper, guard, substep.start, substep.time)[0]
        after, slack = gap(stepper, guard, substep.end, substep.time + substep.length)
        closed = before - watch.side * after
        if math.isnan(before):
            fault(stepper, guard.left, before, substep.time)
        if not closed > 0 or handled >> (index - mode.first_watch) & 1:
            continue
        # Reaching the boundary, to rounding, makes a guard hold and does not make it cease to.
        is_grazing = before > slack and closed * stepper.time < _GRAZING_SLACKS * slack * substep.length
        slack += guard.reach * closed
        margin, width = (
            watch.side * (after - slack),
            half_width(stepper, guard, substep.end, substep.time + substep.length),
        )
        share = 0.5 - margin / (2 * width) if width > slack else 1.0 if margin <= 0 else 0.0
        if not share > NO_SHARE:
            continue
        if guard.axis >= 0 and not mode.is_straight and before > 0 and only_approaches(stepper, watch, substep):
            _hold_back(stepper, watch, substep, before)
        elif before / closed < earliest:
            if is_grazing and (guard.axis < 0 or not mode.is_straight):
                stepper.grazing += share * substep.start.mass
                stepper.status = layout.GRAZING if stepper.grazing > _MOST_GRAZING else stepper.status
            chosen, earliest, speed = index, before / closed, closed / substep.length
            chosen_share = share if share < 1 - NO_SHARE else 1.0
    return chosen, chosen_share, speed


@inlined
def _hold_back(stepper: Stepper, watch: Watch, substep: Substep, before: float) -> None:
    """Keep the end of the substep clear of a guard that only rounding, or the integrator's error, would take it to."""
    guard = stepper.guards[watch.guard]
    after, slack = gap(stepper, guard, substep.end, substep.time + substep.length)
    extent, clear = substep.end.along[guard.axis], max(watch.side * after, 4 * slack, 1e-6 * before, 1e-280)
    extent.centre = stepper.registers[stepper.slots[guard.right].result] + watch.side * guard.sign * clear
    extent.variance = min(extent.variance, (clear / REACH) ** 2)


@inlined
def _cross(stepper: Stepper, watch: Watch, whole: Substep, beyond: float, speed: float) -> None:
    """Take the share `beyond`, which leads the way, off both ends of the substep, and carry it as far as the guard."""
    guard = stepper.guards[watch.guard]
    width = beyond * half_width(stepper, guard, whole.end, whole.time + whole.length)
    substep = Substep(stepper.part_start, stepper.part_end, whole.time, whole.length)
    _peel(stepper, substep.start, whole.start, beyond, watch.side)
    _peel(stepper, substep.end, whole.end, beyond, watch.side)
    share = find_crossing(stepper, watch, substep)
    crosser = push(stepper, substep.end)
    _survive(stepper, crosser, substep, share)
    place_on_path(stepper, crosser, substep, share)
    if guard.axis >= 0:
        crosser.along[guard.axis].centre = stepper.registers[stepper.slots[guard.right].result]
    read_pace(stepper, crosser, substep.time + share * substep.length)
    crosser.junction, crosser.visits = watch.junction, 0
    # Its width across the guard becomes a spread in the time of crossing.
    half_time = min(width / speed, (stepper.time - stepper.step_start) / 2)
    crosser.timing = half_time * half_time / 3
    for axis in range(stepper.axis_count):
        parallel = max(1 - stepper.axes[axis].lean * stepper.axes[axis].lean, 0.0)
        crosser.along[axis].variance *= parallel
        crosser.along[axis].pace *= parallel


@routine
def _peel(stepper: Stepper, part: Element, whole: Element, share: float, side: float) -> None:
    copy(stepper, part, whole)
    cut = share if side > 0 else 1 - share
    trim(stepper, part if side > 0 else whole, 0.0, cut)
    trim(stepper, whole if side > 0 else part, cut, 1.0)


@routine
def _survive(stepper: Stepper, survivor: Element, substep: Substep, share: float) -> None:
    """Leave in `survivor` those who last `share` of the substep, and push those who jump."""
    survivor.mass = jump(stepper, substep, share)
    survivor.remaining, survivor.time = (
        substep.start.remaining - share * substep.length,
        substep.time + share * substep.length,
    )
    if survivor.remaining < 1e-15 * substep.start.remaining:
        survivor.remaining, survivor.time = 0.0, stepper.time
