"""The request for a `reliability` job."""

from typing import Literal

from pydantic import Field

from wearline.spec import limits
from wearline.spec.base import Count, Levels, Name, Quantity
from wearline.spec.request import Times
from wearline.spec.study import StudyRequest


class ReliabilityRequest(StudyRequest):
    kind: Literal["reliability"]
    times: Times
    outputs: list[Literal["life", "density", "performance", "shocks"]] = Field(
        [], max_length=100, description="Further figures, which are computed only when asked for."
    )
    quantiles: Levels | None = Field(None, description="For `life` and `watch`; the default is 0.05, 0.5 and 0.95.")
    watch: dict[Name, Quantity] = Field({}, max_length=limits.WATCHED, description="Expressions to follow over time.")
    traces: Count = Field(0, ge=0, le=limits.TRACES, description="How many histories to give in full.")
