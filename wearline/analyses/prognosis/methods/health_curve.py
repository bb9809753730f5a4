"""A baseline that learns a health index from the signals, and asks which life makes the unit's readings fit its curve.

The index is the blend of signals that changes most over a life compared with its scatter (Fisher's discriminant),
where scatter in the level at which units fail may count extra.
Given a unit's life L, its index is a mean curve, which may drift with log L, plus a Gaussian deviation of its own plus
noise, all as functions of the phase (L − t) / L^stretch. A stretch of 1 suits wear that takes the whole life, and 0 a
fault that takes the same time whenever it starts. Bayes' rule, with the histories' lives as the prior, gives the rest.

It works in time, not rows, and has few parameters, so it suits uneven sampling, useless signals and few histories.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.special import log_ndtr, stdtrit

from wearline.analyses.prognosis.methods.health_likelihood import KNOTS, Shape, knot_positions, log_likelihoods
from wearline.analyses.prognosis.records.fleet import Answers, Cases, Fleet, evenly
from wearline.arrays import Bools, Floats, Ints
from wearline.runtime import Runtime

_STRETCHES = (1.0, 0.5, 0.0)
# Extra weights to try on the scatter between units at the knots nearest to failure.
_END_WEIGHTS, _END_KNOTS = (1.0, 0.0), 4
# Powers of the likelihood to try. Those below 1 allow for noise that is correlated from row to row.
_POWERS = (1.0, 0.6, 0.35, 0.15, 0.05)
# The prior is weighted by life ** tilt. A tilt of -1 is right for a unit seen at a random share of its life.
_TILTS = (0.0, -1.0)
_CANDIDATES = 96
_MOST_HISTORIES = 400
_READINGS_AT_ONCE = 256
_FITTING_ROUNDS = 20
# The covariance of the deviations is drawn towards a smooth one, as if that were seen in so many histories.
_PRIOR_HISTORIES = 1.0
_DRIFT_HISTORIES = 5.0
_SMOOTH = np.exp(-np.abs(np.arange(KNOTS)[:, None] - np.arange(KNOTS)) / KNOTS)
_BENDS = np.diff(np.eye(KNOTS), 2, axis=0)
_LEAST_VARIANCE = 1e-6
# The prior on log life is Student's, with tails heavy enough to yield to the readings.
_PRIOR_FREEDOM = 8


class HealthCurve(NamedTuple):
    loadings: Floats
    mean: Floats
    drift: Floats
    log_range: Floats
    precision: Floats
    noise: float
    stretch: float
    power: float
    tilt: float
    longest: float
    # The mean and standard deviation of the logarithm of a life, as a share of the longest.
    log_life: Floats

    def answer(self, fleet: Fleet, values: Floats, rows: Ints, confidence: float, runtime: Runtime) -> Answers:
        return _summarise(_weigh(self, fleet, values, rows, runtime), self.power, self.tilt, confidence)


class _Candidates(NamedTuple):
    """[reading, candidate]: cells of remaining life, and the logarithms of their life, prior and likelihood."""

    edges: Floats
    log_lives: Floats
    prior: Floats
    likelihood: Floats


class _Sums(NamedTuple):
    """BᵀB and BᵀY of each history, where B holds the rows' weights on the knots and Y their signals."""

    bb: Floats
    by: Floats


def tune_health_curve(
    history: Fleet, values: Floats, cases: Cases, confidence: float, runtime: Runtime
) -> tuple[HealthCurve, Answers]:
    """The curve whose index, stretch, power and tilt err least on left-out folds, and its answers there."""
    fitter = _Fitter(history, values, runtime)
    forms = list(product(_STRETCHES, _END_WEIGHTS[: max(values.shape[1], 1)]))
    tempers = list(product(_POWERS, _TILTS))
    tried: list[tuple[float, tuple[float, float], tuple[float, float], Floats]] = []
    for done, (stretch, end_weight) in enumerate(forms):
        answers = np.empty((len(tempers), 2, len(cases.rows)))
        for fold in np.unique(cases.folds):
            out = cases.folds == fold
            curve = fitter.fit(stretch, end_weight, history.owners[cases.rows[out]])
            candidates = _weigh(curve, history, values, cases.rows[out], runtime)
            answers[:, :, out] = [_summarise(candidates, power, tilt, confidence) for power, tilt in tempers]
        # Errors count relative to what is left, so that the end of life is not drowned by its start.
        errors = ((answers[:, 0] - cases.remaining) / (cases.remaining + (cases.remaining.mean() or 1.0) / 2)) ** 2
        tried += zip(errors.mean(axis=1), [forms[done]] * len(tempers), tempers, answers, strict=True)
        runtime.progress((done + 1) / len(forms))
    _, (stretch, end_weight), (power, tilt), best = min(tried, key=lambda trial: trial[0])
    return fitter.fit(stretch, end_weight, np.zeros(0, np.int64))._replace(power=power, tilt=tilt), Answers(*best)


