"""Cuts a span of time into pieces in which expressions provably hide no peak, so that a solver may sample them there.

On a piece, an expression either varies too little to matter, by its range, or is analytic and bounded on a disc twice
as wide. Then Gauss's rule with ten nodes gives its integral over any part of the piece to about 1e-10 (Trefethen's
bound for Bernstein ellipses). The method is that of Petras (2002) and Johansson (2018).
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wearline.arrays import Bools, Floats
from wearline.expressions import Node, Op, Program, leaf, walk
from wearline.expressions.discs import Bounds, Disc, discs
from wearline.expressions.ranges import Range, Ranges
from wearline.solvers.failures import BeyondReach

MAX_PIECES = 200_000
Reader = Callable[[Node], ArrayLike]

# How far an expression may stray on the disc, as a multiple of its size on the piece.
_GROWTH = 8.0
# A piece is not cut below this width, or below this share of its time.
_NARROWEST, _RESOLUTION = 1e-290, 2e-15
# Towards a pole at 0, so many halvings are made at once.
_HALVINGS = 0.5 ** np.arange(60, 0, -1)
_VALUES_AT_ONCE = 1_000_000
_ENDS = Range(leaf(Op.AGE, "(lower end)"), leaf(Op.AGE, "(upper end)"))


class Pieces(NamedTuple):
    # Rising, from the start to the end.
    edges: Floats
    # For each piece, the area that may be missed there. It is 0 unless floating point cannot cut the piece fine enough.
    doubts: Floats


class Curves:
    """Expressions in which every moving leaf, be it `t` or a clock, stands for one and the same variable.

    A reader gives the steady leaves: each is a number, or a column with a row for each state or parameter set.
    """

    def __init__(self, roots: Sequence[Node]) -> None:
        self.roots = list(roots)
        self._order = walk(roots, lambda node: not node.is_steady)
        ranges = Ranges(roots, lambda _: _ENDS)
        self._bounds = Program([end for node in self._order for end in ranges.of[node]])
        self._values = Program(roots)

    def values(self, read: Reader, times: Floats) -> list[Floats]:
        return self._values(lambda node: read(node) if node.is_steady else times)

    def bounds(self, read: Reader, starts: Floats, ends: Floats) -> dict[Node, Bounds]:
        """The range of each root and of each of its moving parts, from each start to each end."""
        found = self._bounds(lambda node: read(node) if node.is_steady else starts if node is _ENDS.lower else ends)
        return dict(zip(self._order, zip(found[::2], found[1::2], strict=True), strict=True))

    def pieces(
        self, read: Reader, edges: ArrayLike, method: str, tolerance: float = 1e-11, most: int = MAX_PIECES
    ) -> Pieces:
        """Refines the rising `edges`, which should hold the times at which a root jumps.

        An area does not matter if it is below `tolerance`, both outright and as a share of the root's whole integral.
        Raises `BeyondReach` if more than `most` cuts are needed.
        """
        given = np.unique(np.asarray(edges, float))
        if len(given) < 2 or not self.roots:
            return Pieces(given, np.zeros(max(len(given) - 1, 0)))
        starts, ends, span = given[:-1], given[1:], given[-1] - given[0]
        rows = sum(np.size(value) for value in self.values(read, given[:1]))
        kept: list[tuple[Floats, Floats, Floats]] = []
        proven, count = np.zeros((rows, 1)), 0
        with np.errstate(all="ignore"):
            while len(starts):
                if count + len(starts) > most + len(given) or rows * len(starts) > 10 * _VALUES_AT_ONCE:
                    raise BeyondReach(method, f"its expressions of time need more than {most:,} steps")
                lower, upper, radius, samples = self._survey(read, starts, ends, rows)
                widths, finite = ends - starts, np.isfinite(samples)
                sizes = np.where(finite, np.abs(samples), 0.0)
                least = np.nan_to_num(np.maximum(np.maximum(lower, -upper), 0), posinf=0.0) * widths
                scale = np.minimum(proven + least.sum(axis=1, keepdims=True), 1.0)
                missed = (upper - lower) * widths
                is_smooth = radius <= _GROWTH * np.maximum(sizes.max(axis=0), scale / span)
                # Terms that cancel, as in t - min(t, 4), leave no size to compare with.
                is_smooth |= (samples == 0).all(axis=0) & (radius * widths <= 1)
                # Where a root has no value, the solver reports that, if it comes to need one.
                passes = is_smooth | (missed <= tolerance * scale) | ~finite.any(axis=0)
                done = passes.all(axis=0) | (widths <= np.maximum(_RESOLUTION * ends, _NARROWEST))
                # No bound holds at a pole, so there the area is judged from the values beside it.
                at_pole = 10 * sizes.max(axis=0) * widths
                areas = np.where(np.isfinite(missed), np.maximum(upper, -lower) * widths, at_pole)
                doubts = np.where(passes, 0.0, np.where(np.isfinite(missed), missed, at_pole)).max(axis=0)
                kept.append((starts[done], doubts[done], np.where(finite.any(axis=0), areas, np.inf)[:, done]))
                proven += np.where(is_smooth, sizes.min(axis=0) * widths, least)[:, done].sum(axis=1, keepdims=True)
                count += int(done.sum())
                starts, ends = _halved(starts[~done], ends[~done], ~finite[0].all(axis=0)[~done])
        starts, doubts, areas = (np.concatenate(column, axis=-1) for column in zip(*kept, strict=True))
        order = np.argsort(starts)
        starts, doubts = starts[order], doubts[order]
        # The first pieces make one, for as long as all that they hold does not matter.
        is_slight = (areas[:, order].cumsum(axis=1) <= tolerance * np.minimum(proven, 1.0)).all(axis=0)
        stays = ~is_slight | np.isin(starts, given)
        return Pieces(np.append(starts[stays], given[-1]), doubts[stays])

    def _survey(self, read: Reader, starts: Floats, ends: Floats, rows: int) -> tuple[Floats, Floats, Floats, Floats]:
        """As [row, piece]: both bounds, the radius, and the values at the start, the middle and the end."""
        parts, at_once = [], max(_VALUES_AT_ONCE // (rows * len(self._order)), 64)
        for index in range(0, len(starts), at_once):
            first, end = starts[index : index + at_once], ends[index : index + at_once]
            last = np.nextafter(end, -np.inf)
            bounds = self.bounds(read, first, last)
            around = discs(self._order, bounds, Disc(first / 2 + last / 2, end - first))
            tables = []
            for root, early, late in zip(self.roots, self.values(read, first), self.values(read, last), strict=True):
                columns = np.broadcast_arrays(*bounds[root], around[root].radius, early, around[root].centre, late, end)
                tables.append(np.reshape(columns[:-1], (6, -1, len(end))))
            parts.append(np.concatenate(tables, axis=1))
        table = np.concatenate(parts, axis=2)
        return table[0], table[1], table[2], table[3:]


@lru_cache(maxsize=512)
def curves(*roots: Node) -> Curves:
    """As in `curves(rate).pieces(model.parameters.reader(values), [0, horizon], "exact").edges`."""
    return Curves(roots)


def _halved(starts: Floats, ends: Floats, at_pole: Bools) -> tuple[Floats, Floats]:
    cuts = starts / 2 + ends / 2
    for end in ends[at_pole & (starts == 0)]:
        cuts = np.union1d(cuts, end * _HALVINGS[end * _HALVINGS > _NARROWEST / 2])
    return np.sort(np.append(starts, cuts)), np.sort(np.append(cuts, ends))
