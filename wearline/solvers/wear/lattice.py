"""The filter for a gamma process with noisy readings: its level's distribution on a lattice around each reading."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import gammainc, gammaincc, gammaln, ndtr, ndtri

from wearline.arrays import Floats, Ints
from wearline.solvers.wear.beliefs import Filtered, GammaBelief
from wearline.solvers.wear.form import Prior
from wearline.solvers.wear.readings import Readings

# Points for each standard deviation of a reading, and how many of those a window reaches either way.
_FINENESS, _REACH = 4, 6
# One lattice serves all a unit's readings, so the sharpest counts as no sharper than this share of the vaguest.
SHARPEST = 1 / 8
_UNITS_AT_ONCE = 2000
_START_EDGES = np.linspace(-6, 6, 49)


def lattice(prior: Prior, readings: Readings) -> Filtered:
    """Every `sd` must be above 0."""
    least, most = np.full(len(readings), np.inf), np.zeros(len(readings))
    np.minimum.at(least, readings.unit, readings.sd[readings.rows])
    np.maximum.at(most, readings.unit, readings.sd[readings.rows])
    # A unit with no readings needs its lattice only for a random start.
    most = np.where(most > 0, most, np.maximum(np.sqrt(prior.level_variance), 1e-9 * prior.scale))
    sharpest = np.clip(least, SHARPEST * most, most)
    size = 2 * math.ceil(_REACH * _FINENESS * (most / sharpest).max() - 1e-9) + 1
    misses, parts = np.zeros(len(readings.age)), []
    for start in range(0, len(readings), _UNITS_AT_ONCE):
        units = slice(start, start + _UNITS_AT_ONCE)
        parts.append(_filter(prior[units], readings[units], sharpest[units] / _FINENESS, size, misses))
    likelihood, age, levels, weights = map(np.concatenate, zip(*parts, strict=True))
    return Filtered(GammaBelief(prior, age, levels, weights), likelihood, misses, np.zeros(len(readings)))


def _filter(prior: Prior, readings: Readings, width: Floats, size: int, misses: Floats) -> tuple[Floats, ...]:
    count, places = len(readings), np.arange(size) - size // 2
    counts, is_point = readings.last - readings.first, prior.level_variance == 0
    spread = np.sqrt(np.where(np.isinf(prior.level_variance), 0.0, prior.level_variance))
    weights = np.exp(-((places * width[:, None] / np.maximum(spread, 1e-3 * width)[:, None]) ** 2) / 2)
    weights /= weights.sum(axis=1, keepdims=True)
    origin, middle, age, likelihood = prior.level.copy(), np.zeros(count), np.zeros(count), np.zeros(count)
    centres = _rising(readings, int(counts.max(initial=0)))
    for rank in range(counts.max(initial=0)):
        units = np.flatnonzero(counts > rank)
        rows, own, step = readings.first[units] + rank, prior[units], width[units, None]
        shape = own.shape_rate * (readings.age[rows] ** own.exponent - age[units] ** own.exponent)
        value, sd = readings.value[rows], np.maximum(readings.sd[rows], _FINENESS * width[units])
        mean = origin[units] + (middle[units] + weights[units] @ places) * width[units]
        slack = 3 * np.sqrt(2 * sd**2 + (own.level_variance if rank == 0 else 0))
        misses[rows] = increment_miss(shape, own.scale, value - mean, slack)
        if rank == 0:
            origin[units] = np.where(is_point[units], own.level, centres[units, 0])
        moved = np.maximum(np.round((centres[units, rank] - origin[units]) / width[units]), middle[units])
        levels = origin[units, None] + (moved[:, None] + places) * step
        kernel = _increments(shape, own.scale / width[units], moved - middle[units], size)
        ahead = np.einsum("nji,ni->nj", sliding_window_view(kernel, size, axis=1), weights[units, ::-1])
        if rank == 0 and not is_point.all():
            ahead = np.where(is_point[units, None], ahead, step * _from_random_start(own, shape, levels, width[units]))
        ahead *= np.exp(-(((levels - value[:, None]) / sd[:, None]) ** 2) / 2)
        ahead += 1e-300
        likelihood[units] += np.log(ahead.sum(axis=1) / (sd * math.sqrt(2 * math.pi)))
        weights[units], middle[units], age[units] = ahead / ahead.sum(axis=1, keepdims=True), moved, readings.age[rows]
    return likelihood, age, origin[:, None] + (middle[:, None] + places) * width[:, None], weights


def _rising(readings: Readings, longest: int) -> Floats:
    """A path near each unit's readings that never falls, so that the windows around it can follow each other."""
    rows = np.minimum(readings.first[:, None] + np.arange(longest), np.maximum(readings.last - 1, 0)[:, None])
    values = readings.value[rows]
    highest, lowest = np.maximum.accumulate(values, axis=1), np.minimum.accumulate(values[:, ::-1], axis=1)[:, ::-1]
    return np.asarray((highest + lowest) / 2)


