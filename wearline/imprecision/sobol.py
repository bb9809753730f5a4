"""Sobol's indices of the parameters that are distributions.

First-order ones are by Saltelli's estimator and totals by Jansen's. Where figures are simulated, every point is solved
twice with independent histories, and each square is the product of the two, so the solver's noise adds nothing. A
surrogate serves as a control variate: its indices are found on many more points, and the model only corrects them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from wearline.arrays import Floats
from wearline.distributions.laws import Law
from wearline.imprecision.analysis import Analysis
from wearline.imprecision.extremes.evaluator import Evaluator
from wearline.imprecision.layout import Layout
from wearline.imprecision.sampling import SCRAMBLINGS, Named, expected_given, jackknifed, scrambled
from wearline.imprecision.surrogate import Surrogate
from wearline.model.parameters import Parameters
from wearline.runtime import Runtime
from wearline.solvers.updating.unknowns import at_scores

TOLERANCE = 0.01
# In each scrambling.
_FEWEST_POINTS, _FIRST_POINTS, _MOST_POINTS, _SURROGATE_POINTS = 4, 8, 2048, 512
# Beyond so many parameters or figures, a surrogate costs more than it saves.
_SURROGATE_AXES, _SURROGATE_COLUMNS = 24, 12
# Of one core, as the analysis estimates them.
_SECONDS = 60.0
_NUMBERS_KEPT = 20_000_000


class Indices(NamedTuple):
    """As [(first, total), name, leading column]. They are NaN where a figure does not vary."""

    names: list[str]
    values: Floats
    errors: Floats
    points: int
    # Between fitted parameters.
    correlation: dict[str, dict[str, float]]


def sobol_indices(analysis: Analysis, parameters: Parameters, layout: Layout, seed: int, runtime: Runtime) -> Indices:
    """Other imprecise parameters stay at their nominal values."""
    design = _Design(analysis, parameters, layout, seed, runtime)
    solves = SCRAMBLINGS * (2 + len(design.directions)) * design.copies
    most = min(_SECONDS / design.evaluator.seconds, _NUMBERS_KEPT / len(layout.leading)) / solves
    most = int(np.clip(2 ** np.floor(np.log2(max(most, 1))), _FEWEST_POINTS, _MOST_POINTS))
    # A regression on a fitted parameter needs more points than the estimators do.
    count, start = min(_FIRST_POINTS * (4 if design.named.fitted else 1), most), 0.0
    while True:
        end = 1.0 if count == most else (start + 1) / 2
        design.extend(count, runtime.span(start, end))
        found = design.indices()
        # A figure that seems flat may only be lost in the noise of so few points.
        is_settled = count >= 8 * _FIRST_POINTS or not np.isnan(found.errors).any()
        if count == most or (is_settled and not np.nanmax(found.errors, initial=0) > TOLERANCE / 2.5):
            return found
        count, start = 2 * count, end


class _Design:
    def __init__(self, analysis: Analysis, parameters: Parameters, layout: Layout, seed: int, runtime: Runtime) -> None:
        self.laws = {name: value for name, value in parameters.imprecise.items() if isinstance(value, Law)}
        self.named, self.seed, self.leading = Named(parameters, list(self.laws)), seed, layout.leading
        columns = np.array([parameters.column[name] for name in self.laws], np.int64)
        self.evaluator = Evaluator(analysis, parameters, columns, layout, rough=True)
        self.copies = 1 + is_simulated(self.evaluator, self._at(scrambled(len(columns), 2, seed, 0)), runtime)
        plain = np.eye(len(columns))[[self.named.drawn.index(name) for name in self.named.plain]]
        self.directions = np.vstack([plain, *self._fitted_directions()])
        # As [scrambling, copy, (A, B, and A moved to B along each direction), point, column].
        self.figures = np.zeros((SCRAMBLINGS, self.copies, 2 + len(self.directions), 0, len(self.leading)))

    def _at(self, scores: Floats) -> Floats:
        return np.column_stack(
            [at_scores(law, column) for law, column in zip(self.laws.values(), scores.T, strict=True)]
        )

    def _fitted_directions(self) -> list[Floats]:
        """For each fitted parameter, the way in which the errors can move it alone, if there is one."""
        steps = 1e-4 * np.eye(len(self.laws))
        slopes = self.named.fitted_values(self._at(steps)) - self.named.fitted_values(self._at(-steps))
        slopes /= np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-300)
        directions = []
        for place, slope in enumerate(slopes):
            free = null_space(np.delete(slopes, place, axis=0), 1e-7) if len(slopes) > 1 else np.eye(len(slope))
            direction = free @ (slope @ free)
            directions.append(direction / length if (length := np.linalg.norm(direction)) > 1e-7 else 0 * direction)
        return directions

    def _scores(self, scrambling: int, count: int) -> list[Floats]:
        """Of A and of B."""
        return np.hsplit(scrambled(2 * len(self.laws), count, self.seed, scrambling), 2)

    def _rows(self, scrambling: int, count: int, first: int = 0) -> Floats:
        """The scores of A, of B, and of A moved to B along each direction, one after the other."""
        one, other = (each[first:] for each in self._scores(scrambling, count))
        return np.vstack([one, other, *(one + np.outer((other - one) @ way, way) for way in self.directions)])

    def extend(self, count: int, runtime: Runtime) -> None:
        done, runs, added = self.figures.shape[3], SCRAMBLINGS * self.copies, list[Floats]()
        for scrambling in range(SCRAMBLINGS):
            points = self._at(self._rows(scrambling, count, done))
            for run in range(scrambling * self.copies, (scrambling + 1) * self.copies):
                evaluator = replace(self.evaluator, replicate=(1 + run) * (self.copies > 1))
                added.append(evaluator(points, runtime.span(run / runs, (run + 1) / runs)).values[:, self.leading])
        shape = (*self.figures.shape[:3], count - done, len(self.leading))
        self.figures = np.concatenate([self.figures, np.reshape(added, shape)], axis=3)

    def indices(self) -> Indices:
        with np.errstate(all="ignore"):
            return self._indices()

    def _moments(self, centred: Floats) -> Floats:
        """As [scrambling, (the variance, then the parts of it that are first and total), column]."""
        changes, count = centred[:, :, 2:] - centred[:, :, :1], centred.shape[3]

        def product(one: Floats, other: Floats) -> Floats:
            """The mean over points, with the two copies crossed."""
            return np.asarray((one * other[:, ::-1]).mean(axis=(1, 3)))

        variance = product(centred[:, :, :2], centred[:, :, :2]).mean(axis=1, keepdims=True)
        first, total = product(centred[:, :, 1:2], changes), product(changes, changes) / 2
        figures = np.nan_to_num(centred[:, :, :2].mean(axis=1).reshape(2 * SCRAMBLINGS * count, -1))
        for place, values in enumerate(self._fitted(count), len(self.named.plain)):
            expected, freedom = expected_given(values, figures)
            # A regression also explains a little by chance.
            explained = 2 * expected * figures - expected**2 - freedom / len(values) * (figures - expected) ** 2
            first[:, place] = explained.reshape(SCRAMBLINGS, 2 * count, -1).mean(axis=1)
        return np.concatenate([variance, first, total], axis=1)

    def _fitted(self, count: int) -> Floats:
        """As [fitted parameter, point of A or B]."""
        if not self.named.fitted:
            return np.zeros((0, 0))
        scores = [half for scrambling in range(SCRAMBLINGS) for half in self._scores(scrambling, count)]
        return self.named.fitted_values(self._at(np.vstack(scores)))

    def _control(self, centred: Floats) -> Floats | None:
        """What a surrogate's moments gain from more points."""
        (*_, rows, count, columns), axes = centred.shape, len(self.laws)
        is_cheap = axes <= _SURROGATE_AXES and columns <= _SURROGATE_COLUMNS and count < _SURROGATE_POINTS
        if not is_cheap or not Surrogate.can_fit(SCRAMBLINGS * rows * count, axes):
            return None
        many = [self._rows(scrambling, _SURROGATE_POINTS) for scrambling in range(SCRAMBLINGS)]
        few = np.reshape(many, (SCRAMBLINGS, rows, -1, axes))[:, :, :count].reshape(-1, axes)
        surrogate = Surrogate(few, np.nan_to_num(centred.mean(axis=1).reshape(-1, columns), posinf=0, neginf=0))
        found = np.reshape(list(map(surrogate, many)), (SCRAMBLINGS, 1, rows, -1, columns))
        found -= found[:, :, :2].mean(axis=(0, 1, 2, 3))
        return self._moments(found) - self._moments(
            found[:, :, :, :count] - found[:, :, :2, :count].mean(axis=(0, 1, 2, 3))
        )

    def _indices(self) -> Indices:
        size = np.abs(self.figures).mean(axis=(0, 1, 2, 3))
        centred = (self.figures - self.figures[:, :, :2].mean(axis=(0, 1, 2, 3))) / np.maximum(size, 1e-300)
        moments, plain, count = self._moments(centred), len(self.named.plain), centred.shape[3]
        values, errors = jackknifed(_shares, moments)
        if (control := self._control(centred)) is not None:
            controlled, smaller = jackknifed(_shares, moments + control)
            is_better = smaller.max(axis=0) < errors.max(axis=0)
            values, errors = np.where(is_better, controlled, values), np.where(is_better, smaller, errors)
        noise = 3 * moments[:, 0].std(axis=0) / SCRAMBLINGS**0.5 * (self.copies > 1)
        is_flat = ~(moments[:, 0].mean(axis=0) > np.maximum(1e-22, noise))
        values, errors = (
            np.where(is_flat, np.nan, each).reshape(2, len(self.directions), -1) for each in (values, errors)
        )
        values = np.clip(values, 0, 1)
        # Between independent parameters no first index passes the total, which is the surer of the two.
        values[0, :plain] = np.minimum(values[0, :plain], values[1, :plain])
        names = list(self.named.fitted)
        matrix = np.atleast_2d(np.corrcoef(self._fitted(_SURROGATE_POINTS))).tolist() if len(names) > 1 else []
        correlation = {name: dict(zip(names, row, strict=True)) for name, row in zip(names, matrix, strict=False)}
        return Indices([*self.named.plain, *names], values, errors, SCRAMBLINGS * count, correlation)


def _shares(moments: Floats) -> Floats:
    return np.asarray(moments[1:] / moments[0])


def is_simulated(evaluator: Evaluator, points: Floats, runtime: Runtime) -> bool:
    """Whether other random numbers give other figures."""
    one, other = (replace(evaluator, replicate=replicate)(points, runtime.span(0, 0)) for replicate in (0, 1))
    return not np.array_equal(one.values, other.values, equal_nan=True) or one.provenance.get("method") == "monte_carlo"
