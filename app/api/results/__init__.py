"""The shapes of results, for the OpenAPI document. Results are sent as stored, and the tests hold them to these."""

from app.api.results.common import Result
from app.api.results.models import (
    FaultTreeResult,
    ImportanceResult,
    MaintenanceResult,
    OptimizationResult,
    ReliabilityResult,
)
from app.api.results.records import EstimationResult, PrognosisResult
from app.api.results.remaining_life import RemainingLifeResult

RESULTS: dict[str, type[Result]] = {
    "reliability": ReliabilityResult,
    "maintenance": MaintenanceResult,
    "importance": ImportanceResult,
    "optimization": OptimizationResult,
    "fault_tree": FaultTreeResult,
    "estimation": EstimationResult,
    "remaining_life": RemainingLifeResult,
    "prognosis": PrognosisResult,
}
