"""Runs a `reliability` job."""

from typing import Any

import numpy as np

from wearline.analyses.reliability.check import question_of
from wearline.analyses.solved import SolvedAnalysis
from wearline.analyses.study import run_study
from wearline.figures import Figures, Path
from wearline.job import Job
from wearline.results.reliability import ReliabilityResult
from wearline.runtime import Runtime
from wearline.solvers.registry import choose_solver, warm_up
from wearline.spec.reliability import ReliabilityRequest
from wearline.spec.request import listed_times

__all__ = ["run", "warm_up"]


class Reliability(SolvedAnalysis):
    def __init__(self, job: Job[ReliabilityRequest]) -> None:
        request, question = job.request, question_of(job)
        self.times = listed_times(request.times)
        solver = choose_solver(job.model, question, request.solver, request.seed)
        headline = (("reliability",), ("life", "mean"), ("life", "quantiles", "*"))
        super().__init__(solver, headline, np.searchsorted(question.times, self.times))

    def main_figures(self, result: dict[str, Any]) -> tuple[Path, ...]:
        return (*self.headline, ("density",), ("watched", "*", "mean"))

    def result(self, figures: Figures, row: int) -> dict[str, Any]:
        result = {"times": self.times, "states": {}, "causes": {}, **super().result(figures, row)}
        for part in (result, result.get("accuracy", {})):
            if "performance" in part:
                levels = sorted(part["performance"].items(), key=lambda entry: float(entry[0]))
                part["performance"] = [{"level": float(level), "probability": share} for level, share in levels]
            for source in part.get("sources", {}).values():
                source.setdefault("shocks", {})
        return result


def run(job: Job[ReliabilityRequest], runtime: Runtime) -> ReliabilityResult:
    return ReliabilityResult.of(run_study(Reliability(job), job.request, runtime))
