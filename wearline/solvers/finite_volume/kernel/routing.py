"""The numba kernels that take an element through the junctions of one instant."""

import math

from wearline.distributions.compiled.hazards import cumulative_hazard
from wearline.native.calls import inlined, routine
from wearline.solvers.finite_volume.kernel import layout
from wearline.solvers.finite_volume.kernel.boxes import LIGHTEST, gap, half_width, push, trim
from wearline.solvers.finite_volume.kernel.flow import read_pace
from wearline.solvers.finite_volume.kernel.interpreter import checked, fault
from wearline.solvers.finite_volume.kernel.layout import Element, Junction, Stepper
from wearline.solvers.finite_volume.kernel.substeps import NO_SHARE

_MAX_VISITS = 20_000


@routine
def visit_junction(stepper: Stepper) -> None:
    """Do what the junction of the element on top of the stack says. The element may split, or leave the stack."""
    element = stepper.stack[stepper.top - 1]
    junction, time = stepper.junctions[element.junction], element.time
    element.visits += 1
    stepper.work += 1
    if element.visits > _MAX_VISITS or stepper.top > stepper.highest_top:
        stepper.status, stepper.culprit, stepper.fault_time = layout.ENDLESS, element.junction, time
        return
    element.junction, kind = junction.then, junction.kind
    if kind == layout.REST:
        _come_to_rest(stepper, element, junction.subject, time)
    elif kind == layout.TEST:
        _test(stepper, element, junction, time)
    elif kind == layout.DAMAGE:
        _damage(stepper, element, junction)
    elif kind == layout.FIRST_FAILURE:
        _count_first_failure(stepper, element, time)
    elif kind == layout.DROP:
        stepper.top -= 1
    elif kind != layout.PASS:
        amount = checked(stepper, junction.slot, element, time)
        if kind == layout.COUNT:
            stepper.totals[junction.subject] += element.mass * amount
        elif kind == layout.SET:
            extent = element.along[junction.subject]
            extent.centre, extent.variance, extent.pace = amount, 0.0, 0.0
        elif kind != layout.CHECK:
            chance = amount if kind == layout.CHANCE else _exceeding(stepper, element, junction.subject, amount, time)
            _branch(stepper, element, chance, junction.other)


@inlined
def _come_to_rest(stepper: Stepper, element: Element, mode: int, time: float) -> None:
    """Those who changed pace early have parted from those who changed it late, which widens the box."""
    element.mode, element.junction, timing = mode, layout.ARRIVED, element.timing
    for axis in range(stepper.axis_count):
        stepper.axes[axis].last_pace = element.along[axis].pace
    read_pace(stepper, element, time)
    for index in range(stepper.modes[mode].first_watch, stepper.modes[mode].last_watch):
        watch = stepper.watches[index]
        guard = stepper.guards[watch.guard]
        if guard.axis >= 0 and watch.side * guard.sign * element.along[guard.axis].pace < 0:
            # They do not part for longer than it takes the first of them to meet a guard.
            change = element.along[guard.axis].pace - stepper.axes[guard.axis].last_pace
            room = gap(stepper, guard, element, time)[0] / change
            timing = room * room / 3 if room * room / 3 < timing else timing
    for axis in range(stepper.axis_count):
        extent = element.along[axis]
        change = extent.pace - stepper.axes[axis].last_pace
        extent.variance += change * change * timing
        if not stepper.modes[mode].live >> axis & 1:
            extent.centre = extent.variance = 0.0


@inlined
def _test(stepper: Stepper, element: Element, junction: Junction, time: float) -> None:
    guard = stepper.guards[junction.subject]
    found, slack = gap(stepper, guard, element, time)
    if math.isnan(found):
        fault(stepper, guard.left, found, time)
    width = half_width(stepper, guard, element, time)
    holding = 0.5 - found / (2 * width) if width > slack else 1.0 if found <= slack else 0.0
    if not holding > NO_SHARE:
        element.junction = junction.other
    elif holding < 1 - NO_SHARE:
        others = push(stepper, element)
        others.junction = junction.other
        trim(stepper, element, 0.0, holding)
        trim(stepper, others, holding, 1.0)


@inlined
def _count_first_failure(stepper: Stepper, element: Element, time: float) -> None:
    scale = min(stepper.time - stepper.step_start, 1e-3 * time)
    if element.timing > 1e-9 * scale * scale:
        stepper.totals[layout.GRADUAL_FAILURES] += element.mass
    else:
        stepper.totals[layout.SUDDEN_FAILURES] += element.mass
        stepper.totals[layout.SUDDEN_FAILURE_TIMES] += element.mass * time


@inlined
def _exceeding(stepper: Stepper, element: Element, law: int, limit: float, time: float) -> float:
    found = stepper.laws[law]
    first, second = checked(stepper, found.first, element, time), checked(stepper, found.second, element, time)
    return math.exp(-cumulative_hazard(found.kind, first, second, 0.0, limit))


@inlined
def _branch(stepper: Stepper, element: Element, chance: float, otherwise: int) -> None:
    if not element.mass > LIGHTEST:
        # This ends a ring of chances, such as renewals that may leave the component failed.
        element.mass, element.junction = 0.0, layout.ARRIVED
    elif not chance > 0:
        element.junction = otherwise
    elif chance < 1:
        others = push(stepper, element)
        others.mass, others.junction = element.mass * (1 - chance), otherwise
        element.mass *= chance


@inlined
def _damage(stepper: Stepper, element: Element, junction: Junction) -> None:
    pieces, first = stepper.cases[stepper.row].pieces, junction.slot * stepper.pieces_per_damage
    # The element itself takes the first piece, once the others have been copied from it.
    for index in range(stepper.pieces_per_damage - 1, -1, -1):
        piece = pieces[first + index]
        if piece.share > 0:
            damaged = push(stepper, element) if index else element
            damaged.mass *= piece.share
            damaged.along[junction.subject].centre += piece.mean
            damaged.along[junction.subject].variance += piece.variance
