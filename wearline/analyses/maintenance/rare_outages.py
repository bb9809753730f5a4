"""The mean unavailability to a relative tolerance: from independent groups where it can be, or from more histories."""

import math
from contextlib import suppress

import numpy as np

from wearline.arrays import Floats
from wearline.diagrams.build import TooManyNodes, build_diagram
from wearline.diagrams.passes import Chances
from wearline.diagrams.quantify import patterns_of, quantify
from wearline.figures import Ask, Figures
from wearline.model import DiscreteProcess, Model
from wearline.model.branches import Branches, as_branches
from wearline.runtime import Runtime
from wearline.solvers.monte_carlo.estimators.statistics import Z95
from wearline.solvers.questions import MaintenanceQuestion, Solver
from wearline.solvers.registry import choose_solver
from wearline.spec import limits
from wearline.spec.request import SolverSettings
from wearline.warnings import JobWarning

MEAN = ("unavailability", "mean")
_FEWEST_HISTORIES, _GROWTH, _MOST_SECONDS = 10_000, 20, 200.0
_MAX_NODES = 2**21


def sharpened(figures: Figures, solver: Solver, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
    """`figures` are the solver's own."""
    question, tolerance = solver.question, solver.settings.relative_tolerance
    assert isinstance(question, MaintenanceQuestion)
    assert tolerance
    if _excess(figures, tolerance) > 1:
        is_long = question.long_run and solver.settings.asked == "auto" and not question.discount_rate
        branches = as_branches(solver.model, with_repairs=True) if is_long else None
        if branches and sum(_may_keep_time(group) for group, _ in branches.groups) <= 1:
            with suppress(TooManyNodes):
                _combine(figures, branches, solver, sets, runtime)
        elif solver.settings.asked in ("auto", "monte_carlo"):
            figures = _longer(figures, solver, sets, ask, tolerance, runtime)
    if _excess(figures, tolerance) > 1:
        text = (
            "The unavailability misses the 'relative_tolerance', and if no outage was seen it is only known to be "
            "small. Give lives and repairs exponential laws, so that it is solved exactly."
        )
        figures.warnings.append(JobWarning("tolerance_missed", text))
    return figures


def _excess(figures: Figures, tolerance: float) -> float:
    if MEAN not in figures.errors:
        return 0.0
    return float((Z95 * figures.errors[MEAN] / np.maximum(tolerance * figures.values[MEAN], 1e-100)).max())


def _longer(figures: Figures, solver: Solver, sets: Floats, ask: Ask, tolerance: float, runtime: Runtime) -> Figures:
    while (excess := _excess(figures, tolerance)) > 1:
        done = figures.provenance.get("histories", 0)
        histories = math.ceil(done * min(1.2 * excess**2, _GROWTH)) or _FEWEST_HISTORIES
        if histories > limits.HISTORIES:
            break
        settings = SolverSettings(histories=histories, tolerance=solver.settings.tolerance)
        longer = choose_solver(solver.model, solver.question, settings, solver.seed)
        if longer.seconds_per_set(ask) > _MOST_SECONDS:
            break
        figures = longer.evaluate(sets, ask, runtime.span(0, 0))
        figures.provenance["reason"] = "the 'relative_tolerance' needed this many histories"
    return figures


def _may_keep_time(group: Model) -> bool:
    """Two groups that each follow a calendar or a fixed cycle are not down independently over time."""
    if group.inspections or group.planned or group.features.keys() & {"reads.time", "law.fixed"}:
        return True
    return not all(
        isinstance(process, DiscreteProcess) and not any(way.when for way in process.transitions)
        for process in group.processes.values()
    )


def _combine(figures: Figures, branches: Branches, solver: Solver, sets: Floats, runtime: Runtime) -> None:
    """In the long run, each group is down for its own share of the time, whatever the others do."""
    diagram = build_diagram(branches.network, branches.root, _MAX_NODES, runtime.span(0, 0))
    level_of = {vertex: level for level, vertex in enumerate(diagram.vertex.tolist())}
    down, errors = np.zeros((2, len(sets), len(diagram.vertex)))
    ask, question = Ask((MEAN,)), MaintenanceQuestion(np.array([0.0, 1.0]), long_run=True)
    tolerance = (solver.settings.relative_tolerance or 0) / min(len(branches.groups), 4)
    for number, (group, vertex) in enumerate(branches.groups):
        if vertex in level_of:
            own = choose_solver(group, question, solver.settings, (solver.seed + number) % 2**64)
            found = _longer(own.evaluate(sets, ask, runtime.span(0, 0)), own, sets, ask, tolerance, runtime)
            down[:, level_of[vertex]], errors[:, level_of[vertex]] = found.values[MEAN], found.errors.get(MEAN, 0)
            figures.warnings += [each for each in found.warnings if each.code == "long_run_unsettled"]
    chances = Chances(down, 1 - down, np.zeros((len(sets), 0)))
    mean, _ = quantify(diagram, patterns_of(diagram, {}), chances, runtime.span(0, 0), with_effects=False)
    # Slopes would give no error where no group was ever seen to be down.
    raised = np.minimum(down + errors, 1)
    chances = Chances(raised, 1 - raised, np.zeros((len(sets), 0)))
    highest, _ = quantify(diagram, patterns_of(diagram, {}), chances, runtime.span(0, 0), with_effects=False)
    figures.values[MEAN], figures.errors[MEAN] = mean, np.maximum(highest - mean, 0)
    figures.deviations.pop(MEAN, None)
    figures.provenance["rare_events"] = {"method": "independent_groups"}
    text = (
        "The mean unavailability comes from independent groups. Its parts and the cost of outages "
        "are simulated, and too rare to show."
    )
    figures.warnings.append(JobWarning("outages_not_simulated", text))
