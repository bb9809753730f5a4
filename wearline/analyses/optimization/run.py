"""The optimization job: search policies on cheap solves, then solve the best accurately."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from wearline.analyses.noise import Estimate, noise_warnings
from wearline.analyses.optimization.accurate_bounds import AccurateBounds, Assessment
from wearline.analyses.optimization.approximate_bounds import ApproximateBounds
from wearline.analyses.optimization.check import question_of
from wearline.analyses.optimization.context import end_warnings, run_to_failure
from wearline.analyses.optimization.direct import DirectSearch
from wearline.analyses.optimization.fronts import PATHS, PICKS, Aims, convergence, worth_listing
from wearline.analyses.optimization.generations import evolve
from wearline.analyses.optimization.objective import Averaged, FreshlyConfirmed
from wearline.analyses.optimization.policies import Policies
from wearline.analyses.optimization.shortlist import Shortlist
from wearline.analyses.solved import SolvedAnalysis
from wearline.arrays import Floats, Ints
from wearline.errors import SolveError, shorten
from wearline.figures import Ask
from wearline.imprecision.analysis import Analysis
from wearline.imprecision.extremes.pool import LOWER, UPPER
from wearline.job import Job
from wearline.model import Model
from wearline.results.computed import Attainment, Computed, Sides
from wearline.results.optimization import (
    FrontEntry,
    Generation,
    OptimizationResult,
    Picks,
    PolicyBounds,
    PolicyChoice,
    Profile,
)
from wearline.runtime import Runtime
from wearline.solvers.registry import choose_solver, warm_up
from wearline.spec.optimization import OptimizationRequest
from wearline.warnings import JobWarning, warning_fields

__all__ = ["run", "warm_up"]

_EVOLUTION_SHARE = 0.65
# The reference point of the hypervolume lies this far beyond the worst scores of any generation's front.
_REFERENCE_MARGIN = 1.1
# A front that gained this share of its hypervolume in the last tenth of the generations had not settled.
_UNSETTLED = 0.01
_MOST_WARNINGS, _MOST_PROFILES = 4, 8
# Running to failure is as good as a policy that saves less than this share.
_AS_GOOD = 1e-3


class _Search(NamedTuple):
    """What a search leaves: the policies of its front, each with its accurate figures by the criterion."""

    shortlist: list[tuple[Floats, Assessment]]
    history: list[Generation]
    reference: Floats
    provenance: dict[str, int]


def run(job: Job[OptimizationRequest], runtime: Runtime) -> OptimizationResult:
    request = job.request
    policies = Policies(request, job.model)

    def analysis_of(model: Model, seed: int = request.seed, histories: int | None = None) -> Analysis:
        settings = request.solver.model_copy(update={"histories": histories or request.solver.histories})
        return SolvedAnalysis(choose_solver(model, question_of(request), settings, seed), ())

    analysis, simulated = analysis_of(policies.model), None
    if (
        "histories"
        in analysis.evaluate(
            analysis.parameters.nominal[None], Ask((PATHS["cost"],), True), runtime.span(0, 0)
        ).provenance
    ):
        analysis = FreshlyConfirmed(analysis, analysis_of(policies.model, (request.seed + 2**63) % 2**64))

        def simulated(histories: int) -> Analysis:
            return analysis_of(policies.model, request.seed, request.solver.histories or histories)

    unplanned = (
        run_to_failure(policies.model)
        if request.solver.asked in ("auto", "monte_carlo") or not policies.model.inspections
        else None
    )
    # Where failures are only repaired, wear never ends, and the long run of running to failure has no finite cost.
    if question_of(request).long_run and any(
        each.corrective and each.corrective.is_repair for each in policies.model.components.values()
    ):
        unplanned = None
    without_work = None if unplanned is None else lambda: analysis_of(unplanned)
    return optimize(analysis, policies, request, runtime, simulated, without_work)


def optimize(
    analysis: Analysis,
    policies: Policies,
    request: OptimizationRequest,
    runtime: Runtime,
    simulated: Callable[[int], Analysis] | None = None,
    unplanned: Callable[[], Analysis] | None = None,
) -> OptimizationResult:
    """`analysis` gives cost and unavailability for the parameter sets of `policies.model`.

    If it is a simulation, `simulated` gives it with a number of histories. `unplanned` gives that of running to
    failure.
    """
    is_averaged = request.criterion == "mean" and bool(analysis.parameters.imprecise)

    def by_criterion(inner: Analysis) -> Analysis:
        return Averaged(inner, request.seed) if is_averaged else inner

    bounder = AccurateBounds(by_criterion(analysis), policies, request, runtime)
    aims, searching = bounder.aims, runtime.span(0, 0.9)
    scans = DirectSearch(policies, aims, bounder.analysis, searching.span(0, 0.85))
    if len(aims.objectives) > 1 or bounder.space.names or {"population", "generations"} & request.model_fields_set:
        search = _evolved(bounder, request, searching)
    else:
        search = _direct(
            scans, bounder, request, simulated and (lambda count: by_criterion(simulated(count))), searching
        )
    shortlist = search.shortlist
    picks = dict(zip(PICKS, aims.picks(np.array([assessment.bounds for _, assessment in shortlist])), strict=True))
    best, of_best = shortlist[picks["robust"]]
    warnings = [
        *_warnings(request, search.history, [assessment for _, assessment in shortlist]),
        *end_warnings(policies, best),
    ]
    if "histories" in of_best.provenance:
        warnings += noise_warnings(_estimates(bounder, {name: shortlist[at][1] for name, at in picks.items()}))
    outer, bounded = bounder, [assessment for _, assessment in shortlist]
    if is_averaged:
        outer = AccurateBounds(analysis, policies, request, runtime)
        bounded = outer.assessments(
            np.array([policy for policy, _ in shortlist]), _no_hints(outer), runtime.span(0.9, 0.97)
        )
    has_means = request.criterion == "mean"
    entries = [
        _entry(outer, policy, bounds, own if has_means else None)
        for (policy, own), bounds in zip(shortlist, bounded, strict=True)
    ]
    errors = [
        _errors(aims, bounds, own if has_means else None) for (_, own), bounds in zip(shortlist, bounded, strict=True)
    ]
    accuracy: dict[str, Any] = {"front": errors, "picks": {name: errors[index] for name, index in picks.items()}}
    unplanned_cost = None
    if unplanned:
        unplanned_cost, accuracy["run_to_failure"] = _cost(
            by_criterion(unplanned()), policies, best, runtime.span(0.97, 1)
        )
        if (
            aims.figures == ("cost",)
            and unplanned_cost <= of_best.nominal[0] * (1 + _AS_GOOD) + of_best.errors[0].max()
        ):
            text = (
                f"Running to failure costs {unplanned_cost:.5g}, "
                "which is as good as the best policy with planned or preventive work."
            )
            warnings.append(JobWarning("run_to_failure_as_good", text))
    return OptimizationResult(
        kind="optimization",
        horizon=question_of(request).horizon,
        long_run=question_of(request).long_run,
        objectives=request.objectives,
        front=entries,
        picks=Picks(**{name: entries[index] for name, index in picks.items()}),
        history=search.history,
        reference_point=dict(zip(aims.objectives, map(_sides, search.reference.reshape(-1, 2)), strict=True)),
        profiles=_profiles(scans, best),
        run_to_failure=None if unplanned_cost is None else Computed(np.array(unplanned_cost)),
        **warning_fields(warnings),
        provenance={
            **of_best.provenance,
            "uncertainty": {"method": request.uncertainty.method, "parameters": list(outer.space.names)},
            **search.provenance,
        },
        accuracy=accuracy if any(assessment.errors.any() for _, assessment in shortlist) else None,
    )


def _evolved(bounder: AccurateBounds, request: OptimizationRequest, runtime: Runtime) -> _Search:
    aims, approximate = bounder.aims, ApproximateBounds(bounder, runtime)
    fronts: list[Ints] = []
    for members in evolve(approximate, request.population, request.generations, request.seed):
        runtime.progress(_EVOLUTION_SHARE * len(fronts) / request.generations)
        fronts.append(members)
    assessed = Shortlist(approximate).assess(request.population, runtime.span(_EVOLUTION_SHARE, 1))
    bounds = np.array([assessment.bounds for assessment in assessed.values()])
    front = aims.front(bounds)
    front = front[worth_listing(aims.scores(bounds[front]))]
    front = front[np.lexsort(aims.scores(bounds[front]).T[::-1])]
    shortlist = [(approximate.policies[number], assessed[number]) for number in np.array(list(assessed))[front]]
    if aims.excess(bounds[front]).any():
        raise _over_limit(bounder, *shortlist[0])
    worst = aims.scores(approximate.bounds[np.concatenate(fronts)]).max(axis=0)
    reference = np.where(worst > 0, _REFERENCE_MARGIN * worst, 1.0)
    counts = {
        "population": request.population,
        "generations": request.generations,
        "policies_tried": len(approximate.policies),
        "policies_judged": len(assessed),
        "steering_evaluations": approximate.evaluations,
    }
    return _Search(shortlist, convergence(aims, approximate.bounds, fronts, reference), reference, counts)


def _direct(
    scans: DirectSearch,
    bounder: AccurateBounds,
    request: OptimizationRequest,
    simulated: Callable[[int], Analysis] | None,
    runtime: Runtime,
) -> _Search:
    """Its rounds are reported as generations of one policy each."""
    found, aims = scans.run(request.seed, simulated), bounder.aims
    (assessment,) = bounder.assessments(found.policy[None], _no_hints(bounder), runtime.span(0.85, 1))
    if aims.excess((assessment.bounds - 2 * assessment.errors)[None]).any():
        raise _over_limit(bounder, found.policy, assessment)
    bounds = np.repeat(np.vstack([found.progress, found.progress[-1:]])[..., None], 2, axis=-1)
    reference = _REFERENCE_MARGIN * np.maximum(aims.scores(bounds).max(axis=0), 1e-300)
    history = convergence(aims, bounds, list(np.arange(len(bounds))[:, None]), reference)
    counts = {
        "population": 1,
        "generations": len(history),
        "policies_tried": found.tried,
        "policies_judged": 1,
        "steering_evaluations": found.tried,
    }
    return _Search([(found.policy, assessment)], history, reference, counts)


def _no_hints(bounder: AccurateBounds) -> Floats:
    return np.zeros((0, len(bounder.space.names)))


def _cost(analysis: Analysis, policies: Policies, policy: Floats, runtime: Runtime) -> tuple[float, float]:
    values, path = analysis.parameters.nominal.copy(), PATHS["cost"]
    values[policies.columns] = policy
    found = analysis.evaluate(values[None], Ask((path,)), runtime)
    return float(found.values[path][0]), float(found.errors.get(path, np.zeros(1))[0])


def _profiles(scans: DirectSearch, best: Floats) -> dict[str, Profile]:
    profiles = {}
    for column, choice in enumerate(scans.policies.choices[:_MOST_PROFILES]):
        if choice.state is None and choice.count > 1:
            values, figures = scans.profile(best, column)
            profiles[choice.name] = Profile(values=values, **dict(zip(scans.aims.figures, figures.T, strict=True)))
    return profiles


def _errors(aims: Aims, assessment: Assessment, of_means: Assessment | None) -> dict[str, dict[str, float]]:
    return {
        figure: _sides(assessment.errors[index]).entries()
        | ({"mean": of_means.errors[index, UPPER]} if of_means else {})
        for index, figure in enumerate(aims.figures)
    }


def _estimates(bounder: AccurateBounds, picks: dict[str, Assessment]) -> Iterator[Estimate]:
    """Of the bounds on the objectives of the picks. Without imprecise parameters, both bounds are one figure."""
    for name, assessment in picks.items():
        for index, figure in enumerate(bounder.aims.figures):
            for side in (LOWER, UPPER) if figure in bounder.aims.objectives else ():
                bound, error = (np.asarray(each[index, side]) for each in (assessment.bounds, assessment.errors))
                yield Estimate(f"/picks/{name}/{figure}", bound, error)


def _sides(pair: Floats) -> Sides:
    return Sides(lower=pair[LOWER], upper=pair[UPPER])


def _entry(bounder: AccurateBounds, policy: Floats, assessment: Assessment, of_means: Assessment | None) -> FrontEntry:
    def bounds(index: int) -> PolicyBounds:
        lower, upper = map(Computed, assessment.bounds[index])
        least, greatest = map(bounder.space.named, assessment.points[index])
        attained_at = Attainment(lower=least, upper=greatest) if bounder.space.names else None
        return PolicyBounds(
            lower=lower,
            upper=upper,
            nominal=assessment.nominal[index],
            attained_at=attained_at,
            mean=Computed(of_means.nominal[index]) if of_means else None,
        )

    choices = {name: PolicyChoice.of(fields) for name, fields in bounder.policies.describe(policy).items()}
    figures = {figure: bounds(index) for index, figure in enumerate(bounder.aims.figures)}
    return FrontEntry(policy=choices, parameters=bounder.policies.parameters(policy) or None, **figures)


def _over_limit(bounder: AccurateBounds, policy: Floats, assessment: Assessment) -> SolveError:
    chosen = [
        f"{inspection}.{field} = {value}"
        for inspection, fields in bounder.policies.describe(policy).items()
        for field, value in fields.items()
    ]
    described = shorten(
        ", ".join([*chosen, *(f"{name} = {value:g}" for name, value in bounder.policies.parameters(policy).items())]),
        600,
    )
    aims, upper = bounder.aims, assessment.bounds[:, UPPER]
    if aims.max_unavailability is not None and upper[1] > aims.max_unavailability:
        return SolveError.at(
            "/max_unavailability",
            f"No policy that was tried keeps the unavailability within {aims.max_unavailability:g}. The nearest has "
            f"{upper[1]:.4g}, with {described}. Raise the limit, or widen the decisions.",
        )
    return SolveError.at(
        "/budget",
        f"No policy that was tried meets the budget of {aims.budget:g}. The least upper bound on cost that was "
        f"found is {upper[0]:.6g}, with {described}. Raise the budget, or widen the decisions.",
    )


def _warnings(
    request: OptimizationRequest, history: list[Generation], assessments: list[Assessment]
) -> list[JobWarning]:
    warnings = list(dict.fromkeys(warning for assessment in assessments for warning in assessment.warnings))
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [
            JobWarning("more_warnings", f"Policies of the front have {len(warnings) - _MOST_WARNINGS} more warnings.")
        ]
    volumes = [entry.hypervolume for entry in history]
    if len(volumes) > 1 and volumes[-2 - len(volumes) // 10] < (1 - _UNSETTLED) * volumes[-1]:
        warnings.append(
            JobWarning(
                "front_unsettled", "The front was still improving in the last generations. Run more 'generations'."
            )
        )
    if unused := [name for name in ("alphas", "percentiles", "figures") if getattr(request.uncertainty, name)]:
        warnings.append(
            JobWarning(
                "setting_unused",
                f"An optimization gives outer bounds only, so '{unused[0]}' was not used. Ask for it in a maintenance "
                "job on the policy that you choose.",
            )
        )
    return warnings
