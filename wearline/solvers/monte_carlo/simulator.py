"""Lays out the kernel's memory, runs blocks of histories, and turns its faults into errors."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from wearline.arrays import Array, Floats, Ints
from wearline.errors import Flaw, pointer_to
from wearline.expressions import TIME
from wearline.model import ContinuousProcess, InvalidParameterSet
from wearline.runtime import Runtime
from wearline.solvers.monte_carlo.compile.compiler import CompiledModel
from wearline.solvers.monte_carlo.compile.structure import RUNNING, flag
from wearline.solvers.monte_carlo.histories import ADVANCE, BEGIN, RENEW, RUN, simulate
from wearline.solvers.monte_carlo.kernel import records
from wearline.solvers.monte_carlo.kernel.flows.integrators import ROWS, STIFF_LEVELS
from wearline.solvers.monte_carlo.kernel.recording import GUIDE_CELLS
from wearline.solvers.monte_carlo.kernel.state import (
    BeforeFailure,
    EventSource,
    History,
    Magnitude,
    Order,
    Signal,
    Simulation,
    Status,
    Stepper,
    Store,
    Timer,
    Variable,
    WearStep,
)
from wearline.solvers.monte_carlo.kernel.values import MOVING_WIDTH
from wearline.spec import limits
from wearline.warnings import JobWarning

# An action this little past the horizon, as a share, still counts.
_HORIZON_SLACK = 1e-9
# A life this many time scales long counts as endless.
_FOR_EVER = 1e30
# What a step may pass over is bounded for the worst case, so it may be this many times the estimated error.
_WORST_CASE = 30
UNLIMITED = 2**62
WEAR_RESOLUTION = 32


@dataclass(frozen=True, eq=False)
class Recording:
    """What the kernel is to record."""

    # Where the bins of time end. The last is the horizon.
    ends: Floats
    # Keep a cost record of costs and downtime, instead of counting failures by time.
    costs: bool = False
    counts_states: bool = False
    counts_sources: bool = False
    # Look at the observed formulas at each of `ends`.
    observations: bool = False
    outcomes: bool = False
    # Go on past the horizon until the system fails.
    follows: bool = False
    batches: int = 1
    trace_room: int = 0
    discount_rate: float = 0.0
    # Costs then count from between this and twice this, for as long as the horizon is past twice this.
    warm_up: float = 0.0
    # Costs end with the system's first failure, and leave out what that costs.
    one_life: bool = False


@dataclass
class Block:
    """What a run of histories left. The arrays other than `tallies` are reused by the next run."""

    first: int
    count: int
    # One row per batch; history h belongs to batch h % batches.
    tallies: Floats
    outcomes: Floats
    observations: Floats
    trace: Floats
    nanoseconds: float
    # How far an interrupted history had come.
    reached: float = 0.0
    # Levels that met a limit too slowly for the time to be sure.
    grazing: tuple[str, ...] = ()


@dataclass(eq=False)
class Simulator:
    """A compiled model and a recording. It is shared between threads, each of which takes a `Workspace`."""

    compiled: CompiledModel
    recording: Recording
    seed: int
    tolerance: float
    wear_resolution: int = WEAR_RESOLUTION
    fields: dict[str, float] = field(init=False)

    def __post_init__(self) -> None:
        compiled, recording = self.compiled, self.recording
        numbers, ends = compiled.numbers, recording.ends
        self.horizon = horizon = float(ends[-1])
        # Seeds that are close must not give streams that are.
        self.key = np.random.SeedSequence(self.seed).generate_state(1, np.uint64)[0]
        slack = _HORIZON_SLACK if recording.costs else 0.0
        until = _after_instant(horizon * (1 + slack))
        self.until = _FOR_EVER * max(horizon, 1.0) if recording.follows else until
        edges = np.append(ends if recording.costs else ends * (1 + records.INSTANT) + 1e-180, math.inf)
        guide_scale = min(GUIDE_CELLS / horizon, 1e300) if horizon else 1.0
        self.tables: dict[str, Array] = {
            **compiled.tables,
            "links": np.array(compiled.book.links, np.int64),
            "edges": edges,
            "guide": np.searchsorted(edges, np.arange(GUIDE_CELLS + 1) * (1 - 1e-9) / guide_scale).astype(np.int64),
            "observation_times": np.ascontiguousarray(ends, np.float64),
        }
        first_count = records.FIRST_BIN + 4 * len(ends)
        first_crew = first_count + records.COMPONENT_WIDTH * numbers["component_count"]
        first_spare = first_crew + len(compiled.model.crews)
        first_permit = first_spare + 2 * numbers["spare_count"]
        cost_size = first_permit + 2 * len(compiled.permits) if recording.costs else 0
        counters = numbers["first_state_counter"] if recording.counts_sources else 1
        counters = numbers["first_state_counter"] + numbers["state_count"] if recording.counts_states else counters
        outcome_width = records.FIRST_BIN + len(ends) if recording.costs else records.OUTCOME_WIDTH
        self.tally_size = 2 * cost_size or counters * (len(ends) + 1)
        self.outcome_width = outcome_width * recording.outcomes
        self.observation_width = (1 + numbers["observed_count"]) * recording.observations
        self.blank, self.offsets = _blank_state(compiled, recording.costs)
        flow_tolerance = min(max(2e-3 * self.tolerance, 1e-11), 1e-6)
        self.fields = {
            **numbers,
            "mode_count": 0 if recording.observations or recording.one_life else numbers["mode_count"],
            "state_words": len(self.blank),
            "flow_tolerance": flow_tolerance,
            "wear_resolution": self.wear_resolution,
            "hidden_tolerance": _WORST_CASE * flow_tolerance,
            "horizon": horizon,
            "until": until,
            "until_once_failed": until
            if recording.counts_states or recording.observations or recording.trace_room
            else -1.0,
            "bin_count": len(ends),
            "guide_scale": guide_scale,
            "counter_count": counters,
            "tally_size": self.tally_size,
            "batch_count": recording.batches,
            "counts_states": recording.counts_states,
            "counts_sources": recording.counts_sources,
            "cost_size": cost_size,
            "first_count": first_count,
            "first_crew_entry": first_crew,
            "first_spare_entry": first_spare,
            "first_permit_entry": first_permit,
            "discount_rate": recording.discount_rate,
            "warm_up": recording.warm_up,
            "costs_one_life": recording.one_life,
            "outcome_width": self.outcome_width,
            "observation_count": len(ends) * recording.observations,
            "trace_room": recording.trace_room,
            "checkpoint_events": 1024 + 16 * numbers["source_count"],
            "event_limit": limits.EVENTS,
        }

    @property
    def floats_per_history(self) -> int:
        """At most, in a block's outcomes and looks."""
        return self.outcome_width + self.observation_width * len(self.recording.ends)


