"""What is believed of units' levels at their last readings, and the lives that follow. Imports no numba."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import erfcx, gammainc, gammaincinv, ndtr, ndtri, owens_t

from wearline.arrays import Floats, Ints
from wearline.solvers.wear.form import Prior

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
# Standard deviations beyond which a normal level is as good as never found.
_REACH = 5.5
# Lives are sought between these multiples of the time that the mean pace would take.
_SHORTEST, _LONGEST = 1e-12, 1e9
_AT_ONCE = 20_000


@dataclass(frozen=True)
class Belief(ABC):
    prior: Prior
    age: Floats

    def __len__(self) -> int:
        return len(self.age)

    def clock(self, lapse: Floats, units: Ints) -> Floats:
        """How far τ goes on in a lapse of time."""
        age, exponent = self.age[units], self.prior.exponent[units]
        if (exponent == 1).all():
            return lapse
        with np.errstate(all="ignore"):
            return np.where(age > 0, age**exponent * np.expm1(exponent * np.log1p(lapse / age)), lapse**exponent)

    def survival(self, lapse: Floats, units: Ints) -> Floats:
        """The chance that each of `units` is short of its threshold, and stays so for its `lapse`."""
        found = np.empty(len(units))
        with np.errstate(all="ignore"):
            for start in range(0, len(units), _AT_ONCE):
                part = slice(start, start + _AT_ONCE)
                found[part] = self._survival(self.clock(lapse[part], units[part]), units[part])
        return np.clip(found, 0, 1)

    def survivals(self, lapses: Floats) -> Floats:
        """As [unit, lapse], for lapses that are the same for all units or have a row for each."""
        lapses = np.broadcast_to(lapses, (len(self), lapses.shape[-1]))
        return self.survival(lapses.ravel(), np.arange(len(self)).repeat(lapses.shape[1])).reshape(lapses.shape)

    @property
    def typical_life(self) -> Floats:
        """Of a new unit, to within a few factors of ten."""
        prior = self.prior
        way = np.maximum(np.abs(prior.threshold - self.mean_level), np.abs(prior.threshold - prior.level)) + 1e-150
        pace = (
            np.abs(prior.drift) + np.sqrt(prior.drift_variance) + prior.shape_rate * prior.scale + prior.variance / way
        )
        return np.asarray(np.where(pace > 0, way / np.maximum(pace, 1e-150), 1.0) ** (1 / prior.exponent))

    @property
    @abstractmethod
    def mean_level(self) -> Floats: ...

    @abstractmethod
    def _survival(self, clock: Floats, units: Ints) -> Floats: ...

    @abstractmethod
    def at_shares(self, shares: Floats) -> Self:
        """With each level known to be at a quantile of its distribution."""

    @abstractmethod
    def band(self, lapse: Floats, unit: int, levels: Sequence[float]) -> Floats:
        """Quantiles of one unit's level after each lapse, were there no threshold."""


class Filtered(NamedTuple):
    belief: Belief
    log_likelihood: Floats
    # For each row, how far it was from its forecast, as a normal score.
    misses: Floats
    # For each unit, a generous chance that its path has touched the threshold between readings, and turned back.
    touched: Floats


