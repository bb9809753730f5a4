"""What results of different kinds have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, PlainValidator

from wearline.results.computed import BoundsTree, Computed, ComputedNumber, ComputedQuantiles, ComputedSeries, attach
from wearline.results.rows import Row
from wearline.results.shape import Number, Series, Shape, Times, plain
from wearline.warnings import JobWarning, explains_nulls

StateShares = Annotated[
    dict[str, dict[str, ComputedSeries]], Field(description='By "component.process", then by state.')
]


class Provenance(Shape):
    """With the request, enough to repeat the run. Each solver adds the settings that it used."""

    version: str | None = Field(
        default=None, description="The release of Wearline. Only the result of a variant leaves it out."
    )
    seed: int
    method: str | None = None
    reason: str | None = Field(default=None, description="Why that method was chosen.")
    histories: int | None = None


class Warned(Shape):
    warnings: list[str] = Field(description="Read these before you use a figure.")
    warning_codes: list[str] | None = Field(
        default=None, description="The code of each warning, in the same order. Results of earlier releases have none."
    )

    def warn_first(self, warnings: Sequence[JobWarning]) -> None:
        self.warnings = [*(each.text for each in warnings), *self.warnings]
        self.warning_codes = [*(each.code for each in warnings), *(self.warning_codes or ())]


class Result(Warned, ABC):
    # The fields that hold a whole model, and the fields in which a service gives the id that it stored each under.
    stored_models: ClassVar[Mapping[str, str]] = {}

    kind: str
    provenance: Annotated[dict[str, Any], PlainValidator(dict, Provenance)]
    accuracy: dict[str, Any] | None = Field(
        default=None,
        description="Mirrors the result, with standard errors where it was simulated and otherwise estimated errors.",
    )

    @classmethod
    def read(cls, data: dict[str, Any], difference: dict[str, Any] | None = None) -> Self:
        """From JSON data, with each figure's error and bounds attached to it."""
        result = cls.of(data, "ignore")
        attach(result, result.accuracy or {}, data.get("uncertainty"), difference)
        return result

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """The main table, which the CSV holds. Rows may differ in their columns."""

    def table(self) -> list[Row]:
        return list(self.rows())


def plain_result(result: Result | dict[str, Any]) -> dict[str, Any]:
    """As JSON data. Figures that become null are named in a warning, unless one explains them already."""
    entries = result.entries() if isinstance(result, Result) else result
    last = {key: entries[key] for key in ("accuracy", "warnings", "warning_codes", "provenance") if key in entries}
    undefined: list[str] = []
    data: dict[str, Any] = plain({key: entries[key] for key in entries if key not in last} | last, undefined)
    if undefined and not explains_nulls(data["warning_codes"]):
        more = f" and {len(undefined) - 3} more" if len(undefined) > 3 else ""
        found = JobWarning("null_figures", f"Infinite or undefined figures are null: {', '.join(undefined[:3])}{more}.")
        data["warnings"].append(found.text)
        data["warning_codes"].append(found.code)
    return data


class FitResult(Result):
    """A service stores the models, and keeps the result as an estimate."""

    stored_models: ClassVar[Mapping[str, str]] = {"fitted_model": "model", "uncertain_model_spec": "uncertain_model"}

    fitted_model: dict[str, Any]
    uncertain_model_spec: dict[str, Any] | None = Field(description="The same model, with the estimate's uncertainty.")
    estimate: str | None = Field(default=None, description="On a service, the id of the stored estimate.")
    model: str | None = Field(default=None, description="On a service, the id of the stored fitted model.")
    uncertain_model: str | None = None


class Variant(Shape):
    name: str
    parameters: dict[str, Any]
    result: dict[str, Any] = Field(description="Shaped like the whole result.")
    difference: dict[str, Any] = Field(
        description="Mirrors the headline figures with {value, error}: this variant's figure less the base's."
    )


