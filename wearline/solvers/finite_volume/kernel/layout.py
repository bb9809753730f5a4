"""The records and constants that the numba kernels share with the Python that feeds them."""

import numpy as np

from wearline.native.structs import Column, Record

# The kinds of `Junction`.
REST = 0  # come to rest in the mode `subject`
TEST = 1  # `then` where the guard `subject` holds
CHANCE = 2  # `then` with the probability in `slot`
EXCEED = 3  # `then` if a draw from the law `subject` is above `slot`
SET = 4  # put `slot` on the axis `subject`
DAMAGE = 5  # add the damage `slot` to the axis `subject`
COUNT = 6  # add `slot` to the total `subject`
FIRST_FAILURE = 7
CHECK = 8  # stop if `slot` is out of range
DROP = 9
PASS = 10
# In place of a junction: the element is to move on in its mode, or is ready for its cell.
MOVING, ARRIVED = -1, -2

# The first of the totals. First failures are sudden if all of an element's come at one time.
DOWN_TIME, TIME_SPENT, GRADUAL_FAILURES, SUDDEN_FAILURES, SUDDEN_FAILURE_TIMES, MASS = range(6)
RESERVED_TOTALS = 6

RUNNING, FINISHED, AT_OUTPUT, FULL, STALLED, OUT_OF_RANGE, ENDLESS, GRAZING, UNRESOLVED = range(9)


class Extent(Record):
    """An element along one axis."""

    centre: float
    variance: float
    # Its velocity. Between two modes: how its position depends on when it left the first.
    pace: float


class Element(Record):
    """Probability spread evenly over a box."""

    along: Column[Extent]
    mass: float
    mode: int
    # The mean and variance of the time that it still has to go in this step.
    remaining: float
    timing: float
    # The time that it has reached, which `remaining` gives too roughly early in a long step.
    time: float
    # On the stack: where it is bound, how many junctions or substeps it has passed, and the longest substep to try.
    junction: int
    visits: int
    substep: float
    # In a table: its cell.
    key: np.uint64
    bucket: int


class Table(Record):
    """The cells in use, found by hashing."""

    elements: Column[Element]
    filled: int
    # One more than a row of `elements`, or 0.
    buckets: Column[int]


class Mode(Record):
    """A combination of discrete states. Each first_ and last_ pair is a range of rows in a column of `Stepper`."""

    first_hazard: int
    last_hazard: int
    first_watch: int
    last_watch: int
    first_indicator: int
    last_indicator: int
    # One slope follows for each axis, and one junction for each calendar inspection.
    first_slope: int
    first_inspection: int
    # A bit for each axis whose value still matters.
    live: int
    is_straight: int
    is_down: int
    # Whether a hazard, a slope or a guard's gap may bend, so that substeps need proof.
    may_bend: int


class Hazard(Record):
    """A way out of a mode at a random time: by the rate in `slot`, or if `law` >= 0 by a law of the clock `axis`."""

    slot: int
    law: int
    axis: int
    junction: int


class Boundary(Record):
    """The guard left <= right. If `axis` >= 0 it is sign * (that axis - right) <= 0, and `right` is constant."""

    sign: float
    # It is met within this share of the size of its sides, and this share of what a substep closes.
    slack: float
    reach: float
    left: int
    right: int
    axis: int


class Watch(Record):
    """A way out of a mode when side * (left - right) of a guard falls to 0."""

    guard: int
    side: float
    junction: int


class Law(Record):
    kind: int
    first: int
    second: int


class Junction(Record):
    """A point in the graph of what happens within one instant. It leads to `then`, and may branch to `other`."""

    kind: int
    subject: int
    slot: int
    then: int
    other: int


class Slot(Record):
    """An expression: the instructions from `start` to `end` leave it in the register `result`."""

    least: float
    most: float
    start: int
    end: int
    result: int


class Instruction(Record):
    op: int
    result: int
    first: int
    second: int
    third: int


class Enclosure(Record):
    """Bounds on a value along a substep, and on its derivative by the share of the substep."""

    low: float
    high: float
    least_change: float
    most_change: float


