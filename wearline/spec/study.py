"""The request fields for imprecise inputs and for what-if studies."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from wearline.spec.base import Count, Levels, Name, Spec, refuse
from wearline.spec.request import ModelRequest
from wearline.spec.values import ParameterValue

# Points of a sweep, or named variants, in one request.
STUDY_POINTS = 10_000
# Of them, to decide among.
OPTIONS = 1000

SearchMethod = Literal["auto", "vertices", "evolution", "sampling", "none"]


class Search(Spec):
    """How the extremes over imprecise parameters are sought."""

    method: SearchMethod = "auto"
    samples: Count | None = Field(
        None, ge=1, le=1_000_000, description="Points for 'sampling'; otherwise boxes, where they must be drawn."
    )


class Uncertainty(Search):
    alphas: list[Annotated[float, Field(ge=0, le=1)]] | None = Field(None, min_length=1, max_length=101)
    percentiles: Levels | None = None
    figures: list[Annotated[str, Field(max_length=1000)]] = Field(
        [], max_length=1000, description="JSON Pointers to further figures to bound."
    )


class StudyUncertainty(Uncertainty):
    sensitivity: bool = Field(False, description="Also say how much each imprecise parameter matters.")

    @model_validator(mode="after")
    def _has_bounds(self) -> Self:
        if self.sensitivity and self.method == "none":
            raise refuse(
                "The 'sensitivity' stands with the bounds, which the method 'none' leaves out. Remove one.", "method"
            )
        return self


class Decide(Spec):
    """Which figure chooses among the variants, as a JSON Pointer into the result."""

    minimise: Annotated[str, Field(max_length=1000)] | None = None
    maximise: Annotated[str, Field(max_length=1000)] | None = None

    @model_validator(mode="after")
    def _one_aim(self) -> Self:
        if (self.minimise is None) == (self.maximise is None):
            raise refuse("The field 'decide' takes either 'minimise' or 'maximise'. Give one.")
        return self

    @property
    def aim(self) -> Literal["minimise", "maximise"]:
        return "minimise" if self.maximise is None else "maximise"

    @property
    def pointer(self) -> str:
        return self.minimise or self.maximise or ""


class StudyRequest(ModelRequest):
    """A request whose figures can be bounded, swept and compared between variants."""

    uncertainty: StudyUncertainty = StudyUncertainty()
    decide: Decide | None = Field(None, description="Chooses among the variants, or the points of the sweep.")
    variants: dict[Name, dict[Name, ParameterValue]] | None = Field(None, min_length=1, max_length=STUDY_POINTS)
    sweep: dict[Name, Annotated[list[ParameterValue], Field(min_length=1, max_length=STUDY_POINTS)]] | None = Field(
        None, min_length=1, max_length=100, description="Every combination, the last parameter changing fastest."
    )

    @model_validator(mode="after")
    def _one_study(self) -> Self:
        if self.variants and self.sweep:
            raise refuse("A request takes 'variants' or 'sweep', not both. Remove one.", "sweep")
        if self.decide and not 0 < self.point_count <= OPTIONS:
            raise refuse(
                f"The field 'decide' chooses among options. Give up to {OPTIONS:,} as 'variants' or a 'sweep'.",
                "decide",
            )
        if self.point_count > STUDY_POINTS:
            detail = f"The sweep has {self.point_count:,} points; the limit is {STUDY_POINTS:,}. Give fewer values."
            raise refuse(detail, "sweep")
        return self

    @property
    def point_count(self) -> int:
        return math.prod(map(len, self.sweep.values())) if self.sweep else len(self.variants or ())
