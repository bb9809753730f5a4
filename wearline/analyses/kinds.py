"""The one table of job kinds, and the way from a raw request to a result."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, Protocol, TypeVar, get_args, get_type_hints

from wearline.analyses.degradation_fit.check import check as check_degradation_fit
from wearline.analyses.estimation.check import check as check_estimation
from wearline.analyses.fault_tree.check import check as check_fault_tree
from wearline.analyses.fleet.check import check as check_fleet
from wearline.analyses.importance.check import check as check_importance
from wearline.analyses.life_fit.check import check as check_life_fit
from wearline.analyses.maintenance.check import check as check_maintenance
from wearline.analyses.optimization.check import check as check_optimization
from wearline.analyses.prognosis.check import check as check_prognosis
from wearline.analyses.reliability.check import check as check_reliability
from wearline.analyses.remaining_life.check import check as check_remaining_life
from wearline.analyses.repair_fit.check import check as check_repair_fit
from wearline.errors import InvalidRequest, quote, suggest
from wearline.job import Job, Sources
from wearline.model import Model, build_model
from wearline.model.categories import with_levels_numbered
from wearline.model.hidden_failures import hidden_failure_warnings
from wearline.model.idle_work import idle_work_warnings, unsettled_warnings
from wearline.results.common import Result, plain_result
from wearline.results.degradation_fit import DegradationFitResult
from wearline.results.estimation import EstimationResult
from wearline.results.fault_tree import FaultTreeResult
from wearline.results.fits import LifeFitResult, RepairFitResult
from wearline.results.fleet import FleetResult
from wearline.results.importance import ImportanceResult
from wearline.results.maintenance import MaintenanceResult
from wearline.results.optimization import OptimizationResult
from wearline.results.prognosis import PrognosisResult
from wearline.results.reliability import ReliabilityResult
from wearline.results.remaining_life import RemainingLifeResult
from wearline.runtime import Runtime
from wearline.spec.base import parse
from wearline.spec.estimation import EstimationRequest
from wearline.spec.fault_tree import FaultTreeRequest
from wearline.spec.fits import DegradationFitRequest, LifeFitRequest, RepairFitRequest
from wearline.spec.fleet import FleetRequest
from wearline.spec.importance import ImportanceRequest
from wearline.spec.maintenance import LONG_RUN, MaintenanceRequest
from wearline.spec.model import ModelSpec
from wearline.spec.optimization import OptimizationRequest
from wearline.spec.prognosis import PrognosisRequest
from wearline.spec.reliability import ReliabilityRequest
from wearline.spec.remaining_life import RemainingLifeRequest
from wearline.spec.request import ModelRequest, Request
from wearline.spec.tables import TableSource
from wearline.version import VERSION
from wearline.warnings import JobWarning

Asked = TypeVar("Asked", bound=Request, contravariant=True)
Answered = TypeVar("Answered", bound=Result, covariant=True)


class Runner(Protocol[Asked, Answered]):
    """A kind's module `run`. It may load numba, so it is imported only to solve, and never by the API."""

    def run(self, job: Job[Asked], runtime: Runtime) -> Answered: ...

    def warm_up(self) -> None: ...


@dataclass(frozen=True)
class Kind(Generic[Asked, Answered]):
    """Its name is the `kind` of its request, and its table for CSV is the `rows` of its result."""

    summary: str
    request: type[Asked]
    check: Callable[[Job[Asked]], None]
    load: Callable[[], Runner[Asked, Answered]]
    result: type[Answered]

    @cached_property
    def table_fields(self) -> tuple[str, ...]:
        """The fields of the request that give a table."""
        hints = get_type_hints(self.request, include_extras=True)
        return tuple(name for name, hint in hints.items() if _holds_table(hint))


def _holds_table(hint: Any) -> bool:
    """Nested annotations are flattened, so a table is known by its alternatives."""
    return hint == get_args(TableSource)[0] or any(map(_holds_table, get_args(hint)))


KINDS: dict[str, Kind[Any, Any]] = {}


def _kind(
    request: type[Asked], check: Callable[[Job[Asked]], None], result: type[Answered]
) -> Callable[[Callable[[], Runner[Asked, Answered]]], None]:
    """Adds a row to `KINDS`. The function below it loads the kind's `run`, and its docstring says what that answers."""

    def add(load: Callable[[], Runner[Asked, Answered]]) -> None:
        (name,) = get_args(request.model_fields["kind"].annotation)
        KINDS[name] = Kind(load.__doc__ or "", request, check, load, result)

    return add


@_kind(ReliabilityRequest, check_reliability, ReliabilityResult)
def _reliability() -> Runner[ReliabilityRequest, ReliabilityResult]:
    """How likely the system is to last until each time, and what ends it."""
    from wearline.analyses.reliability import run

    return run


@_kind(MaintenanceRequest, check_maintenance, MaintenanceResult)
def _maintenance() -> Runner[MaintenanceRequest, MaintenanceResult]:
    """What a maintenance policy costs, and how often the system is unavailable."""
    from wearline.analyses.maintenance import run

    return run


@_kind(ImportanceRequest, check_importance, ImportanceResult)
def _importance() -> Runner[ImportanceRequest, ImportanceResult]:
    """Which component's condition tells most about the system's survival."""
    from wearline.analyses.importance import run

    return run


@_kind(OptimizationRequest, check_optimization, OptimizationResult)
def _optimization() -> Runner[OptimizationRequest, OptimizationResult]:
    """The maintenance policy that costs least, in spite of imprecise parameters."""
    from wearline.analyses.optimization import run

    return run


