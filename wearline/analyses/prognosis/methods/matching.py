"""Finds, in every history, the run of rows that is nearest to a unit's latest rows.

Pairs of a unit's row i and a history's row j lie on diagonals j − i. Along each, a running sum of squared differences
gives any window's distance by one subtraction, so all windows at all of a unit's readings cost one pass.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wearline.arrays import Floats, Ints
from wearline.jit import inlined, kernel

# Diagonals that are summed side by side; few enough for the sums to stay in the cache.
_BLOCK = 256
_STEPS_PER_CALL = 100_000_000
# A later run wins only by more than the rounding of the running sums.
_TIE = 1e-13


class Library(NamedTuple):
    """The rows of all histories, end to end."""

    # [signal, row]
    values: Floats
    owners: Ints
    # How many rows of its own history end at each row.
    depths: Ints


class Nearest(NamedTuple):
    """[reading, window, history]. A history that is shorter than the window is infinitely far."""

    distances: Floats
    last_rows: Ints


def nearest_runs(library: Library, values: Floats, ends: Ints, windows: Ints, check: Callable[[], None]) -> Nearest:
    """Match the `windows[reading, :]` rows of one unit's `values` that end at each of the ascending `ends`."""
    shape = (*windows.shape, int(library.owners[-1]) + 1)
    found = Nearest(np.full(shape, np.inf), np.zeros(shape, np.int64))
    # Rows that no window needs are skipped.
    firsts = np.minimum.accumulate((ends - windows.max(axis=1) + 1)[::-1])[::-1]
    breaks = [0, *(np.flatnonzero(firsts[1:] > ends[:-1]) + 1), len(ends)]
    for start, stop in pairwise(breaks):
        part, first = slice(start, stop), firsts[start]
        rows = np.ascontiguousarray(values[first : ends[stop - 1] + 1])
        into = Nearest(found.distances[part], found.last_rows[part])
        steps = len(rows) * (rows.shape[1] + 1) + 4 * windows[part].size
        stride = _BLOCK * max(1, _STEPS_PER_CALL // (steps * _BLOCK))
        for diagonal in range(1 - len(rows), len(library.owners), stride):
            check()
            beyond = min(diagonal + stride, len(library.owners))
            _scan(library, rows, ends[part] - first, windows[part], diagonal, beyond, into)
    return found


@kernel
def _scan(library: Library, rows: Floats, ends: Ints, windows: Ints, first: int, beyond: int, found: Nearest) -> None:
    depth = windows.max() + 1
    # Entry (i + 1) % depth holds the sums up to row i.
    sums = np.zeros((depth, _BLOCK))
    for diagonal in range(first, beyond, _BLOCK):
        sums[0] = 0.0
        reading = 0
        for row in range(len(rows)):
            column = diagonal + row
            low, high = min(max(0, -column), _BLOCK), max(min(_BLOCK, len(library.owners) - column), 0)
            running, previous = sums[(row + 1) % depth], sums[row % depth]
            for lane in range(_BLOCK):
                running[lane] = previous[lane]
            for signal in range(rows.shape[1] if low < high else 0):
                _add_squares(running[low:high], library.values[signal, column + low :], rows[row, signal])
            while reading < len(ends) and ends[reading] == row:
                for choice in range(windows.shape[1] if low < high else 0):
                    window = windows[reading, choice]
                    before = sums[(row + 1 - window) % depth]
                    best = Nearest(found.distances[reading, choice], found.last_rows[reading, choice])
                    _keep_nearest(library, running[low:high], before[low:high], column + low, window, best)
                reading += 1


@inlined
def _add_squares(sums: Floats, values: Floats, value: float) -> None:
    for lane in range(len(sums)):
        difference = values[lane] - value
        sums[lane] += difference * difference


@inlined
def _keep_nearest(library: Library, running: Floats, before: Floats, column: int, window: int, best: Nearest) -> None:
    owners, depths = library.owners[column:], library.depths[column:]
    for lane in range(len(running)):
        distance = running[lane] - before[lane]
        if depths[lane] >= window and distance + _TIE * running[lane] < best.distances[owners[lane]]:
            best.distances[owners[lane]] = distance
            best.last_rows[owners[lane]] = column + lane
