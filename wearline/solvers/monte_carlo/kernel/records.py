"""What the numba kernel is given: a model as fixed records, and the codes that they and its results use.

Whatever can act at a time of its own is an *event source*: a process, a shock, a flow, a switch, an inspection or the
end of some work. A *slot* holds a value that changes only at events, and a continuous *variable* one that changes
between them. Each knows the sources that read it, so an event reschedules only those. `first_x` and `last_x` bound a
run of entries, the last excluded.
"""

import math

import numpy as np

from wearline.native.structs import PackedRecord

NONE = -1
NEVER = math.inf

# Kinds of event source. A flow is a group of levels that are integrated together; a switch keeps a condition's truth in
# a slot.
# A ramp is a continuous process at its simplest: a steady slope toward one constant threshold, and no clocks.
# Wear is a Wiener or a gamma process.
DISCRETE, RAMP, CONTINUOUS, WEAR, SHOCK, FLOW, SWITCH, WORK_END, INSPECTION = range(9)
# Planned work; a monitor, which acts when a condition changes; and the deliveries of a spare.
PLANNED, MONITOR, DELIVERY = range(9, 12)
# What a monitor's condition does: lets work start, calls for planned work, or runs a standby.
PERMITS, CALLS, RUNS = range(3)
# What an order waits for.
NOT_ORDERED, FOR_PERMIT, FOR_SPARE, FOR_CREW = range(4)

# The order of events at one instant. Planned work and then inspections take the ranks from `SCHEDULED` on.
TRIGGERING, JUMPING, CHECKING, REVIEWING, REPAIRING, DISPATCHING, SCHEDULED = range(7)
LAST_RANK = 30
# Each rank delays an event by this share of the time, so that rounding cannot upset the order.
RANK_SHARE = 1e-12
# Timers this close, as a share, were set for the same moment and rank.
TIE = 2e-13
# Times that differ by less than this share are one instant.
INSTANT = 4e-11

# What a process or shock will do when it falls due.
REVIEW, ARRIVE, TIME_OUT, TRIGGER = range(4)

# Work on a component, which also names the causes of downtime.
NO_WORK, INSPECTION_WORK, PREVENTIVE_WORK, CORRECTIVE_WORK = range(4)


# Why a run ended early.
NO_FAULT, OUT_OF_DOMAIN, ENDLESS, TOO_MANY_EVENTS, NOT_INTEGRABLE, TOO_SHARP, INTERRUPTED = range(7)
LEFT_FAILED, TOO_MANY_ORDERS = range(7, 9)

# A history's cost record. The cost of work is at `COST + work`. Bins follow: total downtime, then downtime by cause.
TOTAL_COST, DOWNTIME, SYSTEM_FAILURES, COST = range(4)
# A drift is the second half of what is counted less the first.
DOWNTIME_COST, RUNNING_COST, SPARES_COST, COST_DRIFT, DOWNTIME_DRIFT, FIRST_BIN = range(COST + 4, COST + 10)
# After the bins, each component has a count of each work and then these. Crews, spares and permits come last.
OWN_COST, OWN_DOWNTIME, COMPONENT_WIDTH = range(3, 6)

# A history's outcome, where no cost record is kept.
LIFE, FOLLOWED_UNTIL, SHOCK_COUNT, OVERTIME, CAUSE = range(5)
OUTCOME_WIDTH = 5

# Entries of a trace.
SAMPLED, ENTERED, CROSSED, STRUCK, WORK_BEGAN, WORK_ENDED, RENEWED, SYSTEM_CHANGED = range(8)
REPAIRED, ORDERED, SWITCHED, DELIVERED = range(8, 12)
TRACE_HEAD = 4


class Formula(PackedRecord):
    """`constants[offset + slots[driver]]`, or else what the machine code at `code` gives. Slot 0 always holds 0."""

    offset: int
    driver: int
    code: np.uint64
    least: float = -math.inf
    most: float = math.inf
    # These index `links`.
    operands: int
    first_variable: int
    last_variable: int
    nanoseconds: int


class Law(PackedRecord):
    """A probability distribution, whose fields are formulas."""

    kind: int
    first: int
    second: int = NONE
    third: int = NONE
    width: int = NONE


class Condition(PackedRecord):
    formula: int
    # Gives whether it surely and possibly holds over a span of time. NONE where no search is needed.
    bounds: int = NONE
    # If it compares a continuous variable of constant slope with a steady `limit`: `sense` is 1 for above, -1 for
    # below, 0 for equal.
    variable: int = NONE
    limit: int = NONE
    sense: float
    strict: int


class Exit(PackedRecord):
    """A way into the state `target`. Its `rule` is a formula, a law or a condition, by the run that it stands in."""

    target: int
    rule: int
    source: int


class Stage(PackedRecord):
    """One state of a process and the exits from it. A shock has one too, with a single rate."""

    first_rate: int
    last_rate: int
    # For rates that change between events: the least and greatest total over a span, and a margin of validity.
    bounds: int = NONE
    first_delay: int
    last_delay: int
    first_trigger: int
    last_trigger: int
    # It has steady rates only, or no exit at all, and its process has no clocks.
    is_memoryless: int
    failed: int


