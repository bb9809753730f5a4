"""The highest peak of a likelihood with some coordinates held, and profile intervals around it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from scipy.optimize import approx_fprime, minimize
from scipy.special import ndtri

from wearline.arrays import Bools, Floats
from wearline.fitting.maximise import LEAST_INFORMATION, Likelihood, Space, maximise
from wearline.runtime import Runtime

# A figure, or several, from a point.
Reading = Callable[[Floats], float]
Readings = Callable[[Floats], Floats]
# A profile that has not fallen enough this many standard errors away is taken never to.
_FARTHEST = 60.0
_STEP = 1e-4


class Held(Likelihood):
    """A likelihood of the free coordinates alone."""

    def __init__(self, whole: Likelihood, point: Floats, free: Bools) -> None:
        self.whole, self.point, self.free = whole, point, free

    def filled(self, part: Floats) -> Floats:
        point = self.point.copy()
        point[self.free] = part
        return point

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        value, gradient = self.whole(self.filled(point))
        return value, gradient[self.free]

    def refine(self, point: Floats, rough: bool = False) -> bool:
        return self.whole.refine(self.filled(point), rough)


@dataclass
class Estimate(ABC):
    point: Floats
    # The covariance is root @ root.T. Held coordinates have rows of 0.
    root: Floats

    def slopes(self, readings: Readings) -> Floats:
        """The change in each figure along each of the independent errors."""
        changes = [readings(self.point + _STEP * axis) - readings(self.point - _STEP * axis) for axis in self.root.T]
        return np.array(changes).reshape(self.root.shape[1], len(readings(self.point))) / (2 * _STEP)

    def errors(self, readings: Readings) -> Floats:
        return np.asarray(np.linalg.norm(self.slopes(readings), axis=0))

    def bands(self, readings: Readings, confidence: float) -> tuple[Floats, Floats]:
        """Pointwise, for figures on a scale on which they are about normal."""
        centre, reach = readings(self.point), ndtri((1 + confidence) / 2) * self.errors(readings)
        reach = np.where(np.isfinite(centre), reach, 0.0)
        return centre - reach, centre + reach

    @abstractmethod
    def interval(self, reading: Reading, confidence: float) -> tuple[float, float]: ...


class Normal(Estimate):
    def interval(self, reading: Reading, confidence: float) -> tuple[float, float]:
        lower, upper = self.bands(lambda point: np.array([reading(point)]), confidence)
        return float(lower[0]), float(upper[0])


@dataclass
class Peak(Estimate):
    likelihood: Likelihood
    value: float
    # The coordinates that the data leave open. If there are any, this is no estimate.
    open: list[int] = field(default_factory=list)

    @cached_property
    def _drop(self) -> Callable[[tuple[float, ...]], tuple[float, Floats]]:
        @lru_cache(8)
        def drop(errors: tuple[float, ...]) -> tuple[float, Floats]:
            value, gradient = self.likelihood(self.point + self.root @ errors)
            if not np.isfinite([value, *gradient]).all():
                return 1e6 * (1 + float(np.dot(errors, errors))), 2e6 * np.array(errors)
            return self.value - value, -gradient @ self.root

        return drop

    def interval(self, reading: Reading, confidence: float) -> tuple[float, float]:
        """The least and greatest figure among the points whose likelihood is high enough: its profile interval."""
        reach = float(ndtri((1 + confidence) / 2))
        return -self._greatest(lambda point: -reading(point), reach), self._greatest(reading, reach)

    def _greatest(self, reading: Reading, reach: float) -> float:
        centre, slope = reading(self.point), self.slopes(lambda point: np.array([reading(point)]))[:, 0]
        if not (error := float(np.linalg.norm(slope))) or not np.isfinite(error):
            return centre if error == 0 else np.nan

        def loss(errors: Floats) -> float:
            # At this scale the problem's curvature is 1 where the likelihood is normal, as the search first assumes.
            return float(np.clip((centre - reading(self.point + self.root @ errors)) * reach / error, -1e9, 1e9))

        room = {
            "type": "ineq",
            "fun": lambda errors: reach**2 / 2 - self._drop(tuple(errors))[0],
            "jac": lambda errors: -self._drop(tuple(errors))[1],
        }
        # With many records the likelihood is so nearly normal that one correction along the first guess is enough.
        guess = reach * slope / error
        drop, steepest = self._drop(tuple(guess))
        rising = -approx_fprime(guess, loss, _STEP)
        if abs(2 * drop / reach**2 - 1) < 0.03 and rising @ steepest > 0.9998 * np.linalg.norm(rising) * np.linalg.norm(
            steepest
        ):
            return reading(self.point + self.root @ guess * (1 + (reach**2 / 2 - drop) / (steepest @ guess)))
        for share in (1.0, 0.3):
            start, limits = share * reach * slope / error, [(-_FARTHEST, _FARTHEST)] * len(slope)
            found = minimize(
                loss, start, method="SLSQP", jac="3-point", bounds=limits, constraints=room, options={"ftol": 1e-5}
            )
            is_on_edge = abs(self._drop(tuple(found.x))[0] - reach**2 / 2) < 1e-3
            if found.success and is_on_edge and np.abs(found.x).max() < 0.99 * _FARTHEST:
                return reading(self.point + self.root @ found.x)
        return np.inf


def highest_peak(
    likelihood: Likelihood, starts: Iterable[Floats], free: Bools, units: Callable[[Floats], Floats], runtime: Runtime
) -> Peak:
    """The starts agree in the coordinates that are not `free`."""
    peaks = [_climb(Held(likelihood, start, free), units, runtime) for start in starts]
    # A search that ran off along a ridge loses to a true peak of the same height.
    return max(peaks, key=lambda peak: np.nan_to_num(peak.value, nan=-np.inf) - 1e-3 * bool(peak.open))


def _climb(held: Held, units: Callable[[Floats], Floats], runtime: Runtime) -> Peak:
    free, size = held.free, int(held.free.sum())
    if not size:
        return Peak(held.point, np.zeros((len(free), 0)), held.whole, held.whole(held.point)[0])
    space = Space(lambda part: units(held.filled(part))[free], np.full(size, -np.inf), np.full(size, np.inf))
    optimum = maximise(held, space, held.point[free], runtime)
    curvatures, axes = np.linalg.eigh(optimum.information)
    root = np.zeros((len(free), size))
    root[free] = space.units(optimum.point)[:, None] * axes / np.sqrt(np.maximum(curvatures, 1e-300))
    peak = Peak(held.filled(optimum.point), root, held.whole, optimum.value)
    if not optimum.converged or curvatures[0] < LEAST_INFORMATION:
        weights = np.abs(axes[:, 0])
        peak.open = np.flatnonzero(free)[weights > weights.max() / 3].tolist()
    return peak
