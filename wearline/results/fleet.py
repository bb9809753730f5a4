"""The result of a `fleet` job."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from wearline.results.common import Result
from wearline.results.computed import BY_LEVEL
from wearline.results.rows import Row
from wearline.results.shape import Number, Numbers, Shape


class AssetLife(Shape):
    """From now. A figure is null if the asset may never fail."""

    mean: float | None
    quantiles: Annotated[dict[str, float | None], BY_LEVEL]


class LastSeen(Shape):
    ago: float
    process: str
    state: str | None = None
    value: float | None = None
    date: str | None = None


class Assessment(Shape):
    age: float = Field(description="Since it was installed or last renewed.")
    failure_probability: list[float] = Field(description="By the end of each period, if it is left alone.")
    life: AssetLife
    inspect_within: float | None = Field(description="When that probability reaches `risk_limit`.")
    cost_rate: float = Field(description="The least long-run cost of a new asset like it, for each unit of time.")
    action: Literal["replace", "inspect", "wait"] = Field(description="What the best rule does now, budget aside.")
    replace_in: float | None = Field(description="When replacing it costs least; null to run it to failure.")
    cost_of_waiting: float = Field(description="What replacing it one period from now costs more than doing so now.")
    planned_period: int | None
    preventive_cost: float
    failure_cost: float
    inspect_in: float | None = Field(default=None, description="When the best rule inspects it, if that comes first.")
    last_seen: LastSeen | None = None
    inspect_before: str | None = Field(default=None, description="The date of `inspect_within`.")
    replace_on: str | None = Field(default=None, description="The date of `replace_in`.")
    planned_on: str | None = Field(default=None, description="The date on which `planned_period` starts.")
    warning: str | None = None


class Unassessed(Shape):
    error: str


class PlanPeriod(Shape):
    replace: list[str]
    inspect: list[str]
    spend: float
    budget: float | None
    starts: str | None = None


class Saving(Shape):
    budget_factor: float
    saving: float


class Overdue(Shape):
    assets: list[str] = Field(description="Those that the budget cannot replace by their `replace_by`.")
    shortfall: float = Field(description="What replacing them costs, less what is unspent before their dates.")


class Plan(Shape):
    periods: list[PlanPeriod]
    backlog: list[str] = Field(description="Those that only the budget leaves for later.")
    extra_cost: float = Field(description="What the budget adds to the expected cost.")
    gap: float = Field(description="The most that a better plan could save.")
    more_budget: list[Saving] = Field(description="What each multiple of the budget would save of `extra_cost`.")
    overdue: Overdue | None = None


class FailureForecast(Shape):
    """How many assets fail by the end of each period if all are left alone, with the 5% and 95% quantiles."""

    mean: Numbers
    lower: list[int]
    upper: list[int]


class FleetResult(Result):
    kind: Literal["fleet"]
    time_unit: str | None
    period: Number
    assets: dict[str, Assessment | Unassessed]
    ranking: list[str] = Field(description="By `cost_of_waiting`, highest first.")
    plan: Plan
    forecast: FailureForecast
    now: str | None = None
    fleet: str | None = Field(default=None, description="The stored fleet that was assessed.")

    def rows(self) -> Iterator[Row]:
        """A work list: what is planned first comes first, and within a period what costs most to put off."""
        work = {name: (place, "inspect") for place, each in enumerate(self.plan.periods) for name in each.inspect}
        work |= {name: (place, "replace") for place, each in enumerate(self.plan.periods) for name in each.replace}
        work |= dict.fromkeys(self.plan.backlog, (len(self.plan.periods), "backlog"))
        for name in sorted(self._listed(), key=lambda name: work.get(name, (len(self.plan.periods) + 1,))[0]):
            asset, (place, task) = self.assets[name], work.get(name, (len(self.plan.periods), "none"))
            period = self.plan.periods[place] if place < len(self.plan.periods) else None
            row: Row = {"asset": name, "work": task, "period": place if period else None}
            row |= {"date": period and period.starts} if self.now else {}
            if isinstance(asset, Unassessed):
                yield row | {"work": "check records", "note": asset.error}
                continue
            yield row | {
                "cost": asset.preventive_cost if task in ("replace", "backlog") else None,
                "action": asset.action,
                "age": asset.age,
                "failure_probability": asset.failure_probability[0],
                "cost_of_waiting": asset.cost_of_waiting,
                "replace_in": asset.replace_in,
                "inspect_within": asset.inspect_within,
                **({"replace_on": asset.replace_on, "inspect_before": asset.inspect_before} if self.now else {}),
                "life/mean": asset.life.mean,
                "note": asset.warning,
            }

    def _listed(self) -> list[str]:
        return [*self.ranking, *(name for name, asset in self.assets.items() if isinstance(asset, Unassessed))]