class ValueOfInformation(Shape):
    """The expected gain from knowing uncertain parameters before choosing, in the figure's own unit."""

    all: Number
    parameters: dict[str, Number]


class Decision(Shape):
    figure: str
    aim: str
    best: str
    expected: dict[str, Number] | None = None
    chance_best: dict[str, Number] | None = None
    value_of_information: ValueOfInformation | None = None
    regret: dict[str, Number] | None = Field(default=None, description="With intervals, fuzzy numbers or experts.")

    def rows(self) -> Iterator[Row]:
        for name in ("expected", "chance_best", "regret"):
            for option, value in (getattr(self, name) or {}).items():
                yield {"variant": option, "figure": f"decision/{name}", "value": value}
        if worth := self.value_of_information:
            for parameter, value in ((None, worth.all), *worth.parameters.items()):
                yield {"figure": "decision/value_of_information", "value": value, "parameter": parameter}


def sensitivities(tree: Mapping[str, Any], path: str = "") -> Iterator[tuple[str, dict[str, dict[str, Any]]]]:
    """Each figure's pointer and `sensitivity`, from a result's `uncertainty`."""
    if "attained_at" in tree and "sensitivity" in tree:
        yield path, tree["sensitivity"]
    for key, branch in tree.items():
        if isinstance(branch, dict) and ("attained_at" not in tree or key.isdigit()):
            yield from sensitivities(branch, f"{path}/{key}")


class StudyResult(Result):
    uncertainty: Annotated[dict[str, Any], PlainValidator(dict, BoundsTree)] | None = None
    variants: list[Variant] | None = None
    decision: Decision | None = None
    correlation: dict[str, dict[str, Number]] | None = Field(
        default=None, description="With `sensitivity`: between the parameters of a fit."
    )

    def variant_results(self) -> Iterator[Self]:
        return (self.read(variant.result, variant.difference) for variant in self.variants or ())

    def table(self) -> list[Row]:
        """What was asked of sensitivity and the decision follows the figures, a number to a row."""
        indices = [
            {"figure": f"{path[1:]}/{name}", "value": value, "parameter": parameter}
            for path, found in sensitivities(self.uncertainty or {})
            for parameter, own in found.items()
            for name, value in own.items()
        ]
        return [*self._figure_rows(), *indices, *(self.decision.rows() if self.decision else ())]

    def _figure_rows(self) -> list[Row]:
        """With a study, the rows of the request itself come first, with no variant."""
        if self.variants is None:
            return list(self.rows())
        names = dict.fromkeys(name for variant in self.variants for name in variant.parameters)
        rows = [{"variant": None, **{f"parameters/{name}": None for name in names}, **row} for row in self.rows()]
        for variant, result in zip(self.variants, self.variant_results(), strict=True):
            values = {f"parameters/{name}": value for name, value in variant.parameters.items()}
            rows += ({"variant": variant.name, **values, **row} for row in result.rows())
        return rows


class PerformanceLevel(Shape):
    level: float
    probability: ComputedSeries


def by_level(performance: list[PerformanceLevel] | None) -> dict[str, Computed]:
    return {repr(entry.level): entry.probability for entry in performance or ()}


class Life(Shape):
    mean: ComputedNumber
    quantiles: ComputedQuantiles


class TraceEvent(Shape):
    time: float
    event: str = Field(
        description="transition, threshold, shock, inspection, preventive, corrective, renewed, work_ended, "
        "repaired, work_ordered, spare_arrived, started, idle, system_failed or system_restored."
    )
    process: str | None = None
    component: str | None = None
    shock: str | None = None
    spare: str | None = None
    source: Annotated[str | None, Field(alias="from")] = None
    to: str | None = None


class Trace(Shape):
    """One simulated history."""

    initial: dict[str, str]
    events: list[TraceEvent]
    times: Times
    values: dict[str, Series] = Field(description="The level of each continuous process.")
    truncated: bool
    end: float
