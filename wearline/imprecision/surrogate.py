"""A cheap stand-in for a figure of normal scores, to serve as a control variate."""

import numpy as np
from scipy.special import ndtr

from wearline.arrays import Floats

_TERMS = 5
# Points for each coefficient, below which a fit would follow the points and not the figure.
_POINTS_PER_TERM = 12


class Surrogate:
    """A cubic in a sum of curves, one for each score. That comes close to sums, products and most that lies between."""

    def __init__(self, scores: Floats, figures: Floats) -> None:
        """`figures` is [point, column]."""
        terms, self._shapes = _terms(scores), []
        for figure in figures.T:
            slopes, shape = np.linalg.lstsq(terms, figure)[0], np.array([0.0, 1.0, 0.0, 0.0])
            for _ in range(4):
                summed = terms @ slopes
                shape = np.linalg.lstsq(np.vander(summed, 4, increasing=True), figure)[0]
                cubic = np.polynomial.Polynomial(shape)
                step = np.linalg.lstsq(terms * cubic.deriv()(summed)[:, None], figure - cubic(summed))[0]
                if np.square(figure - cubic(terms @ (slopes + step))).sum() < np.square(figure - cubic(summed)).sum():
                    slopes = slopes + step
            summed = terms @ slopes
            self._shapes.append((slopes, shape, summed.min(), summed.max()))

    @staticmethod
    def can_fit(points: int, axes: int) -> bool:
        return points >= _POINTS_PER_TERM * _TERMS * axes

    def __call__(self, scores: Floats) -> Floats:
        terms, found = _terms(scores), []
        for slopes, shape, least, most in self._shapes:
            found.append(np.polynomial.polynomial.polyval(np.clip(terms @ slopes, least, most), shape))
        return np.column_stack(found)


def _terms(scores: Floats) -> Floats:
    """Polynomials in both the level and the score, which suit bounded and unbounded parameters."""
    levels = 2 * ndtr(scores) - 1
    squares = levels * levels
    return np.column_stack([np.ones(len(scores)), levels, squares, squares * levels, scores, scores * scores])
