"""The way into the numba kernel: runs histories, on a fast path or in the event loop, or carries particles."""

import numpy as np

from wearline.distributions.compiled.draws import STRIDE, mix, unit_share
from wearline.native.calls import compact, entry, inlined, routine
from wearline.native.structs import copy_words, record_at, shifted
from wearline.solvers.monte_carlo.fast_paths.maintenance import fast_maintenance
from wearline.solvers.monte_carlo.fast_paths.modes import forget_modes
from wearline.solvers.monte_carlo.fast_paths.reliability import fast_reliability
from wearline.solvers.monte_carlo.kernel.costs import accrue, close_downtime
from wearline.solvers.monte_carlo.kernel.event_loop import advance, begin, prepare_start
from wearline.solvers.monte_carlo.kernel.maintenance.resources import shelve
from wearline.solvers.monte_carlo.kernel.maintenance.restoring import renew
from wearline.solvers.monte_carlo.kernel.recording import note
from wearline.solvers.monte_carlo.kernel.records import (
    CAUSE,
    FOLLOWED_UNTIL,
    INSTANT,
    INTERRUPTED,
    LIFE,
    NEVER,
    OVERTIME,
    SAMPLED,
    SHOCK_COUNT,
)
from wearline.solvers.monte_carlo.kernel.state import Simulation
from wearline.solvers.monte_carlo.kernel.values import report_fault, settle_constants
from wearline.solvers.monte_carlo.kernel.wear import pause_wear

simulation_at = record_at(Simulation)

# Tasks: run whole histories; begin particles; advance particles; renew one component of each.
RUN, BEGIN, ADVANCE, RENEW = range(4)


@inlined
def _key_of(seed: np.uint64, number: int) -> np.uint64:
    return mix(seed + STRIDE * np.uint64(number))


@inlined
def _add_costs(sim: Simulation, place: int) -> None:
    if sim.has_rates:
        accrue(sim, sim.horizon)
    close_downtime(sim, sim.horizon)
    for spare in range(sim.spare_count):
        shelve(sim, spare, 0, sim.horizon)
    costs, tally, size = sim.costs, sim.tally, sim.cost_size
    for index in range(sim.outcome_width):
        sim.outcomes[place * sim.outcome_width + index] = costs[index]
    for index in range(size):
        amount = costs[index]
        tally[index] += amount
        tally[size + index] += amount * amount
        costs[index] = 0.0


@inlined
def _write_outcome(sim: Simulation, place: int, finished: bool) -> None:
    outcome, history = shifted(sim.outcomes, place * sim.outcome_width), sim.history
    outcome[LIFE], outcome[SHOCK_COUNT] = history.first_failure, float(history.shock_count)
    outcome[CAUSE] = float(history.cause)
    outcome[FOLLOWED_UNTIL], outcome[OVERTIME] = NEVER if finished else history.now, float(sim.overtime)


@routine
def _run_histories(sim: Simulation, seed: np.uint64, first: int, count: int, until: float) -> int:
    batch = first % sim.batch_count
    if sim.mode_count:
        forget_modes(sim)
    for place in range(count):
        if sim.stop_flag[0] or sim.nanoseconds > sim.nanosecond_limit:
            report_fault(sim, INTERRUPTED, 0, 0.0)
        if sim.fault:
            return place
        sim.tally = sim.counters = shifted(sim.tallies, batch * sim.tally_size)
        batch = batch + 1 if batch + 1 < sim.batch_count else 0
        key, finished = _key_of(seed, first + place), True
        sim.count_until = NEVER
        if sim.warm_up:
            # A random start, so that no calendar keeps step with it.
            sim.count_from = sim.warm_up * (1 + unit_share(mix(~key)))
            sim.count_until = sim.count_from + sim.horizon - 2 * sim.warm_up
        if not (
            sim.mode_count
            and (fast_maintenance(sim, key, until) if sim.cost_size else fast_reliability(sim, key, until))
        ):
            begin(sim, key, until)
            note(sim, SAMPLED, 0, 0)
            finished = advance(sim)
        if sim.fault:
            return place
        sim.given_scores = shifted(sim.given_scores, sim.score_width)
        if not finished and not sim.score_width:
            # The mean life is lost, so further histories need be followed only for the quantiles.
            sim.max_events //= 2
        if sim.cost_size:
            _add_costs(sim, place)
        elif sim.outcome_width:
            _write_outcome(sim, place, finished)
    return count


@compact
def _carry_particles(sim: Simulation, task: int, seed: np.uint64, first: int, count: int, until: float) -> int:
    """Begin or advance histories whose states are kept, one after the other, in `particles`.

    `first` is the number of the first history to begin, or else of the component to renew.
    """
    constants, effects, gives_effects = sim.constants, sim.given_effects, sim.gives_effects
    for place in range(count):
        if sim.stop_flag[0]:
            report_fault(sim, INTERRUPTED, 0, 0.0)
        if sim.fault:
            return place
        particle = shifted(sim.particles, place * sim.state_words)
        sim.given_effects, sim.gives_effects = shifted(effects, place * sim.random_effect_count), gives_effects
        if sim.constant_width:
            sim.constants = shifted(constants, place * sim.constant_width)
            settle_constants(sim)
        if task != BEGIN or sim.constant_width:
            copy_words(sim.state, particle, sim.state_words)
        if task == BEGIN:
            if sim.constant_width:
                prepare_start(sim)
            begin(sim, _key_of(seed, first + place), until)
        sim.history.until = until
        if task == RENEW:
            sim.history.now = max(sim.history.now, until / (1 + INSTANT))
            renew(sim, first)
        sim.gives_effects = 0
        finished = advance(sim)
        if not finished:
            sim.max_events //= 2
        elif sim.wear_count and sim.history.until == until:
            pause_wear(sim, until / (1 + INSTANT))
        copy_words(particle, sim.state, sim.state_words)
        if sim.outcome_width:
            _write_outcome(sim, place, finished)
    return count


@routine
def _carry_out(sim: Simulation, task: int, seed: np.uint64, first: int, count: int, until: float) -> int:
    settle_constants(sim)
    sim.tally = sim.counters = sim.tallies
    if task <= BEGIN and not sim.constant_width:
        prepare_start(sim)
    if task == RUN:
        return _run_histories(sim, seed, first, count, until)
    return _carry_particles(sim, task, seed, first, count, until)


@entry
def simulate(address: int, task: int, seed: np.uint64, first: int, count: int, until: float) -> int:
    """Take `count` histories, numbered from `first`, up to `until`. Returns how many were completed."""
    return _carry_out(simulation_at(address), task, seed, first, count, until)
