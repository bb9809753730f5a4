"""The request for the maintenance policy that is best in spite of imprecise parameters."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from wearline.spec.base import Count, Label, Name, Spec, refuse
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


def _distinct(objectives: list[Objective]) -> list[Objective]:
    return list(dict.fromkeys(objectives))


class OptimizationRequest(ModelRequest):
    kind: Literal["optimization"]
    horizon: float = Field(gt=0, le=1e100)
    decisions: dict[Name, Decision] = Field(min_length=1, max_length=100, description="By the inspection's name.")
    objectives: Annotated[list[Objective], Field(min_length=1, max_length=10), AfterValidator(_distinct)] = Field(
        ["cost"], description="The optimistic and robust picks follow the first."
    )
    budget: float | None = Field(None, ge=0, description="The most that the upper bound of expected cost may be.")
    population: Count = Field(20, ge=4, le=1000)
    generations: Count = Field(150, ge=1, le=10_000)
    uncertainty: Uncertainty = Uncertainty()

    @model_validator(mode="after")
    def _bounded_search(self) -> Self:
        if self.population * self.generations > POLICIES:
            detail = f"The search would try {self.population * self.generations:,} policies; the limit is {POLICIES:,}."
            raise refuse(f"{detail} Lower 'population' or 'generations'.", "generations")
        return self
