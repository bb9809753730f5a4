"""Maximises a log-likelihood by quasi-Newton steps within a trust region.

Steps and curvature are measured in natural units: a location in units of its spread, a log spread as it is. So the
search is the same for times in seconds or centuries, and for failures that are scattered or all but equal.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wearline.arrays import Bools, Floats
from wearline.runtime import Runtime

# The gain in log-likelihood that is no longer worth a step.
ROUGH, SETTLED = 1e-4, 1e-11
# A standard error of 30 natural units. A fit that drifts off to infinity ends with far less information.
LEAST_INFORMATION = 1 / 30**2
_MAX_STEPS = 300
_DIFFERENCE_STEP = 1e-4
_LEAST_RADIUS, _GREATEST_RADIUS = 1e-9, 4.0
# With no step that helps, a gain below this is put down to rounding.
_STALLED_GAIN = 1e-6
# A fit of usual length shows about two thirds of its progress after this many steps.
_USUAL_STEPS = 12


class Likelihood(ABC):
    # The estimated error of numerical integration, as of the last `refine`.
    error = 0.0

    @abstractmethod
    def __call__(self, point: Floats) -> tuple[float, Floats]:
        """The log-likelihood and its gradient."""

    def refine(self, point: Floats, rough: bool = False) -> bool:
        """Become more accurate around `point` where need be, and say whether anything changed."""
        return False


@dataclass(frozen=True)
class Space:
    """Where to search. The bounds lie far beyond any value that records can support."""

    # The natural unit of each coordinate, at a point.
    units: Callable[[Floats], Floats]
    lower: Floats
    upper: Floats

    def at_bound(self, point: Floats) -> Bools:
        return (point <= self.lower) | (point >= self.upper)


@dataclass(frozen=True)
class Optimum:
    point: Floats
    value: float
    # Minus the Hessian, in natural units: measured at `point` after a thorough search, or else approximate.
    information: Floats
    converged: bool


def maximise(
    likelihood: Likelihood,
    space: Space,
    point: Floats,
    runtime: Runtime,
    tolerance: float = SETTLED,
    information: Floats | None = None,
) -> Optimum:
    """Never ends lower than it starts, but for rounding. `information` is a guess to start with."""
    value, gradient = likelihood(point)
    if not np.isfinite([value, *gradient]).all():
        return Optimum(point, -np.inf, np.eye(len(point)), False)
    radius, stale = 1.0, int(information is not None)
    for count in range(_MAX_STEPS):
        runtime.progress(count / (count + _USUAL_STEPS / 2))
        units = space.units(point)
        if information is None:
            information, stale = _measure(likelihood, point, units), 0
        free = ~(((point <= space.lower) & (gradient < 0)) | ((point >= space.upper) & (gradient > 0)))
        step, gain = _best_step(information, gradient * units, free, radius)
        noise = 1e-14 * abs(value)
        if not stale and gain < ROUGH and np.abs(np.linalg.eigvalsh(information)).min() < LEAST_INFORMATION:
            # A plateau or a ridge: going on would take long, and lead to no estimate.
            return Optimum(point, value, information, False)
        if gain < tolerance + noise or radius < _LEAST_RADIUS:
            if not stale or tolerance > SETTLED:
                return Optimum(point, value, information, gain < max(tolerance, _STALLED_GAIN) + noise)
            information, radius = None, max(radius, 0.1)
            continue
        trial = np.clip(point + step * units, space.lower, space.upper)
        trial_value, trial_gradient = likelihood(trial)
        if trial_value >= value - SETTLED - 10 * noise and np.isfinite([trial_value, *trial_gradient]).all():
            radius = min(2 * radius, _GREATEST_RADIUS) if trial_value - value > 0.25 * gain else radius / 2
            information = _updated(information, (trial - point) / units, (gradient - trial_gradient) * units)
            point, value, gradient, stale = trial, trial_value, trial_gradient, stale + 1
        else:
            radius = min(radius, float(np.linalg.norm(step))) / 4
            stale += 2 * bool(stale)
        if stale > len(point) + 6:
            information = None
    return Optimum(point, value, _measure(likelihood, point, space.units(point)), False)


def _measure(likelihood: Likelihood, point: Floats, units: Floats) -> Floats:
    """The information, by central differences of the exact gradient."""
    rows = [likelihood(point - shift)[1] - likelihood(point + shift)[1] for shift in np.diag(_DIFFERENCE_STEP * units)]
    information = np.nan_to_num(np.array(rows) * units / (2 * _DIFFERENCE_STEP), posinf=0.0, neginf=0.0)
    return (information + information.T) / 2


def _best_step(information: Floats, slope: Floats, free: Bools, radius: float) -> tuple[Floats, float]:
    """Newton's step, uphill and at most `radius` along each principal axis; and what a step of up to 1 would gain."""
    curvatures, axes = np.linalg.eigh(information[np.ix_(free, free)])
    curvatures, slopes = np.maximum(np.abs(curvatures), 1e-300), slope[free] @ axes
    step = np.zeros(len(slope))
    step[free] = axes @ np.clip(slopes / curvatures, -radius, radius)
    lengths = np.clip(slopes / curvatures, -1, 1)
    return step, float(slopes @ lengths - curvatures @ lengths**2 / 2)


def _updated(information: Floats, step: Floats, slope_lost: Floats) -> Floats:
    """The BFGS update, from the information with all its curvatures made positive."""
    curvatures, axes = np.linalg.eigh(information)
    positive: Floats = axes * np.abs(curvatures) @ axes.T
    expected = positive @ step
    if step @ slope_lost <= 0 or step @ expected <= 0:
        return positive
    positive += np.outer(slope_lost, slope_lost) / (step @ slope_lost)
    positive -= np.outer(expected, expected) / (step @ expected)
    return positive
