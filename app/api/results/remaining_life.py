"""The result of a `remaining_life` job."""

from typing import Literal

from app.api.results.common import Life, Number, PerformanceLevel, Series, Shape, StateShares, StudyResult


class PosteriorEntry(Shape):
    states: dict[str, str]
    probability: Number


class Outlook(Life):
    """Life is the time until the system is next failed."""

    time: float
    """Of the last observation that is known."""
    ahead: list[float]
    """Times counted from `time`."""
    reliability: Series
    density: Series
    states: StateShares
    performance: list[PerformanceLevel]
    posterior: list[PosteriorEntry]
    """Likeliest first."""
    expected_squared_error: Number = None
    """Against `failed_at`."""
    effective_sample_size: Number = None
    """Where simulated histories were filtered."""


class Update(Outlook):
    observation: int | None
    """Its index in the request, or null before any."""


class RemainingLifeResult(Outlook, StudyResult):
    kind: Literal["remaining_life"]
    updates: list[Update] | None = None
