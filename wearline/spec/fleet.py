"""The request for a `fleet` job, and the settings of a stored fleet."""

import datetime
from typing import Annotated, Any, Literal

from pydantic import Field, Tag

from wearline.spec.base import DEFAULT_LEVELS, Count, Level, Levels, Name, by_shape, list_or_one
from wearline.spec.request import ModelRequest
from wearline.spec.tables import Moment, TableRequest, TableSource

MAX_ASSETS, MAX_OBSERVATIONS, MAX_PERIODS = 500_000, 10_000_000, 240
Cost = Annotated[float, Field(ge=0, le=1e100)]


class FleetSettings(ModelRequest, TableRequest):
    """All that a `fleet` job takes but its tables and its date."""

    kind: Literal["fleet"] = "fleet"
    preventive_cost: Cost | None = Field(
        None, description="Of a planned replacement, where an asset has none of its own."
    )
    failure_cost: Cost | None = Field(None, description="Of a failure with its replacement, likewise.")
    inspection_cost: Cost | None = Field(None, description="If given, an asset may be inspected as a period starts.")
    period: float = Field(gt=1e-100, le=1e100, description="The plan's step.")
    periods: Count = Field(ge=1, le=MAX_PERIODS)
    budget: (
        Annotated[
            Annotated[Cost, Tag("<one>")] | Annotated[list[Cost], Tag("<list>")],
            by_shape(list_or_one, "a number, or a list with one for each period"),
        ]
        | None
    ) = Field(None, description="For planned replacements in each period. Nothing carries over.")
    risk_limit: Level = 0.05
    quantiles: Levels = Field(list(DEFAULT_LEVELS))


class FleetRequest(FleetSettings):
    """Says what to do next with each of many assets."""

    kind: Literal["fleet"]
    assets: TableSource = Field(description="Rows of `asset`, and `age` or `installed`.")
    observations: TableSource | None = Field(None, description="Rows of `asset`, `time`, and what was found.")
    now: Moment | None = Field(None, description="A date, where tables have dates. By default the day of submission.")
    fleet: Name | None = Field(None, description="On a service, a stored fleet, which then gives all the other fields.")

    @classmethod
    def as_submitted(cls, data: dict[str, Any]) -> dict[str, Any]:
        return data if data.get("now") is not None else data | {"now": today()}


def today() -> str:
    return datetime.datetime.now(datetime.UTC).date().isoformat()
