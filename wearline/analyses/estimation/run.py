"""The estimation job."""

from dataclasses import replace

import numpy as np

from wearline.analyses.estimation.completeness import doubts_about_records, doubts_about_times
from wearline.analyses.estimation.fitting import Fit, fit_model
from wearline.analyses.estimation.models import PROCESS, fitted_model, parameter_names, uncertain_model
from wearline.analyses.estimation.records.graph import Graph, graph_of
from wearline.analyses.estimation.records.lives import Inspections, read_inspections, starts_of_runs
from wearline.analyses.estimation.shares import compare_shares
from wearline.analyses.estimation.transitions import describe_transition, doubts_about, mean_sojourn_intervals
from wearline.errors import Flaw, SolveError
from wearline.fitting.quantities import COMPONENT
from wearline.job import Job, Sources
from wearline.results.estimation import Covariance, EstimationResult, FittedTransition, SampleSize
from wearline.runtime import Runtime
from wearline.spec.estimation import EstimationRequest
from wearline.warnings import JobWarning, warning_fields

_STAGEWISE_BIAS = JobWarning(
    "stagewise_bias",
    "The stagewise likelihood counts a stay from the inspection that first saw it, and ignores states that a unit "
    "skipped, so it is biased after the first transition. The likelihood 'joint' is not.",
)


def run(job: Job[EstimationRequest], runtime: Runtime) -> EstimationResult:
    graph = graph_of(job.request)
    inspections = read_inspections(job, graph, runtime.check)
    from_new = job.request.start == "new"
    doubts = list(doubts_about_times(inspections, graph)) if from_new else []
    # Trial points far from the maximum overflow; the search turns back from them.
    with np.errstate(all="ignore"):
        try:
            fit = fit_model(job.request, inspections, graph, runtime.span(0.1, 0.95))
        except SolveError as error:
            if not doubts:
                raise
            raise SolveError(
                f"{doubts[0].text} {error}", [Flaw("/exact_states", doubts[0].text), *error.flaws]
            ) from None
        inspections.notes.extend(doubts)
        if from_new:
            inspections.notes.extend(doubts_about_records(_typical(fit, inspections), inspections, graph))
        return _result(job.request, fit, inspections, graph, runtime)


def warm_up() -> None:
    rows = [{"unit": time, "time": time, "state": "failed"} for time in (1, 2, 3)]
    request = EstimationRequest(kind="estimation", data=rows, states=["new", "failed"], exact_states=["failed"])
    run(Job(request, Sources()), Runtime(1))


def _typical(fit: Fit, inspections: Inspections) -> Fit:
    """For a unit whose covariates are the records' means."""
    lives, point = inspections.lives, fit.point.copy()
    means = lives.count @ inspections.covariates.values[lives.unit] / lives.count.sum()
    point[:: len(fit.family.fields)] -= np.exp(fit.family.split(point)[1]) * (fit.effects @ means)
    return replace(fit, point=point)


def _result(
    request: EstimationRequest, fit: Fit, inspections: Inspections, graph: Graph, runtime: Runtime
) -> EstimationResult:
    lives, time_unit, edges = inspections.lives, inspections.ages.time_unit, range(len(graph.edges))
    shares, misfits = compare_shares(_typical(fit, inspections), lives, graph, runtime)
    keys = [term.key for term in inspections.covariates.terms]
    transitions = [describe_transition(request, fit, graph, edge, float(lives.age.max()), keys) for edge in edges]
    doubts = [doubt for edge in edges for doubt in doubts_about(fit, graph, edge)]
    biased = request.likelihood == "stagewise" and len(edges) > 1
    return EstimationResult(
        kind="estimation",
        distribution=request.distribution,
        likelihood=request.likelihood,
        confidence=request.confidence,
        time_unit=time_unit,
        states=graph.states.names,
        sample=SampleSize(
            rows=inspections.row_count,
            units=int(lives.count[starts_of_runs(lives.unit)].sum()),
            lives=int(lives.count.sum()),
        ),
        transitions=transitions,
        mean_sojourns=_mean_sojourns(transitions),
        mean_sojourn_intervals=mean_sojourn_intervals(request.confidence, fit, graph),
        log_likelihood=fit.log_likelihood,
        aic=2 * fit.root.shape[1] - 2 * fit.log_likelihood,
        covariance=_covariance(fit),
        shares=shares,
        process=f"{COMPONENT}.{PROCESS}",
        fitted_model=fitted_model(fit, graph, inspections),
        uncertain_model_spec=uncertain_model(fit, graph, inspections),
        accuracy={"log_likelihood": fit.integration_error},
        **warning_fields([*inspections.notes, *fit.notes, *([_STAGEWISE_BIAS] if biased else []), *doubts, *misfits]),
        provenance={
            "method": fit.method,
            "start": request.start,
            **({"em_log_likelihoods": fit.em_trace} if fit.em_trace else {}),
        },
    )


def _mean_sojourns(transitions: list[FittedTransition]) -> dict[str, float]:
    """The mean stay in each state that has a way out. Only exponential transitions compete, so their rates add."""
    means: dict[str, list[float]] = {}
    for transition in transitions:
        means.setdefault(transition.source, []).append(transition.mean)
    return {state: float(1 / np.sum(1 / np.array(own))) for state, own in means.items()}


def _covariance(fit: Fit) -> Covariance:
    fields = fit.family.fields * len(fit.events)
    signs = [field.sign for field in fields]
    names = [
        f"log({name})" if field.is_positive else name for name, field in zip(parameter_names(fit), fields, strict=True)
    ]
    return Covariance(parameters=names, matrix=fit.covariance * np.outer(signs, signs))
