"""The request for a `maintenance` job."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from wearline.spec import limits
from wearline.spec.base import Count, Levels, by_shape, refuse
from wearline.spec.study import StudyRequest

DEFAULT_BINS = 10
LONG_RUN = "long_run"

_NUMBER_OR_WORD = by_shape(lambda value: "<word>" if isinstance(value, str) else "<number>", "a time, or 'long_run'")
Horizon = Annotated[
    Annotated[float, Field(ge=1e-100, le=1e100), Tag("<number>")] | Annotated[Literal["long_run"], Tag("<word>")],
    _NUMBER_OR_WORD,
]
# With no bins to cut it into, a horizon may be as short as it likes.
UnbinnedHorizon = Annotated[
    Annotated[float, Field(gt=0, le=1e100), Tag("<number>")] | Annotated[Literal["long_run"], Tag("<word>")],
    _NUMBER_OR_WORD,
]
DiscountRate = Annotated[float, Field(ge=0, le=1e100, description="Continuous, per unit of time. It applies to costs.")]


class MaintenanceRequest(StudyRequest):
    kind: Literal["maintenance"]
    horizon: Horizon
    discount_rate: DiscountRate = 0.0
    bin_width: float | None = Field(None, gt=0, description="The default is a tenth of the horizon.")
    quantiles: Levels | None = Field(None, description="Of total cost and of unavailability; they need simulation.")
    traces: Count = Field(0, ge=0, le=limits.TRACES, description="How many histories to give in full.")

    @model_validator(mode="after")
    def _few_enough_bins(self) -> Self:
        if isinstance(self.horizon, str):
            for field in ("bin_width", "quantiles"):
                if getattr(self, field):
                    raise refuse(f"The long run has no '{field}'. Give a time as 'horizon', or remove it.", field)
        elif self.bin_width and self.horizon > self.bin_width * limits.TIMES:
            least = self.horizon / limits.TIMES
            detail = f"A 'bin_width' of {self.bin_width:g} makes over {limits.TIMES:,} bins. Give at least {least:g}."
            raise refuse(detail, "bin_width")
        return self

    @property
    def edges(self) -> list[float]:
        """From 0 to the horizon. The last bin may be narrower than the others."""
        if isinstance(self.horizon, str):
            return [0.0, 1.0]
        width = self.bin_width or self.horizon / DEFAULT_BINS
        count = max(1, math.ceil(self.horizon / width * (1 - 1e-9)))
        return [*(index * width for index in range(count)), self.horizon]