@dataclass(frozen=True)
class NormalBelief(Belief):
    """The level and the unit's own drift are jointly normal."""

    level: Floats
    level_variance: Floats
    drift: Floats
    drift_variance: Floats
    covariance: Floats

    @property
    def mean_level(self) -> Floats:
        return self.level

    def _variance(self, clock: Floats, units: Ints | int) -> Floats:
        own = 2 * self.covariance[units] + clock * self.drift_variance[units] + self.prior.variance[units]
        return np.asarray(np.maximum(self.level_variance[units] + clock * own, 1e-300))

    def _survival(self, clock: Floats, units: Ints) -> Floats:
        """Short of the threshold now and at the end, less the paths that touch it on the way (Si and others, 2011)."""
        gap, spread = self.prior.threshold[units] - self.level[units], np.sqrt(self.level_variance[units])
        later = np.sqrt(self._variance(clock, units))
        score = (gap - self.drift[units] * clock) / later
        short = np.where(gap > 0, ndtr(score), 0.0)
        if (near := np.abs(gap) < _REACH * spread).any():
            correlation = (spread**2 + self.covariance[units] * clock)[near] / (spread * later)[near]
            short[near] = _both_below((gap / spread)[near], score[near], correlation)
        rough = (self.prior.variance[units] * clock > 0) & (gap > -_REACH * spread)
        for rows, is_spread in ((rough & (spread > 0), True), (rough & (spread == 0), False)):
            if not rows.any():
                continue
            own, lapse, mean, sd = units[rows, None], clock[rows, None], gap[rows, None], spread[rows, None]
            gaps, shares, drift, unknown = mean, np.ones(1), self.drift[own], self.drift_variance[own]
            if is_spread:
                lower, upper = np.maximum(-mean / sd, -_REACH), _REACH
                scores = lower + (upper - lower) * (1 + _NODES) / 2
                shares = _WEIGHTS * (upper - lower) / 2 * np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)
                slope = self.covariance[own] / sd
                gaps, drift, unknown = mean + sd * scores, drift - slope * scores, np.maximum(unknown - slope**2, 0)
            short[rows] -= (shares * _turned_back(gaps, drift, unknown, self.prior.variance[own], lapse)).sum(axis=1)
        return np.asarray(short)

    def at_shares(self, shares: Floats) -> Self:
        spread, scores = np.sqrt(self.level_variance), ndtri(shares)
        slope = self.covariance / np.where(spread > 0, spread, np.inf)
        return replace(
            self,
            level=self.level + spread * scores,
            level_variance=0 * spread,
            drift=self.drift + slope * scores,
            drift_variance=np.maximum(self.drift_variance - slope**2, 0),
            covariance=0 * spread,
        )

    def given_drifts(self, drifts: Floats) -> Self:
        """Each unit once for each drift in its row, which is then known."""
        units = np.arange(len(self)).repeat(drifts.shape[1])
        slope = (self.covariance / np.where(self.drift_variance > 0, self.drift_variance, np.inf))[units]
        level = self.level[units] + slope * (drifts.ravel() - self.drift[units])
        spread = np.maximum(self.level_variance[units] - slope * self.covariance[units], 0)
        return type(self)(self.prior[units], self.age[units], level, spread, drifts.ravel(), 0 * level, 0 * level)

    def band(self, lapse: Floats, unit: int, levels: Sequence[float]) -> Floats:
        clock = self.clock(lapse, np.full(len(lapse), unit))
        reach = np.outer(ndtri(levels), np.sqrt(self._variance(clock, unit)))
        return np.asarray(self.level[unit] + self.drift[unit] * clock + reach)


def _turned_back(gap: Floats, drift: Floats, unknown: Floats, variance: Floats, clock: Floats) -> Floats:
    """The chance of touching a threshold and ending short of it, with a normal drift of variance `unknown`."""
    spread = np.sqrt(clock * (variance + unknown * clock))
    direct, mirrored = (gap - drift * clock) / spread, (gap + (drift + 2 * unknown * gap / variance) * clock) / spread
    chance = np.exp(-(direct**2) / 2) * erfcx(np.maximum(mirrored, 0) / math.sqrt(2)) / 2
    if (mirrored < 0).any():
        away = np.exp(2 * gap * (drift + unknown * gap / variance) / variance) * ndtr(-mirrored)
        chance = np.where(mirrored < 0, away, chance)
    return np.asarray(chance)


