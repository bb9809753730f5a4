"""Mean absolute deviation importance by simulation.

MAD = Σ |s(d) - R p(d)| over the cells d of a component's values. Counted plainly it is biased up, since noise has an
absolute value too. So each cell's sign is taken from three quarters of the histories and applied to the fourth, in
turn. That can only be low: where cells are too coarse, or too thinly filled to show their sign. So the highest of
several resolutions is used, and what finer cells or better signs would still add is counted in the error.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from wearline.arrays import Array, Arrays, Floats, Ints
from wearline.expressions import Op, leaf
from wearline.model import ContinuousProcess, DiscreteProcess, Domain, Model
from wearline.solvers.monte_carlo.compile.structure import LOST
from wearline.solvers.monte_carlo.estimators.base import Calibration, Estimator, Pilot, Readings, Sums
from wearline.solvers.monte_carlo.estimators.statistics import unseen_error
from wearline.solvers.monte_carlo.simulator import UNLIMITED, Block, Simulator

_FOLDS = 4
# Values this close, as a share, are one. An integrator restarts at jumps, so its tiny errors would betray them.
_EXACT_BLUR, _INTEGRATED_BLUR = 1e-10, 1e-4
_PILOT_FLOATS = 2_000_000
# Cells for one level, for one component, and for all components at all times.
_FINEST, _MOST_CELLS, _ALL_CELLS = 512, 4096, 400_000


@dataclass(frozen=True)
class _Axes:
    """A component's columns among the looks."""

    discrete: list[int]
    radices: list[int]
    continuous: list[int]


@dataclass(frozen=True)
class _Cells:
    # The combinations of states that have cells of their own. Any others share one more, if there are others.
    codes: Ints
    has_rest: bool
    # As [level, time, edge].
    edges: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.codes) + self.has_rest, *[self.edges.shape[2] + 1] * len(self.edges))


