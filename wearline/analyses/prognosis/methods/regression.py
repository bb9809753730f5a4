"""The plain baseline that uses the signals: a ridge regression on age and on each signal's recent level and slope."""

from typing import NamedTuple

import numpy as np

from wearline.analyses.prognosis.calibration import calibrated_score
from wearline.analyses.prognosis.records.fleet import Answers, Cases, Fleet
from wearline.arrays import Floats, Ints
from wearline.runtime import Runtime

# Windows to try, as shares of the usual history's rows, and penalties per case on z-scored features.
_WINDOW_SHARES = (0.05, 0.15, 0.4)
_PENALTIES = np.geomspace(10, 1e-4, 11)


class Regression(NamedTuple):
    window: int
    penalty: float
    # Added to the sum of squares of a window's times, so that the slope through a unit's first rows is not wild.
    damping: float
    coefficients: Floats
    intercept: float
    # How far the bound lies below the estimate.
    margin: float

    def answer(self, fleet: Fleet, values: Floats, rows: Ints) -> Answers:
        features = _features(fleet, values, rows, self.window, self.damping)
        return _answers(features @ self.coefficients + self.intercept, self.margin)


def tune_regression(
    history: Fleet, values: Floats, cases: Cases, confidence: float, runtime: Runtime
) -> tuple[Regression, Answers]:
    """The regression whose window and penalty err least on left-out folds, and its answers there."""
    rows = np.median(history.lengths[history.failed])
    step = float(history.ages.max()) if np.isnan(history.interval) else history.interval
    tried = []
    for window in sorted({max(2, round(share * rows)) for share in _WINDOW_SHARES}):
        damping = step**2 * window**3 / 120
        features = _features(history, values, cases.rows, window, damping)
        estimates = np.empty((len(cases.rows), len(_PENALTIES)))
        for fold in np.unique(cases.folds):
            runtime.check()
            out = cases.folds == fold
            coefficients, intercepts = _ridge(features[~out], cases.remaining[~out])
            estimates[out] = np.maximum(features[out] @ coefficients + intercepts, 0)
        errors = ((estimates - cases.remaining[:, None]) ** 2).mean(axis=0)
        tried.append((errors.min(), window, damping, int(errors.argmin()), features, estimates))
    _, window, damping, best, features, estimates = min(tried, key=lambda trial: trial[0])
    coefficients, intercepts = _ridge(features, cases.remaining)
    margin = calibrated_score(estimates[:, best] - cases.remaining, cases.history_count, confidence)
    regression = Regression(window, _PENALTIES[best], damping, coefficients[:, best], intercepts[best], margin)
    return regression, _answers(estimates[:, best], margin)


def _answers(estimates: Floats, margin: float) -> Answers:
    rul = np.maximum(estimates, 0)
    return Answers(rul, np.clip(rul - margin, 0, rul))


def _features(fleet: Fleet, values: Floats, rows: Ints, window: int, damping: float) -> Floats:
    features = np.empty((len(rows), 1 + 2 * values.shape[1]))
    for index, row in enumerate(rows):
        recent = slice(max(row + 1 - window, fleet.starts[fleet.owners[row]]), row + 1)
        times = fleet.times[recent] - fleet.times[recent].mean()
        slopes = times @ values[recent] / (times @ times + damping)
        features[index] = np.concatenate([[fleet.times[row]], values[recent].mean(axis=0), slopes])
    return features


def _ridge(features: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """Coefficients [feature, penalty] and intercepts for every penalty, from one decomposition."""
    mean, sd = features.mean(axis=0), features.std(axis=0)
    sd = np.where(sd > 1e-9 * np.abs(mean), sd, np.inf)
    standard = (features - mean) / sd
    variances, directions = np.linalg.eigh(standard.T @ standard / len(targets))
    pulls = directions.T @ (standard.T @ (targets - targets.mean())) / len(targets)
    coefficients = directions @ (pulls[:, None] / (variances[:, None] + _PENALTIES)) / sd[:, None]
    return coefficients, targets.mean() - mean @ coefficients
