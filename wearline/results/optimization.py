"""The result of an `optimization` job."""

from collections.abc import Iterator
from typing import Literal

from pydantic import Field

from wearline.results.common import Result
from wearline.results.computed import Attainment, ComputedNumber, Sides
from wearline.results.rows import Row, flat
from wearline.results.shape import Number, Numbers, Shape


class PolicyBounds(Shape):
    lower: ComputedNumber
    upper: ComputedNumber
    nominal: Number
    attained_at: Attainment | None = None
    mean: ComputedNumber | None = Field(default=None, description="With the criterion 'mean'.")


class PolicyChoice(Shape):
    every: float | None = None
    renew_above: float | None = None
    renew_below: float | None = None
    renew_in: list[str] | None = None


class FrontEntry(Shape):
    policy: dict[str, PolicyChoice]
    parameters: dict[str, int | float] | None = Field(default=None, description="The values of those in 'choose'.")
    cost: PolicyBounds
    unavailability: PolicyBounds | None = None

    def is_same(self, other: "FrontEntry") -> bool:
        return (self.policy, self.parameters) == (other.policy, other.parameters)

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


class Profile(Shape):
    """How the figures vary with one decision, while the others stay at their best."""

    values: Numbers
    cost: Numbers
    unavailability: Numbers | None = None


class OptimizationResult(Result):
    kind: Literal["optimization"]
    horizon: float
    long_run: bool = False
    objectives: list[Literal["cost", "unavailability"]]
    front: list[FrontEntry]
    picks: Picks
    history: list[Generation]
    reference_point: dict[str, Sides]
    profiles: dict[str, Profile] | None = Field(default=None, description="Around the robust pick, by decision.")
    run_to_failure: ComputedNumber | None = Field(
        default=None, description="The cost with no planned or preventive work, at the nominal values or as a mean."
    )

    def rows(self) -> Iterator[Row]:
        for entry in self.front:
            picks = (name for name, pick in self.picks.named.items() if pick.is_same(entry))
            row = flat(picks=" ".join(picks), policy=entry.policy, parameters=entry.parameters)
            for name, figure in entry.figures.items():
                sides = {"lower": figure.lower, "upper": figure.upper}
                row |= {f"{name}/{side}": float(each) for side, each in sides.items()}
                row[f"{name}/nominal"] = figure.nominal
                row |= {f"{name}/mean": float(figure.mean)} if figure.mean else {}
                row |= {f"{name}/{s}/error": float(each.error) for s, each in sides.items() if each.error is not None}
            yield row
