"""What changes as the numba kernel runs: the state of one history, and the `Simulation` that holds everything."""

import numpy as np

from wearline.native.structs import Column, PackedRecord, Record
from wearline.solvers.monte_carlo.kernel import records
from wearline.solvers.monte_carlo.kernel.records import NEVER, NONE


class EventSource(PackedRecord):
    due: float = NEVER
    dirty: int
    # It has just entered a state, and must draw again.
    fresh: int = 1
    action: int
    target: int
    stream: np.uint64
    stage: int
    active: int
    # How fast its sojourn has run since `since`. `deadline` is what it would be at a pace of 1.
    pace: float
    since: float
    # What is left of the unit exponential that the hazard uses up, at `rate` since `since`.
    budget: float
    rate: float
    # Whether `rate` is only an upper bound, so that an arrival may be turned down.
    thinned: int
    # The next span over which to try to bound the hazard, and the narrowest that is worth trying.
    span: float
    narrowest: float
    deadline: float
    deadline_target: int
    # Where a variable will stand when the trigger fires; NaN to leave it alone.
    landing: float
    failed: int
    jumped_at: float
    flipped_at: float
    # The process itself, or past the processes the effect of a shock, that made its last jump.
    cause: int


class Variable(Record):
    """A polynomial in the time since `since`. Outside flows it is a straight line."""

    since: float
    value: float
    slope: float
    second: float
    third: float
    fourth: float


class Stepper(Record):
    step: float
    stiff: int
    # Steps that looked stiff, or for the stiff method the steps since `trial_start`.
    streak: int
    trial_after: int = 12
    explicit_step: float
    trial_start: float
    # After steps that could not be proved however short, the longest that needs no proof.
    unproved: float


class WearStep(Record):
    """The piece of a random path that is under way: only its two ends have been drawn."""

    is_under_way: int
    start: float
    first: float
    last: float
    # Over the whole step: the variance of a Wiener process, or the shape of a gamma process.
    spread: float
    # The levels that it is known not to have reached before its end.
    floor: float
    ceiling: float
    # 1 or -1 if it ends on reaching the ceiling or the floor. A gamma process then jumps from `last` to `landing`.
    reaches: int
    landing: float
    fails: int
    # How long the next is to be at most.
    next_length: float = NEVER


class Magnitude(Record):
    """How large a level of a flow has been, which sets the scale of its errors."""

    peak: float
    has_been_zero: int
    # Since it was last renewed.
    lowest: float = NEVER
    highest: float = -NEVER


class Status(PackedRecord):
    """Of a component."""

    failed_processes: int
    running: int = 1
    work: int
    next_work: int
    next_duration: float
    has_failed: int
    awaits_check: int
    is_idle: int
    # 1 while it runs, less while it is idle, and 0 while it is failed or being worked on.
    pace: float = 1.0
    # The action that will restore it, the crew that it holds, and the action to order when its inspection ends.
    action: int
    crew: int = NONE
    follow_up: int = NONE
    work_began: float = -1.0
    restored_at: float = -1.0


class BeforeFailure(Record):
    """Of a multi-state process."""

    stage: int
    sojourn: float
    since_shock: float
    shock_count: float


class Order(PackedRecord):
    """Of an action. Its ticket is its place in the queue."""

    stage: int
    ticket: int
    # Work that is to follow an inspection is paid for when that starts, and refunded if it must wait after all.
    is_prepaid: int
    prepaid: float
    prepaid_times: float


class Store(Record):
    on_shelf: int
    since: float
    on_order: int
    # Spares that were ordered for work that was then dropped.
    surplus: int


class Signal(Record):
    """A gate flips when its `shortfall` of true inputs passes between 1 and 0."""

    shortfall: float
    # The `round_of` its last change, unless that undid another of the same round.
    changed_in: int


class Timer(Record):
    """A node of a tournament tree. The key is the bits of a ranked time, which order as the time does."""

    key: int = 0x7FF0000000000000
    source: int


class History(Record):
    now: float
    until: float
    # Mixed into every random number.
    key: np.uint64
    dirty_count: int
    fallen_count: int
    unchecked: int
    checks: int
    system_failed: int
    first_failure: float = NEVER
    # Its cause, if it has only one.
    cause: int = NONE
    downtime_cause: int
    downtime_since: float
    outage_began: float
    outage_size: int
    waiting_count: int
    tickets: int
    undispatched: int
    shock_count: int
    next_observation: int
    observation_due: float = NEVER


