"""The result of a `fault_tree` job."""

from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from wearline.results.common import StudyResult
from wearline.results.computed import ComputedSeries
from wearline.results.rows import Row, flat, over_time
from wearline.results.shape import Number, Shape, Times


class EventImportance(Shape):
    birnbaum: ComputedSeries
    fussell_vesely: ComputedSeries
    raw: ComputedSeries
    rrw: ComputedSeries


class CutSet(Shape):
    components: list[str]
    conditions: list[str] | None = None
    probability: Number


class CutSetListing(Shape):
    count: int | None
    time: float = Field(description="The time at which the probabilities hold.")
    listed: list[CutSet] = Field(description="Likeliest first.")


class FaultTreeResult(StudyResult):
    kind: Literal["fault_tree"]
    times: Times
    probability: ComputedSeries = Field(description="That the system is failed at that moment.")
    density: ComputedSeries | None = None
    average: ComputedSeries | None = Field(None, description="The mean of the probability from 0 to that time.")
    groups: list[list[str]] = Field(description="The components, parted by dependence.")
    importance: dict[str, EventImportance] | None = None
    condition_importance: dict[str, EventImportance] | None = None
    cut_sets: CutSetListing | None = None

    def rows(self) -> Iterator[Row]:
        measures = flat(importance=self.importance, condition_importance=self.condition_importance)
        return over_time(
            "time",
            self.times,
            flat(probability=self.probability, density=self.density, average=self.average) | measures,
        )
