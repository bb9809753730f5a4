"""The fault tree as a function of the parameters. The diagram is built once, whatever the number of sets."""

import math
from dataclasses import replace
from functools import lru_cache, partial
from itertools import pairwise
from typing import Any

import numpy as np

from wearline.analyses.fault_tree.average import averages, step_times
from wearline.analyses.fault_tree.combination import Combined, Combiner, Wanted
from wearline.analyses.fault_tree.importance import MEASURES
from wearline.analyses.fault_tree.inputs import Formulas
from wearline.analyses.fault_tree.joint import ClusterSolver, Joint
from wearline.analyses.fault_tree.listing import CutSetLister
from wearline.analyses.fault_tree.naming import name_conditions
from wearline.analyses.fault_tree.tree import Tree
from wearline.analyses.fault_tree.warnings import warnings_of
from wearline.analyses.noise import some_of
from wearline.arrays import Floats
from wearline.diagrams.diagram import FIRST_NODE, Diagram
from wearline.diagrams.quantify import SECONDS_PER_VISIT
from wearline.expressions import Op
from wearline.figures import Ask, Figures, Path
from wearline.imprecision.analysis import Analysis
from wearline.model import check_constants
from wearline.model.groups import components_read
from wearline.runtime import Runtime
from wearline.spec.fault_tree import FaultTreeRequest
from wearline.spec.request import listed_times
from wearline.warnings import JobWarning

# Standard errors in the half-width of a 95% interval.
_WIDTH = 1.96
# The share of the progress for the first solution and for each refinement.
_ROUNDS = (0.0, 0.7, 0.9, 1.0)
_SECONDS_PER_FORMULA, _SECONDS_TO_AVERAGE = 5e-8, 5e-3


