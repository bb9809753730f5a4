"""Gaussian process regression of the indicator, with a covariance that is part shared and part each unit's own.

The mean is cubic in time, and the covariance is k₁(t, t′) + [same unit] k₂(t, t′) + [same row] σ², with
k₁ = b₁ exp(−(t − t′)² / b₂) and k₂ = c₁tt′ + c₂ + c₃ arcsin(c₄tt′ / √((1 + c₄t²)(1 + c₄t′²))).

Both kernels are smooth, so a few features stand for each (Nyström's method). Eliminating each unit's own features
leaves a small system in the shared ones, and the cost is linear in the rows. The cubic's coefficients are shared
features with a wide prior. Choose the method where one indicator moves smoothly to a known threshold.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.linalg import cho_solve, solve_triangular
from scipy.optimize import minimize

from wearline.analyses.prognosis.records.fleet import Fleet, evenly
from wearline.arrays import Floats, Ints
from wearline.runtime import Runtime

CUBIC_PRIOR_SD = 10.0

_NODES = (1 + chebyshev.chebpts2(44)) / 2
# Features are built on these times, and so are exact up to four times the longest history.
_ANCHORS = np.append(_NODES, np.geomspace(1.03, 4, 48))
_NEGLIGIBLE = 1e-12
_TUNING_HISTORIES = 200
_ROWS_AT_ONCE = 20_000
_MOST_STEPS = 60


class Covariance(NamedTuple):
    """For time as a share of the longest history, and the indicator z-scored on the history."""

    b1: float
    b2: float
    c1: float
    c2: float
    c3: float
    c4: float
    noise: float


# The limits on b₂ and c₄ keep the kernels smooth enough for `_NODES`.
_LOWEST = Covariance(1e-6, 0.01, 1e-6, 1e-6, 1e-6, 0.1, 1e-6)
_HIGHEST = Covariance(1e2, 10.0, 1e3, 1e2, 1e4, 300.0, 2.0)
_STARTS = (Covariance(0.1, 0.1, 1.0, 0.1, 1.0, 3.0, 0.05), Covariance(0.01, 0.5, 3.0, 0.03, 0.1, 50.0, 0.01))


class ProcessTuning(NamedTuple):
    covariance: Floats
    time_scale: float
    mean: float
    sd: float


class Forecast(NamedTuple):
    """The mean and standard deviation of a reading of the indicator at each time."""

    times: Floats
    mean: Floats
    sd: Floats


def shared_kernel(covariance: Covariance, left: Floats, right: Floats) -> Floats:
    return covariance.b1 * np.exp(-((left - right) ** 2) / covariance.b2)


def arcsine_kernel(covariance: Covariance, left: Floats, right: Floats) -> Floats:
    def bent(times: Floats) -> Floats:
        return times / np.sqrt(1 / covariance.c4 + times**2)

    return covariance.c3 * np.arcsin(np.minimum(bent(left) * bent(right), 1.0))


class Features:
    """Functions of scaled time whose products give the covariance."""

    def __init__(self, covariance: Covariance, anchors: Floats) -> None:
        self.covariance, self.anchors = covariance, anchors
        self._shared = _inverse_root(shared_kernel(covariance, anchors[:, None], anchors))
        self._own = _inverse_root(arcsine_kernel(covariance, anchors[:, None], anchors))

    def shared(self, times: Floats) -> Floats:
        smooth = shared_kernel(self.covariance, times[:, None], self.anchors) @ self._shared
        return np.column_stack([CUBIC_PRIOR_SD * legendre.legvander(2 * times - 1, 3), smooth])

    def own(self, times: Floats) -> Floats:
        bent = arcsine_kernel(self.covariance, times[:, None], self.anchors) @ self._own
        line = np.sqrt(self.covariance.c1) * times, np.full(len(times), np.sqrt(self.covariance.c2))
        return np.column_stack([*line, bent])

    def missed(self, times: Floats) -> Floats:
        """The prior variance that the features leave out, far from the anchors."""
        whole = self.covariance.b1 + arcsine_kernel(self.covariance, times, times)
        caught = (self.shared(times)[:, 4:] ** 2).sum(axis=1) + (self.own(times)[:, 2:] ** 2).sum(axis=1)
        missed: Floats = np.maximum(whole - caught, 0.0)
        return missed


class Likelihood:
    """The marginal likelihood of the history. Interpolating the kernels between `_NODES` frees it from the rows."""

    def __init__(self, history: Fleet, scales: ProcessTuning, check: Callable[[], None]) -> None:
        to_nodes = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, len(_NODES) - 1))
        read = np.unique(history.owners[~np.isnan(history.indicator)])
        grams, self.row_count = [], 0
        for unit in read[evenly(len(read), _TUNING_HISTORIES)]:
            check()
            times, values = _scaled(history, history.rows(unit), scales)
            columns = np.column_stack([chebyshev.chebvander(2 * times - 1, len(_NODES) - 1) @ to_nodes, values])
            grams.append(columns.T @ columns)
            self.row_count += len(times)
        self.grams = np.array(grams)
        self.total = self.grams.sum(axis=0)

    def log(self, covariance: Covariance) -> float:
        features = Features(covariance, _NODES)
        own, shared, noise = features.own(_NODES), features.shared(_NODES), covariance.noise
        cross = own.T @ self.grams[:, :-1]
        roots = _root(cross[..., :-1] @ own / noise, 1.0)
        explained = np.linalg.solve(roots, cross / noise).reshape(-1, len(self.total))
        left = self.total / noise - explained.T @ explained
        root = _root(shared.T @ left[:-1, :-1] @ shared, 1.0)
        fitted = solve_triangular(root, shared.T @ left[:-1, -1], lower=True)
        log_determinant = 2 * np.log(np.diagonal(roots, axis1=1, axis2=2)).sum() + 2 * np.log(np.diag(root)).sum()
        misfit = max(left[-1, -1] - fitted @ fitted, 0.0)
        return float(-0.5 * (misfit + log_determinant + self.row_count * np.log(2 * np.pi * noise)))


def tune_process(history: Fleet, runtime: Runtime) -> ProcessTuning:
    """Maximise the marginal likelihood, from two starts."""
    read = history.indicator[~np.isnan(history.indicator)]
    if not len(read):
        return ProcessTuning(np.array(_STARTS[0]), float(history.ages.max()), 0.0, 1.0)
    scales = ProcessTuning(np.zeros(0), float(history.ages.max()), float(read.mean()), float(read.std()) or 1.0)
    likelihood = Likelihood(history, scales, runtime.check)

    def loss(logs: Floats) -> float:
        runtime.check()
        try:
            return -likelihood.log(Covariance(*np.exp(logs))) / float(np.sqrt(likelihood.row_count))
        except np.linalg.LinAlgError:
            return 1e12

    limits = list(zip(np.log(_LOWEST), np.log(_HIGHEST), strict=True))
    options = {"maxiter": _MOST_STEPS, "eps": 1e-4, "ftol": 1e-6}
    fits = [minimize(loss, np.log(start), method="L-BFGS-B", bounds=limits, options=options) for start in _STARTS]
    return scales._replace(covariance=np.exp(min(fits, key=lambda fit: fit.fun).x))


class Process:
    """The process given the history, ready to be conditioned on one unit more."""

    def __init__(self, history: Fleet, tuning: ProcessTuning, max_life: float, runtime: Runtime) -> None:
        self.history, self.tuning, self.check = history, tuning, runtime.check
        self.features = Features(Covariance(*tuning.covariance), _ANCHORS)
        self.noise = self.features.covariance.noise
        near = min(max_life, 2 * tuning.time_scale)
        self.times = np.unique(np.append(np.linspace(0, near, 400), np.geomspace(near, max_life, 100)))
        self.times = self.times[np.append(True, np.diff(self.times) > 1e-9 * near)]
        scaled = np.minimum(self.times / tuning.time_scale, 1e6)
        self._ahead, self._missed = self._columns(scaled).T, self.features.missed(scaled)
        self._own_count = self.features.own(scaled[:1]).shape[1]
        self._learned = np.sum([self._lesson(unit) for unit in range(len(history))], axis=0)

    def forecasts(self, fleet: Fleet, rows: Ints) -> Iterator[Forecast]:
        """A forecast from each of one unit's ascending `rows`. A history's own later rows are left out."""
        unit, own = int(fleet.owners[rows[0]]), self._own_count
        known = np.zeros((len(self._ahead) + 1,) * 2)
        known[own:, own:] = self._learned - self._lesson(unit) if fleet is self.history else self._learned
        # Leaving a history out is exact but for rounding, which must not make the precision indefinite.
        prior, start = 1 + 1e-15 * np.trace(self._learned[:-1, :-1]), int(fleet.starts[unit])
        for row in rows:
            known += self._gram(fleet, start, row + 1)
            start = row + 1
            root = _root(known[:-1, :-1], prior)
            mean = cho_solve((root, True), known[:-1, -1], check_finite=False) @ self._ahead
            spread = solve_triangular(root, self._ahead, lower=True, check_finite=False)
            sd = np.sqrt(np.einsum("ij,ij->j", spread, spread) + self._missed + self.noise)
            yield Forecast(self.times, self.tuning.mean + self.tuning.sd * mean, self.tuning.sd * sd)

    def _columns(self, times: Floats) -> Floats:
        return np.column_stack([self.features.own(times), self.features.shared(times)])

    def _gram(self, fleet: Fleet, start: int, stop: int) -> Floats:
        """Products of own features, shared features and the indicator over some rows, divided by the noise."""
        gram = np.zeros((len(self._ahead) + 1,) * 2)
        for first in range(start, stop, _ROWS_AT_ONCE):
            self.check()
            times, values = _scaled(fleet, slice(first, min(first + _ROWS_AT_ONCE, stop)), self.tuning)
            columns = np.column_stack([self._columns(times), values])
            gram += columns.T @ columns
        return gram / self.noise

    def _lesson(self, unit: int) -> Floats:
        """What one history says of the shared features, once its own are eliminated."""
        rows, own = self.history.rows(unit), self._own_count
        gram = self._gram(self.history, rows.start, rows.stop)
        explained = solve_triangular(_root(gram[:own, :own], 1.0), gram[:own, own:], lower=True)
        lesson: Floats = gram[own:, own:] - explained.T @ explained
        return lesson


def _scaled(fleet: Fleet, rows: slice, tuning: ProcessTuning) -> tuple[Floats, Floats]:
    read = ~np.isnan(fleet.indicator[rows])
    times = np.minimum(fleet.times[rows][read] / tuning.time_scale, 1e6)
    return times, np.clip((fleet.indicator[rows][read] - tuning.mean) / tuning.sd, -1e100, 1e100)


def _inverse_root(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    kept = values > _NEGLIGIBLE * values[-1]
    root: Floats = vectors[:, kept] / np.sqrt(values[kept])
    return root


def _root(precision: Floats, prior: float) -> Floats:
    """The Cholesky factor of `precision` plus the prior's, with a little more where rounding calls for it."""
    identity = np.eye(precision.shape[-1])
    try:
        return np.linalg.cholesky(precision + prior * identity).astype(np.float64, copy=False)
    except np.linalg.LinAlgError:
        steadied = precision + (prior + 1e-10 * np.abs(precision).max()) * identity
        return np.linalg.cholesky(steadied).astype(np.float64, copy=False)