class _Fitter:
    def __init__(self, history: Fleet, values: Floats, runtime: Runtime) -> None:
        self.history, self.runtime = history, runtime
        self.values = values if values.shape[1] else np.zeros((len(values), 1))
        failed = np.flatnonzero(history.failed)
        self.units = failed[evenly(len(failed), _MOST_HISTORIES)]
        self.longest = float(history.ages.max())
        self.sums = {stretch: self._sums(stretch) for stretch in _STRETCHES}
        self.trends = np.array([self._trend(unit) for unit in self.units])
        self.squares = self._squares(self.units)
        steps = np.diff(self.values, axis=0)[np.diff(history.owners) == 0]
        products = steps.T @ steps
        sizes = np.sqrt(np.diag(products))
        self.linked = np.abs(products) > max(0.3, 4 / np.sqrt(len(steps) + 1)) * np.outer(sizes, sizes)

    def fit(self, stretch: float, end_weight: float, left_out: Ints) -> HealthCurve:
        self.runtime.check()
        kept = ~np.isin(self.units, left_out)
        bb, by = self.sums[stretch].bb[kept], self.sums[stretch].by[kept]
        squares = self.squares - self._squares(self.units[~kept])
        loadings = _discriminant(_Sums(bb, by), squares, self._useful(kept), end_weight)
        logs = np.log(self.history.lives[self.units[kept]] / self.longest)
        shape = _fit_shape(bb, by @ loadings, float(loadings @ squares @ loadings), logs, stretch)
        others = ~np.isin(np.arange(len(self.history)), left_out) & (self.history.ages > 0)
        log_life = _fit_log_life(np.log(self.history.ages[others] / self.longest), self.history.failed[others])
        return HealthCurve(loadings, *shape, power=1.0, tilt=0.0, longest=self.longest, log_life=log_life)

    def _useful(self, kept: Bools) -> Bools:
        """Signals that trend the same way in most histories, and those that can cancel their noise, such as a load."""
        trends = self.trends[kept]
        if len(trends) < 2:
            strength, needed = np.abs(trends[0]), 0.5
        else:
            strength = np.abs(trends.mean(axis=0)) * np.sqrt(len(trends)) / (trends.std(axis=0, ddof=1) + 1e-9)
            needed = stdtrit(len(trends) - 1, 1 - 0.05 / trends.shape[1])
        trending = strength >= min(needed, strength.max())
        useful: Bools = trending | self.linked[trending].any(axis=0)
        return useful

    def _trend(self, unit: int) -> Floats:
        """Each signal's correlation with time."""
        rows = self.history.rows(unit)
        times = (self.history.times[rows] - self.history.times[rows].mean()) / self.longest
        values = self.values[rows] - self.values[rows].mean(axis=0)
        trend: Floats = times @ values / (np.linalg.norm(times) * np.linalg.norm(values, axis=0) + 1e-12)
        return trend

    def _squares(self, units: Ints) -> Floats:
        values = self.values[np.isin(self.history.owners, units)]
        return values.T @ values

    def _sums(self, stretch: float) -> _Sums:
        bb, by = [], []
        for unit in self.units:
            self.runtime.check()
            rows, life = self.history.rows(unit), self.history.lives[unit] / self.longest
            positions = knot_positions(life - self.history.times[rows] / self.longest, life, stretch)
            basis = np.maximum(1 - np.abs(positions[:, None] - np.arange(KNOTS)), 0)
            bb.append(basis.T @ basis)
            by.append(basis.T @ self.values[rows])
        return _Sums(np.array(bb), np.array(by))


def _smoothed(bb: Floats) -> Floats:
    """Normal equations that also give a value to knots with no readings."""
    smoothed: Floats = bb + 0.1 * _BENDS.T @ _BENDS + 1e-6 * np.eye(KNOTS)
    return smoothed


def _discriminant(sums: _Sums, squares: Floats, useful: Bools, end_weight: float) -> Floats:
    """Loadings of the blend whose mean curve varies most against the scatter about it, scaled to variance 1."""
    bb, by, squares = sums.bb.sum(axis=0), sums.by.sum(axis=0)[:, useful], squares[np.ix_(useful, useful)]
    count, curves = bb.sum(), np.linalg.solve(_smoothed(bb), by)
    late = sums.bb[:, :_END_KNOTS].sum(axis=1)
    ends = (sums.by[:, :_END_KNOTS].sum(axis=1)[:, useful] - late @ curves) / np.maximum(late.sum(axis=1), 1)[:, None]
    level = np.outer(by.sum(axis=0), by.sum(axis=0)) / count**2
    explained = by.T @ curves / count
    scatter = squares / count - explained + end_weight * ends.T @ ends / len(ends)
    scatter += np.diag(1e-3 * np.abs(np.diag(scatter)) + _LEAST_VARIANCE)
    direction = eigh(explained - level, scatter)[1][:, -1]
    loadings = np.zeros(len(useful))
    loadings[useful] = direction / np.sqrt(max(direction @ (squares / count - level) @ direction, _LEAST_VARIANCE))
    return loadings


