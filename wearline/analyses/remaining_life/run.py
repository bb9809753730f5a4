"""Runs a `remaining_life` job."""

from wearline.analyses.remaining_life.analysis import RemainingLife
from wearline.analyses.study import run_study
from wearline.job import Job
from wearline.results.remaining_life import RemainingLifeResult
from wearline.runtime import Runtime
from wearline.solvers.monte_carlo import warm_up
from wearline.spec.remaining_life import RemainingLifeRequest

__all__ = ["run", "warm_up"]


def run(job: Job[RemainingLifeRequest], runtime: Runtime) -> RemainingLifeResult:
    return RemainingLifeResult.of(run_study(RemainingLife(job, runtime), job.request, runtime))
