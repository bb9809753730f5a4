"""The numba kernel that takes a parcel through one leg: part of it jumps, part meets a guard, and the rest goes on."""

import math

from wearline.solvers.finite_volume import layout
from wearline.solvers.finite_volume.boxes import gap, half_width, trim
from wearline.solvers.finite_volume.flow import find_crossing, find_dip, integrate, place_on_path, read_pace
from wearline.solvers.finite_volume.interpreter import CERTAIN, checked, cumulative_hazard, fault
from wearline.solvers.finite_volume.layout import Bench, Plan, Record, Tape, inlined

_GAUSS_OFFSET = math.sqrt(3) / 6
_NO_SHARE = 1e-9
# No jump is followed with less mass than this.
LIGHTEST = 1e-30
_MAX_LEGS = 20_000


@inlined
def take_leg(plan: Plan, tape: Tape, bench: Bench, run: Record, mesh: Record, grid: Record) -> None:
    """Replace the parcel on top of the stack with its parts, each bound for a node, another leg, or its cell."""
    scratch = bench.scratch
    run.top -= 1
    scratch[layout.START] = scratch[layout.END] = bench.stack[run.top]
    start, end = scratch[layout.START], scratch[layout.END]
    mode, time = plan.modes[start.mode], run.time - start.remaining
    leg = _move(plan, tape, bench, run, mesh, grid, time)
    if start.visits > _MAX_LEGS:
        run.status = layout.STALLED
    handled, left = 0, 1.0
    while left > 0 and run.status == layout.RUNNING:
        chosen, beyond, speed = _next_watch(plan, tape, bench, run, mesh, handled, (time, leg))
        part_start, part_end, share, width = start, end, 1.0, 0.0
        if chosen >= 0:
            handled |= 1 << (chosen - mode.first_watch)
            watch = plan.watches[chosen]
            guard, side = plan.guards[watch.guard], -1.0 if watch.holds else 1.0
            width = beyond * half_width(tape, guard, end, time + leg, mesh.axes, scratch[layout.LEAN])
            if beyond < 1:
                part_start, part_end = _peel(bench, beyond, side, mesh.axes)
            ends = (part_start, part_end, scratch[layout.PROBE], scratch[layout.SLOPE_SUM])
            share = find_crossing(tape, guard, side, ends, (time, leg), mesh.axes)
        left = 1 - beyond if chosen >= 0 else 0.0

        # The survivors go beneath those who jump, which keeps the stack short.
        bench.stack[run.top] = part_end
        survivor = bench.stack[run.top]
        run.top += 1
        survivor.mass = _jump(plan, tape, bench, run, mesh, (part_start, part_end), (time, leg), share)
        survivor.remaining = start.remaining - share * leg
        if survivor.remaining < 1e-12 * start.remaining:
            survivor.remaining = 0.0
        if chosen < 0:
            survivor.node = layout.MOVING if survivor.remaining > 0 else layout.ARRIVED
            survivor.visits += 1
            continue
        place_on_path(survivor, part_start, part_end, leg, share, mesh.axes)
        read_pace(tape, run, mode, survivor, time + share * leg, mesh.axes)
        survivor.node, survivor.visits = plan.watches[chosen].node, 0
        # Its width across the guard becomes a spread in the time of crossing.
        survivor.timing = min((width / speed) ** 2 / 3, (run.time - run.step_start) ** 2 / 12)
        for axis in range(mesh.axes):
            along = max(1 - scratch[layout.LEAN].x[axis] ** 2, 0.0)
            survivor.spread[axis] = along * ((1 - share) * part_start.spread[axis] + share * part_end.spread[axis])
            survivor.pace[axis] *= along


