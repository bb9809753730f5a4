"""The results of the kinds that solve a model from new."""

from typing import Literal

from pydantic import Field

from app.api.results.common import (
    Attainment,
    Life,
    Number,
    PerformanceLevel,
    Quantiles,
    Result,
    Series,
    Shape,
    Sides,
    StateShares,
    StudyResult,
)


class TraceEvent(Shape):
    time: float
    event: str
    """transition, threshold, shock, inspection, preventive, corrective, renewed, work_ended, system_failed or
    system_restored."""
    process: str | None = None
    component: str | None = None
    shock: str | None = None
    source: str | None = Field(None, alias="from")
    to: str | None = None


class Trace(Shape):
    """One simulated history."""

    initial: dict[str, str]
    events: list[TraceEvent]
    times: list[float]
    values: dict[str, Series]
    """The level of each continuous process."""
    truncated: bool
    end: float


class ComponentReliability(Shape):
    reliability: Series
    """The probability that the component has never failed."""


class FailureSources(Shape):
    own: Series
    shocks: dict[str, Series]


class ShockCounts(Shape):
    """The number of shocks up to the first system failure or the last time."""

    counts: list[int]
    probability: list[Number]
    failed: list[Number]


class Watched(Shape):
    mean: Series
    quantiles: dict[str, Series]


class ReliabilityResult(StudyResult):
    kind: Literal["reliability"]
    times: list[float]
    reliability: Series
    """The probability of no system failure so far."""
    components: dict[str, ComponentReliability] = Field({})
    states: StateShares
    causes: dict[str, Series]
    """By process, the probability that it set off the first system failure."""
    life: Life | None = None
    density: Series | None = None
    performance: list[PerformanceLevel] | None = None
    sources: dict[str, FailureSources] | None = None
    shock_counts: ShockCounts | None = None
    watched: dict[str, Watched] | None = None
    traces: list[Trace] | None = None


class Costs(Shape):
    """Expected over the horizon."""

    total: Number
    inspection: Number
    preventive: Number
    corrective: Number
    system_failure: Number
    quantiles: Quantiles | None = None


class WorkCounts(Shape):
    inspections: Number
    preventive: Number
    corrective: Number


class Counts(Shape):
    system_failures: Number
    components: dict[str, WorkCounts] = Field({})


class DowntimeCauses(Shape):
    inspection: list[Number]
    preventive: list[Number]
    failure: list[Number]


class DowntimeBins(Shape):
    """Each list but `edges` has one entry for each bin."""

    edges: list[float]
    mean: list[Number]
    by_cause: DowntimeCauses
    quantiles: dict[str, list[Number]] | None = None


class Unavailability(Shape):
    """Shares of the horizon, or of a bin."""

    mean: Number
    quantiles: Quantiles | None = None
    bins: DowntimeBins


class MaintenanceResult(StudyResult):
    kind: Literal["maintenance"]
    horizon: float
    cost: Costs
    counts: Counts
    unavailability: Unavailability
    traces: list[Trace] | None = None


class ComponentImportance(Shape):
    mad: Series
    """How far, on average, knowing the component's condition moves the system's reliability."""


class ImportanceResult(StudyResult):
    kind: Literal["importance"]
    times: list[float]
    reliability: Series
    components: dict[str, ComponentImportance] = Field({})


class PolicyBounds(Sides):
    nominal: Number
    attained_at: Attainment | None = None


class PolicyChoice(Shape):
    every: float | None = None
    renew_above: float | None = None
    renew_below: float | None = None
    renew_in: list[str] | None = None


class FrontEntry(Shape):
    policy: dict[str, PolicyChoice]
    cost: PolicyBounds
    unavailability: PolicyBounds | None = None


class Picks(Shape):
    optimistic: FrontEntry
    """The least lower bound."""
    robust: FrontEntry
    """The least upper bound."""
    balanced: FrontEntry


class Generation(Shape):
    generation: int
    hypervolume: Number
    generational_distance: Number


class OptimizationResult(Result):
    kind: Literal["optimization"]
    horizon: float
    objectives: list[Literal["cost", "unavailability"]]
    front: list[FrontEntry]
    picks: Picks
    history: list[Generation]
    reference_point: dict[str, Sides]


class EventImportance(Shape):
    birnbaum: Series
    fussell_vesely: Series
    raw: Series
    rrw: Series


class CutSet(Shape):
    components: list[str]
    conditions: list[str] | None = None
    probability: Number


class CutSetListing(Shape):
    count: int | None
    time: float
    """The time at which the probabilities hold."""
    listed: list[CutSet]
    """Likeliest first."""


class FaultTreeResult(StudyResult):
    kind: Literal["fault_tree"]
    times: list[float]
    probability: Series
    """That the system is failed at that moment."""
    density: Series | None = None
    groups: list[list[str]]
    """The components, parted by dependence."""
    importance: dict[str, EventImportance] | None = None
    condition_importance: dict[str, EventImportance] | None = None
    cut_sets: CutSetListing | None = None