class ModelTables(Record):
    """What stays the same in every history."""

    constants: Column[float]
    # For each formula, its value if that is a valid constant, and else NaN.
    settled: Column[float]
    links: Column[int]
    formulas: Column[records.Formula]
    laws: Column[records.Law]
    conditions: Column[records.Condition]
    exits: Column[records.Exit]
    stages: Column[records.Stage]
    plans: Column[records.Plan]
    processes: Column[records.Process]
    wears: Column[records.Wear]
    random_effects: Column[records.RandomEffect]
    wear_count: int
    random_effect_count: int
    # How many steps random wear takes over the horizon, or over its way to a threshold, where it needs any.
    wear_resolution: float
    components: Column[records.Component]
    shocks: Column[records.Shock]
    effects: Column[records.Effect]
    flows: Column[records.Flow]
    switches: Column[records.Switch]
    actions: Column[records.Action]
    work_moves: Column[records.WorkMove]
    planned: Column[records.Planned]
    monitors: Column[records.Monitor]
    crews: Column[records.Crew]
    spares: Column[records.Spare]
    # The running cost and the downtime cost.
    rates: Column[records.Rate]
    has_rates: int
    order_count: int
    spare_count: int
    delivery_count: int
    inspections: Column[records.Inspection]
    slot_wiring: Column[records.Wiring]
    variable_wiring: Column[records.Wiring]
    candidates: Column[records.Candidate]
    # Where each source's random numbers start.
    streams: Column[np.uint64]
    formula_count: int
    source_count: int
    process_count: int
    component_count: int
    state_count: int
    slot_count: int
    timer_count: int
    # In `links`: the sources that draw at the start, and the processes whose first state is random.
    first_drawer: int
    last_drawer: int
    first_random_start: int
    last_random_start: int
    time_variable: int
    # Slots for: the system is failed; down, counting preventive work; down, counting any work; has ever failed.
    failed_top: int
    renewing_top: int
    held_top: int
    lost_slot: int
    failure_cost: int
    # Shares of a level's scale: a step's estimated error, and the most that it may pass over unseen.
    flow_tolerance: float
    hidden_tolerance: float


class HistoryState(Record):
    """One block of `state_words` words, and that block as every history begins."""

    state: Column[int]
    start: Column[int]
    state_words: int
    particles: Column[int]
    # Where particles have parameter values of their own, each has a row of `constants` this long.
    constant_width: int
    # Where `gives_effects`, a new unit takes its random effects from a row of these instead of drawing them.
    given_effects: Column[float]
    gives_effects: int
    # Where `score_width`, a history takes its first draws from a row of these normal scores. See `sampling`.
    given_scores: Column[float]
    score_width: int
    history: History
    sources: Column[EventSource]
    statuses: Column[Status]
    variables: Column[Variable]
    steppers: Column[Stepper]
    magnitudes: Column[Magnitude]
    wear_steps: Column[WearStep]
    signals: Column[Signal]
    timers: Column[Timer]
    slots: Column[float]
    dirty: Column[int]
    fallen: Column[int]
    before_failure: Column[BeforeFailure]
    orders: Column[Order]
    # The actions that are ordered; the number at work in each crew; and when each spare on order arrives.
    waiting: Column[int]
    at_work: Column[int]
    deliveries: Column[float]
    stores: Column[Store]
    # The components to which the present outage is put down.
    outage: Column[int]


class Scratch(Record):
    # `moving` holds each variable's value, lower bound and upper bound for machine code.
    moving: Column[float]
    results: Column[float]
    scratch: Column[float]
    stack: Column[int]
    attributed: Column[int]
    # For each slot and then each component, the last `visit` that reached it.
    visited: Column[int]
    visit: int
    # For `modes`, if `mode_count` is not 0: a row per mode, and each process on a fast path and then at its start.
    modes: Column[float]
    mode_count: int
    # Those in which no work is under way come first.
    state_modes: int
    mode_width: int
    runners: Column[EventSource]


class Output(Record):
    """What is asked, and where it is recorded."""

    # `edges` are the ends of the bins of time, and `guide` gives a first guess at a time's bin.
    horizon: float
    until: float
    until_once_failed: float
    edges: Column[float]
    bin_count: int
    guide: Column[int]
    guide_scale: float
    # Every batch has a tally, with counters for each bin: first system failures, then components, sources and states.
    tallies: Column[float]
    tally: Column[float]
    counters: Column[float]
    counter_count: int
    tally_size: int
    batch_count: int
    counts_states: int
    counts_sources: int
    first_source_counter: int
    first_state_counter: int
    costs: Column[float]
    cost_size: int
    first_count: int
    first_crew_entry: int
    first_spare_entry: int
    first_permit_entry: int
    discount_rate: float
    # Costs and downtime count only between these two times, which after a `warm_up` differ from history to history.
    warm_up: float
    # Costs end with the system's first failure.
    costs_one_life: int
    count_from: float = -1.0
    count_until: float = NEVER
    outcomes: Column[float]
    outcome_width: int
    # Formulas that are looked at, at each of `observation_times`. A row of `observations` is a run length, then their
    # values.
    first_observed: int
    observed_count: int
    observed_move: int
    observation_times: Column[float]
    observation_count: int
    observations: Column[float]
    observation_rows: int
    trace: Column[float]
    trace_rows: int
    trace_room: int


class Guards(Record):
    """What ends a run that would go on too long, or has met a fault."""

    stop_flag: Column[int]
    countdown: int
    checkpoint_events: int
    checkpoint_time: float
    events: int
    event_limit: int
    # Events past the horizon in this history, and how many are allowed.
    overtime: int
    max_events: int
    nanoseconds: int
    nanosecond_limit: int
    last_jumper: int
    last_actor: int
    # A process whose level met a limit too slowly for the time to be sure.
    grazing: int = NONE
    fault: int
    # A process; or for `OUT_OF_DOMAIN` a formula, where -1 - n stands for the derivative of process n.
    fault_subject: int
    fault_value: float
    fault_time: float


class Simulation(ModelTables, HistoryState, Scratch, Output, Guards):
    """All five in one flat record, so that a kernel function takes a single pointer."""