class Workspace:
    """One thread's memory, for blocks of up to `capacity` histories."""

    def __init__(self, simulator: Simulator, capacity: int, runtime: Runtime, outcomes: Floats | None = None) -> None:
        self.simulator, self.runtime = simulator, runtime
        compiled, recording = simulator.compiled, simulator.recording
        flows, process_count = compiled.tables["flows"], compiled.numbers["process_count"]
        levels = int((flows["last_member"] - flows["first_member"]).max(initial=0))
        scratch = max(levels * ROWS + 2 * min(levels, STIFF_LEVELS) ** 2, 2 * len(compiled.tables["effects"]))
        self.state = simulator.blank.copy()
        self.arrays: dict[str, Array] = {
            **simulator.tables,
            "state": self.state,
            "start": simulator.blank.copy(),
            "stop_flag": runtime.stop_flag,
            "moving": _padded(MOVING_WIDTH * len(compiled.book.variables)),
            "settled": _padded(compiled.numbers["formula_count"]),
            "results": _padded(max(3, levels)),
            "scratch": _padded(scratch),
            "stack": _padded(len(compiled.book.links) + levels),
            "attributed": _padded(2 * process_count),
            "visited": _padded((len(compiled.book.slots) + process_count) * recording.costs),
            "modes": _padded(int(simulator.fields["mode_count"] * simulator.fields["mode_width"])),
            "runners": _padded(
                2 * process_count * EventSource.dtype().itemsize // 8 * bool(simulator.fields["mode_count"])
            ),
            "costs": _padded(int(simulator.fields["cost_size"])),
            "outcomes": np.empty((capacity, simulator.outcome_width)) if outcomes is None else outcomes,
            "observations": np.empty(
                (capacity * len(recording.ends) * recording.observations, simulator.observation_width)
            ),
            "trace": np.empty((recording.trace_room, records.TRACE_HEAD + process_count)),
        }
        addresses = {name: array.ctypes.data for name, array in self.arrays.items()}
        addresses |= {name: addresses["state"] + 8 * offset for name, offset in simulator.offsets.items()}
        record = Simulation.table([{**simulator.fields, **addresses}])
        # As plain words, which are copied far faster than fields.
        self._words = record.view(np.int64)
        self._unused = self._words.copy()
        self.address: int = record.ctypes.data
        self.sim = record[0]

    def serves(self, capacity: int, runtime: Runtime) -> bool:
        return len(self.arrays["outcomes"]) >= capacity and self.runtime.stop_flag is runtime.stop_flag

    def load(self, constants: Floats, max_events: int = UNLIMITED, nanoseconds: int = UNLIMITED) -> Floats:
        """Make ready for a call of the kernel from a blank state, and return the tallies that it will fill."""
        simulator, sim = self.simulator, self.sim
        self._words[:] = self._unused
        self.state[:] = simulator.blank
        self.arrays["costs"][:] = self.arrays["visited"][:] = 0
        tallies = self.arrays["tallies"] = _padded(simulator.recording.batches * simulator.tally_size)
        self.arrays["constants"] = constants
        sim["constants"], sim["tallies"] = constants.ctypes.data, tallies.ctypes.data
        sim["max_events"], sim["nanosecond_limit"] = max_events, nanoseconds
        return tallies.reshape(-1, simulator.tally_size)

    def run(
        self,
        values: Floats,
        constants: Floats,
        histories: range,
        max_events: int = UNLIMITED,
        nanoseconds: int = UNLIMITED,
    ) -> Block:
        """Simulate one parameter set. Past `nanoseconds`, as the kernel counts them, the block is cut short."""
        simulator, sim, arrays = self.simulator, self.sim, self.arrays
        tallies = self.load(constants, max_events, nanoseconds)
        count = simulate(self.address, RUN, simulator.key, histories.start, len(histories), simulator.until)
        self.raise_fault(values)
        outcomes, observations = arrays["outcomes"][:count], arrays["observations"][: sim["observation_rows"]]
        trace = arrays["trace"][: sim["trace_rows"]]
        work, reached = sim["nanoseconds"], sim["fault_time"]
        return Block(histories.start, count, tallies, outcomes, observations, trace, work, reached, self.grazing)

    def run_given(
        self, values: Floats, constants: Floats, first: int, scores: Floats, streams: Array, most: int
    ) -> Block:
        """As `run`, with a row of `scores` for each history. `kernel.sampling` says what they and `streams` hold."""
        sim = self.sim
        tallies = self.load(constants, most)
        sim["given_scores"], sim["score_width"] = scores.ctypes.data, scores.shape[1]
        sim["streams"], sim["mode_count"] = streams.ctypes.data, 0
        count = simulate(self.address, RUN, self.simulator.key, first, len(scores), self.simulator.until)
        self.raise_fault(values)
        return Block(first, count, tallies, self.arrays["outcomes"][:count], scores[:0], scores[:0], sim["nanoseconds"])

    @property
    def grazing(self) -> tuple[str, ...]:
        """As in `Block`, for the last call of the kernel."""
        who = int(self.sim["grazing"])
        return () if who == records.NONE else (list(self.simulator.compiled.model.processes)[who],)

    def begin(self, values: Floats, constants: Floats, histories: range, effects: Floats | None = None) -> Ints:
        """The states of these histories after the events at time 0, one row of words each: particles.

        Here and below, `constants` may have a row for each particle, and `effects` gives each its random effects.
        """
        states = np.tile(self.simulator.blank, (len(histories), 1))
        self._carry(BEGIN, values, constants, states, histories.start, 0.0, UNLIMITED, effects)
        return states

    def renew(
        self, values: Floats, constants: Floats, states: Ints, component: int, time: float, effects: Floats | None
    ) -> None:
        """Replace a component in particles that stand at `time`."""
        self._carry(RENEW, values, constants, states, component, time, UNLIMITED, effects)

    def advance(
        self, values: Floats, constants: Floats, states: Ints, until: float, max_events: int = UNLIMITED
    ) -> Floats:
        """Take particles on, in place, through the events up to `until`, and return any recorded outcomes.

        A particle's `now` is left at its last event. Unless the recording `counts_states`, it stops at its first
        system failure. Past the horizon it is given up after `max_events` events.
        """
        self._carry(ADVANCE, values, constants, states, 0, until, max_events)
        return self.arrays["outcomes"][: len(states)]

    def _carry(
        self,
        task: int,
        values: Floats,
        constants: Floats,
        states: Ints,
        first: int,
        until: float,
        max_events: int,
        effects: Floats | None = None,
    ) -> None:
        assert (
            states.flags.c_contiguous
            and states.shape[1] == len(self.state)
            and not self.simulator.recording.observations
        )
        assert len(states) <= len(self.arrays["outcomes"])
        self.load(constants, max_events)
        self.sim["particles"] = states.ctypes.data
        self.sim["constant_width"] = constants.shape[1] if constants.ndim > 1 else 0
        if effects is not None:
            self.sim["given_effects"], self.sim["gives_effects"] = effects.ctypes.data, 1
        simulate(self.address, task, self.simulator.key, first, len(states), _after_instant(until))
        self.raise_fault(values)

    def raise_fault(self, values: Floats) -> None:
        """Raise what went wrong in the last call of the kernel, if anything did."""
        if self.sim["fault"] == records.INTERRUPTED:
            self.runtime.check()
        elif self.sim["fault"]:
            raise InvalidParameterSet(_flaw(self.simulator.compiled, self.sim), values)


