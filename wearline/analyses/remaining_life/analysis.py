"""Remaining life as a function of the parameters and entry times, which the study layer bounds and sweeps."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from wearline.analyses.remaining_life.check import GRID_TIMES, check_size
from wearline.analyses.remaining_life.observations import read_evidence
from wearline.arrays import Floats
from wearline.expressions import evaluate
from wearline.figures import Ask, Figures, Path, merge
from wearline.imprecision.analysis import Analysis
from wearline.job import Job
from wearline.model import check_constants
from wearline.model.validity import check_inspection_counts
from wearline.runtime import Runtime
from wearline.solvers.failures import BeyondReach
from wearline.solvers.methods import PARTICLE_FILTER
from wearline.solvers.registry import Update, choose_update
from wearline.solvers.tallies import stack_sets
from wearline.solvers.updating.routes import reported
from wearline.solvers.updating.updater import MEAN, RELIABILITY, Forecast, Outlook, Updater, quantile_path
from wearline.spec import limits
from wearline.spec.base import DEFAULT_LEVELS
from wearline.spec.remaining_life import RemainingLifeRequest
from wearline.spec.request import listed_times
from wearline.warnings import JobWarning

POSTERIOR_ENTRIES = 20_000

# The default grid reaches the first of these quantiles that is finite and not 0, times its factor.
_COVERED = {0.999: 1.0}
_COVERED_OTHERWISE = {1 - 1e-6: 1.0, 0.99: 2.0, 0.9: 3.0, 0.5: 5.0, 0.1: 10.0, 1e-2: 10.0, 1e-4: 10.0, 1e-6: 10.0}
_ROUND_NUMBERS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


class _Solved(NamedTuple):
    # As [set][outlook].
    forecasts: list[list[Forecast]]
    updater: Updater
    reason: str


class RemainingLife(Analysis):
    """The figures after all observations stand at the top; with `track`, those after k of them at ("updates", k)."""

    headline = (RELIABILITY, MEAN, ("quantiles", "*"))

    def __init__(self, job: Job[RemainingLifeRequest], runtime: Runtime) -> None:
        self.request = request = job.request
        self.evidence = read_evidence(job, runtime.check)
        check_size(job, self.evidence)
        self.parameters = self.evidence.parameters
        choice = choose_update(self.evidence, request.solver)
        self._updater = choice.updater(self.evidence, request.solver, request.seed)
        self._reason = choice.reason
        self._last = len(self.evidence.sightings)
        counts = range(0 if request.track else self._last, self._last + 1)
        # By the number of observations known.
        self._ahead = dict.fromkeys(counts, np.array(listed_times(request.ahead) if request.ahead else [0.0]))
        if not request.ahead:
            self._ahead = self._default_grids(runtime.span(0, 0))

    def evaluate(self, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
        outlooks = self._outlooks(ask)
        solved, updater, reason = self._solve(sets, outlooks, runtime)
        values, errors, deviations = (
            stack_sets(self._gathered(outlooks, [getattr(each, part) for each in forecasts]) for forecasts in solved)
            for part in ("values", "errors", "deviations")
        )
        figures = Figures(values, errors, deviations if ask.paired else {})
        every = [forecast for forecasts in solved for forecast in forecasts]
        warnings = [*self.evidence.warnings, *(warning for forecast in every for warning in forecast.warnings)]
        if ask.wanted is None:
            figures.extras = [self._extras(outlooks, forecasts, warnings) for forecasts in solved]
        figures.warnings = list(dict.fromkeys([*warnings, *_unending(values, warnings)]))
        figures.provenance = {
            "method": updater.method,
            "algorithm": updater.algorithm,
            "reason": reason,
            "tolerance": self.request.solver.tolerance,
            **solved[0][-1].provenance,
        }
        return figures

    def seconds_per_set(self, ask: Ask) -> float:
        return self._updater.seconds(self._outlooks(ask))

    def result(self, figures: Figures, row: int) -> dict[str, Any]:
        result = super().result(figures, row)
        for part in (result, result.get("accuracy", {})):
            updates = part.pop("updates", None)
            _list_levels(part)
            if updates:
                part["updates"] = [_list_levels(updates.get(str(count), {})) for count in self._ahead]
        if self.request.track:
            indices = [None, *(sighting.index for sighting in self.evidence.sightings)]
            result["updates"] = [
                {"observation": indices[count], **self._framed(count, update)}
                for count, update in enumerate(result["updates"])
            ]
        levels = tuple(self.request.quantiles or DEFAULT_LEVELS)
        for name, prior in self.evidence.unknowns.described_priors(levels).items():
            if name in result.get("learned", {}):
                result["learned"][name]["prior"] = prior
        return self._framed(self._last, result)

    def _framed(self, count: int, figures: dict[str, Any]) -> dict[str, Any]:
        time, ahead = self.evidence.time_after(count), self._ahead[count]
        return {"time": time, "ahead": ahead, "states": {}, "performance": [], **figures}

    def _outlooks(self, ask: Ask) -> list[Outlook]:
        request, outlooks = self.request, []
        for count, ahead in self._ahead.items():
            wanted = None
            if ask.wanted is not None:
                tracked = [path for path in ask.wanted if path[0] == "updates" and path[1:2] in ((), (str(count),))]
                final = [path for path in ask.wanted if path[0] != "updates" and count == self._last]
                wanted = (*(path[2:] for path in tracked), *final)
            if wanted != ():
                now = self.evidence.age_after(count)
                true_life = None if request.failed_at is None else request.failed_at - self.evidence.time_after(count)
                levels = tuple(request.quantiles or DEFAULT_LEVELS)
                outlooks.append(Outlook(count, now, np.unique(ahead), levels, true_life, replace(ask, wanted=wanted)))
        return outlooks

    def _solve(self, sets: Floats, outlooks: Sequence[Outlook], runtime: Runtime) -> _Solved:
        model = self.evidence.model
        check_constants(model, sets)
        check_inspection_counts(model, sets, max(outlook.now + outlook.ahead[-1] for outlook in outlooks))
        try:
            return _Solved(_forecasts(self._updater, sets, outlooks, runtime), self._updater, self._reason)
        except BeyondReach as error:
            if self.request.solver.asked != "auto":
                raise
            reason = error.reason
        # A part of a job must leave no trace, so only the nominal values may change the method for good.
        if len(sets) == 1 and (outlooks[0].is_scouting or outlooks[0].ask.wanted is None):
            self._updater, self._reason = self._particles, reason
        return _Solved(_forecasts(self._particles, sets, outlooks, runtime), self._particles, reason)

    @cached_property
    def _particles(self) -> Updater:
        return Update(PARTICLE_FILTER, "", self.evidence.model).updater(
            self.evidence, self.request.solver, self.request.seed
        )

    def _places(self, count: int) -> list[Path]:
        return [()] * (count == self._last) + [("updates", str(count))] * self.request.track

    def _gathered(self, outlooks: Sequence[Outlook], tables: Sequence[dict[Path, Floats]]) -> dict[Path, Floats]:
        """One set's figures under their whole paths, with the times in the user's order."""
        gathered = {}
        for outlook, table in zip(outlooks, tables, strict=True):
            order = np.searchsorted(outlook.ahead, self._ahead[outlook.count])
            for path, figure in table.items():
                is_over_time = path[0] in ("reliability", "density", "states", "performance")
                for place in self._places(outlook.count):
                    gathered[*place, *path] = figure[..., order] if is_over_time else figure
        return gathered

    def _extras(
        self, outlooks: Sequence[Outlook], forecasts: Sequence[Forecast], warnings: list[JobWarning]
    ) -> dict[str, Any]:
        processes = reported(self.evidence.model)
        listings = (len(outlooks) + 1) * (1 + self.request.point_count)
        room = int(np.clip(limits.RESULT_FIGURES // (10 * listings * (len(processes) + 1)), 5, POSTERIOR_ENTRIES))
        extras: dict[str, Any] = {}
        for outlook, forecast in zip(outlooks, forecasts, strict=True):
            assert forecast.posterior is not None
            states, probability, error = forecast.posterior
            likeliest = np.argsort(-probability, kind="stable")[:room]
            if len(probability) > room:
                warnings.append(
                    JobWarning(
                        "posterior_cut",
                        f"A 'posterior' lists only its {room:,} likeliest combinations; 'states' covers all.",
                    )
                )
            named = [
                {process.path: process.states[state] for process, state in zip(processes, row, strict=True)}
                for row in states[likeliest].tolist()
            ]
            shares = np.minimum(probability[likeliest], 1.0).tolist()
            own: dict[str, Any] = {
                "posterior": [{"states": row, "probability": share} for row, share in zip(named, shares, strict=True)]
            }
            if forecast.effective_sample_size is not None:
                own["effective_sample_size"] = forecast.effective_sample_size
            for place in self._places(outlook.count):
                merge(extras, _below(place, own))
                if error is not None:
                    errors = [{"probability": each} for each in error[likeliest].tolist()]
                    merge(extras, _below(("accuracy", *place), {"posterior": errors}))
        return extras

    def _default_grids(self, runtime: Runtime) -> dict[int, Floats]:
        """Even times up to a round number that covers the life at the nominal values."""
        nominal, stops = self.parameters.nominal[None], dict[int, float]()
        for factors in (_COVERED, _COVERED_OTHERWISE):
            ask = Ask((("quantiles",),), rough=True)
            outlooks = [
                Outlook(count, self.evidence.age_after(count), ahead, tuple(factors), None, ask, is_scouting=True)
                for count, ahead in self._ahead.items()
                if count not in stops
            ]
            if not outlooks:
                break
            for outlook, found in zip(outlooks, self._solve(nominal, outlooks, runtime).forecasts[0], strict=True):
                lives = (factor * float(found.values[quantile_path(level)]) for level, factor in factors.items())
                if life := next((life for life in lives if 0 < life < math.inf), None):
                    stops[outlook.count] = life
        fallback, longest = self.evidence.time_after(self._last) or 1.0, self._longest_grid()
        return {
            count: np.arange(GRID_TIMES) * _rounded_up(min(stops.get(count, fallback), longest)) / (GRID_TIMES - 1)
            for count in self._ahead
        }

    def _longest_grid(self) -> float:
        model = self.evidence.model
        read = model.parameters.reader(model.parameters.nominal)
        periods = [float(evaluate(each.every.node, read)) for each in model.inspections if each.every.node.is_constant]
        return self._updater.affordable_inspections * min(periods, default=math.inf)


def _forecasts(updater: Updater, sets: Floats, outlooks: Sequence[Outlook], runtime: Runtime) -> list[list[Forecast]]:
    span = runtime if len(sets) == 1 else runtime.span(0, 0)
    solve = partial(updater.forecasts, outlooks=outlooks, sets=len(sets), runtime=span)
    # The exact methods hold the interpreter's lock, and a full particle filter uses the threads itself.
    in_threads = updater.algorithm == PARTICLE_FILTER.name and outlooks[0].ask.rough
    solved = []
    for found in runtime.parallel(solve, sets) if in_threads else map(solve, sets):
        solved.append(found)
        runtime.progress(len(solved) / len(sets))
    return solved


def _rounded_up(value: float) -> float:
    exponent = math.floor(math.log10(value))
    return next(found for each in _ROUND_NUMBERS if (found := float(f"{each}e{exponent}")) >= value)


def _below(place: Path, tree: dict[str, Any]) -> dict[str, Any]:
    return _below(place[:-1], {place[-1]: tree}) if place else tree


def _list_levels(figures: dict[str, Any]) -> dict[str, Any]:
    if "performance" in figures:
        levels = sorted(figures["performance"].items(), key=lambda entry: float(entry[0]))
        figures["performance"] = [{"level": float(level), "probability": share} for level, share in levels]
    return figures


def _unending(values: dict[Path, Floats], known: list[JobWarning]) -> list[JobWarning]:
    """Explains the figures that are infinite, where the method has not."""
    infinite = {path[2:] if path[0] == "updates" else path for path, value in values.items() if np.isinf(value).any()}
    warnings = []
    if MEAN in infinite and not any(warning.code == "null_mean_life" for warning in known):
        warnings.append(
            JobWarning("null_mean_life", "The mean life is null: it is infinite, since the system may never fail.")
        )
    if levels := sorted(path[1] for path in infinite if path[0] == "quantiles"):
        warnings.append(
            JobWarning(
                "null_quantile",
                f"A quantile is null (at {', '.join(levels)}): the probability of failure was not seen to reach it.",
            )
        )
    if ("density",) in infinite:
        warnings.append(
            JobWarning(
                "null_density",
                "The density is null where it is infinite, as at the start of a sojourn with a shape below 1.",
            )
        )
    return warnings
