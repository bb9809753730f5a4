"""The records and constants that the kernels share with the Python that feeds them."""

from typing import Any, NamedTuple

import numpy as np

from wearline.arrays import Array, Floats, Ints
from wearline.jit import compiled

# The kernels allocate nothing, so they need no reference counts.
entry = compiled(cache=True, _nrt=False)
called = compiled(no_cpython_wrapper=True, _nrt=False)
inlined = compiled(forceinline=True, no_cpython_wrapper=True, _nrt=False)

# One element of an array of the types below.
Record = Any

AXES = 4
_PER_AXIS = (np.float64, (AXES,))


def _record(floats: str = "", whole: str = "", **others: Any) -> np.dtype[np.void]:
    fields = [(name, np.float64) for name in floats.split()] + [(name, np.int32) for name in whole.split()]
    return np.dtype([*others.items(), *fields], align=True)


# Probability spread evenly over a box, whose centre is `x` and whose variance along each axis is `spread`.
# It has `remaining` time to go in this step, with variance `timing`. `pace` is its velocity; between two modes it is
# how its position depends on when it left. `leg` is the longest stretch that the integrator should try.
PARCEL = _record(
    "mass remaining timing leg", "mode node bucket visits", x=_PER_AXIS, spread=_PER_AXIS, pace=_PER_AXIS, key=np.uint64
)

# A combination of discrete states. Each first_ and last_ pair is a range of rows in another table.
MODE = _record(
    whole="first_hazard last_hazard first_watch last_watch first_gauge last_gauge live is_straight is_down",
    slope=(np.int32, (AXES,)),
)
# A way out of a mode at a random time: by the rate in `slot`, or if `law` >= 0 by a distribution of the clock `axis`.
HAZARD = _record(whole="slot law axis node")
# The condition left <= right. If `axis` >= 0, it is sign * (x[axis] - right) <= 0 and `right` is constant.
GUARD = _record("sign slack", "left right axis")
# A way out of a mode when a guard no longer has the truth `holds`.
WATCH = _record(whole="guard holds node")
LAW = _record(whole="kind first second")
FIXED, EXPONENTIAL, WEIBULL, LOGNORMAL, GAMMA, NORMAL, FOLDED_NORMAL, UNIFORM = range(8)

# A point in the graph of what happens within one instant. It leads on to `then`, and if it branches also to `other`.
NODE = _record(whole="kind subject slot then other")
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
# In place of a node: the parcel is to move on in its mode, or has reached the end of the step.
MOVING, ARRIVED = -1, -2

# An expression: the instructions from `start` to `end` leave it in the register `result`.
SLOT = _record("least most", "start end result")
INSTRUCTION = _record(whole="op result first second third")
PIECE = _record("share mean spread")

# The first of the totals. First failures are sudden if all of a parcel's come at one time.
DOWN_TIME, TIME_SPENT, GRADUAL_FAILURES, SUDDEN_FAILURES, SUDDEN_FAILURE_TIMES, MASS = range(6)
RESERVED_TOTALS = 6

RUNNING, FINISHED, AT_OUTPUT, FULL, STALLED, OUT_OF_RANGE, ENDLESS = range(7)

# How fine the mesh is. No cell should hold more than `heavy`; less than `negligible` is treated roughly.
MESH = _record(
    "longest_step heavy negligible accuracy spent", "least_steps axes start_node pauses_at_outputs measures_range"
)
# For one parameter set, the width of the widest cells.
GRID = _record(width=_PER_AXIS)
# The values that each axis has taken: in all but the lightest parcels, and in any.
RANGE = _record(low=_PER_AXIS, high=_PER_AXIS, farthest_low=_PER_AXIS, farthest_high=_PER_AXIS)

# Where the march stands, so that it can pause. The three tables take turns at being `reading`, `born` and `ended`.
RUN = _record(
    "time step_start stop fault_value fault_time",
    "status row started output switch steps_left generation reading born ended top culprit most_parcels",
    filled=(np.int32, (3,)),
    work=np.int64,
    steps=np.int64,
    pieces=np.int64,
)


class Plan(NamedTuple):
    """A model as the kernels see it."""

    modes: Array
    hazards: Array
    guards: Array
    watches: Array
    laws: Array
    nodes: Array
    # The totals that each mode's mass adds to at an output.
    gauges: Ints
    # [mode, calendar inspection]: the node at which it starts.
    inspections: Ints


class Tape(NamedTuple):
    slots: Array
    code: Array
    # The constants of the parameter set in hand, then room for what the instructions compute.
    registers: Floats


class Sets(NamedTuple):
    """What differs between parameter sets, one row each."""

    constants: Floats
    grids: Array
    # [set, damage, piece]
    pieces: Array
    # [set, calendar inspection]
    first: Floats
    every: Floats
    # Further times at which a step must end, rising and closed by infinity.
    switches: Floats
    # Filled by the march: [set, output, total], and the ranges.
    outputs: Floats
    ranges: Array


class Bench(NamedTuple):
    """Working memory."""

    # [table, row]
    tables: Array
    # [table, bucket]: one more than a row of that table, or 0.
    buckets: Array
    stack: Array
    scratch: Array
    totals: Floats
    exposures: Floats
    # For each calendar inspection, how many have been done.
    done: Floats


# Rows of `Bench.scratch`.
START, END, PART_START, PART_END, PROBE, LEAN, SLOPE_SUM = range(7)
SCRATCH_ROWS = 7
