"""What requests of different kinds have in common."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, Tag, model_validator

from wearline.spec import limits
from wearline.spec.base import Count, Name, Spec, by_shape, refuse
from wearline.spec.model import ModelSpec
from wearline.spec.policy import Maintenance
from wearline.spec.values import ParameterValue

Method = Literal["auto", "monte_carlo", "finite_volume", "exact"]


class Request(Spec):
    kind: str
    labels: dict[Name, Annotated[str, Field(max_length=1000)]] = Field({}, max_length=limits.LABELS)
    seed: Count = Field(0, ge=0, lt=2**64, description="The same seed gives the same figures.")

    @classmethod
    def as_submitted(cls, data: dict[str, Any]) -> dict[str, Any]:
        """With the defaults written out that would be different if the job were run again later."""
        return data


class SolverSettings(Spec):
    method: Method = "auto"
    tolerance: float = Field(
        5e-4, ge=1e-12, lt=1, description="Absolute on probabilities; four times this as a share of costs and lives."
    )
    relative_tolerance: float | None = Field(
        None, ge=1e-3, lt=1, description="For a rare failure: the half-width of its 95% interval as a share of it."
    )
    histories: Count | None = Field(None, ge=1, le=limits.HISTORIES)
    cells: Count | None = Field(None, ge=2, le=10**9, description="Cells along each axis of the mesh.")
    steps: Count | None = Field(None, ge=1, le=10**9, description="Time steps up to the last time.")

    @model_validator(mode="after")
    def _settings_fit_method(self) -> Self:
        for name, owner in (("histories", "monte_carlo"), ("cells", "finite_volume"), ("steps", "finite_volume")):
            if getattr(self, name) is not None and self.asked != owner:
                raise refuse(f"The setting '{name}' is for the method '{owner}', not '{self.asked}'. Remove it.", name)
            if getattr(self, name) is not None and self.relative_tolerance:
                raise refuse(f"The settings '{name}' and 'relative_tolerance' both fix the effort. Remove one.", name)
        return self

    @property
    def asked(self) -> Method:
        """The method, counting a setting that only one method has as a choice of it."""
        if self.method != "auto":
            return self.method
        return "monte_carlo" if self.histories else "finite_volume" if self.cells or self.steps else "auto"

    @property
    def share_tolerance(self) -> float:
        """On costs and lives."""
        return 4 * self.tolerance


Time = Annotated[float, Field(ge=0, le=1e100)]


class TimeGrid(Spec):
    stop: Time
    count: Count = Field(ge=1, le=limits.TIMES)
    start: Time = 0.0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.start > self.stop:
            raise refuse(f"The times start at {self.start:g}, after their stop at {self.stop:g}. Swap them.", "start")
        return self


def _list_or_object(value: Any) -> str | None:
    return "<list>" if isinstance(value, list) else "<object>" if isinstance(value, dict | Spec) else None


def _id_or_object(value: Any) -> str | None:
    return "<id>" if isinstance(value, str) else "<object>" if isinstance(value, dict | Spec) else None


Times = Annotated[
    Annotated[list[Time], Field(min_length=1, max_length=limits.TIMES), Tag("<list>")]
    | Annotated[TimeGrid, Tag("<object>")],
    by_shape(_list_or_object, "a list of times, or an object with 'stop' and 'count'"),
]


def listed_times(times: list[float] | TimeGrid) -> list[float]:
    """The times as the user ordered them. A grid includes both ends; a grid of one is its `stop`."""
    if isinstance(times, list):
        return times
    width = times.stop - times.start
    return [*(times.start + width * index / (times.count - 1) for index in range(times.count - 1)), times.stop]


class ModelRequest(Request):
    """A request about a model, given inline or by the id of a stored one."""

    model: Annotated[
        Annotated[ModelSpec, Tag("<object>")] | Annotated[str, Field(max_length=1000), Tag("<id>")],
        by_shape(_id_or_object, "a model, or the id of a stored one"),
    ]
    parameters: dict[Name, ParameterValue] = Field({}, max_length=limits.PARAMETERS)
    maintenance: Maintenance | None = Field(None, description="Replaces the model's. It may use new parameters.")
    solver: SolverSettings = SolverSettings()

    @model_validator(mode="after")
    def _has_a_rare_figure(self) -> Self:
        if self.solver.relative_tolerance and self.kind not in ("reliability", "fault_tree", "maintenance"):
            raise refuse(f"A {self.kind} job has no figure that takes 'relative_tolerance'. Use 'tolerance'.", "solver")
        return self

    @property
    def chosen_values(self) -> dict[str, float]:
        """A value to start from for each parameter that the job chooses for itself."""
        return {}