def grazing_warning(paths: Iterable[str]) -> list[JobWarning]:
    names = ", ".join(sorted(paths))
    warning = (
        f"A level meets a limit so slowly that the integrator's error may decide when, or whether, it does: {names}. "
        "If it only approaches the limit, it should never get there; move the limit clearly to one side."
    )
    return [JobWarning("grazing_level", warning)] if names else []


def _after_instant(time: float) -> float:
    return time * (1 + records.INSTANT) + 1e-180


def _padded(size: int) -> Floats:
    """Zeros that share no cache line with another thread's."""
    return np.zeros(size + 32)[16 : 16 + size]


def _blank_state(compiled: CompiledModel, has_costs: bool) -> tuple[Array, dict[str, int]]:
    """A history before anything is set, as one block of words, and where each of its parts begins."""
    book, numbers = compiled.book, compiled.numbers
    slots = np.zeros(len(book.slots))
    slots[list(compiled.first_states)] = list(compiled.first_states.values())
    slots[[book.slots[node] for name in compiled.model.components if (node := flag(RUNNING, name)) in book.slots]] = 1
    flow_count = len(compiled.tables["flows"])
    parts = {
        "history": History.table([{}]),
        "sources": EventSource.table([{}]).repeat(numbers["source_count"]),
        "statuses": Status.table([{}]).repeat(numbers["component_count"]),
        "variables": Variable.table([{"slope": float(node is TIME)} for node in book.variables]),
        "steppers": Stepper.table([{}]).repeat(flow_count),
        "magnitudes": Magnitude.table([{}]).repeat(len(book.variables) if flow_count else 0),
        "wear_steps": WearStep.table([{}]).repeat(numbers["wear_count"]),
        "signals": Signal.table([{}]).repeat(len(slots)),
        "timers": Timer.table([{}]).repeat(2 * numbers["timer_count"]),
        "slots": slots,
        "dirty": np.zeros(numbers["source_count"] + 1),
        "fallen": np.zeros(numbers["component_count"]),
        "before_failure": BeforeFailure.table([{}]).repeat(numbers["process_count"] * bool(compiled.model.repaired)),
        "orders": Order.table([{}]).repeat(numbers["order_count"]),
        "waiting": np.zeros(numbers["order_count"]),
        "at_work": np.zeros(len(compiled.model.crews)),
        "deliveries": np.zeros(numbers["delivery_count"]),
        "stores": Store.table([{}]).repeat(numbers["spare_count"]),
        "outage": np.zeros(numbers["component_count"] * has_costs),
    }
    words = [part.view(np.int64) for part in parts.values()]
    offsets = np.cumsum([0, *map(len, words)]).tolist()
    return np.concatenate(words), dict(zip(parts, offsets, strict=False))


