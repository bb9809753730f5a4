"""The requests to fit a life distribution to a register, a failure process to work orders, and wear to readings."""

from typing import Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from wearline.spec.base import DEFAULT_LEVELS, Label, Level, Levels, Name, by_shape, refuse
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


class DegradationFitRequest(RecordsRequest):
    """Fits wear to rows of `unit`, `time` and `value`, and perhaps `renewed`."""

    kind: Literal["degradation_fit"]
    data: TableSource
    threshold: float = Field(ge=-1e100, le=1e100, description="A unit fails on reaching it from where units start.")
    process: Literal["wiener", "gamma", "path", "auto"] = "auto"
    random_effects: bool | None = Field(None, description="Whether a Wiener process's drift differs between units.")
    noise: bool | None = Field(None, description="Whether readings have an error. Those of a path always have.")
    exponent: Annotated[
        Annotated[float, Field(ge=0.05, le=20), Tag("<number>")] | Annotated[Literal["fit"], Tag("<fit>")],
        by_shape(lambda value: "<fit>" if isinstance(value, str) else "<number>", "a number, or 'fit'"),
    ] = Field(1.0, description="Wear goes by the age to this power.")
    fixed: dict[Name, float] = Field({}, max_length=10, description="Parameters that are held at these values.")
    confidence: Level = 0.95
    quantiles: Levels = Field(list(DEFAULT_LEVELS))

    @model_validator(mode="after")
    def _options_fit_the_process(self) -> Self:
        if self.process == "gamma" and self.random_effects:
            cure = "Remove it, or choose 'wiener' or 'path'."
            raise refuse(f"A gamma process is fitted without 'random_effects'. {cure}", "random_effects")
        for name in ("random_effects", "noise"):
            if self.process == "path" and getattr(self, name) is False:
                raise refuse(f"A path always has '{name}'. Remove it, or hold its spread in 'fixed'.", name)
        return self
