"""What an analysis offers so that it can be bounded, swept and optimised without code of its own."""

from abc import ABC, abstractmethod
from typing import Any

from wearline.arrays import Floats
from wearline.figures import Ask, Figures, Path, merge, nest
from wearline.model import Parameters
from wearline.runtime import Runtime
from wearline.warnings import warning_fields


class Analysis(ABC):
    """A function from parameter sets to figures. It compiles once, and uses the same random numbers for every set."""

    # The columns of a parameter set: the model's parameters, then any imprecise inputs of the analysis itself.
    parameters: Parameters
    # The figures that are bounded and compared without being asked for; "*" stands for any one step.
    headline: tuple[Path, ...]
    # Whether `evaluate` itself warns of nominal figures that are rough.
    warns_of_noise = False

    @abstractmethod
    def evaluate(self, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
        """The figures for each row of `sets`. A row that makes the model invalid raises `InvalidParameterSet`."""

    @abstractmethod
    def seconds_per_set(self, ask: Ask) -> float:
        """A rough cost on one core, for sizing searches. It comes from counts, never from a clock."""

    def main_figures(self, result: dict[str, Any]) -> tuple[Path, ...]:
        """Those that get a warning where simulation leaves them, or their bounds, rough."""
        return self.headline

    def result(self, figures: Figures, row: int) -> dict[str, Any]:
        """One set's figures in the shape of the result, with `accuracy`, `warnings` and `provenance`."""
        result = nest({path: values[row] for path, values in figures.values.items()})
        if figures.errors:
            result["accuracy"] = nest({path: errors[row] for path, errors in figures.errors.items()})
        if figures.extras:
            merge(result, figures.extras[row])
        return {**result, **warning_fields(figures.warnings), "provenance": dict(figures.provenance)}
