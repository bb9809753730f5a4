"""The request for the maintenance policy that is best in spite of imprecise parameters."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from wearline.spec.base import Count, Label, Name, Spec, refuse
from wearline.spec.maintenance import DiscountRate, UnbinnedHorizon
from wearline.spec.request import ModelRequest
from wearline.spec.study import Uncertainty
from wearline.spec.values import Range

Objective = Literal["cost", "unavailability"]

# Population times generations.
POLICIES = 250_000


class Decision(Spec):
    """What may be chosen of one inspection. The rest stays as the model has it."""

    every: Range | None = None
    renew_above: Range | None = None
    renew_below: Range | None = None
    renew_in: list[Label] | None = Field(
        None, min_length=1, max_length=100, description="Any subset of these states is a candidate."
    )

    @model_validator(mode="after")
    def _something_to_choose(self) -> Self:
        criteria = sum(given is not None for given in (self.renew_in, self.renew_above, self.renew_below))
        if criteria > 1:
            raise refuse("A decision takes one of 'renew_in', 'renew_above' and 'renew_below'. Remove the others.")
        if not criteria and self.every is None:
            raise refuse("The decision is empty. Give 'every', 'renew_in', 'renew_above' or 'renew_below'.")
        if self.every and self.every.lower <= 0:
            raise refuse(f"The period must stay above 0, but 'lower' is {self.every.lower:g}.", "every", "lower")
        return self


class ParameterChoice(Spec):
    """The values among which a parameter is chosen: a range, or a list."""

    lower: float | None = None
    upper: float | None = None
    integer: bool = False
    options: list[float] | None = Field(None, min_length=1, max_length=1000)

    @model_validator(mode="after")
    def _range_or_options(self) -> Self:
        if self.options is not None and self.lower is None and self.upper is None and not self.integer:
            return self
        if self.options is not None or self.lower is None or self.upper is None:
            raise refuse("A choice takes either 'lower' and 'upper', perhaps with 'integer', or 'options' alone.")
        if self.lower > self.upper:
            raise refuse(f"The range is reversed: lower {self.lower:g} is above upper {self.upper:g}. Swap them.")
        if self.integer and math.ceil(self.lower) > self.upper:
            raise refuse(f"No whole number lies from {self.lower:g} to {self.upper:g}. Widen the range.")
        return self

    @property
    def ends(self) -> tuple[float, float]:
        if self.lower is None or self.upper is None:
            return min(self.options or ()), max(self.options or ())
        return (math.ceil(self.lower), math.floor(self.upper)) if self.integer else (self.lower, self.upper)


def _distinct(objectives: list[Objective]) -> list[Objective]:
    return list(dict.fromkeys(objectives))


class OptimizationRequest(ModelRequest):
    kind: Literal["optimization"]
    horizon: UnbinnedHorizon
    discount_rate: DiscountRate = 0.0
    decisions: dict[Name, Decision] = Field({}, max_length=100, description="By the inspection's name.")
    choose: dict[Name, ParameterChoice] = Field({}, max_length=100, description="Parameters to choose.")
    max_unavailability: float | None = Field(None, ge=0, le=1, description="The most that its upper bound may be.")
    criterion: Literal["bounds", "mean"] = Field("bounds", description="'mean' averages over distributions.")
    objectives: Annotated[list[Objective], Field(min_length=1, max_length=10), AfterValidator(_distinct)] = Field(
        ["cost"], description="The optimistic and robust picks follow the first."
    )
    budget: float | None = Field(None, ge=0, description="The most that the upper bound of expected cost may be.")
    population: Count = Field(20, ge=4, le=1000)
    generations: Count = Field(150, ge=1, le=10_000)
    uncertainty: Uncertainty = Uncertainty()

    @property
    def chosen_values(self) -> dict[str, float]:
        return {name: float(choice.ends[1]) for name, choice in self.choose.items()}

    @model_validator(mode="after")
    def _bounded_search(self) -> Self:
        if not self.decisions and not self.choose:
            raise refuse("There is nothing to choose. Give 'decisions' on inspections, or 'choose'.", "decisions")
        for name in self.choose.keys() & self.parameters.keys():
            raise refuse(f"The parameter {name!r} is both set and chosen. Remove one.", "parameters", name)
        if self.population * self.generations > POLICIES:
            detail = f"The search would try {self.population * self.generations:,} policies; the limit is {POLICIES:,}."
            raise refuse(f"{detail} Lower 'population' or 'generations'.", "generations")
        return self
