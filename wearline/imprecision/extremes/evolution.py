"""Population searches of a box: differential evolution, and a cloud that follows ridges."""

import numpy as np

from wearline.arrays import Bools, Floats
from wearline.imprecision.boxes import between
from wearline.imprecision.extremes.local_search import LocalSearch
from wearline.imprecision.extremes.pool import Steps

# The published settings of DE/rand/1/bin. A larger population is used where there is time for it.
_POPULATION, _SCALE, _CROSSOVER = 10, 0.5, 0.7
_LARGEST_POPULATION, _GENERATIONS, _FEWEST_GENERATIONS = 40, 60, 10
_MOST_GOALS = 16
LEAST_EVOLUTION_EFFORT = 2 * _POPULATION * (_FEWEST_GENERATIONS + 1)

_CLOUD_STEPS, _CLOUD_WIDTH, _CLOUD_MEMORY = 30, 0.04, 0.4
_CLOUD_AXES = 10


def evolve(local_search: LocalSearch, random: np.random.Generator) -> Steps[None]:
    """Differential evolution, once down and once up for each figure, starting from its best point so far.

    A trial is a + F (b - c) for three other members, crossed with the member that it may replace.
    """
    most = int(np.clip(local_search.effort // (_POPULATION * _GENERATIONS), 2, _MOST_GOALS))
    goals = np.arange(max(2, min(most, int(local_search.goals.leading.sum()))))
    others = np.arange(len(local_search.goals)) >= len(goals)
    goals = np.append(goals, local_search.cover(others, most - len(goals))).astype(np.int64)
    size = int(np.clip(local_search.effort // (len(goals) * _GENERATIONS), _POPULATION, _LARGEST_POPULATION))
    generations = int(np.clip(local_search.effort // (len(goals) * size) - 1, _FEWEST_GENERATIONS, _GENERATIONS))
    before = local_search.best
    members = (
        local_search.box[[0] * len(goals)].scatter(np.full(len(goals), size), random).reshape(len(goals), size, -1)
    )
    members[:, 0] = local_search.pool.points[local_search.best_rows[goals]]
    scores = np.full(members.shape[:2], np.inf)
    trials = members.copy()
    for _ in range(generations + 1):
        rows = yield from local_search.visit(trials.reshape(-1, trials.shape[2]))
        tried = local_search.scores(rows)[np.arange(len(rows)), np.repeat(goals, size)].reshape(scores.shape)
        wins = tried <= scores
        members[wins], scores[wins] = trials[wins], tried[wins]
        trials = np.clip(_trials(members, local_search, random), local_search.lower, local_search.upper)
    # A gain away from the corners shows that the figure is not monotone there.
    gains = _is_inside(local_search).T * (before - local_search.best)
    for seen in (local_search.findings.rises, local_search.findings.falls):
        np.maximum(seen, gains, out=seen)


def _trials(members: Floats, local_search: LocalSearch, random: np.random.Generator) -> Floats:
    count, size, width = members.shape
    donors = np.argsort(random.random((count, size, size)) + np.eye(size), axis=2)[:, :, :3]
    base, plus, minus = np.moveaxis(members[np.arange(count)[:, None, None], donors], 2, 0)
    crossed = random.random(members.shape) < _CROSSOVER
    crossed |= random.choice(local_search.axes, (count, size, 1)) == np.arange(width)
    return np.where(crossed, base + _SCALE * (plus - minus), members)


def follow_ridges(local_search: LocalSearch, random: np.random.Generator) -> Steps[None]:
    """Improve extremes that lie inside the box along directions that no axis has.

    A normal cloud around the best point takes the shape of its best quarter at each step, as in covariance adaptation.
    """
    if len(local_search.axes) < 2 or not len(local_search.corners):
        return
    is_inner = local_search.best + local_search.margin < local_search.scores(local_search.corners).min(axis=0)
    for goal in local_search.cover(is_inner, _MOST_GOALS):
        axes = (
            local_search.axes
            if len(local_search.axes) <= _CLOUD_AXES
            else np.flatnonzero(_is_inside(local_search)[goal])
        )
        size = 8 + 4 * len(axes)
        lower, upper = local_search.lower[axes], local_search.upper[axes]
        # The cloud is these vectors with normal weights, so its covariance is never formed.
        shape = _CLOUD_WIDTH * np.eye(len(axes))
        for _ in range(min(_CLOUD_STEPS, local_search.effort // (2 * size)) if len(axes) else 0):
            points = np.tile(local_search.pool.points[local_search.best_rows[goal]], (size, 1))
            centre = (points[0, axes] - lower) / (upper - lower)
            shares = np.clip(centre + random.standard_normal((size, len(shape))) @ shape, 0, 1)
            points[:, axes] = between(lower, upper, shares)
            rows = yield from local_search.visit(points)
            elite = shares[np.argsort(local_search.scores(rows)[:, goal], kind="stable")[: size // 4]] - centre
            shape = np.vstack([np.sqrt(_CLOUD_MEMORY) * shape, np.sqrt((1 - _CLOUD_MEMORY) / len(elite)) * elite])


def _is_inside(local_search: LocalSearch) -> Bools:
    """[goal, axis]: whether the best point lies strictly between the ends."""
    points = local_search.pool.points[local_search.best_rows]
    return np.asarray((points > local_search.lower) & (points < local_search.upper))
