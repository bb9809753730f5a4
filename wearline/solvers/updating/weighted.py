"""Quantiles and the density of weighted lives that come in independent batches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wearline.arrays import Array, Bools, Floats
from wearline.figures import Path, level_key
from wearline.solvers.monte_carlo.estimators.statistics import Z95

_WIDTHS = 14
# Windows agree while they lie within so many errors of each other.
_AGREEMENT = 2.5
_SAME = 1e-11


class Estimate(NamedTuple):
    value: Floats
    error: Floats
    # One signed part of the error for each batch.
    deviations: Floats


def ratio(totals: Array, weights: Array) -> Estimate:
    """Σ totals / Σ weights over the batches on the first axis, with the error of a ratio estimator."""
    weights = weights.reshape(-1, *[1] * (totals.ndim - 1))
    value, filled = totals.sum(axis=0) / weights.sum(), int(np.count_nonzero(weights))
    deviations = (totals - weights * value) / weights.sum() * np.sqrt(filled / max(filled - 1, 1))
    return Estimate(value, np.sqrt(np.square(deviations).sum(axis=0)), deviations)


class Lives:
    """Sorted lives. `count` is the number of independent ones that they are worth at most."""

    def __init__(self, lives: Floats, weights: Floats, batches: Array, batch_count: int) -> None:
        order = np.argsort(lives, kind="stable")
        self.lives, self.weights, self.batches = lives[order], weights[order] / weights.sum(), batches[order]
        self.count = 1 / float(self.weights @ self.weights)
        self._shares = np.bincount(self.batches, self.weights, batch_count)
        self._so_far = self.weights.cumsum()

    def at(self, level: float) -> float:
        return float(self.lives[min(int(np.searchsorted(self._so_far, level * (1 - 1e-12))), len(self.lives) - 1)])

    def quantile(self, level: float) -> Estimate:
        """Its error is that of the distribution function there, carried back through the distribution."""
        value = self.at(level)
        end = int(np.searchsorted(self.lives, value, "right"))
        below = ratio(np.bincount(self.batches[:end], self.weights[:end], len(self._shares)), self._shares)
        spread = max(float(below.error), np.sqrt(level * (1 - level) / self.count))
        if np.isinf(value):
            return Estimate(np.array(value), np.array(np.nan), np.zeros_like(below.deviations))
        error = (self.at(level + Z95 * spread) - self.at(level - Z95 * spread)) / (2 * Z95)
        return Estimate(np.array(value), np.array(error), -below.deviations * min(error, 1e100) / spread)

    def density(self, times: Floats, known_until: float) -> Estimate:
        """A straight line is fitted to the failures in windows of many widths around each time.

        The widest window that agrees with all narrower ones is found (Lepski's rule), and a narrower one is used, so
        that its bias is small beside its noise. Lives are complete up to `known_until`.
        """
        spread_out = (self.lives > 0) & np.isfinite(self.lives) & ~self._in_steps()
        lives, weights, batches = self.lives[spread_out], self.weights[spread_out], self.batches[spread_out]
        typical = float(lives[len(lives) // 2]) if len(lives) else float(times[-1]) or 1.0
        reach = np.where(times > 0, np.maximum(times, typical / 16), typical) * 0.5 ** np.arange(_WIDTHS)[::-1, None]
        starts, ends = np.maximum(times - reach, 0), np.minimum(times + reach, known_until)
        middle, half = (starts + ends) / 2, np.maximum(ends - starts, 1e-300) / 2
        offset = (times - middle) / half
        totals = np.empty((len(self._shares), *starts.shape))
        by_batch = np.split(np.argsort(batches, kind="stable"), np.bincount(batches, minlength=len(totals)).cumsum())
        for total, own in zip(totals, by_batch, strict=False):
            first, last = np.searchsorted(lives[own], starts), np.searchsorted(lives[own], ends, "right")
            masses, moments = (np.append(0.0, each.cumsum()) for each in (weights[own], weights[own] * lives[own]))
            mass = masses[last] - masses[first]
            total[:] = (mass + 3 * offset * (moments[last] - moments[first] - mass * middle) / half) / (2 * half)
        values, errors, deviations = ratio(totals, self._shares)
        failures = np.maximum(values, 0) * 2 * half * self.count
        errors = np.maximum(errors, np.sqrt((failures + 2.5) * (1 + 3 * offset**2)) / (2 * half * self.count))
        lowest = np.maximum.accumulate(values - _AGREEMENT * errors, axis=0)
        highest = np.minimum.accumulate(values + _AGREEMENT * errors, axis=0)
        chosen, each = np.clip((lowest <= highest).sum(axis=0) - 3, 0, _WIDTHS - 2), np.arange(len(times))
        value = values[chosen, each]
        # Halving the window leaves a third of the change as bias.
        error = np.hypot(errors[chosen, each], (values[chosen + 1, each] - value) / 3)
        return Estimate(np.maximum(value, 0), error, deviations[:, chosen, each])

    def _in_steps(self) -> Bools:
        """Failures at one exact time are a step, not a density. Ties within a batch are only copies of a particle."""
        starts = np.flatnonzero(np.append(True, self.lives[1:] > self.lives[:-1] * (1 + _SAME)))
        sizes = np.diff(starts, append=len(self.lives))
        is_shared = np.minimum.reduceat(self.batches, starts) != np.maximum.reduceat(self.batches, starts)
        return np.repeat(is_shared, sizes)

    @property
    def has_heavy_tail(self) -> bool:
        """Whether Hill's estimate of the tail's power cannot be told from 1 or less, which makes the mean infinite."""

        def is_heavy(count: int) -> bool:
            tail = self.lives[-count - 1 :]
            return bool(tail[0] > 0 and np.log(tail[1:] / tail[0]).mean() * (1 + 2.5 / np.sqrt(count)) >= 1)

        positive = int(np.count_nonzero(self.lives))
        return positive >= 1000 and all(is_heavy(max(positive // share, 30)) for share in (1000, 8000))


def learned_figures(
    name: str, values: Floats, weights: Floats, batches: Array, levels: Sequence[float]
) -> dict[Path, Estimate]:
    """The posterior of one unknown, from weighted draws that come in independent batches."""
    count = int(batches.max()) + 1
    shares = np.bincount(batches, weights, count)
    mean = ratio(np.bincount(batches, weights * values, count), shares)
    variance = ratio(np.bincount(batches, weights * (values - mean.value) ** 2, count), shares)
    sd, ordered = np.sqrt(variance.value), Lives(values, weights, batches, count)
    slope = 0.5 / sd if sd else 0.0
    figures = {("mean",): mean, ("sd",): Estimate(sd, slope * variance.error, slope * variance.deviations)}
    quantiles = {("quantiles", level_key(level)): ordered.quantile(level) for level in levels}
    return {("learned", name, *path): estimate for path, estimate in (figures | quantiles).items()}
