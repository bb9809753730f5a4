"""An analysis that is one question put to one solver."""

from dataclasses import replace

import numpy as np

from wearline.arrays import Floats, Ints
from wearline.figures import Ask, Figures, Path
from wearline.imprecision.analysis import Analysis
from wearline.runtime import Runtime
from wearline.solvers.questions import Solver


class SolvedAnalysis(Analysis):
    """Solvers take rising times without repeats; `order` leads from those back to the times as the user gave them."""

    def __init__(self, solver: Solver, headline: tuple[Path, ...], order: Ints | None = None) -> None:
        self.solver, self.headline, self.parameters = solver, headline, solver.model.parameters
        self._order = None if order is None or np.array_equal(order, np.arange(len(order))) else order

    def solved(self, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
        """At the solver's own times."""
        return self.solver.evaluate(sets, ask, runtime)

    def evaluate(self, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
        figures = self.solved(sets, ask, runtime)
        if self._order is None:
            return figures
        over_time = {path for path, values in figures.values.items() if values.ndim > 1}

        def reordered(arrays: dict[Path, Floats]) -> dict[Path, Floats]:
            return {path: array[..., self._order] if path in over_time else array for path, array in arrays.items()}

        values, errors, deviations = map(reordered, (figures.values, figures.errors, figures.deviations))
        return replace(figures, values=values, errors=errors, deviations=deviations)

    def seconds_per_set(self, ask: Ask) -> float:
        return self.solver.seconds_per_set(ask)
