"""The likelihood of a chain of sojourns, integrated over the unknown entry times."""

from functools import partial

import numpy as np

from wearline.analyses.estimation.likelihoods.quadrature import FINEST_LEVEL, node_count, rule_at
from wearline.analyses.estimation.likelihoods.recursion import Chain, Paths, Scratch, log_likelihoods
from wearline.analyses.estimation.records.lives import starts_of_runs
from wearline.arrays import Floats, Ints
from wearline.distributions.log_scale import Family
from wearline.fitting.maximise import Likelihood
from wearline.runtime import Runtime

# Terms in one call of the kernel: some hundredths of a second.
_SLICE_TERMS = 500_000
# The error allowed in the whole log-likelihood, were all paths to err alike; and the range allowed for one life.
_TOLERANCE, _LIFE_TOLERANCES = 2e-3, (1e-6, 1e-4)
# Enough to find the way to the maximum.
_ROUGH_TOLERANCE = 3e-3


class ChainLikelihood(Likelihood):
    """Each path has its own level of quadrature. Levels change only in `refine`, so the likelihood is smooth."""

    def __init__(self, paths: Paths, family: Family, runtime: Runtime) -> None:
        self.paths, self.family, self.runtime = paths, family, runtime
        self.levels = np.zeros(len(paths.copies), np.int64)
        path = np.repeat(np.arange(len(paths.copies)), np.diff(paths.first_piece))
        self._wide_pieces = np.bincount(path, paths.end > paths.start, len(paths.copies))
        entries = np.flatnonzero(starts_of_runs(path, paths.state))
        self._most_pieces = int(np.diff(entries, append=len(path)).max(initial=1))
        self._slices = self._sliced(np.arange(len(paths.copies)), self.levels)

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        total = np.zeros(1 + 2 * len(point) // len(self.family.fields))
        found = self.runtime.parallel(partial(self._rows, point), self._slices)
        for (_, chosen), rows in zip(self._slices, found, strict=True):
            total += self.paths.copies[chosen] @ rows
        return float(total[0]), total[1:].reshape(-1, 2)[:, : len(self.family.fields)].ravel()

    def usual_window(self) -> float:
        """The median width of the pieces that are integrated over, or 0 if there are none."""
        widths = self.paths.end - self.paths.start
        return float(np.median(widths[widths > 0])) if widths.any() else 0.0

    def _of_each(self, point: Floats, chosen: Ints, levels: Ints) -> Floats:
        """The log-likelihood of one life on each chosen path, at the given levels."""
        values = np.empty(len(self.levels))
        slices = self._sliced(chosen, levels)
        for (_, part), rows in zip(slices, self.runtime.parallel(partial(self._rows, point), slices), strict=True):
            values[part] = rows[:, 0]
        return values[chosen]

    def refine(self, point: Floats, rough: bool = False) -> bool:
        chosen = np.flatnonzero(self._wide_pieces)
        errors = np.zeros(len(self.levels))
        before = self.levels.copy()
        tolerance = _ROUGH_TOLERANCE if rough else np.clip(_TOLERANCE / self.paths.copies.sum(), *_LIFE_TOLERANCES)
        coarse = self._of_each(point, chosen, self.levels[chosen])
        while len(chosen):
            # The finest level is judged by the one below it.
            can_rise = self.levels[chosen] < FINEST_LEVEL
            fine = self._of_each(point, chosen, self.levels[chosen] + np.where(can_rise, 1, -1))
            errors[chosen] = np.abs(fine - coarse)
            rising = can_rise & ~(errors[chosen] <= tolerance)
            chosen, coarse = chosen[rising], fine[rising]
            self.levels[chosen] += 1
        self.error = float(self.paths.copies @ errors)
        self._slices = self._sliced(np.arange(len(self.levels)), self.levels)
        return bool((self.levels != before).any())

    def _sliced(self, chosen: Ints, levels: Ints) -> list[tuple[int, Ints]]:
        slices = []
        for level in np.flatnonzero(np.bincount(levels)).tolist():
            members, nodes = chosen[levels == level], node_count(level)
            wide = self._wide_pieces[members]
            terms = np.cumsum(4 + wide * nodes + np.maximum(wide - 1, 0) * self._most_pieces * nodes**2)
            slices += [(level, part) for part in np.split(members, np.flatnonzero(np.diff(terms // _SLICE_TERMS)) + 1)]
        return slices

    def _rows(self, point: Floats, piece_of_work: tuple[int, Ints]) -> Floats:
        level, chosen = piece_of_work
        chain, rule = Chain(self.family.is_normal, *self.family.split(point)), rule_at(level)
        width = 1 + 2 * len(chain.location)
        densities = np.empty((2, self._most_pieces, len(rule.to_end), width))
        rows = np.empty((len(chosen), width))
        log_likelihoods(self.paths, chosen, chain, rule, Scratch(densities, np.empty(width), np.empty(width + 1)), rows)
        return rows
