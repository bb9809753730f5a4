"""The numba kernels that keep elements apart, and whole, within a peak of hazard narrower than a cell or a step.

Merging or cutting elements moves their centres, which would skip a part of such a peak or pass it twice.
"""

import math

import numpy as np

from wearline.native.calls import inlined, routine
from wearline.solvers.finite_volume.kernel.boxes import REACH
from wearline.solvers.finite_volume.kernel.enclosures import enclose
from wearline.solvers.finite_volume.kernel.flow import Substep, place_on_path, slope_slot
from wearline.solvers.finite_volume.kernel.interpreter import CERTAIN, clock_hazard, value
from wearline.solvers.finite_volume.kernel.layout import UNRESOLVED, Element, Stepper
from wearline.solvers.finite_volume.kernel.proofs import STEEP_EXPOSURE, enclose_path, moves

_NOTABLE_MASS, _MOST_CELLS_CROSSED = 1e-3, 300


@routine
def place_in_peaks(stepper: Stepper, element: Element) -> float:
    """A number that elements share if they are about to meet the same part of each peak; 0 if they meet none."""
    mode, ahead, place = stepper.modes[element.mode], stepper.part_end, 0.0
    length = element.remaining or stepper.step
    for axis in range(stepper.axis_count):
        extent = element.along[axis]
        ahead.along[axis].centre, ahead.along[axis].pace = extent.centre + extent.pace * length, extent.pace
    for index in range(mode.first_hazard, mode.last_hazard):
        hazard = stepper.hazards[index]
        if hazard.law >= 0 and stepper.has_steep_law:
            past = min(clock_hazard(stepper, hazard.law, element.along[hazard.axis].centre), CERTAIN)
            if clock_hazard(stepper, hazard.law, ahead.along[hazard.axis].centre) - past > STEEP_EXPOSURE:
                place = _joined(place, past / (8 * stepper.skew))
        elif moves(stepper, hazard.slot):
            place = _place_by_rate(stepper, hazard.slot, Substep(element, ahead, element.time, length), place)
        elif hazard.law < 0 and element.remaining > 0 and _has_curved_guard(stepper, element):
            place = _place_on_plateau(stepper, value(stepper, hazard.slot, element, element.time), element.time, place)
    return place


@routine
def is_across_peak(stepper: Stepper, element: Element) -> bool:
    """Whether the sides of the box have met much more or less hazard than its centre, which stood for them all."""
    mode, passing = stepper.modes[element.mode], 0.0
    for axis in range(stepper.axis_count):
        extent, along = element.along[axis], stepper.path[axis]
        reach = REACH * math.sqrt(extent.variance)
        along.low, along.high = extent.centre - reach, extent.centre + reach
        passing = max(passing, min(reach / abs(extent.pace), stepper.step)) if extent.pace != 0 else passing
    _stop_clock(stepper, element.time)
    for index in range(mode.first_hazard, mode.last_hazard if passing > 0 else 0):
        if moves(stepper, stepper.hazards[index].slot):
            found = enclose(stepper, stepper.hazards[index].slot)
            if (found.high - found.low) * passing > stepper.doubt / 4:
                return True
    return False


@routine
def note_steep_slope(stepper: Stepper, substep: Substep) -> None:
    """A box cannot follow a slope that would cross many cells within the spread of the element's own time."""
    start, spread, pace = substep.start, math.sqrt(substep.start.timing), 0.0
    for axis in range(stepper.axis_count):
        extent = start.along[axis]
        if moves(stepper, slope_slot(stepper, start, axis)):
            pace = max(pace, max(abs(extent.pace), abs(substep.end.along[axis].pace)) / stepper.axes[axis].width)
        elif extent.pace != 0:
            spread = max(spread, math.sqrt(extent.variance) / abs(extent.pace))
    if pace * spread > _MOST_CELLS_CROSSED:
        stepper.unresolved += start.mass
        stepper.status = UNRESOLVED if stepper.unresolved > _NOTABLE_MASS else stepper.status


