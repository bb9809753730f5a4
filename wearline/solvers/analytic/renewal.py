"""The Markov renewal equations of one process that never returns to a state, by quadrature.

With q_ij the density of a sojourn in i that ends in j, the density of entering j at time u is
f_j(u) = Σ_i ∫ f_i(e) q_ij(u - e) de. Each log f_j is tabulated against log u, where it is smooth even if f_j is
infinite at 0, and each integral takes nodes that crowd at both its ends.
"""

import math
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np

from wearline.arrays import Floats
from wearline.solvers.analytic.sojourns import Law
from wearline.solvers.failures import BeyondReach

# Stands for the logarithm of 0 where infinities would make NaN.
NOTHING = -1e100

_STENCIL = 6
_MOST_POINTS, _POINTS_AT_ONCE = 12_000_000, 500_000
# Steps of the table and of the nodes, as shares of the narrowest law's width.
_TABLE_STEP, _NODE_STEP = 0.25, 0.45
# How many powers of e of probability may lie before the table, which is extrapolated, and before the nodes.
_TABLE_REACH, _NODE_REACH = 11.0, 19.0
_LARGEST_LOG = 300.0


class Exit(NamedTuple):
    target: int
    law: Law


class Entries(NamedTuple):
    """When a state may have been entered: how long ago, and the log probability, whether or not it has been left."""

    ages: Floats
    logs: Floats


Exits = Mapping[int, list[Exit]]
# By state; one that cannot be occupied is left out.
Cloud = dict[int, Entries]


def log_sum(logs: Floats) -> Floats:
    """Over the last axis."""
    peak = np.clip(logs.max(axis=-1, keepdims=True), NOTHING, -NOTHING)
    with np.errstate(all="ignore"):
        total: Floats = np.log(np.exp(logs - peak).sum(axis=-1)) + peak[..., 0]
    return np.maximum(total, NOTHING)


def staying(exits: list[Exit], entries: Entries) -> tuple[Floats, list[Floats]]:
    """For each entry, the log probability of still being there, and the log density of leaving by each exit."""
    both = [each.law.logs(entries.ages) for each in exits]
    present = sum((survival for survival, _ in both), entries.logs)
    with np.errstate(invalid="ignore"):
        return present, [np.where(present > NOTHING / 2, present + hazard, NOTHING) for _, hazard in both]


