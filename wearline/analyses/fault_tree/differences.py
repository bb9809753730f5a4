"""The slope of a solved curve that may have a step or a corner close by, from differences on both sides."""

from typing import NamedTuple

import numpy as np

from wearline.arrays import Floats

# Each point is this many times as far from its time as the one before.
_RATIO = 4.0
# Two estimates differ if they are this many errors apart.
_SIGNIFICANT = 3.0


class Reach(NamedTuple):
    """The farthest point as a share of the time, and the points on each side."""

    share: float
    points: int


# A simulation needs wide windows to hold enough events, and narrow ones to show whether the wide ones can be trusted.
# A mesh uses only its narrowest. The other points shorten its steps by degrees, so that fast rates have settled.
REACHES = {"exact": Reach(2e-5, 3), "finite_volume": Reach(0.016, 5), "monte_carlo": Reach(0.03, 6)}


class Slope(NamedTuple):
    # [set, time, point]: the slope is the sum of these times the curve's values.
    weights: Floats
    # [set, time]
    error: Floats


class Stencil:
    """One-sided differences of second order, over windows of several widths after and before each time."""

    def __init__(self, times: Floats, reach: Reach) -> None:
        # Few histories end near an early time, so its windows are up to ten times as wide.
        early = 0.1 * (times[-1] or 1e-3)
        farthest = reach.share * np.where(times > 0, np.clip(early, times, 10 * times), early)
        offsets = _RATIO ** np.arange(1.0 - reach.points, 1)
        # [time, point]: the time itself, the points after it, and those before it.
        self.times = np.maximum(times[:, None] + np.outer(farthest, [0, *offsets, *-offsets]), 0)
        weights = np.zeros((2, reach.points - 1, 1 + 2 * reach.points))
        for side, sign in enumerate((1, -1)):
            for window, offset in enumerate(offsets[:-1]):
                near = 1 + side * reach.points + window
                unit = sign / (offset * _RATIO * (_RATIO - 1))
                weights[side, window, [0, near, near + 1]] = unit * np.array([1 - _RATIO**2, _RATIO**2, -1])
        # [time, side, window, point], narrowest window first.
        self._weights = weights / farthest[:, None, None, None]
        self._has_past = times > 0

    def slope(self, values: Floats, deviations: Floats, resolution: Floats, is_simulated: bool) -> Slope:
        """From the curve as [set, time, point], its `Figures.deviations`, and the least change that it can show.

        A figure at a time follows the events at that time, so the side after it is taken unless that is much rougher.
        """
        slopes = np.einsum("tdwp,stp->stdw", self._weights, values)
        parts = np.einsum("tdwp,sbtp->sbtdw", self._weights, deviations)
        least = resolution[..., None, None] * np.abs(self._weights[..., 0])
        noise = np.hypot(np.sqrt(np.square(parts).sum(axis=1)), least)
        if not is_simulated:
            errors = noise + np.abs(slopes - slopes[..., 1:2])
            errors[..., 1:] = np.inf
        elif deviations.shape[1]:
            errors = np.hypot(noise, _bias(slopes, noise))
        else:
            # A rough run has no errors to choose by, and takes the widest window.
            errors = least
        errors[:, ~self._has_past, 1] = np.inf
        windows = errors.argmin(axis=-1)
        (after, before), (after_error, before_error) = (
            np.moveaxis(np.take_along_axis(table, windows[..., None], axis=-1)[..., 0], -1, 0)
            for table in (slopes, errors)
        )
        gap = np.abs(after - before)
        # Between 1 and the 1/2 by which a window's noise is below that of the next narrower.
        looks_back = before_error < 0.7 * after_error
        if is_simulated:
            # The sides differ at a corner, and histories cannot tell on which side of it the time lies.
            doubt = np.where(gap > 2 * np.hypot(after_error, before_error), gap, 0)
        else:
            # Sides that are each far sharper than their gap meet in a corner at the time itself.
            looks_back &= after_error > 1e-3 * gap
            doubt = np.zeros_like(gap)
        side = looks_back.astype(int)
        window = np.take_along_axis(windows, side[..., None], axis=-1)[..., 0]
        weights = self._weights[np.arange(len(self.times)), side, window]
        return Slope(weights, np.hypot(np.where(looks_back, before_error, after_error), doubt))


def _bias(slopes: Floats, noise: Floats) -> Floats:
    """For each window, how far a narrower one departs from it beyond chance (Goldenshluger and Lepski's rule).

    The narrowest is judged by the next, so that a step inside all of them shows too.
    """
    gaps = np.abs(slopes[..., :, None] - slopes[..., None, :])
    is_real = gaps > _SIGNIFICANT * np.maximum(noise[..., :, None], noise[..., None, :])
    judges = np.tri(slopes.shape[-1], dtype=bool)
    judges[0, 1] = True
    return np.asarray(np.where(is_real & judges, gaps, 0).max(axis=-1))
