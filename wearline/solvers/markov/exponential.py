"""The matrix exponential by uniformisation, in which no term is negative, so tiny probabilities keep their digits.

With Λ the greatest rate out of a state, exp(A t) = Σ_k Poisson(k; Λt) (I + A/Λ)^k.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from wearline.arrays import Array, Floats
from wearline.solvers.failures import BeyondReach

# Chains up to this size may be squared as dense matrices, which costs the same however stiff they are.
DENSE_SIZE = 1_200
_ALWAYS_DENSE_SIZE = 48
_PRECISION = 1e-15
# Probabilities below this need no relative accuracy.
_NEGLIGIBLE = 1e-120
# The largest Λt in one series; its first term must not underflow.
_SERIES_SPAN = 200.0
# Past so many squarings a flow that matters, being more than slight, may underflow in the first short step.
_SAFE_SQUARINGS, _SLIGHT, _UNDERFLOW = 900, 1e-30, 1e-312
_KEPT_MATRICES = 4
_MOST_SECONDS = 86_400.0
# Seconds on one core.
_PER_CALL, _PER_EDGE, _PER_DENSE_PRODUCT = 8e-6, 3e-9, 6e-11


class Generator:
    """A matrix A of flows, with dp/dt = A p. Rows past `len(absorbed)` are tallies, which gain and never lose.

    `absorbed` is the rate at which each state loses probability altogether.
    """

    def __init__(self, origin: Array, target: Array, rates: Floats, absorbed: Floats, size: int) -> None:
        self.size, self.states, self._absorbed = size, len(absorbed), absorbed
        self._outflow = np.bincount(origin, rates * (target < self.states), size).astype(float)
        self._outflow[: self.states] += absorbed
        self.fastest = float(self._outflow.max(initial=0.0))
        self._edges = origin, target, rates
        self._matrices: dict[str, Floats] = {}

    def matrix(self) -> sparse.csc_array:
        origin, target, rates = self._edges
        moves = sparse.csc_array((rates, (target, origin)), shape=(self.size, self.size))
        return sparse.csc_array(moves - sparse.diags_array(self._outflow))

    def seconds(self, duration: float) -> float:
        return min(self._costs(duration))

    def advance(self, vector: Floats, duration: float, check: Callable[[], None]) -> Floats:
        """exp(A duration) @ vector."""
        if duration <= 0:
            return vector
        # Evenly spaced times differ only by rounding, and share one matrix.
        key = f"{duration:.11e}"
        by_vectors, by_squaring = self._costs(duration)
        if not math.isfinite(self.fastest) or (self.size > DENSE_SIZE and by_vectors > _MOST_SECONDS):
            raise BeyondReach("exact", f"a rate of {self.fastest:.3g} is too fast for a chain of its size")
        if key in self._matrices or self.size <= _ALWAYS_DENSE_SIZE or by_squaring < by_vectors:
            if key not in self._matrices:
                if len(self._matrices) == _KEPT_MATRICES:
                    del self._matrices[next(iter(self._matrices))]
                self._matrices[key] = self._squared(duration, check)
            return self._matrices[key] @ vector
        origin, target, rates = self._edges
        moves = sparse.coo_array((rates, (target, origin)), shape=(self.size, self.size))
        pieces = max(math.ceil(self.fastest * duration / _SERIES_SPAN), 1)
        step = duration / pieces
        stays = self.fastest - self._outflow
        for _ in range(pieces):
            vector = _series(lambda term: step * (moves @ term + stays * term), vector, self.fastest * step, check)
        return vector

    def _costs(self, duration: float) -> tuple[float, float]:
        span = min(self.fastest * duration, 1e300)
        by_vectors = (1.6 * span + 25) * (3 * _PER_CALL + _PER_EDGE * (len(self._edges[0]) + 3 * self.size))
        by_squaring = (25 + math.log2(1 + span)) * (_PER_CALL + _PER_DENSE_PRODUCT * self.size**3)
        return by_vectors, by_squaring if self.size <= DENSE_SIZE else math.inf

    def _squared(self, duration: float, check: Callable[[], None]) -> Floats:
        origin, target, rates = self._edges
        size, states = self.size, self.states
        # The product of the two may overflow.
        (rate, rate_power), (time, time_power) = math.frexp(self.fastest), math.frexp(duration)
        squarings = max(math.frexp(rate * time)[1] + rate_power + time_power + 2, 0) if rate else 0
        step = math.ldexp(duration, -squarings)
        if squarings > _SAFE_SQUARINGS:
            every = np.append(rates, self._absorbed)
            if ((every * step < _UNDERFLOW) & (every > _SLIGHT / duration)).any():
                raise BeyondReach("exact", f"its other rates are lost beside one of {self.fastest:.3g}")
        # The last row collects what is absorbed, so that every column of probabilities sums to 1.
        shifted = np.zeros((size + 1, size + 1))
        np.add.at(shifted, (target, origin), rates * step)
        shifted[size, :states] = self._absorbed * step
        shifted[np.diag_indices(size + 1)] += (self.fastest - np.append(self._outflow, 0)) * step
        matrix = _series(shifted.__matmul__, np.eye(size + 1), self.fastest * step, check)
        kept = np.arange(states, size + 1)
        for _ in range(squarings):
            check()
            # Squaring doubles any error in the total, which would swamp slow rates beside fast ones.
            matrix[kept, kept] = 1
            matrix[:, :states] /= matrix[:states, :states].sum(axis=0) + matrix[size, :states]
            matrix = matrix @ matrix
        return matrix[:size, :size]


def _series(multiply: Callable[[Floats], Floats], start: Floats, span: float, check: Callable[[], None]) -> Floats:
    """exp(-span) Σ_k B^k start / k!, where `multiply` applies B, until no entry changes."""
    term = start * math.exp(-span)
    total, order = term.copy(), 0
    while True:
        order += 1
        term = multiply(term) / order
        total += term
        if order % 4 == 0:
            check()
            if order > span and not (term > _PRECISION * total + _NEGLIGIBLE).any():
                return total
