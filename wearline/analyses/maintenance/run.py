"""Runs a `maintenance` job: the expected cost of inspections, renewals, repairs and system failures, and downtime."""

from typing import Any

from wearline.analyses.maintenance.check import question_of
from wearline.analyses.maintenance.rare_outages import MEAN, sharpened
from wearline.analyses.solved import SolvedAnalysis
from wearline.analyses.study import run_study
from wearline.arrays import Floats
from wearline.figures import Ask, Figures, Path
from wearline.job import Job
from wearline.results.maintenance import MaintenanceResult
from wearline.runtime import Runtime
from wearline.solvers.registry import choose_solver, warm_up
from wearline.spec.maintenance import MaintenanceRequest

__all__ = ["run", "warm_up"]

_HEADLINE: tuple[Path, ...] = (
    ("cost", "total"),
    ("cost", "quantiles", "*"),
    *(("unavailability", part) for part in ("mean", "quantiles", "bins")),
)


class Maintenance(SolvedAnalysis):
    def __init__(self, job: Job[MaintenanceRequest]) -> None:
        self.request, self.question = job.request, question_of(job)
        super().__init__(choose_solver(job.model, self.question, self.request.solver, self.request.seed), _HEADLINE)

    def evaluate(self, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
        figures = super().evaluate(sets, ask, runtime)
        for table in (figures.values, figures.errors, figures.deviations) if self.question.long_run else ():
            for path in [path for path in table if path[:2] == ("unavailability", "bins")]:
                del table[path]
        return figures

    def solved(self, sets: Floats, ask: Ask, runtime: Runtime) -> Figures:
        figures = super().solved(sets, ask, runtime)
        is_rare = self.request.solver.relative_tolerance and ask.wants(*MEAN)
        return sharpened(figures, self.solver, sets, ask, runtime.span(1, 1)) if is_rare else figures

    def main_figures(self, result: dict[str, Any]) -> tuple[Path, ...]:
        # Where repairs take no time, there is no downtime to see.
        downtime = [("unavailability", "mean")] if result["unavailability"]["mean"] else []
        counts = [("counts", "system_failures"), ("counts", "components", "*", "corrective")]
        return (("cost", "total"), ("cost", "quantiles", "*"), *downtime, *counts)

    def result(self, figures: Figures, row: int) -> dict[str, Any]:
        result = super().result(figures, row)
        unavailability = result["unavailability"]
        if self.question.long_run:
            causes: dict[str, list[float]] = {cause: [] for cause in ("inspection", "preventive", "failure")}
            unavailability["bins"] = {"edges": [], "mean": [], "by_cause": causes}
            return {"horizon": 1.0, "long_run": True, **result}
        unavailability["bins"] = {"edges": self.request.edges, **unavailability["bins"]}
        return {"horizon": self.request.horizon, **result}


def run(job: Job[MaintenanceRequest], runtime: Runtime) -> MaintenanceResult:
    return MaintenanceResult.of(run_study(Maintenance(job), job.request, runtime))
