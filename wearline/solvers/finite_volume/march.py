"""The numba kernel that marches the mesh through time, for one parameter set after another.

Within a step, the parcels of the mesh are generation 0. Those who leave their mode are gathered by cell as the next
generation and take the rest of the step in turn, until none is left. Steps end on every inspection and output.
"""

import math

import numpy as np

from wearline.solvers.finite_volume import layout
from wearline.solvers.finite_volume.boxes import push
from wearline.solvers.finite_volume.cells import deposit
from wearline.solvers.finite_volume.layout import March
from wearline.solvers.finite_volume.legs import take_leg
from wearline.solvers.finite_volume.routing import visit_junction
from wearline.solvers.native.calls import entry, inlined, routine
from wearline.solvers.native.structs import record_at

# An inspection this close after a time is made at it. Other times are one only within rounding.
_SAME_INSTANT, _SAME_TIME = 1 + 1e-9, 1 + 1e-14
_MAX_GENERATIONS = 3_000
# A ring of chances, of which several lead round again, splits a parcel into more parts than can be followed.
_MOST_WORK_PER_PARCEL = 20_000_000
# What a pass over the table does, if not a calendar inspection.
_FLOWING, _STARTING, _NOTHING = -1, -2, -3

_march_at = record_at(March)


@entry
def go_on(address: int, until: int) -> None:
    """Advance the `March` at `address` until its work reaches `until` or its status has something to say."""
    _go_on(_march_at(address), until)


@routine
def _go_on(march: March, until: int) -> None:
    while march.status == layout.RUNNING and march.work < until:
        if not (march.started and march.taken):
            march.task = _next_task(march)
            if march.task == _NOTHING:
                continue
        while march.taken < march.reading.filled and march.status == layout.RUNNING and march.work < until:
            _take_up(march, march.taken, march.task)
            march.taken += 1
            while march.top and march.status == layout.RUNNING:
                junction = march.stack[march.top - 1].junction
                if junction == layout.MOVING:
                    take_leg(march)
                elif junction == layout.ARRIVED:
                    deposit(march)
                else:
                    visit_junction(march)
                if march.work > march.patience:
                    march.status = layout.STALLED
        if march.taken == march.reading.filled and march.status == layout.RUNNING:
            march.work += 10
            _turn_tables(march)


@inlined
def _take_up(march: March, row: int, task: int) -> None:
    march.top, march.patience = 0, march.work + _MOST_WORK_PER_PARCEL
    parcel = push(march, march.reading.parcels[row])
    parcel.visits, parcel.leg, parcel.junction = 0, math.inf, layout.MOVING
    if march.generation == 0:
        parcel.remaining, parcel.timing = march.time - march.step_start if task == _FLOWING else 0.0, 0.0
        parcel.time = march.step_start if task == _FLOWING else march.time
    if task == _STARTING:
        parcel.junction = march.first_junction
    elif task != _FLOWING:
        parcel.junction = march.inspections[march.modes[parcel.mode].first_inspection + task]


@routine
def _next_task(march: March) -> int:
    if not march.started:
        _begin_case(march)
        return _STARTING
    if march.generation > 0:
        return _FLOWING
    if march.steps_left == 0:
        case, now, stop = march.cases[march.row], march.time * _SAME_INSTANT, math.inf
        for inspection in range(march.calendar_count):
            calendar = case.calendars[inspection]
            due = calendar.first + calendar.done * calendar.every
            if due <= now:
                calendar.done += 1
                return inspection
            stop = min(stop, due)
        if march.times[march.output] <= march.time * _SAME_TIME or _is_spent(march):
            _write_output(march)
            return _NOTHING
        while case.switches[march.switch] <= march.time * _SAME_TIME:
            march.switch += 1
        march.stop = min(stop, march.times[march.output], case.switches[march.switch])
        march.steps_left = max(int(np.ceil((march.stop - march.time) / march.longest_step - 1e-6)), march.least_steps)
        march.step = (march.stop - march.time) / march.steps_left
    _begin_step(march)
    return _FLOWING


@inlined
def _begin_step(march: March) -> None:
    march.step_start, way = march.time, march.stop - march.time
    march.steps += 1
    # Those who enter a mode just before a stop are only part way through its peak, so the steps close in on the stop.
    shortened = way * min(32 * march.skew, 0.5)
    is_read = march.stop != march.cases[march.row].switches[march.switch] or march.stop == march.times[march.output]
    if march.has_entry_peak and is_read and shortened < march.step:
        if way > max(4 * march.skew * march.step, 1e-12 * march.stop):
            march.time += shortened
            return
        march.steps_left = 1
    march.time = march.stop if march.steps_left == 1 else march.time + way / march.steps_left
    march.steps_left -= 1


@inlined
def _begin_case(march: March) -> None:
    case = march.cases[march.row]
    march.registers, march.axes = case.registers, case.axes
    march.closeness, march.grazing = case.closeness[0], 0.0
    march.has_steep_law = march.has_entry_peak = 0
    for index in range(march.enclosure_count):
        known = march.enclosures[index]
        known.low = known.high = case.registers[index]
        known.least_change = known.most_change = 0.0
    for index in range(march.hazard_count):
        march.moved[index] = 0.0
    for index in range(march.total_count):
        march.totals[index] = 0.0
    for index in range(march.calendar_count):
        case.calendars[index].done = 0.0
    march.started, march.output, march.switch, march.steps_left, march.generation = 1, 0, 0, 0, 0
    march.time = march.step_start = march.stop = march.step = 0.0
    march.taken = 0
    march.reading.filled, march.born.filled, march.ended.filled = 1, 0, 0
    parcel = march.reading.parcels[0]
    parcel.mass = 1.0
    for axis in range(march.axis_count):
        extent = parcel.along[axis]
        extent.centre = extent.variance = extent.pace = 0.0


@inlined
def _turn_tables(march: March) -> None:
    """Read next the generation just born or, if there is none, the mesh at the end of the step."""
    march.reading.filled = march.taken = 0
    if march.born.filled:
        march.reading, march.born, march.generation = march.born, march.reading, march.generation + 1
        if march.generation > _MAX_GENERATIONS:
            march.status = layout.STALLED
    else:
        march.reading, march.ended, march.generation = march.ended, march.reading, 0
        march.most_parcels = max(march.most_parcels, march.reading.filled)
    for row in range(march.reading.filled):
        march.reading.buckets[march.reading.parcels[row].bucket] = 0


@inlined
def _is_spent(march: March) -> bool:
    total = 0.0
    for row in range(march.reading.filled):
        total += march.reading.parcels[row].mass
        if total > march.spent:
            return False
    return total <= march.spent


@inlined
def _write_output(march: March) -> None:
    outputs, first = march.cases[march.row].outputs, march.output * march.total_count
    for index in range(march.total_count):
        outputs[first + index] = march.totals[index]
    for row in range(march.reading.filled):
        parcel = march.reading.parcels[row]
        mode = march.modes[parcel.mode]
        outputs[first + layout.MASS] += parcel.mass
        for index in range(mode.first_gauge, mode.last_gauge):
            outputs[first + march.gauges[index]] += parcel.mass
    march.output += 1
    if march.output == march.time_count:
        march.row, march.started = march.row + 1, 0
    if march.pauses_at_outputs:
        march.status = layout.AT_OUTPUT
    elif march.row == march.case_count:
        march.status = layout.FINISHED
