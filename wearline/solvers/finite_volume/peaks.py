"""The numba kernels that keep parcels apart, and whole, within a peak of hazard narrower than a cell or a step.

Merging or cutting parcels moves their centres, which would skip a part of such a peak or pass it twice.
"""

import math

import numpy as np

from wearline.solvers.finite_volume.boxes import REACH
from wearline.solvers.finite_volume.enclosures import enclose
from wearline.solvers.finite_volume.flow import Leg, place_on_path
from wearline.solvers.finite_volume.interpreter import CERTAIN, clock_hazard, value
from wearline.solvers.finite_volume.layout import March, Parcel
from wearline.solvers.finite_volume.proofs import STEEP_EXPOSURE, enclose_path, moves
from wearline.solvers.native.calls import inlined, routine


@routine
def place_in_peaks(march: March, parcel: Parcel) -> float:
    """A number that parcels share if they are about to meet the same part of each peak; 0 if they meet none."""
    mode, ahead, place = march.modes[parcel.mode], march.part_end, 0.0
    length = parcel.remaining or march.step
    for axis in range(march.axis_count):
        extent = parcel.along[axis]
        ahead.along[axis].centre, ahead.along[axis].pace = extent.centre + extent.pace * length, extent.pace
    for index in range(mode.first_hazard, mode.last_hazard):
        hazard = march.hazards[index]
        if hazard.law >= 0 and march.has_steep_law:
            past = min(clock_hazard(march, hazard.law, parcel.along[hazard.axis].centre), CERTAIN)
            if clock_hazard(march, hazard.law, ahead.along[hazard.axis].centre) - past > STEEP_EXPOSURE:
                place = _joined(place, past / (8 * march.skew))
        elif moves(march, hazard.slot):
            place = _place_by_rate(march, hazard.slot, Leg(parcel, ahead, parcel.time, length), place)
        elif hazard.law < 0 and parcel.remaining > 0 and _has_curved_guard(march, parcel):
            place = _place_on_plateau(march, value(march, hazard.slot, parcel, parcel.time), parcel.time, place)
    return place


@routine
def is_across_peak(march: March, parcel: Parcel) -> bool:
    """Whether the sides of the box have met much more or less hazard than its centre, which stood for them all."""
    mode, passing = march.modes[parcel.mode], 0.0
    for axis in range(march.axis_count):
        extent, along = parcel.along[axis], march.path[axis]
        reach = REACH * math.sqrt(extent.variance)
        along.low, along.high = extent.centre - reach, extent.centre + reach
        passing = max(passing, min(reach / abs(extent.pace), march.step)) if extent.pace != 0 else passing
    _stop_clock(march, parcel.time)
    for index in range(mode.first_hazard, mode.last_hazard if passing > 0 else 0):
        if moves(march, march.hazards[index].slot):
            found = enclose(march, march.hazards[index].slot)
            if (found.high - found.low) * passing > march.doubt / 4:
                return True
    return False


@inlined
def _place_by_rate(march: March, slot: int, leg: Leg, place: float) -> float:
    enclose_path(march, leg)
    # Between steps all parcels have the same time, so a peak in `t` parts none.
    passed = leg.start.remaining
    if passed == 0:
        _stop_clock(march, leg.time)
    found = enclose(march, slot)
    top, spread = found.high, found.high - found.low
    place_on_path(march, march.probe, leg, 0.5)
    middle = value(march, slot, march.probe, leg.time + passed / 2)
    falls = top > 2 * middle and top > 2 * value(march, slot, leg.end, leg.time + passed)
    if not (falls or top > 100 * middle or spread * march.step > 8 * top * leg.length):
        return place
    if falls and leg.start.timing > 1e-3 * march.step * march.step:
        march.has_entry_peak = 1
    # The rate tells the place on a flank, its slope that near the top, and the bound whether the top is still to come.
    rate = value(march, slot, leg.start, leg.time)
    for axis in range(march.axis_count):
        march.path[axis].low = march.path[axis].high = leg.start.along[axis].centre
    march.path[march.axis_count].high = march.path[march.axis_count].low
    slope = enclose(march, slot).most_change / leg.length / rate / rate if rate * march.step > march.skew else 0.0
    width = 32 * march.skew
    if passed > 0 and abs(slope) < 1:
        place = _place_on_plateau(march, rate, leg.time, place)
    place = _joined(place, math.asinh(slope) / width if abs(slope) < 100 else 0.0)
    return _joined(_joined(place, _size(rate * march.step) / width), _size(top * march.step) / width)


@inlined
def _place_on_plateau(march: March, rate: float, time: float, place: float) -> float:
    """Where a fast rate is level, only the time tells how much of it is left."""
    return _joined(place, time * rate / (4 * march.skew)) if rate * march.step > STEEP_EXPOSURE else place


@inlined
def _has_curved_guard(march: March, parcel: Parcel) -> bool:
    mode, is_curved = march.modes[parcel.mode], False
    for index in range(mode.first_watch, mode.last_watch):
        is_curved |= march.guards[march.watches[index].guard].axis < 0
    return is_curved


@inlined
def _stop_clock(march: March, time: float) -> None:
    clock = march.path[march.axis_count]
    clock.low = clock.high = time
    clock.least_change = clock.most_change = 0.0


@inlined
def _size(exposure: float) -> float:
    return math.log1p(min(1e6 * exposure, 1e300)) if exposure > 0 else 0.0


@inlined
def _joined(place: float, position: float) -> float:
    """Multiples of π keep different lists of whole numbers apart."""
    return place * math.pi + float(np.floor(position))
