"""The results of `life_fit` and `repair_fit` jobs."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from wearline.results.common import FitResult
from wearline.results.computed import BY_LEVEL, Sides
from wearline.results.rows import Row, flat
from wearline.results.shape import Number, Numbers, Series, Shape, Times


class Effect(Shape):
    """A coefficient, per unit of its covariate."""

    value: Number
    lower: Number
    upper: Number


class Band(Shape):
    """Pointwise."""

    lower: Series
    upper: Series


class PosteriorSummary(Shape):
    mean: Number
    sd: Number
    quantiles: Annotated[dict[str, Number], BY_LEVEL]


class LifeIntervals(Shape):
    mean: Sides
    quantiles: Annotated[dict[str, Sides], BY_LEVEL]


class FittedLife(Shape):
    """Of a unit whose covariates are 0. A figure is null if so many units never fail that it is infinite."""

    mean: Number
    quantiles: Annotated[dict[str, Number], BY_LEVEL]
    intervals: LifeIntervals


class Ranked(Shape):
    distribution: str
    log_likelihood: Number
    aic: Number


class ModeFit(Shape):
    """One way to fail, as if it were the only one."""

    distribution: str
    failures: int
    parameters: dict[str, Number]
    intervals: dict[str, Sides]
    standard_errors: dict[str, Number]
    log_likelihood: Number
    aic: Number
    life: FittedLife
    reliability: Series
    effect: str | None = None
    effects: dict[str, Effect] | None = None
    posterior: dict[str, PosteriorSummary] | None = None
    ranking: list[Ranked] | None = None


class LifeCurves(Shape):
    """For plots: over the ages of the failures, for a unit whose covariates are the table's means."""

    times: Times
    reliability: Series
    band: Band
    hazard: Series
    failure_times: Numbers
    observed: Numbers = Field(description="The survival midway through its step at each of `failure_times`.")


class LifeSample(Shape):
    rows: int
    lives: int
    failures: int
    found_later: int
    late_entries: int


class LifeFitResult(FitResult):
    kind: Literal["life_fit"]
    distribution: str = Field(description="'mixed' if the modes differ in theirs.")
    confidence: float
    time_unit: str | None
    sample: LifeSample
    parameters: dict[str, Number]
    intervals: dict[str, Sides]
    standard_errors: dict[str, Number]
    log_likelihood: Number
    aic: Number
    life: FittedLife
    times: Times
    reliability: Series
    reliability_band: Band
    observed: Series = Field(description="By Kaplan-Meier or Turnbull, of all rows. Null past the last of them.")
    curves: LifeCurves
    effect: str | None = None
    effects: dict[str, Effect] | None = None
    covariate_parameters: dict[str, str] | None = Field(
        default=None, description="Each covariate's name in the models."
    )
    posterior: dict[str, PosteriorSummary] | None = None
    ranking: list[Ranked] | None = None
    modes: dict[str, ModeFit] | None = None

    def rows(self) -> Iterator[Row]:
        fits: dict[str, ModeFit | LifeFitResult] = dict(self.modes or {}) or {"": self}
        for mode, fit in fits.items():
            own = ({"mode": mode} if self.modes else {}) | {"distribution": fit.distribution}
            yield from (own | row for row in _parameter_rows(fit))
            for name, effect in (fit.effects or {}).items():
                yield own | {
                    "figure": f"effects/{name}",
                    "value": effect.value,
                    "lower": effect.lower,
                    "upper": effect.upper,
                }
            figures = {"life/mean": (fit.life.mean, fit.life.intervals.mean)}
            for level, value in fit.life.quantiles.items():
                figures[f"life/quantiles/{level}"] = value, fit.life.intervals.quantiles[level]
            for name, (value, sides) in figures.items():
                yield own | {"figure": name, "value": value, "lower": sides.lower, "upper": sides.upper}


class Trend(Shape):
    """Laplace's test. A statistic above 0 means that failures come ever faster."""

    statistic: Number
    p_value: Number


class RepairSample(Shape):
    rows: int
    units: int
    failures: int


class RepairFitResult(FitResult):
    kind: Literal["repair_fit"]
    process: str
    confidence: float
    time_unit: str | None
    sample: RepairSample
    parameters: dict[str, Number]
    intervals: dict[str, Sides]
    standard_errors: dict[str, Number]
    log_likelihood: Number
    aic: Number
    trend: Trend
    times: Times
    observed: Series = Field(description="Nelson's mean cumulative failures of a unit. Null past the last record.")
    expected: Series

    def rows(self) -> Iterator[Row]:
        yield from _parameter_rows(self)
        yield from ({"figure": name, "value": value} for name, value in flat(trend=self.trend).items())
        for name, curve in (("observed", self.observed), ("expected", self.expected)):
            for time, value in zip(self.times.tolist(), curve.tolist(), strict=True):
                yield {"figure": name, "value": value, "time": time}


def _parameter_rows(fit: ModeFit | LifeFitResult | RepairFitResult) -> Iterator[Row]:
    for name, value in fit.parameters.items():
        sides, error = fit.intervals[name], fit.standard_errors[name]
        yield {"figure": name, "value": value, "lower": sides.lower, "upper": sides.upper, "standard_error": error}
