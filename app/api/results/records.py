"""The results of the kinds that learn from records."""

from typing import Any, Literal

from pydantic import Field

from app.api.results.common import Number, Quantiles, Result, Series, Shape, Sides


class HazardCurve(Shape):
    """Against the time in the state, with a pointwise interval."""

    times: list[Number]
    rate: Series
    lower: Series
    upper: Series


class FittedTransition(Shape):
    source: str = Field(alias="from")
    to: str
    parameters: dict[str, Number]
    intervals: dict[str, Sides]
    mean: Number
    variance: Number
    quantiles: Quantiles
    events: int
    """How often the records show it."""
    hazard: HazardCurve


class SampleSize(Shape):
    rows: int
    units: int
    lives: int


class Covariance(Shape):
    parameters: list[str]
    matrix: list[list[Number]]


class ObservedShares(Shape):
    """The share of units in each state, by age."""

    times: list[float]
    units: Series
    observed: dict[str, Series]
    fitted: dict[str, Series]


class EstimationResult(Result):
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
    process: str
    """The path of the process in the fitted model."""
    fitted_model: dict[str, Any]
    uncertain_model_spec: dict[str, Any] | None
    """The same model, with the estimate's uncertainty."""
    estimate: str | None = None
    """On a service, the id of the stored estimate."""
    model: str | None = None
    """On a service, the id of the stored fitted model."""
    uncertain_model: str | None = None


class LifeAnswer(Shape):
    rul: Number
    """The remaining useful life."""
    at_least: Number
    """The remaining life that is reached with the request's confidence."""


class LifeBelief(Shape):
    """The belief and the plausibility that the remaining life is at least each of `lives`."""

    lives: list[Number]
    belief: list[Number]
    plausibility: list[Number]


class LifeDistribution(Shape):
    lives: list[Number]
    probability: list[Number]


class Forecast(Shape):
    times: list[Number]
    mean: Series
    lower: Series
    upper: Series


class Readings(Shape):
    times: list[Number]
    values: Series


class MethodAnswer(LifeAnswer):
    """Each method has only its own evidence."""

    ignorance: Number = None
    window: int | None = None
    width: Number = None
    bound_width: Number = None
    trust: Number = None
    beyond_max_life: Number = None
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

    times: list[float]
    methods: dict[str, LifeSeries]
    rivals: dict[str, LifeSeries]


class UnitInService(LifeAnswer):
    """Its own `rul` and `at_least` are the recommended answer."""

    time: float
    warnings: list[str]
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
    coverage: Number
    """How often `at_least` was reached."""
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
    validation: dict[str, list[ScoreAtFraction]] | None = None
    """Without `current`: by method, at several fractions of life."""
    overall: dict[str, Score] | None = None
