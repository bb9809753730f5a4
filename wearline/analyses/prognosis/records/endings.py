"""Where each history ends, when the request does not say: at the threshold, or else at its last row."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wearline.analyses.prognosis.methods.crossing import Limit
from wearline.analyses.prognosis.records.fleet import Fleet
from wearline.arrays import Bools, Floats, Ints
from wearline.errors import InvalidRequest, quote
from wearline.spec.prognosis import PrognosisRequest

# A level is at the threshold within this many standard errors, but never beyond this share of the way from new.
_ERRORS, _MOST_TOLERANCE = 3.0, 0.15
# The trend at a history's end is that of this share of its readings.
_RECENT_SHARE = 0.15
# A crossing within this share of a life of the last reading is left there.
_NEGLIGIBLE = 0.002
# Ends that lie within this share of a usual life are at about the same time.
_TOGETHER = 0.03


class Endings(NamedTuple):
    history: Fleet
    # The histories that stop short of the threshold, that were cut at it, and that reach it by their next reading.
    short: Bools
    cut: Bools
    imminent: Bools


def limit_of(request: PrognosisRequest, history: Fleet) -> Limit | None:
    """The threshold, and the side from which most histories start."""
    if request.threshold is None:
        return None
    read = np.flatnonzero(~np.isnan(history.indicator))
    if not len(read) or np.ptp(history.indicator[read]) == 0:
        detail = f"The indicator {quote(request.indicator)} is constant or empty in the history. Choose one that wears."
        raise InvalidRequest.at("/indicator", detail)
    start = float(np.median([history.indicator[read[part.start]] for _, part in history.by_unit(read)]))
    if start == request.threshold:
        detail = f"The histories start at the threshold, {start:g}. Give the value at which a unit has failed."
        raise InvalidRequest.at("/threshold", detail)
    return Limit(request.threshold, start)


def end_at_threshold(history: Fleet, limit: Limit, stated: Bools) -> Endings:
    """The history with the lives that the threshold gives, but for those that are `stated`."""
    wear, lives = limit.wear(history.indicator), history.lives.copy()
    read = np.flatnonzero(~np.isnan(wear))
    noise = _noise(history.times[read], wear[read], history.owners[read])
    lives[~stated] = np.nan
    for unit, part in history.by_unit(read):
        if not stated[unit]:
            lives[unit] = _life(history.times[read[part]], wear[read[part]], noise)
    if (lives == 0).any():
        name = quote(history.names[int(np.argmax(lives == 0))])
        detail = f"The history {name} is past the threshold when new. Correct its readings or the threshold."
        raise InvalidRequest.at("/threshold", detail)
    ends = history.times[history.last_rows]
    ended = _cut(replace(history, lives=lives))
    return Endings(ended, ~stated & np.isnan(lives), lives < ends, ~stated & (lives > ends))


def ending_together(ends: Floats, usual_life: float, interval: float) -> Bools:
    """Those of `ends` that fall at about the latest, if they are too many for chance: records stopped there."""
    tolerance = np.clip(np.nan_to_num(interval), _TOGETHER * usual_life, 2 * _TOGETHER * usual_life)
    together: Bools = ends > ends.max() - tolerance
    # Lives that scatter little end together too, but then as many end a little earlier.
    before = (ends > ends.max() - 3 * tolerance).sum() - together.sum()
    return together if together.sum() >= max(3, len(ends) / 5, 3 * before) else np.zeros_like(together)


def _life(times: Floats, wear: Floats, noise: float) -> float:
    """When `wear` reaches 1, or NaN if it does not."""
    count = _first_life(wear, noise)
    times, wear = times[:count], wear[:count]
    recent = slice(-max(3, round(_RECENT_SHARE * count)), None)
    level, slope, error = _trend(times[recent], wear[recent])
    tolerance, of_reading = (min(_ERRORS * noise * share, _MOST_TOLERANCE) for share in (error, 1.0))
    if abs(level - 1) <= tolerance and abs(wear[-1] - 1) <= of_reading:
        return float(times[-1])
    # The split that leaves the fewest readings on the wrong side, so that noise and lone spikes end no life.
    first = int(np.append(0, np.cumsum(np.where(wear < 1, 1, -1))).argmax())
    if first == 0:
        return float(times[0])
    if first < count:
        life = float(np.interp(1, wear[first - 1 : first + 1], times[first - 1 : first + 1]))
        return life if life < (1 - _NEGLIGIBLE) * times[-1] else float(times[-1])
    if level >= 1:
        return float(times[-1])
    if count > 2 and 1 - level <= slope * np.median(np.diff(times)):
        return float(times[-1] + (1 - level) / slope)
    return np.nan


def _first_life(wear: Floats, noise: float) -> int:
    """How many readings can be of the first life, since a repair may bring the indicator back.

    They end with three in a row that are clearly past the threshold, or with one there before a lasting fall.
    """
    past = wear > 1 + _ERRORS * noise
    if len(runs := np.flatnonzero(past[:-2] & past[1:-1] & past[2:])):
        wear = wear[: runs[0] + 3]
    for row in np.flatnonzero((wear[1:-1] >= 1) & (wear[2:] < 0.5)) + 1:
        if np.median(wear[row + 1 : row + 4]) < np.median(wear[max(row - 2, 0) : row + 1]) - 0.3:
            return int(row) + 1
    return len(wear)


def _trend(times: Floats, values: Floats) -> tuple[float, float, float]:
    """A straight line's level at the last time, its slope, and the level's standard error for a noise of 1."""
    if len(times) == 1:
        return float(values[0]), 0.0, 1.0
    span = times[-1] - times[0]
    centred = (times - times.mean()) / span
    slope, leverage = centred @ values / (centred @ centred), centred[-1] ** 2 / (centred @ centred)
    return values.mean() + slope * centred[-1], slope / span, np.sqrt(1 / len(times) + leverage)


def _noise(times: Floats, values: Floats, owners: Ints) -> float:
    """The standard deviation of a reading, from how far each lies off the line through its neighbours."""
    inner = np.flatnonzero(owners[:-2] == owners[2:]) + 1
    if not len(inner):
        return 0.0
    share = (times[inner] - times[inner - 1]) / (times[inner + 1] - times[inner - 1])
    off = values[inner] - (1 - share) * values[inner - 1] - share * values[inner + 1]
    return float(1.4826 * np.median(np.abs(off) / np.sqrt(1 + share**2 + (1 - share) ** 2)))


def _cut(history: Fleet) -> Fleet:
    """Without the rows after each failure, of which the first is moved back to it along a straight line."""
    lives = history.lives[history.owners]
    late = history.times > lives
    moved = np.flatnonzero(late[1:] & (history.times[:-1] < lives[:-1]) & (np.diff(history.owners) == 0)) + 1
    times, values = history.times.copy(), np.column_stack([history.signals, history.indicator])
    share = (times[moved] - lives[moved]) / (times[moved] - times[moved - 1])
    values[moved] -= share[:, None] * np.nan_to_num(values[moved] - values[moved - 1])
    times[moved], late[moved] = lives[moved], False
    starts = np.searchsorted(history.owners[~late], np.arange(len(history) + 1))
    return Fleet(history.names, starts, times[~late], values[~late, :-1], values[~late, -1], history.lives)
