"""Checks an `importance` request, and words it as a question for a solver."""

import numpy as np

from wearline.analyses.solved_check import check_question, require_small_result
from wearline.figures import Path
from wearline.job import Job
from wearline.solvers.questions import ImportanceQuestion
from wearline.spec.importance import ImportanceRequest
from wearline.spec.request import listed_times

FIGURES: tuple[Path, ...] = (("reliability",), ("components", "*", "mad"))


def question_of(job: Job[ImportanceRequest]) -> ImportanceQuestion:
    return ImportanceQuestion(np.unique(listed_times(job.request.times)))


def check(job: Job[ImportanceRequest]) -> None:
    figures = (1 + len(job.model.components)) * len(listed_times(job.request.times))
    require_small_result(job, figures, "/times", "Ask for fewer times or points.")
    check_question(job, question_of(job), FIGURES)
