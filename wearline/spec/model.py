"""The shape of a model. What its names and expressions mean is checked in `wearline.model`."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, Tag, model_validator

from wearline.errors import quote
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
    Text,
    by_shape,
    list_or_one,
    object_or_one,
    refuse,
)
from wearline.spec.policy import Maintenance
from wearline.spec.values import Distribution, ParameterValue


def _as_cell(value: Any) -> Any:
    if isinstance(value, str) or (type(value) in (int, float) and abs(value) < 1e308):
        return value
    raise refuse("should be the name of a state, or in the last column a level.")


Initial = Annotated[
    Annotated[Label, Tag("<one>")] | Annotated[dict[Label, Quantity], Tag("<object>")],
    by_shape(object_or_one, "a state, or an object that gives states their probabilities"),
]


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


InitialLevel = Annotated[
    Annotated[Quantity, Tag("<one>")] | Annotated[Distribution, Tag("<object>")],
    by_shape(object_or_one, "a quantity or a distribution"),
]


class Continuous(Spec):
    kind: Literal["continuous"]
    initial: InitialLevel
    derivative: Quantity
    volatility: Quantity | None = Field(None, description="dX = derivative dt + volatility dW, in Itô's sense.")
    fails_above: Quantity | None = None
    fails_below: Quantity | None = None


class Gamma(Spec):
    """A continuous value that only grows, by gamma-distributed increments."""

    kind: Literal["gamma"]
    initial: InitialLevel = 0.0
    shape_rate: Quantity
    scale: Quantity
    fails_above: Quantity | None = None
    fails_below: Quantity | None = Field(None, description="Makes it fall instead, as a wall's thickness does.")

    @model_validator(mode="after")
    def _one_direction(self) -> Self:
        if self.fails_above is not None and self.fails_below is not None:
            raise refuse("A gamma process moves one way only. Give 'fails_above' or 'fails_below'.", "fails_below")
        return self


AnyProcess = MultiState | Continuous | Gamma


# In place of a bare event's probability.
UNKNOWN = "unknown"


class Standby(Spec):
    runs_when: Condition
    idle_factor: Quantity = Field(0.0, description="Its pace while it is idle; 0 is cold standby.")
    fails_to_start: Quantity | None = None


class Component(Spec):
    description: Text | None = None
    processes: dict[Name, Annotated[AnyProcess, Field(discriminator="kind")]] = Field({})
    probability: Quantity | None = Field(
        None, description="Makes the component a bare event. 'unknown' allows only cut sets."
    )

    life: Distribution | None = Field(None, description="A process 'life' that goes from 'working' to 'failed'.")
    like: Name | None = Field(None, description="Makes it a copy of that component, with its maintenance.")
    replacements: dict[Name, Quantity] = Field(
        {}, alias="with", max_length=limits.PARAMETERS, description="In a copy, other parameters or components."
    )
    standby: Standby | None = None
    random_effects: dict[Name, Distribution] = Field(
        {}, max_length=limits.PARAMETERS, description="How units differ. Each is drawn when the unit is new."
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if sum((bool(self.processes or self.life), self.probability is not None, self.like is not None)) != 1:
            raise refuse("A component takes either a 'life' or 'processes', or a 'probability', or 'like'.")
        if self.replacements and self.like is None:
            raise refuse("The field 'with' is for a copy. Add 'like', or remove it.", "with")
        if self.random_effects and not (self.processes or self.life):
            detail = "A bare event has no random effects, and a copy has those of its original. Remove them."
            raise refuse(detail, "random_effects")
        if shared := [name for name in self.random_effects if name in self.all_processes]:
            raise refuse(f"{quote(shared[0])} is also a process. Rename one of them.", "random_effects", shared[0])
        if self.life and "life" in self.processes:
            raise refuse("The field 'life' is itself the process 'life'. Rename this one.", "processes", "life")
        return self

    @property
    def all_processes(self) -> dict[str, AnyProcess]:
        """With `life` written out, as the first."""
        if self.life is None:
            return self.processes
        wear_out = {"from": "working", "to": "failed", "after": self.life}
        life = {"kind": "multi_state", "states": ["working", "failed"], "failed": ["failed"], "transitions": [wear_out]}
        return {"life": MultiState.model_validate(life), **self.processes}


class CommonCause(Spec):
    processes: list[ProcessPath] = Field(min_length=2, max_length=limits.PROCESSES)
    beta: Quantity = Field(description="The share of each one's failures that strikes them all.")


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
    by_shape(object_or_one, "an expression or a table"),
]
Demand = Annotated[
    Annotated[Quantity, Tag("<one>")]
    | Annotated[list[DemandLevel], Field(min_length=1, max_length=limits.STATES), Tag("<list>")],
    by_shape(list_or_one, "a quantity or a list of levels"),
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


class ModelSpec(Spec):
    """A system: its components, how they degrade, and how it is maintained."""

    name: Text
    format: Literal[1] = 1
    description: Text | None = None
    time_unit: Name | None = None
    parameters: dict[Name, ParameterValue] = Field({}, max_length=limits.PARAMETERS)
    categories: dict[Name, list[Label]] = Field(
        {}, max_length=limits.PARAMETERS, description="By parameter: the names that a request may give for 0, 1, 2..."
    )
    definitions: dict[Name, Condition] = Field({}, max_length=limits.DEFINITIONS)
    components: dict[Name, Component] = Field(max_length=limits.COMPONENTS)
    shocks: dict[Name, Shock] = Field({}, max_length=limits.COMPONENTS)
    common_causes: dict[Name, CommonCause] = Field({}, max_length=limits.COMPONENTS)
    system: System | None = None
    maintenance: Maintenance | None = None

    @model_validator(mode="after")
    def _something_can_fail(self) -> Self:
        if not self.components and self.system is None:
            raise refuse("The model has no components. Add at least one.", "components")
        if unknown := [name for name in self.categories if name not in self.parameters]:
            raise refuse(f"The category {quote(unknown[0])} is no parameter. Add it to 'parameters'.", "categories")
        return self
