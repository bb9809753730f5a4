"""The numba kernels that gather parcels into cells.

A cell keeps the mass, mean and variance of all that enters it, as in the second-moment scheme of Egan and Mahoney.
So moving between cells adds no diffusion, and an atom, which has no variance, stays an atom.
"""

import math

import numpy as np

from wearline.solvers.finite_volume.boxes import LIGHTEST, REACH, copy, push
from wearline.solvers.finite_volume.flow import slope_slot
from wearline.solvers.finite_volume.layout import FULL, March, Parcel, Table
from wearline.solvers.finite_volume.peaks import is_across_peak, place_in_peaks
from wearline.solvers.native.calls import inlined, routine
from wearline.solvers.native.structs import float_bits

# Where probability is dense, cells are a quarter as wide, and so on down to this share of the widest.
_FINEST = 4.0**-5
# A box that sticks out of a cell by less than this share of its width is not cut there.
_SLIVER = 0.15
# Keeps round values, where atoms lie, off the edges of cells.
_EDGE_SHIFT = 0.381966
_MOST_CUTS = 4096
# Lighter parcels do not widen the range that a mesh is laid over.
_NOTABLE_MASS = 1e-4
_MIX = np.uint64(0x9E3779B97F4A7C15)
_WORK_PER_PIECE = 4


@routine
def deposit(march: March) -> None:
    """Take the parcel on top of the stack to a table: that of the next generation, or in pieces that of the end."""
    bottom = march.top - 1
    parcel = march.stack[bottom]
    if not parcel.mass > LIGHTEST:
        march.top = bottom
        return
    if march.measures_range:
        _widen_range(march, parcel)
    _choose_cells(march, parcel)
    table = march.born if parcel.remaining > 0 else march.ended
    is_cut = parcel.remaining == 0 and parcel.mass > march.negligible
    place = 0.0
    may_peak = march.modes[parcel.mode].may_bend and (parcel.remaining > 0 or march.has_entry_peak)
    if may_peak and parcel.mass > 1e-3 * march.negligible:
        place = place_in_peaks(march, parcel)
        is_cut = is_cut and place == 0 and not is_across_peak(march, parcel)
    while march.top > bottom:
        piece = march.stack[march.top - 1]
        if not (is_cut and march.top <= march.highest_top and _slice_off(march, piece)):
            _gather(march, table, piece, place)
            march.top -= 1
            march.work += _WORK_PER_PIECE


@inlined
def _widen_range(march: March, parcel: Parcel) -> None:
    for axis in range(march.axis_count):
        seen, reach = march.axes[axis], REACH * math.sqrt(parcel.along[axis].variance)
        low, high = parcel.along[axis].centre - reach, parcel.along[axis].centre + reach
        seen.farthest_low, seen.farthest_high = min(seen.farthest_low, low), max(seen.farthest_high, high)
        if parcel.mass > _NOTABLE_MASS:
            seen.low, seen.high = min(seen.low, low), max(seen.high, high)


@inlined
def _choose_cells(march: March, parcel: Parcel) -> None:
    """Leave in each axis's `cell` the width that suits the parcel's density, and set its `origin`.

    Where the pace is constant the cells move with it, so what stays in its mode is never cut again.
    """
    in_cell, shrink = parcel.mass, 1.0
    for axis in range(march.axis_count):
        grid, width = march.axes[axis], 2 * REACH * math.sqrt(parcel.along[axis].variance)
        slope = march.slots[slope_slot(march, parcel, axis)]
        grid.cell, grid.origin = 0.0, parcel.along[axis].pace * march.time if slope.end == slope.start else 0.0
        if width > _FINEST * grid.width:
            in_cell *= grid.width / width
            shrink /= 4
        elif parcel.mass > march.negligible:
            grid.cell = _FINEST * grid.width
    scale = 1.0
    while in_cell > march.heavy and scale > _FINEST and shrink < 1:
        in_cell *= shrink
        scale /= 4
    for axis in range(march.axis_count):
        if march.axes[axis].cell == 0:
            march.axes[axis].cell = scale * march.axes[axis].width


@inlined
def _slice_off(march: March, parcel: Parcel) -> bool:
    """If the box lies in several cells, push the part in the first of them, and say so."""
    for axis in range(march.axis_count):
        extent, cell, origin = parcel.along[axis], march.axes[axis].cell, march.axes[axis].origin
        width = 2 * REACH * math.sqrt(extent.variance)
        if _SLIVER * cell < width < _MOST_CUTS * cell:
            low, margin = extent.centre - width / 2, _SLIVER * min(width, cell)
            first = (np.floor((low - origin + margin) / cell + _EDGE_SHIFT) + 1 - _EDGE_SHIFT) * cell - (low - origin)
            if margin / 2 < first < width - margin:
                part = push(march, parcel)
                part.mass *= first / width
                part.along[axis].centre, part.along[axis].variance = low + first / 2, first * first / 12
                parcel.mass -= part.mass
                extent.centre, extent.variance = low + (first + width) / 2, (width - first) * (width - first) / 12
                return True
    return False


@inlined
def _gather(march: March, table: Table, parcel: Parcel, place: float) -> None:
    """Add the parcel to the cell in which its centre will lie at the end of the step, at its `place` in any peaks."""
    key = np.uint64(parcel.mode + 1) * _MIX
    if place != 0:
        key = (key ^ np.uint64(float_bits(place))) * _MIX
        key ^= key >> np.uint64(32)
    for axis in range(march.axis_count):
        extent, cell = parcel.along[axis], march.axes[axis].cell
        ahead = extent.centre + extent.pace * parcel.remaining - march.axes[axis].origin
        # The middle of a cell names both its place and its width.
        middle = (np.floor(ahead / cell + _EDGE_SHIFT) + 0.5) * cell
        key = (key ^ np.uint64(float_bits(middle))) * _MIX
        key ^= key >> np.uint64(32)
    mask = 2 * march.capacity - 1
    bucket = int(np.int64((key * _MIX) >> np.uint64(36))) & mask
    while table.buckets[bucket]:
        held = table.parcels[table.buckets[bucket] - 1]
        if held.key == key and held.mode == parcel.mode:
            _merge(march, held, parcel)
            return
        bucket = (bucket + 1) & mask
    if table.filled == march.capacity:
        march.status = FULL
        return
    held = table.parcels[table.filled]
    table.filled += 1
    table.buckets[bucket] = table.filled
    copy(march, held, parcel)
    held.key, held.bucket = key, bucket


@inlined
def _merge(march: March, held: Parcel, parcel: Parcel) -> None:
    held.mass += parcel.mass
    share = parcel.mass / held.mass
    for axis in range(march.axis_count):
        old, new = held.along[axis], parcel.along[axis]
        # Two parcels with different times to go are compared where they will end.
        apart = new.centre - old.centre + new.pace * parcel.remaining - old.pace * held.remaining
        if abs(apart) < 1e-12 * march.closeness * (abs(old.centre) + abs(old.pace * held.remaining)):
            apart = 0.0
        old.variance += share * (new.variance - old.variance + (1 - share) * apart * apart)
        old.centre += share * (new.centre - old.centre)
        old.pace += share * (new.pace - old.pace)
    later = parcel.remaining - held.remaining
    held.timing += share * (parcel.timing - held.timing + (1 - share) * later * later)
    held.remaining += share * later
    held.time += share * (parcel.time - held.time)
