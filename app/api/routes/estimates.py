"""Estimates, which estimation jobs leave behind and which outlive them."""

import json
from typing import Annotated

from fastapi import APIRouter, Query, Response

from app.api.bodies import json_response, stored_response
from app.api.service import Project, TheService
from app.api.shapes import EstimatePage, PageQuery, reference
from app.store import contents, job_inputs

router = APIRouter(prefix="/v1/estimates", tags=["estimates"])

_WHOLE = reference("WholeEstimate")


@router.get("", response_model=EstimatePage)
async def list_estimates(service: TheService, project: Project, query: Annotated[PageQuery, Query()]) -> Response:
    """The project's estimates, newest first."""
    return json_response(await service.read(job_inputs.page, project, job_inputs.ESTIMATE, query.limit, query.cursor))


@router.get("/{estimate_id}", responses={200: {"content": {"application/json": {"schema": _WHOLE}}}})
async def get_estimate(estimate_id: str, service: TheService, project: Project) -> Response:
    """The estimate, with every field of its job's result."""
    summary = await service.read(job_inputs.get, project, job_inputs.ESTIMATE, estimate_id)
    opening = json.dumps({name: summary[name] for name in ("id", "created_at", "job")}).encode()[:-1] + b","
    return await stored_response(service, estimate_id, contents.BODY, around=(opening, b""), skip=len(b"{"))


@router.delete("/{estimate_id}", status_code=204)
async def delete_estimate(estimate_id: str, service: TheService, project: Project) -> None:
    """Remove the estimate. Its models and its job stay."""
    await service.write(job_inputs.remove, project, job_inputs.ESTIMATE, estimate_id)
