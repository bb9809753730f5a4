"""Shocks, in numba. One arrival is judged for every process on the state before it, and then applied."""

import math

from wearline.native.calls import compact, inlined
from wearline.solvers.monte_carlo.kernel.bridges import level_now
from wearline.solvers.monte_carlo.kernel.event_queue import set_slot, set_timer, set_variable, unsettle
from wearline.solvers.monte_carlo.kernel.hazards import choose_exit, next_arrival, restart_hazard, spend_budget
from wearline.solvers.monte_carlo.kernel.processes import fail_level, force_state, set_level
from wearline.solvers.monte_carlo.kernel.recording import note
from wearline.solvers.monte_carlo.kernel.records import ARRIVE, JUMPING, NEVER, NONE, NOT_INTEGRABLE, STRUCK, Effect
from wearline.solvers.monte_carlo.kernel.sampling import sample, uniform
from wearline.solvers.monte_carlo.kernel.state import EventSource, Simulation
from wearline.solvers.monte_carlo.kernel.values import evaluate, report_fault

# What a shock does to a process, unless it moves it to a state.
_PASSES_BY, _BREAKS, _IS_SURVIVED = -1, -2, -3


@inlined
def plan_shock(sim: Simulation, who: int) -> None:
    source, stage = sim.sources[who], sim.stages[sim.shocks[sim.plans[who].index].stage]
    if source.fresh:
        source.fresh = 0
        restart_hazard(sim, source, stage)
    spend_budget(sim, source)
    set_timer(sim, who, next_arrival(sim, who, stage), JUMPING)


@inlined
def _outcome(sim: Simulation, source: EventSource, effect: Effect) -> int:
    process = sim.processes[effect.process]
    if not sim.statuses[process.component].running:
        return _PASSES_BY
    if effect.extreme != NONE and uniform(sim, source) < evaluate(sim, effect.extreme):
        return _BREAKS
    if effect.load != NONE and sample(sim, source, effect.load) > evaluate(sim, effect.strength):
        return _BREAKS
    if effect.last_move > effect.first_move:
        state, left = int(sim.slots[process.slot]), uniform(sim, source)
        for index in range(effect.first_total, effect.last_total):
            if sim.exits[index].source == state:
                evaluate(sim, sim.exits[index].rule)
        for index in range(effect.first_move, effect.last_move):
            if sim.exits[index].source == state:
                left -= evaluate(sim, sim.exits[index].rule)
                if left < 0:
                    return sim.exits[index].target
    return _IS_SURVIVED


@inlined
def _survive(sim: Simulation, effect: Effect, damage: float, cause: int) -> None:
    who, now = effect.process, sim.history.now
    process, source = sim.processes[who], sim.sources[who]
    if effect.damage != NONE or process.has_clocks:
        source.jumped_at, source.cause = now, cause
    if process.since_shock != NONE:
        set_variable(sim, process.since_shock, 0.0)
    if process.shock_count != NONE:
        set_slot(sim, process.shock_count, sim.slots[process.shock_count] + 1)
    if effect.damage != NONE:
        level = level_now(sim, who) + damage
        if not math.isfinite(level):
            report_fault(sim, NOT_INTEGRABLE, who, level)
        set_level(sim, who, level)


@inlined
def _fail_if_past(sim: Simulation, who: int, cause: int) -> None:
    process = sim.processes[who]
    for threshold in range(process.first_threshold, process.last_threshold):
        if not sim.sources[who].failed and evaluate(sim, sim.conditions[threshold].formula) != 0:
            fail_level(sim, who, NONE, cause)


@compact
def fire_shock(sim: Simulation, who: int) -> None:
    source, history = sim.sources[who], sim.history
    shock = sim.shocks[sim.plans[who].index]
    unsettle(sim, who)
    if source.action != ARRIVE or choose_exit(sim, source, sim.stages[shock.stage]) == NONE:
        return
    source.fresh = 1
    history.shock_count += history.first_failure == NEVER and history.now <= sim.horizon
    note(sim, STRUCK, sim.plans[who].index, 0)
    outcomes = sim.scratch
    for index in range(shock.first_effect, shock.last_effect):
        effect = sim.effects[index]
        outcome = outcomes[2 * index] = _outcome(sim, source, effect)
        damaged = outcome == _IS_SURVIVED and effect.damage != NONE
        outcomes[2 * index + 1] = sample(sim, source, effect.damage) if damaged else 0.0
    for index in range(shock.first_effect, shock.last_effect):
        effect, outcome, cause = sim.effects[index], int(outcomes[2 * index]), sim.process_count + index
        process = sim.processes[effect.process]
        if outcome == _IS_SURVIVED:
            _survive(sim, effect, outcomes[2 * index + 1], cause)
        elif outcome == _BREAKS and process.level != NONE:
            fail_level(sim, effect.process, process.first_threshold, cause)
        elif outcome != _PASSES_BY:
            force_state(sim, effect.process, process.first_failed_state if outcome == _BREAKS else outcome, cause)
    for index in range(shock.first_effect, shock.last_effect):
        if outcomes[2 * index + 1] != 0:
            _fail_if_past(sim, sim.effects[index].process, sim.process_count + index)
