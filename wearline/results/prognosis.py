"""The result of a `prognosis` job."""

from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from wearline.results.common import Result, Warned
from wearline.results.rows import Row
from wearline.results.shape import Number, Numbers, Series, Shape, Times


class LifeAnswer(Shape):
    rul: Number = Field(description="The remaining useful life.")
    at_least: Number = Field(description="The remaining life that is reached with the request's confidence.")


class LifeBelief(Shape):
    """The belief and the plausibility that the remaining life is at least each of `lives`."""

    lives: Numbers
    belief: Numbers
    plausibility: Numbers


class LifeDistribution(Shape):
    lives: Numbers
    probability: Numbers


class Forecast(Shape):
    times: Numbers
    mean: Series
    lower: Series
    upper: Series


class Readings(Shape):
    times: Numbers
    values: Series


class MethodAnswer(LifeAnswer):
    """Each method has only its own evidence."""

    ignorance: Number | None = None
    window: int | None = None
    width: Number | None = None
    bound_width: Number | None = None
    trust: Number | None = None
    beyond_max_life: Number | None = None
    curve: LifeBelief | None = None
    distribution: LifeDistribution | None = None
    forecast: Forecast | None = None
    readings: Readings | None = None


class Match(Shape):
    unit: str
    time: Number
    rul: Number
    distance: Number
    similarity: Number
    weight: Number
    mass: Number


class LifeSeries(Shape):
    rul: Series
    at_least: Series


class LifeTrack(LifeSeries):
    """The answers at each of a unit's readings."""

    times: Times
    methods: dict[str, LifeSeries]
    rivals: dict[str, LifeSeries]


class UnitInService(Warned, LifeAnswer):
    """Its own `rul` and `at_least` are the recommended answer."""

    time: float
    weights: dict[str, Number]
    methods: dict[str, MethodAnswer]
    rivals: dict[str, LifeAnswer]
    matches: list[Match] | None = None
    track: LifeTrack | None = None


class LeftOutUnit(Shape):
    failed_at: float
    track: LifeTrack


class Score(Shape):
    rmse: Number
    coverage: Number = Field(description="How often `at_least` was reached.")
    width: Number
    margin: Number
    count: int


class ScoreAtFraction(Score):
    life_fraction: float


class PrognosisResult(Result):
    kind: Literal["prognosis"]
    confidence: float
    max_life: float
    time_unit: str | None
    threshold: float | None = None
    left_out_rmse: dict[str, Number] | None = None
    units: dict[str, UnitInService | LeftOutUnit] | None = None
    validation: dict[str, list[ScoreAtFraction]] | None = Field(
        default=None, description="Without `current`: by method, at several fractions of life."
    )
    overall: dict[str, Score] | None = None

    @property
    def in_service(self) -> dict[str, UnitInService]:
        return {name: unit for name, unit in (self.units or {}).items() if isinstance(unit, UnitInService)}

    def rows(self) -> Iterator[Row]:
        if self.validation and self.overall:
            for method, scores in self.validation.items():
                yield from (
                    {"method": method, "life_fraction": each.life_fraction, **each.entries()} for each in scores
                )
                yield {"method": method, "life_fraction": "all", **self.overall[method].entries()}
        for name, unit in self.in_service.items():
            row: Row = {"unit": name, "time": unit.time, "rul": unit.rul, "at_least": unit.at_least}
            for family, answers in (("methods", unit.methods), ("rivals", unit.rivals)):
                for method, each in answers.items():
                    row |= {f"{family}/{method}/rul": each.rul, f"{family}/{method}/at_least": each.at_least}
            yield row | {"warnings": " ".join(unit.warnings)}
