"""The life of a large system, from its reliability as its independent groups give it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wearline.arrays import Floats
from wearline.figures import Ask, Figures, Path, level_key
from wearline.runtime import Runtime
from wearline.solvers.failures import BeyondReach
from wearline.solvers.questions import ReliabilityQuestion, Solver

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
# Gauss's rule on a span, then on each of its halves.
_SHARES = np.concatenate([(1 + _NODES) / 2, (1 + _NODES) / 4, (3 + _NODES) / 4])
_LEFT, _GROWTH, _MOST_GROWTHS, _MOST_SECONDS = 1e-13, 4.0, 30, 30.0
# The spans halve this many times towards 0, with this many of each width.
_OCTAVES, _SPANS = 40, 2
_SEARCHES, _SEARCH_POINTS = 3, 33


class SplitLife(Solver):
    """Integrates R(t) for the mean and inverts it for the quantiles. Where R does not die out, `whole` takes over."""

    question: ReliabilityQuestion

    def __init__(self, whole: Solver, split: Callable[[ReliabilityQuestion], Solver]) -> None:
        super().__init__(whole.model, whole.question, whole.settings, whole.seed)
        self._whole, self._split = whole, split
        self._plain = split(self._at(self.question.times))

    def evaluate(self, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
        try:
            lives = [self._life(values, runtime.span(0, 0)) for values in sets] if ask.wants("life") else []
        except BeyondReach:
            return self._whole.evaluate(sets, ask, runtime)
        figures = self._plain.evaluate(sets, ask, runtime)
        figures.values |= {path: np.array([life[path] for life in lives]) for life in lives[:1] for path in life}
        return figures

    def seconds_per_set(self, ask: Ask) -> float:
        return self._plain.seconds_per_set(ask) * (1 + 100 * ask.wants("life"))

    def _at(self, times: Floats) -> ReliabilityQuestion:
        return replace(self.question, times=times, outputs=frozenset(), quantiles=())

    def _life(self, values: Floats, runtime: Runtime) -> dict[Path, float]:
        def reliability(times: Floats) -> Floats:
            distinct, places = np.unique(times, return_inverse=True)
            solver, ask = self._split(self._at(distinct)), Ask((("reliability",),))
            if solver.seconds_per_set(ask) > _MOST_SECONDS:
                raise BeyondReach("split", "its life is too long to follow")
            found = solver.evaluate(values[None], ask, runtime)
            if found.provenance["method"] != "split":
                raise BeyondReach("split", "its groups cannot be combined")
            return np.asarray(found.values["reliability",][0][places].reshape(times.shape))

        ends = (self.question.horizon or 1.0) * _GROWTH ** np.arange(_MOST_GROWTHS)
        end = next((each for each in ends if reliability(np.array([each]))[0] < _LEFT), None)
        if end is None:
            raise BeyondReach("split", "it may never fail")
        edges = np.append(0, end * 2.0 ** np.linspace(-_OCTAVES, 0, _OCTAVES * _SPANS + 1))
        widths = np.diff(edges)
        sums = reliability(edges[:-1, None] + widths[:, None] * _SHARES).reshape(len(widths), 3, -1) @ _WEIGHTS / 2
        mean = float(widths @ sums[:, 1:].mean(axis=1))
        if not widths @ np.abs(sums[:, 0] - sums[:, 1:].mean(axis=1)) + edges[1] < 1e-6 * mean:
            raise BeyondReach("split", "its reliability falls too sharply")
        levels = np.array(self.question.quantiles)
        grid, rows = np.tile(edges, (len(levels), 1)), np.arange(len(levels))
        for _ in range(1 + _SEARCHES):
            past = np.maximum((reliability(grid) <= 1 - levels[:, None]).argmax(axis=1), 1)
            grid = np.linspace(grid[rows, past - 1], grid[rows, past], _SEARCH_POINTS, axis=1)
        found = zip(self.question.quantiles, grid.mean(axis=1).tolist(), strict=True)
        return {("life", "mean"): mean, **{("life", "quantiles", level_key(level)): time for level, time in found}}
