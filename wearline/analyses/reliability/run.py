"""Runs a `reliability` job."""

from dataclasses import replace
from typing import Any

import numpy as np

from wearline.analyses.reliability.check import question_of
from wearline.analyses.reliability.unreliability import UNRELIABILITY, add_unreliability
from wearline.analyses.solved import SolvedAnalysis
from wearline.analyses.study import run_study
from wearline.arrays import Floats
from wearline.figures import Ask, Figures, Path
from wearline.job import Job
from wearline.results.reliability import ReliabilityResult
from wearline.runtime import Runtime
from wearline.solvers.methods import EXACT
from wearline.solvers.registry import choose_solver, warm_up
from wearline.spec.reliability import ReliabilityRequest
from wearline.spec.request import listed_times

__all__ = ["run", "warm_up"]

_SECONDS_IF_RARE = 2.0


class Reliability(SolvedAnalysis):
    def __init__(self, job: Job[ReliabilityRequest]) -> None:
        request, question = job.request, question_of(job)
        self.times = listed_times(request.times)
        solver = choose_solver(job.model, question, request.solver, request.seed)
        headline: tuple[Path, ...] = (("reliability",), ("life", "mean"), ("life", "quantiles", "*"))
        self._rising, self._is_rare = question.times, bool(request.solver.relative_tolerance)
        super().__init__(
            solver, (*headline, *[UNRELIABILITY] * self._is_rare), np.searchsorted(question.times, self.times)
        )

    def solved(self, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
        if not ask.wants(*UNRELIABILITY):
            return super().solved(sets, ask, runtime)
        share = 0.3 if self._is_rare else 1.0
        ask = replace(ask, wanted=ask.wanted and (*ask.wanted, ("reliability",)))
        figures = super().solved(sets, ask, runtime.span(0, share))
        add_unreliability(figures, self.solver, self._rising, sets, ask, runtime.span(share, 1))
        return figures

    def seconds_per_set(self, ask: Ask) -> float:
        is_sampled = (
            self._is_rare and ask.wants(*UNRELIABILITY) and EXACT.obstacle(self.solver.model, self.solver.question)
        )
        return super().seconds_per_set(ask) + _SECONDS_IF_RARE * bool(is_sampled)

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
