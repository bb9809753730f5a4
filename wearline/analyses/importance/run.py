"""Runs an `importance` job: MAD(t) = E | P(no system failure up to t | the component's values at t) - R(t) |."""

from typing import Any

import numpy as np

from wearline.analyses.importance.check import FIGURES, question_of
from wearline.analyses.solved import SolvedAnalysis
from wearline.analyses.study import run_study
from wearline.figures import Figures
from wearline.job import Job
from wearline.results.importance import ImportanceResult
from wearline.runtime import Runtime
from wearline.solvers.registry import choose_solver, warm_up
from wearline.spec.importance import ImportanceRequest
from wearline.spec.request import listed_times

__all__ = ["run", "warm_up"]


class Importance(SolvedAnalysis):
    def __init__(self, job: Job[ImportanceRequest]) -> None:
        request, question = job.request, question_of(job)
        self.times = listed_times(request.times)
        solver = choose_solver(job.model, question, request.solver, request.seed)
        super().__init__(solver, FIGURES, np.searchsorted(question.times, self.times))

    def result(self, figures: Figures, row: int) -> dict[str, Any]:
        return {"times": self.times, **super().result(figures, row)}


def run(job: Job[ImportanceRequest], runtime: Runtime) -> ImportanceResult:
    return ImportanceResult.of(run_study(Importance(job), job.request, runtime))
