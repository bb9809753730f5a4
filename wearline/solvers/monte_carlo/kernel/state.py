"""What changes as the numba kernel runs: the state of one history, and the `Simulation` that holds everything."""

import numpy as np

from wearline.solvers.monte_carlo.kernel.records import (
    NEVER,
    NONE,
    Component,
    Condition,
    Effect,
    Exit,
    Flow,
    Formula,
    Inspection,
    Law,
    Plan,
    Process,
    Shock,
    Stage,
    Suspect,
    Switch,
    Wiring,
)
from wearline.solvers.native.structs import Column, PackedRecord, Record


class Agent(PackedRecord):
    due: float = NEVER
    dirty: int
    # It has just entered a state, and must draw again.
    fresh: int = 1
    action: int
    target: int
    stream: np.uint64
    stage: int
    active: int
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
    # Where a mover will stand when the trigger fires; NaN to leave it alone.
    landing: float
    failed: int
    jumped_at: float
    flipped_at: float
    # The process itself, or past the processes the effect of a shock, that made its last jump.
    source: int


class Mover(Record):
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
    patience: int = 12
    explicit_step: float
    trial_start: float
    # After steps that could not be proved however short, the longest that needs no proof.
    unproved: float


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
    awaits_judgement: int


class Signal(Record):
    """A gate flips when its `shortfall` of true inputs passes between 1 and 0."""

    shortfall: float
    # The `round_of` its last change, unless that undid another of the same round.
    changed_in: int


class Timer(Record):
    """A node of a tournament tree. The key is the bits of a ranked time, which order as the time does."""

    key: int = 0x7FF0000000000000
    agent: int


class History(Record):
    now: float
    until: float
    # Mixed into every random number.
    key: np.uint64
    dirty_count: int
    fallen_count: int
    unjudged: int
    judgements: int
    system_failed: int
    first_failure: float = NEVER
    # The source that is blamed for it, if only one is.
    cause: int = NONE
    downtime_cause: int
    downtime_since: float
    shock_count: int
    next_look: int
    look_due: float = NEVER


class Simulation(Record):
    # The model.
    constants: Column[float]
    # For each formula, its value if that is a valid constant, and else NaN.
    settled: Column[float]
    links: Column[int]
    formulas: Column[Formula]
    laws: Column[Law]
    conditions: Column[Condition]
    exits: Column[Exit]
    stages: Column[Stage]
    plans: Column[Plan]
    processes: Column[Process]
    components: Column[Component]
    shocks: Column[Shock]
    effects: Column[Effect]
    flows: Column[Flow]
    switches: Column[Switch]
    inspections: Column[Inspection]
    slot_wiring: Column[Wiring]
    mover_wiring: Column[Wiring]
    suspects: Column[Suspect]
    # Where each agent's random numbers start.
    streams: Column[np.uint64]
    formula_count: int
    agent_count: int
    process_count: int
    component_count: int
    state_count: int
    slot_count: int
    timer_count: int
    # In `links`: the agents that draw at the start, and the processes whose first state is random.
    first_drawer: int
    last_drawer: int
    first_random_start: int
    last_random_start: int
    time_mover: int
    # Slots for: the system is failed; down, counting preventive work; down, counting any work; has ever failed.
    failed_top: int
    renewing_top: int
    held_top: int
    lost_slot: int
    failure_cost: int
    # Shares of a level's scale: a step's estimated error, and the most that it may pass over unseen.
    flow_tolerance: float
    hidden_tolerance: float

    # The state of a history, which is one block of `state_words` words, and that block as every history begins.
    state: Column[int]
    start: Column[int]
    state_words: int
    particles: Column[int]
    history: History
    agents: Column[Agent]
    statuses: Column[Status]
    movers: Column[Mover]
    steppers: Column[Stepper]
    magnitudes: Column[Magnitude]
    signals: Column[Signal]
    timers: Column[Timer]
    slots: Column[float]
    dirty: Column[int]
    fallen: Column[int]

    # Scratch. `moving` holds each mover's value, lower bound and upper bound for machine code.
    moving: Column[float]
    results: Column[float]
    scratch: Column[float]
    stack: Column[int]
    blamed: Column[int]
    # For `modes`, if `mode_count` is not 0: a row per mode, and each process in a walk and then at its start.
    modes: Column[float]
    mode_count: int
    # Those in which no work is under way come first.
    state_modes: int
    mode_width: int
    walkers: Column[Agent]

    # The question. `edges` are the ends of the bins of time, and `guide` gives a first guess at a time's bin.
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
    ledger: Column[float]
    ledger_size: int
    first_count: int
    outcomes: Column[float]
    outcome_width: int
    # Formulas that are looked at, at each of `look_times`. A row of `looks` is a run length, then their values.
    first_observed: int
    observed_count: int
    observed_move: int
    look_times: Column[float]
    look_count: int
    looks: Column[float]
    look_rows: int
    trace: Column[float]
    trace_rows: int
    trace_room: int

    # Guards.
    stop_flag: Column[int]
    countdown: int
    checkpoint_events: int
    checkpoint_time: float
    events: int
    event_limit: int
    # Events past the horizon in this history, and how many are allowed.
    overtime: int
    patience: int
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
