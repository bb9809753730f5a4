"""The numba kernel that steps the mesh through time, for one parameter set after another.

Within a step, the elements of the mesh are generation 0. Those who leave their mode are gathered by cell as the next
generation and take the rest of the step in turn, until none is left. Steps end on every inspection and output.
"""

import math

import numpy as np

from wearline.native.calls import entry, inlined, routine
from wearline.native.structs import record_at
from wearline.solvers.finite_volume.kernel import layout
from wearline.solvers.finite_volume.kernel.boxes import push
from wearline.solvers.finite_volume.kernel.cells import deposit
from wearline.solvers.finite_volume.kernel.layout import Stepper
from wearline.solvers.finite_volume.kernel.routing import visit_junction
from wearline.solvers.finite_volume.kernel.substeps import take_substep

# An inspection this close after a time is made at it. Other times are one only within rounding.
_SAME_INSTANT, _SAME_TIME = 1 + 1e-9, 1 + 1e-14
_MAX_GENERATIONS = 3_000
# A ring of chances, of which several lead round again, splits an element into more parts than can be followed.
_MOST_WORK_PER_ELEMENT = 20_000_000
# What a pass over the table does, if not a calendar inspection.
_FLOWING, _STARTING, _NOTHING = -1, -2, -3

_stepper_at = record_at(Stepper)


@entry
def go_on(address: int, until: int) -> None:
    """Advance the `Stepper` at `address` until its work reaches `until` or its status has something to say."""
    _go_on(_stepper_at(address), until)


@routine
def _go_on(stepper: Stepper, until: int) -> None:
    while stepper.status == layout.RUNNING and stepper.work < until:
        if not (stepper.started and stepper.taken):
            stepper.task = _next_task(stepper)
            if stepper.task == _NOTHING:
                continue
        while stepper.taken < stepper.reading.filled and stepper.status == layout.RUNNING and stepper.work < until:
            _take_up(stepper, stepper.taken, stepper.task)
            stepper.taken += 1
            while stepper.top and stepper.status == layout.RUNNING:
                junction = stepper.stack[stepper.top - 1].junction
                if junction == layout.MOVING:
                    take_substep(stepper)
                elif junction == layout.ARRIVED:
                    deposit(stepper)
                else:
                    visit_junction(stepper)
                if stepper.work > stepper.max_work:
                    stepper.status = layout.STALLED
        if stepper.taken == stepper.reading.filled and stepper.status == layout.RUNNING:
            stepper.work += 10
            _turn_tables(stepper)


@inlined
def _take_up(stepper: Stepper, row: int, task: int) -> None:
    stepper.top, stepper.max_work = 0, stepper.work + _MOST_WORK_PER_ELEMENT
    element = push(stepper, stepper.reading.elements[row])
    element.visits, element.substep, element.junction = 0, math.inf, layout.MOVING
    if stepper.generation == 0:
        element.remaining, element.timing = stepper.time - stepper.step_start if task == _FLOWING else 0.0, 0.0
        element.time = stepper.step_start if task == _FLOWING else stepper.time
    if task == _STARTING:
        element.junction = stepper.first_junction
    elif task != _FLOWING:
        element.junction = stepper.inspections[stepper.modes[element.mode].first_inspection + task]


@routine
def _next_task(stepper: Stepper) -> int:
    if not stepper.started:
        _begin_case(stepper)
        return _STARTING
    if stepper.generation > 0:
        return _FLOWING
    if stepper.steps_left == 0:
        case, now, stop = stepper.cases[stepper.row], stepper.time * _SAME_INSTANT, math.inf
        for inspection in range(stepper.calendar_count):
            calendar = case.calendars[inspection]
            due = calendar.first + calendar.done * calendar.every
            if due <= now:
                calendar.done += 1
                return inspection
            stop = min(stop, due)
        if stepper.times[stepper.output] <= stepper.time * _SAME_TIME or _is_spent(stepper):
            _write_output(stepper)
            return _NOTHING
        while case.switches[stepper.switch] <= stepper.time * _SAME_TIME:
            stepper.switch += 1
        stepper.stop = min(stop, stepper.times[stepper.output], case.switches[stepper.switch])
        stepper.steps_left = max(
            int(np.ceil((stepper.stop - stepper.time) / stepper.longest_step - 1e-6)), stepper.least_steps
        )
        stepper.step = (stepper.stop - stepper.time) / stepper.steps_left
    _begin_step(stepper)
    return _FLOWING


