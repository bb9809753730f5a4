"""The joint distribution of one cluster's events over time, from whichever solver suits the cluster."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from wearline.analyses.fault_tree.differences import REACHES, Slope, Stencil
from wearline.arrays import Bools, Floats
from wearline.figures import Ask, Figures, Path
from wearline.model import Model, Quantity
from wearline.model.groups import structure_of
from wearline.runtime import Runtime
from wearline.solvers.limits import MAX_STATES, joint_states
from wearline.solvers.methods import EXACT, FINITE_VOLUME
from wearline.solvers.questions import JointQuestion, Solver
from wearline.solvers.registry import choose_solver
from wearline.spec.request import SolverSettings
from wearline.warnings import JobWarning

# The 95% bound on an event that n histories never showed is 3/n. This many imagined sightings give about that.
_UNSEEN = 2.25
_ROUNDING = 1e-15
# A cluster with more events than this can show a new pattern in almost every history. A pilot run then limits the
# histories so that there are no more patterns than can be combined.
_FEW_EVENTS, _PILOT_HISTORIES, _MOST_PATTERNS = 16, 20_000, 100_000


class Nearby(NamedTuple):
    """The chances around each time, for their slopes."""

    stencil: Stencil
    # [set, time, point, pattern]
    chances: Floats
    # [set, part, time, point, pattern]
    deviations: Floats
    # 0 unless they were simulated.
    histories: int

    def slope(self, worth: Floats) -> Slope:
        """Of Σ chance·worth. The window is chosen for that sum, since the single patterns may be too rare to tell."""
        values = np.einsum("stp,stkp->stk", worth, self.chances)
        deviations = np.einsum("stp,sbtkp->sbtk", worth, self.deviations)
        resolution = _ROUNDING * np.abs(worth * self.chances[:, :, 0]).sum(axis=-1)
        if self.histories:
            resolution += np.abs(worth).max(axis=-1) * _UNSEEN**0.5 / self.histories
        return self.stencil.slope(values, deviations, resolution, bool(self.histories))


@dataclass(frozen=True)
class Joint:
    # [pattern, event]. The first pattern is all false, and the last all true.
    bits: Bools
    # [set, time, pattern]
    chances: Floats
    errors: Floats
    # [set, part, time, pattern], as in `Figures.deviations`; without parts unless they were asked for.
    deviations: Floats
    nearby: Nearby | None
    provenance: dict[str, Any]
    warnings: list[JobWarning]

    @property
    def histories(self) -> int:
        """0 unless it was simulated."""
        return _histories(self.provenance)

    @property
    def is_exact(self) -> bool:
        return not self.histories and not self.errors.any()

    def of_sets(self, rows: slice) -> "Joint":
        nearby = self.nearby and self.nearby._replace(
            chances=self.nearby.chances[rows], deviations=self.nearby.deviations[rows]
        )
        return replace(
            self, chances=self.chances[rows], errors=self.errors[rows], deviations=self.deviations[rows], nearby=nearby
        )

    def centred(self, values: Floats) -> Floats:
        """Less their value at the likeliest pattern, which takes up whatever chance the others gain or lose."""
        centred: Floats = values - np.take_along_axis(values, self.chances.argmax(axis=-1)[..., None], axis=-1)
        return centred

    def error_of(self, worth: Floats) -> Floats:
        """The error of Σ chance·worth: multinomial for histories, and at its worst for a mesh."""
        if not self.histories:
            return np.asarray((np.abs(self.centred(worth)) * self.errors).sum(axis=-1))
        spread = worth - (self.chances * worth).sum(axis=-1, keepdims=True)
        return np.asarray(np.sqrt((np.square(spread) * self._variances()).sum(axis=-1)))

    def disturbance(self, generator: np.random.Generator) -> Floats:
        """A random change of the chances, of the size of their errors, that keeps their sum."""
        signs = generator.choice([-1.0, 1.0], len(self.bits))
        if self.histories:
            change, giving_way = signs * np.sqrt(self._variances()), self.chances
        else:
            change, giving_way = signs * self.errors, np.arange(len(self.bits)) == self.chances.argmax(-1)[..., None]
        return np.asarray(change - giving_way * change.sum(axis=-1, keepdims=True))

    def _variances(self) -> Floats:
        padded = self.chances.copy()
        padded[..., [0, -1]] += _UNSEEN / self.histories
        return padded / self.histories


class ClusterSolver:
    def __init__(
        self, model: Model, events: tuple[Quantity, ...], times: Floats, settings: SolverSettings, seed: int
    ) -> None:
        self.model, self.events, self.times, self.settings, self.seed = model, events, times, settings, seed
        self.structure = structure_of(model, events)
        self._solvers: dict[tuple[bytes, float, str], Solver] = {}

    def seconds_per_set(self, ask: Ask) -> float:
        return self._solver(self.times, self.settings.tolerance, Runtime(1)).seconds_per_set(Ask(rough=ask.rough))

    def solve(self, sets: Floats, ask: Ask, with_slopes: bool, tolerance: float, runtime: Runtime) -> Joint:
        share = 0.5 if with_slopes else 1.0
        solver = self._solver(self.times, tolerance, runtime)
        found = solver.evaluate(sets, replace(ask, wanted=None), runtime.span(0, share))
        patterns = {"0" * len(self.events), "1" * len(self.events), *(pattern for _, pattern in found.values)}
        nearby = None
        if with_slopes:
            stencil = Stencil(self.times, REACHES[found.provenance["method"]])
            times, places = np.unique(stencil.times, return_inverse=True)
            # The stencil suits this method, so `auto` must not turn to another.
            around = self._solver(times, tolerance, runtime, found.provenance["method"]).evaluate(
                sets, replace(ask, wanted=None, paired=not ask.rough), runtime.span(share, 1)
            )
            patterns.update(pattern for _, pattern in around.values)
            values, _, deviations = (
                table[..., places.reshape(stencil.times.shape), :] for table in _tables(around, sorted(patterns))
            )
            nearby = Nearby(stencil, values, deviations, _histories(around.provenance))
        listed = sorted(patterns)
        bits = np.frombuffer("".join(listed).encode(), np.uint8).reshape(len(listed), -1) == ord("1")
        return Joint(bits, *_tables(found, listed), nearby, found.provenance, found.warnings)

    def _solver(self, times: Floats, tolerance: float, runtime: Runtime, method: str | None = None) -> Solver:
        method = method or self.settings.method
        key = (times.tobytes(), tolerance, method)
        if key not in self._solvers:
            question = JointQuestion(times, self.events)
            histories = self.settings.histories or self._history_cap(question, tolerance, runtime)
            settings = self.settings.model_copy(
                update={"method": method, "tolerance": tolerance, "histories": histories}
            )
            self._solvers[key] = choose_solver(self.model, question, settings, self.seed)
        return self._solvers[key]

    def _history_cap(self, question: JointQuestion, tolerance: float, runtime: Runtime) -> int | None:
        """None where the solver may choose for itself. A tolerance takes at most 1/tolerance² histories."""
        no_chain = EXACT.obstacle(self.model, question) or joint_states(self.model) > MAX_STATES
        needs_simulation = no_chain and FINITE_VOLUME.obstacle(self.model, question)
        if len(self.events) <= _FEW_EVENTS or not (needs_simulation or self.settings.asked == "monte_carlo"):
            return None
        pilot = choose_solver(self.model, question, SolverSettings(histories=_PILOT_HISTORIES), self.seed)
        seen = len(pilot.evaluate(self.model.parameters.nominal[None], Ask(), runtime.span(0, 0)).values)
        cap = _PILOT_HISTORIES * _MOST_PATTERNS // seen
        return cap if cap < tolerance**-2 else None


def _histories(provenance: Mapping[str, Any]) -> int:
    return int(provenance["histories"]) if provenance["method"] == "monte_carlo" else 0


def _tables(figures: Figures, patterns: list[str]) -> tuple[Floats, Floats, Floats]:
    """The values, errors and deviations, each with the patterns on a last axis."""
    sets, times = next(iter(figures.values.values())).shape
    parts = max((table.shape[1] for table in figures.deviations.values()), default=0)

    def stacked(by_path: Mapping[Path, Floats], *shape: int) -> Floats:
        table = np.zeros((*shape, len(patterns)))
        for column, pattern in enumerate(patterns):
            if ("joint", pattern) in by_path:
                table[..., column] = by_path["joint", pattern]
        return table

    values, errors = stacked(figures.values, sets, times), stacked(figures.errors, sets, times)
    return values, errors, stacked(figures.deviations, sets, parts, times)
