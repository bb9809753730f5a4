"""The numba kernels that find how much of an element jumps within a substep, and when."""

import math

from wearline.native.calls import inlined, routine
from wearline.solvers.finite_volume.kernel.boxes import LIGHTEST, REACH, copy, push
from wearline.solvers.finite_volume.kernel.flow import Substep, place_on_path, read_pace
from wearline.solvers.finite_volume.kernel.interpreter import CERTAIN, checked, clock_hazard
from wearline.solvers.finite_volume.kernel.layout import DOWN_TIME, TIME_SPENT, Stepper

_GAUSS_OFFSET = math.sqrt(3) / 6


@routine
def jump(stepper: Stepper, substep: Substep, share: float) -> float:
    """Push those who jump within `share` of the substep, at their mean time. Returns the mass that stays."""
    start, length = substep.start, share * substep.length
    mode, (exposure, by_rates) = stepper.modes[start.mode], _expose(stepper, substep, share)
    is_whole = length == start.remaining
    variation = min(start.timing / (length * length), 1.0) if is_whole else 0.0
    leaving, when, timing = _first_jump(exposure, variation)
    if variation > 0 and by_rates < exposure:
        # A sojourn's survival is a function of the clock, whose box already holds the spread in time.
        leaving = _first_jump(by_rates, variation)[0]
        leaving -= (1 - leaving) * math.expm1(by_rates - exposure)
    # The first two jumps of a step are followed however rare, so that rare failures keep their accuracy.
    if not start.mass * leaving > (stepper.negligible if stepper.generation > 1 else LIGHTEST):
        leaving = 0.0
    spent = start.mass * length * (1 - leaving + leaving * when)
    stepper.totals[TIME_SPENT] += spent
    stepper.totals[DOWN_TIME] += spent * mode.is_down
    if leaving == 0:
        return start.mass

    jumper = stepper.probe
    copy(stepper, jumper, start)
    place_on_path(stepper, jumper, substep, when * share)
    if not mode.is_straight:
        read_pace(stepper, jumper, substep.time + when * length)
    jumper.remaining, jumper.time, jumper.visits = start.remaining - when * length, substep.time + when * length, 0
    jumper.timing = timing * length * length + (0.0 if is_whole else start.timing)
    for index in range(mode.first_hazard, mode.last_hazard):
        jumper.mass = start.mass * leaving * (stepper.exposures[index - mode.first_hazard] / exposure)
        if jumper.mass > 0:
            stepper.moved[index] += jumper.mass
            push(stepper, jumper).junction = stepper.hazards[index].junction
    return start.mass * (1 - leaving)


@inlined
def _expose(stepper: Stepper, substep: Substep, share: float) -> tuple[float, float]:
    """Integrate each hazard over `share` of the substep into `exposures`. Returns their sum, and the rates' part."""
    mode, length, total, by_rates = stepper.modes[substep.start.mode], share * substep.length, 0.0, 0.0
    for index in range(mode.first_hazard, mode.last_hazard):
        hazard, exposure = stepper.hazards[index], 0.0
        if hazard.law >= 0:
            clock = substep.start.along[hazard.axis]
            reach = REACH * math.sqrt(clock.variance)
            # The box of those who have just entered is their spread at the end of the step. Until then they are level.
            is_new = stepper.has_steep_law and stepper.generation > 0
            first = 0.0 if is_new and substep.start.visits and clock.centre < reach else reach
            last = 0.0 if is_new and length < substep.start.remaining and clock.centre + length < reach else reach
            before = _mean_hazard(stepper, hazard.law, clock.centre, first) if clock.centre > 0 else 0.0
            exposure = _mean_hazard(stepper, hazard.law, clock.centre + length, last) - before
            exposure = max(exposure, 0.0) if exposure < CERTAIN else CERTAIN
        elif stepper.slots[hazard.slot].end == stepper.slots[hazard.slot].start:
            exposure = length * checked(stepper, hazard.slot, substep.start, substep.time)
        else:
            for point in range(2):
                at = share * (0.5 + (2 * point - 1) * _GAUSS_OFFSET)
                place_on_path(stepper, stepper.probe, substep, at)
                exposure += (
                    length / 2 * checked(stepper, hazard.slot, stepper.probe, substep.time + at * substep.length)
                )
        stepper.exposures[index - mode.first_hazard] = exposure = min(exposure, 1e305)
        total += exposure
        by_rates += exposure if hazard.law < 0 else 0.0
    return total, by_rates


@routine
def _mean_hazard(stepper: Stepper, law: int, clock: float, reach: float) -> float:
    """The cumulative hazard averaged over a box, by Gauss's rule in the root of the clock: it may be steep at 0."""
    if reach <= 1e-6 * clock or reach == 0:
        return clock_hazard(stepper, law, clock)
    low, high, total = math.sqrt(max(clock - reach, 0.0)), math.sqrt(max(clock + reach, 0.0)), 0.0
    for point in range(2):
        root = low + (high - low) * (0.5 + (2 * point - 1) * _GAUSS_OFFSET)
        total += root * clock_hazard(stepper, law, root * root)
    return total * (high - low) / (2 * reach)


@inlined
def _first_jump(exposure: float, variation: float) -> tuple[float, float, float]:
    """The chance of a jump, and the mean and variance of its time in units of the mean time available.

    `variation` is the squared coefficient of variation of the time available. If it is 0 the chance is exact.
    Otherwise survival is the Padé form 1 / (1 + z + bz²) with the right first two moments, which keeps runs of several
    jumps within a step accurate and never gives a negative mass, however fast the rates.
    """
    if variation < 1e-9 and exposure > 1e-3:
        leaving = -math.expm1(-exposure)
        when = 1 / exposure - (1 - leaving) / leaving
    else:
        bend = (1 - variation) / 2
        growth = min(exposure * (1 + bend * exposure), 1e300)
        leaving, when = growth / (1 + growth), bend / (1 + bend * exposure)
    # The variance runs from that of a slow jump to that of the time available, which a fast jump inherits.
    haste, ratio = min(exposure * exposure / 15, 1e18), 1 + variation
    return leaving, when, (ratio * ratio * ratio / (4 * (3 - variation)) + variation * haste) / (1 + haste)