@inlined
def _begin_step(stepper: Stepper) -> None:
    stepper.step_start, way = stepper.time, stepper.stop - stepper.time
    stepper.steps += 1
    # Those who enter a mode just before a stop are only part way through its peak, so the steps close in on the stop.
    shortened = way * min(32 * stepper.skew, 0.5)
    is_read = (
        stepper.stop != stepper.cases[stepper.row].switches[stepper.switch]
        or stepper.stop == stepper.times[stepper.output]
    )
    if stepper.has_entry_peak and is_read and shortened < stepper.step:
        if way > max(4 * stepper.skew * stepper.step, 1e-12 * stepper.stop):
            stepper.time += shortened
            return
        stepper.steps_left = 1
    stepper.time = stepper.stop if stepper.steps_left == 1 else stepper.time + way / stepper.steps_left
    stepper.steps_left -= 1


@inlined
def _begin_case(stepper: Stepper) -> None:
    case = stepper.cases[stepper.row]
    stepper.registers, stepper.axes = case.registers, case.axes
    stepper.closeness, stepper.grazing, stepper.unresolved = case.closeness[0], 0.0, 0.0
    stepper.has_steep_law = stepper.has_entry_peak = 0
    for index in range(stepper.enclosure_count):
        known = stepper.enclosures[index]
        known.low = known.high = case.registers[index]
        known.least_change = known.most_change = 0.0
    for index in range(stepper.hazard_count):
        stepper.moved[index] = 0.0
    for index in range(stepper.total_count):
        stepper.totals[index] = 0.0
    for index in range(stepper.calendar_count):
        case.calendars[index].done = 0.0
    stepper.started, stepper.output, stepper.switch, stepper.steps_left, stepper.generation = 1, 0, 0, 0, 0
    stepper.time = stepper.step_start = stepper.stop = stepper.step = 0.0
    stepper.taken = 0
    stepper.reading.filled, stepper.born.filled, stepper.ended.filled = 1, 0, 0
    element = stepper.reading.elements[0]
    element.mass = 1.0
    for axis in range(stepper.axis_count):
        extent = element.along[axis]
        extent.centre = extent.variance = extent.pace = 0.0


@inlined
def _turn_tables(stepper: Stepper) -> None:
    """Read next the generation just born or, if there is none, the mesh at the end of the step."""
    stepper.reading.filled = stepper.taken = 0
    if stepper.born.filled:
        stepper.reading, stepper.born, stepper.generation = stepper.born, stepper.reading, stepper.generation + 1
        if stepper.generation > _MAX_GENERATIONS:
            stepper.status = layout.STALLED
    else:
        stepper.reading, stepper.ended, stepper.generation = stepper.ended, stepper.reading, 0
        stepper.most_elements = max(stepper.most_elements, stepper.reading.filled)
    for row in range(stepper.reading.filled):
        stepper.reading.buckets[stepper.reading.elements[row].bucket] = 0


@inlined
def _is_spent(stepper: Stepper) -> bool:
    total = 0.0
    for row in range(stepper.reading.filled):
        total += stepper.reading.elements[row].mass
        if total > stepper.spent:
            return False
    return total <= stepper.spent


@inlined
def _write_output(stepper: Stepper) -> None:
    outputs, first = stepper.cases[stepper.row].outputs, stepper.output * stepper.total_count
    for index in range(stepper.total_count):
        outputs[first + index] = stepper.totals[index]
    for row in range(stepper.reading.filled):
        element = stepper.reading.elements[row]
        mode = stepper.modes[element.mode]
        outputs[first + layout.MASS] += element.mass
        for index in range(mode.first_indicator, mode.last_indicator):
            outputs[first + stepper.indicators[index]] += element.mass
    stepper.output += 1
    if stepper.output == stepper.time_count:
        stepper.row, stepper.started = stepper.row + 1, 0
    if stepper.pauses_at_outputs:
        stepper.status = layout.AT_OUTPUT
    elif stepper.row == stepper.case_count:
        stepper.status = layout.FINISHED