class ImportanceEstimator(Estimator):
    needs_pilot = True

    def __init__(self, model: Model, time_count: int) -> None:
        self.time_count = time_count
        levels = [process for process in model.processes.values() if isinstance(process, ContinuousProcess)]
        self.blur = _EXACT_BLUR if all(each.derivative.node.is_steady for each in levels) else _INTEGRATED_BLUR
        nodes = [LOST]
        self.axes: dict[str, _Axes] = {}
        for component in model.components.values():
            if component.is_reported:
                axes = self.axes[component.name] = _Axes([], [], [])
                for process in component.processes:
                    if isinstance(process, DiscreteProcess):
                        axes.radices.append(len(process.states))
                    (axes.discrete if isinstance(process, DiscreteProcess) else axes.continuous).append(len(nodes))
                    nodes.append(leaf(Op.STATE if isinstance(process, DiscreteProcess) else Op.LEVEL, process.path))
        self.observed = tuple(replace(model.failure, node=node, domain=Domain.FINITE) for node in nodes)
        self.nanoseconds = 35.0 * time_count * len(nodes)
        self.cell_count = int(np.clip(_ALL_CELLS // (time_count * len(self.axes)), 64, _MOST_CELLS))

    def floats_per_set(self, histories: int) -> int:
        sizes = [self.cell_count if axes.continuous else math.prod(axes.radices) for axes in self.axes.values()]
        return 2 * _FOLDS * self.time_count * sum(min(size, self.cell_count) for size in sizes)

    def calibrate(self, pilot: Pilot, calibration: Calibration) -> None:
        block = pilot(int(np.clip(_PILOT_FLOATS // (self.time_count * len(self.observed)), 32, 8192)), UNLIMITED)
        values = self.observations_by_time(block) if block.count else np.zeros((1, self.time_count, len(self.observed)))
        calibration.cells = {name: self._cells(axes, values) for name, axes in self.axes.items()}

    def _cells(self, axes: _Axes, values: Floats) -> _Cells:
        room = max(self.cell_count >> (2 * len(axes.continuous)), 16)
        has_rest = math.prod(axes.radices) > room
        codes = np.arange(min(math.prod(axes.radices), room))
        if has_rest:
            seen, counts = np.unique(_state_codes(axes, values), return_counts=True)
            codes = np.sort(seen[np.argsort(-counts, kind="stable")[: room - 1]])
        doublings = math.log2(max(self.cell_count / (len(codes) + has_rest), 1)) / max(len(axes.continuous), 1)
        bins = min(2 ** max(int(doublings), len(axes.continuous) <= 8), _FINEST)
        edges = np.empty((len(axes.continuous), self.time_count, bins - 1))
        for axis, column in enumerate(axes.continuous):
            ordered = np.sort(values[..., column].T)[:, np.arange(1, bins) * len(values) // bins]
            edges[axis] = [_around_atoms(row, self.blur) for row in ordered]
        return _Cells(codes, has_rest, edges)

    def reduce(self, block: Block, calibration: Calibration) -> Arrays:
        values = self.observations_by_time(block)
        folds = np.arange(block.first, block.first + block.count)[:, None] % _FOLDS
        place = (np.arange(self.time_count) * _FOLDS + folds) * 2 + (values[..., 0] == 0)
        counts: Arrays = {}
        for name, axes in self.axes.items():
            cells: _Cells = calibration.cells[name]
            cell = _state_codes(axes, values)
            if cells.has_rest:
                found = np.minimum(np.searchsorted(cells.codes, cell), len(cells.codes) - 1)
                cell = np.where(cells.codes[found] == cell, found, len(cells.codes))
            for edges, column in zip(cells.edges, axes.continuous, strict=True):
                bins = [np.searchsorted(row, values[:, time, column]) for time, row in enumerate(edges)]
                cell = cell * (edges.shape[1] + 1) + np.stack(bins, axis=1)
            size = math.prod(cells.shape)
            flat = np.bincount((place * size + cell).ravel(), minlength=self.time_count * _FOLDS * 2 * size)
            # As [time, fold, survived, states, bins of each level...]. The rest of the states come last.
            counts[f"cells {name}"] = flat.reshape(self.time_count, _FOLDS, 2, *cells.shape)
            if cells.has_rest:
                counts[f"rest {name}"] = counts[f"cells {name}"][:, :, :, -1].reshape(self.time_count, -1).sum(axis=1)
        return counts

    def read(self, sums_by_set: list[Sums], simulator: Simulator, readings: Readings) -> None:
        for name in self.axes:
            values, errors = np.stack([_estimate(sums_of_set[f"cells {name}"]) for sums_of_set in sums_by_set], axis=1)
            for row, sums_of_set in enumerate(sums_by_set):
                if f"rest {name}" in sums_of_set.names():
                    # Lumping states together hides at most half their probability.
                    errors[row] = np.hypot(errors[row], sums_of_set[f"rest {name}"] / readings.count / 4)
            readings.add_probability(("components", name, "mad"), values, errors)


def _state_codes(axes: _Axes, values: Floats) -> Ints:
    codes = np.zeros(values.shape[:2], np.int64)
    for column, radix in zip(axes.discrete, axes.radices, strict=True):
        codes = codes * radix + values[..., column].astype(np.int64)
    return codes


def _around_atoms(edges: Floats, blur: float) -> Floats:
    """Move equal edges, half down and half up, so that a value which many histories share has a cell to itself."""
    near = blur * np.maximum(np.abs(edges), 0.01 * np.abs(edges).max(initial=0)) + 1e-300
    first, last = np.searchsorted(edges, edges - near), np.searchsorted(edges, edges + near, "right")
    return np.sort(edges + np.where(2 * np.arange(len(edges)) + 1 < first + last, -2, 2) * near)


def _estimate(counts: Array) -> Floats:
    """The MAD and its error, as [2, time]."""
    estimates = [_cross_fit(counts)]
    while counts.ndim > 4 and counts.shape[-1] > 2:
        for axis in range(4, counts.ndim):
            counts = np.add.reduceat(counts, np.arange(0, counts.shape[axis], 2), axis)
        estimates.append(_cross_fit(counts))
    values, noises, from_fewer = np.stack(estimates, axis=1)
    best, times = values.argmax(axis=0), np.arange(values.shape[1])
    value = values[best, times]
    coarser = values[np.minimum(best + 1, len(values) - 1), times]
    bias = np.maximum(value - from_fewer[best, times], 0) + (value - coarser) / 2
    return np.stack([np.clip(value, 0, 0.5), np.hypot(noises[best, times], bias)])


def _cross_fit(counts: Array) -> Floats:
    """The estimate, its standard error, and the estimate with signs from one fold instead of three."""
    counts = counts.reshape(*counts.shape[:3], -1).astype(np.float64)
    failed, survived = counts[:, :, 0], counts[:, :, 1]
    count = counts[0].sum()
    reliability = survived.sum(axis=(1, 2))[:, None, None] / count

    def excess(survivors: Floats, failures: Floats) -> Floats:
        """s(d) - R p(d), in histories, with the R of these histories alone."""
        everyone = survivors + failures
        share = survivors.sum(axis=2, keepdims=True) / np.maximum(everyone.sum(axis=2, keepdims=True), 1)
        return np.asarray(survivors - share * everyone)

    own = excess(survived, failed)
    signs = np.sign(excess(survived.sum(axis=1, keepdims=True) - survived, failed.sum(axis=1, keepdims=True) - failed))
    value = (signs * own).sum(axis=(1, 2)) / count
    from_fewer = (np.sign(np.roll(own, 1, axis=1)) * own).sum(axis=(1, 2)) / count
    # One history adds (survived - R) (sign - mean sign).
    centred = signs - (signs * (survived + failed)).sum(axis=(1, 2), keepdims=True) / count
    squares = (centred**2 * (survived * (1 - reliability) ** 2 + failed * reliability**2)).sum(axis=(1, 2)) / count
    noise = np.sqrt(np.maximum(squares - value**2, 0) / count + 4 * unseen_error(int(count)) ** 2)
    return np.stack([value, noise, from_fewer])
