"""The Monte Carlo solver."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from wearline.arrays import Floats
from wearline.figures import Ask, Figures, Path
from wearline.model import Model, check_constants
from wearline.model.validity import check_inspection_counts
from wearline.runtime import Runtime, fingerprint
from wearline.solvers.monte_carlo.compile.compiler import CompiledModel, compile_model
from wearline.solvers.monte_carlo.estimators.base import Estimator
from wearline.solvers.monte_carlo.estimators.costs import CostEstimator, SpreadEstimator
from wearline.solvers.monte_carlo.estimators.failures import FailureEstimator
from wearline.solvers.monte_carlo.estimators.importance import ImportanceEstimator
from wearline.solvers.monte_carlo.estimators.life import DensityEstimator, LifeEstimator, ShockCountEstimator
from wearline.solvers.monte_carlo.estimators.observations import JointEstimator, PerformanceEstimator, WatchEstimator
from wearline.solvers.monte_carlo.sampling_plan import SamplingPlan
from wearline.solvers.monte_carlo.simulator import WEAR_RESOLUTION, Recording, Simulator
from wearline.solvers.monte_carlo.step_bias import refined
from wearline.solvers.monte_carlo.traces import Tracer
from wearline.solvers.questions import (
    ImportanceQuestion,
    JointQuestion,
    MaintenanceQuestion,
    Question,
    ReliabilityQuestion,
    Solver,
)
from wearline.spec.request import SolverSettings
from wearline.warnings import JobWarning

# Batches of histories, from which the error of a difference between two sets is found.
_BATCHES, _FEWEST_BATCHES, _BATCHED_FLOATS = 64, 8, 2_000_000

_Plan = tuple[Recording, list[Estimator]]


class MonteCarlo(Solver):
    """Simulates histories event by event. It takes every model and question.

    Its error is noise, which falls as 1/sqrt(histories) and does not grow with the size of the model. Choose it where
    no exact chain or mesh fits; it is a poor way to measure probabilities far below 1/histories.
    """

    def __init__(self, model: Model, question: Question, settings: SolverSettings, seed: int) -> None:
        super().__init__(model, question, settings, seed)
        self._sampling_plans: dict[tuple[Ask, int], list[SamplingPlan]] = {}

    def evaluate(self, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
        check_constants(self.model, sets)
        check_inspection_counts(self.model, sets, self.question.horizon)
        simulate = partial(self._simulate, sets, ask)
        is_refined = self._compiled.takes_steps and not ask.rough
        figures = refined(simulate, runtime) if is_refined else simulate(WEAR_RESOLUTION, runtime)
        if ask.rough:
            figures.warnings.clear()
        if (count := getattr(self.question, "traces", 0)) and ask.wants("traces"):
            figures.extras = figures.extras or [{} for _ in sets]
            for values, extra in zip(sets, figures.extras, strict=True):
                extra["traces"] = self._tracer.traces(values, count, runtime)
                if any(trace["truncated"] for trace in extra["traces"]):
                    figures.warnings.append(
                        JobWarning(
                            "trace_cut", "A trace had too many events and was cut at its 'end'. Ask for less time."
                        )
                    )
        figures.warnings = list(dict.fromkeys(figures.warnings))
        return figures

    def _simulate(self, sets: Floats, ask: Ask, resolution: int, runtime: Runtime) -> Figures:
        sampling_plans = self._sampling_plans_for(ask, resolution)
        figures = Figures({}, provenance={"method": "monte_carlo", "tolerance": self.settings.tolerance})
        for index, sampling_plan in enumerate(sampling_plans):
            span = runtime.span(index / len(sampling_plans), (index + 1) / len(sampling_plans))
            groups = sampling_plan.run(sets, ask.rough, span)
            _extend(figures, groups)
            histories = max(group.provenance["histories"] for group in groups)
            figures.provenance["life_histories" if index else "histories"] = histories
        return figures

    def seconds_per_set(self, ask: Ask) -> float:
        sampling_plans = self._sampling_plans_for(ask)
        return sum(5e-5 + each.planned_histories(ask.rough) * each.seconds_per_history for each in sampling_plans)

    @cached_property
    def _tracer(self) -> Tracer:
        return Tracer(self.model, self.question.horizon, self.seed, self.settings.tolerance)

    @cached_property
    def _observers(self) -> dict[Path, Estimator]:
        """By their figures, the estimators that observe formulas. Those must be compiled with the model."""
        question, model = self.question, self.model
        estimators: dict[Path, Estimator] = {}
        if isinstance(question, JointQuestion):
            estimators["joint",] = JointEstimator(question.events, len(question.times))
        elif isinstance(question, ImportanceQuestion):
            estimators["components",] = ImportanceEstimator(model, len(question.times))
        elif isinstance(question, ReliabilityQuestion):
            if "performance" in question.outputs and model.performance:
                estimators["performance",] = PerformanceEstimator(model.performance, len(question.times))
            if question.watch:
                estimators["watched",] = WatchEstimator(question.watch, len(question.times), question.quantiles)
        first = 1
        for estimator in estimators.values():
            estimator.columns = slice(first, first := first + len(estimator.observed))
        return estimators

    @cached_property
    def _compiled(self) -> CompiledModel:
        observed = [quantity for estimator in self._observers.values() for quantity in estimator.observed]
        return compile_model(self.model, observed, isinstance(self.question, MaintenanceQuestion))

    def _sampling_plans_for(self, ask: Ask, resolution: int = WEAR_RESOLUTION) -> list[SamplingPlan]:
        if (ask, resolution) not in self._sampling_plans:
            sampling_plans = []
            for index, (recording, estimators) in enumerate(self._plans(ask)):
                simulator = Simulator(
                    self._compiled, recording, ask.seed_from(self.seed), self.settings.tolerance, resolution
                )
                if ask.paired:
                    batches = int(np.clip(_BATCHED_FLOATS // simulator.tally_size, _FEWEST_BATCHES, _BATCHES))
                    simulator = replace(simulator, recording=replace(recording, batches=batches))
                name = repr((self._identity, ask, index, resolution))
                sampling_plans.append(SamplingPlan(simulator, estimators, self.settings, name))
            self._sampling_plans[ask, resolution] = sampling_plans
        return self._sampling_plans[ask, resolution]

    @cached_property
    def _identity(self) -> str:
        """One job may simulate several cuts of its model, and ask each several questions."""
        shapes = self._compiled.tables["formulas"][["offset", "driver", "operands"]].tolist()
        times = self.question.edges if isinstance(self.question, MaintenanceQuestion) else self.question.times
        links = self._compiled.book.links
        costs = (
            (self.question.discount_rate, self.question.warm_up)
            if isinstance(self.question, MaintenanceQuestion)
            else ()
        )
        return fingerprint(list(self.model.processes), costs, shapes, links, times, self.settings, self.seed)

    def _plans(self, ask: Ask) -> list[_Plan]:
        question, model = self.question, self.model
        if isinstance(question, MaintenanceQuestion):
            return [self._maintenance_plan(question, ask)]
        estimators = [estimator for path, estimator in self._observers.items() if ask.wants(*path)]
        recording = Recording(question.times, observations=bool(estimators))
        if not isinstance(question, ReliabilityQuestion):
            return [
                (
                    recording,
                    estimators if isinstance(question, JointQuestion) else [FailureEstimator(model), *estimators],
                )
            ]
        outputs, from_outcomes = question.outputs, list[Estimator]()
        if "density" in outputs and ask.wants("density"):
            from_outcomes.append(DensityEstimator(question.times))
        if "shocks" in outputs and ask.wants("shock_counts"):
            from_outcomes.append(ShockCountEstimator())
        recording = replace(
            recording,
            counts_states=ask.wants("states") or ask.wants("components"),
            counts_sources=ask.wants("causes") or ask.wants("sources"),
            outcomes=bool(from_outcomes),
        )
        plans: list[_Plan] = [(recording, [FailureEstimator(model, "shocks" in outputs), *estimators, *from_outcomes])]
        if "life" in outputs and ask.wants("life"):
            # Lives can be far longer than the times, so they get a run and a budget of their own.
            plans.append(
                (Recording(question.times[-1:], outcomes=True, follows=True), [LifeEstimator(question.quantiles)])
            )
        return plans

    def _maintenance_plan(self, question: MaintenanceQuestion, ask: Ask) -> _Plan:
        edges = question.edges if ask.wants("unavailability", "bins") and not question.warm_up else None
        estimators: list[Estimator] = [CostEstimator(self.model, question.horizon, edges)]
        spreads = [("cost", "quantiles"), ("unavailability", "quantiles"), ("unavailability", "bins", "quantiles")]
        if question.quantiles and any(ask.wants(*path) for path in spreads):
            estimators.append(SpreadEstimator(question.horizon, edges, question.quantiles))
        ends = question.edges[-1:] + 2 * question.warm_up if edges is None else edges[1:]
        recording = Recording(ends, costs=True, outcomes=len(estimators) > 1)
        return replace(recording, discount_rate=question.discount_rate, warm_up=question.warm_up), estimators


def _extend(figures: Figures, groups: list[Figures]) -> None:
    """Add the figures of successive groups of sets. A level that one group never saw has probability 0 there."""
    sizes = [len(next(iter(group.values.values()))) for group in groups]
    for family in ("values", "errors", "deviations"):
        parts = [getattr(group, family) for group in groups]
        for path, sample in {path: array for part in parts for path, array in part.items()}.items():
            arrays = [part.get(path) for part in parts]
            filled = [np.zeros((n, *sample.shape[1:])) if a is None else a for a, n in zip(arrays, sizes, strict=True)]
            getattr(figures, family)[path] = np.concatenate(filled) if len(filled) > 1 else sample
    # Groups word the same trouble with other numbers, so the first to give a code speaks for all.
    first = {warning.code: group for group in groups[::-1] for warning in group.warnings}
    figures.warnings += [warning for group in groups for warning in group.warnings if first[warning.code] is group]
    figures.extras = figures.extras or [extra for group in groups for extra in group.extras]
