"""Checks a `remaining_life` request. Imports no numba."""

from wearline.analyses.remaining_life.observations import OPTIONAL_ROLES, REQUIRED_ROLES, read_evidence
from wearline.analyses.solved_check import require_small_result
from wearline.analyses.study_check import check_study
from wearline.errors import InvalidRequest, quote
from wearline.figures import Path
from wearline.formats.tables.records import check_table
from wearline.job import Job
from wearline.model.validity import require_constant_events, require_short_schedule
from wearline.solvers.registry import choose_update
from wearline.solvers.updating.evidence import Evidence
from wearline.solvers.updating.routes import reported
from wearline.spec.remaining_life import RemainingLifeRequest
from wearline.spec.request import listed_times

# Times in the default grid of `ahead`.
GRID_TIMES = 101

_FIGURES: tuple[Path, ...] = (("reliability",), ("density",), ("states", "*", "*"), ("mean",), ("quantiles", "*"))


def check(job: Job[RemainingLifeRequest]) -> None:
    request, model = job.request, job.model
    require_constant_events(model)
    if isinstance(request.observations, str):
        # A stored table may be huge, so its cells wait for the worker.
        check_table(request, "observations", job.sources, REQUIRED_ROLES, OPTIONAL_ROLES)
        evidence = Evidence(model, [], request.learn)
    else:
        evidence = read_evidence(job)
        choose_update(evidence, request.solver)
    check_size(job, evidence)


def check_size(job: Job[RemainingLifeRequest], evidence: Evidence) -> None:
    request, model = job.request, job.model
    for field, varied in (("sweep", [request.sweep or {}]), ("variants", (request.variants or {}).values())):
        if both := [name for values in varied for name in values if name in evidence.unknowns.priors]:
            detail = f"The parameter {quote(both[0])} is learned, so '{field}' cannot set it. Remove one of the two."
            raise InvalidRequest.at(f"/{field}", detail)
    ahead = listed_times(request.ahead) if request.ahead else None
    require_short_schedule(model, evidence.time_after(len(evidence.sightings)) + max(ahead or [0.0]))

    curves = 3 + sum(len(process.states) for process in reported(model))
    forecasts = len(evidence.sightings) + 2 if request.track else 1
    cure = f"Give fewer times in 'ahead'{', or remove ' + repr('track') if request.track else ''}."
    require_small_result(job, curves * forecasts * (len(ahead) if ahead else GRID_TIMES), "/ahead", cure)

    figures = _FIGURES
    if model.performance:
        figures += (("performance", "*"),)
    if evidence.unknowns.reported:
        figures += (("learned", "*", "mean"), ("learned", "*", "sd"), ("learned", "*", "quantiles", "*"))
    if request.failed_at is not None:
        figures += (("expected_squared_error",),)
    if request.track:
        figures += tuple(("updates", "*", *path) for path in figures)
    check_study(job, figures, evidence.parameters)
