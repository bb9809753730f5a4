"""The figures of fitted lives, with their intervals."""

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from scipy.integrate import trapezoid
from scipy.linalg import block_diag
from scipy.optimize import brentq

from wearline.arrays import Floats
from wearline.figures import level_key
from wearline.fitting.lives.estimate import LifeFit
from wearline.fitting.lives.form import value_of
from wearline.fitting.lives.likelihood import log_hazard
from wearline.fitting.peaks import Estimate, Normal, Reading
from wearline.fitting.posterior import Posterior
from wearline.results.computed import Sides
from wearline.results.fits import Band, Effect, FittedLife, LifeIntervals, PosteriorSummary

# Competing modes' lives are sought within this many e-folds of the records' ages.
_REACH, _GRID = 60.0, 12_001
_JOINT_DRAWS = 500


def parameter_figures(fit: LifeFit, keys: Sequence[str], confidence: float, levels: Sequence[float]) -> dict[str, Any]:
    """The fields of a result that describe one fit's parameters. `keys` names its effects."""
    form, estimate, size = fit.form, fit.estimate, len(fit.form.names)

    def values(point: Floats) -> Floats:
        reported = form.reported(point)
        return np.array([*map(value_of, form.names, reported), *reported[size:]])

    def ends(index: int) -> list[float]:
        found = estimate.interval(lambda point: float(form.reported(point)[index]), confidence)
        return [float(value_of(form.names[index], end)) if index < size else end for end in found]

    posterior = None
    if isinstance(estimate, Posterior):
        draws = estimate.of(values)
        centres = estimate.weights @ draws
        errors = np.sqrt(estimate.weights @ (draws - centres) ** 2)
        posterior = {
            name: PosteriorSummary(
                mean=mean, sd=sd, quantiles=_by_level(levels, estimate.quantiles(own, np.array(levels)))
            )
            for name, mean, sd, own in zip(form.names, centres, errors, draws.T, strict=False)
        }
    else:
        centres, errors = values(estimate.point), estimate.errors(values)
    sides = [ends(index) for index in range(len(centres))]
    effects = zip(keys, centres[size:].tolist(), sides[size:], strict=True)
    return {
        "parameters": dict(zip(form.names, centres.tolist(), strict=False)),
        "intervals": {
            name: Sides(lower=lower, upper=upper) for name, (lower, upper) in zip(form.names, sides, strict=False)
        },
        "standard_errors": dict(zip(form.names, errors.tolist(), strict=False)),
        "effect": form.effect if keys else None,
        "effects": {key: Effect(value=value, lower=lower, upper=upper) for key, value, (lower, upper) in effects}
        or None,
        "posterior": posterior,
    }


def _by_level(levels: Sequence[float], values: Any) -> dict[str, Any]:
    return dict(zip(map(level_key, levels), values, strict=True))


class Lifetime:
    """The life of a unit that fails by the first of these modes. `points` has the point that stands for each."""

    def __init__(self, fits: Sequence[LifeFit], points: Sequence[Floats], confidence: float) -> None:
        self.forms, self.point, self.confidence = [fit.form for fit in fits], np.concatenate(points), confidence
        self._cuts = list(accumulate(map(len, points)))[:-1]
        self.estimate = fits[0].estimate if len(fits) == 1 else _joined([fit.estimate for fit in fits])

    def cumulative_hazard(self, point: Floats, ages: Floats, covariates: Floats | None = None) -> Floats:
        parts = zip(self.forms, np.split(point, self._cuts), strict=True)
        return np.asarray(sum(form.cumulative_hazard(own, ages, covariates) for form, own in parts))

    def hazard(self, ages: Floats, covariates: Floats) -> Floats:
        parts = zip(self.forms, np.split(self.point, self._cuts), strict=True)
        return np.asarray(sum(np.exp(log_hazard(form, own, ages, covariates)) for form, own in parts))

    def reliability(self, ages: Floats, covariates: Floats | None = None) -> Floats:
        return np.exp(-self.cumulative_hazard(self.point, ages, covariates))

    def band(self, ages: Floats, covariates: Floats | None = None) -> Band:
        def logs(point: Floats) -> Floats:
            return np.asarray(np.log(self.cumulative_hazard(point, ages, covariates).clip(1e-300, 1e300)))

        least, most = self.estimate.bands(logs, self.confidence)
        return Band(lower=np.exp(-np.exp(most)), upper=np.exp(-np.exp(least)))

    def life(self, levels: Sequence[float]) -> FittedLife:
        mean, *quantiles = map(self._with_interval, [self._mean, *map(self._quantile, levels)])
        intervals = LifeIntervals(mean=mean[1], quantiles=_by_level(levels, [sides for _, sides in quantiles]))
        return FittedLife(
            mean=mean[0], quantiles=_by_level(levels, [value for value, _ in quantiles]), intervals=intervals
        )

    def _with_interval(self, reading: Reading) -> tuple[float, Sides]:
        if not np.isfinite(value := reading(self.point)):
            return value, Sides(lower=np.nan, upper=np.nan)
        if self.forms[0].law == "normal" and not self._cuts:
            lower, upper = self.estimate.interval(reading, self.confidence)
        else:
            ends = self.estimate.interval(lambda point: float(np.log(min(reading(point), 1e300))), self.confidence)
            lower, upper = (float(np.exp(end)) if end < 600 else np.inf for end in ends)
        return value, Sides(lower=max(lower, 0.0), upper=upper)

    def _mean(self, point: Floats) -> float:
        form = self.forms[0]
        if not self._cuts:
            try:
                return np.inf if form.is_susceptible else float(form.baseline(point).mean)
            except OverflowError:
                return np.inf
        logs = np.log(form.span) + np.linspace(-_REACH, _REACH, _GRID)
        areas = np.exp(logs - np.nan_to_num(self.cumulative_hazard(point, np.exp(logs)), nan=np.inf))
        return float(trapezoid(areas, logs)) if areas[-1] < 1e-9 * areas.max() else np.inf

    def _quantile(self, level: float) -> Callable[[Floats], float]:
        form = self.forms[0]

        def alone(point: Floats) -> float:
            share = form.share(point)
            return max(float(form.baseline(point).quantile(level / share)), 0.0) if level < share else np.inf

        def competing(point: Floats) -> float:
            def excess(log: float) -> float:
                total = self.cumulative_hazard(point, form.span * np.exp([log]))[0]
                return float(np.nan_to_num(total, nan=1e9, posinf=1e9) + np.log1p(-level))

            if excess(-_REACH) > 0 or excess(_REACH) < 0:
                return 0.0 if excess(-_REACH) > 0 else np.inf
            return float(form.span * np.exp(brentq(excess, -_REACH, _REACH, xtol=1e-13)))

        return competing if self._cuts else alone


def _joined(estimates: Sequence[Estimate]) -> Estimate:
    """The modes' estimates are independent."""
    point, root = np.concatenate([each.point for each in estimates]), block_diag(*(each.root for each in estimates))
    chance = np.random.default_rng(0)
    draws = [
        chance.choice(each.draws, _JOINT_DRAWS, p=each.weights / each.weights.sum())
        for each in estimates
        if isinstance(each, Posterior)
    ]
    return (
        Posterior(point, root, np.hstack(draws), np.full(_JOINT_DRAWS, 1 / _JOINT_DRAWS))
        if draws
        else Normal(point, root)
    )
