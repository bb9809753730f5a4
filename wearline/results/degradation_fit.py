"""The result of a `degradation_fit` job."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from wearline.results.common import FitResult
from wearline.results.computed import BY_LEVEL, Sides
from wearline.results.rows import Row
from wearline.results.shape import Number, Numbers, Series, Shape, Times


class Normal(Shape):
    mean: Number
    sd: Number


class UnitLife(Shape):
    quantiles: Annotated[dict[str, Number], BY_LEVEL] = Field(description="Null if the unit may never get there.")


class WornUnit(Shape):
    time: float = Field(description="Its age at its last reading, from which its life is counted.")
    readings: int
    level: Number = Field(description="The best estimate of its level then.")
    life: UnitLife
    pace: Normal | None = Field(default=None, description="Its own drift or slope, given its readings.")
    doubtful: bool = Field(default=False, description="One of its readings is far from what the model allows.")


class UnitCurve(Shape):
    """For plots: a unit's readings, and its level from the last of them on, with a 90% band."""

    reading_times: Times
    readings: Numbers
    times: Times
    median: Series
    lower: Series
    upper: Series


class RankedWear(Shape):
    process: str
    random_effects: bool
    noise: bool
    score: Number = Field(description="The mean log density of last readings that the fit had not seen.")


class WearSampleSize(Shape):
    rows: int
    units: int


class DegradationFitResult(FitResult):
    kind: Literal["degradation_fit"]
    process: str
    threshold: float
    confidence: float
    time_unit: str | None
    sample: WearSampleSize
    parameters: dict[str, Number]
    intervals: dict[str, Sides]
    standard_errors: dict[str, Number]
    log_likelihood: Number
    aic: Number
    initial: Normal = Field(description="A new unit's level.")
    life: UnitLife = Field(description="Of a new unit.")
    units: dict[str, WornUnit]
    curves: dict[str, UnitCurve] = Field(description="Of the units with the least life left.")
    ranking: list[RankedWear] | None = None

    def rows(self) -> Iterator[Row]:
        for name, unit in self.units.items():
            lives = {f"life/quantiles/{level}": life for level, life in unit.life.quantiles.items()}
            yield {"unit": name, "time": unit.time, "readings": unit.readings, "level": unit.level, **lives}
