"""Fills a pool with points that reach the extremes of every box, within a number of solves.

A few large boxes, the pilots, are searched thoroughly. Where their extremes lie is then tried in every other box, and
those boxes are searched further along the axes on which a figure was seen to turn.
"""

from collections.abc import Sequence

import numpy as np

from wearline.arrays import Floats, Ints
from wearline.imprecision.boxes import Boxes, first_of_each
from wearline.imprecision.extremes import evolution, scans
from wearline.imprecision.extremes.local_search import Findings, Goals, LocalSearch
from wearline.imprecision.extremes.pool import NO_ROW, Pool, Steps
from wearline.imprecision.space import Evidence
from wearline.spec.study import SearchMethod
from wearline.warnings import JobWarning

_PILOTS = 4
_PILOT_EFFORT = 8000
# Up to this many boxes are each searched along every axis, whatever the pilots saw.
_FEW_BOXES = 32
_MOST_SEARCHED_BOXES = 1500
_MOST_LISTED_CORNERS = 2**16
# Placings that are tried in every box even when time is short, and the most that ever are.
_NEEDED_PLACINGS, _MOST_PLACINGS = 4, 64
# A miss of this share of a figure's range is worth a warning.
_NOTABLE = 0.02


def least_effort(axes: int) -> int:
    """The solves that a thorough search of one box needs."""
    return 3 * scans.scan_cost(axes, scans.FULL_SCAN) + (1 << min(axes, 7)) + 32


