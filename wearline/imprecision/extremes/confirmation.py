"""Solves again, to the requested accuracy, the points at which a cheaper search found the extremes."""

from typing import NamedTuple

import numpy as np

from wearline.arrays import Bools, Floats, Ints
from wearline.imprecision.boxes import Boxes
from wearline.imprecision.extremes import scans
from wearline.imprecision.extremes.local_search import Findings, LocalSearch
from wearline.imprecision.extremes.pool import LOWER, NO_ROW, UPPER, Pool

_OPTIMA_PER_GOAL = 2
_FEWEST_ZOOMS, _MOST_ZOOMS, _ZOOM_POINTS = 3, 6, 4
# An optimum this far, as a share of the range, from the rough extreme may still hold the true one.
_CONTENDING = 0.25


class Ranges(NamedTuple):
    """Each array is [box, LOWER or UPPER, column]."""

    values: Floats
    errors: Floats
    # Whether the value was solved accurately. It says which pool `rows` leads into.
    is_confirmed: Bools
    rows: Ints


class Confirmation:
    """`effort` is the number of accurate solves allowed."""

    def __init__(self, rough: Pool, accurate: Pool, effort: int) -> None:
        self.rough, self.accurate, self.effort = rough, accurate, effort

    @property
    def left(self) -> int:
        return max(self.effort - self.accurate.size, 0)

    @property
    def is_needless(self) -> bool:
        """Whether rough solves are the accurate ones, as when the request states the sizes."""
        # Equal figures alone prove nothing: any mesh is exact where nothing happens.
        if self.rough.evaluator.seconds < self.accurate.evaluator.seconds:
            return False
        rough, accurate = self._pairs()
        return bool(np.allclose(self.rough.values[rough], self.accurate.values[accurate], 1e-12, 0, equal_nan=True))

    def confirm(self, rows: Ints, most: int) -> None:
        """Solve up to `most` more rows of the rough pool, first those that are named most often."""
        distinct, first, counts = np.unique(rows[rows != NO_ROW], return_index=True, return_counts=True)
        points = self.rough.points[distinct[np.lexsort((first, -counts))]]
        is_new = self.accurate.find(points) == NO_ROW
        self.accurate.add(points[~is_new | (np.cumsum(is_new) <= most)])

    def confirm_optima(self, local_searches: list[LocalSearch], most: int) -> None:
        """Seek inner extremes again, since a rough solve can shift or flatten a narrow peak."""
        searches = []
        for local_search in local_searches:
            goals = local_search.goals
            contending = local_search.best + _CONTENDING * local_search.spread
            optima = []
            for goal in np.flatnonzero(goals.leading):
                found = [peak for peak in local_search.optima if peak.goal == goal and peak.score <= contending[goal]]
                found.sort(key=local_search.promise)
                # The extreme itself may have moved on from the optimum that led to it.
                best = self.rough.points[local_search.best_rows[goal]]
                if found and not found[0].drop and found[0].left < best[found[0].axis] < found[0].right:
                    found[0] = found[0]._replace(point=best)
                optima += list(enumerate(found[:_OPTIMA_PER_GOAL]))
            optima.sort(key=lambda pair: pair[0])
            if peaks := [peak for _, peak in optima[: most // (_FEWEST_ZOOMS * _ZOOM_POINTS)]]:
                zooms = min(most // (len(peaks) * _ZOOM_POINTS), _MOST_ZOOMS)
                most -= len(peaks) * zooms * _ZOOM_POINTS
                searches.append(scans.zoom(self._accurately(local_search, 0), peaks, zooms, _ZOOM_POINTS))
        self.accurate.run(searches)

    def search_again(self, local_searches: list[LocalSearch], most: int) -> None:
        """Scan accurately from the extremes, as finely as `most` solves allow, for what rough solves cannot see."""
        again = [
            self._accurately(local_search, most // len(local_searches))
            for local_search in local_searches
            if len(local_search.axes)
        ]
        self.accurate.run(
            scans.ascend(
                local_search, local_search.axes, scans.steps_within(local_search.effort // 2, len(local_search.axes))
            )
            for local_search in again
            if np.isfinite(local_search.best).all()
        )

    def ranges(self, boxes: Boxes, winners: Ints) -> Ranges:
        """The range of each box, given the rough pool's `extremes`.

        A winner that was not solved again is shifted as the confirmed points of like value were. Its error then also
        holds the scatter of those shifts.
        """
        estimates, estimate_errors = self._estimates(winners)
        rough, _ = self._pairs()
        # The nominal point is solved from the start, but counts only if it is a winner or was asked for.
        self.confirm(rough[np.isin(rough, winners)], 0)
        rows = self.accurate.extremes(boxes)
        columns = np.arange(winners.shape[2])
        values, errors = self.accurate.values[rows, columns], self.accurate.errors[rows, columns]
        is_solved = np.zeros(self.rough.size, bool)
        is_solved[rough] = True
        is_beyond = np.stack([estimates[:, LOWER] < values[:, LOWER], estimates[:, UPPER] > values[:, UPPER]], axis=1)
        is_confirmed = (rows != NO_ROW) & (is_solved[winners] | ~is_beyond)
        return Ranges(
            np.where(is_confirmed, values, estimates),
            np.where(is_confirmed, errors, estimate_errors),
            is_confirmed,
            np.where(is_confirmed, rows, winners),
        )

    def scatter(self) -> Floats:
        """For each column, half the range of the shifts from rough to accurate."""
        rough, accurate = self._pairs()
        with np.errstate(invalid="ignore"):
            shifts = self.accurate.values[accurate] - self.rough.values[rough]
        finite = np.isfinite(shifts)
        widths = shifts.max(axis=0, where=finite, initial=-np.inf) - shifts.min(axis=0, where=finite, initial=np.inf)
        return np.asarray(np.maximum(widths, 0.0) / 2)

    def point(self, ranges: Ranges, side: int, column: int) -> Floats:
        """Where the first box of `ranges` has an extreme."""
        pool = self.accurate if ranges.is_confirmed[0, side, column] else self.rough
        return np.array(pool.points[ranges.rows[0, side, column]])

    def _accurately(self, local_search: LocalSearch, effort: int) -> LocalSearch:
        unused = Findings.none(*local_search.findings.rises.shape)
        known = next(self.accurate.members(local_search.box))
        return LocalSearch(self.accurate, local_search.goals, unused, local_search.box, known, effort)

    def _pairs(self) -> tuple[Ints, Ints]:
        """The rows, in each pool, of the points that both have."""
        rough = self.rough.find(self.accurate.points[: self.accurate.size])
        return rough[rough != NO_ROW], np.flatnonzero(rough != NO_ROW)

    def _estimates(self, winners: Ints) -> tuple[Floats, Floats]:
        rough, accurate = self._pairs()
        values = self.rough.values[winners, np.arange(winners.shape[2])]
        errors = np.zeros_like(values)
        before, after = self.rough.values[rough], self.accurate.values[accurate]
        known_errors, scatter = self.accurate.errors[accurate], self.scatter()
        for column in np.flatnonzero((before != after).any(axis=0) | known_errors.any(axis=0)):
            usable = np.flatnonzero(np.isfinite(before[:, column]) & np.isfinite(after[:, column]))
            if len(usable):
                usable = usable[np.argsort(before[usable, column], kind="stable")]
                known, found, wanted = before[usable, column], after[usable, column], values[:, :, column]
                errors[:, :, column] = np.interp(wanted, known, known_errors[usable, column]) + scatter[column]
                # Beyond the confirmed points only the step from the outermost is kept, and it cannot change the sign.
                shifted = wanted + np.interp(wanted, known, found - known)
                values[:, :, column] = np.where((wanted >= 0) & (found.min() >= 0), np.maximum(shifted, 0), shifted)
        return values, errors
