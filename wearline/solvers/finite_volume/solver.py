"""The finite-volume solver: outputs, each refined to the tolerance, put together as figures."""

import threading
from collections.abc import Callable, Iterator

import numpy as np

from wearline.arrays import Floats
from wearline.expressions import Op, leaves, walk
from wearline.expressions.nodes import COMPARISONS
from wearline.figures import Ask, Figures, level_key
from wearline.model import ContinuousProcess, InvalidParameterSet, Model, build_model, check_constants
from wearline.model.validity import check_inspection_counts
from wearline.runtime import Runtime
from wearline.solvers.failures import BeyondReach
from wearline.solvers.finite_volume.compile.automaton import METHOD
from wearline.solvers.finite_volume.compile.events import Focus
from wearline.solvers.finite_volume.life import LifeOutput
from wearline.solvers.finite_volume.outputs import Output, focus_for, output_for
from wearline.solvers.finite_volume.refinement import Outcome, Refiner, allowance
from wearline.solvers.finite_volume.runs import Mesh
from wearline.solvers.questions import Question, ReliabilityQuestion, Solver
from wearline.solvers.tallies import NO_SHOCK_COUNTS
from wearline.spec.base import parse
from wearline.spec.model import ModelSpec
from wearline.spec.request import SolverSettings
from wearline.warnings import JobWarning

# How long a mesh that was asked for by name is refined before it settles for a warning.
LONGEST_SECONDS = 60.0
# A rough mesh may miss the tolerance by this factor.
_ROUGHNESS = 4.0
# The density's error, as a share of its peak, past which it gets a warning.
_DENSITY_DOUBT = 0.05

# Names an output: by what it follows, or None for the life.
_Key = Focus | None


