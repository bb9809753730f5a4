"""Puts signals on a common scale, and takes out the jumps between operating conditions.

A set of rows is split in two where some signal has a clear gap in its values, units pass from one side to the other,
and the side says nothing of how far through its life a unit is. Signals are then z-scored within each condition.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wearline.analyses.prognosis.records.fleet import Fleet, evenly
from wearline.arrays import Bools, Floats, Ints

_MOST_CONDITIONS = 16
_SAMPLE_ROWS = 20_000
_LEAST_ROWS = 20
_LEAST_SHARE = 0.04
# A gap spans this share of a signal's range, and holds no more than the second share of the rows.
_GAP, _STRAY_SHARE = 0.1, 0.004
# A signal with so few values has gaps anyway, so another signal must jump with it.
_FEW_VALUES, _JUMP_CORRELATION = 30, 0.45
_LIFE_CORRELATION = 0.2
# A spread below this share of a signal's size is rounding.
_CONSTANT = 1e-12
_OUTLIER_SHARE = 0.002
# A reading further out matches nothing anyway, and would drown the others in running sums.
_FAR = 1e4


class Conditions(NamedTuple):
    # Which of the request's signals vary in the history. All else here is of those alone.
    varying: Bools
    mean: Floats
    sd: Floats
    # [condition, signal], in standard units. A spread of 0 marks a signal that the condition fixes.
    centres: Floats
    spreads: Floats
    # Adjusted values beyond these are taken for faults of the sensor.
    lowest: Floats
    highest: Floats


class Signals(NamedTuple):
    """A fleet's varying signals with no value missing, [row, signal]."""

    standard: Floats
    # Z-scored within each operating condition, and with wild values pulled in.
    adjusted: Floats


def learn_conditions(history: Fleet, check: Callable[[], None]) -> Conditions:
    highest, lowest = np.fmax.reduce(history.signals), np.fmin.reduce(history.signals)
    varying = highest - lowest > _CONSTANT * np.abs(highest)
    values = history.signals[:, varying]
    mean, sd = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    standard = (values - mean) / sd
    groups = _split_all(history, standard, check)
    centres, spreads = np.zeros((1, len(mean))), np.ones((1, len(mean)))
    if len(groups) > 1:
        known = [np.ma.masked_invalid(standard[rows]) for rows in groups]
        centres = np.array([group.mean(axis=0).filled(0.0) for group in known])
        spreads = np.array([group.std(axis=0).filled(0.0) for group in known])
        spreads[spreads < 1e-9] = 0.0
    low, high = np.zeros((2, len(mean)))
    if varying.any():
        low, high = np.nanquantile(_adjust(standard, centres, spreads), [_OUTLIER_SHARE, 1 - _OUTLIER_SHARE], axis=0)
    return Conditions(varying, mean, sd, centres, spreads, low - (high - low), high + (high - low))


def signals_of(fleet: Fleet, conditions: Conditions) -> Signals:
    standard = np.clip((fleet.signals[:, conditions.varying] - conditions.mean) / conditions.sd, -_FAR, _FAR)
    adjusted = np.clip(_adjust(standard, conditions.centres, conditions.spreads), conditions.lowest, conditions.highest)
    return Signals(_filled(fleet, standard), _filled(fleet, adjusted))


def _adjust(standard: Floats, centres: Floats, spreads: Floats) -> Floats:
    if len(centres) == 1:
        return standard
    usual = np.sqrt((spreads**2).mean(axis=0)) + 1e-2
    nearest = np.argmin([np.nansum(((standard - centre) / usual) ** 2, axis=1) for centre in centres], axis=0)
    adjusted: Floats = (standard - centres[nearest]) / np.where(spreads > 0, spreads, np.inf)[nearest]
    return adjusted


def _filled(fleet: Fleet, values: Floats) -> Floats:
    """A gap takes the unit's last value before it; else its first; else the history's mean."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    values, rows = values.copy(), np.arange(len(values))
    for column in np.flatnonzero(missing.any(axis=0)):
        before = np.maximum.accumulate(np.where(missing[:, column], -1, rows))
        after = np.minimum.accumulate(np.where(missing[:, column], len(rows), rows)[::-1])[::-1]
        source = np.where(before >= fleet.starts[fleet.owners], before, after)
        own = source < fleet.starts[fleet.owners + 1]
        values[:, column] = np.where(own, values[np.where(own, source, 0), column], 0.0)
    return values


def _split_all(history: Fleet, standard: Floats, check: Callable[[], None]) -> list[Ints]:
    """A sample of the rows of each operating condition."""
    waiting, done = [evenly(len(standard), _SAMPLE_ROWS)], list[Ints]()
    while waiting:
        check()
        rows = waiting.pop(0)
        sides = _split(history, standard, rows) if len(waiting) + len(done) + 2 <= _MOST_CONDITIONS else []
        waiting += sides
        done += [] if sides else [rows]
    return done


def _split(history: Fleet, standard: Floats, rows: Ints) -> list[Ints]:
    gaps = [(*_widest_gap(standard[rows, column]), column) for column in range(standard.shape[1])]
    for width, middle, column in sorted(gaps, reverse=True)[:8]:
        if width < max(_GAP, _LEAST_ROWS / len(rows)):
            break
        known = rows[~np.isnan(standard[rows, column])]
        above, owners = standard[known, column] > middle, history.owners[known]
        passing = len(np.intersect1d(owners[above], owners[~above])) >= len(np.unique(owners)) / 2
        spent = history.times[known] / np.maximum(history.ages[owners], np.finfo(float).tiny)
        ageless = _correlations(above, spent[:, None])[0] < _LIFE_CORRELATION
        others = np.delete(np.nan_to_num(standard[known]), column, axis=1)
        fine = len(np.unique(standard[known, column])) > _FEW_VALUES
        if passing and ageless and (fine or (_correlations(above, others) > _JUMP_CORRELATION).any()):
            return [known[above], known[~above]]
    return []


def _widest_gap(values: Floats) -> tuple[float, float]:
    """The widest nearly empty stretch away from the extremes, as a share of the range, and its middle."""
    values = np.sort(values[~np.isnan(values)])
    margin, strays = max(_LEAST_ROWS, int(_LEAST_SHARE * len(values))), 1 + int(_STRAY_SHARE * len(values))
    inner = values[margin:-margin]
    if len(inner) <= strays or inner[-1] - inner[0] < 1e-9:
        return 0.0, 0.0
    spans = inner[strays:] - inner[:-strays]
    start = int(spans.argmax())
    return float(spans[start] / (inner[-1] - inner[0])), float(inner[start] + spans[start] / 2)


def _correlations(side: Bools, columns: Floats) -> Floats:
    centred = columns - columns.mean(axis=0)
    sizes: Floats = np.abs((side - side.mean()) @ centred) / (len(side) * side.std() * centred.std(axis=0) + 1e-9)
    return sizes