@routine
def note_runaway(stepper: Stepper, substep: Substep) -> None:
    """A level that multiplies spreads over orders of magnitude, which a box deep inside one cell cannot hold."""
    start, probe = substep.start, stepper.probe
    for axis in range(stepper.axis_count if start.mass > _NOTABLE_MASS else 0):
        extent, slot = start.along[axis], slope_slot(stepper, start, axis)
        reach = REACH * math.sqrt(extent.variance)
        if moves(stepper, slot) and 0.3 * abs(extent.centre) < reach < 1e-3 * stepper.axes[axis].width < 1e50:
            place_on_path(stepper, probe, substep, 0.0)
            probe.along[axis].centre += math.copysign(reach, extent.centre)
            growth = (value(stepper, slot, probe, substep.time) - extent.pace) / math.copysign(reach, extent.centre)
            if growth * stepper.times[stepper.time_count - 1] > 5:
                stepper.status = UNRESOLVED


@inlined
def _place_by_rate(stepper: Stepper, slot: int, substep: Substep, place: float) -> float:
    enclose_path(stepper, substep)
    # Between steps all elements have the same time, so a peak in `t` parts none.
    passed = substep.start.remaining
    if passed == 0:
        _stop_clock(stepper, substep.time)
    found = enclose(stepper, slot)
    top, spread = found.high, found.high - found.low
    place_on_path(stepper, stepper.probe, substep, 0.5)
    middle = value(stepper, slot, stepper.probe, substep.time + passed / 2)
    falls = top > 2 * middle and top > 2 * value(stepper, slot, substep.end, substep.time + passed)
    if not (falls or top > 100 * middle or spread * stepper.step > 8 * top * substep.length):
        return place
    if falls and substep.start.timing > 1e-3 * stepper.step * stepper.step:
        stepper.has_entry_peak = 1
    # The rate tells the place on a flank, its slope that near the top, and the bound whether the top is still to come.
    rate = value(stepper, slot, substep.start, substep.time)
    for axis in range(stepper.axis_count):
        stepper.path[axis].low = stepper.path[axis].high = substep.start.along[axis].centre
    stepper.path[stepper.axis_count].high = stepper.path[stepper.axis_count].low
    slope = (
        enclose(stepper, slot).most_change / substep.length / rate / rate if rate * stepper.step > stepper.skew else 0.0
    )
    width = 32 * stepper.skew
    if passed > 0 and abs(slope) < 1:
        place = _place_on_plateau(stepper, rate, substep.time, place)
    place = _joined(place, math.asinh(slope) / width if abs(slope) < 100 else 0.0)
    return _joined(_joined(place, _size(rate * stepper.step) / width), _size(top * stepper.step) / width)


@inlined
def _place_on_plateau(stepper: Stepper, rate: float, time: float, place: float) -> float:
    """Where a fast rate is level, only the time tells how much of it is left."""
    return _joined(place, time * rate / (4 * stepper.skew)) if rate * stepper.step > STEEP_EXPOSURE else place


@inlined
def _has_curved_guard(stepper: Stepper, element: Element) -> bool:
    mode, is_curved = stepper.modes[element.mode], False
    for index in range(mode.first_watch, mode.last_watch):
        is_curved |= stepper.guards[stepper.watches[index].guard].axis < 0
    return is_curved


@inlined
def _stop_clock(stepper: Stepper, time: float) -> None:
    clock = stepper.path[stepper.axis_count]
    clock.low = clock.high = time
    clock.least_change = clock.most_change = 0.0


@inlined
def _size(exposure: float) -> float:
    return math.log1p(min(1e6 * exposure, 1e300)) if exposure > 0 else 0.0


@inlined
def _joined(place: float, position: float) -> float:
    """Multiples of π keep different lists of whole numbers apart."""
    return place * math.pi + float(np.floor(position))
