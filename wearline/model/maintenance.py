"""The parts of a model's maintenance: triggers, the work that they call for, and the resources that it waits for."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from wearline.expressions import FALSE, Node
from wearline.model.quantities import Distribution, Quantity


@dataclass(frozen=True)
class WorkMove:
    process: str
    source: int
    target: int
    probability: Quantity


@dataclass(frozen=True)
class Work:
    """What a trigger calls for. Unless it is an inspection, it restores its components."""

    cost: Quantity
    duration: Quantity
    # In place of `duration`.
    random_duration: Distribution | None = None
    # Where this is above 0, or there are moves, the work is a repair and not a renewal.
    age_kept: Quantity | None = None
    moves: tuple[WorkMove, ...] = ()
    # For each process and state, the sum of the probabilities of its moves, which must not pass 1.
    move_totals: tuple[Quantity, ...] = ()
    only_when: Quantity | None = None
    crew: str | None = None
    spare: str | None = None

    @property
    def takes_time(self) -> bool:
        return self.duration.node is not FALSE or self.random_duration is not None

    @property
    def is_repair(self) -> bool:
        return bool(self.age_kept or self.moves)

    @property
    def may_wait(self) -> bool:
        return bool(self.only_when or self.crew or self.spare)


@dataclass(frozen=True)
class Inspection:
    """A failed component without corrective work is renewed only if `renew_in` lists the failed state that it sees."""

    name: str
    process: str
    component: str
    every: Quantity
    first: Quantity
    restarts: bool
    work: Work
    # For a multi-state process, one constant per state: 1 where it is renewed, else 0.
    renew_in: tuple[Node, ...] = ()
    renew_above: Quantity | None = None
    renew_below: Quantity | None = None
    detects: Quantity | None = None
    false_alarm: Quantity | None = None
    noise: Quantity | None = None
    # The component's processes whose hidden failures it cannot find.
    misses: tuple[str, ...] = ()
    # As the user wrote it, if this is a copy.
    written_name: str = ""

    @property
    def coupled(self) -> tuple[str, ...]:
        return (self.component,)


@dataclass(frozen=True)
class Planned:
    """Has either `every` and `first`, or `when`."""

    name: str
    coupled: tuple[str, ...]
    work: Work
    every: Quantity | None = None
    first: Quantity | None = None
    # Whether `every` is counted in the running time of the first component.
    by_age: bool = False
    when: Quantity | None = None


@dataclass(frozen=True)
class Crew:
    name: str
    count: Quantity
    priority: tuple[str, ...] = ()
    # The components whose work needs it.
    coupled: tuple[str, ...] = ()


@dataclass(frozen=True)
class Spare:
    name: str
    stock: Quantity
    lead_time: Distribution
    cost: Quantity
    holding_cost: Quantity
    coupled: tuple[str, ...] = ()


class Trigger(NamedTuple):
    """One occasion for work."""

    on: Literal["inspection", "finding", "failure", "plan"]
    components: tuple[str, ...]
    work: Work
