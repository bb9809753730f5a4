"""What a search for a policy evaluates: figures at the nominal values, or averaged over distributions."""

from dataclasses import replace

import numpy as np

from wearline.arrays import Floats
from wearline.distributions.laws import Law
from wearline.figures import Ask, Figures
from wearline.imprecision.analysis import Analysis
from wearline.imprecision.boxes import even_levels
from wearline.runtime import Runtime

# The points of an average take about this long for one policy.
_SECONDS, _FEWEST, _MOST = 0.1, 32, 1024


class Averaged(Analysis):
    """The mean of each figure over the parameters that are distributions, on one fixed set of even points.

    Its error is that of the solver, and the difference between the averages of the two halves of the points.
    """

    def __init__(self, inner: Analysis, seed: int) -> None:
        self.inner, self.headline, self.parameters = inner, inner.headline, replace(inner.parameters, imprecise={})
        laws = {name: value for name, value in inner.parameters.imprecise.items() if isinstance(value, Law)}
        self._columns = [inner.parameters.column[name] for name in laws]
        affordable = _SECONDS / inner.seconds_per_set(Ask((("cost", "total"),), rough=True))
        levels = even_levels(2 ** int(np.log2(np.clip(affordable, _FEWEST, _MOST))), len(laws), seed)
        self._points = np.column_stack(
            [each.quantile(column) for each, column in zip(laws.values(), levels.T, strict=True)]
        )

    def evaluate(self, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
        spread = np.repeat(sets, len(self._points), axis=0)
        spread[:, self._columns] = np.tile(self._points, (len(sets), 1))
        found = self.inner.evaluate(spread, replace(ask, paired=False), runtime)
        figures = Figures({}, warnings=found.warnings, provenance={**found.provenance, "points": len(self._points)})
        for path in ask.wanted or ():
            halves = found.values[path].reshape(len(sets), 2, -1).mean(axis=2)
            noise = found.errors[path].reshape(len(sets), -1).mean(axis=1) if path in found.errors else 0.0
            figures.values[path], figures.errors[path] = (
                halves.mean(axis=1),
                np.hypot(noise, np.ptp(halves, axis=1) / 2),
            )
        return figures

    def seconds_per_set(self, ask: Ask) -> float:
        return len(self._points) * self.inner.seconds_per_set(ask)


class FreshlyConfirmed(Analysis):
    """Searches on one analysis, and solves accurately on another with fresh random numbers, so that no luck is kept."""

    def __init__(self, searched: Analysis, fresh: Analysis) -> None:
        self.searched, self.fresh, self.headline, self.parameters = searched, fresh, fresh.headline, fresh.parameters

    def evaluate(self, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
        return (self.searched if ask.rough else self.fresh).evaluate(sets, ask, runtime)

    def seconds_per_set(self, ask: Ask) -> float:
        return (self.searched if ask.rough else self.fresh).seconds_per_set(ask)
