"""Stored tables."""

from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from app.api.bodies import json_response, received, stored_response
from app.api.problems import problems
from app.api.service import Project, TheService
from app.api.shapes import Dataset, DatasetPage, DatasetQuery, PageQuery
from app.process_pool import uploads
from app.store import contents, job_inputs

router = APIRouter(prefix="/v1/datasets", tags=["datasets"])

_BINARY = "application/octet-stream"
_FILE = {"type": "string", "format": "binary"}
FILE_BODIES = {
    "text/csv": {"schema": {"type": "string"}},
    _BINARY: {"schema": _FILE},
    "multipart/form-data": {"schema": {"type": "object", "required": ["file"], "properties": {"file": _FILE}}},
}


@router.post(
    "",
    status_code=201,
    response_model=Dataset,
    responses=problems(408, 413, 415),
    openapi_extra={"requestBody": {"required": True, "content": FILE_BODIES}},
)
async def store_dataset(
    request: Request, service: TheService, project: Project, query: Annotated[DatasetQuery, Query()]
) -> Response:
    """Store delimited text or an .xlsx workbook, sent as the raw body or as a form's file."""
    content_type, given = request.headers.get("content-type", ""), query.model_dump(exclude_none=True)
    async with received(request, service.settings.max_dataset_mb, "WEARLINE_MAX_DATASET_MB") as body:
        run = service.pool.large if isinstance(body, Path) else service.pool.small
        dataset = await run(uploads.store_dataset, project, body, content_type, given)
    return json_response(dataset, 201, {"Location": f"{router.prefix}/{dataset['id']}"})


@router.get("", response_model=DatasetPage)
async def list_datasets(service: TheService, project: Project, query: Annotated[PageQuery, Query()]) -> Response:
    """The project's datasets, newest first."""
    return json_response(await service.read(job_inputs.page, project, job_inputs.DATASET, query.limit, query.cursor))


@router.get("/{dataset_id}", response_model=Dataset)
async def get_dataset(dataset_id: str, service: TheService, project: Project) -> Response:
    """The dataset's columns, and how it was read."""
    return json_response(await service.read(job_inputs.get, project, job_inputs.DATASET, dataset_id))


@router.get("/{dataset_id}/file", response_class=Response, responses={200: {"content": {_BINARY: {"schema": _FILE}}}})
async def get_dataset_file(dataset_id: str, service: TheService, project: Project) -> Response:
    """The file, byte for byte as it was uploaded."""
    await service.read(job_inputs.get, project, job_inputs.DATASET, dataset_id)
    response = await stored_response(service, dataset_id, contents.BODY, _BINARY)
    response.headers["Content-Disposition"] = f'attachment; filename="{dataset_id}"'
    return response


@router.delete("/{dataset_id}", status_code=204)
async def delete_dataset(dataset_id: str, service: TheService, project: Project) -> None:
    """Remove the dataset. Its bytes are kept until the jobs that use it are deleted too."""
    await service.write(job_inputs.remove, project, job_inputs.DATASET, dataset_id)
