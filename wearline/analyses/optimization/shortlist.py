"""Chooses the policies to report. Each has passed the thorough search, at the requested accuracy.

Evolution favours policies on which the approximate bounds err, such as one just over a cliff that rough solves
misplace. So after each round of assessments, other policies are expected to be off by as much as the nearest one that
was checked, and the picks that then look best are assessed in their turn.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from wearline.analyses.optimization.accurate_bounds import Assessment
from wearline.analyses.optimization.approximate_bounds import ApproximateBounds
from wearline.analyses.optimization.fronts import relative_regrets, spread_out
from wearline.analyses.optimization.generations import settle_thoroughly
from wearline.arrays import Floats, Ints
from wearline.imprecision.boxes import first_of_each
from wearline.imprecision.extremes.pool import UPPER
from wearline.runtime import Runtime

# Policies whose bounds differ by less than this share are one choice to a user.
_ALIKE = 5e-4
# The front is filled in a few policies at a time, beyond the fewest only while that has cost under so many seconds.
_AT_ONCE, _FEWEST, _SPREAD_SECONDS = 3, 6, 8.0
_RECOUNTS = 5
_FIRST_SHARE = 0.7
# An upper bound that turns out worse than the approximate bounds's by this share is a surprise.
_SURPRISE = 0.01
_PROBING_ROUNDS, _PROBES, _PROBED_POINTS = 3, 8, 2
# Of one core, for all the probes of a job.
_PROBING_SECONDS = 5.0


class Shortlist:
    def __init__(self, approximate: ApproximateBounds) -> None:
        self.approximate, self.aims = approximate, approximate.bounder.aims
        # By the policies' numbers in `approximate`.
        self.assessments: dict[int, Assessment] = {}
        self._probed: dict[int, Floats] = {}
        self._genes = approximate.bounder.policies.encode(approximate.policies)
        self._accurately = replace(approximate.evaluator, rough=False)
        self._counter = approximate.bounder.counter()

    def assess(self, most: int, runtime: Runtime) -> dict[int, Assessment]:
        """Assessments on up to `most` policies spread along the front of all generations, and on their challengers."""
        approximate = self.approximate
        while approximate.update(front := self.aims.front(approximate.bounds)):
            pass
        front = settle_thoroughly(approximate, front)
        bounds = approximate.bounds[front]
        chosen = front[spread_out(self.aims.scores(bounds), self.aims.picks(bounds), most, _ALIKE)]
        for start in range(0, len(chosen), _AT_ONCE):
            if (
                start >= _FEWEST
                and sum(assessment.seconds for assessment in self.assessments.values()) > _SPREAD_SECONDS
            ):
                break
            batch = chosen[start : start + _AT_ONCE]
            shares = _FIRST_SHARE * start / len(chosen), _FIRST_SHARE * (start + len(batch)) / len(chosen)
            self._hear(batch, runtime.span(*shares))
        for shares in pairwise(np.linspace(_FIRST_SHARE, 1, _RECOUNTS + 1).tolist()):
            self._probe()
            if not len(chosen := self._challengers()):
                break
            self._hear(chosen, runtime.span(*shares))
        runtime.progress(1)
        return self.assessments

    def _hear(self, numbers: Ints, runtime: Runtime) -> None:
        found = self.approximate.bounder.assessments(
            self.approximate.policies[numbers], self.approximate.hints, runtime
        )
        self.assessments.update(zip(numbers.tolist(), found, strict=True))

    def _checked(self) -> tuple[Ints, Floats]:
        """The policies of which more is known than the approximate bounds says, and their bounds."""
        known = self._probed | {number: assessment.bounds for number, assessment in self.assessments.items()}
        return np.array(list(known)), np.array(list(known.values()))

    def _surprises(self) -> Floats:
        """The parameter values at which the approximate bounds was most wrong."""
        misses = [
            (true / approximated if approximated else np.inf, point)
            for number, assessment in self.assessments.items()
            for true, approximated, point in zip(
                assessment.bounds[:, UPPER],
                self.approximate.bounds[number, :, UPPER],
                assessment.points[:, UPPER],
                strict=True,
            )
            if true > (1 + _SURPRISE) * approximated
        ]
        points = np.array([point for _, point in sorted(misses, key=lambda miss: -miss[0])])
        return points[first_of_each(points)[:_PROBED_POINTS]]

    def _probe(self) -> None:
        """Solve accurately, at the surprises, policies ever further from the approximate best, to find a safe one."""
        approximate, points = self.approximate, self._surprises()
        for score in (1, 0) * _PROBING_ROUNDS if len(points) else ():
            affordable = max(_PROBING_SECONDS - self._counter.spent, 0) / (self._accurately.seconds * len(points))
            numbers = self._ladder(score)[: int(affordable)]
            if len(numbers):
                approximate.update(numbers)
                pairs = np.hstack(
                    [approximate.policies[numbers].repeat(len(points), 0), np.tile(points, (len(numbers), 1))]
                )
                solved = self._accurately(pairs, approximate.runtime)
                self._counter.charge(len(pairs), solved.provenance)
                found = solved.values.reshape(len(numbers), len(points), -1)
                bounds = approximate.bounds[numbers]
                bounds[:, :, UPPER] = np.maximum(bounds[:, :, UPPER], found.max(axis=1))
                self._probed.update(zip(numbers.tolist(), bounds, strict=True))

    def _ladder(self, score: int) -> Ints:
        """Unchecked policies that promise a better `score` than any checked one, evenly spaced in that promise."""
        numbers, known = self._checked()
        held = self.aims.scores(known[self.aims.excess(known) == 0])[:, score].min(initial=np.inf)
        promised = self.aims.scores(self.approximate.bounds)[:, score]
        open_ = np.flatnonzero((promised < held * (1 - _ALIKE)) & (self.aims.excess(self.approximate.bounds) == 0))
        if not len(open_ := np.setdiff1d(open_, numbers)):
            return open_
        rungs = np.linspace(promised[open_].min(), promised[open_].max(), _PROBES + 1)[:-1]
        return np.unique(open_[abs(promised[open_] - rungs[:, None]).argmin(axis=1)])

    def _challengers(self) -> Ints:
        """The unassessed policies that are expected to be notably better than a present pick."""
        approximate, aims = self.approximate, self.aims
        numbers, known = self._checked()
        nearest = np.argmin([np.square(self._genes - self._genes[number]).sum(axis=1) for number in numbers], axis=0)
        while True:
            expected = approximate.bounds + (known - approximate.bounds[numbers])[nearest]
            expected[numbers] = known
            front = aims.front(expected)
            hopes = front[aims.picks(expected[front])]
            if not approximate.update(hopes):
                break
        # The best of the probed are less promising, but far surer.
        front = numbers[aims.front(known)]
        picks = np.array([hopes, front[aims.picks(expected[front])]])
        assessed = np.array(list(self.assessments))
        held = expected[assessed][aims.front(expected[assessed])]
        if aims.excess(held).any():
            return np.setdiff1d(picks, assessed)
        regrets = relative_regrets(aims.scores(np.vstack([expected[picks.ravel()], held])))
        merits = np.column_stack([regrets[:, :2], regrets.max(axis=1)])
        offered = merits[: picks.size].reshape(*picks.shape, -1).diagonal(axis1=1, axis2=2)
        return np.setdiff1d(picks[merits[picks.size :].min(axis=0) - offered > _ALIKE], assessed)
