"""The request for a fault tree."""

from typing import Literal

from pydantic import Field

from wearline.spec.base import Count, Spec
from wearline.spec.request import Times
from wearline.spec.study import StudyRequest

# A build takes 40 to 60 bytes for each node of its cap.
DEFAULT_NODES = 30_000_000
NODE_LIMIT = 60_000_000


class CutSets(Spec):
    max_order: Count | None = Field(None, ge=1, le=1000, description="Count and list only sets of up to this size.")
    limit: Count = Field(100, ge=0, le=100_000, description="How many of the likeliest to list.")


class FaultTreeRequest(StudyRequest):
    """The probability that the system is failed at each time, and what each event adds to it."""

    kind: Literal["fault_tree"]
    times: Times
    cut_sets: CutSets | None = None
    outputs: list[Literal["density", "average"]] = Field(
        [], max_length=10, description="'density' is the probability's slope, and 'average' its mean since 0: PFDavg."
    )
    importance: bool = Field(True, description="False leaves out the importance measures, which can be many.")
    max_nodes: Count = Field(DEFAULT_NODES, ge=100, le=NODE_LIMIT, description="The cap on the decision diagram.")

    @property
    def names_events(self) -> bool:
        return self.importance or self.cut_sets is not None
