"""Wear as a plain curve, start + pace · g(age), for ages that no history has reached.

There the Gaussian process knows only its prior, and says too little to give a life. The shape g is the power or the
exponential of age that fits the histories best. Start and pace are normal between units.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from wearline.analyses.prognosis.methods.crossing import Limit
from wearline.analyses.prognosis.records.fleet import Fleet
from wearline.arrays import Floats, Ints

_POWERS = 2 ** np.linspace(-2, 2.5, 46)
_GROWTHS = np.geomspace(0.01, 10, 40)
_LEAST_VARIANCE = 1e-12
# A curve fits as well as the best if its χ² is no more than this much greater.
_AS_GOOD = 4.0


class Shape(NamedTuple):
    """Rises from 0 to 1 as the age does to `longest`."""

    exponential: bool
    bend: float
    longest: float

    def at(self, ages: Floats) -> Floats:
        shares = np.minimum(ages / self.longest, 20)
        values: Floats = np.expm1(self.bend * shares) / np.expm1(self.bend) if self.exponential else shares**self.bend
        return values

    def age_at(self, value: float) -> float:
        share = np.log1p(value * np.expm1(self.bend)) / self.bend if self.exponential else value ** (1 / self.bend)
        return float(self.longest * share)


class Curve(NamedTuple):
    misfit: float
    shape: Shape
    # Of start and pace, between units.
    mean: Floats
    variance: Floats
    noise: float

    def life(self, times: Floats, wear: Floats, level: float = 0.5) -> float:
        """The age at which a unit with these readings reaches a wear of 1, at this quantile of its pace."""
        basis = np.column_stack([np.ones(len(times)), self.shape.at(times)])
        covariance = np.linalg.pinv(basis.T @ basis / self.noise + np.diag(1 / self.variance))
        mean = self.mean + covariance @ basis.T @ (wear - basis @ self.mean) / self.noise
        start, pace = mean - ndtri(level) * covariance[1] / np.sqrt(max(covariance[1, 1], 1e-300))
        return self.shape.age_at(min(max(1 - start, 0) / pace, 1e12)) if pace > 0 else np.inf


class Trend:
    def __init__(self, history: Fleet, limit: Limit) -> None:
        self.limit = limit
        read = ~np.isnan(history.indicator)
        read &= np.bincount(history.owners, read)[history.owners] > 1
        owners = np.unique(history.owners[read], return_inverse=True)[1]
        times, wear, longest = history.times[read], limit.wear(history.indicator[read]), float(history.ages.max())
        # The best power and the best exponential, the better first.
        self.curves: list[Curve] = []
        for exponential, bends in ((False, _POWERS), (True, _GROWTHS)) if read.any() else ():
            fits = (_fit(Shape(exponential, bend, longest), owners, times, wear) for bend in bends)
            self.curves.append(min(fits, key=lambda curve: curve.misfit))
        self.curves.sort(key=lambda curve: curve.misfit)

    def lives(self, fleet: Fleet, row: int, level: float) -> tuple[float, float]:
        """The shortest life by a curve that fits, and the lower quantile by either, from the readings up to `row`."""
        rows = np.arange(fleet.starts[fleet.owners[row]], row + 1)
        rows = rows[~np.isnan(fleet.indicator[rows])]
        times, wear = fleet.times[rows], self.limit.wear(fleet.indicator[rows])
        if not self.curves:
            return np.inf, np.inf
        best = self.curves[0]
        likely = [curve for curve in self.curves if curve.misfit - best.misfit <= _AS_GOOD * best.noise]
        return min(curve.life(times, wear) for curve in likely), min(
            curve.life(times, wear, level) for curve in self.curves
        )


def _fit(shape: Shape, owners: Ints, times: Floats, wear: Floats) -> Curve:
    """Least squares for each history."""
    counts, values = np.bincount(owners), shape.at(times)
    centres, levels = np.bincount(owners, values) / counts, np.bincount(owners, wear) / counts
    values, wear = values - centres[owners], wear - levels[owners]
    squares = np.bincount(owners, values**2) + 1e-300
    paces = np.bincount(owners, values * wear) / squares
    misfit = float(np.sum((wear - paces[owners] * values) ** 2))
    noise = max(misfit / max(len(times) - 2 * len(counts), 1), _LEAST_VARIANCE)
    # A history too short to show its pace counts for little.
    weights = np.minimum(squares / squares.max(), 0.05)
    own = np.array([levels - paces * centres, paces])
    mean = np.average(own, axis=1, weights=weights)
    variance = np.average((own - mean[:, None]) ** 2, axis=1, weights=weights) * (1 + 4 / len(counts))
    # Few histories may agree by chance, and one shows no scatter at all.
    variance += np.array([noise, mean[1] ** 2]) / len(counts) ** 2 + _LEAST_VARIANCE
    # Histories of two rows fit every shape, and the straight line is then the one to take.
    return Curve(misfit + 1e-12 * abs(shape.bend - (not shape.exponential)), shape, mean, variance, noise)
