"""The numba kernels that take a parcel through the junctions of one instant."""

import math

from wearline.solvers.finite_volume import layout
from wearline.solvers.finite_volume.boxes import LIGHTEST, gap, half_width, push, trim
from wearline.solvers.finite_volume.flow import read_pace
from wearline.solvers.finite_volume.interpreter import checked, cumulative_hazard, fault
from wearline.solvers.finite_volume.layout import Junction, March, Parcel
from wearline.solvers.finite_volume.legs import NO_SHARE
from wearline.solvers.native.calls import inlined, routine

_MAX_VISITS = 20_000


@routine
def visit_junction(march: March) -> None:
    """Do what the junction of the parcel on top of the stack says. The parcel may split, or leave the stack."""
    parcel = march.stack[march.top - 1]
    junction, time = march.junctions[parcel.junction], parcel.time
    parcel.visits += 1
    march.work += 1
    if parcel.visits > _MAX_VISITS or march.top > march.highest_top:
        march.status, march.culprit, march.fault_time = layout.ENDLESS, parcel.junction, time
        return
    parcel.junction, kind = junction.then, junction.kind
    if kind == layout.REST:
        _come_to_rest(march, parcel, junction.subject, time)
    elif kind == layout.TEST:
        _test(march, parcel, junction, time)
    elif kind == layout.DAMAGE:
        _damage(march, parcel, junction)
    elif kind == layout.FIRST_FAILURE:
        _count_first_failure(march, parcel, time)
    elif kind == layout.DROP:
        march.top -= 1
    elif kind != layout.PASS:
        amount = checked(march, junction.slot, parcel, time)
        if kind == layout.COUNT:
            march.totals[junction.subject] += parcel.mass * amount
        elif kind == layout.SET:
            extent = parcel.along[junction.subject]
            extent.centre, extent.variance, extent.pace = amount, 0.0, 0.0
        elif kind != layout.CHECK:
            chance = amount if kind == layout.CHANCE else _exceeding(march, parcel, junction.subject, amount, time)
            _branch(march, parcel, chance, junction.other)


@inlined
def _come_to_rest(march: March, parcel: Parcel, mode: int, time: float) -> None:
    """Those who changed pace early have parted from those who changed it late, which widens the box."""
    parcel.mode, parcel.junction, timing = mode, layout.ARRIVED, parcel.timing
    for axis in range(march.axis_count):
        march.axes[axis].last_pace = parcel.along[axis].pace
    read_pace(march, parcel, time)
    for index in range(march.modes[mode].first_watch, march.modes[mode].last_watch):
        watch = march.watches[index]
        guard = march.guards[watch.guard]
        if guard.axis >= 0 and watch.side * guard.sign * parcel.along[guard.axis].pace < 0:
            # They do not part for longer than it takes the first of them to meet a guard.
            change = parcel.along[guard.axis].pace - march.axes[guard.axis].last_pace
            room = gap(march, guard, parcel, time)[0] / change
            timing = room * room / 3 if room * room / 3 < timing else timing
    for axis in range(march.axis_count):
        extent = parcel.along[axis]
        change = extent.pace - march.axes[axis].last_pace
        extent.variance += change * change * timing
        if not march.modes[mode].live >> axis & 1:
            extent.centre = extent.variance = 0.0


@inlined
def _test(march: March, parcel: Parcel, junction: Junction, time: float) -> None:
    guard = march.guards[junction.subject]
    found, slack = gap(march, guard, parcel, time)
    if math.isnan(found):
        fault(march, guard.left, found, time)
    width = half_width(march, guard, parcel, time)
    holding = 0.5 - found / (2 * width) if width > slack else 1.0 if found <= slack else 0.0
    if not holding > NO_SHARE:
        parcel.junction = junction.other
    elif holding < 1 - NO_SHARE:
        others = push(march, parcel)
        others.junction = junction.other
        trim(march, parcel, 0.0, holding)
        trim(march, others, holding, 1.0)


@inlined
def _count_first_failure(march: March, parcel: Parcel, time: float) -> None:
    scale = min(march.time - march.step_start, 1e-3 * time)
    if parcel.timing > 1e-9 * scale * scale:
        march.totals[layout.GRADUAL_FAILURES] += parcel.mass
    else:
        march.totals[layout.SUDDEN_FAILURES] += parcel.mass
        march.totals[layout.SUDDEN_FAILURE_TIMES] += parcel.mass * time


@inlined
def _exceeding(march: March, parcel: Parcel, law: int, limit: float, time: float) -> float:
    found = march.laws[law]
    first, second = checked(march, found.first, parcel, time), checked(march, found.second, parcel, time)
    return math.exp(-cumulative_hazard(found.kind, first, second, limit))


@inlined
def _branch(march: March, parcel: Parcel, chance: float, otherwise: int) -> None:
    if not parcel.mass > LIGHTEST:
        # This ends a ring of chances, such as renewals that may leave the component failed.
        parcel.mass, parcel.junction = 0.0, layout.ARRIVED
    elif not chance > 0:
        parcel.junction = otherwise
    elif chance < 1:
        others = push(march, parcel)
        others.mass, others.junction = parcel.mass * (1 - chance), otherwise
        parcel.mass *= chance


@inlined
def _damage(march: March, parcel: Parcel, junction: Junction) -> None:
    pieces, first = march.cases[march.row].pieces, junction.slot * march.pieces_per_damage
    # The parcel itself takes the first piece, once the others have been copied from it.
    for index in range(march.pieces_per_damage - 1, -1, -1):
        piece = pieces[first + index]
        if piece.share > 0:
            damaged = push(march, parcel) if index else parcel
            damaged.mass *= piece.share
            damaged.along[junction.subject].centre += piece.mean
            damaged.along[junction.subject].variance += piece.variance