def _flaw(compiled: CompiledModel, sim: np.void) -> Flaw:
    fault, subject = int(sim["fault"]), int(sim["fault_subject"])
    value, time = float(sim["fault_value"]), float(sim["fault_time"])
    model = compiled.model
    processes = list(model.processes.values())
    if fault == records.OUT_OF_DOMAIN:
        flowing = processes[-1 - subject] if subject < 0 else None
        quantity = flowing.derivative if isinstance(flowing, ContinuousProcess) else compiled.book.quantities[subject]
        assert quantity is not None
        return quantity.flaw(value, time)
    if fault == records.LEFT_FAILED:
        kept = compiled.book.quantities[subject]
        assert kept is not None
        detail = f"The {kept.place} leaves {processes[int(value)].path} at its threshold at t = {time:.6g}."
        return Flaw(kept.pointer, f"{detail} It would fail again at once: keep less of the age, or renew it.")
    if fault == records.TOO_MANY_ORDERS:
        spare = model.spares[subject]
        detail = f"More than {value:,.0f} of the spare {spare.name!r} are on order at t = {time:.6g}."
        return Flaw(spare.stock.pointer, f"{detail} Shorten its 'lead_time', or count it in larger packs.")
    if fault == records.NOT_INTEGRABLE:
        process = processes[subject]
        cure = "Give it a threshold, or check its 'derivative' and its 'damage'."
        return Flaw(process.pointer, f"The value of {process.path} is no longer finite at t = {time:.6g}. {cure}")
    if fault == records.TOO_SHARP:
        process = processes[subject]
        detail = f"The 'derivative' of {process.path} has a peak at t = {time:.6g} that is too narrow to integrate."
        return Flaw(pointer_to(process.pointer, "derivative"), f"{detail} Widen it, or make it a shock's 'damage'.")
    pointer, name, cure = busiest(compiled, sim, subject)
    if fault == records.ENDLESS:
        return Flaw(pointer, f"The {name} without end at t = {time:.6g}, so time cannot go on. {cure}")
    detail = f"The {name} so often that one history passed {limits.EVENTS:,} events by t = {time:.6g}."
    return Flaw(pointer, f"{detail} Shorten the times, or check the time unit. {cure}")


