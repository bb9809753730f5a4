"""The result of a `reliability` job."""

from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from wearline.results.common import Life, PerformanceLevel, StateShares, StudyResult, Trace, by_level
from wearline.results.computed import ComputedList, ComputedSeries
from wearline.results.rows import Row, flat, over_time
from wearline.results.shape import Shape, Times


class ComponentReliability(Shape):
    reliability: ComputedSeries = Field(description="The probability that the component has never failed.")


class FailureSources(Shape):
    own: ComputedSeries
    shocks: dict[str, ComputedSeries]


class ShockCounts(Shape):
    """The number of shocks up to the first system failure or the last time."""

    counts: list[int]
    probability: ComputedList
    failed: ComputedList


class Watched(Shape):
    mean: ComputedSeries
    quantiles: dict[str, ComputedSeries]


class ReliabilityResult(StudyResult):
    kind: Literal["reliability"]
    times: Times
    reliability: ComputedSeries = Field(description="The probability of no system failure so far.")
    unreliability: ComputedSeries | None = Field(None, description="Its complement, which keeps its digits if tiny.")
    components: dict[str, ComponentReliability] = Field(default_factory=dict)
    states: StateShares
    causes: dict[str, ComputedSeries] = Field(
        description="By process, the probability that it set off the first system failure."
    )
    life: Life | None = None
    density: ComputedSeries | None = None
    performance: list[PerformanceLevel] | None = None
    sources: dict[str, FailureSources] | None = None
    shock_counts: ShockCounts | None = None
    watched: dict[str, Watched] | None = None
    traces: list[Trace] | None = None

    def rows(self) -> Iterator[Row]:
        figures = flat(reliability=self.reliability, density=self.density, watched=self.watched)
        figures |= flat(components=self.components, causes=self.causes, states=self.states, sources=self.sources)
        return over_time(
            "time", self.times, figures | flat(performance=by_level(self.performance), unreliability=self.unreliability)
        )
