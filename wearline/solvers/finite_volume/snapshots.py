"""Figures that need the whole distribution at a time: importance, and watched quantities."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from wearline.arrays import Floats, Ints
from wearline.expressions import TIME, Node, Op, evaluate, leaf
from wearline.model import Component, InvalidParameterSet, Quantity
from wearline.solvers.finite_volume.compile.automaton import Automaton
from wearline.solvers.finite_volume.kernel.boxes import REACH
from wearline.solvers.finite_volume.memory import Elements
from wearline.solvers.tallies import weighted_quantiles

# Boxes thinner than this share of a cell are atoms, and atoms this close are one.
_ATOM_WIDTH = 1 / 256
# Boxes overlap and leave gaps, which biases absolute deviations up. So bins narrow more slowly than cells.
_BINS_PER_ROOT_CELL = 3.0
_SHIFTS = (0.1, 0.3, 0.5, 0.7, 0.9)
# A lattice of points in a box, evenly spaced along every axis.
_POINTS = 17
_LATTICE = (2 * (np.arange(_POINTS)[:, None] * [1, 5, 7, 3] % _POINTS) + 1) / _POINTS - 1


class Snapshots:
    def __init__(self, automaton: Automaton) -> None:
        self._automaton = automaton
        self._modes = automaton.graph.modes
        self._is_lost = np.array([mode.is_lost for mode in self._modes], bool)
        self._states = np.array([mode.states for mode in self._modes], np.int64).reshape(len(self._modes), -1)

    def importance(self, component: Component, elements: Elements, spans: Floats, cells: int) -> float:
        """Σ_d |s(d) - R p(d)| over the component's states and bins; s holds the histories with no system failure.

        Bins hold equal shares of probability, so they are narrow where it is dense, and each atom has its own. The sum
        is averaged over shifts of their edges, so that it does not hang on where these fall.
        """
        has_levels = any(leaf(Op.LEVEL, process.path) in self._automaton.axes for process in component.processes)
        shifts = _SHIFTS if has_levels else _SHIFTS[:1]
        return float(np.mean([self._deviation(component, elements, spans, cells, shift) for shift in shifts]))

    def _deviation(self, component: Component, elements: Elements, spans: Floats, cells: int, shift: float) -> float:
        automaton, mass, is_lost = self._automaton, elements.mass, self._is_lost[elements.mode]
        reliability = mass[~is_lost].sum()
        signed = mass * np.where(is_lost, -reliability, 1 - reliability)
        columns = [automaton.events.reader.column[process.path] for process in component.processes]
        labels = np.unique(self._states[:, columns], axis=0, return_inverse=True)[1].ravel()[elements.mode]
        bin_count = round(_BINS_PER_ROOT_CELL * math.sqrt(cells))
        levels = (np.arange(bin_count) + shift) / bin_count
        rows, shares = np.arange(len(elements.mass)), np.ones(len(elements.mass))
        for process in component.processes:
            if (level := leaf(Op.LEVEL, process.path)) in automaton.axes:
                axis = automaton.axes.index(level)
                centre, reach = elements.centre[rows, axis], REACH * np.sqrt(elements.variance[rows, axis])
                close = _ATOM_WIDTH * spans[axis] / cells
                pieces, bins, parts = _binned(centre, reach, np.abs(signed[rows]) * shares, close, levels)
                labels = np.unique(labels[pieces] * (bins.max() + 1) + bins, return_inverse=True)[1]
                rows, shares = rows[pieces], shares[pieces] * parts
        return float(np.abs(np.bincount(labels, signed[rows] * shares)).sum())

    def watched(
        self, quantity: Quantity, elements: Elements, values: Floats, time: float, levels: Sequence[float]
    ) -> Floats:
        """The mean, then the quantiles."""
        automaton = self._automaton

        def read(node: Node) -> Floats | float:
            if node is TIME:
                return time
            if node.op is Op.PARAMETER:
                return float(values[automaton.model.parameters.column[node.name]])
            if node not in automaton.axes:
                return self._discrete_leaves[node][elements.mode, None]
            axis = automaton.axes.index(node)
            reach = REACH * np.sqrt(elements.variance[:, axis, None])
            return np.asarray(elements.centre[:, axis, None] + reach * np.append(0.0, _LATTICE[:, axis]))

        found = np.broadcast_to(evaluate(quantity.node, read), (len(elements.mass), 1 + _POINTS))
        # The corner of a box may stick out of where the quantity is defined; its centre then stands in.
        found = np.where(np.isfinite(found[:, 1:]), found[:, 1:], found[:, :1]).ravel()
        if not np.isfinite(found).all():
            raise InvalidParameterSet(quantity.flaw(float(found[~np.isfinite(found)][0]), time), values)
        weights = np.repeat(elements.mass / _POINTS, _POINTS)
        return np.append(found @ weights, weighted_quantiles(found, weights, levels))

    @cached_property
    def _discrete_leaves(self) -> dict[Node, Floats]:
        settings = [self._automaton.events.reader.leaves_in(mode.states) for mode in self._modes]
        return {node: np.array([setting[node].value for setting in settings]) for node in settings[0]}


def _binned(centre: Floats, reach: Floats, weights: Floats, close: float, levels: Floats) -> tuple[Ints, Ints, Floats]:
    """Cut boxes at the edges of bins. For each piece: its box, its bin, and its share of the box."""
    atoms, boxes = np.flatnonzero(reach < close), np.flatnonzero(reach >= close)
    atoms = atoms[np.argsort(centre[atoms])]
    atom_bins = np.cumsum(np.diff(centre[atoms], prepend=-np.inf) > close, dtype=np.int64)
    if not len(boxes):
        return atoms, atom_bins, np.ones(len(atoms))
    low, high = centre[boxes] - reach[boxes], centre[boxes] + reach[boxes]
    inner = weighted_quantiles(high, weights[boxes], levels)
    even = low.min() + (high.max() - low.min()) * levels[::4]
    edges = np.concatenate([[-np.inf], np.union1d(inner, even), [np.inf]])
    first, last = np.searchsorted(edges, low, "right") - 1, np.searchsorted(edges, high, "left") - 1
    counts = last - first + 1
    owner = np.repeat(np.arange(len(boxes)), counts)
    bins = first[owner] + np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    shares = (np.minimum(high[owner], edges[bins + 1]) - np.maximum(low[owner], edges[bins])) / (high - low)[owner]
    return (
        np.append(boxes[owner], atoms),
        np.append(bins, len(edges) + atom_bins),
        np.append(shares, np.ones(len(atoms))),
    )