class Piece(Record):
    """One box of a damage distribution."""

    share: float
    mean: float
    variance: float


class Calendar(Record):
    first: float
    every: float
    done: float


class Axis(Record):
    # Of the widest cells.
    width: float
    # The values seen: in all but the lightest elements, and in any.
    low: float
    high: float
    farthest_low: float
    farthest_high: float
    # For the element in hand: its cells' width and origin, how much of a guard's direction lies along this axis,
    # and the integrator's sums.
    cell: float
    origin: float
    lean: float
    weighted_paces: float
    middle_pace: float
    last_pace: float


class Case(Record):
    """One parameter set."""

    # Its constants, then room for what the instructions compute.
    registers: Column[float]
    axes: Column[Axis]
    calendars: Column[Calendar]
    # `Stepper.pieces_per_damage` for each damage; those not needed have no share.
    pieces: Column[Piece]
    # Further times at which a step must end, rising and closed by infinity.
    switches: Column[float]
    # Filled by the run: all the totals at each time.
    outputs: Column[float]
    # The guards' slack is scaled by this, which is below 1 if a level moves little for its size.
    closeness: Column[float]


class Stepper(Record):
    """All that the kernels work on."""

    # The model.
    modes: Column[Mode]
    hazards: Column[Hazard]
    guards: Column[Boundary]
    watches: Column[Watch]
    laws: Column[Law]
    junctions: Column[Junction]
    indicators: Column[int]
    slopes: Column[int]
    inspections: Column[int]
    slots: Column[Slot]
    code: Column[Instruction]
    first_junction: int
    axis_count: int
    calendar_count: int
    total_count: int
    # Both are 0 if no mode may bend.
    enclosure_count: int
    hazard_count: int

    # The task. No cell should hold more than `heavy`, less than `negligible` is treated roughly, and a set ends early
    # when no more than `spent` is left.
    cases: Column[Case]
    case_count: int
    times: Column[float]
    time_count: int
    pieces_per_damage: int
    longest_step: float
    least_steps: int
    heavy: float
    negligible: float
    accuracy: float
    # The share of a substep's exposure or rise that may stay unproved, and the exposure by which it may be uneven.
    doubt: float
    skew: float
    spent: float
    pauses_at_outputs: int
    measures_range: int

    # Working memory. The three tables take turns, and each has twice as many buckets as `capacity`.
    reading: Table
    born: Table
    ended: Table
    capacity: int
    stack: Column[Element]
    top: int
    highest_top: int
    totals: Column[float]
    exposures: Column[float]
    # One for each register; one for each axis and then the time; and the mass that has left by each hazard.
    enclosures: Column[Enclosure]
    path: Column[Enclosure]
    moved: Column[float]
    # The two ends of a substep; those of the part of it in hand; and a point on the way.
    start: Element
    end: Element
    part_start: Element
    part_end: Element
    probe: Element

    # Where the run stands, so that it can pause. The step in hand ends at `time`, on the way to `stop`.
    status: int
    row: int
    started: int
    registers: Column[float]
    axes: Column[Axis]
    closeness: float
    # Whether a law has cut a substep short, and whether those who entered a mode throughout a step have met a peak in
    # it.
    has_steep_law: int
    has_entry_peak: int
    # The mass that has met a guard too slowly to be sure of it.
    grazing: float
    # The mass that has met a slope too steep for its own box.
    unresolved: float
    # Whether, for any set, those who had just jumped met a peak far narrower than a step.
    jumped_in_peak: int
    # Whether any element met such a peak, and whether any went on after a jump.
    met_peak: int
    went_on: int
    step_start: float
    time: float
    stop: float
    # The length and number of the even steps to `stop`.
    step: float
    steps_left: int
    generation: int
    # What the pass over the table does, the elements that it has taken up, and the work at which it gives up on
    # one.
    task: int
    taken: int
    max_work: int
    output: int
    switch: int

    # What it has cost, and what went wrong.
    work: int
    steps: int
    most_elements: int
    culprit: int
    fault_value: float
    fault_time: float
