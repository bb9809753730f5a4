"""What a report is about, and its figures together with their errors and bounds."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from app.reports.wording import TimeUnit, number, with_margin
from wearline.arrays import Floats
from wearline.formats.result_tables import dig

# Standard errors in half of a 95% interval.
_REACH = 1.96


def floats(values: Any) -> Floats:
    """With NaN for null."""
    return np.array(values, dtype=float)


@dataclass(frozen=True)
class Figure:
    """A number or a list of them. `margin` is what follows "±", and `bounds` the entry under `uncertainty`."""

    value: Floats
    margin: Floats
    bounds: dict[str, Any] | None = None
    # The larger of the margins of the two bounds.
    bound_margin: Floats = field(default_factory=lambda: floats(0))

    def at(self, index: int) -> "Figure":
        """One entry of a list. Only the last keeps the curve and the parameters that attain the bounds."""
        if not self.bounds:
            return Figure(self.value[index], self.margin[index])

        def sides(pair: dict[str, Any]) -> dict[str, Any]:
            return {**pair, "lower": pair["lower"][index], "upper": pair["upper"][index]}

        bounds = sides(self.bounds)
        bounds["cuts"] = list(map(sides, bounds.get("cuts", ())))
        bounds["percentiles"] = {key: sides(pair) for key, pair in bounds.get("percentiles", {}).items()}
        if index % len(self.value) != len(self.value) - 1:
            bounds |= {"curve": None, "attained_at": None}
        bound_margin = np.broadcast_to(self.bound_margin, self.value.shape)[index]
        return Figure(self.value[index], self.margin[index], bounds | bounds.get(str(index), {}), bound_margin)

    def ties_with(self, other: "Figure") -> bool:
        return bool(abs(self.value - other.value) <= np.hypot(self.margin, other.margin) + 1e-9 * abs(self.value))

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        return with_margin(float(self.value), float(self.margin))

    @property
    def span(self) -> str:
        return span(self.bounds) if self.bounds else ""

    @property
    def whisker(self) -> tuple[float, float] | None:
        """The bounds or, failing those, the ends of the margin."""
        if self.bounds:
            return float(floats(self.bounds["lower"])), float(floats(self.bounds["upper"]))
        return (float(self.value - self.margin), float(self.value + self.margin)) if self.margin > 0 else None


def span(pair: dict[str, Any], least_digits: int = 4) -> str:
    """With as many digits as it takes to tell the ends apart."""
    lower, upper = pair["lower"], pair["upper"]
    for digits in range(least_digits, 9):
        if number(lower, digits) != number(upper, digits):
            return f"{number(lower, digits)} to {number(upper, digits)}"
    return number(lower)


@dataclass(frozen=True)
class Subject:
    # With its model written out.
    request: dict[str, Any]
    result: dict[str, Any]
    # The job as the API gives it, if there is one.
    job: dict[str, Any] = field(default_factory=dict)
    # By the request's field: the name, row_count, sha256 and options of the file that it names.
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def model(self) -> dict[str, Any]:
        model = self.request.get("model")
        return model if isinstance(model, dict) else {}

    @cached_property
    def unit(self) -> TimeUnit:
        return TimeUnit(self.model.get("time_unit") or self.result.get("time_unit"))

    @property
    def is_simulated(self) -> bool:
        provenance = self.result["provenance"]
        return bool(provenance.get("histories")) or provenance.get("method") == "monte_carlo"

    def margin_of(self, error: Any) -> Floats:
        return np.nan_to_num(floats(error)) * (_REACH if self.is_simulated else 1)

    def figure(self, *path: str | int) -> Figure:
        value, error = floats(dig(self.result, *path)), dig(self.result, "accuracy", *path)
        margin = np.zeros_like(value) if error is None else self.margin_of(error)
        if not (bounds := dig(self.result, "uncertainty", *path)):
            return Figure(value, margin)
        errors = dig(self.result, "accuracy", "uncertainty", *path) or {"lower": 0, "upper": 0}
        return Figure(value, margin, bounds, self.margin_of([errors["lower"], errors["upper"]]).max(axis=0))

    def with_result(self, result: dict[str, Any]) -> "Subject":
        """The same request, with the figures of a variant or an update."""
        return replace(self, result={"provenance": self.result["provenance"], **result})
