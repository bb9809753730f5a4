"""What can be checked of an optimization without solving. Imports no numba."""

import numpy as np

from wearline.analyses.optimization.policies import Policies
from wearline.distributions.laws import Law
from wearline.errors import InvalidRequest
from wearline.job import Job
from wearline.model.validity import require_constant_events, require_short_schedule
from wearline.solvers.questions import MaintenanceQuestion
from wearline.solvers.registry import require_solvable
from wearline.spec.optimization import OptimizationRequest


def check(job: Job[OptimizationRequest]) -> None:
    request = job.request
    policies = Policies(request, job.model)
    model = policies.model
    policies.require_valid_ends()
    require_constant_events(model)
    require_short_schedule(model, question_of(request).horizon)
    for name, value in model.parameters.imprecise.items() if request.criterion == "mean" else ():
        if not isinstance(value, Law):
            detail = f"The parameter {name!r} is {value.kind} and has no mean. Give it a distribution, or use 'bounds'."
            raise InvalidRequest.at("/criterion", detail)
    require_solvable(model, question_of(request), request.solver)


def question_of(request: OptimizationRequest) -> MaintenanceQuestion:
    horizon = 1.0 if isinstance(request.horizon, str) else request.horizon
    return MaintenanceQuestion(np.array([0.0, horizon]), (), 0, request.discount_rate, isinstance(request.horizon, str))
