"""The request for remaining life from sensor histories."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from wearline.errors import quote
from wearline.spec import limits
from wearline.spec.base import Count, Label, Level, Spec, refuse
from wearline.spec.tables import ColumnName, Moment, TableRequest, TableSource

MAX_SIGNALS = 500
MAX_WINDOW = 20_000
# Squares and their sums stay finite below this.
MAX_MAGNITUDE = 1e100

PrognosisMethod = Literal["similarity", "gaussian_process", "ensemble"]
METHODS: tuple[PrognosisMethod, ...] = ("similarity", "gaussian_process", "ensemble")


class SimilaritySettings(Spec):
    """What is left out is tuned on the history."""

    window: Count | None = Field(None, ge=1, le=MAX_WINDOW, description="How many of the latest rows are compared.")
    width: float | None = Field(None, gt=0, description="The squared distance at which similarity falls to 1/e.")
    trust: float | None = Field(None, gt=0, le=1, description="The mass that a perfect match puts on its life.")
    scale: Literal["standard", "none"] | None = Field(None, description="Whether signals are z-scored; by default so.")


class PrognosisRequest(TableRequest):
    kind: Literal["prognosis"]
    history: TableSource = Field(description="Readings of earlier units: unit, time and the signals.")
    current: TableSource | None = Field(None, description="Readings of units in service. Leave out to validate.")
    signals: list[ColumnName] = Field(min_length=1, max_length=MAX_SIGNALS)
    failure_times: dict[Label, Moment | None] = Field(
        {}, description="When a history failed, if not at the threshold or its last row; null if it had not failed."
    )
    indicator: Annotated[str, Field(min_length=1, max_length=limits.TEXT_LENGTH)] | None = Field(
        None, description="An expression over columns that fails on reaching 'threshold'."
    )
    threshold: float | None = Field(None, ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)
    max_life: float | None = Field(
        None, gt=0, le=MAX_MAGNITUDE, description="No unit outlives this age. Default: 1.5 times the longest seen."
    )
    confidence: Level = Field(0.9, description="How often a unit should reach its 'at_least'.")
    methods: Annotated[list[PrognosisMethod], Field(min_length=1, max_length=10)] | None = None
    similarity: SimilaritySettings = SimilaritySettings()
    track: bool = Field(False, description="Also answer at every reading of each unit.")
    evidence: bool = Field(True, description="Give each unit's matches, curves and forecast.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for index, name in enumerate(self.signals):
            if name in self.signals[:index]:
                raise refuse(f"The signal {quote(name)} is listed twice. Remove one.", "signals", index)
        if self.indicator is not None and self.threshold is None:
            raise refuse("An 'indicator' needs a 'threshold', the value at which a unit fails. Add it.", "threshold")
        if self.indicator is None and self.threshold is not None:
            raise refuse("A 'threshold' needs an 'indicator', the expression that reaches it. Add it.", "indicator")
        for index, method in enumerate(self.methods or ()):
            if method != "similarity" and self.indicator is None:
                detail = f"The method '{method}' needs an 'indicator' and a 'threshold'. Add them, or remove it."
                raise refuse(detail, "methods", index)
        return self

    @property
    def chosen_methods(self) -> tuple[PrognosisMethod, ...]:
        """Those asked for, or else all that the request allows."""
        allowed = METHODS if self.indicator is not None else METHODS[:1]
        return tuple(method for method in allowed if self.methods is None or method in self.methods)
