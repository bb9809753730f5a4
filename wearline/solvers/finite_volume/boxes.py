"""The numba kernels that cut a parcel's box, and gather boxes into cells.

A cell keeps the mass, mean and variance of all that enters it, as in the second-moment scheme of Egan and Mahoney.
So moving between cells adds no diffusion, and an atom, which has no variance, stays an atom.
"""

import math

import numpy as np

from wearline.arrays import Array
from wearline.solvers.finite_volume.interpreter import value
from wearline.solvers.finite_volume.layout import FULL, Record, Tape, called, inlined

# A box reaches this many standard deviations from its centre.
REACH = math.sqrt(3.0)
# Where probability is dense, cells are a quarter as wide, and so on down to this share of the widest.
_FINEST = 4.0**-5
# A box that sticks out of a cell by less than this share of its width is not cut there.
_SLIVER = 0.15
# Keeps round values, where atoms lie, off the edges of cells.
_EDGE_SHIFT = 0.381966
_MOST_CUTS = 4096
_MIX = np.uint64(0x9E3779B97F4A7C15)


@inlined
def gap(tape: Tape, guard: Record, parcel: Record, time: float) -> tuple[float, float]:
    """left - right, and how far above 0 that may be while the guard still holds."""
    right = value(tape, guard.right, parcel, time)
    if guard.axis >= 0:
        left = parcel.x[guard.axis]
        return guard.sign * (left - right), guard.slack * abs(right)
    left = value(tape, guard.left, parcel, time)
    return left - right, guard.slack * min(abs(left), abs(right))


@inlined
def half_width(tape: Tape, guard: Record, parcel: Record, time: float, axes: int, lean: Record) -> float:
    """Half the range of the gap over the box. Leaves in `lean.x` how much of that each axis makes, as cosines."""
    if guard.axis < 0:
        return _oblique_half_width(tape, guard, parcel, time, axes, lean)
    for axis in range(axes):
        lean.x[axis] = 0.0
    lean.x[guard.axis] = guard.sign
    return REACH * math.sqrt(parcel.spread[guard.axis])


@called
def _oblique_half_width(tape: Tape, guard: Record, parcel: Record, time: float, axes: int, lean: Record) -> float:
    middle, total = gap(tape, guard, parcel, time)[0], 0.0
    for axis in range(axes):
        lean.x[axis] = 0.0
        if parcel.spread[axis] > 0:
            centre = parcel.x[axis]
            parcel.x[axis] += math.sqrt(parcel.spread[axis]) / 8
            change = 8 * (gap(tape, guard, parcel, time)[0] - middle)
            parcel.x[axis] = centre
            if math.isfinite(change):
                lean.x[axis] = change
                total += change * change
    for axis in range(axes if total > 0 else 0):
        lean.x[axis] /= math.sqrt(total)
    return REACH * math.sqrt(total)


@called
def trim(parcel: Record, lean: Record, axes: int, low: float, high: float) -> None:
    """Keep the slice from share `low` to share `high`, counted in the direction in which the gap grows."""
    share = high - low
    parcel.mass *= share
    for axis in range(axes):
        cosine = lean.x[axis]
        parcel.x[axis] += cosine * math.sqrt(parcel.spread[axis]) * REACH * (low + high - 1)
        parcel.spread[axis] *= max(1 - cosine * cosine * (1 - share * share), 0.0)


@inlined
def choose_cells(parcel: Record, mesh: Record, grid: Record, cells: Record) -> None:
    """Leave in `cells.x` the width of the cells that suit the parcel's density."""
    in_cell, shrink = parcel.mass, 1.0
    for axis in range(mesh.axes):
        width = 2 * REACH * math.sqrt(parcel.spread[axis])
        cells.spread[axis] = width
        if width > _FINEST * grid.width[axis]:
            in_cell *= grid.width[axis] / width
            shrink /= 4
    scale = 1.0
    while in_cell > mesh.heavy and scale > _FINEST and shrink < 1:
        in_cell *= shrink
        scale /= 4
    for axis in range(mesh.axes):
        is_thin = cells.spread[axis] <= _FINEST * grid.width[axis] and parcel.mass > mesh.negligible
        cells.x[axis] = grid.width[axis] * (_FINEST if is_thin else scale)


