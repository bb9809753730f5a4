"""What each question needs from one mesh: which run to make, and the figures to read from it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wearline.arrays import Array, Floats
from wearline.expressions import Node, Op, evaluate, leaves
from wearline.figures import Ask, Path, level_key
from wearline.model import Model
from wearline.solvers import tallies
from wearline.solvers.finite_volume.compile.automaton import METHOD, Automaton
from wearline.solvers.finite_volume.compile.events import Focus
from wearline.solvers.finite_volume.kernel import layout
from wearline.solvers.finite_volume.memory import Elements
from wearline.solvers.finite_volume.runs import Mesh, Problem, Solution, run_mesh
from wearline.solvers.finite_volume.snapshots import Snapshots
from wearline.solvers.limits import mesh_axes, quantities_in_use
from wearline.solvers.questions import (
    ImportanceQuestion,
    JointQuestion,
    MaintenanceQuestion,
    Question,
    ReliabilityQuestion,
)
from wearline.solvers.switches import switching_nodes

Values = dict[Path, Floats]
Spend = Callable[[float], None]


class Output(ABC):
    # The coarsest level of refinement at which its figures are to be trusted.
    least_level = 2

    def __init__(self, model: Model, question: Question, focus: Focus, kept_axes: list[Node], spend: Spend) -> None:
        self.model = model
        self.automaton = Automaton(model, focus, mesh_axes(model, question), kept_axes, spend)
        used = [each.node for each in quantities_in_use(model, question)]
        switches = switching_nodes(model, [*used, *model.overloads], METHOD)
        times = question.edges if isinstance(question, MaintenanceQuestion) else question.times
        self.problem = Problem(self.automaton, np.array(times, np.float64), question.horizon, switches)

    @abstractmethod
    def measure(self, sets: Floats, spans: Floats, mesh: Mesh, spend: Spend) -> tuple[Values, Solution]:
        """The figures on one mesh, with a row for each set."""

    def totals(self, outputs: Floats) -> Values:
        """Each count and indicator that is named by a path, as [set, time]."""
        named = self.automaton.graph.totals.items()
        return {name: outputs[:, :, column] for name, column in named if isinstance(name, tuple)}


def focus_for(question: Question, ask: Ask) -> Focus:
    match question:
        case MaintenanceQuestion():
            return Focus(pays=True)
        case JointQuestion():
            return Focus(checks_system=False, events=question.events)
        case ImportanceQuestion():
            return Focus(remembers_system=True)
    goes_on = any(ask.wants(head) for head in ("components", "states", "performance", "watched"))
    attributes = ask.wants("causes") or ask.wants("sources")
    return Focus(
        remembers_system=True, remembers_components=goes_on, stops_at_failure=not goes_on, attributes=attributes
    )


def output_for(model: Model, question: Question, focus: Focus, spend: Spend) -> Output:
    match question:
        case MaintenanceQuestion():
            return MaintenanceOutput(model, question, focus, spend)
        case JointQuestion():
            return JointOutput(model, question, focus, [], spend)
        case ImportanceQuestion():
            levels = [axis for axis in mesh_axes(model, question) if axis.op is Op.LEVEL]
            return ImportanceOutput(model, question, focus, levels, spend)
    return ReliabilityOutput(model, question, focus, spend)


def first_failures(outputs: Floats) -> Floats:
    return np.minimum(outputs[..., layout.GRADUAL_FAILURES] + outputs[..., layout.SUDDEN_FAILURES], 1.0)


class MaintenanceOutput(Output):
    def __init__(self, model: Model, question: MaintenanceQuestion, focus: Focus, spend: Spend) -> None:
        super().__init__(model, question, focus, [], spend)
        self._question = question

    def measure(self, sets: Floats, spans: Floats, mesh: Mesh, spend: Spend) -> tuple[Values, Solution]:
        solution = run_mesh(self.problem, sets, spans, mesh, spend)
        totals = self.totals(solution.outputs) | {tallies.DOWNTIME: solution.outputs[:, :, layout.DOWN_TIME]}
        return tallies.maintenance_figures(self.model, self._question, totals, solution.outputs.shape[:2]), solution


class JointOutput(Output):
    def measure(self, sets: Floats, spans: Floats, mesh: Mesh, spend: Spend) -> tuple[Values, Solution]:
        solution = run_mesh(self.problem, sets, spans, mesh, spend)
        return {path: np.minimum(shares, 1.0) for path, shares in self.totals(solution.outputs).items()}, solution


class ImportanceOutput(Output):
    def measure(self, sets: Floats, spans: Floats, mesh: Mesh, spend: Spend) -> tuple[Values, Solution]:
        snapshots = Snapshots(self.automaton)
        components = [component for component in self.model.components.values() if component.is_reported]
        values: Values = {
            ("components", each.name, "mad"): np.zeros((len(sets), len(self.problem.times))) for each in components
        }

        def observe(row: int, index: int, elements: Elements) -> None:
            for component, importance in zip(components, values.values(), strict=True):
                importance[row, index] = snapshots.importance(component, elements, spans[row], mesh.cells)

        solution = run_mesh(replace(self.problem, observe=observe), sets, spans, mesh, spend)
        return {("reliability",): 1 - first_failures(solution.outputs), **values}, solution


class ReliabilityOutput(Output):
    def __init__(self, model: Model, question: ReliabilityQuestion, focus: Focus, spend: Spend) -> None:
        self._question, self._focus = question, focus
        self._watch = question.watch if focus.remembers_components else {}
        read = leaves(*(quantity.node for quantity in self._watch.values()))
        super().__init__(model, question, focus, [axis for axis in mesh_axes(model, question) if axis in read], spend)
        if "density" in question.outputs:
            self.least_level = 4

    def measure(self, sets: Floats, spans: Floats, mesh: Mesh, spend: Spend) -> tuple[Values, Solution]:
        question, asked = self._question, self.problem.times
        stencil = self._stencil(mesh) if "density" in question.outputs else asked[None]
        times = np.unique(np.append(stencil, asked))
        places = np.searchsorted(times, asked)
        watched, observe = self._watcher(sets, places)
        solution = run_mesh(replace(self.problem, times=times, observe=observe), sets, spans, mesh, spend)
        outputs = solution.outputs[:, places]
        totals = self.totals(outputs)
        values: Values = {("reliability",): 1 - first_failures(outputs)}
        if self._focus.remembers_components:
            nothing = np.zeros(outputs.shape[:2])
            values |= {path: np.minimum(totals.get(path, nothing), 1.0) for path in self._gauged_paths()}
            values |= self._performance(sets, outputs) if "performance" in question.outputs else {}
        if self._focus.attributes:
            values |= tallies.cause_figures(self.model, question, totals, outputs.shape[:2])
        if "density" in question.outputs:
            failed = solution.outputs[:, np.searchsorted(times, stencil), layout.GRADUAL_FAILURES]
            slopes = (3 * failed[:, 0] - 4 * failed[:, 1] + failed[:, 2]) / (2 * (stencil[0] - stencil[1]))
            values["density",] = np.maximum(slopes, 0.0)
        return values | watched, solution

    def _stencil(self, mesh: Mesh) -> Floats:
        """Each time and two just before it, or after it at 0, for a one-sided slope of second order."""
        times, step = self.problem.times, (self.problem.length or 1e-6) / mesh.steps
        reach = np.where(times > 0, np.minimum(step / 2, times / np.sqrt(mesh.steps) / 2), -step / mesh.steps)
        return np.asarray(times - np.arange(3)[:, None] * reach)

    def _gauged_paths(self) -> list[Path]:
        paths: list[Path] = []
        for name, component in self.model.components.items():
            paths += [("components", name, "reliability")] if component.is_reported else []
            for process in component.processes:
                if process.path != name:
                    paths += [("states", process.path, state) for state in getattr(process, "states", ())]
        return paths

    def _performance(self, sets: Floats, outputs: Floats) -> Values:
        values: Values = {}
        for node, column in self.automaton.graph.totals.items():
            if isinstance(node, Node):
                levels = np.broadcast_to(evaluate(node, self.model.parameters.reader(sets)), len(sets))
                for row in np.flatnonzero(outputs[:, :, column].any(axis=1)):
                    shares = values.setdefault(tallies.level_path(levels[row]), np.zeros(outputs.shape[:2]))
                    shares[row] += outputs[row, :, column]
        return values

    def _watcher(self, sets: Floats, places: Array) -> tuple[Values, Callable[[int, int, Elements], None] | None]:
        """The watched figures, and what fills them in as the run goes."""
        if not self._watch:
            return {}, None
        question, snapshots = self._question, Snapshots(self.automaton)
        steps = [("mean",), *(("quantiles", level_key(level)) for level in question.quantiles)]
        found = {name: np.zeros((len(steps), len(sets), len(places))) for name in self._watch}
        asked = {int(place): index for index, place in enumerate(places)}

        def observe(row: int, place: int, elements: Elements) -> None:
            for name, quantity in self._watch.items() if place in asked else ():
                time = float(question.times[asked[place]])
                found[name][:, row, asked[place]] = snapshots.watched(
                    quantity, elements, sets[row], time, question.quantiles
                )

        return {
            ("watched", name, *step): found[name][index] for name in found for index, step in enumerate(steps)
        }, observe