@inlined
def _move(plan: Plan, tape: Tape, bench: Bench, run: Record, mesh: Record, grid: Record, time: float) -> float:
    """Fill in the end of the leg, and return its length."""
    scratch = bench.scratch
    start, end = scratch[layout.START], scratch[layout.END]
    ends = (start, end, scratch[layout.PROBE], scratch[layout.SLOPE_SUM])
    mode, leg = plan.modes[start.mode], start.remaining
    for attempt in range(2):
        if mode.is_straight:
            for axis in range(mesh.axes):
                end.x[axis] = start.x[axis] + start.pace[axis] * leg
        else:
            leg = integrate(tape, run, mesh, grid, mode, ends, time, min(leg, start.leg))
            run.work += 3
        dip = 1.0
        for index in range(mode.first_watch, mode.last_watch if attempt == 0 else 0):
            watch = plan.watches[index]
            guard = plan.guards[watch.guard]
            if guard.axis < 0 or not mode.is_straight:
                dip = min(dip, find_dip(tape, guard, -1.0 if watch.holds else 1.0, ends, (time, leg), mesh.axes))
        if dip == 1:
            break
        leg *= dip
    return float(leg)


@inlined
def _next_watch(
    plan: Plan, tape: Tape, bench: Bench, run: Record, mesh: Record, handled: int, span: tuple[float, float]
) -> tuple[int, float, float]:
    """The guard that the box meets first, the share of it that gets past, and the speed at which the gap closes."""
    start, end, (time, leg) = bench.scratch[layout.START], bench.scratch[layout.END], span
    mode = plan.modes[start.mode]
    chosen, earliest, chosen_share, speed = -1, math.inf, 0.0, 1.0
    for index in range(mode.first_watch, mode.last_watch):
        watch = plan.watches[index]
        guard, side = plan.guards[watch.guard], -1.0 if watch.holds else 1.0
        before, (after, slack) = side * gap(tape, guard, start, time)[0], gap(tape, guard, end, time + leg)
        closed = before - side * after
        if math.isnan(before):
            fault(run, guard.left, before, time)
        if not closed > 0 or handled >> (index - mode.first_watch) & 1:
            continue
        # Reaching the boundary, to rounding, makes a guard hold and does not make it cease to.
        slack += 1e-9 * closed
        margin = side * (after - slack)
        width = half_width(tape, guard, end, time + leg, mesh.axes, bench.scratch[layout.LEAN])
        share = 0.5 - margin / (2 * width) if width > slack else 1.0 if margin <= 0 else 0.0
        if share > _NO_SHARE and before / closed < earliest:
            chosen, earliest, speed = index, before / closed, closed / leg
            chosen_share = share if share < 1 - _NO_SHARE else 1.0
    return chosen, chosen_share, speed


@inlined
def _peel(bench: Bench, share: float, side: float, axes: int) -> tuple[Record, Record]:
    """Take from both ends of the leg the share of the box that leads the way to the guard."""
    scratch, cut = bench.scratch, share if side > 0 else 1 - share
    for whole, part in ((layout.START, layout.PART_START), (layout.END, layout.PART_END)):
        scratch[part] = scratch[whole]
        trim(scratch[part if side > 0 else whole], scratch[layout.LEAN], axes, 0.0, cut)
        trim(scratch[whole if side > 0 else part], scratch[layout.LEAN], axes, cut, 1.0)
    return scratch[layout.PART_START], scratch[layout.PART_END]


