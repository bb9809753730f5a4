"""The parts of a checked model.

Parts refer to each other by name, and states by index. So `dataclasses.replace` with fewer components, another
`failure` or other `inspections` gives a model that any solver can take.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cached_property

from wearline.expressions import Node, Op, apply
from wearline.model.features import features_of
from wearline.model.maintenance import Crew, Inspection, Planned, Spare, Trigger, Work
from wearline.model.parameters import Parameters
from wearline.model.quantities import Distribution, Quantity
from wearline.model.scope import ModelScope
from wearline.warnings import JobWarning


@dataclass(frozen=True)
class Transition:
    """Has exactly one of `rate`, `after` and `when`. It may return to its source, which restarts the sojourn."""

    source: int
    target: int
    rate: Quantity | None = None
    after: Distribution | None = None
    when: Quantity | None = None

    @property
    def steady_rate(self) -> Quantity | None:
        """Its hazard rate if it has one; an exponential sojourn is the same as a constant rate."""
        if self.after and self.after.kind == "exponential" and self.after.fields[0].node.is_constant:
            return self.after.fields[0]
        return self.rate


@dataclass(frozen=True, eq=False)
class DiscreteProcess:
    # "component.process"; the lone process of a bare event or of the demand has its component's name.
    path: str
    component: str
    pointer: str
    states: tuple[str, ...]
    # In the user's order: an extreme shock leads to the first.
    failed: tuple[int, ...]
    # The constant probability of each state that it may start in. A renewal draws again.
    initial: Mapping[int, Quantity]
    transitions: tuple[Transition, ...] = ()
    # The sum of `initial`, which must be 1.
    initial_total: Quantity | None = None

    @property
    def is_reported(self) -> bool:
        """Whether the user wrote it, so that it appears under `states`."""
        return self.path != self.component


@dataclass(frozen=True, eq=False)
class ContinuousProcess:
    """Once it has reached a threshold it stays failed until it is renewed. Only damage carries it past one."""

    path: str
    component: str
    pointer: str
    initial: Quantity
    derivative: Quantity
    # A shock that fails it outright puts it at `fails_above` if there is one, and else at `fails_below`.
    fails_above: Quantity | None = None
    fails_below: Quantity | None = None
    volatility: Quantity | None = None
    # These two make it a gamma process, whose `derivative` is its mean rate. It falls if it has `fails_below`.
    shape_rate: Quantity | None = None
    scale: Quantity | None = None

    @property
    def is_random(self) -> bool:
        return bool(self.volatility or self.shape_rate)


Process = DiscreteProcess | ContinuousProcess


@dataclass(frozen=True)
class Standby:
    runs_when: Quantity
    idle_factor: Quantity
    fails_to_start: Quantity | None = None


@dataclass(frozen=True)
class RandomEffect:
    """Drawn when its unit is new, and kept through repairs. A random initial value is one too."""

    path: str
    law: Distribution

    @property
    def is_reported(self) -> bool:
        return not self.path.endswith(RANDOM_START)


# Follows a process's path, to name its random initial value. No user can write it.
RANDOM_START = " (initial)"


@dataclass(frozen=True, eq=False)
class Component:
    name: str
    processes: tuple[Process, ...]
    preventive: Work
    # None if it is never repaired.
    corrective: Work | None = None
    hidden: bool = False
    # For a bare event. It then has one process, which starts failed with this probability and never changes.
    probability: Quantity | None = None
    # Its probability is then a stand-in, which only orders cut sets.
    has_unknown_probability: bool = False
    standby: Standby | None = None
    # Each may read those before it.
    random_effects: tuple[RandomEffect, ...] = ()

    @property
    def is_reported(self) -> bool:
        return self.name != DEMAND


# A random demand is a component that cannot fail, whose one process starts in a random state. No user can name it.
DEMAND = "(demand)"


@dataclass(frozen=True)
class Move:
    source: int
    target: int
    probability: Quantity


@dataclass(frozen=True)
class Effect:
    """A shock that does not fail the process is survived. If it moves the process, its count starts again at 0."""

    process: str
    extreme: Quantity | None = None
    load: Distribution | None = None
    strength: Quantity | None = None
    moves: tuple[Move, ...] = ()
    damage: Distribution | None = None
    # By source state, the sum of the probabilities of its moves, which must not pass 1.
    move_totals: tuple[tuple[int, Quantity], ...] = ()

    @property
    def overload(self) -> Node | None:
        """A fixed load leaves nothing to chance: it breaks the process on this condition."""
        if self.load and self.strength and self.load.kind == "fixed":
            return apply(Op.LESS, self.strength.node, self.load.fields[0].node)
        return None


@dataclass(frozen=True)
class Shock:
    name: str
    rate: Quantity
    effects: tuple[Effect, ...]
    # For a common cause. The rates already hold it; it is kept so that its range is checked.
    beta: Quantity | None = None

    @property
    def coupled(self) -> tuple[str, ...]:
        return tuple(effect.process.partition(".")[0] for effect in self.effects)


# A part that acts on components from outside. Each says in `coupled` which, and so links their histories.
Coupling = Shock | Inspection | Planned | Crew | Spare


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    time_unit: str | None
    parameters: Parameters
    components: Mapping[str, Component]
    shocks: tuple[Shock, ...]
    # True while the system is failed, however the user described it.
    failure: Quantity
    performance: Quantity | None
    # In the order of their names, which is the order at one instant.
    inspections: tuple[Inspection, ...]
    system_failure_cost: Quantity
    # Reads further expressions about this model.
    scope: ModelScope
    # In the order of their names too.
    planned: tuple[Planned, ...] = ()
    crews: tuple[Crew, ...] = ()
    spares: tuple[Spare, ...] = ()
    downtime_cost: Quantity | None = None
    running_cost: Quantity | None = None
    # What was noticed in reading it.
    notes: list[JobWarning] = field(default_factory=list)

    @cached_property
    def processes(self) -> dict[str, Process]:
        return {process.path: process for component in self.components.values() for process in component.processes}

    @cached_property
    def random_effects(self) -> dict[str, RandomEffect]:
        return {effect.path: effect for component in self.components.values() for effect in component.random_effects}

    @cached_property
    def quantities(self) -> list[Quantity]:
        return list(
            quantities_of(tuple(getattr(self, each.name) for each in fields(self) if each.name != "parameters"))
        )

    @cached_property
    def features(self) -> dict[str, str]:
        return features_of(self)

    @cached_property
    def couplings(self) -> dict[str, tuple[Coupling, ...]]:
        """By field. Every field that holds a tuple holds such parts."""
        return {each.name: held for each in fields(self) if isinstance(held := getattr(self, each.name), tuple)}

    @property
    def overloads(self) -> list[Node]:
        return [node for shock in self.shocks for effect in shock.effects if (node := effect.overload)]

    @cached_property
    def triggers(self) -> list[Trigger]:
        inspected = {inspection.component for inspection in self.inspections}
        components = self.components.items()
        return [
            *(Trigger("inspection", inspection.coupled, inspection.work) for inspection in self.inspections),
            *(Trigger("finding", (name,), each.preventive) for name, each in components if name in inspected),
            *(Trigger("failure", (name,), each.corrective) for name, each in components if each.corrective),
            *(Trigger("plan", each.coupled, each.work) for each in self.planned),
        ]

    @cached_property
    def maintained(self) -> frozenset[str]:
        """The components on which any work may be done."""
        return frozenset(name for trigger in self.triggers for name in trigger.components)

    @cached_property
    def repaired(self) -> frozenset[str]:
        """Those on which some work may leave an age."""
        return frozenset(name for trigger in self.triggers if trigger.work.age_kept for name in trigger.components)

    def may_recover(self, name: str) -> bool:
        """Whether a component that has failed may work again."""
        discrete = [each for each in self.components[name].processes if isinstance(each, DiscreteProcess)]
        return name in self.maintained or any(
            way.source in each.failed for each in discrete for way in each.transitions
        )


def quantities_of(part: object) -> Iterator[Quantity]:
    """Every quantity in a part of a model, or in a tuple of parts."""
    if isinstance(part, Quantity):
        yield part
    elif isinstance(part, tuple | dict) or is_dataclass(part):
        members = part if isinstance(part, tuple) else (part if isinstance(part, dict) else vars(part)).values()
        for member in members:
            if not isinstance(member, str | int | None):
                yield from quantities_of(member)
