"""Checks a `maintenance` request, and words it as a question for a solver."""

import numpy as np

from wearline.analyses.solved_check import check_question, require_small_result, require_small_traces
from wearline.figures import Path
from wearline.job import Job
from wearline.solvers.questions import MaintenanceQuestion
from wearline.solvers.tallies import COST_CAUSES
from wearline.spec.maintenance import LONG_RUN, MaintenanceRequest

_ALWAYS: tuple[Path, ...] = (
    *[("cost", name) for name in ("total", *COST_CAUSES)],
    *[(family, "by_component", "*") for family in ("cost", "unavailability")],
    ("crews", "*", "busy"),
    ("spares", "*", "stockout"),
    ("counts", "system_failures"),
    *[("counts", "components", "*", name) for name in ("inspections", "preventive", "corrective")],
    ("unavailability", "mean"),
    ("unavailability", "bins", "mean"),
    *[("unavailability", "bins", "by_cause", name) for name in ("inspection", "preventive", "failure")],
)
_QUANTILES: tuple[Path, ...] = (
    ("cost", "quantiles", "*"),
    ("unavailability", "quantiles", "*"),
    ("unavailability", "bins", "quantiles", "*"),
)


def question_of(job: Job[MaintenanceRequest]) -> MaintenanceQuestion:
    request = job.request
    levels, is_long = tuple(request.quantiles or ()), request.horizon == LONG_RUN
    return MaintenanceQuestion(np.array(request.edges), levels, request.traces, request.discount_rate, is_long)


def check(job: Job[MaintenanceRequest]) -> None:
    question = question_of(job)
    figures = len(question.edges) * (5 + len(question.quantiles)) + 5 * len(job.model.components)
    require_small_result(job, figures, "/bin_width", "Ask for wider bins, or fewer quantiles or points.")
    require_small_traces(job, question.traces)
    check_question(job, question, _ALWAYS + _QUANTILES * bool(question.quantiles))
