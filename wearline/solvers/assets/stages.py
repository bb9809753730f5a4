"""Assets that pass through stages with any sojourn laws, and never return to one.

The time at which each stage was entered is integrated over on each asset's own grid, in numba. What follows from a
stage and the time spent in it is one table, which all assets with the same parameters share.
"""

import math
from functools import lru_cache

import numpy as np

from wearline.arrays import Bools, Floats, Ints
from wearline.expressions import evaluate
from wearline.jit import inlined, kernel
from wearline.model import Model
from wearline.runtime import Runtime
from wearline.solvers.assets.engine import GRID_POINTS, Remark, Tabulated, TabulatingEngine
from wearline.solvers.assets.histories import Histories
from wearline.solvers.assets.lives import law_of
from wearline.solvers.limits import forward_order
from wearline.solvers.markov.space import Space
from wearline.solvers.updating.routes import discrete

_TABLE_POINTS, _SOJOURNS, _EXIT_CELLS = 8192, 96, 48
# Cells between two findings: as a share of the narrowest sojourn's spread, and their least and greatest number.
_CELL_SHARE, _FEWEST_CELLS, _MOST_CELLS = 0.12, 8, 40


class _Tables:
    def __init__(self, model: Model, values: Floats, working: Bools) -> None:
        process = discrete(model, next(iter(model.processes)))
        self.order = np.array([state for state in forward_order(process) if working[state]], np.int64)
        ways = [(way, law_of(model, way, values)) for way in process.transitions if working[way.source]]
        ways = [(way, law) for way, law in ways if np.isfinite(law.at_hazard(1.0))]
        self.sources, self.targets = (
            np.array([(way.source, way.target) for way, _ in ways], np.int64).reshape(-1, 2).T.copy()
        )
        times = np.array([law.at_hazard([0.3, 1.4, 25.0]) for _, law in ways] or [np.arange(1.0, 4)])
        self.cell = _CELL_SHARE * float((times[:, 1] - times[:, 0]).min())
        self.first, self.last = 1e-3 * self.cell, float(times[:, 2].sum())
        self.logs = np.linspace(math.log(1e-4 * self.first), math.log(30 * self.last), _TABLE_POINTS)
        hazards = (
            np.array([-law.log_survival(np.exp(self.logs)) for _, law in ways]).reshape(-1, _TABLE_POINTS).clip(0, 1e6)
        )
        # Logarithms of the chance of staying in each state for so long, and of then leaving it by each way.
        self.staying = np.array([-hazards[self.sources == state].sum(axis=0) for state in range(len(working))])
        spent, total = np.diff(hazards, append=2 * hazards[:, -1:] + 50), self.staying[self.sources]
        all_spent = np.maximum(-np.diff(total, append=2 * total[:, -1:] - 50), 1e-300)
        leaving = total + np.log(np.maximum(-np.expm1(-all_spent) * np.minimum(spent / all_spent, 1), 1e-300))
        self.leaving = np.logaddexp.accumulate(leaving[:, ::-1], axis=1)[:, ::-1].copy()
        # A sojourn is placed by the inverse hyperbolic sine of its ratio to `cell`.
        reach = [np.exp(self.logs[np.searchsorted(-row[:-1], 100)]) for row in self.staying]
        self.strides = np.arcsinh(np.array(reach) / self.cell) / (_SOJOURNS - 1)
        self.start = np.zeros(len(working))
        for state, chance in process.initial.items():
            self.start[state] = evaluate(chance.node, model.parameters.reader(values))
        self.survival = self._survival(working)

    def _at(self, table: Floats, times: Floats) -> Floats:
        return np.interp(np.log(np.maximum(times, 1e-300)), self.logs, table)

    def _survival(self, working: Bools) -> Floats:
        """As [state, sojourn, lapse]."""
        lapses, found = (
            np.geomspace(self.first, self.last, GRID_POINTS),
            np.zeros((len(working), _SOJOURNS, GRID_POINTS)),
        )
        edges = (1 - np.cos(np.linspace(0, math.pi, _EXIT_CELLS + 1))) / 2
        left = np.log(np.outer(lapses, 1 - (edges[1:] + edges[:-1]) / 2))
        for state in self.order[::-1]:
            spent = self.cell * np.sinh(self.strides[state] * np.arange(_SOJOURNS))[:, None]
            now = self._at(self.staying[state], spent)
            found[state] = np.exp(self._at(self.staying[state], spent + lapses) - now)
            for way in np.flatnonzero((self.sources == state) & working[self.targets]):
                later = np.exp(self._at(self.leaving[way], spent[..., None] + np.outer(lapses, edges)) - now[..., None])
                onward = np.interp(left, np.log(lapses), found[self.targets[way], 0])
                found[state] -= np.einsum("slc,lc->sl", np.diff(later), onward)
        return found


