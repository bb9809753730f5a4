"""Stored models."""

import json
from pathlib import Path
from typing import Annotated, get_args

from fastapi import APIRouter, Query, Request, Response

from app.api.bodies import json_response, received, stored_response, syntax_of
from app.api.problems import problems
from app.api.service import Project, TheService
from app.api.shapes import ModelPage, ModelQuery, NewModel, PageQuery, reference
from app.process_pool import intake
from app.process_pool.documents import Document, Syntax
from app.store import contents, job_inputs

router = APIRouter(prefix="/v1/models", tags=["models"])

_MODEL = {"schema": reference("ModelSpec")}
_BODIES = {
    "application/json": _MODEL,
    "application/yaml": _MODEL,
    "application/xml": {"schema": {"type": "string", "description": "A fault tree in the Open-PSA format."}},
    "text/x-galileo": {"schema": {"type": "string", "description": "A dynamic fault tree in the Galileo format."}},
    "application/zip": {"schema": {"type": "string", "format": "binary", "description": "The files of one tree."}},
    "multipart/form-data": {
        "schema": {
            "type": "object",
            "properties": {"file": {"type": "array", "items": {"type": "string", "format": "binary"}}},
        }
    },
}
_WHOLE = {
    "allOf": [
        reference("StoredModel"),
        {"type": "object", "required": ["model"], "properties": {"model": reference("ModelSpec")}},
    ]
}


@router.post(
    "",
    status_code=201,
    response_model=NewModel,
    responses=problems(408, 413, 415),
    openapi_extra={"requestBody": {"required": True, "content": _BODIES}},
)
async def store_model(
    request: Request, service: TheService, project: Project, query: Annotated[ModelQuery, Query()]
) -> Response:
    """Check a model and store it, for jobs to name by its id. It never changes."""
    syntax = syntax_of(request, get_args(Syntax))
    async with received(request, service.settings.max_request_mb, "WEARLINE_MAX_REQUEST_MB") as body:
        run = service.pool.large if isinstance(body, Path) else service.pool.small
        model = await run(
            intake.store_model, project, Document(body, syntax, request.headers.get("content-type", "")), query.top
        )
    return json_response(model, 201, {"Location": f"{router.prefix}/{model['id']}"})


@router.get("", response_model=ModelPage)
async def list_models(service: TheService, project: Project, query: Annotated[PageQuery, Query()]) -> Response:
    """The project's models, newest first."""
    return json_response(await service.read(job_inputs.page, project, job_inputs.MODEL, query.limit, query.cursor))


@router.get("/{model_id}", responses={200: {"content": {"application/json": {"schema": _WHOLE}}}})
async def get_model(model_id: str, service: TheService, project: Project) -> Response:
    """The stored model, with the model itself under `model`."""
    summary = json.dumps(await service.read(job_inputs.get, project, job_inputs.MODEL, model_id)).encode()
    return await stored_response(service, model_id, contents.BODY, around=(summary[:-1] + b', "model": ', b"}"))


@router.delete("/{model_id}", status_code=204)
async def delete_model(model_id: str, service: TheService, project: Project) -> None:
    """Remove the model. Jobs that use it can still be read and rerun."""
    await service.write(job_inputs.remove, project, job_inputs.MODEL, model_id)
