"""The values that a quantity may take."""

from enum import Enum

import numpy as np
from numpy.typing import ArrayLike

from wearline.arrays import Bools

# Room for rounding where probabilities must reach, or not pass, 1.
PROBABILITY_SLACK = 1e-9
# How far a list of probabilities may miss 1, as three thirds written to six places do. Solvers rescale it.
TOTAL_SLACK = 1e-5

_LARGEST = float(np.finfo(np.float64).max)


class Domain(Enum):
    """The least and greatest value allowed, and the same in words."""

    FINITE = (-_LARGEST, _LARGEST, "a finite number")
    NON_NEGATIVE = (0.0, _LARGEST, "finite and not negative")
    POSITIVE = (float(np.finfo(np.float64).tiny), _LARGEST, "finite and above 0")
    PROBABILITY = (0.0, 1 + PROBABILITY_SLACK, "between 0 and 1")
    WHOLE_PROBABILITY = (1 - TOTAL_SLACK, 1 + TOTAL_SLACK, "1")
    COUNT = (0.0, 1e9, "a whole number, and not negative")

    def __init__(self, least: float, most: float, words: str) -> None:
        self.least, self.most, self.words = least, most, words

    def holds(self, values: ArrayLike) -> Bools:
        array = np.asarray(values)
        inside = (array >= self.least) & (array <= self.most)
        return inside & (array == np.floor(array)) if self is Domain.COUNT else inside