def increment_miss(shape: Floats, scale: Floats, growth: Floats, slack: Floats | float) -> Floats:
    """How unlikely a growth is, give or take `slack`, as a normal score."""
    shape = np.maximum(shape, 1e-300)
    below = gammainc(shape, np.maximum(growth + slack, 0) / scale)
    above = gammaincc(shape, np.maximum(growth - slack, 0) / scale)
    return np.asarray(np.where(below < above, 1, -1) * ndtri(np.clip(np.minimum(below, above), 1e-300, 0.5)))


def _increments(shape: Floats, scale: Floats, middle: Floats | Ints, size: int) -> Floats:
    """The chance of growing by each number of points around `middle`. `scale` is counted in points.

    Mass between two points is shared between them, which keeps the mean. What that adds to the variance is taken off.
    """
    narrowing = 1 + 1 / (6 * scale**2 * (1 + shape))
    shape, scale = np.maximum(shape * narrowing, 1e-300)[:, None], (scale / narrowing)[:, None]
    points = np.maximum(middle[:, None] + np.arange(-size, size + 1), 0) / scale
    with np.errstate(divide="ignore"):
        density = np.exp(shape * np.log(points) - points - gammaln(shape))
    chances = density[:, 1:-1] / np.maximum(points[:, 1:-1], 1e-300) / scale
    # Where the density bends within a few points, integrate it instead, from the tail that keeps the digits.
    is_coarse = (middle - size < 30) | (np.sqrt(np.maximum(shape, 1)) * scale < 30)[:, 0]
    is_upper = middle > (shape * scale)[:, 0]
    for rows, tail, sign in ((is_coarse & is_upper, gammaincc, -1), (is_coarse & ~is_upper, gammainc, 1)):
        beyond = middle[rows, None] + np.arange(-size, size + 1)
        twice = (beyond / scale[rows] - shape[rows]) * sign * tail(shape[rows], points[rows]) + density[rows]
        chances[rows] = np.diff(twice, 2) * scale[rows] * (beyond[:, 1:-1] >= 0)
    return np.asarray(np.maximum(chances, 0))


def _from_random_start(prior: Prior, shape: Floats, levels: Floats, width: Floats) -> Floats:
    """The density at the first reading. A normal start is cut into even pieces, whose sum with the growth is exact."""
    if np.isinf(prior.level_variance).all():
        return np.ones_like(levels)
    spread, density = np.maximum(np.sqrt(prior.level_variance), width), np.zeros_like(levels)
    heights = np.diff(ndtr(_START_EDGES)) / np.diff(_START_EDGES)
    for edge, rise in zip(_START_EDGES, np.diff(heights, prepend=0, append=0), strict=True):
        growth = np.maximum(levels - (prior.level + edge * spread)[:, None], 0) / prior.scale[:, None]
        density += rise * gammainc(np.maximum(shape, 1e-300)[:, None], growth)
    return np.asarray(np.maximum(density, 0) / spread[:, None])
