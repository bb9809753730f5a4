"""The result of an `optimization` job."""

from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from wearline.results.common import Result
from wearline.results.computed import Attainment, ComputedNumber, Sides
from wearline.results.rows import Row, flat
from wearline.results.shape import Number, Shape


class PolicyBounds(Shape):
    lower: ComputedNumber
    upper: ComputedNumber
    nominal: Number
    attained_at: Attainment | None = None


class PolicyChoice(Shape):
    every: float | None = None
    renew_above: float | None = None
    renew_below: float | None = None
    renew_in: list[str] | None = None


class FrontEntry(Shape):
    policy: dict[str, PolicyChoice]
    cost: PolicyBounds
    unavailability: PolicyBounds | None = None

    @property
    def figures(self) -> dict[str, PolicyBounds]:
        return {"cost": self.cost} | ({"unavailability": self.unavailability} if self.unavailability else {})


class Picks(Shape):
    optimistic: FrontEntry = Field(description="The least lower bound.")
    robust: FrontEntry = Field(description="The least upper bound.")
    balanced: FrontEntry

    @property
    def named(self) -> dict[str, FrontEntry]:
        return self.entries()


class Generation(Shape):
    generation: int
    hypervolume: Number
    generational_distance: Number


class OptimizationResult(Result):
    kind: Literal["optimization"]
    horizon: float
    objectives: list[Literal["cost", "unavailability"]]
    front: list[FrontEntry]
    picks: Picks
    history: list[Generation]
    reference_point: dict[str, Sides]

    def rows(self) -> Iterator[Row]:
        for entry in self.front:
            picks = (name for name, pick in self.picks.named.items() if pick.policy == entry.policy)
            row = flat(picks=" ".join(picks), policy=entry.policy)
            for name, figure in entry.figures.items():
                sides = {"lower": figure.lower, "upper": figure.upper}
                row |= {f"{name}/{side}": float(each) for side, each in sides.items()}
                row[f"{name}/nominal"] = figure.nominal
                row |= {f"{name}/{s}/error": float(each.error) for s, each in sides.items() if each.error is not None}
            yield row