class FiniteVolume(Solver):
    """Carries the mass, mean and variance of each (discrete state, cell) along the flow and through the jumps.

    It solves the forward equation ∂p/∂t + div(f p) = gains - losses, to second order in the cell and the step where
    the density is smooth. Mass is conserved and never negative, and atoms cross thresholds at their exact times.
    Choose it for a few continuous processes and clocks, when an answer is needed without noise or many times over.
    """

    def __init__(
        self,
        model: Model,
        question: Question,
        settings: SolverSettings,
        seed: int,
        affords: Callable[[float], bool] | None = None,
    ) -> None:
        """`affords` says whether a set may take so many seconds. With it, a missed tolerance raises `BeyondReach`."""
        super().__init__(model, question, settings, seed)
        self._gives_up = affords is not None
        self._affords = affords or (lambda seconds: seconds <= LONGEST_SECONDS)
        self._outputs: dict[_Key, Output] = {}
        self._nominal: dict[_Key, Outcome] = {}
        self._preparing = threading.RLock()

    def try_nominal(self, runtime: Runtime) -> None:
        """Solve the nominal parameters, and keep the answer. Raises `BeyondReach` if the mesh will not do."""
        self.evaluate(self.model.parameters.nominal[None], Ask(), runtime)

    def evaluate(self, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
        check_constants(self.model, sets)
        check_inspection_counts(self.model, sets, self.question.horizon)
        figures, keys = (
            Figures({}, provenance={"method": METHOD, "tolerance": self.settings.tolerance}),
            list(self._keys(ask)),
        )
        for index, key in enumerate(keys):
            try:
                outcome = self._outcome(key, sets, ask, runtime.span(index / len(keys), (index + 1) / len(keys)))
            except InvalidParameterSet as error:
                if not self._gives_up:
                    raise
                # The fault may lie in the corner of a cell that no history visits. Simulation will tell.
                raise BeyondReach(METHOD, "the mesh met a value out of range, or events without end") from error
            except BeyondReach as error:
                if self._gives_up or key is not None:
                    raise
                self._leave_out_life(figures, len(sets), error.reason)
            else:
                self._add(figures, outcome, ask)
        if isinstance(self.question, ReliabilityQuestion) and "shocks" in self.question.outputs:
            figures.warnings.append(NO_SHOCK_COUNTS)
        return figures

    def seconds_per_set(self, ask: Ask) -> float:
        seconds, runtime = 0.0, Runtime(1)
        for key in self._keys(ask):
            try:
                history = self._nominal_outcome(key, runtime).history
                seconds += self._rough_mesh(key, ask, runtime)[1] if ask.rough else sum(cost for _, _, cost in history)
            except (BeyondReach, InvalidParameterSet):
                seconds += LONGEST_SECONDS
        return seconds + 2e-5

    def _keys(self, ask: Ask) -> Iterator[_Key]:
        has_life = (
            isinstance(self.question, ReliabilityQuestion) and "life" in self.question.outputs and ask.wants("life")
        )
        if not has_life or ask.wanted is None or any(pattern[:1] != ("life",) for pattern in ask.wanted):
            yield focus_for(self.question, ask)
        if has_life:
            yield None

    def _refiner(self, key: _Key, runtime: Runtime) -> Refiner:
        def spend(seconds: float) -> None:
            runtime.check()
            if not self._affords(seconds):
                raise BeyondReach(METHOD, "a mesh would take too long")

        with self._preparing:
            if key is None and key not in self._outputs:
                assert isinstance(self.question, ReliabilityQuestion)
                self._outputs[key] = LifeOutput(self.model, self.question, spend)
            elif key and key not in self._outputs:
                self._outputs[key] = output_for(self.model, self.question, key, spend)
        return Refiner(self._outputs[key], self.settings, self._affords, runtime, self._gives_up)

    def _nominal_outcome(self, key: _Key, runtime: Runtime) -> Outcome:
        with self._preparing:
            if key not in self._nominal:
                self._nominal[key] = self._refiner(key, runtime).refined(self.model.parameters.nominal[None], Ask())
            return self._nominal[key]

    def _outcome(self, key: _Key, sets: Floats, ask: Ask, runtime: Runtime) -> Outcome:
        if ask.rough:
            return self._refiner(key, runtime).once(sets, *self._rough_mesh(key, ask, runtime.span(0, 0)))
        if len(sets) == 1 and np.array_equal(sets[0], self.model.parameters.nominal):
            return self._nominal_outcome(key, runtime)
        return self._refiner(key, runtime).refined(sets, ask)

    def _rough_mesh(self, key: _Key, ask: Ask, runtime: Runtime) -> tuple[Mesh, float]:
        """The coarsest mesh that comes near the settled figures of the nominal parameters, and its cost."""
        settled = self._nominal_outcome(key, runtime)
        for mesh, values, seconds in settled.history[-1 if self.settings.cells or self.settings.steps else 0 :]:
            if all(
                np.allclose(
                    value,
                    final,
                    0,
                    _ROUGHNESS * np.minimum(allowance(path, final, settled.values, self.settings), 1e300),
                )
                for path, value in values.items()
                if ask.wants(*path) and (final := settled.values.get(path)) is not None
            ):
                return mesh, seconds
        return settled.mesh, settled.history[-1][2]

    def _add(self, figures: Figures, outcome: Outcome, ask: Ask) -> None:
        path, excess = outcome.worst
        if outcome.is_in_peak or _has_window(self.model):
            text = "A peak that follows a jump may be too narrow for the mesh, and its error larger than stated."
            figures.warnings.append(JobWarning("mesh_in_peak", f"{text} Confirm the figures with 'monte_carlo'."))
        if excess > 1 and self._gives_up:
            raise BeyondReach(METHOD, "a mesh would take too long to meet the tolerance")
        if excess > 1:
            cure = (
                "Raise 'cells' and 'steps', or leave them out"
                if self.settings.cells or self.settings.steps
                else "Loosen it"
            )
            size = f"{excess:.2g} times what it allows" if np.isfinite(excess) else "unknown"
            figures.warnings.append(
                JobWarning(
                    "tolerance_missed",
                    f"The mesh missed the tolerance of {self.settings.tolerance:g}: the estimated error of "
                    f"/{'/'.join(path)} is {size}. {cure}, or use the method 'monte_carlo'.",
                )
            )
        density = ("density",)
        if density in outcome.errors and outcome.errors[density].max() > _DENSITY_DOUBT * outcome.values[density].max():
            figures.warnings.append(
                JobWarning(
                    "rough_density", "The density is rough where it has a step or a pole. Its errors are in 'accuracy'."
                )
            )
        # The nominal outcome is kept, so callers get copies.
        figures.values.update({path: value.copy() for path, value in outcome.values.items()})
        figures.errors.update({path: error.copy() for path, error in outcome.errors.items()})
        if ask.paired:
            figures.deviations.update({path: change[:, None].copy() for path, change in outcome.changes.items()})
        sizes = {"cells": outcome.mesh.cells, "steps": outcome.mesh.steps, "cells_in_use": outcome.cells_in_use}
        figures.provenance = {**figures.provenance, **({"life": sizes} if "cells" in figures.provenance else sizes)}

    def _leave_out_life(self, figures: Figures, count: int, reason: str) -> None:
        assert isinstance(self.question, ReliabilityQuestion)
        for steps in [("mean",), *(("quantiles", level_key(level)) for level in self.question.quantiles)]:
            figures.values["life", *steps] = np.full(count, np.nan)
        figures.warnings.append(
            JobWarning(
                "null_life", f"The life figures are null, since {reason}. Use the method 'monte_carlo' for them."
            )
        )


def warm_up() -> None:
    """Compile the kernel, or load it from the disk cache."""
    wear = {"kind": "continuous", "initial": 0, "derivative": 1, "fails_above": 1}
    model = build_model(parse(ModelSpec, {"name": "warm-up", "components": {"part": {"processes": {"wear": wear}}}}))
    FiniteVolume(model, ReliabilityQuestion(np.array([2.0])), SolverSettings(), 0).try_nominal(Runtime(1))


def _has_window(model: Model) -> bool:
    """Whether a derivative switches twice within a sojourn. The mesh cannot tell if that span lies inside one cell."""
    for process in model.processes.values():
        if isinstance(process, ContinuousProcess):
            tests = [node for node in walk([process.derivative.node]) if node.op in COMPARISONS]
            if sum(any(each.op is Op.SOJOURN for each in leaves(test)) for test in tests) > 1:
                return True
    return False
