"""A job's result for people: a report, and a table for spreadsheets."""

import tempfile
from collections.abc import Awaitable, Callable, Iterator
from pathlib import Path
from typing import IO, Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse
from pydantic import Field

from app.api.problems import problems
from app.api.service import Project, TheService
from app.api.shapes import QueryString
from app.errors import StorageFull
from app.process_pool import reports
from app.store import jobs
from app.store.contents import CHUNK_BYTES
from wearline.spec.tables import DecimalMark

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

_TEXT = {"schema": {"type": "string"}}
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'"


class CsvQuery(QueryString):
    decimal: DecimalMark = Field(".", description="With a decimal comma, semicolons part the cells.")


@router.get(
    "/{job_id}/report", response_class=Response, responses={200: {"content": {"text/html": _TEXT}}, **problems(409)}
)
async def get_report(job_id: str, service: TheService, project: Project) -> Response:
    """One HTML page with the answer, its plots and its inputs. It needs nothing else, and prints well."""
    job = await service.read(jobs.get_succeeded, project, job_id)
    headers = {"Content-Security-Policy": _REPORT_POLICY, "Content-Disposition": f'inline; filename="{job_id}.html"'}
    return await _written(lambda file: service.pool.large(reports.write_report, file, project, job), "html", headers)


@router.get(
    "/{job_id}/result.csv",
    summary="Get Result CSV",
    response_class=Response,
    responses={200: {"content": {"text/csv": _TEXT}}, **problems(409)},
)
async def get_result_csv(
    job_id: str, service: TheService, project: Project, query: Annotated[CsvQuery, Query()]
) -> Response:
    """The result's main table."""
    await service.read(jobs.get_succeeded, project, job_id)
    headers = {"Content-Disposition": f'attachment; filename="{job_id}.csv"'}
    return await _written(
        lambda file: service.pool.large(reports.write_csv, file, job_id, query.decimal), "csv", headers
    )


async def _written(write: Callable[[Path], Awaitable[None]], subtype: str, headers: dict[str, str]) -> Response:
    """What a task writes to a temporary file, which has lost its name by the time that it is sent."""
    try:
        temporary = tempfile.NamedTemporaryFile(prefix="wearline-")  # noqa: SIM115
    except OSError as error:
        raise StorageFull.of("temporary files") from error
    with temporary:
        path = Path(temporary.name)
        await write(path)
        headers = {**headers, "Content-Length": str(path.stat().st_size)}
        return StreamingResponse(_chunks(path.open("rb")), media_type=f"text/{subtype}", headers=headers)


def _chunks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        while data := file.read(CHUNK_BYTES):
            yield data