class FaultTree(Analysis):
    """Q(t) = Σ over the paths of the diagram that end in true, of the product of each stage's chance at t.

    Stages are independent: each is one event with a formula, or the joint distribution of one cluster's events.
    """

    headline = (("probability",),)
    warns_of_noise = True

    def __init__(self, tree: Tree, diagram: Diagram, request: FaultTreeRequest, times: Floats | None = None) -> None:
        """`times` replace those of the request."""
        self.tree, self.diagram, self.request = tree, diagram, request
        self.parameters = tree.model.parameters
        self.asked_times = np.array(listed_times(request.times)) if times is None else times
        self.times, self._places = np.unique(self.asked_times, return_inverse=True)
        self.formulas = Formulas(tree, diagram, self.times)
        level_of = {vertex: level for level, vertex in enumerate(diagram.vertex.tolist())}
        # By stage.
        self.solvers: dict[int, ClusterSolver] = {}
        for index, cluster in enumerate(tree.clusters):
            if vertices := sorted(set(cluster.vertices) & level_of.keys(), key=level_of.__getitem__):
                seed = int(np.random.SeedSequence([request.seed, index]).generate_state(1, np.uint64)[0])
                solver = ClusterSolver(
                    cluster.model, tuple(map(tree.event, vertices)), self.times, request.solver, seed
                )
                self.solvers[int(diagram.stage[level_of[vertices[0]]])] = solver
        levels = {atom: level_of[vertex] for vertex, atom in tree.atoms.items() if vertex in level_of}
        failures = {atom.name: level for atom, level in levels.items() if atom.op is Op.FAILED}
        self.conditions = name_conditions(
            tree.model, (a for a in levels if request.names_events and a.op is not Op.FAILED and components_read(a))
        )
        self._unknown = [name for name in failures if tree.model.components[name].has_unknown_probability]
        reported = [name for name, component in tree.model.components.items() if component.is_reported]
        # The level of each event whose importance is given; -1 if it is not in the diagram.
        self._measured: dict[Path, int] = {("importance", name): failures.get(name, -1) for name in reported}
        self._measured |= {("condition_importance", name): levels[atom] for atom, name in self.conditions.items()}
        self._lister = request.cut_sets and CutSetLister(
            tree, diagram, self.conditions, request.cut_sets, request.max_nodes
        )

    def evaluate(self, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
        check_constants(self.tree.model, sets)
        lists = self._lister is not None and ask.wanted is None
        solving = runtime.span(0, 0.7 if lists else 1)
        joints, combined = self._solve(sets, ask, solving)
        figures = Figures(self._by_path(combined.values, ask), self._by_path(combined.errors, ask))
        if combined.deviations is not None:
            figures.deviations["probability",] = combined.deviations[..., self._places]
        figures.provenance = self._provenance(joints)
        if "average" in self.request.outputs and ask.wants("average"):
            figures.values["average",], figures.errors["average",] = self._averages(sets, ask, runtime.span(0, 0))
        if not ask.rough:
            figures.warnings = [*self._solver_warnings(joints, combined), *warnings_of(figures, self.asked_times)]
        if self._lister and lists:
            for row, values in enumerate(sets):
                span = runtime.span(0.7, 1).span(row / len(sets), (row + 1) / len(sets))
                chances = self.formulas.chances(values[None])[0][-1]
                listing = self._lister.listing(chances, joints, row, figures.warnings, span)
                figures.extras.append({"cut_sets": {"time": self.times[-1], **listing}})
        return self._without_probabilities(figures) if self._unknown else figures

    def _averages(self, sets: Floats, ask: Ask, runtime: Runtime) -> tuple[Floats, Floats]:
        plain = self.request.model_copy(update={"outputs": [], "importance": False, "cut_sets": None})
        steps = [step_times(self.tree.model, values, float(self.times[-1])) for values in sets]
        # Sets that step at the same times start from the same points, and so share their solvers.
        at_times = lru_cache(4)(lambda key: FaultTree(self.tree, self.diagram, plain, np.frombuffer(key).copy()))

        def curve(values: Floats, times: Floats) -> tuple[Floats, Floats, bool]:
            found = at_times(times.tobytes()).evaluate(values[None], Ask(rough=ask.rough), runtime)
            errors = found.errors.get(("probability",), np.zeros((1, len(times))))
            return found.values["probability",][0], errors[0], "histories" in found.provenance

        rows = [averages(partial(curve, values), own, self.times) for values, own in zip(sets, steps, strict=True)]
        means, errors = np.swapaxes(rows, 0, 1)[:, :, self._places]
        return means, errors

    def _without_probabilities(self, figures: Figures) -> Figures:
        figures.values = {path: np.full_like(values, np.nan) for path, values in figures.values.items()}
        figures.errors, figures.deviations = {}, {}
        unknown = set(self._unknown)
        for cut_set in (each for extra in figures.extras for each in extra["cut_sets"]["listed"]):
            if not unknown.isdisjoint(cut_set["components"]):
                cut_set["probability"] = math.nan
        text = f"The probability of {some_of(self._unknown)} is unknown, so every figure that needs it is null."
        figures.warnings = [each for each in figures.warnings if each.code != "null_importance"]
        figures.warnings.append(JobWarning("unknown_probability", text))
        return figures

    def seconds_per_set(self, ask: Ask) -> float:
        wanted = self._wanted(ask)
        visits = len(self.diagram.level) * (4 if wanted.importance or wanted.density else 1)
        own = len(self.times) * (visits * SECONDS_PER_VISIT + len(self.diagram.vertex) * _SECONDS_PER_FORMULA)
        clusters = sum(solver.seconds_per_set(ask) for solver in self.solvers.values())
        averaging = (
            _SECONDS_TO_AVERAGE + 20 * (own + clusters)
            if "average" in self.request.outputs and ask.wants("average")
            else 0
        )
        return 1e-6 + own + clusters * (2 if wanted.density else 1) + averaging

    def result(self, figures: Figures, row: int) -> dict[str, Any]:
        components = self.tree.model.components
        groups = [list(group) for group in self.tree.groups if components[group[0]].is_reported]
        empty: dict[str, Any] = {"importance": {}} if self.request.importance else {}
        return {"times": self.asked_times, "groups": groups, **empty, **super().result(figures, row)}

    def _wanted(self, ask: Ask) -> Wanted:
        importance = self.request.importance and (ask.wants("importance") or ask.wants("condition_importance"))
        return Wanted(importance, "density" in self.request.outputs and ask.wants("density"), not ask.rough)

    def _solve(self, sets: Floats, ask: Ask, runtime: Runtime) -> tuple[dict[int, Joint], Combined]:
        """Each cluster meets the tolerance alone. Where their errors together do not, solve again more finely."""
        wanted = self._wanted(ask)
        joints: dict[int, Joint] = {}
        tolerances = dict.fromkeys(self.solvers, self.request.solver.tolerance)
        for start, end in pairwise(_ROUNDS):
            span, share = runtime.span(start, end if self.solvers else 1), 0.9 if self.solvers else 0
            joints |= self._solve_clusters(sets, ask, tolerances, span.span(0, share))
            combiner = Combiner(self.diagram, self.formulas, list(joints), list(joints.values()))
            combined = combiner.combine(sets, wanted, span.span(share, 1))
            if not (tolerances := self._finer_tolerances(joints, combined)):
                break
        return joints, combined

    def _solve_clusters(
        self, sets: Floats, ask: Ask, tolerances: dict[int, float], runtime: Runtime
    ) -> dict[int, Joint]:
        """Clusters that differ only in names share one solution, unless it is simulated: noise must be independent."""
        joints: dict[int, Joint] = {}
        shared: dict[object, Joint] = {}
        for done, (stage, tolerance) in enumerate(tolerances.items()):
            solver, span = self.solvers[stage], runtime.span(done / len(tolerances), (done + 1) / len(tolerances))
            key = (solver.structure, tolerance)
            joints[stage] = shared.get(key) or solver.solve(sets, ask, self._wanted(ask).density, tolerance, span)
            if not joints[stage].histories and key not in shared:
                twin = {"reason": f"it has the same structure as the group of {some_of(solver.model.components)}"}
                shared[key] = replace(joints[stage], provenance=joints[stage].provenance | twin)
        return joints

    def _excess(self, joints: dict[int, Joint], combined: Combined) -> float:
        """The probability's largest error over the tolerance."""
        if "probability" not in combined.errors:
            return 0.0
        width = _WIDTH if any(joint.histories for joint in joints.values()) else 1.0
        errors, settings = width * combined.errors["probability"], self.request.solver
        excess = float(errors.max()) / settings.tolerance
        if settings.relative_tolerance:
            size = np.maximum(combined.values["probability"][:, -1], errors[:, -1] + 1e-300)
            excess = max(excess, float((errors[:, -1] / size).max()) / settings.relative_tolerance)
        return excess

    def _finer_tolerances(self, joints: dict[int, Joint], combined: Combined) -> dict[int, float]:
        settings, excess = self.request.solver, self._excess(joints, combined)
        if excess <= 1 or settings.histories or settings.cells or settings.steps:
            return {}
        finer = {}
        for (stage, joint), share in zip(joints.items(), combined.shares, strict=True):
            # A solver that has already stopped short can do no better.
            if (
                share > 0.05 * (0 if settings.relative_tolerance else settings.tolerance) / len(joints)
                and joint.errors.any()
                and not joint.warnings
            ):
                needed = 0.9 * (_WIDTH if joint.histories else 1.0) * joint.errors.max() / excess
                # In steps of a quarter octave, so that later calls meet the same solvers.
                finer[stage] = max(2 ** (math.floor(4 * math.log2(needed)) / 4), 1e-12)
        return finer

    def _by_path(self, tables: dict[str, Floats], ask: Ask) -> dict[Path, Floats]:
        found: dict[Path, Floats] = {(name,): table[:, self._places] for name, table in tables.items()}
        if (measures := found.pop(("importance",), None)) is not None:
            for path, level in self._measured.items():
                if ask.wants(*path):
                    found |= {(*path, name): measures[:, :, level, index] for index, name in enumerate(MEASURES)}
        return found

    def _solver_warnings(self, joints: dict[int, Joint], combined: Combined) -> list[JobWarning]:
        warnings = []
        if (excess := self._excess(joints, combined)) > 1:
            tolerance = self.request.solver.tolerance
            warnings.append(
                JobWarning(
                    "tolerance_missed",
                    f"The probability's error is {excess:.2g} times what the 'relative_tolerance' allows."
                    if self.request.solver.relative_tolerance
                    else (
                        f"The probability's error is up to {excess * tolerance:.2g}, above the "
                        f"tolerance of {tolerance:g}."
                    ),
                )
            )
        for stage, joint in joints.items():
            # A group's own shortfall matters only if the top event's error is too large, or may itself be wrong.
            own = [warning for warning in joint.warnings if excess > 1 or warning.code == "mesh_in_peak"]
            warnings += [
                each.within(f"In the group of {some_of(self.solvers[stage].model.components)}: ") for each in own
            ]
        if self.conditions and self.request.importance:
            components = self.tree.model.components
            if read := [name for name in components_read(*self.conditions) if components[name].is_reported]:
                warnings.append(
                    JobWarning(
                        "importance_leaves_conditions",
                        f"The top event also reads the condition of {some_of(read)}. 'importance' forces only whether "
                        "a component has failed; the conditions are in 'condition_importance'.",
                    )
                )
        if self.request.importance and self.solvers and (unread := self._unread_components()):
            text = (
                f"No gate reads {some_of(unread)}, so their 'importance' is none, although they may bring on other "
                "failures. To see how much they matter, vary their rates in 'variants'."
            )
            warnings.append(JobWarning("importance_leaves_causes", text))
        return warnings

    def _unread_components(self) -> list[str]:
        """Those that a group's solver follows, but that no gate reads."""
        solved = {name for solver in self.solvers.values() for name in solver.model.components}
        solved -= set(components_read(self.tree.model.failure.node))
        return [name for _, name in self._measured if name in solved]

    def _provenance(self, joints: dict[int, Joint]) -> dict[str, Any]:
        diagram = self.diagram
        histories = max((joint.histories for joint in joints.values()), default=0)
        return {
            "method": "decision_diagram",
            "tolerance": self.request.solver.tolerance,
            **({"histories": histories} if histories else {}),
            "diagram": {
                "events": len(diagram.vertex) - len(diagram.root) + 1,
                "modules": len(diagram.root),
                "nodes": len(diagram.level) - FIRST_NODE,
            },
            "solvers": [
                {"components": list(self.solvers[stage].model.components), **joint.provenance}
                for stage, joint in joints.items()
            ],
        }
