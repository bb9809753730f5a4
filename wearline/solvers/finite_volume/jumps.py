"""The numba kernels that find how much of a parcel jumps within a leg, and when."""

import math

from wearline.solvers.finite_volume.boxes import LIGHTEST, REACH, copy, push
from wearline.solvers.finite_volume.flow import Leg, place_on_path, read_pace
from wearline.solvers.finite_volume.interpreter import CERTAIN, checked, clock_hazard
from wearline.solvers.finite_volume.layout import DOWN_TIME, TIME_SPENT, March
from wearline.solvers.native.calls import inlined, routine

_GAUSS_OFFSET = math.sqrt(3) / 6


@routine
def jump(march: March, leg: Leg, share: float) -> float:
    """Push those who jump within `share` of the leg, at the mean time of their jump. Returns the mass that stays."""
    start, length = leg.start, share * leg.length
    mode, (exposure, by_rates) = march.modes[start.mode], _expose(march, leg, share)
    is_whole = length == start.remaining
    variation = min(start.timing / (length * length), 1.0) if is_whole else 0.0
    leaving, when, timing = _first_jump(exposure, variation)
    if variation > 0 and by_rates < exposure:
        # A sojourn's survival is a function of the clock, whose box already holds the spread in time.
        leaving = _first_jump(by_rates, variation)[0]
        leaving -= (1 - leaving) * math.expm1(by_rates - exposure)
    # The first two jumps of a step are followed however rare, so that rare failures keep their accuracy.
    if not start.mass * leaving > (march.negligible if march.generation > 1 else LIGHTEST):
        leaving = 0.0
    spent = start.mass * length * (1 - leaving + leaving * when)
    march.totals[TIME_SPENT] += spent
    march.totals[DOWN_TIME] += spent * mode.is_down
    if leaving == 0:
        return start.mass

    jumper = march.probe
    copy(march, jumper, start)
    place_on_path(march, jumper, leg, when * share)
    if not mode.is_straight:
        read_pace(march, jumper, leg.time + when * length)
    jumper.remaining, jumper.time, jumper.visits = start.remaining - when * length, leg.time + when * length, 0
    jumper.timing = timing * length * length + (0.0 if is_whole else start.timing)
    for index in range(mode.first_hazard, mode.last_hazard):
        jumper.mass = start.mass * leaving * (march.exposures[index - mode.first_hazard] / exposure)
        if jumper.mass > 0:
            march.moved[index] += jumper.mass
            push(march, jumper).junction = march.hazards[index].junction
    return start.mass * (1 - leaving)


@inlined
def _expose(march: March, leg: Leg, share: float) -> tuple[float, float]:
    """Integrate each hazard over `share` of the leg into `exposures`. Returns their sum, and the rates' part."""
    mode, length, total, by_rates = march.modes[leg.start.mode], share * leg.length, 0.0, 0.0
    for index in range(mode.first_hazard, mode.last_hazard):
        hazard, exposure = march.hazards[index], 0.0
        if hazard.law >= 0:
            clock = leg.start.along[hazard.axis]
            reach = REACH * math.sqrt(clock.variance)
            # The box of those who have just entered is their spread at the end of the step. Until then they are level.
            is_new = march.has_steep_law and march.generation > 0
            first = 0.0 if is_new and leg.start.visits and clock.centre < reach else reach
            last = 0.0 if is_new and length < leg.start.remaining and clock.centre + length < reach else reach
            before = _mean_hazard(march, hazard.law, clock.centre, first) if clock.centre > 0 else 0.0
            exposure = _mean_hazard(march, hazard.law, clock.centre + length, last) - before
            exposure = max(exposure, 0.0) if exposure < CERTAIN else CERTAIN
        elif march.slots[hazard.slot].end == march.slots[hazard.slot].start:
            exposure = length * checked(march, hazard.slot, leg.start, leg.time)
        else:
            for point in range(2):
                at = share * (0.5 + (2 * point - 1) * _GAUSS_OFFSET)
                place_on_path(march, march.probe, leg, at)
                exposure += length / 2 * checked(march, hazard.slot, march.probe, leg.time + at * leg.length)
        march.exposures[index - mode.first_hazard] = exposure = min(exposure, 1e305)
        total += exposure
        by_rates += exposure if hazard.law < 0 else 0.0
    return total, by_rates


@routine
def _mean_hazard(march: March, law: int, clock: float, reach: float) -> float:
    """The cumulative hazard averaged over a box, by Gauss's rule in the root of the clock: it may be steep at 0."""
    if reach <= 1e-6 * clock or reach == 0:
        return clock_hazard(march, law, clock)
    low, high, total = math.sqrt(max(clock - reach, 0.0)), math.sqrt(max(clock + reach, 0.0)), 0.0
    for point in range(2):
        root = low + (high - low) * (0.5 + (2 * point - 1) * _GAUSS_OFFSET)
        total += root * clock_hazard(march, law, root * root)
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