@_kind(FaultTreeRequest, check_fault_tree, FaultTreeResult)
def _fault_tree() -> Runner[FaultTreeRequest, FaultTreeResult]:
    """The probability of a top event, with importance measures and cut sets."""
    from wearline.analyses.fault_tree import run

    return run


@_kind(EstimationRequest, check_estimation, EstimationResult)
def _estimation() -> Runner[EstimationRequest, EstimationResult]:
    """A degradation model fitted to inspection records."""
    from wearline.analyses.estimation import run

    return run


@_kind(RemainingLifeRequest, check_remaining_life, RemainingLifeResult)
def _remaining_life() -> Runner[RemainingLifeRequest, RemainingLifeResult]:
    """How long one unit has left, given what was seen of it."""
    from wearline.analyses.remaining_life import run

    return run


@_kind(PrognosisRequest, check_prognosis, PrognosisResult)
def _prognosis() -> Runner[PrognosisRequest, PrognosisResult]:
    """Remaining life from sensor histories, with a bound."""
    from wearline.analyses.prognosis import run

    return run


@_kind(LifeFitRequest, check_life_fit, LifeFitResult)
def _life_fit() -> Runner[LifeFitRequest, LifeFitResult]:
    """A life distribution fitted to an asset register."""
    from wearline.analyses.life_fit import run

    return run


@_kind(RepairFitRequest, check_repair_fit, RepairFitResult)
def _repair_fit() -> Runner[RepairFitRequest, RepairFitResult]:
    """The repeated failures of repaired units, fitted to work orders."""
    from wearline.analyses.repair_fit import run

    return run


@_kind(DegradationFitRequest, check_degradation_fit, DegradationFitResult)
def _degradation_fit() -> Runner[DegradationFitRequest, DegradationFitResult]:
    """Wear fitted to readings of condition, with each unit's remaining life."""
    from wearline.analyses.degradation_fit import run

    return run


@_kind(FleetRequest, check_fleet, FleetResult)
def _fleet() -> Runner[FleetRequest, FleetResult]:
    """What to do next with each of many assets, and a plan within a budget."""
    from wearline.analyses.fleet import run

    return run


def check_model(data: Any) -> Model:
    """Check a model that is sent alone; pointers lead into it."""
    return build_model(parse(ModelSpec, data), pointer="")


def check_request(data: Any, sources: Sources | None = None) -> Job[Request]:
    """Check all that can be checked without solving, or raise `InvalidRequest`."""
    sources = sources or Sources()
    kind = _kind_of(data)
    if issubclass(kind.request, ModelRequest):
        data = with_levels_numbered(data, sources.model)
    request = parse(kind.request, data)
    model = model_of(request, sources) if isinstance(request, ModelRequest) else None
    job = Job(request, sources, model)
    kind.check(job)
    return job


def run_job(job: Job[Request], runtime: Runtime) -> dict[str, Any]:
    """Solve a checked request. The result is plain JSON data with no NaN or infinity."""
    result = KINDS[job.request.kind].load().run(job, runtime)
    result.provenance = {"version": VERSION, "seed": job.request.seed, **result.provenance}
    if job.checked_model:
        result.warn_first(_model_warnings(job.checked_model, job.request))
    return plain_result(result)


def read_result(data: dict[str, Any]) -> Result:
    """A result of this release or an earlier one, as its kind's type."""
    return _kind_of(data).result.read(data)


def table_fields(request: Any) -> tuple[str, ...]:
    """The fields that may give a table in a request, which need not have been checked."""
    name = request.get("kind") if isinstance(request, dict) else None
    return KINDS[name].table_fields if isinstance(name, str) and name in KINDS else ()


def warm_up(name: str) -> None:
    """Compile one kind's kernels, or load them from the disk cache."""
    KINDS[name].load().warm_up()


def _model_warnings(model: Model, request: Request) -> list[JobWarning]:
    decisions, chosen = (request.decisions, request.choose) if isinstance(request, OptimizationRequest) else ({}, {})
    rescheduled = [name for name, decision in decisions.items() if decision.every is not None]
    unsettled = unsettled_warnings(model) if getattr(request, "horizon", None) == LONG_RUN else []
    return [
        *model.notes,
        *unsettled,
        *hidden_failure_warnings(model, rescheduled),
        *idle_work_warnings(model, chosen, decisions),
    ]


def _kind_of(data: Any) -> Kind[Request, Result]:
    if not isinstance(data, dict):
        raise InvalidRequest.at("", f"A request is an object with a 'kind', but this is {quote(data)}.")
    if "kind" not in data:
        raise InvalidRequest.at("/kind", f"The field 'kind' is missing. {suggest('', KINDS)}")
    name = data["kind"]
    if not isinstance(name, str) or name not in KINDS:
        raise InvalidRequest.at("/kind", f"Unknown kind {quote(name)}. {suggest(str(name), KINDS)}")
    return KINDS[name]


def model_of(request: ModelRequest, sources: Sources) -> Model:
    spec = request.model
    if isinstance(spec, str):
        stored = sources.model(spec)
        if stored is None:
            raise InvalidRequest.at("/model", f"No model has the id {quote(spec)}. Store it first, or give it inline.")
        spec = parse(ModelSpec, stored, "/model")
    return build_model(spec, request.parameters, "/model", request.maintenance, request.chosen_values)
