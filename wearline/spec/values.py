"""Distributions, and the imprecise values that a parameter may take."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, Tag, model_validator

from wearline.errors import quote
from wearline.spec import limits
from wearline.spec.base import Name, Quantity, Spec, by_shape, refuse


class _Distribution(Spec):
    nominal: float | None = Field(None, description="For a parameter only. The default is the mean.")

    @property
    def is_described(self) -> bool:
        """Whether it is given by its mean and spread or by quantiles, and not by its own fields."""
        return False

    def fields(self) -> dict[str, Any]:
        """The distribution's own quantities, in the order of their declaration."""
        return {name: value for name, value in self if name not in ("kind", "nominal") and value is not None}

    @property
    def law(self) -> str:
        """Its name in `wearline.distributions`."""
        given = dict(self)
        return "shifted_weibull" if given.get("location") is not None else str(given["kind"])


def _quantile_level(key: Any) -> Any:
    try:
        if 0 < float(key) < 1:
            return str(key)
    except (TypeError, ValueError):
        pass
    raise refuse(f"The level {quote(key)} should be a number between 0 and 1. Write a B10 life under '0.1'.")


class _Describable(_Distribution):
    """It may be given by figures that an expert knows, in place of its own fields."""

    own: ClassVar[tuple[str, ...]]
    mean: Quantity | None = None
    sd: Quantity | None = None
    cv: Quantity | None = Field(None, description="The standard deviation over the mean.")
    quantiles: dict[Annotated[str, BeforeValidator(_quantile_level)], Quantity] | None = Field(
        None, description='Two, by level, as in {"0.1": 800, "0.5": 2000}.'
    )

    @property
    def is_described(self) -> bool:
        return self.fields().keys() - {"location"} != set(self.own)

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given, kind = self.fields().keys() - {"location"}, dict(self)["kind"]
        forms = [{"mean"}] if kind == "exponential" else [{"mean", "sd"}, {"mean", "cv"}] * (kind != "loglogistic")
        forms = [] if kind == "folded_normal" else [*forms, {"quantiles"}]
        if not self.is_described:
            return self
        if given < set(self.own) and given != {"mean"}:
            missing = next(name for name in self.own if name not in given)
            raise refuse(f"The field '{missing}' is missing. Add it.", missing)
        if given not in forms:
            listed = "; or ".join(" and ".join(map(repr, sorted(form))) for form in (self.own, *forms))
            raise refuse(f"A {kind} distribution takes {listed}. Give one of these.", *sorted(given - {*self.own})[:1])
        if "quantiles" in given and not len(self.own) == len(self.quantiles or ()) == len(
            {*map(float, self.quantiles or ())}
        ):
            raise refuse(
                f"A {kind} distribution takes {len(self.own)} 'quantiles' of different levels. Give so many.",
                "quantiles",
            )
        if dict(self).get("location") is not None:
            raise refuse("A 'location' goes with 'scale' and 'shape'. Give those, or remove it.", "location")
        return self


class Fixed(_Distribution):
    kind: Literal["fixed"]
    value: Quantity


class Exponential(_Describable):
    own = ("rate",)
    kind: Literal["exponential"]
    rate: Quantity | None = None


class ScaleAndShape(_Describable):
    own = ("scale", "shape")
    kind: Literal["weibull", "gamma", "loglogistic"]
    scale: Quantity | None = None
    shape: Quantity | None = None
    location: Quantity | None = Field(None, description="For a Weibull law only: where it begins.")

    @model_validator(mode="after")
    def _only_weibull_shifts(self) -> Self:
        if self.location is not None and self.kind != "weibull":
            raise refuse(f"Only 'weibull' takes a 'location', not '{self.kind}'. Remove it.", "location")
        return self


class Gompertz(_Distribution):
    kind: Literal["gompertz"]
    rate: Quantity
    growth: Quantity


class Beta(_Distribution):
    kind: Literal["beta"]
    a: Quantity
    b: Quantity


class Triangular(_Distribution):
    kind: Literal["triangular"]
    lower: Quantity
    mode: Quantity
    upper: Quantity


class Lognormal(_Describable):
    own = ("mu", "sigma")
    kind: Literal["lognormal"]
    mu: Quantity | None = None
    sigma: Quantity | None = None


class Normal(_Describable):
    own = ("mean", "sd")
    kind: Literal["normal", "folded_normal"]


class Uniform(_Distribution):
    kind: Literal["uniform"]
    lower: Quantity
    upper: Quantity


AnyDistribution = Fixed | Exponential | ScaleAndShape | Lognormal | Normal | Uniform | Gompertz | Beta | Triangular
Distribution = Annotated[AnyDistribution, Field(discriminator="kind")]


class Range(Spec):
    lower: float
    upper: float

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.lower > self.upper:
            raise refuse(f"The interval is reversed: lower {self.lower:g} is above upper {self.upper:g}. Swap them.")
        return self


class Interval(Range):
    kind: Literal["interval"]
    nominal: float | None = None


class Fuzzy(Spec):
    kind: Literal["fuzzy"]
    points: list[float] = Field(min_length=3, max_length=4, description="Three for a triangle, four for a trapezoid.")
    nominal: float | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.points != sorted(self.points):
            raise refuse(
                f"The fuzzy points {self.points} are out of order. List them from least to greatest.", "points"
            )
        return self

    @property
    def corners(self) -> tuple[float, float, float, float]:
        """The trapezoid's four points; a triangle repeats its peak."""
        return self.points[0], self.points[1], self.points[-2], self.points[-1]


class Opinion(Range):
    weight: float | None = Field(None, ge=0)


class Experts(Spec):
    kind: Literal["experts"]
    intervals: list[Opinion] = Field(min_length=1, max_length=limits.EXPERTS)
    panel: Name | None = None
    nominal: float | None = None

    @model_validator(mode="after")
    def _weighted(self) -> Self:
        if all(opinion.weight == 0 for opinion in self.intervals):
            raise refuse("Every expert's weight is 0. Give at least one a positive weight.", "intervals")
        return self

    @property
    def masses(self) -> list[float]:
        """Each expert's share. A weight that is left out counts as 1."""
        weights = [1.0 if opinion.weight is None else opinion.weight for opinion in self.intervals]
        largest = max(weights)
        total = sum(weight / largest for weight in weights)
        return [weight / largest / total for weight in weights]


def number_or_object(value: Any) -> str | None:
    if isinstance(value, dict | Spec):
        return "<object>"
    return "<number>" if isinstance(value, int | float) and not isinstance(value, bool) else None


Imprecise = Interval | Fuzzy | Experts | AnyDistribution
ParameterValue = Annotated[
    Annotated[float, Tag("<number>")] | Annotated[Imprecise, Field(discriminator="kind"), Tag("<object>")],
    by_shape(
        number_or_object, "a number, without quotes, or an imprecise value; an expression belongs in 'definitions'"
    ),
]
