"""The request fields for imprecise inputs and for what-if studies."""

from typing import Annotated, Literal

from pydantic import Field

from wearline.spec.base import Count, Levels, Name, Spec
from wearline.spec.request import ModelRequest
from wearline.spec.values import ParameterValue


class Uncertainty(Spec):
    method: Literal["auto", "vertices", "evolution", "sampling", "none"] = "auto"
    alphas: list[Annotated[float, Field(ge=0, le=1)]] | None = Field(None, min_length=1, max_length=101)
    percentiles: Levels | None = None
    samples: Count | None = Field(None, ge=1, le=1_000_000)
    figures: list[str] = Field([], max_length=1000)


class StudyRequest(ModelRequest):
    """A request whose figures can be bounded, swept and compared between variants."""

    uncertainty: Uncertainty = Uncertainty()
    variants: dict[Name, dict[Name, ParameterValue]] | None = None
    sweep: dict[Name, list[ParameterValue]] | None = None
