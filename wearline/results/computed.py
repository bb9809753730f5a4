"""A computed figure, together with its error and its bounds.

The JSON keeps those in trees that mirror the result: `accuracy`, `uncertainty`, and a variant's `difference`. Reading
a result brings them to their figures, so that no reader needs a path.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainValidator, RootModel

from wearline.arrays import Floats
from wearline.results.shape import Number, Numbers, Shape, as_array

NumberOrList = Annotated[Floats, PlainValidator(as_array, float | list[Number] | None)]


class Sides(Shape):
    lower: Number
    upper: Number


class SidesOfAny(Shape):
    """Lists where the figure is a list."""

    lower: NumberOrList
    upper: NumberOrList


class AlphaCut(SidesOfAny):
    alpha: float


class Attainment(Shape):
    """The parameter values that give the bounds; for a list, those of its last entry."""

    lower: dict[str, Number]
    upper: dict[str, Number]


class BeliefCurve(Shape):
    """The belief and the plausibility that the figure is at most each value."""

    values: Numbers
    belief: Numbers
    plausibility: Numbers


class Sensitivity(Shape):
    """How much one parameter matters to a figure, or to a list's last entry. Null if that does not vary."""

    first: Number | None = Field(default=None, description="The share of the variance that knowing it would remove.")
    total: Number | None = Field(default=None, description="The share that would be left if all the others were known.")
    narrowing: Number | None = Field(default=None, description="The share by which knowing it narrows the bounds.")


class FigureBounds(SidesOfAny):
    """The least and the greatest value of a figure over the admissible inputs."""

    attained_at: Attainment
    cuts: list[AlphaCut] | None = Field(default=None, description="For fuzzy inputs.")
    percentiles: dict[str, SidesOfAny] | None = Field(
        default=None, description="For experts and distributions, by level."
    )
    mean: SidesOfAny | None = Field(default=None, description="For experts and distributions.")
    curve: BeliefCurve | None = None
    sensitivity: dict[str, Sensitivity] | None = None


class BoundsTree(RootModel[dict[str, "FigureBounds | BoundsTree"]], defer_build=True):
    """Mirrors the result's headline figures, with bounds in their place."""


@dataclass(slots=True, eq=False)
class Computed:
    """A number or a list of them. Only `value` stands at the figure's own place in the JSON."""

    value: Floats
    error: Floats | None = None
    bounds: FigureBounds | None = None
    # Of the lower and the upper bound.
    bound_errors: Floats | None = None
    # By index, the entries of a list whose bounds were asked for one by one.
    entry_bounds: dict[int, FigureBounds] | None = None
    # In a variant, this figure less the base's.
    change: "Computed | None" = None

    def __array__(self, *_: object, **__: object) -> Floats:
        return np.asarray(self.value)

    def __float__(self) -> float:
        return float(self.value)


def _computed(value: Any) -> Computed:
    return value if isinstance(value, Computed) else Computed(as_array(value))


ComputedNumber = Annotated[Computed, PlainValidator(_computed, Number)]
ComputedList = Annotated[Computed, PlainValidator(_computed, list[Number])]
ComputedSeries = Annotated[ComputedList, Field(description="One entry for each time.")]
BY_LEVEL = Field(description='By level, as in {"0.05": 42.0}.')
ComputedQuantiles = Annotated[dict[str, ComputedNumber], BY_LEVEL]


def attach(result: Shape, accuracy: Mapping[str, Any], uncertainty: Any, difference: Any) -> None:
    """Give each figure of `result` what the trees hold in its place."""
    for figure, error in _mirrored(result, accuracy):
        figure.error = as_array(error)
    for figure, bounds in _mirrored(result, uncertainty):
        figure.entry_bounds = {int(key): FigureBounds.of(bounds[key]) for key in bounds if key.isdigit()}
        figure.bounds = FigureBounds.of(bounds, "ignore")
    for figure, errors in _mirrored(result, accuracy.get("uncertainty")):
        figure.bound_errors = as_array([errors["lower"], errors["upper"]])
    for figure, change in _mirrored(result, difference):
        figure.change = Computed(as_array(change["value"]), as_array(change["error"]))


def _mirrored(part: Any, tree: Any) -> Iterator[tuple[Computed, Any]]:
    if isinstance(part, Computed) and tree is not None:
        yield part, tree
    elif isinstance(part, list) and isinstance(tree, list):
        for entry, branch in zip(part, tree, strict=False):
            yield from _mirrored(entry, branch)
    elif isinstance(part, Shape | dict) and isinstance(tree, dict):
        entries = part.entries() if isinstance(part, Shape) else part
        for key, branch in tree.items():
            yield from _mirrored(entries.get(key), branch)