class ExtremeSearch:
    def __init__(
        self, pool: Pool, goals: Goals, method: SearchMethod, effort: int, random: np.random.Generator
    ) -> None:
        self.pool, self.goals, self.method, self.effort, self.random = pool, goals, method, effort, random
        self.space = pool.space
        self.findings = Findings.none(len(self.space.names), len(goals))
        # The searches that hold the outer bounds, and those of the cuts.
        self.pilots: list[LocalSearch] = []
        self.cutters: list[LocalSearch] = []

    @property
    def left(self) -> int:
        return self.effort - self.pool.size

    def sample(self, evidence: Evidence, alphas: Sequence[float], count: int) -> None:
        """Spread `count` points over the boxes by mass, with at least one in each."""
        boxes, masses = evidence.boxes, evidence.masses
        if self.space.is_fuzzy:
            contexts = self._spread(self.space.envelopes(boxes), _FEW_BOXES)
            cuts = self._cuts(contexts, [0.0, *alphas])
            boxes, masses = boxes + cuts, np.append(masses, np.full(len(cuts), 1 / len(cuts)))
            if not self.space.has_masses:
                boxes, masses = cuts, masses[1:]
        shares = np.round(np.cumsum(masses) / masses.sum() * max(count - len(boxes), 0)).astype(np.int64)
        self.pool.expected = max(count, len(boxes))
        self.pool.add(boxes.scatter(1 + np.diff(shares, prepend=0), self.random))

    def run(self, boxes: Boxes, alphas: Sequence[float], most_corners: int) -> None:
        """Search `boxes`, their envelopes, and the cuts at `alphas`. Up to `most_corners` corners may be listed."""
        if not self.space.has_width:
            self.pool.expected = len(boxes)
            self.pool.add(boxes.lower)
            return
        envelopes = self.space.envelopes(boxes)
        contexts = self._spread(envelopes, _FEW_BOXES)
        pilots = self._spread(envelopes, _PILOTS if self.left > 4 * least_effort(len(envelopes.free_axes)) else 1)
        others = (self._cuts(contexts, alphas) + boxes).distinct(pilots)
        every = pilots + others + contexts
        self.pool.expected = min(self.effort, len(pilots) * _PILOT_EFFORT // 2 + 10 * len(others))
        is_listed = self._list_corners(every.distinct(), most_corners)
        if self.method == "vertices" and is_listed and len(contexts) == len(envelopes):
            return
        self._fly(pilots, (self.left // 2 if len(others) else self.left) // len(pilots))
        if not len(others):
            return
        self._place(others, is_listed)
        holders = self.space.envelopes(self._holders(boxes))
        if len(newcomers := holders.distinct(pilots)[:_PILOTS]):
            self._place(newcomers, False)
            self._fly(newcomers, self.left // (3 * len(newcomers)))
        if len(cuts := self._cuts(holders, alphas).distinct(pilots + newcomers)):
            self._place(cuts, False)
            self.cutters = self._search_each(cuts, self.left // (2 if self.space.has_masses else 1))
        self._search_each(others.distinct(newcomers + cuts), self.left)

    def _cuts(self, boxes: Boxes, alphas: Sequence[float]) -> Boxes:
        cuts = boxes[:0]
        for alpha in alphas if self.space.is_fuzzy else ():
            cuts += self.space.envelopes(boxes, alpha)
        return cuts.distinct()

    @staticmethod
    def _spread(boxes: Boxes, most: int) -> Boxes:
        return boxes[np.linspace(0, len(boxes) - 1, min(most, len(boxes))).round().astype(np.int64)]

    def _list_corners(self, boxes: Boxes, most: int) -> bool:
        axes = len(boxes.free_axes)
        fits = axes <= scans.MOST_LISTED_AXES and len(boxes) * 2**axes <= min(most, _MOST_LISTED_CORNERS)
        if fits:
            self.pool.add(boxes.corners())
        elif self.method == "vertices" and len(boxes) > 1:
            self.findings.fall_short(
                JobWarning(
                    "corners_searched",
                    f"The corners of {len(boxes):,} boxes were searched, not enumerated: there are 2^{axes} of each.",
                )
            )
        return fits

    def _local_searches(self, boxes: Boxes, effort: int) -> list[LocalSearch]:
        return [
            LocalSearch(self.pool, self.goals, self.findings, boxes[index : index + 1], known, effort)
            for index, known in enumerate(self.pool.members(boxes))
        ]

    def _fly(self, boxes: Boxes, effort: int) -> None:
        """Search a few boxes thoroughly."""
        needed = least_effort(len(boxes.free_axes))
        local_searches = self._local_searches(
            boxes, min(max(effort, min(needed, self.effort)), max(_PILOT_EFFORT, 3 * needed))
        )
        self.pool.run(map(self._thoroughly, local_searches))
        self.pilots += local_searches

    def _thoroughly(self, local_search: LocalSearch) -> Steps[None]:
        if not len(local_search.axes):
            yield from local_search.visit(local_search.box.lower)
            return
        yield from scans.search_corners(local_search, self.random)
        if self.method == "evolution":
            yield from evolution.evolve(local_search, self.random)
        elif self.method == "auto":
            yield from scans.survey(local_search, self.random)
            yield from evolution.follow_ridges(local_search, self.random)

    def _place(self, boxes: Boxes, has_corners: bool) -> None:
        """Try in each box the places where the pilots' extremes lie: an end of an axis, or a value between them."""
        every = np.ones(len(self.goals), bool)
        needed, wished = [], []
        for pilot in self.pilots:
            loose = pilot.margin + _NOTABLE * pilot.spread
            needed.append(self._placings(pilot, pilot.cover(self.goals.leading, _MOST_PLACINGS, loose)))
            wished.append(self._placings(pilot, pilot.cover(every, _MOST_PLACINGS)))
        needed_count = len(first_of_each(np.vstack(needed)))
        placings = np.vstack(needed + wished)
        placings = placings[first_of_each(placings)]
        room = max((self.pool.capacity - self.pool.size) // len(boxes), 2)
        count = min(max(min(needed_count, _NEEDED_PLACINGS), self.left // (2 * len(boxes))), _MOST_PLACINGS, room)
        if count < needed_count and not has_corners:
            self.findings.fall_short(
                JobWarning(
                    "search_cut_short",
                    f"Each of {len(boxes):,} boxes was solved at only {count} points, which serve the first figures "
                    "best. The percentiles, curves and cuts of the others may be too narrow; bound fewer figures.",
                )
            )
        points = np.clip(placings[:count, None], boxes.lower, boxes.upper)
        self.pool.add(points.reshape(-1, points.shape[2]))

    def _placings(self, pilot: LocalSearch, goals: list[int]) -> Floats:
        """[goal, axis]: a value to be clipped into a box, so an infinite one stands for an end."""
        points = self.pool.points[pilot.best_rows[goals]]
        placings = np.where(points == pilot.lower, -np.inf, np.where(points == pilot.upper, np.inf, points))
        # Where a figure is flat at its extreme, the way it runs elsewhere decides.
        rises, falls = ((seen > pilot.margin).T[goals] for seen in (self.findings.rises, self.findings.falls))
        return np.where(rises & ~falls, -np.inf, np.where(falls & ~rises, np.inf, placings))

    def _holders(self, boxes: Boxes) -> Boxes:
        """The boxes in which the leading figures have their extremes so far."""
        if len(self.space.envelopes(boxes)) == 1:
            return boxes[:1]
        columns = self.goals.columns[self.goals.leading][::2]
        rows = self.pool.extremes(boxes)[:, :, columns]
        scores = np.nan_to_num(self.pool.values[rows, columns] * np.array([[1.0], [-1.0]]), nan=np.inf)
        best: Ints = np.where(rows == NO_ROW, np.inf, scores).argmin(axis=0)
        return boxes[list(dict.fromkeys(best.T.ravel().tolist()))]

    def _search_each(self, boxes: Boxes, effort: int) -> list[LocalSearch]:
        """Search boxes from their best points, the widest first, as far as `effort` goes."""
        boxes = boxes[np.flatnonzero((boxes.upper > boxes.lower).any(axis=1))]
        if not len(boxes):
            return []
        margin = np.min([pilot.margin for pilot in self.pilots], axis=0)
        axes = np.flatnonzero((self.findings.reversals > margin).any(axis=1))
        each = max(effort, 0) // len(boxes)
        needed = least_effort(len(boxes.free_axes))
        if len(boxes) <= _FEW_BOXES and each >= needed:
            local_searches = self._local_searches(boxes, min(each, needed if not len(axes) else 4 * needed + 1000))
            self.pool.run(map(self._thoroughly, local_searches))
            return local_searches
        if not len(axes):
            return []
        steps = scans.ENDS_ONLY if self.method == "vertices" else scans.steps_within(each // 2, len(axes))
        least = 2 * scans.scan_cost(len(axes), steps)
        least = evolution.LEAST_EVOLUTION_EFFORT if self.method == "evolution" else least
        count = min(len(boxes), max(effort, 0) // least, _MOST_SEARCHED_BOXES)
        widths = boxes.upper[:, axes] - boxes.lower[:, axes]
        order = np.argsort(-(widths / np.maximum(widths.max(axis=0), 1e-300)).sum(axis=1), kind="stable")
        local_searches = self._local_searches(boxes[order[:count]], max(each, least))
        self.pool.run(
            self._briefly(local_search, np.intersect1d(axes, local_search.axes), steps)
            for local_search in local_searches
        )
        if count < len(boxes) or (self.method == "auto" and steps < scans.FULL_SCAN // 4):
            self._warn_of_turns(len(boxes))
        return local_searches

    def _briefly(self, local_search: LocalSearch, axes: Ints, steps: int) -> Steps[None]:
        if self.method == "evolution":
            yield from evolution.evolve(local_search, self.random)
        elif len(axes):
            yield from scans.ascend(local_search, axes, steps)

    def _warn_of_turns(self, count: int) -> None:
        notable = np.max([pilot.margin + _NOTABLE * pilot.spread for pilot in self.pilots], axis=0)
        axes = np.flatnonzero(((self.findings.reversals > notable) & self.goals.leading).any(axis=1))
        if len(axes):
            names = ", ".join(self.space.names[axis] for axis in axes[:8]) + (", ..." if len(axes) > 8 else "")
            self.findings.fall_short(
                JobWarning(
                    "search_cut_short",
                    f"Some figures are not monotone in {names}, and there was no time to search each of {count:,} "
                    "boxes fully. The outer bounds were searched; percentiles, curves and cuts may be too narrow.",
                )
            )
