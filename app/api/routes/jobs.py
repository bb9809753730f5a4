"""Jobs."""

import asyncio
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request, Response

from app.api.bodies import json_response, received, stored_response, syntax_of
from app.api.problems import problems
from app.api.service import Project, Service, TheService
from app.api.shapes import Job, JobPage, JobQuery, reference
from app.api.waiting import LONGEST_WAIT_SECONDS, wait_seconds
from app.errors import ServiceError
from app.process_pool import intake
from app.process_pool.documents import Document
from app.store import contents, job_inputs, jobs
from app.store.schema import UNFINISHED
from wearline.errors import InvalidRequest

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

Prefer = Annotated[
    str | None,
    Header(description=f"`wait=SECONDS` holds the reply until the job ends, for up to {LONGEST_WAIT_SECONDS} s."),
]
IdempotencyKey = Annotated[
    str | None,
    Header(
        min_length=1,
        description=f"The same key and request give the same job. Up to {jobs.KEY_LENGTH} characters, bare or quoted.",
    ),
]

_REQUEST = {"schema": reference("JobRequest")}
_LOCATION = {"Location": {"description": "The job's address.", "required": True, "schema": {"type": "string"}}}


@router.post(
    "",
    status_code=202,
    response_model=Job,
    responses={202: {"headers": _LOCATION}, **problems(408, 413, 415, 429)},
    openapi_extra={
        "requestBody": {"required": True, "content": {"application/json": _REQUEST, "application/yaml": _REQUEST}}
    },
)
async def submit_job(
    request: Request,
    service: TheService,
    project: Project,
    prefer: Prefer = None,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Check the whole request and queue it. Once this has answered 202, the job is not lost."""
    syntax = syntax_of(request, ("json", "yaml"))
    if len(set(map(jobs.idempotency_key, request.headers.getlist("idempotency-key")))) > 1:
        raise InvalidRequest.at("", "The header 'Idempotency-Key' is given twice, with different keys. Send one.")
    async with received(request, service.settings.max_request_mb, "WEARLINE_MAX_REQUEST_MB") as body:
        run = service.pool.large if isinstance(body, Path) else service.pool.small
        job = await run(intake.submit_job, project, Document(body, syntax), idempotency_key)
    if seconds := wait_seconds(prefer):
        # The job is stored, and the client must learn so even if it cannot be read again just now.
        with suppress(ServiceError):
            job = await _awaited(service, project, job["id"], seconds)
    return _job_response(job, 202, Location=job["links"]["self"])


@router.get("", response_model=JobPage)
async def list_jobs(service: TheService, project: Project, query: Annotated[JobQuery, Query()]) -> Response:
    """The project's jobs, newest first."""
    page = await service.read(jobs.page, project, query.limit, query.cursor, query.status, query.kind, query.label)
    return json_response(page)


@router.get("/{job_id}", response_model=Job)
async def get_job(job_id: str, service: TheService, project: Project, prefer: Prefer = None) -> Response:
    """The job, with `Retry-After` while it is unfinished."""
    return _job_response(await _awaited(service, project, job_id, wait_seconds(prefer)))


@router.get("/{job_id}/request", responses={200: {"content": {"application/json": _REQUEST}}})
async def get_request(job_id: str, service: TheService, project: Project) -> Response:
    """The request, fit to submit again even if its model or dataset has been deleted."""
    await service.read(jobs.get, project, job_id)
    if deleted := await service.read(job_inputs.deleted_under, job_id):
        body = await service.pool.large(intake.request_without_deleted, job_id, deleted)
        return Response(body, media_type="application/json")
    return await stored_response(service, job_id, contents.REQUEST)


@router.get(
    "/{job_id}/result",
    responses={200: {"content": {"application/json": {"schema": reference("Result")}}}, **problems(409)},
)
async def get_result(job_id: str, service: TheService, project: Project) -> Response:
    """The result of a job that has succeeded."""
    await service.read(jobs.get_succeeded, project, job_id)
    return await stored_response(service, job_id, contents.RESULT)


@router.post("/{job_id}/cancel", response_model=Job, responses=problems(409))
async def cancel_job(job_id: str, service: TheService, project: Project) -> Response:
    """Stop a queued or running job. Cancelling it again changes nothing."""
    job = await service.write(jobs.cancel, project, job_id)
    service.waiting.wake(job_id)
    return _job_response(job)


@router.delete("/{job_id}", status_code=204)
async def delete_job(job_id: str, service: TheService, project: Project) -> None:
    """Remove the job with its request and result, stopping it if it runs."""
    await service.write(jobs.remove, project, job_id)
    service.waiting.wake(job_id)


async def _awaited(service: Service, project: str, job_id: str, seconds: float) -> dict[str, Any]:
    with service.waiting.watch(job_id) as ended:
        job = await service.read(jobs.get, project, job_id)
        if not seconds or job["status"] not in UNFINISHED:
            return job
        with suppress(TimeoutError):
            await asyncio.wait_for(ended.wait(), seconds)
    return await service.read(jobs.get, project, job_id)


def _job_response(job: dict[str, Any], status: int = 200, **headers: str) -> Response:
    return json_response(job, status, {**headers, "Retry-After": "1"} if job["status"] in UNFINISHED else headers)
