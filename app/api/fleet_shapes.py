"""The replies and query strings of the routes for stored fleets."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from app.api.shapes import Cursor, Moment, PageQuery, QueryString
from wearline.spec.limits import NAME_LENGTH
from wearline.spec.tables import ReadOptions


class Fleet(BaseModel):
    id: str
    name: str
    asset_count: int
    observation_count: int
    created_at: Moment
    updated_at: Moment


class WholeFleet(Fleet):
    """With the fields of its settings."""

    model_config = ConfigDict(extra="allow")


class FleetPage(BaseModel):
    items: list[Fleet]
    next: Cursor


class Merged(BaseModel):
    added: int
    updated: int
    unchanged: int
    warnings: list[str]


class StoredAsset(BaseModel):
    """With its other cells that are not empty."""

    model_config = ConfigDict(extra="allow")
    asset: str
    installed: str


class StoredObservation(BaseModel):
    id: str
    asset: str
    time: str
    renewed: bool
    process: str | None = None
    state: str | None = None
    value: float | None = None
    sd: float | None = None


class WholeAsset(StoredAsset):
    observations: list[StoredObservation]
    assessment: dict[str, Any] | None = Field(description="Its entry in the latest result, with that `job`.")
    stale: bool = Field(description="It has no assessment, or it, its observations or the settings have changed since.")


class AssetPage(BaseModel):
    items: list[StoredAsset]
    next: Cursor


class ObservationPage(BaseModel):
    items: list[StoredObservation]
    next: Cursor


class RowQuery(PageQuery):
    cursor: str = Field("", max_length=10_000, description="The `next` of the page before.")


class ObservationQuery(RowQuery):
    asset: str | None = Field(None, max_length=NAME_LENGTH, description="Only this asset's.")


class UploadQuery(QueryString, ReadOptions):
    pass
