"""Repairs that multiply a unit's age by `age_kept`: Kijima's second model.

From virtual age v, a gap x has the density f(v + x) / S(v), so the gaps are lives with late entry.
"""

import math

import numpy as np

from wearline.analyses.repair_fit.histories import Histories
from wearline.arrays import Floats
from wearline.fitting.lives.form import Form
from wearline.fitting.lives.likelihood import LifeLikelihood
from wearline.fitting.lives.sample import Sample
from wearline.fitting.maximise import Likelihood
from wearline.runtime import Runtime

_STEP = 1e-5
_SIMULATED_UNITS, _MOST_FAILURES = 20_000, 5_000


class Gaps:
    """Each unit's times between failures, and from its last failure to the end of its record."""

    def __init__(self, histories: Histories) -> None:
        unit = np.append(histories.unit, np.arange(len(histories.end)))
        order = np.argsort(unit, kind="stable")
        unit, ends = unit[order], np.append(histories.time, histories.end)[order]
        self.failed = order < len(histories.unit)
        rank = np.arange(len(unit)) - np.searchsorted(unit, unit)
        self.starts = np.where(rank == 0, histories.start[unit], np.roll(ends, 1))
        self.lengths = ends - self.starts
        self._by_rank = np.split(np.argsort(rank, kind="stable"), np.cumsum(np.bincount(rank))[:-1])

    def lives(self, age_kept: float) -> Sample:
        ages = self.starts.copy()
        for rows in self._by_rank[1:] if age_kept < 1 else ():
            # Failures at one instant share one repair.
            ages[rows] = np.where(self.lengths[rows] > 0, age_kept, 1) * (ages[rows - 1] + self.lengths[rows - 1])
        return Sample.of(ages + self.lengths, self.failed, ages).only(self.failed | (self.lengths > 0))


class VirtualAge(Likelihood):
    """The last coordinate is an angle whose squared sine is `age_kept`, so that a peak at 0 or 1 is like any other."""

    def __init__(self, form: Form, gaps: Gaps) -> None:
        self.form, self.gaps = form, gaps

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        below, (value, gradient), above = (
            LifeLikelihood(self.form, self.gaps.lives(math.sin(point[-1] + step) ** 2))(point[:-1])
            for step in (-_STEP, 0, _STEP)
        )
        return value, np.append(gradient, (above[0] - below[0]) / (2 * _STEP))


def expected_failures(
    scale: float, shape: float, age_kept: float, times: Floats, seed: int, runtime: Runtime
) -> tuple[Floats, Floats]:
    """By each time, with standard errors. Simulated, unless the unit is as bad as old."""
    if age_kept == 1:
        return (times / scale) ** shape, np.zeros(len(times))
    chance, order = np.random.default_rng(seed), np.argsort(times)
    now, age = np.zeros((2, _SIMULATED_UNITS))
    counts, squares = np.zeros((2, len(times) + 1))
    for number in range(1, _MOST_FAILURES):
        runtime.check()
        reached = scale * ((age / scale) ** shape + chance.exponential(size=len(age))) ** (1 / shape)
        now = now + reached - age
        found = np.bincount(np.searchsorted(times[order], now), minlength=len(counts))
        counts, squares = counts + found, squares + (2 * number - 1) * found
        age, now = age_kept * reached[now <= times.max()], now[now <= times.max()]
        if not len(now):
            break
    mean, square = (np.cumsum(each[:-1])[np.argsort(order)] / _SIMULATED_UNITS for each in (counts, squares))
    mean[times >= now.min(initial=np.inf)] = np.nan
    return mean, np.sqrt(np.maximum(square - mean**2, 0) / _SIMULATED_UNITS)
