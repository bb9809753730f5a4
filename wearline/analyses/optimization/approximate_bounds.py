"""Cheap bounds that guide the generations.

Every policy is solved roughly at a few scenarios: parameter values at which other policies had their extremes. An
extreme inside the box moves with the policy, so contenders are also scanned along the axes on which one was found.
Both lists grow whenever a thorough search shows that they missed something.
"""

import math

import numpy as np

from wearline.analyses.optimization.accurate_bounds import AccurateBounds
from wearline.arrays import Floats, Ints
from wearline.imprecision.boxes import between
from wearline.imprecision.extremes.budget import Extremes
from wearline.imprecision.extremes.evaluator import Evaluator
from wearline.imprecision.extremes.pool import LOWER, UPPER
from wearline.imprecision.extremes.scans import FULL_SCAN
from wearline.runtime import Runtime

_MOST_SCENARIOS, _MOST_LINES = 24, 4
# A miss below this share of a bound teaches nothing.
_NOTABLE_MISS = 1e-3


class ApproximateBounds:
    """Keeps every policy tried, by number, with its bounds so far."""

    def __init__(self, bounder: AccurateBounds, runtime: Runtime) -> None:
        self.bounder, self.runtime = bounder, runtime.span(0, 0)
        columns = np.concatenate([bounder.policies.columns, bounder.space.columns])
        self.evaluator = Evaluator(bounder.analysis, bounder.parameters, columns, bounder.layout, rough=True)
        self.policies: Floats = np.zeros((0, len(bounder.policies.columns)))
        self.bounds: Floats = np.zeros((0, bounder.layout.width, 2))
        self.scenarios: Floats = np.zeros((0 if bounder.space.names else 1, len(bounder.space.names)))
        self.evaluations = 0
        self._line_points = self.scenarios[:0]
        self._line_steps: list[int] = []
        self._line_count = 0
        # For each policy, how many of the scenarios and of the lines' points it has been solved at.
        self._seen: Ints = np.zeros((0, 2), np.int64)
        self._numbers: dict[bytes, int] = {}
        self._explored: set[int] = set()

    @property
    def hints(self) -> Floats:
        """Points for a thorough search to try, the likeliest first. Each line comes coarse before fine."""
        order = np.argsort([-math.gcd(step, FULL_SCAN) for step in self._line_steps], kind="stable")
        return np.vstack([self.scenarios, self._line_points[order]])

    def enrol(self, policies: Floats) -> Ints:
        """The number of each policy."""
        known = len(self._numbers)
        numbers = np.array([self._numbers.setdefault(row.tobytes(), len(self._numbers)) for row in policies], np.int64)
        distinct, first = np.unique(numbers, return_index=True)
        fresh = policies[first[distinct >= known]]
        self.policies = np.vstack([self.policies, fresh])
        self.bounds = np.vstack([self.bounds, np.tile([np.inf, -np.inf], (len(fresh), self.bounds.shape[1], 1))])
        self._seen = np.vstack([self._seen, np.zeros((len(fresh), 2), np.int64)])
        return numbers

    def settle(self, numbers: Ints) -> Ints:
        """Bring the bounds of these policies up to date, and return their front. Only its members are scanned."""
        self._solve(numbers, scanned=False)
        while True:
            front = numbers[self.bounder.aims.front(self.bounds[numbers])]
            if not self.update(front):
                return front

    def update(self, numbers: Ints) -> bool:
        """Solve these policies at all scenarios and lines. Says whether anything was left to solve."""
        return self._solve(numbers, scanned=True)

    def learn(self, number: int) -> bool:
        """Search one policy thoroughly, and keep what these bounds would have missed. Says whether there was any."""
        if not self.bounder.space.names or number in self._explored:
            return False
        self._explored.add(number)
        self.update(np.array([number]))
        extremes = self.bounder.explore(self.policies[number], self.hints, self.runtime)
        self.evaluations += extremes.rough.size
        winners = extremes.rough.extremes(extremes.space.everything([0.0]))[0]
        has_learnt = False
        for (side, column), row in np.ndenumerate(winners):
            found, known = extremes.rough.values[row, column], self.bounds[number, column, side]
            if (found - known) * (1 if side == UPPER else -1) > _NOTABLE_MISS * abs(found):
                has_learnt |= self._keep(extremes, 2 * column + side, extremes.rough.points[row])
        self._widen(np.full(winners.size, number), extremes.rough.values[winners.ravel()])
        return has_learnt

    def _keep(self, extremes: Extremes, goal: int, point: Floats) -> bool:
        before = len(self.scenarios), self._line_count
        if len(self.scenarios) < _MOST_SCENARIOS and not (self.scenarios == point).all(axis=1).any():
            self.scenarios = np.vstack([self.scenarios, point])
        for pilot in extremes.search.pilots:
            is_inside = (pilot.lower < point) & (point < pilot.upper)
            turns = np.where(is_inside, pilot.findings.reversals[:, goal], 0.0)
            holds = ((pilot.lower <= point) & (point <= pilot.upper)).all()
            if holds and turns.max() > pilot.margin[goal] and self._line_count < _MOST_LINES:
                self._add_line(point, int(turns.argmax()), pilot.lower, pilot.upper)
                break
        return before != (len(self.scenarios), self._line_count)

    def _add_line(self, point: Floats, axis: int, lower: Floats, upper: Floats) -> None:
        line = np.tile(point, (FULL_SCAN + 1, 1))
        line[:, axis] = between(lower[axis], upper[axis], np.linspace(0, 1, len(line)))
        line = self.bounder.space.admissible(line)
        if (self._line_points == line[1]).all(axis=1).any():
            # The peak lies on a known line, but slipped between its points.
            line = self.bounder.space.admissible((line[1:] + line[:-1]) / 2)
        if not (self._line_points == line[1]).all(axis=1).any():
            self._line_points = np.vstack([self._line_points, line])
            self._line_steps += range(len(line))
            self._line_count += 1

    def _solve(self, numbers: Ints, scanned: bool) -> bool:
        owners, points = [], []
        for number in np.unique(numbers):
            for kind, listed in enumerate([self.scenarios, self._line_points][: 1 + scanned]):
                points.append(listed[self._seen[number, kind] :])
                owners += [number] * len(points[-1])
                self._seen[number, kind] = len(listed)
        if owners:
            solved = self.evaluator(np.hstack([self.policies[owners], np.vstack(points)]), self.runtime)
            self._widen(np.array(owners), solved.values)
            self.evaluations += len(owners)
        return bool(owners)

    def _widen(self, owners: Ints, values: Floats) -> None:
        np.minimum.at(self.bounds[:, :, LOWER], owners, values)
        np.maximum.at(self.bounds[:, :, UPPER], owners, values)
