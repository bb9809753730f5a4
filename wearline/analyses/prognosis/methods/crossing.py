"""The distribution of the time at which a forecast reaches its threshold."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from wearline.analyses.prognosis.methods.belief import Contour, least_committed
from wearline.analyses.prognosis.methods.gaussian_process import Forecast
from wearline.arrays import Bools, Floats

_CELLS = 256
# The cells span all but this much probability at either end.
_TAIL = 1e-7


class Limit(NamedTuple):
    threshold: float
    # The indicator's usual value in a history's first reading.
    start: float

    @property
    def direction(self) -> float:
        """1 if the indicator rises to the threshold, and -1 if it falls."""
        return 1.0 if self.start < self.threshold else -1.0

    def wear(self, values: Floats) -> Floats:
        """The share of the way from the start to the threshold."""
        return np.clip((values - self.start) / (self.threshold - self.start), -1e100, 1e100)

    def reached(self, values: Floats) -> Bools:
        return self.direction * (values - self.threshold) >= 0


class Crossing(NamedTuple):
    """P(RUL ≤ u) at evenly spaced `lives`. What is left over lies at `room`, the end of the frame."""

    lives: Floats
    probability: Floats
    room: float

    @property
    def left_over(self) -> float:
        return float(1 - self.probability[-1])

    def mean(self) -> float:
        inside = np.diff(self.probability) @ (self.lives[1:] + self.lives[:-1]) / 2
        return float(self.probability[0] * self.lives[0] + inside + self.left_over * self.room)

    def quantile(self, level: float) -> float:
        above = int(np.searchsorted(self.probability, level))
        if above == len(self.lives):
            return self.room
        cell = slice(max(above - 1, 0), above + 1)
        return float(np.interp(level, self.probability[cell], self.lives[cell]))

    def contour(self) -> Contour:
        """The least committed belief function. The probability at either end counts as one cell's."""
        cells = np.diff(np.concatenate([[0.0], self.probability[1:], [1.0]]))
        starts, stops = np.append(self.lives[:-1], self.room), np.append(self.lives[1:], self.room)
        return Contour(starts, stops, least_committed(np.maximum(cells, 0.0)))


def crossing_of(forecast: Forecast, limit: Limit, now: float, room: float) -> Crossing:
    """P(RUL ≤ u) = Φ(how far the forecast at now + u is past the threshold, in standard deviations), made monotone."""
    past = limit.direction * (forecast.mean - limit.threshold) / forecast.sd
    ahead = forecast.times - now
    lives = np.concatenate([[0.0], ahead[(ahead > 0) & (ahead < room)], [room]])
    scores = np.maximum.accumulate(np.interp(lives, ahead, past))
    final = float(ndtr(scores[-1]))
    if final <= 2 * _TAIL:
        return Crossing(np.array([0.0, room]), np.zeros(2), room)
    first, last = (_first_reaching(lives, scores, float(ndtri(level))) for level in (_TAIL, final - _TAIL))
    edges = np.linspace(first, last, _CELLS + 1)
    probability = np.maximum.accumulate(ndtr(np.interp(edges, lives, scores)))
    probability[-1] = final
    return Crossing(edges, probability, room)


def crossed(room: float) -> Crossing:
    """The distribution for a unit that is at its threshold already."""
    return Crossing(np.zeros(2), np.ones(2), room)


def _first_reaching(lives: Floats, scores: Floats, score: float) -> float:
    above = int(np.searchsorted(scores, score))
    cell = slice(max(above - 1, 0), above + 1)
    return float(np.interp(score, scores[cell], lives[cell]))
