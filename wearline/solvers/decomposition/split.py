"""The reliability of a large system from that of its independent groups."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from wearline.arrays import Floats
from wearline.diagrams.build import TooManyNodes, build_diagram
from wearline.diagrams.diagram import Diagram
from wearline.expressions import FALSE, Op, Program
from wearline.figures import Ask, Figures, Path
from wearline.model import DiscreteProcess, Model, check_constants
from wearline.model.branches import Branches, as_branches
from wearline.model.groups import structure_of
from wearline.runtime import Runtime
from wearline.solvers.analytic.closed_forms import Formula, failure_formula, undisturbed
from wearline.solvers.decomposition.first_failure import system_figures
from wearline.solvers.decomposition.life import SplitLife
from wearline.solvers.failures import BeyondReach
from wearline.solvers.finite_volume import FiniteVolume
from wearline.solvers.limits import WORTH_WAITING_SECONDS, joint_states, mesh_axes
from wearline.solvers.markov import Exact
from wearline.solvers.methods import EXACT, FINITE_VOLUME, SPLIT
from wearline.solvers.questions import ReliabilityQuestion, Solver

# Smaller systems are solved whole as quickly.
_FEWEST_COMPONENTS, _FEWEST_GROUPS, _FEWEST_STATES = 8, 3, 5_000
# A group past these sizes is no quicker to solve alone than the system is to simulate.
_GROUP_STATES, _GROUP_STATES_ON_A_MESH = 20_000, 200
_MAX_NODES = 2**21
_SECONDS_TO_SIMULATE_A_PROCESS = 1e-7
# Causes are integrated on cells that halve this many times towards 0, with this many cells of each width.
_OCTAVES, _CELLS = 10, 12
# Groups, times and parameter sets that are held at once.
_TABLE_SIZE = 4_000_000


def split_solver(whole: Solver) -> Solver | None:
    """A solver that works group by group, or None where that is not both right for every figure and a gain."""
    model, question, settings = whole.model, whole.question, whole.settings
    if (
        not isinstance(question, ReliabilityQuestion)
        or question.outputs - {"life"}
        or question.watch
        or question.traces
    ):
        return None
    if settings.asked != "auto" or len(model.components) < _FEWEST_COMPONENTS or SPLIT.obstacle(model, question):
        return None
    if joint_states(model) < _FEWEST_STATES and not EXACT.obstacle(model, question):
        return None
    branches = as_branches(model)
    if not branches or len(branches.groups) < _FEWEST_GROUPS:
        return None
    methods = [_method_for(group, question) for group, _ in branches.groups]
    able = list(filter(None, methods))
    if None in methods or (question.outputs and ("finite_volume" in able or "reads.time" in model.features)):
        return None
    if not question.outputs:
        return Split(whole, branches, able)
    return SplitLife(whole, lambda asked: Split(type(whole)(model, asked, settings, whole.seed), branches, able))


def _formula_of(group: Model) -> Formula | None:
    is_plain = len(group.processes) == 1 and group.failure.node.op in (Op.FAILED, Op.NUMBER) and undisturbed(group)
    return failure_formula(*group.components.values()) if is_plain else None


def _method_for(group: Model, question: ReliabilityQuestion) -> str | None:
    if _formula_of(group):
        return "formula"
    if joint_states(group) <= _GROUP_STATES and not EXACT.obstacle(group, question):
        return "exact"
    is_small = joint_states(group) <= _GROUP_STATES_ON_A_MESH and len(mesh_axes(group, question)) <= 1
    return "finite_volume" if is_small and not FINITE_VOLUME.obstacle(group, question) else None


class Split(Solver):
    """For a coherent system without repair, which is failed at t exactly if it has ever failed by then.

    With F the probability of each group's condition, R = 1 − Q(F) on the decision diagram. A process sets off the
    system's failure if it sets off its group's while that group is critical: cause(t) = ∫ (∂Q/∂F) dC, with C its cause
    within the group. That is wrong only where groups fail at the same instant. The chance of this counts as error, and
    if any error passes the tolerance, the system is solved whole instead.
    """

    question: ReliabilityQuestion

    def __init__(self, whole: Solver, branches: Branches, methods: list[str]) -> None:
        super().__init__(whole.model, whole.question, whole.settings, whole.seed)
        self._whole, self.branches, self.methods = whole, branches, methods
        self.structures = [structure_of(group) for group, _ in branches.groups]
        self._diagram: Diagram | None = None
        self._solvers: dict[tuple[object, bool], Solver] = {}
        self._is_beyond_reach = False

    def evaluate(self, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
        check_constants(self.model, sets)
        if not self._is_beyond_reach:
            try:
                figures = self._in_batches(sets, ask, runtime)
            except (BeyondReach, TooManyNodes):
                self._is_beyond_reach = True
            else:
                largest = max((errors.max() for errors in figures.errors.values()), default=0.0)
                if ask.rough or largest <= self.settings.tolerance:
                    return figures
        return self._whole.evaluate(sets, ask, runtime)

    def seconds_per_set(self, ask: Ask) -> float:
        if self._is_beyond_reach:
            return self._whole.seconds_per_set(ask)
        distinct = {structure: index for index, structure in enumerate(self.structures)}.values()
        solved = [self._solver(index, ask.wants("causes")) for index in distinct if self.methods[index] != "formula"]
        return 1e-5 * len(self.methods) + sum(solver.seconds_per_set(ask) for solver in solved)

    @cached_property
    def _grid(self) -> Floats:
        """From 0, with the times asked for. Every other point is the middle of a cell."""
        ends = [0.0, *(self.question.horizon / 2.0**octave for octave in range(_OCTAVES, -1, -1))]
        edges = np.union1d(np.linspace(ends[:-1], ends[1:], _CELLS, endpoint=False), self.question.times)
        return np.insert(edges, range(1, len(edges)), edges[:-1] + np.diff(edges) / 2)

    def _solver(self, index: int, with_causes: bool) -> Solver:
        key = (self.structures[index], with_causes)
        if key not in self._solvers:
            question = replace(self.question, times=np.unique(self._grid)) if with_causes else self.question
            group = self.branches.groups[index][0]
            if self.methods[index] == "exact":
                self._solvers[key] = Exact(group, question, self.settings, self.seed)
            else:
                self._solvers[key] = self._mesh(group, question)
        return self._solvers[key]

    def _mesh(self, group: Model, question: ReliabilityQuestion) -> Solver:
        """It gives up once all the meshes would take a good part of the time that simulating the system does."""
        meshes = [each for each, method in zip(self.structures, self.methods, strict=True) if method == "finite_volume"]
        simulation = len(self.model.processes) * _SECONDS_TO_SIMULATE_A_PROCESS / self.settings.tolerance**2
        allowance = max(WORTH_WAITING_SECONDS, simulation / 2) / len(set(meshes))
        # The errors of meshes add up, but each is weighed by how often its group is critical.
        settings = self.settings.model_copy(update={"tolerance": self.settings.tolerance / len(meshes) ** 0.25})
        return FiniteVolume(group, question, settings, self.seed, affords=lambda seconds: seconds <= allowance)

    def _in_batches(self, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
        if self._diagram is None:
            self._diagram = build_diagram(self.branches.network, self.branches.root, _MAX_NODES, runtime.span(0, 0))
        times = self._grid if ask.wants("causes") else self.question.times
        step = max(1, _TABLE_SIZE // (len(times) * len(self.model.processes)))
        batches = []
        for start in range(0, len(sets), step):
            span = runtime.span(start / len(sets), min((start + step) / len(sets), 1))
            groups = self._solve_groups(sets[start : start + step], times, ask, span)
            batches.append(system_figures(self._diagram, self.branches, groups, times, ask, span.span(0, 0)))
        asked = np.searchsorted(times, self.question.times, side="right") - 1
        tables = [
            {path: np.concatenate([table[path][..., asked] for table in column]) for path in column[0]}
            for column in zip(*((batch.values, batch.errors, batch.deviations) for batch in batches), strict=True)
        ]
        provenance = {
            "method": "split",
            "reason": "the system falls into independent groups, each of which is solved alone",
            "groups": {method: self.methods.count(method) for method in dict.fromkeys(self.methods)},
        }
        return Figures(tables[0], tables[1], tables[2], provenance=provenance)

    def _solve_groups(self, sets: Floats, times: Floats, ask: Ask, runtime: Runtime) -> list[Figures]:
        """Groups that differ only in names are solved once."""
        wanted = ask.wanted and (("reliability",), *((path[0],) for path in ask.wanted if path))
        places = np.unique(times, return_inverse=True)[1]
        solved: dict[object, tuple[Model, Figures]] = {}
        groups = []
        for index, (group, _) in enumerate(self.branches.groups):
            span = runtime.span(index / len(self.methods), (index + 1) / len(self.methods))
            span.progress(0)
            if formula := _formula_of(group):
                groups.append(_from_formula(group, formula, sets, times))
                continue
            if self.structures[index] not in solved:
                solver = self._solver(index, ask.wants("causes"))
                found = solver.evaluate(sets, replace(ask, wanted=wanted), span)
                solved[self.structures[index]] = solver.model, found
            twin, found = solved[self.structures[index]]
            rename = _renaming(twin, group)
            tables = (found.values, found.errors, found.deviations)
            values, errors, parts = ({rename(path): each[path][..., places] for path in each} for each in tables)
            groups.append(Figures(values, errors, parts))
        return groups


def _renaming(twin: Model, group: Model) -> Callable[[Path], Path]:
    names = dict(zip([*twin.components, *twin.processes], [*group.components, *group.processes], strict=True))

    def rename(path: Path) -> Path:
        if path[0] == "states":
            old, new = twin.processes[path[1]], group.processes[names[path[1]]]
            assert isinstance(old, DiscreteProcess) and isinstance(new, DiscreteProcess)
            return path[0], new.path, new.states[old.states.index(path[2])]
        return path if len(path) == 1 else (path[0], names[path[1]], *path[2:])

    return rename


def _from_formula(group: Model, formula: Formula, sets: Floats, times: Floats) -> Figures:
    (process,) = group.processes.values()
    assert isinstance(process, DiscreteProcess)
    parameter = group.parameters.reader(sets[:, None])
    found = Program(formula)(lambda node: times if node.op is Op.TIME else parameter(node))
    failed, working = (np.broadcast_to(np.clip(values, 0, 1), (len(sets), len(times))) for values in found)
    values: dict[Path, Floats] = {("components", process.component, "reliability"): working}
    if process.is_reported:
        for index, state in enumerate(process.states):
            values["states", process.path, state] = failed if index in process.failed else working
    is_read = group.failure.node is not FALSE
    values["causes", process.path] = failed * is_read
    values["reliability",] = working if is_read else np.ones_like(working)
    return Figures(values)
