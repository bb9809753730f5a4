"""How many assets fail: a Poisson-binomial count for each draw of the parameters, mixed over the draws."""

import math

import numpy as np
from scipy.special import logit, ndtr

from wearline.arrays import Floats, Ints

# Assets whose odds of failing lie this close together are counted as alike, so that parts can be added up.
_BINS, _REACH = 96, 12.0
# Above this variance a count is as good as normal, with a correction for its skew.
_NORMAL = 60.0
BAND = (0.05, 0.95)


def tallied(failing: Floats) -> Floats:
    """From chances as [draw, asset, period] to [(assets, sum of chances), draw, period, bin]."""
    draws, _, periods = failing.shape
    found = np.zeros((2, draws, periods * _BINS))
    for draw, chances in enumerate(failing.astype(float)):
        bins = np.clip((logit(np.clip(chances, 1e-9, 1 - 1e-9)) + _REACH) * (_BINS / (2 * _REACH)), 0, _BINS - 1)
        places = (bins.astype(np.intp) + _BINS * np.arange(periods)).ravel()
        found[:, draw] = [np.bincount(places, weights, periods * _BINS) for weights in (None, chances.ravel())]
    return found.reshape(2, draws, periods, _BINS)


def band(tallies: Floats) -> Ints:
    """As [(lower, upper), period]."""
    ends = []
    for counts, sums in zip(tallies[0].swapaxes(0, 1), tallies[1].swapaxes(0, 1), strict=True):
        chances = sums / np.maximum(counts, 1)
        means, spreads = sums.sum(axis=1), np.sqrt((sums * (1 - chances)).sum(axis=1))
        numbers = np.arange(max(int((means - 8 * spreads).min()) - 12, 0), int((means + 8 * spreads).max()) + 13)
        below = np.mean([_at_most(numbers, *each) for each in zip(counts, chances, strict=True)], axis=0)
        ends.append([numbers[np.argmax(below >= level - 1e-12)] for level in BAND])
    return np.array(ends).T


def _at_most(numbers: Ints, counts: Floats, chances: Floats) -> Floats:
    counts, chances = counts[counts > 0], chances[counts > 0]
    mean, variance = float(counts @ chances), float(counts @ (chances * (1 - chances)))
    if variance > _NORMAL:
        scores, skew = (
            (numbers + 0.5 - mean) / variance**0.5,
            counts @ (chances * (1 - chances) * (1 - 2 * chances)) / variance**1.5,
        )
        return np.asarray(
            ndtr(scores) + skew * (1 - scores**2) * np.exp(-(scores**2) / 2) / (6 * math.sqrt(2 * math.pi))
        )
    size, first = 128, max(int(mean) - 64, 0)
    turns = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
    masses = np.fft.irfft(np.prod((1 - chances[:, None] + np.outer(chances, turns)) ** counts[:, None], axis=0))
    return np.asarray(np.interp(numbers, first + np.arange(size), np.roll(masses, -first).cumsum(), left=0, right=1))
