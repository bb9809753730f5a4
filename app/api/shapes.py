"""The shapes of the API's own replies and query strings. Those of requests and models are in `wearline.spec`."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from wearline.analyses.kinds import KINDS
from wearline.errors import quote, suggest
from wearline.spec.base import refuse
from wearline.spec.limits import NAME_LENGTH
from wearline.spec.tables import ReadOptions

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Moment = Annotated[str, Field(json_schema_extra={"format": "date-time"})]
Cursor = Annotated[str | None, Field(description="The `cursor` of the next page, or null after the last.")]
if TYPE_CHECKING:
    KindName = str
else:
    KindName = Literal[tuple(KINDS)]


def reference(name: str) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{name}"}


class Fault(BaseModel):
    pointer: str = Field(description="A JSON Pointer into the request as sent, or to the name of a query parameter.")
    detail: str


class Problem(BaseModel):
    """An error, as RFC 9457 has it."""

    type: str = Field(description="Stable, and fit for programs to compare.")
    title: str
    status: int
    detail: str
    errors: list[Fault] = []


class JobLinks(BaseModel):
    self: str
    request: str
    result: str
    csv: str
    report: str
    cancel: str


class Job(BaseModel):
    id: str
    kind: str
    status: Status
    progress: float = Field(ge=0, le=1)
    labels: dict[str, str]
    attempts: int = Field(description="0 until the job starts; then 1, and one more each time it lost its worker.")
    created_at: Moment
    started_at: Moment | None
    finished_at: Moment | None
    error: Problem | None
    links: JobLinks


class StoredModel(BaseModel):
    id: str
    created_at: Moment
    name: str
    component_count: int


class NewModel(StoredModel):
    renamed: dict[str, str] = Field({}, description="Open-PSA names that are not valid here, and what they became.")
    warnings: list[str] = []


class Dataset(BaseModel):
    id: str
    created_at: Moment
    name: str | None
    columns: list[str]
    row_count: int
    size: int = Field(description="In bytes.")
    sha256: str
    options: dict[str, Any] = Field(description="The options that the upload gave.")
    how_read: dict[str, Any] = Field(description="What was detected, what was skipped, and the first rows.")


class Estimate(BaseModel):
    id: str
    created_at: Moment
    job: str
    model: str = Field(description="The id of the fitted model.")
    uncertain_model: str | None = Field(description="The id of the same model with uncertain parameters.")


class JobPage(BaseModel):
    items: list[Job]
    next: Cursor


class ModelPage(BaseModel):
    items: list[StoredModel]
    next: Cursor


class DatasetPage(BaseModel):
    items: list[Dataset]
    next: Cursor


class EstimatePage(BaseModel):
    items: list[Estimate]
    next: Cursor


class Health(BaseModel):
    status: Literal["ok"]
    version: str


class Readiness(BaseModel):
    status: Literal["ready"]
    checks: dict[str, bool]


class QueryString(BaseModel):
    """Refuses unknown parameters, since a misspelt filter would quietly select everything."""

    model_config = ConfigDict(extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown(cls, given: dict[str, Any]) -> dict[str, Any]:
        for name in given.keys() - cls.model_fields.keys():
            raise refuse(f"Unknown parameter {quote(name)}. {suggest(name, cls.model_fields)}", name)
        return given


class PageQuery(QueryString):
    limit: int = Field(50, ge=1, le=1000)
    cursor: str = Field("", max_length=100, description="The `next` of the page before.")


def _split(values: list[str]) -> list[str]:
    return [word for value in values for word in value.split(",")]


class JobQuery(PageQuery):
    status: Annotated[list[Status], BeforeValidator(_split)] = Field([], max_length=20, description="Any of these.")
    kind: Annotated[list[KindName], BeforeValidator(_split)] = Field([], max_length=20, description="Any of these.")
    label: list[str] = Field([], max_length=20, description="All of these, each `name=value` or just `name`.")


class ModelQuery(QueryString):
    top: str | None = Field(None, max_length=1000, description="The top gate, if an Open-PSA file has several.")


class DatasetQuery(QueryString, ReadOptions):
    name: str | None = Field(None, max_length=NAME_LENGTH, description="By default the name of a form's file.")
