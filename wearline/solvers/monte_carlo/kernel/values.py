"""Formulas and variables, at a time or over a span of time, in numba."""

import math

from wearline.native.calls import compact, inlined
from wearline.native.structs import Column, call_emitted, shifted
from wearline.solvers.monte_carlo.kernel.records import NO_FAULT, OUT_OF_DOMAIN, Formula
from wearline.solvers.monte_carlo.kernel.state import Simulation, Variable

# Entries of `moving` for each variable: its value, its lower bound and its upper bound.
MOVING_WIDTH = 3


@compact
def report_fault(sim: Simulation, fault: int, subject: int, value: float) -> None:
    """Keep the first fault, and end the run at the next event."""
    if sim.fault == NO_FAULT:
        sim.fault, sim.fault_subject, sim.fault_value, sim.fault_time = fault, subject, value, sim.history.now
    sim.countdown = 0


@inlined
def line_at(variable: Variable, time: float) -> float:
    return variable.value + variable.slope * (time - variable.since)


@inlined
def variable_at(variable: Variable, time: float) -> float:
    lapse = time - variable.since
    return variable.value + lapse * (
        variable.slope + lapse * (variable.second + lapse * (variable.third + lapse * variable.fourth))
    )


@inlined
def _run_code(sim: Simulation, formula: Formula, results: Column[float]) -> None:
    sim.nanoseconds += formula.nanoseconds
    call_emitted(formula.code, sim.constants, sim.slots, sim.moving, shifted(sim.links, formula.operands), results)


@compact
def compute(sim: Simulation, formula: Formula, time: float, results: Column[float]) -> None:
    for link in range(formula.first_variable, formula.last_variable):
        variable = sim.links[link]
        sim.moving[MOVING_WIDTH * variable] = variable_at(sim.variables[variable], time)
    _run_code(sim, formula, results)


@inlined
def peek(sim: Simulation, index: int, time: float) -> float:
    """A formula's value if nothing happens before `time`. It is not checked, since that may never come true."""
    formula = sim.formulas[index]
    if formula.code == 0:
        return sim.constants[formula.offset + int(sim.slots[formula.driver])]
    compute(sim, formula, time, sim.results)
    return sim.results[0]


@inlined
def is_allowed(sim: Simulation, index: int, value: float) -> bool:
    formula = sim.formulas[index]
    return formula.least <= value <= formula.most


@inlined
def evaluate_varying(sim: Simulation, index: int) -> float:
    """A formula's value now. After a fault it is 1, which is harmless everywhere until the run ends."""
    value = peek(sim, index, sim.history.now)
    if is_allowed(sim, index, value):
        return value
    report_fault(sim, OUT_OF_DOMAIN, index, value)
    return 1.0


@compact
def _evaluate_apart(sim: Simulation, index: int) -> float:
    return evaluate_varying(sim, index)


@inlined
def evaluate(sim: Simulation, index: int) -> float:
    """The same, but quicker for a constant, which most formulas are."""
    value = sim.settled[index]
    return _evaluate_apart(sim, index) if math.isnan(value) else value


@compact
def settle_constants(sim: Simulation) -> None:
    for index in range(sim.formula_count):
        formula = sim.formulas[index]
        value = sim.constants[formula.offset] if formula.code == 0 and formula.driver == 0 else math.nan
        sim.settled[index] = value if is_allowed(sim, index, value) else math.nan


@inlined
def _variable_range(variable: Variable, start: float, end: float) -> tuple[float, float]:
    first, last = variable_at(variable, start), variable_at(variable, end)
    # A curve strays from its chord by at most an eighth of its greatest bend times the squared width.
    early, late = start - variable.since, end - variable.since
    bends = (
        variable.second + early * (3 * variable.third + 6 * early * variable.fourth),
        variable.second + late * (3 * variable.third + 6 * late * variable.fourth),
    )
    squared = (end - start) * (end - start)
    sag = squared * (max(abs(bends[0]), abs(bends[1])) + 1.5 * squared * abs(variable.fourth))
    # It cannot turn where its chord is steeper than its slope can change.
    margin = 0.0 if abs(last - first) >= sag else sag / 4
    return min(first, last) - margin, max(first, last) + margin


@compact
def bound(sim: Simulation, index: int, start: float, end: float) -> None:
    """Fill `sim.results` from a formula of bounds, for the span from `start` to `end`."""
    formula = sim.formulas[index]
    for link in range(formula.first_variable, formula.last_variable):
        variable = sim.links[link]
        lower, upper = _variable_range(sim.variables[variable], start, end)
        sim.moving[MOVING_WIDTH * variable + 1] = lower
        sim.moving[MOVING_WIDTH * variable + 2] = upper
    _run_code(sim, formula, sim.results)
