"""Refines a mesh until its figures settle, and estimates their errors from the coarser meshes."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from wearline.arrays import Floats, Ints
from wearline.figures import Ask, Path
from wearline.model import InvalidParameterSet
from wearline.runtime import Runtime
from wearline.solvers.failures import BeyondReach
from wearline.solvers.finite_volume.compile.automaton import METHOD
from wearline.solvers.finite_volume.outputs import Output, Values
from wearline.solvers.finite_volume.runs import Mesh, Solution, Stalled, spans_of
from wearline.solvers.limits import MAX_STEPS
from wearline.spec.request import SolverSettings

COARSEST = Mesh(cells=16, steps=8)
_MAX_LEVEL = 12
# Trouble on a mesh up to this level may be the mesh's own doing, so a finer one is tried.
_LAST_DOUBTFUL_LEVEL = 3
# How much of a thread's time, and of memory, one call of the kernel takes.
_CHUNK_SECONDS = 0.02
_CHUNK_FIGURES = 2_000_000
# While a step is longer than a peak in which elements jump, halving it shows only a part of the error.
_IN_PEAK = 3.0
# Rounding, and the jumps too light to follow, keep even an agreed figure from being exact.
_LEAST_RELATIVE_ERROR = 1e-12


@dataclass
class Outcome:
    values: Values
    errors: Values = field(default_factory=dict)
    # The finest mesh's figures less those of the one before.
    changes: Values = field(default_factory=dict)
    # The figure that is furthest from its tolerance, and its error over what is allowed.
    worst: tuple[Path, float] = ((), 0.0)
    mesh: Mesh = COARSEST
    steps: int = 0
    cells_in_use: int = 0
    # Whether even the finest mesh had steps far longer than a peak that follows a jump.
    is_in_peak: bool = False
    # For one set: on each mesh in turn, its figures and its cost.
    history: list[tuple[Mesh, Values, float]] = field(default_factory=list)


@dataclass
class Refiner:
    """Each level halves the cells and the steps. The error is the last change, or half the one before if greater.

    At second order that overstates the error, which leaves room for fronts, where the order is about 1 and erratic.
    """

    output: Output
    settings: SolverSettings
    # Whether one parameter set may take this many seconds.
    affords: Callable[[float], bool]
    runtime: Runtime
    # If so, the work ends as soon as it is plain that the tolerance will not be met.
    gives_up: bool
    _spent: float = 0.0
    _stretch: int = 1

    @property
    def is_fixed(self) -> bool:
        return bool(self.settings.cells or self.settings.steps)

    def once(self, sets: Floats, mesh: Mesh, seconds: float) -> Outcome:
        values, solution = self._measure(sets, None, mesh, seconds, self.runtime)
        return Outcome(values, mesh=mesh, steps=solution.steps, cells_in_use=solution.most_elements)

    def refined(self, sets: Floats, ask: Ask) -> Outcome:
        spans = spans_of(self.output.problem, sets, self._spend)
        outcome, rows = Outcome({}), np.arange(len(sets))
        recent: list[Values] = []
        seconds, level, reached = 1e-4, 0, 0.0
        while level <= _MAX_LEVEL:
            mesh, share = self._mesh(level), reached + (1 - reached) * (0.02 if level < 2 else 0.4)
            try:
                values, solution = self._measure(
                    sets[rows], spans[rows], mesh, 4 * seconds, self.runtime.span(reached, share)
                )
            except (InvalidParameterSet, Stalled) as trouble:
                level, recent = self._after_trouble(trouble, level), []
                continue
            except BeyondReach:
                if self.gives_up or self.is_fixed or not outcome.errors:
                    raise
                break
            growth, seconds, reached = max(solution.seconds / seconds, 2.5), solution.seconds + 1e-5, share
            self._spent += seconds
            outcome.mesh, outcome.steps, outcome.cells_in_use = mesh, solution.steps, solution.most_elements
            outcome.history += [(mesh, values, seconds)] if len(sets) == 1 else []
            recent, level = [*recent[-2:], values], level + 1
            if level <= 2 or (len(recent) < 3 and not self.is_fixed):
                # Each of the meshes that must follow costs at least four times the one before.
                self._spend(seconds * 4 ** (3 - len(recent)))
                continue
            excess = self._record(outcome, recent, rows, len(sets), ask, solution.jumped_in_peak)
            outcome.is_in_peak = solution.may_miss_peak
            unsettled = (excess > 1) | (level <= self.output.least_level)
            if self.is_fixed or not unsettled.any() or not self._goes_on(seconds, growth, float(excess.max()), mesh):
                break
            if not ask.paired:
                rows = rows[unsettled]
                recent = [{path: value[unsettled] for path, value in each.items()} for each in recent]
        return outcome

    def _mesh(self, level: int) -> Mesh:
        # Where outputs lie closer than a step, the steps between them must shorten too, or no error would show.
        if not self.is_fixed:
            return Mesh(COARSEST.cells << level, self._stretch * COARSEST.steps << level, level + 1)
        cells = self.settings.cells or min(2 * (self.settings.steps or 0), 1_024)
        steps = self.settings.steps or cells // 2
        coarsening = 4 >> level
        return Mesh(max(cells // coarsening, 1), max(steps // coarsening, 1), level + 1)

    def _after_trouble(self, trouble: Exception, level: int) -> int:
        """The level to try next."""
        if isinstance(trouble, Stalled) and not self.is_fixed and self._stretch < 1_000:
            self._stretch *= 32
            return level
        if level >= (2 if self.is_fixed else _LAST_DOUBTFUL_LEVEL):
            raise trouble
        return level + 1

    def _goes_on(self, seconds: float, growth: float, excess: float, mesh: Mesh) -> bool:
        # At best each level gains a factor of about five.
        levels = max(math.ceil(math.log(min(max(excess, 1), 1e12), 5)), 1) if self.gives_up else 1
        return 2 * mesh.steps <= MAX_STEPS and self.affords(self._spent + seconds * growth**levels)

    def _spend(self, seconds: float) -> None:
        self.runtime.check()
        # A mesh that was asked for by name may overrun, rather than end with no answer.
        if not self.is_fixed and not self.affords((self._spent + seconds) / (1 if self.gives_up else 4)):
            raise BeyondReach(METHOD, "a mesh would take too long")

    def _measure(
        self, sets: Floats, spans: Floats | None, mesh: Mesh, seconds: float, runtime: Runtime
    ) -> tuple[Values, Solution]:
        problem = self.output.problem
        figures = (len(problem.times) + 40 * mesh.steps * (problem.spent > 0)) * (
            len(problem.automaton.graph.totals) + 8
        )
        size = max(min(int(_CHUNK_SECONDS / seconds), _CHUNK_FIGURES // figures), 1)

        def measure(start: int) -> tuple[Values, Solution]:
            chunk = slice(start, start + size)
            laid = spans_of(problem, sets[chunk], self._spend) if spans is None else spans[chunk]
            return self.output.measure(sets[chunk], laid, mesh, self._spend)

        parts: list[Values] = []
        total = Solution(np.zeros(0), np.zeros(0), 0.0, 0, 0)
        starts = range(0, len(sets), size)
        for values, solution in runtime.parallel(measure, starts):
            parts.append(values)
            total.jumped_in_peak |= solution.jumped_in_peak
            total.may_miss_peak |= solution.may_miss_peak
            total.seconds += solution.seconds / len(starts)
            total.steps, total.most_elements = (
                max(total.steps, solution.steps),
                max(total.most_elements, solution.most_elements),
            )
            runtime.progress(len(parts) / len(starts))
        return {path: np.concatenate(arrays) for path, arrays in _aligned(parts)}, total

    def _record(
        self, outcome: Outcome, recent: list[Values], rows: Ints, count: int, ask: Ask, in_peak: bool
    ) -> Floats:
        """Write the finest figures of `rows` into the outcome. Returns each row's greatest error over its allowance."""
        excess, outcome.worst = np.zeros(len(rows)), ((), 0.0)
        for path, meshes in _aligned(recent):
            changes = [_difference(finer, coarser) for coarser, finer in pairwise(meshes)]
            error = np.abs(changes[-1]) if changes else np.full_like(meshes[-1], np.inf)
            error = np.maximum(error, np.abs(changes[0]) / 2 if changes else 0)
            if len(changes) == 2 and self.output.automaton.may_have_poles:
                error = np.maximum(error, _changes_to_come(*changes))
            error = np.maximum(
                error * (_IN_PEAK if in_peak else 1),
                _LEAST_RELATIVE_ERROR * np.abs(np.nan_to_num(meshes[-1], posinf=0)),
            )
            change = changes[-1] if changes else error
            for table, found in ((outcome.values, meshes[-1]), (outcome.errors, error), (outcome.changes, change)):
                table.setdefault(path, np.zeros((count, *found.shape[1:])))[rows] = found
            if ask.wants(*path):
                allowed = np.maximum(allowance(path, meshes[-1], recent[-1], self.settings), 1e-300)
                ratio = np.where(np.isinf(error), np.inf, np.minimum(error, 1e300 * np.minimum(allowed, 1)) / allowed)
                excess = np.maximum(excess, ratio.reshape(len(rows), -1).max(axis=1))
                outcome.worst = max(outcome.worst, (path, float(ratio.max())), key=lambda each: each[1])
        return excess


