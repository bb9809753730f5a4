"""Checks a `reliability` request, and words it as a question for a solver."""

import numpy as np

from wearline.analyses.solved_check import check_question, require_small_result, require_small_traces
from wearline.errors import InvalidRequest, pointer_to, quote
from wearline.figures import Path
from wearline.job import Job
from wearline.model import DiscreteProcess
from wearline.solvers.questions import ReliabilityQuestion
from wearline.spec.base import DEFAULT_LEVELS
from wearline.spec.reliability import ReliabilityRequest
from wearline.spec.request import listed_times

_ALWAYS: tuple[Path, ...] = (
    ("reliability",),
    ("unreliability",),
    ("components", "*", "reliability"),
    ("states", "*", "*"),
    ("causes", "*"),
)
_ON_REQUEST: dict[str, tuple[Path, ...]] = {
    "life": (("life", "mean"), ("life", "quantiles", "*")),
    "density": (("density",),),
    "performance": (("performance", "*"),),
    "shocks": (("sources", "*", "own"), ("sources", "*", "shocks", "*")),
    "watch": (("watched", "*", "mean"), ("watched", "*", "quantiles", "*")),
}


def question_of(job: Job[ReliabilityRequest]) -> ReliabilityQuestion:
    request = job.request
    watch = {
        name: job.model.scope.quantity(text, pointer_to("/watch", name), f"watched quantity {quote(name)}")
        for name, text in request.watch.items()
    }
    levels = tuple(request.quantiles or DEFAULT_LEVELS) if watch or "life" in request.outputs else ()
    times = np.unique(listed_times(request.times))
    return ReliabilityQuestion(times, frozenset(request.outputs), levels, watch, request.traces)


def check(job: Job[ReliabilityRequest]) -> None:
    request, model, question = job.request, job.model, question_of(job)
    if "performance" in request.outputs and model.performance is None:
        raise InvalidRequest.at(
            pointer_to("/outputs", request.outputs.index("performance")),
            "The output 'performance' needs a system with 'performance' and 'demand'. Add those, or remove it.",
        )
    processes = model.processes.values()
    states = sum(len(process.states) for process in processes if isinstance(process, DiscreteProcess))
    curves = 1 + len(model.components) + len(processes) + states + len(request.watch) * (1 + len(question.quantiles))
    require_small_result(job, curves * len(listed_times(request.times)), "/times", "Ask for fewer times or points.")
    require_small_traces(job, request.traces)
    asked = [*request.outputs, *["watch"] * bool(request.watch)]
    check_question(job, question, (*_ALWAYS, *(path for name in asked for path in _ON_REQUEST[name])))