def _both_below(one: Floats, other: Floats, correlation: Floats) -> Floats:
    """The bivariate normal distribution function, by Owen's T."""
    one, other = (np.where(each == 0, 1e-12, np.clip(each, -40, 40)) for each in (one, other))
    correlation = np.clip(correlation, -1 + 1e-14, 1 - 1e-14)
    root = np.sqrt(1 - correlation**2)
    wedges = sum(owens_t(a, (b - correlation * a) / (a * root)) for a, b in ((one, other), (other, one)))
    return np.asarray((ndtr(one) + ndtr(other) - (one * other < 0)) / 2 - wedges)


@dataclass(frozen=True)
class GammaBelief(Belief):
    """Each unit's level is at one of a row of evenly spaced points."""

    levels: Floats
    weights: Floats

    @property
    def mean_level(self) -> Floats:
        return np.asarray((self.levels * self.weights).sum(axis=1))

    def _survival(self, clock: Floats, units: Ints) -> Floats:
        prior, weights = self.prior, self.weights[units]
        gaps = prior.threshold[units, None] - self.levels[units]
        if self.levels.shape[1] > 1:
            # The point next to the threshold stands for a cell, of which only a share lies short of it.
            width = gaps[:, :1] - gaps[:, 1:2]
            share = np.clip(gaps / width + 0.5, 0, 1)
            gaps, weights = np.where(share < 1, share * width / 2, gaps), weights * share
        shape = np.broadcast_to(np.maximum(prior.shape_rate[units] * clock, 1e-300)[:, None], gaps.shape)
        chances, counts = np.zeros_like(gaps), (weights > 1e-9) & (gaps > 0)
        chances[counts] = gammainc(shape[counts], (gaps / prior.scale[units, None])[counts])
        return np.asarray(
            (chances * weights).sum(axis=1) / np.where(self.weights[units] > 1e-9, self.weights[units], 0).sum(axis=1)
        )

    def at_shares(self, shares: Floats) -> Self:
        chosen = (self.weights.cumsum(axis=1)[:, :-1] < shares[:, None]).sum(axis=1, keepdims=True)
        return replace(self, levels=np.take_along_axis(self.levels, chosen, 1), weights=np.ones((len(self), 1)))

    def band(self, lapse: Floats, unit: int, levels: Sequence[float]) -> Floats:
        """The level's own spread is added to that of the growth as if both were normal."""
        shape = np.maximum(self.prior.shape_rate[unit] * self.clock(lapse, np.full(len(lapse), unit)), 1e-300)
        mean = self.levels[unit] @ self.weights[unit]
        own = ndtri(levels)[:, None] * math.sqrt((self.levels[unit] - mean) ** 2 @ self.weights[unit])
        middle, ends = (self.prior.scale[unit] * gammaincinv(shape, each) for each in (0.5, np.array(levels)[:, None]))
        return np.asarray(mean + middle + np.sign(ndtri(levels))[:, None] * np.hypot(ends - middle, own))


def times_to(survival: Callable[[Floats, Ints], Floats], chances: Floats, typical: Floats) -> Floats:
    """When each unit's survival falls to each chance in its row: 0 if it is there already, and infinite if never."""
    units, wanted = np.arange(len(chances)).repeat(chances.shape[1]), chances.ravel()

    def excess(logs: Floats, places: Floats) -> Floats:
        rows = places.astype(np.intp)
        return survival(np.exp(logs), units[rows]) - wanted[rows]

    middle, places = np.log(typical)[units], np.arange(len(units), dtype=float)
    is_later = excess(middle, places) > 0
    # Most lie near the typical life, where a narrow bracket saves steps.
    near = middle + np.where(is_later, 1.5, -3.0)
    is_far = (excess(near, places) > 0) == is_later
    far = middle + np.where(is_later, math.log(_LONGEST), math.log(_SHORTEST))
    ends = np.sort([np.where(is_far, near, middle), np.where(is_far, far, near)], axis=0)
    found = find_root(excess, tuple(ends), args=(places,), tolerances={"xatol": 1e-7, "xrtol": 0, "fatol": 1e-13})
    times = np.where(found.status == -1, np.where(is_later, np.inf, 0.0), np.exp(found.x))
    return times.reshape(chances.shape)
