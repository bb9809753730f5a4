"""Every point solved so far. A box's range is that of all the points inside it, whichever search proposed them.

So cuts are nested, belief never passes plausibility, and every bound is a figure that some admissible input gives.
"""

from collections.abc import Generator, Iterable
from contextlib import suppress
from typing import TypeVar

import numpy as np

from wearline.arrays import Array, Floats, Ints
from wearline.imprecision.boxes import Boxes, first_of_each
from wearline.imprecision.extremes.evaluator import Evaluator, Solved
from wearline.imprecision.extremes.work_counter import WorkCounter
from wearline.imprecision.space import Space
from wearline.runtime import Runtime
from wearline.warnings import JobWarning

Outcome = TypeVar("Outcome")
# A search yields points, and is sent their rows in the pool. So many searches can share each batch.
Steps = Generator[Floats, Ints, Outcome]

LOWER, UPPER = 0, 1
NO_ROW = -1

# About 200 MB.
_NUMBERS_KEPT = 25_000_000


class Pool:
    """`expected` is a guess at the number of points, for progress."""

    def __init__(
        self,
        evaluator: Evaluator,
        space: Space,
        runtime: Runtime,
        expected: int = 1,
        counter: WorkCounter | None = None,
    ) -> None:
        self.evaluator, self.space, self.runtime, self.expected = evaluator, space, runtime, expected
        self.counter, self.size = counter, 0
        self.points: Floats = np.zeros((0, len(space.names)))
        self.values: Floats = np.zeros((0, evaluator.layout.width))
        self.errors: Floats = np.zeros((0, 0 if evaluator.rough else evaluator.layout.width))
        self.warnings: dict[JobWarning, None] = {}
        self._counted = np.zeros(0, bool)
        self._rows: dict[bytes, int] = {}
        self._progress = 0.0

    @property
    def capacity(self) -> int:
        """How many points fit in the memory set aside. A point is also kept as a key."""
        return _NUMBERS_KEPT // (self.evaluator.layout.width + 2 * len(self.space.names) + 16)

    def hold(self, point: Floats, solved: Solved) -> None:
        """Keep a point that is solved already. It counts towards ranges only once it is asked for."""
        self._store(point[None] + 0.0, solved, counts=False)

    def find(self, points: Floats) -> Ints:
        return np.array([self._rows.get(point.tobytes(), NO_ROW) for point in points + 0.0], np.int64)

    def add(self, points: Floats) -> Ints:
        """The row of each point, solving those that are new."""
        self.runtime.check()
        points = self.space.admissible(points)
        rows = self.find(points)
        missing = np.flatnonzero(rows == NO_ROW)
        fresh = points[missing[first_of_each(points[missing])]]
        while len(fresh):
            batch, fresh = np.split(fresh, [self.counter.next_batch() if self.counter else len(fresh)])
            solved = self.evaluator(batch, self._span(len(batch)))
            self._store(batch, solved, counts=True)
            if self.counter:
                self.counter.charge(len(batch), solved.provenance)
        rows[missing] = self.find(points[missing])
        self._counted[rows] = True
        return rows

    def run(self, searches: Iterable[Steps[object]]) -> None:
        """Advance all searches in step, solving what they ask for in one batch."""
        asked: list[tuple[Steps[object], Floats]] = []
        for search in searches:
            self.runtime.check()
            with suppress(StopIteration):
                asked.append((search, next(search)))
        while asked:
            rows = self.add(np.vstack([points for _, points in asked]))
            answers = np.split(rows, np.cumsum([len(points) for _, points in asked])[:-1])
            waiting, asked = asked, []
            for (search, _), answer in zip(waiting, answers, strict=True):
                self.runtime.check()
                with suppress(StopIteration):
                    asked.append((search, search.send(answer)))

    def members(self, boxes: Boxes) -> Generator[Ints, None, None]:
        """The rows inside each box."""
        rows = np.flatnonzero(self._counted[: self.size])
        # Sorting along an axis on which boxes are thin leaves few points to test.
        thin = int(np.argmax((boxes.lower == boxes.upper).sum(axis=0)))
        rows = rows[np.argsort(self.points[rows, thin], kind="stable")]
        axes = np.ascontiguousarray(self.points[rows].T)
        starts = np.searchsorted(axes[thin], boxes.lower[:, thin], side="left")
        ends = np.searchsorted(axes[thin], boxes.upper[:, thin], side="right")
        for lower, upper, start, end in zip(boxes.lower, boxes.upper, starts, ends, strict=True):
            self.runtime.check()
            near = axes[:, start:end]
            yield np.sort(rows[start:end][((near >= lower[:, None]) & (near <= upper[:, None])).all(axis=0)])

    def extremes(self, boxes: Boxes) -> Ints:
        """[box, LOWER or UPPER, column]: the row with the least or greatest value, or `NO_ROW` in an empty box."""
        found = np.full((len(boxes), 2, self.values.shape[1]), NO_ROW)
        if not len(boxes.free_axes):
            rows = self.find(boxes.lower)
            found[:] = np.where((rows != NO_ROW) & self._counted[rows], rows, NO_ROW)[:, None, None]
            return found
        has_undefined = bool(np.isnan(self.values[: self.size]).any())
        for box, rows in enumerate(self.members(boxes)):
            if len(rows):
                low = high = self.values[rows]
                if has_undefined:
                    low, high = np.where(np.isnan(low), np.inf, low), np.where(np.isnan(high), -np.inf, high)
                found[box] = rows[low.argmin(axis=0)], rows[high.argmax(axis=0)]
        return found

    def _span(self, count: int) -> Runtime:
        start = self._progress
        still_to_come = max(self.expected - self.size - count, self.expected / 10)
        self._progress += (1 - start) * count / (count + still_to_come)
        return self.runtime.span(start, self._progress)

    def _store(self, points: Floats, solved: Solved, counts: bool) -> None:
        end = self.size + len(points)
        if end > len(self.points):
            room = max(end, min(2 * self.size, self.capacity))
            self.points, self.values = _grown(self.points, room), _grown(self.values, room)
            self.errors, self._counted = _grown(self.errors, room), _grown(self._counted, room)
        self.points[self.size : end], self.values[self.size : end] = points, solved.values
        self.errors[self.size : end], self._counted[self.size : end] = solved.errors, counts
        self._rows.update((point.tobytes(), row) for row, point in enumerate(points, self.size))
        self.warnings.update(dict.fromkeys(solved.warnings))
        self.size = end


def _grown(array: Array, rows: int) -> Array:
    larger = np.zeros((rows, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger
