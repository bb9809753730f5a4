"""The result of an `importance` job."""

from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from wearline.results.common import StudyResult
from wearline.results.computed import ComputedSeries
from wearline.results.rows import Row, flat, over_time
from wearline.results.shape import Shape, Times


class ComponentImportance(Shape):
    mad: ComputedSeries = Field(
        description="How far, on average, knowing the component's condition moves the system's reliability."
    )


class ImportanceResult(StudyResult):
    kind: Literal["importance"]
    times: Times
    reliability: ComputedSeries
    components: dict[str, ComponentImportance] = Field(default_factory=dict)

    def rows(self) -> Iterator[Row]:
        return over_time("time", self.times, flat(reliability=self.reliability, components=self.components))
