"""The result of a `maintenance` job."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Literal

from pydantic import Field

from wearline.results.common import StudyResult, Trace
from wearline.results.computed import Computed, ComputedList, ComputedNumber, ComputedQuantiles
from wearline.results.rows import Row, companions, flat
from wearline.results.shape import Shape, Times


class Costs(Shape):
    """Expected over the horizon, or per unit of time in the long run."""

    total: ComputedNumber
    inspection: ComputedNumber
    preventive: ComputedNumber
    corrective: ComputedNumber
    system_failure: ComputedNumber
    downtime: ComputedNumber | None = None
    running: ComputedNumber | None = None
    spares: ComputedNumber | None = None
    by_component: dict[str, ComputedNumber] | None = Field(default=None, description="Of inspections and work.")
    quantiles: ComputedQuantiles | None = None


class WorkCounts(Shape):
    inspections: ComputedNumber
    preventive: ComputedNumber
    corrective: ComputedNumber


class Counts(Shape):
    system_failures: ComputedNumber
    components: dict[str, WorkCounts] = Field(default_factory=dict)


class DowntimeCauses(Shape):
    inspection: ComputedList
    preventive: ComputedList
    failure: ComputedList


class DowntimeBins(Shape):
    """Each list but `edges` has one entry for each bin."""

    edges: Times
    mean: ComputedList
    by_cause: DowntimeCauses
    quantiles: dict[str, ComputedList] | None = None


class Unavailability(Shape):
    """Shares of the horizon, or of a bin."""

    mean: ComputedNumber
    quantiles: ComputedQuantiles | None = None
    bins: DowntimeBins
    by_component: dict[str, ComputedNumber] | None = Field(default=None, description="By who began each outage.")


class CrewLoad(Shape):
    busy: ComputedNumber = Field(description="The mean number at work.")


class SpareSupply(Shape):
    stockout: ComputedNumber = Field(description="The share of demands that wait.")


class MaintenanceResult(StudyResult):
    kind: Literal["maintenance"]
    horizon: float
    long_run: bool = False
    cost: Costs
    counts: Counts
    unavailability: Unavailability
    crews: dict[str, CrewLoad] | None = None
    spares: dict[str, SpareSupply] | None = None
    traces: list[Trace] | None = None

    def rows(self) -> Iterator[Row]:
        """A row for each figure: first over the whole horizon, and then in each bin."""
        found = flat(
            cost=self.cost, counts=self.counts, unavailability=self.unavailability, crews=self.crews, spares=self.spares
        )
        figures = {name: figure for name, figure in found.items() if isinstance(figure, Computed)}
        edges = self.unavailability.bins.edges.tolist() or [None]
        for name, figure in sorted(figures.items(), key=lambda entry: entry[1].value.ndim):
            columns = {"value": figure.value.tolist(), **companions(figure)}
            if not figure.value.ndim:
                yield {"figure": name, "start": edges[0], "end": edges[-1], **columns}
                continue
            for index, (start, end) in enumerate(pairwise(edges)):
                yield {"figure": name, "start": start, "end": end} | {part: columns[part][index] for part in columns}
