"""The thorough search for one policy's bounds."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wearline.analyses.optimization.fronts import PATHS, Aims
from wearline.analyses.optimization.policies import Policies
from wearline.arrays import Arrays, Floats
from wearline.figures import Ask, Figures
from wearline.imprecision.analysis import Analysis
from wearline.imprecision.extremes.budget import Budget, Extremes
from wearline.imprecision.extremes.evaluator import as_bytes, from_bytes
from wearline.imprecision.extremes.pool import LOWER, UPPER
from wearline.imprecision.extremes.work_counter import WorkCounter
from wearline.imprecision.layout import Layout
from wearline.imprecision.space import Space
from wearline.model import Parameters
from wearline.runtime import Runtime, fingerprint
from wearline.spec.optimization import OptimizationRequest
from wearline.warnings import JobWarning, coded

# A job searches dozens of policies, so each gets less than a job of its own would, but never too little to be thorough.
_BUDGET = Budget(search=1.0, confirmation=1.0, optima=1.0, longest=120.0, longest_confirmation=6.0, most_solves=2500)


class Assessment(NamedTuple):
    """`bounds` and `errors` are [figure, LOWER or UPPER]; `points` adds the axis of the imprecise parameters."""

    nominal: Floats
    bounds: Floats
    errors: Floats
    points: Floats
    warnings: list[JobWarning]
    provenance: dict[str, Any]
    # What it cost on one core, from counts.
    seconds: float


class AccurateBounds:
    def __init__(self, analysis: Analysis, policies: Policies, request: OptimizationRequest, runtime: Runtime) -> None:
        self.analysis, self.policies, self.request = analysis, policies, request
        self.aims = Aims(tuple(request.objectives), request.budget, request.max_unavailability)
        self.parameters = self.analysis.parameters
        if self.request.uncertainty.method == "none":
            self.parameters = replace(self.parameters, imprecise={})
        self.space = Space(self.parameters)
        self.paths = tuple(PATHS[figure] for figure in self.aims.figures)
        self.layout = Layout(Figures({path: np.zeros(1) for path in self.paths}), self.paths)
        # The policy in the middle of the ranges shows what a solve takes, and the relative error of a rough one.
        middle = self.parameters.nominal[self.policies.columns]
        accurate, rough = (self.at_nominal(middle, runtime.span(0, 0), rough) for rough in (False, True))
        self._usual_sizes = accurate.provenance
        values, errors = (self.layout.flatten(table, 1)[0] for table in (accurate.values, accurate.errors))
        errors = np.maximum(errors, abs(self.layout.flatten(rough.values, 1)[0] - values))
        self._roughness = np.divide(errors, values, out=np.zeros_like(values), where=values > 0)

    def counter(self) -> WorkCounter:
        return WorkCounter(self.analysis.seconds_per_set(Ask(self.paths)), self._usual_sizes)

    def at_nominal(self, policy: Floats, runtime: Runtime, rough: bool = False) -> Figures:
        return self.analysis.evaluate(self._with(policy).nominal[None], Ask(self.paths, rough), runtime)

    def explore(self, policy: Floats, hints: Floats, runtime: Runtime) -> Extremes:
        """The search on rough solves alone, from which the approximate bounds learns."""
        figures = self.at_nominal(policy, runtime, rough=True)
        values = self.layout.flatten(figures.values, 1)[0]
        errors_by_path = dict(zip(self.paths, (self._roughness * values)[:, None], strict=True))
        return self._searched(policy, Figures(figures.values, errors_by_path), hints, runtime)

    def assessments(self, policies: Floats, hints: Floats, runtime: Runtime) -> list[Assessment]:
        """Accurate bounds, one part for each policy."""

        def work(index: int) -> Arrays:
            span = runtime.span(index / len(policies), (index + 1) / len(policies))
            fields = self._assessment(policies[index], hints, span)._asdict()
            notes = as_bytes([fields.pop(name) for name in ("warnings", "provenance", "seconds")])
            return {**fields, "notes": notes}

        assessments = []
        for part in runtime.parts(fingerprint("assessments", policies, hints), len(policies), work):
            warnings, provenance, seconds = from_bytes(part["notes"])
            notes = coded(warnings), provenance, seconds
            assessments.append(Assessment(part["nominal"], part["bounds"], part["errors"], part["points"], *notes))
            runtime.progress(len(assessments) / len(policies))
        return assessments

    def _assessment(self, policy: Floats, hints: Floats, runtime: Runtime) -> Assessment:
        figures = self.at_nominal(policy, runtime.span(0, 0.1))
        nominal = self.layout.flatten(figures.values, 1)[0]
        counter = self.counter()
        counter.charge(1, figures.provenance)
        if not self.space.names:
            bounds, errors = (np.tile(row[:, None], 2) for row in (nominal, self.layout.flatten(figures.errors, 1)[0]))
            return Assessment(
                nominal,
                bounds,
                errors,
                np.zeros((len(nominal), 2, 0)),
                figures.warnings,
                figures.provenance,
                counter.spent,
            )
        extremes = self._searched(policy, replace(figures, provenance=self._usual_sizes), hints, runtime.span(0.1, 1))
        extremes.confirm()
        ranges = extremes.outer()
        points = [
            [extremes.confirmation.point(ranges, side, column) for side in (LOWER, UPPER)]
            for column in range(len(nominal))
        ]
        bounds, errors = ranges.values[0].T, ranges.errors[0].T
        seconds = counter.spent + extremes.counter.spent + extremes.rough.size * extremes.rough.evaluator.seconds
        return Assessment(nominal, bounds, errors, np.array(points), extremes.warnings(), figures.provenance, seconds)

    def _searched(self, policy: Floats, nominal: Figures, hints: Floats, runtime: Runtime) -> Extremes:
        settings, seed = self.request.uncertainty, self.request.seed
        extremes = Extremes(self.analysis, self._with(policy), self.layout, nominal, settings, seed, runtime, _BUDGET)
        extremes.explore(outer_only=True, hints=hints)
        return extremes

    def _with(self, policy: Floats) -> Parameters:
        nominal = self.parameters.nominal.copy()
        nominal[self.policies.columns] = policy
        return replace(self.parameters, nominal=nominal)