class Stages(TabulatingEngine):
    algorithm, draws, part_size = "semi_markov", 32, 2000

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        space, states = Space(model, np.zeros(1)), np.arange(len(discrete(model, next(iter(model.processes))).states))
        self._of = lru_cache(64)(
            lambda key: _Tables(model, np.array(key), ~space.holds(model.failure, states, np.array(key)))
        )

    def tabulated(self, histories: Histories, values: Floats, runtime: Runtime) -> Tabulated:
        own = self._of(tuple(values.tolist()))
        seen = histories.age, histories.first, histories.last, histories.time, histories.state
        ways = own.start, own.order, own.sources, own.targets
        weights = _entries(*seen, *ways, own.logs, own.staying, own.leaving, own.cell, own.strides)
        weights = weights.reshape(len(histories), -1)
        totals = weights.sum(axis=1, keepdims=True)
        survival = weights / np.maximum(totals, 1e-300) @ own.survival.reshape(-1, GRID_POINTS)
        return Tabulated(own.first, own.last, survival, np.where(totals[:, 0] > 1e-290, Remark.NONE, Remark.IMPOSSIBLE))


@inlined
def _chance(table: Floats, logs: Floats, time: float) -> float:
    place = min(max((math.log(max(time, 1e-300)) - logs[0]) / (logs[1] - logs[0]), 0.0), len(logs) - 1.000001)
    below = int(place)
    return math.exp(table[below] + (place - below) * (table[below + 1] - table[below]))


@inlined
def _cut(age: float, times: Floats, states: Ints, cell: float) -> tuple[Floats, Ints]:
    """Edges from 0 to the age, closer together near each finding; and the state seen at each, or -1."""
    edges, seen = np.zeros(1 + _MOST_CELLS * (len(times) + 1)), np.full(1 + _MOST_CELLS * (len(times) + 1), -1)
    count = 0
    for row in range(len(times) + 1):
        if 0 < row < len(times) - 1 and (states[row - 1 : row + 2] == states[row]).all():
            continue
        end = times[row] if row < len(times) else age
        start = edges[count]
        cells = int(min(max((end - start) / cell, _FEWEST_CELLS), _MOST_CELLS)) if end > start else 1
        for index in range(1, cells + 1):
            edges[count + index] = start + (end - start) * (1 - math.cos(math.pi * index / cells)) / 2
        count += cells
        if row < len(times):
            seen[count] = states[row]
    return edges[: count + 1], seen[: count + 1]


@kernel
def _entries(
    ages: Floats,
    first: Ints,
    last: Ints,
    times: Floats,
    states: Ints,
    start: Floats,
    order: Ints,
    sources: Ints,
    targets: Ints,
    logs: Floats,
    staying: Floats,
    leaving: Floats,
    cell: float,
    strides: Floats,
) -> Floats:
    """As [asset, state, sojourn]: the chance of its findings, and of being there now."""
    weights = np.zeros((len(ages), len(start), _SOJOURNS))
    for asset in range(len(ages)):
        own = slice(first[asset], last[asset])
        edges, seen = _cut(ages[asset], times[own], states[own], cell)
        # What enters in the cell that ends at each edge. The first holds the start.
        entering = np.zeros((len(start), len(edges)))
        entering[:, 0] = start
        for state in order:
            for place in range(len(edges)):
                mass = entering[state, place]
                if mass <= 0:
                    continue
                entered, until = (edges[place] + edges[max(place - 1, 0)]) / 2, place
                while until < len(edges) and (seen[until] < 0 or seen[until] == state):
                    until += 1
                for way in range(len(sources)):
                    if sources[way] == state and (order == targets[way]).any():
                        before = _chance(leaving[way], logs, 0.0)
                        for edge in range(place, min(until + 1, len(edges))):
                            after = _chance(leaving[way], logs, edges[edge] - entered)
                            entering[targets[way], edge] += mass * (before - after)
                            before = after
                if until == len(edges):
                    mass *= _chance(staying[state], logs, ages[asset] - entered)
                    at = min(math.asinh(max(ages[asset] - entered, 0.0) / cell) / strides[state], _SOJOURNS - 1.000001)
                    weights[asset, state, int(at)] += mass * (1 - at % 1)
                    weights[asset, state, int(at) + 1] += mass * (at % 1)
    return weights
