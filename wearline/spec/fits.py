"""The requests to fit a life distribution to a register, and a failure process to work orders."""

from typing import Literal, Self

from pydantic import Field, model_validator

from wearline.spec.base import DEFAULT_LEVELS, Label, Level, Levels, Name, refuse
from wearline.spec.request import Times
from wearline.spec.tables import ColumnName, Moment, RecordsRequest, TableSource
from wearline.spec.values import Distribution

MAX_COVARIATES = 50
MAX_MODES = 30
LifeLaw = Literal["weibull", "lognormal", "gamma", "exponential", "loglogistic", "gompertz", "normal"]


class FailuresRequest(RecordsRequest):
    data: TableSource
    failed_values: list[Label] | None = Field(
        None, min_length=1, max_length=1000, description="The values of the column 'failed' that mean yes."
    )
    records_start: Moment | None = Field(None, description="From when a failure would have been recorded.")
    records_end: Moment | None = Field(None, description="Until when units ran on after their last rows.")
    fixed: dict[Name, float] = Field({}, max_length=10, description="Parameters that are held at these values.")
    confidence: Level = 0.95
    times: Times | None = Field(None, description="Ages for the curves; by default they span the records.")


class LifeFitRequest(FailuresRequest):
    """Fits rows of `time`, and perhaps `failed`, `last_working`, `entry`, `count` and `mode`."""

    kind: Literal["life_fit"]
    distribution: Literal[LifeLaw, "auto"] = "weibull"
    history: bool = Field(False, description="Each row of a `unit` ends one life and begins the next.")
    covariates: list[ColumnName] = Field([], max_length=MAX_COVARIATES)
    effect: Literal["hazard", "life"] | None = Field(None, description="What exp(Σβx) multiplies.")
    susceptible: bool = Field(False, description="Only a `share` of the units can fail at all.")
    priors: dict[Name, Distribution] = Field({}, max_length=3)
    quantiles: Levels = Field(list(DEFAULT_LEVELS))

    @model_validator(mode="after")
    def _nothing_is_idle(self) -> Self:
        if self.effect and not self.covariates:
            raise refuse("The field 'effect' says how 'covariates' act, but there are none. Remove it.", "effect")
        if self.records_end is not None and not self.history:
            raise refuse(
                "The field 'records_end' goes with 'history'. A register gives each row its time.", "records_end"
            )
        if self.priors and self.distribution == "auto":
            raise refuse("Priors are for the parameters of one distribution. Name it.", "distribution")
        return self


class RepairFitRequest(FailuresRequest):
    """Fits the repeated failures of repaired units to rows of `unit`, `time` and `failed`."""

    kind: Literal["repair_fit"]
    process: Literal["power_law", "virtual_age", "constant"] = "power_law"

    @model_validator(mode="after")
    def _history_is_known(self) -> Self:
        if self.process == "virtual_age" and self.records_start is not None:
            cure = "Fit 'power_law', or only the units whose records are whole."
            raise refuse(f"A virtual age depends on every repair since the unit was new. {cure}", "records_start")
        return self
