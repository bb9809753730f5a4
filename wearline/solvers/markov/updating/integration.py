"""A chain's future in one pass of an explicit Runge-Kutta method, whose dense output serves every figure.

Where rates change with time, or the chain is large, this is many times quicker than a matrix exponential for each
time and each trial of a quantile. It does not suit a stiff chain, and then gives up.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import integrate, optimize, sparse

from wearline.arrays import Floats
from wearline.runtime import Runtime
from wearline.solvers.failures import BeyondReach
from wearline.solvers.markov.chain import Chain
from wearline.solvers.markov.instants import SYSTEM_BIT

RELATIVE_TOLERANCE = 1e-8

_ABSOLUTE_TOLERANCE = 1e-13
# The share of the mean square life that may lie beyond the last step.
_TAIL = 1e-8
_MOST_STEPS = 300
_ENDLESS = 1e60
_LATER = np.geomspace(1e3, 1e6, 8)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


class GaveUp(Exception):
    """The steps were too many, or went too far."""


class Moments(NamedTuple):
    mean: float
    mean_square: float
    quantiles: Floats


class _Stretch(NamedTuple):
    start: float
    end: float
    at: Callable[[float], Floats]


class Integration:
    """For a chain with no scheduled event and no step in its rates. Times count from `now`.

    Each step stays within a piece of time in which the rates are proved smooth.

    If `surviving`, probability is lost when the system fails.
    """

    def __init__(self, chain: Chain, now: float, vector: Floats, surviving: bool, runtime: Runtime) -> None:
        self._chain, self._now, self._runtime = chain, now, runtime
        jumps, barred = chain.structure.jumps, chain.failed & surviving
        lost = ((jumps.failures & SYSTEM_BIT != 0) | barred[jumps.target]) & surviving
        leaves = (lost | (jumps.origin != jumps.target)) & ~barred[jumps.origin]
        kept = np.flatnonzero(leaves & ~lost)
        kept = kept[np.argsort(jumps.target[kept], kind="stable")]
        rows = np.append(0, np.bincount(jumps.target[kept], minlength=chain.size).cumsum())
        self._moves = sparse.csr_array((np.zeros(len(kept)), jumps.origin[kept], rows), shape=(chain.size, chain.size))
        self._move_weights = jumps.weight[kept]
        shape = (chain.size, len(chain.rates(now + 1e-300)))
        self._leaving = sparse.csr_array((np.ones(leaves.sum()), (jumps.origin[leaves], jumps.weight[leaves])), shape)
        self._set_rates(0.0)
        self._vector = np.where(barred, 0.0, vector)

    def through(self, times: Floats) -> Iterator[Floats]:
        """The distribution at each of the rising times."""
        stretches, stretch = self._stretches(float(times[-1])), _Stretch(0.0, 0.0, lambda _: self._vector)
        for time in times.tolist():
            while time > stretch.end:
                stretch = next(stretches)
            yield np.maximum(stretch.at(time), 0.0)

    def life(self, levels: Sequence[float]) -> Moments:
        """The moments are ∫ R du and 2 ∫ u R du, by Gauss's rule on each step."""
        targets = 1 - np.array(levels, float)
        quantiles = np.where(self._vector.sum() <= targets, 0.0, np.inf)
        mean = square = 0.0
        if not self._vector.any():
            return Moments(0.0, 0.0, quantiles)
        scale = float(self._vector.sum())
        for start, end, at in self._stretches(_ENDLESS, scale):
            times = start + (end - start) * (1 + _NODES) / 2
            areas = (end - start) / 2 * _WEIGHTS * [at(time).sum() for time in times]
            mean, square, left = mean + float(areas.sum()), square + 2 * float(areas @ times), float(at(end).sum())
            for index in np.flatnonzero(np.isinf(quantiles) & (left <= targets)):
                quantiles[index] = _crossing(at, start, end, float(targets[index]))
            if left < _TAIL * scale and left * end * end < _TAIL * square and np.isfinite(quantiles).all():
                if self._least_time_left(at(end), end) > 100 * _TAIL * mean:
                    break
                return Moments(mean, square, quantiles)
        raise GaveUp

    def _least_time_left(self, vector: Floats, time: float) -> float:
        """A few survivors hold much of the mean if they are in a slow state, or if the rates fall away later."""
        outflow = self._outflow
        if self._chain.is_timed:
            later = self._chain.rates((self._now + time) * _LATER[:, None])
            outflow = np.minimum(outflow, self._leaving @ np.nan_to_num(later, nan=1e200).max(axis=0))
        with np.errstate(all="ignore"):
            return float((vector[vector > 0] / outflow[vector > 0]).sum())

    def _stretches(self, until: float, scale: float = 1.0) -> Iterator[_Stretch]:
        with np.errstate(all="ignore"):
            stepper = integrate.DOP853(
                self._slope, 0.0, self._vector, until, rtol=RELATIVE_TOLERANCE, atol=_ABSOLUTE_TOLERANCE * scale
            )
        edges = np.zeros(1)
        for _ in range(_MOST_STEPS):
            if self._chain.is_timed and stepper.status == "running":
                if not len(edges := edges[edges > stepper.t * (1 + 1e-15)]):
                    edges = self._edges(stepper.t, until if until < _ENDLESS else 16 * max(stepper.t, stepper.h_abs))
                stepper.max_step = edges[0] - stepper.t
            with np.errstate(all="ignore"):
                if stepper.status != "running" or stepper.step() is not None:
                    break
                stretch = _Stretch(stepper.t_old, stepper.t, stepper.dense_output())
            yield stretch
        raise GaveUp

    def _edges(self, start: float, end: float) -> Floats:
        try:
            edges, doubts = self._chain.pieces(self._now + start, self._now + end, _MOST_STEPS)
        except BeyondReach:
            raise GaveUp from None
        if doubts.sum() > _ABSOLUTE_TOLERANCE or not end > start:
            raise GaveUp
        inner = edges[1:-1] - self._now
        return np.append(inner[inner > start], end)

    def _slope(self, time: float, vector: Floats) -> Floats:
        self._runtime.check()
        if self._chain.is_timed:
            self._set_rates(time)
        slope: Floats = self._moves @ vector - self._outflow * vector
        return slope

    def _set_rates(self, time: float) -> None:
        rates = self._chain.rates(max(self._now + time, 1e-300))
        self._moves.data[:], self._outflow = rates[self._move_weights], self._leaving @ rates


def _crossing(at: Callable[[float], Floats], start: float, end: float, target: float) -> float:
    if at(start).sum() <= target:
        return start
    return float(optimize.brentq(lambda time: at(time).sum() - target, start, end, xtol=math.ulp(end), rtol=1e-10))