class Plan(PackedRecord):
    """An event source. `index` leads to the record of its kind; a process has the same index as its event source."""

    kind: int
    index: int
    may_tie: int
    # The flows that it reads, in `links`. It can look ahead only to the end of their current steps.
    first_flow: int
    last_flow: int


class Process(PackedRecord):
    component: int
    slot: int
    first_stage: int
    # What one state further, or the failure of a level, adds to the number of a mode.
    stride: int
    first_start: int
    last_start: int
    first_failed_state: int = NONE
    level: int = NONE
    initial: int = NONE
    # A level has either a steady derivative or a flow.
    derivative: int = NONE
    flow: int = NONE
    wear: int = NONE
    # Conditions, the upper threshold first.
    first_threshold: int
    last_threshold: int
    upper_thresholds: int
    # Whether a repair may take it back to before its failure.
    is_repaired: int
    # In `links`: formulas of the steady values that a level of a flow, or random wear, is compared with.
    first_limit: int
    last_limit: int
    # Clocks and counts exist only where something reads them.
    has_clocks: int
    sojourn: int = NONE
    since_shock: int = NONE
    shock_count: int = NONE


class Wear(PackedRecord):
    """A Wiener process's drift and volatility, or a gamma process's shape rate and scale."""

    is_gamma: int
    # -1 for a gamma process that falls.
    sense: int
    rate: int
    spread: int
    # Something follows its level between events, or its coefficients or thresholds move.
    is_stepped: int
    # Its coefficients move, and can be foreseen: they read no other level that is random or integrated.
    looks_ahead: int


class RandomEffect(PackedRecord):
    slot: int
    law: int


class Component(PackedRecord):
    first_process: int
    last_process: int
    first_effect: int
    last_effect: int
    failed_slot: int
    running_slot: int = NONE
    # Set while it is sound but held by any work, and by preventive work.
    held_slot: int = NONE
    renewing_slot: int = NONE
    busy_slot: int = NONE
    idle_slot: int = NONE
    idle_factor: int = NONE
    fails_to_start: int = NONE
    age: int = NONE
    work_end: int = NONE
    # Actions.
    preventive: int = NONE
    corrective: int = NONE
    hidden: int
    # What its work is multiplied by in the number of a mode.
    stride: int
    # The inspections whose clocks restart after work, in `links`.
    first_restart: int
    last_restart: int
    # The planned work that goes by its age, in `links`.
    first_age_clock: int
    last_age_clock: int


class Shock(PackedRecord):
    stage: int
    first_effect: int
    last_effect: int


class Effect(PackedRecord):
    process: int
    extreme: int = NONE
    load: int = NONE
    strength: int = NONE
    damage: int = NONE
    first_move: int
    last_move: int
    # Exits whose rules add up the moves from each state.
    first_total: int
    last_total: int


class Flow(PackedRecord):
    # Gives the derivatives of the processes that are listed in `links`.
    formula: int
    # Bounds what each may hide between samples over a span. NONE if they are polynomials.
    roughness: int = NONE
    first_member: int
    last_member: int


class Switch(PackedRecord):
    condition: int
    slot: int


class Action(PackedRecord):
    work: int
    # The event source of the inspection or planned work whose own action it is.
    trigger: int
    first_component: int
    last_component: int
    cost: int
    duration: int
    duration_law: int
    age_kept: int = NONE
    first_move: int
    last_move: int
    # In `links`: formulas that add up the moves from each state.
    first_total: int
    last_total: int
    may_wait: int
    permit: int = NONE
    permit_number: int
    spare: int
    crew: int
    # The least goes first.
    priority: int


class WorkMove(PackedRecord):
    process: int
    source: int
    target: int
    chance: int


class Planned(PackedRecord):
    action: int
    every: int = NONE
    first: int = NONE
    regular: int
    by_age: int
    rank: int


class Monitor(PackedRecord):
    role: int
    slot: int
    # The event source of the planned work, or the standby component.
    target: int


class Crew(PackedRecord):
    count: int


class Spare(PackedRecord):
    source: int
    stock: int
    lead_time: int
    cost: int
    holding_cost: int
    first_delivery: int
    last_delivery: int


class Rate(PackedRecord):
    """A cost per unit of time. It has `bounds` if it moves between events."""

    formula: int = NONE
    bounds: int


class Inspection(PackedRecord):
    process: int
    every: int
    first: int
    # Whether `every` is constant, so that due times need not pile up rounding.
    regular: int
    restarts: int
    rank: int
    action: int
    # Formulas, one per state from this one on.
    renew_in: int = NONE
    renew_above: int = NONE
    renew_below: int = NONE
    detects: int = NONE
    false_alarm: int = NONE
    noise: int = NONE
    # In `links`: the processes whose hidden failures it cannot find.
    first_missed: int
    last_missed: int


class Wiring(PackedRecord):
    """What depends on a slot or a variable, in `links`. A slot with a `need` is a gate, and counts its true inputs."""

    first_reader: int
    last_reader: int
    first_gate: int
    last_gate: int
    need: int = NONE
    negated: int
    first_input: int
    last_input: int
    first_candidate: int
    last_candidate: int


# How a leaf of the system's condition reads a process.
READS_FAILED, READS_STATE, READS_VARIABLE, READS_WORK = range(4)


class Candidate(PackedRecord):
    process: int
    reading: int
    # For `READS_FAILED`, the component's slot.
    slot: int