@inlined
def _jump(
    plan: Plan,
    tape: Tape,
    bench: Bench,
    run: Record,
    mesh: Record,
    ends: tuple[Record, Record],
    span: tuple[float, float],
    share: float,
) -> float:
    """Push those who jump within `share` of the leg, at the mean time of their jump. Returns the mass that stays."""
    (start, end), (time, leg) = ends, span
    mode, length = plan.modes[start.mode], share * leg
    exposure = _expose(plan, tape, bench, run, mesh, ends, span, share)
    is_whole = length == start.remaining
    variation = min(start.timing / (length * length), 1.0) if is_whole else 0.0
    leaving, when, timing = _first_jump(exposure, variation)
    if not start.mass * leaving > (mesh.negligible if run.generation > 1 else LIGHTEST):
        leaving = 0.0
    spent = start.mass * length * (1 - leaving * (1 - when))
    bench.totals[layout.TIME_SPENT] += spent
    if mode.is_down:
        bench.totals[layout.DOWN_TIME] += spent
    if leaving == 0:
        return float(start.mass)

    jumper = bench.scratch[layout.PROBE]
    bench.scratch[layout.PROBE] = start
    place_on_path(jumper, start, end, leg, when * share, mesh.axes)
    if not mode.is_straight:
        read_pace(tape, run, mode, jumper, time + when * length, mesh.axes)
        for axis in range(mesh.axes):
            jumper.spread[axis] += when * share * (end.spread[axis] - start.spread[axis])
    jumper.remaining, jumper.visits = start.remaining - when * length, 0
    jumper.timing = timing * length * length + (0.0 if is_whole else start.timing)
    for index in range(mode.first_hazard, mode.last_hazard):
        jumper.mass = start.mass * leaving * (bench.exposures[index - mode.first_hazard] / exposure)
        if jumper.mass > 0:
            jumper.node = plan.hazards[index].node
            bench.stack[run.top] = jumper
            run.top += 1
    return float(start.mass * (1 - leaving))


@inlined
def _expose(
    plan: Plan,
    tape: Tape,
    bench: Bench,
    run: Record,
    mesh: Record,
    ends: tuple[Record, Record],
    span: tuple[float, float],
    share: float,
) -> float:
    """Integrate each hazard over `share` of the leg into `exposures`, and return their sum."""
    (start, end), (time, leg) = ends, span
    mode, probe, length, total = plan.modes[start.mode], bench.scratch[layout.PROBE], share * leg, 0.0
    for index in range(mode.first_hazard, mode.last_hazard):
        hazard, exposure = plan.hazards[index], 0.0
        if hazard.law >= 0:
            law, clock = plan.laws[hazard.law], start.x[hazard.axis]
            first, second = tape.registers[tape.slots[law.first].result], tape.registers[tape.slots[law.second].result]
            # Two points across the box, since a hazard may be steep where its clock is near 0.
            deviation = math.sqrt(start.spread[hazard.axis])
            points = 2 if deviation > 0 else 1
            for point in range(points):
                at = clock + (2 * point - 1) * deviation
                before = cumulative_hazard(law.kind, first, second, at) if at > 0 and clock > 0 else 0.0
                exposure += (cumulative_hazard(law.kind, first, second, at + length) - before) / points
            exposure = max(exposure, 0.0) if exposure < CERTAIN else CERTAIN
            run.work += 1
        else:
            slot = tape.slots[hazard.slot]
            points = 2 if slot.end > slot.start else 1
            for point in range(points):
                at = share * (0.5 + (2 * point - 1) * _GAUSS_OFFSET)
                if points == 2:
                    place_on_path(probe, start, end, leg, at, mesh.axes)
                exposure += checked(tape, run, hazard.slot, probe, time + at * leg) * length / points
            run.work += points - 1
        bench.exposures[index - mode.first_hazard] = exposure
        total += exposure
    return total


@inlined
def _first_jump(exposure: float, variation: float) -> tuple[float, float, float]:
    """The chance of a jump, and the mean and variance of its time in units of the mean time available.

    `variation` is the squared coefficient of variation of the time available. If it is 0 the figures are exact.
    Otherwise survival is the Padé form 1 / (1 + z + bz²) with the right first two moments, which keeps runs of several
    jumps within a step accurate and never gives a negative mass, however fast the rates.
    """
    if variation < 1e-9 and exposure > 1e-3:
        leaving = -math.expm1(-exposure)
        when = 1 / exposure - (1 - leaving) / leaving
    else:
        bend = (1 - variation) / 2
        growth = exposure * (1 + bend * exposure)
        leaving, when = growth / (1 + growth), bend / (1 + bend * exposure)
    haste = exposure * exposure / 15
    timing = ((1 + variation) ** 3 / (4 * (3 - variation)) + variation * min(haste, 1e9)) / (1 + min(haste, 1e9))
    return leaving, when, timing