def allowance(path: Path, value: Floats, values: Values, settings: SolverSettings) -> Floats | float:
    """The error that the tolerance allows in one figure."""
    match path[0]:
        case "cost":
            return settings.share_tolerance * values["cost", "total"]
        case "counts":
            return np.maximum(settings.share_tolerance * value, settings.tolerance)
        case "life":
            return settings.share_tolerance * np.nan_to_num(value, posinf=1.0)
        case "watched":
            sizes = np.max(
                [np.abs(other).max(axis=1) for each, other in values.items() if each[:2] == path[:2]], axis=0
            )
            return np.asarray(settings.share_tolerance * sizes[:, None] * (1 if path[2] == "mean" else 2))
        case "density":
            # A density may have steps, at which no mesh settles. Its error is reported, but decides nothing.
            return math.inf
    return settings.tolerance


def _changes_to_come(before: Floats, last: Floats) -> Floats:
    """Their sum, if they go on falling as slowly as they did. Past a pole of a hazard the order is below 1."""
    with np.errstate(all="ignore"):
        ratio = last / before
        slowed = np.minimum(ratio, 0.9)
        # Changes that grow say that the mesh has only begun to resolve something.
        factor = np.where(np.abs(ratio) >= 1, 5.0, np.where(ratio > 0, 1.25 * slowed / (1 - slowed), 0.0))
        return np.asarray(factor * np.abs(last))


def _difference(finer: Floats, coarser: Floats) -> Floats:
    return np.asarray(np.subtract(finer, coarser, out=np.zeros_like(finer), where=finer != coarser))


def _aligned(tables: list[Values]) -> Iterator[tuple[Path, list[Floats]]]:
    """Each figure in every table; a level of performance that one lacks has zeros there."""
    for path, sample in {path: value for table in tables for path, value in table.items()}.items():
        sizes = (len(next(iter(table.values()))) for table in tables)
        yield (
            path,
            [
                table[path] if path in table else np.zeros((size, *sample.shape[1:]))
                for table, size in zip(tables, sizes, strict=True)
            ],
        )
