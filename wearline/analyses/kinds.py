"""The one table of job kinds, and the way from a raw request to a result.

A kind named `x` has its request in `wearline.spec.x`, `check(job)` in `wearline.analyses.x.check`, and
`run(job, runtime)` and `warm_up()` in `wearline.analyses.x.run`. Only the last may load numba, so the API can check
requests without it.
"""

from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

from wearline.analyses.plain import plain_result
from wearline.errors import InvalidRequest, quote, suggest
from wearline.job import Job, Sources
from wearline.model import Model, build_model
from wearline.model.hidden_failures import hidden_failure_warnings
from wearline.runtime import Runtime
from wearline.spec.base import parse
from wearline.spec.model import ModelSpec
from wearline.spec.optimization import OptimizationRequest
from wearline.spec.request import ModelRequest, Request
from wearline.version import VERSION


@dataclass(frozen=True)
class Kind:
    name: str
    summary: str

    @property
    def request(self) -> type[Request]:
        shape: type[Request] = getattr(
            import_module(f"wearline.spec.{self.name}"), self.name.title().replace("_", "") + "Request"
        )
        return shape

    def module(self, part: str) -> ModuleType:
        return import_module(f"wearline.analyses.{self.name}.{part}")


KINDS = {
    kind.name: kind
    for kind in (
        Kind("reliability", "How likely the system is to last until each time, and what ends it."),
        Kind("maintenance", "What a maintenance policy costs, and how often the system is unavailable."),
        Kind("importance", "Which component's condition tells most about the system's survival."),
        Kind("optimization", "The inspection policy that costs least, in spite of imprecise parameters."),
        Kind("fault_tree", "The probability of a top event, with importance measures and cut sets."),
        Kind("estimation", "A degradation model fitted to inspection records."),
        Kind("remaining_life", "How long one unit has left, given what was seen of it."),
        Kind("prognosis", "Remaining life from sensor histories, with a bound."),
    )
}


def check_model(data: Any) -> Model:
    """Check a model that is sent alone; pointers lead into it."""
    return build_model(parse(ModelSpec, data), pointer="")


def check_request(data: Any, sources: Sources | None = None) -> Job[Request]:
    """Check all that can be checked without solving, or raise `InvalidRequest`."""
    sources = sources or Sources()
    kind = _kind_of(data)
    request = parse(kind.request, data)
    model = _model_of(request, sources) if isinstance(request, ModelRequest) else None
    job = Job(request, sources, model)
    kind.module("check").check(job)
    return job


def run_job(job: Job[Request], runtime: Runtime) -> dict[str, Any]:
    """Solve a checked request. The result is plain JSON data with no NaN or infinity."""
    figures = KINDS[job.request.kind].module("run").run(job, runtime)
    provenance = {"version": VERSION, "seed": job.request.seed, **figures.pop("provenance", {})}
    warnings = figures.pop("warnings", [])
    if job.checked_model:
        warnings = [*hidden_failure_warnings(job.checked_model, _rescheduled(job.request)), *warnings]
    return plain_result({"kind": job.request.kind, **figures, "warnings": warnings, "provenance": provenance})


def warm_up(name: str) -> None:
    """Compile one kind's kernels, or load them from the disk cache."""
    KINDS[name].module("run").warm_up()


def _rescheduled(request: Request) -> list[str]:
    decisions = request.decisions if isinstance(request, OptimizationRequest) else {}
    return [name for name, decision in decisions.items() if decision.every is not None]


def _kind_of(data: Any) -> Kind:
    if not isinstance(data, dict):
        raise InvalidRequest.at("", f"A request is an object with a 'kind', but this is {quote(data)}.")
    if "kind" not in data:
        raise InvalidRequest.at("/kind", f"The field 'kind' is missing. {suggest('', KINDS)}")
    name = data["kind"]
    if not isinstance(name, str) or name not in KINDS:
        raise InvalidRequest.at("/kind", f"Unknown kind {quote(name)}. {suggest(str(name), KINDS)}")
    return KINDS[name]


def _model_of(request: ModelRequest, sources: Sources) -> Model:
    spec = request.model
    if isinstance(spec, str):
        stored = sources.model(spec)
        if stored is None:
            raise InvalidRequest.at("/model", f"No model has the id {quote(spec)}. Store it first, or give it inline.")
        spec = parse(ModelSpec, stored, "/model")
    return build_model(spec, request.parameters)