class Table(NamedTuple):
    """Even steps of the logarithm of time."""

    logs: Floats

    def at(self, values: Floats, logs: Floats) -> Floats:
        """Lagrange's polynomial through the nearest steps; before the first, a straight line, which is a power law."""
        places = (logs - self.logs[0]) / (self.logs[1] - self.logs[0])
        inside = np.clip(places, 0, len(values) - 1)
        below = np.minimum(inside.astype(np.int64), len(values) - 2)
        first = np.clip(below - (_STENCIL // 2 - 1), 0, len(values) - _STENCIL)
        offset, found = inside - first, np.zeros_like(inside)
        # Newton's form, nested.
        for order in range(_STENCIL - 1, -1, -1):
            found = np.diff(values, order)[first] + found * (offset - order) / (order + 1)
        # Where the values plunge a polynomial may swing, and nothing there matters unless it swings up.
        left, right = values[below], values[below + 1]
        found = np.clip(found, np.minimum(left, right) - 1, np.maximum(left, right) + 1)
        earlier = values[0] + places * max(values[1] - values[0], -0.999 * self.step)
        return np.asarray(np.where(places < 0, earlier, found))

    @property
    def step(self) -> float:
        return float(self.logs[1] - self.logs[0])


class Spread:
    """Where the probability in `cloud` goes, up to the time `until`, or for good if that is infinite.

    `exits` holds the states to follow, each after all that lead to it. Those in `stops` keep what they get.
    """

    def __init__(
        self,
        exits: Exits,
        stops: Collection[int],
        cloud: Cloud,
        until: float,
        fineness: float,
        check: Callable[[], None],
    ) -> None:
        self._cloud, self._check = cloud, check
        self.exits: dict[int, list[Exit]] = {}
        entered = set()
        for state, ways in exits.items():
            if state in cloud or state in entered:
                self.exits[state] = [] if state in stops else ways
                entered |= {way.target for way in self.exits[state]}
        self._densities: dict[int, Floats] = {}
        # The log probability of each state at the table's times.
        self.occupancy: dict[int, Floats] = {}
        self.table = Table(np.arange(float(_STENCIL)))
        if math.isinf(until) or entered & set(exits):
            self._lay_out(until, fineness)
            for state, ways in self.exits.items():
                if math.isinf(until) or any(way.target in exits for way in ways):
                    self._tabulate(state)

    def entries(self, state: int, times: Floats) -> Entries:
        """All entries into a state before each of `times`, as [time, entry]."""
        ages, logs, later = [], [], times[:, None]
        if state in self._cloud:
            ages.append(later + self._cloud[state].ages)
            logs.append(np.broadcast_to(self._cloud[state].logs, ages[0].shape))
        if state in self._densities:
            scale = np.log(np.maximum(later, 1e-300))
            density = self.table.at(self._densities[state], scale + self._log_before)
            ages.append(later * self._after)
            logs.append(np.where(later > 0, density + scale + self._log_weights, NOTHING))
        return Entries(np.hstack(ages), np.hstack(logs))

    def flows(self, state: int, times: Floats) -> Floats:
        """In logarithms, as [1 + exit, time]: the probability of the state, then the density of each exit."""
        width = len(self._after) + (len(self._cloud[state].ages) if state in self._cloud else 0)
        parts = []
        for some in np.array_split(times, math.ceil(len(times) * width / _POINTS_AT_ONCE)):
            self._check()
            present, leaving = staying(self.exits[state], self.entries(state, some))
            parts.append([log_sum(logs) for logs in (present, *leaving)])
        return np.hstack(parts)

    def _tabulate(self, state: int) -> None:
        self.occupancy[state], *leaving = self.flows(state, np.exp(self.table.logs))
        for way, density in zip(self.exits[state], leaving, strict=True):
            known = self._densities.get(way.target)
            self._densities[way.target] = density if known is None else np.logaddexp(known, density)

    def _lay_out(self, until: float, fineness: float) -> None:
        laws = [way.law for ways in self.exits.values() for way in ways] or [Law("weibull", 0.0, 1.0)]
        width = min(1.0, *(law.width for law in laws)) / fineness
        onset = min(law.onset for law in laws) / fineness**0.5
        shortest = min(*(law.middle for law in laws), *self._residual_scales(), math.log(until))
        last = math.log(until) if math.isfinite(until) else self._end()
        first = shortest - _TABLE_REACH / onset
        if not -2 * _LARGEST_LOG < first < last < _LARGEST_LOG:
            raise BeyondReach("exact", "its sojourns spread over too many orders of magnitude for quadrature")
        # The nodes are even in their log odds as far out as any density has its peak, and then thin out.
        even = max(4.0, (last - shortest) / 2)
        half = even * math.asinh((last - shortest + _NODE_REACH / onset) / even) / (_NODE_STEP * width)
        count = (last - first) / (_TABLE_STEP * width)
        if count * (2 * half + max(len(each.ages) for each in self._cloud.values())) > _MOST_POINTS:
            raise BeyondReach("exact", "its sojourns are too sharply peaked for quadrature")
        self.table = Table(np.linspace(first, last, math.ceil(count) + 1))
        places = np.arange(-math.ceil(half), math.ceil(half) + 1) * _NODE_STEP * width / even
        odds = even * np.sinh(places)
        self._log_before, log_after = -np.logaddexp(0, -odds), -np.logaddexp(0, odds)
        self._after = np.maximum(np.exp(log_after), 1e-280)
        self._log_weights = self._log_before + log_after + np.log(np.cosh(places) * _NODE_STEP * width)

    def _residual_scales(self) -> list[float]:
        """A sojourn that is long overdue ends much sooner than a typical one."""
        return [
            -float(way.law.logs(entries.ages.max(keepdims=True))[1][0])
            for state, entries in self._cloud.items()
            for way in self.exits.get(state, ())
            if entries.ages.max() > 0
        ]

    def _end(self) -> float:
        ends = [min(way.law.end for way in ways) for ways in self.exits.values() if ways]
        oldest = max(float(entries.ages.max()) for entries in self._cloud.values())
        return float(log_sum(np.array([*(ends or [0.0]), math.log(30 * oldest + 1e-300)])))