def busiest(compiled: CompiledModel, sim: np.void, subject: int) -> tuple[str, str, str]:
    """The place, the name and the cure for whatever keeps acting. `subject` is the last process to jump, if any."""
    model, plan = compiled.model, compiled.tables["plans"][sim["last_actor"]]
    index = int(plan["index"])
    if subject == records.NONE and plan["kind"] == records.SHOCK:
        name = model.shocks[index].name
        return model.shocks[index].rate.pointer, f"shock {name!r} arrives", "Lower its 'rate'."
    if subject == records.NONE and plan["kind"] == records.INSPECTION:
        inspection = model.inspections[index]
        return inspection.every.pointer, f"inspection {inspection.name!r} falls due", "Lengthen its 'every'."
    if subject == records.NONE and plan["kind"] == records.PLANNED:
        planned = model.planned[index]
        trigger = planned.every or planned.when
        return (
            trigger.pointer if trigger else "",
            f"planned work {planned.name!r} falls due",
            "Have it fall due less often.",
        )
    if subject == records.NONE and plan["kind"] == records.FLOW:
        process = list(model.processes.values())[compiled.book.links[compiled.tables["flows"][index]["first_member"]]]
        cure = "Its derivative may grow without bound, or flip back and forth: give it a threshold, or smooth it."
        return pointer_to(process.pointer, "derivative"), f"'derivative' of {process.path} forces tiny steps", cure
    if subject == records.NONE and plan["kind"] > records.WEAR:
        return model.failure.pointer, "truth of a condition changes", "Look for one that flips back and forth."
    process = list(model.processes.values())[index if subject == records.NONE else subject]
    if subject == records.NONE and plan["kind"] == records.WEAR:
        return process.pointer, f"random wear of {process.path} takes steps", "Check its coefficients and their units."
    if isinstance(process, ContinuousProcess):
        return process.pointer, f"failures of {process.path} follow each other", "A new part must not start failed."
    cure = "Lower its rates, leave a gap between opposite 'when' conditions, and give delays and repairs a length."
    return pointer_to(process.pointer, "transitions"), f"'transitions' of {process.path} fire", cure