@inlined
def slice_off(parcel: Record, rest: Record, mesh: Record, cells: Record) -> bool:
    """If the box lies in several cells, keep its first part, put the remainder in `rest`, and say so."""
    for axis in range(mesh.axes):
        cell, width = cells.x[axis], 2 * REACH * math.sqrt(parcel.spread[axis])
        if width > _SLIVER * cell:
            low, margin = parcel.x[axis] - width / 2, _SLIVER * min(width, cell)
            first = (np.floor((low + margin) / cell + _EDGE_SHIFT) + 1 - _EDGE_SHIFT) * cell - low
            if first < width - margin and width < _MOST_CUTS * cell:
                _copy_box(rest, parcel, mesh.axes)
                rest.mass, rest.x[axis] = parcel.mass * (1 - first / width), low + (first + width) / 2
                rest.spread[axis] = (width - first) ** 2 / 12
                parcel.mass, parcel.x[axis] = parcel.mass - rest.mass, low + first / 2
                parcel.spread[axis] = first**2 / 12
                return True
    return False


@inlined
def _copy_box(target: Record, source: Record, axes: int) -> None:
    target.mode, target.remaining, target.timing = source.mode, source.remaining, source.timing
    for axis in range(axes):
        target.x[axis], target.spread[axis], target.pace[axis] = source.x[axis], source.spread[axis], source.pace[axis]


@inlined
def gather(tables: Array, buckets: Array, run: Record, table: int, parcel: Record, cells: Record, axes: int) -> None:
    """Add the parcel to the cell in which its centre will lie at the end of the step."""
    key = np.uint64(parcel.mode + 1) * _MIX
    for axis in range(axes):
        ahead = parcel.x[axis] + parcel.pace[axis] * parcel.remaining
        # The middle of the cell names both its place and its width.
        middle = (np.floor(ahead / cells.x[axis] + _EDGE_SHIFT) + 0.5) * cells.x[axis]
        key = (key ^ (key >> np.uint64(29)) ^ np.float64(middle).view(np.uint64)) * _MIX
        key ^= key >> np.uint64(32)
    mask = buckets.shape[1] - 1
    bucket = np.int64((key * _MIX) >> np.uint64(36)) & mask
    while buckets[table, bucket]:
        held = tables[table, buckets[table, bucket] - 1]
        if held.key == key and held.mode == parcel.mode:
            _merge(held, parcel, axes)
            return
        bucket = (bucket + 1) & mask
    if run.filled[table] == tables.shape[1]:
        run.status = FULL
        return
    held = tables[table, run.filled[table]]
    run.filled[table] += 1
    buckets[table, bucket] = run.filled[table]
    _copy_box(held, parcel, axes)
    held.mass, held.key, held.bucket = parcel.mass, key, bucket


@inlined
def _merge(held: Record, parcel: Record, axes: int) -> None:
    held.mass += parcel.mass
    share = parcel.mass / held.mass
    for axis in range(axes):
        apart = parcel.x[axis] - held.x[axis]
        # Two parcels with different times to go are compared where they will end.
        ahead = apart + parcel.pace[axis] * parcel.remaining - held.pace[axis] * held.remaining
        if abs(ahead) < 1e-12 * (abs(held.x[axis]) + abs(held.pace[axis] * held.remaining)):
            ahead = 0.0
        held.spread[axis] += share * (parcel.spread[axis] - held.spread[axis] + (1 - share) * ahead * ahead)
        held.x[axis] += share * apart
        held.pace[axis] += share * (parcel.pace[axis] - held.pace[axis])
    later = parcel.remaining - held.remaining
    held.timing += share * (parcel.timing - held.timing + (1 - share) * later * later)
    held.remaining += share * later
