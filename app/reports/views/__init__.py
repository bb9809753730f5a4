"""The table of views: one for each kind of job, which turns its result into findings."""

from collections.abc import Callable
from typing import Any

from app.reports.content import Findings
from app.reports.subject import Subject
from app.reports.views import (
    degradation_fit,
    estimation,
    fault_tree,
    fleet,
    importance,
    life_fit,
    maintenance,
    optimization,
    prognosis,
    reliability,
    remaining_life,
    repair_fit,
)
from wearline.results.common import Result

VIEWS: dict[str, Callable[[Subject[Any]], Findings]] = {
    "reliability": reliability.findings,
    "maintenance": maintenance.findings,
    "importance": importance.findings,
    "optimization": optimization.findings,
    "fault_tree": fault_tree.findings,
    "estimation": estimation.findings,
    "remaining_life": remaining_life.findings,
    "prognosis": prognosis.findings,
    "life_fit": life_fit.findings,
    "repair_fit": repair_fit.findings,
    "degradation_fit": degradation_fit.findings,
    "fleet": fleet.findings,
}


def findings_of(subject: Subject[Result]) -> Findings:
    return VIEWS[subject.result.kind](subject)


def title_of(subject: Subject[Result]) -> str:
    kind = subject.result.kind.replace("_", " ").capitalize()
    name = subject.model.get("name")
    return subject.request.get("labels", {}).get("title") or (f"{kind}: {name}" if name else kind)
