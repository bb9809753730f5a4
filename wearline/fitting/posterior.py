"""A posterior of few parameters, by importance sampling around its mode.

A parameter with a prior is searched as the normal score of that prior, so that no support has an edge. The other
coordinates have flat priors.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit
from scipy.stats import qmc

from wearline.arrays import Bools, Floats
from wearline.distributions.laws import Law
from wearline.fitting.maximise import Likelihood
from wearline.fitting.peaks import Estimate, Peak, Reading, Readings, highest_peak
from wearline.runtime import Runtime

# The draws of each round. All but the last only adapt the proposal, whose tails are Student's.
_ROUNDS, _FREEDOM = (512, 512, 4096), 4
_STEP = 1e-5


@dataclass(frozen=True)
class Prior:
    law: Law
    # From the parameter's value to its coordinate.
    coordinate: Callable[[Floats], Floats]

    def at(self, scores: Floats) -> Floats:
        return self.coordinate(
            np.where(scores < 0, self.law.quantile(ndtr(scores)), self.law.upper_quantile(ndtr(-scores)))
        )


class _Scored(Likelihood):
    """The log posterior, in scores."""

    def __init__(self, likelihood: Likelihood, priors: dict[int, Prior]) -> None:
        self.likelihood, self.priors = likelihood, priors

    def point(self, scores: Floats) -> Floats:
        point = scores.copy()
        for index, prior in self.priors.items():
            point[..., index] = prior.at(scores[..., index])
        return point

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        value, gradient = self.likelihood(self.point(point))
        for index, prior in self.priors.items():
            below, above = prior.at(point[index] + np.array([-_STEP, _STEP]))
            value -= point[index] ** 2 / 2
            gradient[index] = gradient[index] * (above - below) / (2 * _STEP) - point[index]
        return value, gradient


@dataclass
class Posterior(Estimate):
    """`point` has each coordinate's median. `root` mixes independent errors into the coordinates' normal scores."""

    draws: Floats
    weights: Floats

    @property
    def effective_draws(self) -> float:
        return float(1 / (self.weights @ self.weights))

    def of(self, readings: Readings) -> Floats:
        return np.array([readings(draw) for draw in self.draws])

    def quantiles(self, values: Floats, levels: Floats) -> Floats:
        order = np.argsort(values)
        reached = np.cumsum(self.weights[order]) - self.weights[order] / 2
        return np.asarray(np.interp(levels, reached, values[order]))

    def bands(self, readings: Readings, confidence: float) -> tuple[Floats, Floats]:
        ends = [self.quantiles(each, 0.5 + np.array([-0.5, 0.5]) * confidence) for each in self.of(readings).T]
        return np.array(ends)[:, 0], np.array(ends)[:, 1]

    def interval(self, reading: Reading, confidence: float) -> tuple[float, float]:
        lower, upper = self.bands(lambda point: np.array([reading(point)]), confidence)
        return float(lower[0]), float(upper[0])


def posterior_of(
    likelihood: Likelihood,
    priors: dict[int, Prior],
    start: Floats,
    free: Bools,
    units: Callable[[Floats], Floats],
    seed: int,
    runtime: Runtime,
) -> Posterior | Peak:
    """Or the search's end, if it found no mode."""
    scored, has_prior = _Scored(likelihood, priors), np.isin(np.arange(len(start)), list(priors))
    starts = [np.where(has_prior, score, start) for score in (0.0, -1.5, 1.5)]
    mode = highest_peak(scored, starts, free, lambda each: np.where(has_prior, 1.0, units(scored.point(each))), runtime)
    if mode.open:
        return mode
    centre, root, chance = mode.point, mode.root, np.random.default_rng(seed)
    for count in _ROUNDS:
        errors = stdtrit(_FREEDOM, qmc.Sobol(root.shape[1], seed=chance).random(count).clip(1e-12, 1 - 1e-12))
        scores = centre + errors @ root.T
        draws = scored.point(scores)
        logs = (_FREEDOM + 1) / 2 * np.log1p(errors**2 / _FREEDOM).sum(axis=1) - (scores[:, has_prior] ** 2).sum(
            axis=1
        ) / 2
        for index, draw in enumerate(draws):
            runtime.check()
            logs[index] += likelihood(draw)[0] if np.isfinite(draw).all() else -np.inf
        weights = np.exp(np.nan_to_num(logs - np.nanmax(logs), nan=-np.inf))
        weights /= weights.sum()
        # A little of the old spread stays, in case one draw took all the weight.
        spread = np.atleast_2d(np.cov(errors.T, aweights=weights, ddof=0)) + 0.02 * np.eye(root.shape[1])
        centre, root = centre + root @ (weights @ errors), root @ np.linalg.cholesky(spread)
    kept = weights > 1e-12
    return _summarised(draws[kept], weights[kept], free)


def _summarised(draws: Floats, weights: Floats, free: Bools) -> Posterior:
    found = Posterior(draws[0].copy(), np.zeros((len(free), int(free.sum()))), draws, weights)
    scores = []
    for index in np.flatnonzero(free):
        found.point[index] = found.quantiles(draws[:, index], np.array([0.5]))[0]
        order = np.argsort(draws[:, index])
        reached = np.cumsum(weights[order]) - weights[order] / 2
        scores.append(ndtri(reached.clip(1e-12, 1 - 1e-12))[np.argsort(order)])
    moments = np.atleast_2d(np.cov(scores, aweights=weights, ddof=0)) + 1e-9 * np.eye(len(scores))
    found.root[free] = np.linalg.cholesky(moments / np.sqrt(np.outer(moments.diagonal(), moments.diagonal())))
    return found
