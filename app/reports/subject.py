"""What a report is about, and its figures together with their errors and bounds."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from app.reports.wording import TimeUnit, number, with_margin
from wearline.arrays import Floats
from wearline.results.common import Result
from wearline.results.computed import AlphaCut, Attainment, Computed, FigureBounds, Sides, SidesOfAny

# Standard errors in half of a 95% interval.
_REACH = 1.96
NOT_ATTAINED = Attainment(lower={}, upper={})

SomeResult = TypeVar("SomeResult", bound=Result, covariant=True)


def floats(values: Any) -> Floats:
    """With NaN for null."""
    return np.array(values, dtype=float)


@dataclass(frozen=True)
class Figure:
    """A number or a list of them, as a report states it. `margin` is what follows "±"."""

    value: Floats
    margin: Floats
    bounds: FigureBounds | None = None
    # The larger of the margins of the two bounds.
    bound_margin: Floats = field(default_factory=lambda: floats(0))
    entry_bounds: dict[int, FigureBounds] | None = None

    def at(self, index: int) -> "Figure":
        """One entry of a list. Only the last keeps the curve and the parameters that attain the bounds."""
        if not (whole := self.bounds):
            return Figure(self.value[index], self.margin[index])
        is_last = index % len(self.value) == len(self.value) - 1
        bounds = (self.entry_bounds or {}).get(index) or FigureBounds(
            lower=whole.lower[index],
            upper=whole.upper[index],
            attained_at=whole.attained_at if is_last else NOT_ATTAINED,
            cuts=[AlphaCut(alpha=c.alpha, lower=c.lower[index], upper=c.upper[index]) for c in whole.cuts or ()],
            percentiles={
                key: SidesOfAny(lower=pair.lower[index], upper=pair.upper[index])
                for key, pair in (whole.percentiles or {}).items()
            },
            mean=whole.mean and SidesOfAny(lower=whole.mean.lower[index], upper=whole.mean.upper[index]),
            curve=whole.curve if is_last else None,
            sensitivity=whole.sensitivity if is_last else None,
        )
        bound_margin = np.broadcast_to(self.bound_margin, self.value.shape)[index]
        return Figure(self.value[index], self.margin[index], bounds, bound_margin)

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
            return float(self.bounds.lower), float(self.bounds.upper)
        return (float(self.value - self.margin), float(self.value + self.margin)) if self.margin > 0 else None


def span(pair: Sides | SidesOfAny, least_digits: int = 4) -> str:
    """With as many digits as it takes to tell the ends apart."""
    lower, upper = pair.lower, pair.upper
    for digits in range(least_digits, 9):
        if number(lower, digits) != number(upper, digits):
            return f"{number(lower, digits)} to {number(upper, digits)}"
    return number(lower)


@dataclass(frozen=True)
class Subject(Generic[SomeResult]):
    # With its model written out.
    request: dict[str, Any]
    result: SomeResult
    # The job as the API gives it, if there is one.
    job: dict[str, Any] = field(default_factory=dict)
    # By the request's field: the name, row_count, sha256 and options of the file that it names.
    tables: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def model(self) -> dict[str, Any]:
        model = self.request.get("model")
        return model if isinstance(model, dict) else {}

    @property
    def maintenance(self) -> dict[str, Any]:
        own = self.request.get("maintenance")
        return (self.model.get("maintenance") if own is None else own) or {}

    @cached_property
    def unit(self) -> TimeUnit:
        return TimeUnit(self.model.get("time_unit") or getattr(self.result, "time_unit", None))

    @property
    def is_simulated(self) -> bool:
        provenance = self.result.provenance
        return bool(provenance.get("histories")) or provenance.get("method") == "monte_carlo"

    def figure(self, computed: Computed) -> Figure:
        def margin(error: Floats) -> Floats:
            return np.nan_to_num(error) * (_REACH if self.is_simulated else 1)

        return Figure(
            computed.value,
            np.zeros_like(computed.value) if computed.error is None else margin(computed.error),
            computed.bounds,
            floats(0) if computed.bound_errors is None else margin(computed.bound_errors).max(axis=0),
            computed.entry_bounds,
        )
