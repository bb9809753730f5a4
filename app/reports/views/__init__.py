"""One view for each kind of job: the module of the kind's name has `findings(subject)`."""

from importlib import import_module

from app.reports.content import Findings
from app.reports.subject import Subject


def findings_of(subject: Subject) -> Findings:
    findings: Findings = import_module(f"{__name__}.{subject.result['kind']}").findings(subject)
    return findings


def title_of(subject: Subject) -> str:
    kind = subject.result["kind"].replace("_", " ").capitalize()
    name = subject.model.get("name")
    return subject.request.get("labels", {}).get("title") or (f"{kind}: {name}" if name else kind)
