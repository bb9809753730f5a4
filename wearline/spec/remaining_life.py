"""The request for a `remaining_life` job."""

import re
from typing import Annotated, Any, Literal, Self, cast

from pydantic import Field, Tag, model_validator

from wearline.errors import quote
from wearline.spec import limits
from wearline.spec.base import Label, Levels, Name, Spec, by_shape, object_or_one, refuse
from wearline.spec.request import Time, Times
from wearline.spec.study import StudyRequest
from wearline.spec.tables import RecordsRequest, TableSource
from wearline.spec.values import Fuzzy, Interval, number_or_object

OBSERVATIONS = 10_000
TRACKED_OBSERVATIONS = 1_000

ProcessPath = Annotated[str, Field(max_length=2 * limits.NAME_LENGTH + 1)]
EntryTime = Annotated[
    Annotated[Time, Tag("<number>")] | Annotated[Interval | Fuzzy, Field(discriminator="kind"), Tag("<object>")],
    by_shape(number_or_object, "a time, without quotes, or an interval or fuzzy time"),
]


Finding = Annotated[
    Annotated[Label, Tag("<one>")] | Annotated[dict[Label, Annotated[float, Field(ge=0)]], Tag("<object>")],
    by_shape(object_or_one, "a state, or an object that gives states their likelihoods"),
]
# What marks inline observations as such, rather than as the rows of a table.
_OWN_FIELDS = {"states", "measured", "entered", "performance"}


class Measurement(Spec):
    value: float
    sd: float = Field(ge=0, description="Of the reading's normal error.")


class Observation(Spec):
    """What was seen of the unit at one time. It says only what it states."""

    time: Time = Field(description="Since the unit was new, in the model's time unit.")
    performance: float | None = None
    performance_tolerance: float | None = Field(
        None, ge=0, description="How far the true performance may lie from the reading; the default is 1e-9 of it."
    )
    working: bool | None = Field(
        None, description="True: the system has not failed since it was new or last `renewed`. False: it is failed now."
    )
    states: dict[ProcessPath, Finding] = Field({}, max_length=limits.PROCESSES)
    measured: dict[Annotated[str, Field(max_length=2000)], Measurement] = Field(
        {}, max_length=100, description="By expression."
    )
    renewed: list[Name] = Field([], max_length=limits.COMPONENTS, description="Replaced after all else that is stated.")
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
        for path, finding in self.states.items():
            if isinstance(finding, dict) and not any(finding.values()):
                raise refuse("No state has a likelihood above 0. Give one, or remove the finding.", "states", path)
        for path in self.entered:
            if not isinstance(self.states.get(path), str):
                detail = f"The observation says when {quote(path)} entered its state, but not which state."
                raise refuse(f"{detail} Give it in 'states'.", "entered", path)
        return self


def _observations_or_table(value: Any) -> str | None:
    if not isinstance(value, list):
        return "<table>" if isinstance(value, str) else None
    rows = [row for row in value if isinstance(row, dict)]
    if any(row.keys() & _OWN_FIELDS or isinstance(row.get("renewed"), list) for row in rows):
        return "<list>"
    has_dates = any(
        isinstance(cell, str) and re.search(r"\d[-/. ]\w+[-/. ]\d", cell) for row in rows for cell in row.values()
    )
    has_columns = any(row.keys() & {"state", "value"} or (len(row) > 1 and "time" not in row) for row in rows)
    return "<table>" if has_dates or has_columns else "<list>"


def _either(schema: dict[str, Any]) -> None:
    """Observations also fit the schema of a table's rows."""
    if "oneOf" in schema:
        schema["anyOf"] = schema.pop("oneOf")


class RemainingLifeRequest(StudyRequest, RecordsRequest):
    kind: Literal["remaining_life"]
    observations: Annotated[
        Annotated[list[Observation], Field(max_length=OBSERVATIONS), Tag("<list>")]
        | Annotated[TableSource, Tag("<table>")],
        by_shape(_observations_or_table, "a list of observations, or a table"),
    ] = Field(description="In any order; none for a new unit.", json_schema_extra=_either)
    learn: list[Name] = Field([], max_length=30, description="Parameters whose distributions are priors.")
    ahead: Times | None = Field(None, description="Counted from the last observation; the default covers the life.")
    quantiles: Levels | None = Field(None, description="The default is 0.05, 0.5 and 0.95.")
    track: bool = Field(False, description="Also give the figures before any observation and after each one.")
    failed_at: Time | None = Field(None, description="The true failure time, against which forecasts are scored.")

    @property
    def listed(self) -> list[Observation] | None:
        """The observations, unless they come as a table."""
        given = self.observations
        is_table = isinstance(given, str) or (given and isinstance(given[0], dict))
        return None if is_table else cast(list[Observation], given)

    @model_validator(mode="after")
    def _options_have_a_table(self) -> Self:
        for name in RecordsRequest.model_fields.keys() - StudyRequest.model_fields.keys():
            if self.listed is not None and getattr(self, name) not in (None, {}):
                raise refuse(f"The field '{name}' is for observations in a table. Give a table, or remove it.", name)
        return self
