"""The numba kernels that gather elements into cells.

A cell keeps the mass, mean and variance of all that enters it, as in the second-moment scheme of Egan and Mahoney.
So moving between cells adds no diffusion, and an atom, which has no variance, stays an atom.
"""

import math

import numpy as np

from wearline.native.calls import inlined, routine
from wearline.native.structs import float_bits
from wearline.solvers.finite_volume.kernel.boxes import LIGHTEST, REACH, copy, push
from wearline.solvers.finite_volume.kernel.flow import slope_slot
from wearline.solvers.finite_volume.kernel.layout import FULL, Element, Stepper, Table
from wearline.solvers.finite_volume.kernel.peaks import is_across_peak, place_in_peaks

# Where probability is dense, cells are a quarter as wide, and so on down to this share of the widest.
_FINEST = 4.0**-5
# A box that sticks out of a cell by less than this share of its width is not cut there.
_SLIVER = 0.15
# Keeps round values, where atoms lie, off the edges of cells.
_EDGE_SHIFT = 0.381966
_MOST_CUTS = 4096
# Lighter elements do not widen the range that a mesh is laid over.
_NOTABLE_MASS = 1e-4
_MIX = np.uint64(0x9E3779B97F4A7C15)
_WORK_PER_PIECE = 4


@routine
def deposit(stepper: Stepper) -> None:
    """Take the element on top of the stack to a table: that of the next generation, or in pieces that of the end."""
    bottom = stepper.top - 1
    element = stepper.stack[bottom]
    if not element.mass > LIGHTEST:
        stepper.top = bottom
        return
    if stepper.measures_range:
        _widen_range(stepper, element)
    _choose_cells(stepper, element)
    table = stepper.born if element.remaining > 0 else stepper.ended
    is_cut = element.remaining == 0 and element.mass > stepper.negligible
    place = 0.0
    may_peak = stepper.modes[element.mode].may_bend and (element.remaining > 0 or stepper.has_entry_peak)
    if may_peak and element.mass > 1e-3 * stepper.negligible:
        place = place_in_peaks(stepper, element)
        is_cut = is_cut and place == 0 and not is_across_peak(stepper, element)
    while stepper.top > bottom:
        piece = stepper.stack[stepper.top - 1]
        if not (is_cut and stepper.top <= stepper.highest_top and _slice_off(stepper, piece)):
            _gather(stepper, table, piece, place)
            stepper.top -= 1
            stepper.work += _WORK_PER_PIECE


@inlined
def _widen_range(stepper: Stepper, element: Element) -> None:
    for axis in range(stepper.axis_count):
        seen, reach = stepper.axes[axis], REACH * math.sqrt(element.along[axis].variance)
        low, high = element.along[axis].centre - reach, element.along[axis].centre + reach
        seen.farthest_low, seen.farthest_high = min(seen.farthest_low, low), max(seen.farthest_high, high)
        if element.mass > _NOTABLE_MASS:
            seen.low, seen.high = min(seen.low, low), max(seen.high, high)


@inlined
def _choose_cells(stepper: Stepper, element: Element) -> None:
    """Leave in each axis's `cell` the width that suits the element's density, and set its `origin`.

    Where the pace is constant the cells move with it, so what stays in its mode is never cut again.
    """
    in_cell, shrink = element.mass, 1.0
    for axis in range(stepper.axis_count):
        grid, width = stepper.axes[axis], 2 * REACH * math.sqrt(element.along[axis].variance)
        slope = stepper.slots[slope_slot(stepper, element, axis)]
        grid.cell, grid.origin = 0.0, element.along[axis].pace * stepper.time if slope.end == slope.start else 0.0
        if width > _FINEST * grid.width:
            in_cell *= grid.width / width
            shrink /= 4
        elif element.mass > stepper.negligible:
            grid.cell = _FINEST * grid.width
    scale = 1.0
    while in_cell > stepper.heavy and scale > _FINEST and shrink < 1:
        in_cell *= shrink
        scale /= 4
    for axis in range(stepper.axis_count):
        if stepper.axes[axis].cell == 0:
            stepper.axes[axis].cell = scale * stepper.axes[axis].width


@inlined
def _slice_off(stepper: Stepper, element: Element) -> bool:
    """If the box lies in several cells, push the part in the first of them, and say so."""
    for axis in range(stepper.axis_count):
        extent, cell, origin = element.along[axis], stepper.axes[axis].cell, stepper.axes[axis].origin
        width = 2 * REACH * math.sqrt(extent.variance)
        if _SLIVER * cell < width < _MOST_CUTS * cell:
            low, margin = extent.centre - width / 2, _SLIVER * min(width, cell)
            first = (np.floor((low - origin + margin) / cell + _EDGE_SHIFT) + 1 - _EDGE_SHIFT) * cell - (low - origin)
            if margin / 2 < first < width - margin:
                part = push(stepper, element)
                part.mass *= first / width
                part.along[axis].centre, part.along[axis].variance = low + first / 2, first * first / 12
                element.mass -= part.mass
                extent.centre, extent.variance = low + (first + width) / 2, (width - first) * (width - first) / 12
                return True
    return False


@inlined
def _gather(stepper: Stepper, table: Table, element: Element, place: float) -> None:
    """Add the element to the cell in which its centre will lie at the end of the step, at its `place` in any peaks."""
    key = np.uint64(element.mode + 1) * _MIX
    if place != 0:
        key = (key ^ np.uint64(float_bits(place))) * _MIX
        key ^= key >> np.uint64(32)
    for axis in range(stepper.axis_count):
        extent, cell = element.along[axis], stepper.axes[axis].cell
        ahead = extent.centre + extent.pace * element.remaining - stepper.axes[axis].origin
        # The middle of a cell names both its place and its width.
        middle = (np.floor(ahead / cell + _EDGE_SHIFT) + 0.5) * cell
        key = (key ^ np.uint64(float_bits(middle))) * _MIX
        key ^= key >> np.uint64(32)
    mask = 2 * stepper.capacity - 1
    bucket = int(np.int64((key * _MIX) >> np.uint64(36))) & mask
    while table.buckets[bucket]:
        held = table.elements[table.buckets[bucket] - 1]
        if held.key == key and held.mode == element.mode:
            _merge(stepper, held, element)
            return
        bucket = (bucket + 1) & mask
    if table.filled == stepper.capacity:
        stepper.status = FULL
        return
    held = table.elements[table.filled]
    table.filled += 1
    table.buckets[bucket] = table.filled
    copy(stepper, held, element)
    held.key, held.bucket = key, bucket


@inlined
def _merge(stepper: Stepper, held: Element, element: Element) -> None:
    held.mass += element.mass
    share = element.mass / held.mass
    for axis in range(stepper.axis_count):
        old, new = held.along[axis], element.along[axis]
        # Two elements with different times to go are compared where they will end.
        apart = new.centre - old.centre + new.pace * element.remaining - old.pace * held.remaining
        if abs(apart) < 1e-12 * stepper.closeness * (abs(old.centre) + abs(old.pace * held.remaining)):
            apart = 0.0
        old.variance += share * (new.variance - old.variance + (1 - share) * apart * apart)
        old.centre += share * (new.centre - old.centre)
        old.pace += share * (new.pace - old.pace)
    later = element.remaining - held.remaining
    held.timing += share * (element.timing - held.timing + (1 - share) * later * later)
    held.remaining += share * later
    held.time += share * (element.time - held.time)
