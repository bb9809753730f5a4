"""The result of a `remaining_life` job."""

from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from wearline.results.common import Life, PerformanceLevel, StateShares, StudyResult, by_level
from wearline.results.computed import ComputedNumber, ComputedQuantiles, ComputedSeries
from wearline.results.fits import PosteriorSummary
from wearline.results.rows import Row, flat, over_time
from wearline.results.shape import Number, Shape, Times


class PosteriorEntry(Shape):
    states: dict[str, str]
    probability: ComputedNumber


class Learned(Shape):
    mean: ComputedNumber
    sd: ComputedNumber
    quantiles: ComputedQuantiles
    prior: PosteriorSummary | None = Field(default=None, description="The same figures before any observation.")


class Outlook(Life):
    """Life is the time until the system is next failed."""

    time: float = Field(description="Of the last observation that is known.")
    ahead: Times = Field(description="Times counted from `time`.")
    reliability: ComputedSeries
    density: ComputedSeries
    states: StateShares
    performance: list[PerformanceLevel]
    posterior: list[PosteriorEntry] = Field(description="Likeliest first.")
    learned: dict[str, Learned] | None = Field(default=None, description="Parameters in `learn`, and random effects.")
    expected_squared_error: ComputedNumber | None = Field(default=None, description="Against `failed_at`.")
    effective_sample_size: Number | None = Field(default=None, description="Where simulated histories were filtered.")


class Update(Outlook):
    observation: int | None = Field(description="Its index in the request, or null before any.")


class RemainingLifeResult(Outlook, StudyResult):
    kind: Literal["remaining_life"]
    updates: list[Update] | None = None

    def rows(self) -> Iterator[Row]:
        figures = flat(reliability=self.reliability, density=self.density, states=self.states)
        return over_time("ahead", self.ahead, figures | flat(performance=by_level(self.performance)))
