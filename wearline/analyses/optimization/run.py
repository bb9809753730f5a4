"""The optimization job: evolve policies on cheap bounds, then judge the best thoroughly."""

from collections.abc import Iterator

import numpy as np

from wearline.analyses.noise import Estimate, noise_warnings
from wearline.analyses.optimization.accurate_bounds import AccurateBounds, Assessment
from wearline.analyses.optimization.approximate_bounds import ApproximateBounds
from wearline.analyses.optimization.check import question_of
from wearline.analyses.optimization.fronts import PICKS, convergence, worth_listing
from wearline.analyses.optimization.generations import evolve
from wearline.analyses.optimization.policies import Policies
from wearline.analyses.optimization.shortlist import Shortlist
from wearline.analyses.solved import SolvedAnalysis
from wearline.arrays import Floats, Ints
from wearline.errors import SolveError, shorten
from wearline.imprecision.analysis import Analysis
from wearline.imprecision.extremes.pool import LOWER, UPPER
from wearline.job import Job
from wearline.results.computed import Attainment, Computed, Sides
from wearline.results.optimization import FrontEntry, Generation, OptimizationResult, Picks, PolicyBounds, PolicyChoice
from wearline.runtime import Runtime
from wearline.solvers import registry as choice
from wearline.spec.optimization import OptimizationRequest
from wearline.warnings import JobWarning, warning_fields

_EVOLUTION_SHARE = 0.65
# The reference point of the hypervolume lies this far beyond the worst scores of any generation's front.
_REFERENCE_MARGIN = 1.1
# A front that gained this share of its hypervolume in the last tenth of the generations had not settled.
_UNSETTLED = 0.01
_MOST_WARNINGS = 4


def run(job: Job[OptimizationRequest], runtime: Runtime) -> OptimizationResult:
    request = job.request
    policies = Policies(request, job.model)
    solver = choice.choose_solver(policies.model, question_of(request), request.solver, request.seed)
    return optimize(SolvedAnalysis(solver, ()), policies, request, runtime)


def warm_up() -> None:
    choice.warm_up()


def optimize(
    analysis: Analysis, policies: Policies, request: OptimizationRequest, runtime: Runtime
) -> OptimizationResult:
    """`analysis` gives cost and unavailability for the parameter sets of `policies.model`."""
    bounder = AccurateBounds(analysis, policies, request, runtime)
    aims, approximate = bounder.aims, ApproximateBounds(bounder, runtime)
    fronts: list[Ints] = []
    for members in evolve(approximate, request.population, request.generations, request.seed):
        runtime.progress(_EVOLUTION_SHARE * len(fronts) / request.generations)
        fronts.append(members)
    assessed = Shortlist(approximate).bounder(request.population, runtime.span(_EVOLUTION_SHARE, 1))
    bounds = np.array([assessment.bounds for assessment in assessed.values()])
    front = aims.front(bounds)
    front = front[worth_listing(aims.scores(bounds[front]))]
    front = front[np.lexsort(aims.scores(bounds[front]).T[::-1])]
    shortlist = [(approximate.policies[number], assessed[number]) for number in np.array(list(assessed))[front]]
    if aims.excess(bounds[front]).any():
        raise _over_budget(bounder, *shortlist[0])

    worst = aims.scores(approximate.bounds[np.concatenate(fronts)]).max(axis=0)
    reference = np.where(worst > 0, _REFERENCE_MARGIN * worst, 1.0)
    history = convergence(aims, approximate.bounds, fronts, reference)
    picks = dict(zip(PICKS, aims.picks(bounds[front]), strict=True))
    entries = [_entry(bounder, policy, assessment) for policy, assessment in shortlist]
    errors = [dict(zip(aims.figures, map(_sides, assessment.errors), strict=True)) for _, assessment in shortlist]
    accuracy = {"front": errors, "picks": {name: errors[index] for name, index in picks.items()}}
    warnings = _warnings(request, history, [assessment for _, assessment in shortlist])
    if "histories" in shortlist[picks["robust"]][1].provenance:
        warnings += noise_warnings(_estimates(bounder, {name: shortlist[at][1] for name, at in picks.items()}))
    return OptimizationResult(
        kind="optimization",
        horizon=request.horizon,
        objectives=request.objectives,
        front=entries,
        picks=Picks(**{name: entries[index] for name, index in picks.items()}),
        history=history,
        reference_point=dict(zip(aims.objectives, map(_sides, reference.reshape(-1, 2)), strict=True)),
        **warning_fields(warnings),
        provenance={
            **shortlist[picks["robust"]][1].provenance,
            "population": request.population,
            "generations": request.generations,
            "uncertainty": {"method": request.uncertainty.method, "parameters": list(bounder.space.names)},
            "policies_tried": len(approximate.policies),
            "policies_judged": len(assessed),
            "steering_evaluations": approximate.evaluations,
        },
        accuracy=accuracy if any(assessment.errors.any() for _, assessment in shortlist) else None,
    )


def _estimates(bounder: AccurateBounds, picks: dict[str, Assessment]) -> Iterator[Estimate]:
    """Of the bounds on the objectives of the picks. Without imprecise parameters, both bounds are one figure."""
    for name, assessment in picks.items():
        for index, figure in enumerate(bounder.aims.figures):
            for side in (LOWER, UPPER) if figure in bounder.aims.objectives else ():
                bound, error = (np.asarray(each[index, side]) for each in (assessment.bounds, assessment.errors))
                yield Estimate(f"/picks/{name}/{figure}", bound, error)


def _sides(pair: Floats) -> Sides:
    return Sides(lower=pair[LOWER], upper=pair[UPPER])


def _entry(bounder: AccurateBounds, policy: Floats, assessment: Assessment) -> FrontEntry:
    def bounds(index: int) -> PolicyBounds:
        lower, upper = map(Computed, assessment.bounds[index])
        least, greatest = map(bounder.space.named, assessment.points[index])
        attained_at = Attainment(lower=least, upper=greatest) if bounder.space.names else None
        return PolicyBounds(lower=lower, upper=upper, nominal=assessment.nominal[index], attained_at=attained_at)

    choices = {name: PolicyChoice.of(fields) for name, fields in bounder.policies.describe(policy).items()}
    return FrontEntry(policy=choices, **{figure: bounds(index) for index, figure in enumerate(bounder.aims.figures)})


def _over_budget(bounder: AccurateBounds, policy: Floats, assessment: Assessment) -> SolveError:
    described = ", ".join(
        f"{inspection}.{field} = {value}"
        for inspection, fields in bounder.policies.describe(policy).items()
        for field, value in fields.items()
    )
    return SolveError.at(
        "/budget",
        f"No policy that was tried meets the budget of {bounder.aims.budget:g}. The least upper bound on cost that was "
        f"found is {assessment.bounds[0, UPPER]:.6g}, with {shorten(described, 600)}. Raise the budget, or widen the "
        "decisions.",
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