def _fit_shape(bb: Floats, by: Floats, squares: float, logs: Floats, stretch: float) -> Shape:
    """The curve, the covariance of units' deviations and the noise, by expectation and maximisation."""
    count, rows = len(bb), bb.sum()
    mean = np.linalg.solve(_smoothed(bb.sum(axis=0)), by.sum(axis=0))
    noise = max((squares - mean @ by.sum(axis=0)) / rows, _LEAST_VARIANCE)
    covariance, centred, expected = noise * _SMOOTH, logs - logs.mean(), np.tile(mean, (count, 1))
    # Few histories show a drift by chance, so it is drawn towards none.
    leverage = centred / (centred @ centred * (1 + _DRIFT_HISTORIES / count) + 1e-4)
    for _ in range(_FITTING_ROUNDS):
        doubts = np.linalg.inv(np.linalg.inv(covariance) + bb / noise)
        curves = expected + np.einsum("uij,uj->ui", doubts, by - np.einsum("uij,uj->ui", bb, expected)) / noise
        misfit = squares - 2 * np.vdot(curves, by) + np.einsum("ui,uij,uj->", curves, bb, curves) + np.vdot(doubts, bb)
        noise, mean = max(misfit / rows, _LEAST_VARIANCE), curves.mean(axis=0)
        drift = leverage @ curves
        expected = mean + np.outer(centred, drift)
        scatter = (curves - expected).T @ (curves - expected) + doubts.sum(axis=0)
        smooth = (np.trace(scatter) / (count * KNOTS) + _LEAST_VARIANCE) * _SMOOTH
        covariance = (scatter + _PRIOR_HISTORIES * smooth) / (count + _PRIOR_HISTORIES)
    precision = np.linalg.inv(covariance * (1 + 3 / count)).astype(np.float64)
    return Shape(mean - drift * logs.mean(), drift, np.array([logs.min(), logs.max()]), precision, noise, stretch)


def _fit_log_life(logs: Floats, failed: Bools) -> Floats:
    """A normal distribution by maximum likelihood, where a unit that had not failed lives longer than was seen."""
    mean, sd = logs.mean(), max(logs.std(), 0.01) if len(logs) > 1 else 0.3
    for _ in range(0 if failed.all() else 50):
        scores = (logs - mean) / sd
        hazards = np.exp(-(scores**2) / 2 - log_ndtr(-scores)) / np.sqrt(2 * np.pi)
        expected = np.where(failed, logs, mean + sd * hazards)
        doubts = np.where(failed, 0.0, sd**2 * (1 + scores * hazards - hazards**2))
        mean, sd = expected.mean(), max(np.sqrt(expected.var() + doubts.mean()), 0.01)
    return np.array([mean, sd * np.sqrt(1 + 4 / failed.sum())])


def _weigh(curve: HealthCurve, fleet: Fleet, values: Floats, rows: Ints, runtime: Runtime) -> _Candidates:
    now, (centre, sd) = fleet.times[rows, None] / curve.longest, curve.log_life
    # Cells grow in proportion to the remaining life, from a size that suits the unit's age.
    fine, far = 0.05 * np.maximum(now, 0.1 * np.exp(centre)), np.maximum(2 - now, now / 2)
    edges = fine * np.expm1(np.log1p(far / fine) * np.linspace(0, 1, _CANDIDATES + 1))
    remaining = (edges[:, 1:] + edges[:, :-1]) / 2
    scores = (np.log(now + remaining) - centre) / (sd * np.sqrt(1 - 2 / _PRIOR_FREEDOM))
    prior = np.log(np.diff(edges) / (now + remaining)) - (_PRIOR_FREEDOM + 1) / 2 * np.log1p(scores**2 / _PRIOR_FREEDOM)
    shape = Shape(curve.mean, curve.drift, curve.log_range, curve.precision, float(curve.noise), float(curve.stretch))
    logs = np.empty_like(remaining)
    for unit, part in fleet.by_unit(rows):
        own = fleet.rows(unit)
        times, health = fleet.times[own] / curve.longest, values[own] @ curve.loadings[: values.shape[1]]
        for start in range(part.start, part.stop, _READINGS_AT_ONCE):
            runtime.check()
            some = slice(start, min(start + _READINGS_AT_ONCE, part.stop))
            log_likelihoods(shape, times, health, rows[some] - own.start, remaining[some], logs[some])
    return _Candidates(edges * curve.longest, np.log(now + remaining), prior, logs)


def _summarise(candidates: _Candidates, power: float, tilt: float, confidence: float) -> Answers:
    """The posterior's mean, and its 1 − confidence quantile."""
    logs, edges = candidates.prior + tilt * candidates.log_lives + power * candidates.likelihood, candidates.edges
    posterior = np.exp(logs - logs.max(axis=1, keepdims=True))
    posterior /= posterior.sum(axis=1, keepdims=True)
    below = np.cumsum(posterior, axis=1) - posterior
    covered = np.clip((1 - confidence - below) / np.maximum(posterior, 1e-300), 0, 1)
    return Answers((posterior * (edges[:, 1:] + edges[:, :-1])).sum(axis=1) / 2, (covered * np.diff(edges)).sum(axis=1))
