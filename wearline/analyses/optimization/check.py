"""What can be checked of an optimization without solving. Imports no numba."""

import numpy as np

from wearline.analyses.optimization.policies import Policies
from wearline.job import Job
from wearline.model.validity import require_constant_events, require_short_schedule
from wearline.solvers.questions import MaintenanceQuestion
from wearline.solvers.registry import require_solvable
from wearline.spec.optimization import OptimizationRequest


def check(job: Job[OptimizationRequest]) -> None:
    request = job.request
    model = Policies(request, job.model).model
    require_constant_events(model)
    require_short_schedule(model, request.horizon)
    require_solvable(model, question_of(request), request.solver)


def question_of(request: OptimizationRequest) -> MaintenanceQuestion:
    return MaintenanceQuestion(np.array([0.0, request.horizon]))
