"""The share of units in each state over time, as the records show it without any fitted distribution.

Plain shares of the rows mislead, since failed and replaced units drop out and inspections fall at different ages. So
each step of a grid of ages gets a free transition matrix, fitted by EM, and the shares are their product: the
Aalen-Johansen estimate for interval-censored records. With two states it is Turnbull's; when all units are inspected
at the same ages, it is the plain share.
"""

from typing import NamedTuple

import numpy as np

from wearline.analyses.estimation.records.graph import Graph
from wearline.analyses.estimation.records.lives import Lives, starts_of_runs
from wearline.arrays import Bools, Floats, Ints
from wearline.jit import compiled
from wearline.runtime import Runtime

# Up to this many distinct ages are their own grid. More are rounded to a coarser one.
_OWN_AGES, _COARSE_AGES = 41, 17
_MAX_ROUNDS = 500
_SETTLED_CHANGE = 1e-4
# Once this share of units has sat in a state from which none was followed, the records no longer say where they are.
_LOST_SHARE = 0.02
_NOBODY = 0.01


class Sightings(NamedTuple):
    """Counts of consecutive sightings by [grid point, state, later grid point, later state]."""

    inspected: Floats
    # The later state was entered within the last step.
    entered: Floats
    # By [grid point, state]: the latest point at which a sighting follows.
    furthest: Ints


def grid_of(lives: Lives, exact: Bools) -> Floats:
    """The ages of the inspections if they are few; or else the usual ones, and others spread among the rest."""
    scheduled = np.unique(np.append(lives.age[~exact[lives.state]], [0.0, lives.age.max()]))
    # Between inspections, nothing is known of the states that only inspections tell apart.
    if len(scheduled) <= _OWN_AGES and not exact[1:].all():
        return scheduled
    ages, counts = np.unique(lives.age, return_counts=True)
    if len(ages) <= _OWN_AGES:
        return ages
    usual = ages[counts > len(lives.age) / _OWN_AGES]
    places = np.linspace(0, len(ages) - 1, max(_COARSE_AGES - len(usual), 2)).round().astype(int)
    return np.union1d(usual, ages[places])


def observed_shares(lives: Lives, graph: Graph, grid: Floats, initial: Floats, runtime: Runtime) -> Floats:
    """Shares by [grid point, state], with NaN where the records leave them open."""
    sightings = _sightings(lives, graph.exact, grid)
    stay = np.eye(graph.size)
    moves = np.tile(stay + graph.reaches / len(grid), (len(grid) - 1, 1, 1))
    shares = np.zeros((len(grid), graph.size))
    reached, onward = np.empty_like(shares), np.empty((2, graph.size))
    for _ in range(_MAX_ROUNDS):
        runtime.check()
        followed = moves.sum(axis=2)
        steps = np.where(followed[..., None] > 0, moves / followed[..., None], stay)
        earlier, shares = shares, np.empty_like(shares)
        shares[0] = initial
        propagate(steps, 0, len(steps), shares)
        if np.abs(shares - earlier).max() < _SETTLED_CHANGE:
            break
        moves = np.zeros_like(moves)
        count_moves(sightings, steps, reached, onward, moves)
    can_leave = graph.reaches.sum(axis=1) > 1
    lost = np.cumsum(shares[:-1] * (followed < _NOBODY) * can_leave, axis=0) > _LOST_SHARE
    shares[1:][lost @ graph.reaches] = np.nan
    return shares


def _sightings(lives: Lives, exact: Bools, grid: Floats) -> Sightings:
    """Each life keeps one sighting at a grid point: its latest exact entry, or else the nearest in age."""
    begins = starts_of_runs(lives.life)
    entered = exact[lives.state] & starts_of_runs(lives.state) & ~begins
    nearest = np.searchsorted((grid[:-1] + grid[1:]) / 2, lives.age)
    # A change of state must not be rounded back onto the sighting before it, where it would be lost.
    crowded = ~starts_of_runs(lives.life, nearest) & starts_of_runs(lives.state)
    point = np.where(entered | crowded, np.searchsorted(grid, lives.age), nearest)
    offset = lives.life * len(grid)
    point = np.maximum.accumulate(point + offset) - offset
    distance = np.abs(lives.age - grid[point]) - np.where(entered, 2 * grid[-1], 0.0)
    runs = np.flatnonzero(starts_of_runs(lives.life, point))
    best = np.flatnonzero(distance == np.repeat(np.minimum.reduceat(distance, runs), np.diff(runs, append=len(point))))
    kept = best[starts_of_runs(lives.life[best], point[best])]
    same_life = lives.life[kept[:-1]] == lives.life[kept[1:]]
    earlier, later = kept[:-1][same_life], kept[1:][same_life]
    shape = (2, len(grid), len(exact), len(grid), len(exact))
    is_entry = entered[later] & (lives.state[earlier] != lives.state[later])
    cells = np.ravel_multi_index(
        (is_entry, point[earlier], lives.state[earlier], point[later], lives.state[later]), shape
    )
    counts = np.bincount(cells, lives.count[lives.life[later]], np.prod(shape)).astype(float).reshape(shape)
    furthest = (counts.any(axis=(0, 4)) * np.arange(len(grid))).max(axis=2)
    return Sightings(counts[0], counts[1], furthest)


@compiled(cache=True, _nrt=False)
def propagate(steps: Floats, first: int, last: int, reached: Floats) -> None:
    """Fill the rows of `reached` after `first` and up to `last`."""
    for point in range(first, last):
        for target in range(reached.shape[1]):
            total = 0.0
            for source in range(reached.shape[1]):
                total += reached[point, source] * steps[point, source, target]
            reached[point + 1, target] = total


@compiled(cache=True, _nrt=False)
def count_moves(sightings: Sightings, steps: Floats, reached: Floats, onward: Floats, moves: Floats) -> None:
    """The E-step: add the expected moves in each step of the grid. `reached` and `onward` are scratch space."""
    size = reached.shape[1]
    for first in range(len(steps)):
        for origin in range(size):
            last = sightings.furthest[first, origin]
            for state in range(size):
                reached[first, state] = state == origin
                onward[last % 2, state] = 0.0
            propagate(steps, first, last, reached)
            for point in range(last, first, -1):
                later, earlier = onward[point % 2], onward[(point - 1) % 2]
                for state in range(size):
                    earlier[state] = 0.0
                for target in range(size):
                    entering = 0.0
                    for source in range(size):
                        entering += (source != target) * reached[point - 1, source] * steps[point - 1, source, target]
                    seen, entered = (
                        sightings.inspected[first, origin, point, target],
                        sightings.entered[first, origin, point, target],
                    )
                    by_being = later[target] + (seen / reached[point, target] if seen else 0.0)
                    by_entering = entered / entering if entered else 0.0
                    for source in range(size):
                        weight = steps[point - 1, source, target] * (by_being + (source != target) * by_entering)
                        moves[point - 1, source, target] += reached[point - 1, source] * weight
                        earlier[source] += weight
