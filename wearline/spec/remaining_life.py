"""The request for a `remaining_life` job."""

from typing import Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from wearline.errors import quote
from wearline.spec import limits
from wearline.spec.base import Label, Levels, Spec, by_shape, refuse
from wearline.spec.request import Time, Times
from wearline.spec.study import StudyRequest
from wearline.spec.values import Fuzzy, Interval, number_or_object

OBSERVATIONS = 10_000
TRACKED_OBSERVATIONS = 1_000

ProcessPath = Annotated[str, Field(max_length=2 * limits.NAME_LENGTH + 1)]
EntryTime = Annotated[
    Annotated[Time, Tag("<number>")] | Annotated[Interval | Fuzzy, Field(discriminator="kind"), Tag("<object>")],
    by_shape(number_or_object, "a time, without quotes, or an interval or fuzzy time"),
]


class Observation(Spec):
    """What was seen of the unit at one time. It says only what it states."""

    time: Time = Field(description="Since the unit was new, in the model's time unit.")
    performance: float | None = None
    performance_tolerance: float | None = Field(
        None, ge=0, description="How far the true performance may lie from the reading; the default is 1e-9 of it."
    )
    working: bool | None = Field(None, description="True: the system has never failed. False: it is failed now.")
    states: dict[ProcessPath, Label] = Field({}, max_length=limits.PROCESSES)
    entered: dict[ProcessPath, EntryTime] = Field(
        {}, max_length=limits.PROCESSES, description="When each process last entered the state given in `states`."
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.performance_tolerance is not None and self.performance is None:
            raise refuse(
                "A 'performance_tolerance' needs a 'performance'. Add the reading, or remove it.",
                "performance_tolerance",
            )
        for path in self.entered:
            if path not in self.states:
                detail = f"The observation says when {quote(path)} entered its state, but not which state."
                raise refuse(f"{detail} Give it in 'states'.", "entered", path)
        return self


class RemainingLifeRequest(StudyRequest):
    kind: Literal["remaining_life"]
    observations: list[Observation] = Field(max_length=OBSERVATIONS, description="In any order; none for a new unit.")
    ahead: Times | None = Field(None, description="Counted from the last observation; the default covers the life.")
    quantiles: Levels | None = Field(None, description="The default is 0.05, 0.5 and 0.95.")
    track: bool = Field(False, description="Also give the figures before any observation and after each one.")
    failed_at: Time | None = Field(None, description="The true failure time, against which forecasts are scored.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        last = max((observation.time for observation in self.observations), default=0.0)
        if self.failed_at is not None and self.failed_at < last:
            raise refuse(
                f"The 'failed_at' of {self.failed_at:.9g} is before the last observation, at {last:.9g}. Count it from "
                "when the unit was new, and leave out observations made after the failure.",
                "failed_at",
            )
        if self.track and len(self.observations) > TRACKED_OBSERVATIONS:
            raise refuse(
                f"A 'track' follows at most {TRACKED_OBSERVATIONS:,} observations, but there are "
                f"{len(self.observations):,}. Give fewer, or remove it.",
                "track",
            )
        return self
