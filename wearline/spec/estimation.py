"""The request to fit a degradation model to inspection records."""

from typing import Annotated, Any, Literal

from pydantic import Field, Tag

from wearline.spec.base import DEFAULT_LEVELS, Label, Level, Levels, Name, Spec, by_shape
from wearline.spec.tables import ColumnName, Moment, RecordsRequest, TableSource

# The sizes past which a request is refused.
MAX_STATES = 30
MAX_TRANSITIONS = 120
MAX_OPINIONS = 100_000
MAX_COUNT = 10**9
MAX_TIME = 1e100


class EntryInterval(Spec):
    kind: Literal["interval"]
    lower: Moment
    upper: Moment
    nominal: Moment | None = Field(None, description="Accepted, as on any imprecise value; the fit does not use it.")


class FuzzyEntry(Spec):
    kind: Literal["fuzzy"]
    points: list[Moment] = Field(min_length=3, max_length=4, description="Three for a triangle, four for a trapezoid.")
    nominal: Moment | None = Field(None, description="Accepted, as on any imprecise value; the fit does not use it.")


def _imprecise_or_exact(value: Any) -> str:
    return "<object>" if isinstance(value, dict | Spec) else "<one>"


class ExpertEntry(Spec):
    """When, in an expert's opinion, a unit entered a state."""

    unit: Label
    state: Label
    entered: Annotated[
        Annotated[EntryInterval | FuzzyEntry, Field(discriminator="kind"), Tag("<object>")]
        | Annotated[Moment, Tag("<one>")],
        by_shape(_imprecise_or_exact, "an interval, a fuzzy time or an exact time"),
    ]


class EstimationRequest(RecordsRequest):
    """Fits the time spent in each state to rows of `unit`, `time` and `state`, and perhaps `count` and `renewed`."""

    kind: Literal["estimation"]
    data: TableSource
    states: list[Label] = Field(min_length=2, max_length=MAX_STATES, description="From new to failed.")
    transitions: list[Annotated[list[Label], Field(min_length=2, max_length=2)]] | None = Field(
        None, min_length=1, max_length=MAX_TRANSITIONS, description="Pairs [from, to]; default each state to the next."
    )
    distribution: Literal["weibull", "exponential", "lognormal"] = "weibull"
    likelihood: Literal["joint", "stagewise"] = "joint"
    start: Literal["new", "first_observation"] = "new"
    exact_states: list[Label] = Field([], max_length=MAX_STATES, description="Entered at the time that is recorded.")
    experts: list[ExpertEntry] = Field([], max_length=MAX_OPINIONS)
    covariates: list[ColumnName] = Field([], max_length=20, description="Columns that act on each transition's hazard.")
    fixed: dict[Name, float] = Field({}, max_length=2 * MAX_TRANSITIONS, description="Parameters that are held.")
    confidence: Level = 0.95
    quantiles: Levels = Field(list(DEFAULT_LEVELS))
    failed: list[Label] | None = Field(
        None,
        max_length=MAX_STATES,
        description="The failed states of the fitted model. The default is those with no way out, or else the last.",
    )

    @property
    def enters_late(self) -> bool:
        """Whether units that age are known only to have lasted until their first rows."""
        return self.start == "first_observation" and self.distribution != "exponential"
