"""Checks a `maintenance` request, and words it as a question for a solver."""

import numpy as np

from wearline.analyses.solved_check import check_question, require_small_result, require_small_traces
from wearline.figures import Path
from wearline.job import Job
from wearline.solvers.questions import MaintenanceQuestion
from wearline.spec.maintenance import MaintenanceRequest

_ALWAYS: tuple[Path, ...] = (
    *[("cost", name) for name in ("total", "inspection", "preventive", "corrective", "system_failure")],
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
    return MaintenanceQuestion(np.array(request.edges), tuple(request.quantiles or ()), request.traces)


def check(job: Job[MaintenanceRequest]) -> None:
    question = question_of(job)
    figures = len(question.edges) * (5 + len(question.quantiles)) + 3 * len(job.model.components)
    require_small_result(job, figures, "/bin_width", "Ask for wider bins, or fewer quantiles or points.")
    require_small_traces(job, question.traces)
    check_question(job, question, _ALWAYS + _QUANTILES * bool(question.quantiles))
