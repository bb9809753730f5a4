"""The shape of a model. What its names and expressions mean is checked in `wearline.model`."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, Tag, model_validator

from wearline.spec import limits
from wearline.spec.base import Condition, Label, Name, Quantity, Spec, Text, by_shape, refuse
from wearline.spec.values import Distribution, ParameterValue


def _list_or_one(value: Any) -> str:
    return "<list>" if isinstance(value, list) else "<one>"


def _object_or_one(value: Any) -> str:
    return "<object>" if isinstance(value, dict | Spec) else "<one>"


def _as_cell(value: Any) -> Any:
    if isinstance(value, str) or (type(value) in (int, float) and abs(value) < 1e308):
        return value
    raise refuse("should be the name of a state, or in the last column a level.")


States = Annotated[list[Label], Field(max_length=limits.STATES)]
StateOrStates = Annotated[
    Annotated[Label, Tag("<one>")] | Annotated[States, Field(min_length=1), Tag("<list>")],
    by_shape(_list_or_one, "a state or a list of states"),
]
Initial = Annotated[
    Annotated[Label, Tag("<one>")] | Annotated[dict[Label, Quantity], Tag("<object>")],
    by_shape(_object_or_one, "a state, or an object that gives states their probabilities"),
]
ProcessPath = Annotated[str, Field(max_length=2 * limits.NAME_LENGTH + 1, description="component.process")]


class Transition(Spec):
    source: StateOrStates = Field(alias="from")
    to: Label
    rate: Quantity | None = None
    after: Distribution | None = None
    when: Condition | None = None

    @model_validator(mode="after")
    def _one_trigger(self) -> Self:
        given = [name for name in ("rate", "after", "when") if getattr(self, name) is not None]
        if len(given) != 1:
            has = " and ".join(f"'{name}'" for name in given) or "none"
            raise refuse(f"A transition takes exactly one of 'rate', 'after' and 'when', but this has {has}.")
        return self


class MultiState(Spec):
    kind: Literal["multi_state"]
    states: States = Field(min_length=1)
    initial: Initial | None = None
    failed: States = Field([])
    values: list[Quantity] | None = Field(None, max_length=limits.STATES)
    transitions: list[Transition] = Field(max_length=limits.TRANSITIONS)


class Continuous(Spec):
    kind: Literal["continuous"]
    initial: Quantity
    derivative: Quantity
    fails_above: Quantity | None = None
    fails_below: Quantity | None = None


class Component(Spec):
    description: Text | None = None
    processes: dict[Name, Annotated[MultiState | Continuous, Field(discriminator="kind")]] = Field({})
    probability: Quantity | None = Field(None, description="Makes the component a bare event.")

    @model_validator(mode="after")
    def _processes_or_probability(self) -> Self:
        if bool(self.processes) == (self.probability is not None):
            raise refuse("A component takes either at least one entry in 'processes' or a 'probability'.")
        return self


class Move(Spec):
    source: StateOrStates = Field(alias="from")
    to: Label
    probability: Quantity


class Effect(Spec):
    extreme: Quantity | None = None
    load: Distribution | None = None
    strength: Quantity | None = None
    moves: list[Move] = Field([], max_length=limits.TRANSITIONS)
    damage: Distribution | None = None

    @model_validator(mode="after")
    def _load_with_strength(self) -> Self:
        if (self.load is None) != (self.strength is None):
            missing = "load" if self.load is None else "strength"
            raise refuse(f"The fields 'load' and 'strength' go together. Add '{missing}'.", missing)
        return self


class Shock(Spec):
    rate: Quantity
    effects: dict[ProcessPath, Effect] = Field(max_length=limits.PROCESSES)


class PerformanceTable(Spec):
    of: list[ProcessPath] = Field(min_length=1, max_length=64)
    rows: list[list[Annotated[str | float, BeforeValidator(_as_cell)]]] = Field(max_length=limits.TABLE_ROWS)


class DemandLevel(Spec):
    level: Quantity
    probability: Quantity


Performance = Annotated[
    Annotated[Quantity, Tag("<one>")] | Annotated[PerformanceTable, Tag("<object>")],
    by_shape(_object_or_one, "an expression or a table"),
]
Demand = Annotated[
    Annotated[Quantity, Tag("<one>")]
    | Annotated[list[DemandLevel], Field(min_length=1, max_length=limits.STATES), Tag("<list>")],
    by_shape(_list_or_one, "a quantity or a list of levels"),
]


class System(Spec):
    fails_when: Condition | None = None
    performance: Performance | None = None
    demand: Demand | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = (self.fails_when is not None, self.performance is not None, self.demand is not None)
        if given not in ((True, False, False), (False, True, True)):
            raise refuse("The system takes either 'fails_when' alone, or both 'performance' and 'demand'.")
        return self


class Work(Spec):
    cost: Quantity = 0.0
    duration: Quantity = 0.0


class Corrective(Work):
    hidden: bool = False


class Inspection(Work):
    process: ProcessPath
    every: Quantity
    renew_in: States | None = None
    renew_above: Quantity | None = None
    renew_below: Quantity | None = None
    first: Quantity | None = None
    clock: Literal["calendar", "restart"] = "calendar"

    @model_validator(mode="after")
    def _one_criterion(self) -> Self:
        if sum(given is not None for given in (self.renew_in, self.renew_above, self.renew_below)) > 1:
            raise refuse("An inspection takes one of 'renew_in', 'renew_above' and 'renew_below'. Add a second one.")
        return self


class Maintenance(Spec):
    inspections: dict[Name, Inspection] = Field({}, max_length=limits.PROCESSES)
    preventive: dict[Name, Work] = Field({})
    corrective: dict[Name, Corrective] = Field({})
    system_failure_cost: Quantity = 0.0


class ModelSpec(Spec):
    """A system: its components, how they degrade, and how it is maintained."""

    name: Text
    format: Literal[1] = 1
    description: Text | None = None
    time_unit: Name | None = None
    parameters: dict[Name, ParameterValue] = Field({}, max_length=limits.PARAMETERS)
    definitions: dict[Name, Condition] = Field({}, max_length=limits.DEFINITIONS)
    components: dict[Name, Component] = Field(max_length=limits.COMPONENTS)
    shocks: dict[Name, Shock] = Field({}, max_length=limits.COMPONENTS)
    system: System | None = None
    maintenance: Maintenance | None = None

    @model_validator(mode="after")
    def _something_can_fail(self) -> Self:
        if not self.components and self.system is None:
            raise refuse("The model has no components. Add at least one.", "components")
        return self
