"""The recommended answer: a weighted mean of the methods, with a bound calibrated on left-out histories.

The weights are not negative, add up to 1, and minimise the squared error on left-out histories (stacking). They differ
between short, middling and long remaining lives. The size of the error is predicted from the estimate, the methods'
disagreement and their own margins, and the bound lies a calibrated number of such errors below the estimate.

Weights and error sizes are averaged over resamples of the histories. Each history's score comes from the resamples that
lack it, so the calibration sees errors that no fit has shrunk.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from wearline.analyses.prognosis.calibration import calibrated_score
from wearline.analyses.prognosis.records.fleet import MAX_LIFE_FACTOR, Answers, Cases
from wearline.arrays import Floats

_RESAMPLES = 48
_KNOT_LEVELS = (0.1, 0.5, 0.9)
# An error is never predicted below this share of the estimate plus the usual remaining life.
_LEAST_ERROR = 1e-3
# Slight ridges share the weight between methods that do alike, and between signs of error that are alike.
_WEIGHT_RIDGE, _SIGN_RIDGE = 0.05, 0.3


class Recommendation(NamedTuple):
    # Weights for a first estimate, which then picks the weights [knot, method] by its place among the knots.
    first_weights: Floats
    knots: Floats
    weights: Floats
    # The coefficients of `_error_signs`, and how many predicted errors the bound lies below the estimate.
    error_sizes: Floats
    score: float

    def weights_at(self, members: Sequence[Answers]) -> Floats:
        """[reading, method]"""
        return _nearness(_estimates(members) @ self.first_weights, self.knots) @ self.weights

    def answer(self, members: Sequence[Answers]) -> Answers:
        weights = self.weights_at(members)
        rul = (weights * _estimates(members)).sum(axis=1)
        if np.isinf(self.score):
            return Answers(rul, np.zeros(len(rul)))
        return Answers(rul, np.clip(rul - self.score * (_error_signs(members, weights) @ self.error_sizes), 0, rul))


def members_of(answers: Mapping[str, Answers], longest: float, ages: Floats) -> list[Answers]:
    """The answers as they are weighed: held within the default frame, so that a generous `max_life` sways nothing."""
    room = MAX_LIFE_FACTOR * np.maximum(longest, ages) - ages
    return [answer.within(room) for answer in answers.values()]


def uncalibrated(method_count: int) -> Recommendation:
    """Equal weights and a bound of 0, for a single history."""
    weights = np.full(method_count, 1 / method_count)
    return Recommendation(weights, np.zeros(1), weights[None], np.zeros(0), np.inf)


def recommend(members: Sequence[Answers], cases: Cases, confidence: float) -> tuple[Recommendation, Floats]:
    """Learn from the methods' answers on left-out cases. Also gives the recommended estimate for each, left out."""
    estimates, resamples = _estimates(members), _resamples(cases.history_count)
    errors, counts = estimates - cases.remaining[:, None], resamples[:, cases.groups]
    lacking = (counts == 0) / (counts == 0).sum(axis=0)

    firsts = np.array([_stack(errors, count) for count in counts])
    first = (lacking.T @ firsts * estimates).sum(axis=1)
    knots = np.unique(np.quantile(first, _KNOT_LEVELS))
    nearness = _nearness(first, knots)
    weights = np.array([[_stack(errors, count * near) for near in nearness.T] for count in counts])
    left_out_weights = np.einsum("rc,ck,rkm->cm", lacking, nearness, weights, optimize=True)
    rul = (left_out_weights * estimates).sum(axis=1)

    signs, usual = _error_signs(members, left_out_weights), float(cases.remaining.mean()) or 1.0
    scale, misses = rul + 0.2 * usual, rul - cases.remaining
    sizes = np.array([_fit_sizes(signs / scale[:, None], np.abs(misses) / scale, count) for count in counts])
    sizes[:, :2] += _LEAST_ERROR * np.array([usual, 1.0])
    score = calibrated_score(misses / (lacking.T @ sizes * signs).sum(axis=1), cases.history_count, confidence)
    return Recommendation(firsts.mean(axis=0), knots, weights.mean(axis=0), sizes.mean(axis=0), score), rul


def _estimates(members: Sequence[Answers]) -> Floats:
    return np.column_stack([member.rul for member in members])


def _resamples(count: int) -> Floats:
    """How often each history is drawn in each resample. Every history is lacking from a third of them or more."""
    random, parts = np.random.default_rng(0), min(count, 3)
    draws = [random.permutation(count) % parts for _ in range(_RESAMPLES // parts)]
    return np.array([draw != part for draw in draws for part in range(parts)], float)


def _nearness(estimates: Floats, knots: Floats) -> Floats:
    return np.column_stack([np.interp(estimates, knots, peak) for peak in np.eye(len(knots))])


def _stack(errors: Floats, importance: Floats) -> Floats:
    """Weights on the simplex with the least squared error.

    The error is homogeneous in the weights, so it is enough to draw their sum towards 1 and rescale.
    """
    products = (errors.T * (importance + 1e-6)) @ errors
    own = np.diag(products)
    if not own.any():
        return np.full(len(own), 1 / len(own))
    products = products + np.diag(_WEIGHT_RIDGE * own + 1e-12 * own.max())
    root = np.linalg.cholesky(products / np.diag(products).min()).T
    weights: Floats = nnls(np.vstack([root, np.ones(len(own))]), np.append(np.zeros(len(own)), 1.0), maxiter=1000)[0]
    return weights / float(weights.sum())


def _error_signs(members: Sequence[Answers], weights: Floats) -> Floats:
    """What may foretell a large error: a constant, the estimate, the disagreement, and the methods' own margins."""
    estimates = _estimates(members)
    rul = (weights * estimates).sum(axis=1)
    disagreement = np.sqrt((weights * (estimates - rul[:, None]) ** 2).sum(axis=1))
    margins = np.maximum(estimates - np.column_stack([member.at_least for member in members]), 0)
    return np.column_stack([np.ones(len(rul)), rul, disagreement, margins])


def _fit_sizes(signs: Floats, sizes: Floats, importance: Floats) -> Floats:
    norms = np.linalg.norm(signs, axis=0) + 1e-300
    root = np.sqrt(importance)
    matrix = np.vstack([root[:, None] * signs / norms, _SIGN_RIDGE * np.eye(len(norms))])
    fitted: Floats = nnls(matrix, np.append(root * sizes, np.zeros(len(norms))), maxiter=1000)[0] / norms
    return fitted
