"""The shape of a model's maintenance: what triggers work, what it does, and the crews and spares that it waits for."""

from typing import Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from wearline.spec import limits
from wearline.spec.base import (
    Condition,
    Label,
    Name,
    ProcessPath,
    Quantity,
    Spec,
    StateOrStates,
    States,
    by_shape,
    object_or_one,
    refuse,
)
from wearline.spec.values import Distribution

Duration = Annotated[
    Annotated[Quantity, Tag("<one>")] | Annotated[Distribution, Tag("<object>")],
    by_shape(object_or_one, "a quantity or a distribution"),
]


class WorkMove(Spec):
    process: ProcessPath
    source: StateOrStates = Field(alias="from")
    to: Label
    probability: Quantity = 1.0


class _Visit(Spec):
    cost: Quantity = 0.0
    duration: Duration = 0.0
    crew: Name | None = None


class _Restoring(_Visit):
    age_kept: Quantity | None = Field(None, description="From 0, a renewal, to 1, as bad as old.")
    moves: list[WorkMove] = Field([], max_length=limits.TRANSITIONS)
    spare: Name | None = None


class Work(_Restoring):
    only_when: Condition | None = Field(None, description="The work waits until this holds.")


class Corrective(_Restoring):
    hidden: bool = False


class Planned(Work):
    components: list[Name] = Field(min_length=1, max_length=limits.COMPONENTS)
    every: Quantity | None = None
    when: Condition | None = None
    first: Quantity | None = None
    clock: Literal["calendar", "age"] = "calendar"

    @model_validator(mode="after")
    def _one_trigger(self) -> Self:
        if (self.every is None) == (self.when is None):
            raise refuse("Planned work takes exactly one of 'every' and 'when'.")
        if self.when is not None and (self.first is not None or self.clock == "age"):
            field = "clock" if self.first is None else "first"
            raise refuse(f"The field '{field}' goes with 'every', not with 'when'. Remove it.", field)
        return self


class Inspection(_Visit):
    process: ProcessPath
    every: Quantity
    renew_in: States | None = None
    renew_above: Quantity | None = None
    renew_below: Quantity | None = None
    first: Quantity | None = None
    clock: Literal["calendar", "restart"] = "calendar"
    detects: Quantity | None = Field(None, description="The probability that it notices what calls for work.")
    false_alarm: Quantity | None = Field(None, description="The probability that it calls for work when nothing does.")
    noise: Quantity | None = Field(None, description="The standard deviation of its reading.")
    reveals: list[ProcessPath] | None = Field(
        None, max_length=limits.PROCESSES, description="The processes whose hidden failures it can find; default all."
    )

    @model_validator(mode="after")
    def _one_criterion(self) -> Self:
        if sum(given is not None for given in (self.renew_in, self.renew_above, self.renew_below)) > 1:
            raise refuse("An inspection takes one of 'renew_in', 'renew_above' and 'renew_below'. Add a second one.")
        return self


class Crew(Spec):
    count: Quantity
    priority: list[Name] = Field([], max_length=limits.COMPONENTS, description="These go to the head of the queue.")


class Spare(Spec):
    stock: Quantity
    lead_time: Duration
    cost: Quantity = 0.0
    holding_cost: Quantity = Field(0.0, description="For each spare on the shelf, per unit of time.")


class Maintenance(Spec):
    inspections: dict[Name, Inspection] = Field({}, max_length=limits.PROCESSES)
    preventive: dict[Name, Work] = Field({})
    corrective: dict[Name, Corrective] = Field({})
    planned: dict[Name, Planned] = Field({}, max_length=limits.PROCESSES)
    crews: dict[Name, Crew] = Field({}, max_length=limits.COMPONENTS)
    spares: dict[Name, Spare] = Field({}, max_length=limits.COMPONENTS)
    system_failure_cost: Quantity = 0.0
    downtime_cost: Quantity = Field(0.0, description="Per unit of time while the system is down.")
    running_cost: Quantity = Field(0.0, description="Per unit of time, always.")
