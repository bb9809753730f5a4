"""Crosses many inspections at once, since a reliable unit may outlive millions of them."""

import math
from functools import cached_property

import numpy as np

from wearline.arrays import Floats
from wearline.solvers.markov.chain import Chain
from wearline.solvers.markov.propagation import Propagator

_MOST_STATES = 300
# Of the longest period, in which a common period is sought.
_MOST_MULTIPLES = 12


def common_period(chain: Chain) -> float | None:
    """The time after which a small chain's rates and inspections repeat, if there is one."""
    if chain.is_timed or not chain.calendars or chain.size > _MOST_STATES:
        return None
    periods = np.array([every for _, every in chain.calendars])
    for multiple in range(1, _MOST_MULTIPLES + 1):
        counts = multiple * periods.max() / periods
        if np.allclose(counts, counts.round(), rtol=1e-14, atol=0):
            return float(multiple * periods.max())
    return None


def periods_walked(chain: Chain) -> int:
    """Up to this many periods, propagating is no dearer than finding the matrix of one."""
    return chain.size + 8


class LeapingPropagator(Propagator):
    """Takes whole periods by powers of the matrix of one period."""

    def advance(self, vector: Floats, start: float, end: float) -> Floats:
        if self._period is None:
            return super().advance(vector, start, end)
        first = max(math.ceil((start - self._anchor) / self._period), 0)
        last = math.floor((end - self._anchor) / self._period)
        if last - first <= periods_walked(self.chain):
            return super().advance(vector, start, end)
        vector, powers = super().advance(vector, start, max(self._anchor + first * self._period, start)), self._powers
        for place, digit in enumerate(reversed(f"{last - first:b}")):
            if place == len(powers):
                powers.append(powers[-1] @ powers[-1])
            if digit == "1":
                vector = powers[place] @ vector
        return super().advance(vector, min(self._anchor + last * self._period, end), end)

    @cached_property
    def _period(self) -> float | None:
        return common_period(self.chain)

    @cached_property
    def _anchor(self) -> float:
        """From here on, every inspection has begun."""
        return max(first for first, _ in self.chain.calendars)

    @cached_property
    def _powers(self) -> list[Floats]:
        """The matrices of 1, 2, 4, ... periods, as far as they have been needed."""
        start, end = self._anchor, self._anchor + (self._period or 0.0)
        return [np.transpose([Propagator.advance(self, unit, start, end) for unit in np.eye(self.size)])]
