"""The result of an `estimation` job."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field, PlainValidator

from wearline.arrays import Floats
from wearline.results.common import FitResult
from wearline.results.computed import BY_LEVEL, Sides
from wearline.results.fits import Effect
from wearline.results.rows import Row, flat
from wearline.results.shape import Number, Numbers, Series, Shape, Times, as_array


class HazardCurve(Shape):
    """Against the time in the state, with a pointwise interval."""

    times: Numbers
    rate: Series
    lower: Series
    upper: Series


class FittedTransition(Shape):
    source: Annotated[str, Field(alias="from")]
    to: str
    parameters: dict[str, Number]
    intervals: dict[str, Sides]
    mean: Number
    variance: Number
    quantiles: Annotated[dict[str, Number], BY_LEVEL]
    events: int = Field(description="How often the records show it.")
    hazard: HazardCurve
    effects: dict[str, Effect] | None = None


class SampleSize(Shape):
    rows: int
    units: int
    lives: int


class Covariance(Shape):
    parameters: list[str]
    matrix: Annotated[Floats, PlainValidator(as_array, list[list[Number]])]


class ObservedShares(Shape):
    """The share of units in each state, by age."""

    times: Times
    units: Series
    observed: dict[str, Series]
    fitted: dict[str, Series]


class EstimationResult(FitResult):
    kind: Literal["estimation"]
    distribution: str
    likelihood: str
    confidence: float
    time_unit: str | None
    states: list[str]
    sample: SampleSize
    transitions: list[FittedTransition]
    mean_sojourns: dict[str, Number]
    mean_sojourn_intervals: dict[str, Sides]
    log_likelihood: Number
    aic: Number
    covariance: Covariance
    shares: ObservedShares
    process: str = Field(description="The path of the process in the fitted model.")

    def rows(self) -> Iterator[Row]:
        for each in self.transitions:
            row: Row = {"from": each.source, "to": each.to, "distribution": self.distribution}
            for name, value in each.parameters.items():
                row |= {name: value} | flat(**{name: each.intervals[name]})
            yield row | flat(
                mean=each.mean,
                variance=each.variance,
                quantiles=each.quantiles,
                events=each.events,
                effects=each.effects,
            )
