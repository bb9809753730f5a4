"""Tasks that turn a stored result into a report or a table. They write to a file, so the API never holds one."""

from importlib import import_module
from pathlib import Path
from typing import Any

from app.backend import Backend
from app.store import contents
from app.store.sources import KEPT_BY, StoredSources
from wearline.analyses.kinds import read_result, table_fields
from wearline.formats.result_csv import result_csv
from wearline.spec.tables import DecimalMark


def prepare(_: Backend) -> None:
    """Load now what the first report would wait for."""
    import_module("app.reports.page")


def write_report(backend: Backend, target: Path, project: str, job: dict[str, Any]) -> None:
    # Imported late, because the API imports this module and must not load matplotlib.
    from app.reports.page import render_report
    from app.reports.subject import Subject

    request = contents.read_json(backend.database, job["id"], contents.REQUEST)
    result = read_result(contents.read_json(backend.database, job["id"], contents.RESULT))
    sources = StoredSources(backend.database, project, job["id"])
    if isinstance(request.get("model"), str):
        request["model"] = sources.model(request["model"])
    tables = {
        name: sources.used[dataset.partition(KEPT_BY)[0]]
        for name in table_fields(request)
        if isinstance(dataset := request.get(name), str) and sources.columns(dataset)
    }
    target.write_bytes(render_report(Subject(request, result, job, tables)).encode())


def write_csv(backend: Backend, target: Path, job_id: str, decimal: DecimalMark) -> None:
    result = read_result(contents.read_json(backend.database, job_id, contents.RESULT))
    target.write_bytes(result_csv(result, decimal))
