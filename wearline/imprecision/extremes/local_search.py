"""What a search of one box pursues, where it stands, and what it has learnt."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wearline.arrays import Bools, Floats, Ints
from wearline.imprecision.boxes import Boxes
from wearline.imprecision.extremes.pool import Pool, Steps
from wearline.imprecision.layout import Layout
from wearline.warnings import JobWarning

# Columns that guide a search. The others are bounded by the same points.
_MOST_STEERING = 256
# Stands for infinity in scores, so that their differences stay defined.
_FAR = 1e150
# A gain is worth following if it passes these shares of the figure's range and of the solver's error.
_RANGE_SHARE, _NOISE_SHARE = 1e-4, 0.25


@dataclass(frozen=True, eq=False)
class Goals:
    """Each goal is the least or the greatest value of one column. Leading goals come first."""

    columns: Ints
    # 1 to go down, -1 to go up: a lower score is always better.
    signs: Floats
    leading: Bools
    noise: Floats

    @classmethod
    def of(cls, layout: Layout, noise: Floats) -> "Goals":
        spread = np.linspace(0, layout.width - 1, min(layout.width, _MOST_STEERING)).astype(np.int64)
        chosen = list(dict.fromkeys([*layout.leading.tolist(), *spread.tolist()]))[: 2 * _MOST_STEERING]
        columns = np.repeat(chosen, 2)
        return cls(columns, np.tile([1.0, -1.0], len(chosen)), np.isin(columns, layout.leading), noise[columns])

    def __len__(self) -> int:
        return len(self.columns)

    def scores(self, pool: Pool, rows: Ints) -> Floats:
        """[row, goal]. An undefined figure is the worst."""
        return np.maximum(np.fmin(pool.values[rows[:, None], self.columns] * self.signs, _FAR), -_FAR)


class Peak(NamedTuple):
    """A point that is better, for one goal, than its neighbours `left` and `right` along `axis`."""

    goal: int
    score: float
    point: Floats
    axis: int
    left: float
    right: float
    # Or it is the edge of a plateau, where the slope may overshoot before it levels off. This is the drop to the next
    # point off the plateau, negative if that is `left`.
    drop: float = 0.0


@dataclass(eq=False)
class Findings:
    """What all the searches of one job have learnt."""

    # [axis, goal]: the most that the score was seen to rise, and to fall, along the axis.
    rises: Floats
    falls: Floats
    shortfalls: dict[JobWarning, None] = field(default_factory=dict)

    @classmethod
    def none(cls, axes: int, goals: int) -> "Findings":
        return cls(np.zeros((axes, goals)), np.zeros((axes, goals)))

    @property
    def reversals(self) -> Floats:
        """[axis, goal]: how far the figure is from monotone."""
        return np.minimum(self.rises, self.falls)

    def fall_short(self, warning: JobWarning) -> None:
        self.shortfalls[warning] = None


class LocalSearch:
    """The best point so far for each goal, within one box. `effort` is the number of solves that it may still use."""

    def __init__(self, pool: Pool, goals: Goals, findings: Findings, box: Boxes, known: Ints, effort: int) -> None:
        self.pool, self.goals, self.findings, self.box, self.effort = pool, goals, findings, box, effort
        self.lower, self.upper, self.axes = box.lower[0], box.upper[0], box.free_axes
        self.best_rows = np.zeros(len(goals), np.int64)
        self.best = np.full(len(goals), np.inf)
        # The rows that are corners of the box.
        self.corners = np.zeros(0, np.int64)
        # The rows that the survey scanned from.
        self.starts: list[int] = []
        self.peaks: list[Peak] = []
        self.optima: list[Peak] = []
        self._least, self._most = np.full(len(goals), _FAR), np.full(len(goals), -_FAR)
        self._note(known)

    @property
    def spread(self) -> Floats:
        """The range of each goal's finite scores."""
        return np.asarray(np.maximum(self._most - self._least, 0.0))

    @property
    def margin(self) -> Floats:
        """Differences below this are not followed. A bound near 0, such as a small probability, keeps its digits."""
        size = abs(self.best)
        margin: Floats = _RANGE_SHARE * np.minimum(self.spread, size) + 1e-12 * size
        return margin + _NOISE_SHARE * self.goals.noise

    def scores(self, rows: Ints) -> Floats:
        return self.goals.scores(self.pool, rows)

    def promise(self, peak: Peak) -> tuple[float, float]:
        """Sorts the best peak first, and of a plateau's edges the steepest."""
        return (self.best[peak.goal] + self.margin[peak.goal], -abs(peak.drop)) if peak.drop else (peak.score, 0.0)

    def visit(self, points: Floats) -> Steps[Ints]:
        known = self.pool.size
        rows = yield points
        self.effort -= len(np.unique(rows[rows >= known]))
        self._note(rows)
        return rows

    def cover(self, wanted: Bools, most: int, margin: Floats | None = None) -> list[int]:
        """Up to `most` goals whose best points also serve the other `wanted` goals, the most useful first."""
        goals = np.flatnonzero(wanted)
        goals = goals[np.sort(np.unique(self.best_rows[goals], return_index=True)[1])]
        serves = self.scores(self.best_rows[goals]) <= self.best + (self.margin if margin is None else margin)
        # A leading goal outweighs all that are not, and the first figures of the result outweigh the later ones.
        precedence = 1 + len(wanted) * 0.25 ** (np.arange(len(wanted)) // 2)
        worth = wanted * np.where(self.goals.leading, len(wanted) * precedence, 1.0)
        chosen: list[int] = []
        while len(chosen) < most and worth.any():
            pick = int(np.argmax(serves @ worth))
            chosen.append(int(goals[pick]))
            worth[serves[pick]] = 0
        return chosen

    def _note(self, rows: Ints) -> None:
        if not len(rows):
            return
        scores = self.scores(rows)
        least = scores.min(axis=0)
        self.best_rows = np.where(least < self.best, rows[scores.argmin(axis=0)], self.best_rows)
        self.best = np.minimum(least, self.best)
        finite = abs(scores) < _FAR
        self._least = np.minimum(self._least, scores.min(axis=0, where=finite, initial=_FAR))
        self._most = np.maximum(self._most, scores.max(axis=0, where=finite, initial=-_FAR))
        points = self.pool.points[rows]
        self.corners = np.union1d(self.corners, rows[((points == self.lower) | (points == self.upper)).all(axis=1)])
