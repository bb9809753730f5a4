"""The checks that every question about a whole model shares. Imports no numba."""

from wearline.analyses.study_check import check_study
from wearline.errors import InvalidRequest
from wearline.figures import Path
from wearline.job import Job
from wearline.model import ContinuousProcess
from wearline.model.validity import require_constant_events, require_short_schedule
from wearline.solvers.questions import Question
from wearline.solvers.registry import require_solvable
from wearline.spec import limits
from wearline.spec.study import StudyRequest


def check_question(job: Job[StudyRequest], question: Question, figures: tuple[Path, ...]) -> None:
    require_constant_events(job.model)
    require_short_schedule(job.model, question.horizon)
    require_solvable(job.model, question, job.request.solver)
    check_study(job, figures)


def require_small_result(job: Job[StudyRequest], figures: int, pointer: str, cure: str) -> None:
    """`figures` is how many numbers one set of parameter values gives."""
    total = figures * (1 + job.request.point_count)
    if total > limits.RESULT_FIGURES:
        detail = f"The result would hold {total:,} figures; the limit is {limits.RESULT_FIGURES:,}. {cure}"
        raise InvalidRequest.at(pointer, detail)


def require_small_traces(job: Job[StudyRequest], traces: int) -> None:
    levels = sum(isinstance(process, ContinuousProcess) for process in job.model.processes.values())
    require_small_result(job, traces * limits.TRACE_TIMES * (1 + levels), "/traces", "Ask for fewer traces.")
