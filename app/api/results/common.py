"""What results of different kinds have in common."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, RootModel

# Null stands for a figure that is infinite or undefined, and comes with a line in `warnings`.
Number = float | None
Series = Annotated[list[Number], Field(description="One entry for each time.")]
Quantiles = Annotated[dict[str, Number], Field(description='By level, as in {"0.05": 42.0}.')]
StateShares = Annotated[dict[str, dict[str, Series]], Field(description='By "component.process", then by state.')]


class Shape(BaseModel):
    """Later releases may add fields."""

    model_config = ConfigDict(extra="allow", strict=True, use_attribute_docstrings=True, defer_build=True)


class Provenance(Shape):
    """With the request, enough to repeat the run. Each solver adds the settings that it used."""

    version: str | None = None
    """The release of Wearline. Only the result of a variant leaves it out."""
    seed: int
    method: str | None = None
    reason: str | None = None
    """Why that method was chosen."""
    histories: int | None = None


class Result(Shape):
    kind: str
    warnings: list[str]
    """Read these before you use a figure."""
    provenance: Provenance
    accuracy: dict[str, Any] | None = None
    """Mirrors the result, with standard errors where it was simulated and otherwise estimated errors."""


class Sides(Shape):
    lower: Number
    upper: Number


class SidesOfAny(Shape):
    """Lists where the figure is a list."""

    lower: Number | list[Number]
    upper: Number | list[Number]


class AlphaCut(SidesOfAny):
    alpha: float


class Attainment(Shape):
    """The parameter values that give the bounds; for a list, those of its last entry."""

    lower: dict[str, Number]
    upper: dict[str, Number]


class BeliefCurve(Shape):
    """The belief and the plausibility that the figure is at most each value."""

    values: list[Number]
    belief: list[Number]
    plausibility: list[Number]


class FigureBounds(SidesOfAny):
    """The least and the greatest value of a figure over the admissible inputs."""

    attained_at: Attainment
    cuts: list[AlphaCut] | None = None
    """For fuzzy inputs."""
    percentiles: dict[str, SidesOfAny] | None = None
    """For experts and distributions, by level."""
    curve: BeliefCurve | None = None


class BoundsTree(RootModel[dict[str, "FigureBounds | BoundsTree"]]):
    """Mirrors the result's headline figures, with bounds in their place."""


class Variant(Shape):
    name: str
    parameters: dict[str, Any]
    result: dict[str, Any]
    """Shaped like the whole result."""
    difference: dict[str, Any]
    """Mirrors the headline figures with {value, error}: this variant's figure less the base's."""


class StudyResult(Result):
    uncertainty: BoundsTree | None = None
    variants: list[Variant] | None = None


class PerformanceLevel(Shape):
    level: float
    probability: Series


class Life(Shape):
    mean: Number
    quantiles: Quantiles
