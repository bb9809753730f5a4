"""Stored fleets, with their assets and observations."""

from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote, unquote

from fastapi import APIRouter, Query, Request, Response
from pydantic import AfterValidator
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.bodies import json_response, received, syntax_of
from app.api.fleet_shapes import (
    AssetPage,
    Fleet,
    FleetPage,
    Merged,
    ObservationPage,
    ObservationQuery,
    RowQuery,
    StoredObservation,
    UploadQuery,
    WholeAsset,
    WholeFleet,
)
from app.api.problems import problems
from app.api.routes.datasets import FILE_BODIES
from app.api.service import Project, Service, TheService
from app.api.shapes import PageQuery, reference
from app.process_pool import fleet_uploads
from app.process_pool.documents import Document
from app.store.fleets import rows, settings

router = APIRouter(prefix="/v1/fleets", tags=["fleets"])
# Any text, percent-encoded.
Text = Annotated[str, AfterValidator(unquote)]
_SETTINGS = {"schema": reference("FleetSettings")}
_ROWS = {"application/json": {"schema": {"type": "array", "items": {"type": "object"}}}, **FILE_BODIES}
_UPLOAD: dict[str, Any] = {
    "response_model": Merged,
    "responses": problems(408, 413, 415),
    "openapi_extra": {"requestBody": {"required": True, "content": _ROWS}},
}


class EncodedPaths:
    """Routes a fleet's paths before they are decoded, so that a name or a tag may hold a slash."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope.get("raw_path", b"").startswith(f"{router.prefix}/".encode()):
            scope["path"] = scope["raw_path"].decode(errors="replace")
        await self.app(scope, receive, send)


@router.put(
    "/{name}",
    response_model=Fleet,
    responses={201: {"model": Fleet, "description": "The fleet is new."}, **problems(408, 413, 415)},
    openapi_extra={
        "requestBody": {"required": True, "content": {"application/json": _SETTINGS, "application/yaml": _SETTINGS}}
    },
)
async def store_fleet(name: Text, request: Request, service: TheService, project: Project) -> Response:
    """Store a fleet's model, costs and periods, or replace them. Its assets and observations stay."""
    syntax = syntax_of(request, ("json", "yaml"))
    async with received(request, service.settings.max_request_mb, "WEARLINE_MAX_REQUEST_MB") as body:
        run = service.pool.large if isinstance(body, Path) else service.pool.small
        fleet, is_new = await run(fleet_uploads.store_fleet, project, name, Document(body, syntax))
    return json_response(fleet, 201 if is_new else 200, {"Location": f"{router.prefix}/{quote(name, safe='')}"})


@router.get("", response_model=FleetPage)
async def list_fleets(service: TheService, project: Project, query: Annotated[PageQuery, Query()]) -> Response:
    """The project's fleets, newest first."""
    return json_response(await service.read(settings.page, project, query.limit, query.cursor))


@router.get("/{name}", response_model=WholeFleet)
async def get_fleet(name: Text, service: TheService, project: Project) -> Response:
    """The fleet, with the fields that were stored."""
    return json_response(await service.read(settings.get, project, name))


@router.delete("/{name}", status_code=204)
async def delete_fleet(name: Text, service: TheService, project: Project) -> None:
    """Remove the fleet with all that it holds. Its jobs keep their own copies."""
    await service.write(settings.remove, project, name)


async def _merged(
    request: Request, service: Service, project: str, name: str, table: fleet_uploads.TableName, query: UploadQuery
) -> Response:
    content_type, given = request.headers.get("content-type", ""), query.model_dump(exclude_none=True)
    async with received(request, service.settings.max_dataset_mb, "WEARLINE_MAX_DATASET_MB") as body:
        run = service.pool.large if isinstance(body, Path) else service.pool.small
        return json_response(await run(fleet_uploads.store_rows, project, name, table, body, content_type, given))


@router.post("/{name}/assets", **_UPLOAD)
async def store_assets(
    name: Text, request: Request, service: TheService, project: Project, query: Annotated[UploadQuery, Query()]
) -> Response:
    """Add or update assets from a table, all or nothing. A row replaces the stored one of the same asset."""
    return await _merged(request, service, project, name, "assets", query)


@router.get("/{name}/assets", response_model=AssetPage)
async def list_assets(
    name: Text, service: TheService, project: Project, query: Annotated[RowQuery, Query()]
) -> Response:
    """The fleet's assets, by tag."""
    return json_response(await service.read(rows.page_of_assets, project, name, query.limit, query.cursor))


@router.get("/{name}/assets/{tag}", response_model=WholeAsset)
async def get_asset(name: Text, tag: Text, service: TheService, project: Project) -> Response:
    """The asset, with its observations and its latest assessment."""
    return json_response(await service.read(rows.get_asset, project, name, tag))


@router.delete("/{name}/assets/{tag}", status_code=204)
async def delete_asset(name: Text, tag: Text, service: TheService, project: Project) -> None:
    """Remove the asset and its observations."""
    await service.write(rows.remove_asset, project, name, tag)


@router.post("/{name}/observations", **_UPLOAD)
async def store_observations(
    name: Text, request: Request, service: TheService, project: Project, query: Annotated[UploadQuery, Query()]
) -> Response:
    """Add or update observations, all or nothing. A row replaces the stored one of the same asset, time and process."""
    return await _merged(request, service, project, name, "observations", query)


@router.get("/{name}/observations", response_model=ObservationPage)
async def list_observations(
    name: Text, service: TheService, project: Project, query: Annotated[ObservationQuery, Query()]
) -> Response:
    """The fleet's observations, by asset and time."""
    return json_response(
        await service.read(rows.page_of_observations, project, name, query.asset, query.limit, query.cursor)
    )


@router.get("/{name}/observations/{observation_id}", response_model=StoredObservation)
async def get_observation(name: Text, observation_id: str, service: TheService, project: Project) -> Response:
    """One observation."""
    return json_response(await service.read(rows.get_observation, project, name, observation_id))


@router.delete("/{name}/observations/{observation_id}", status_code=204)
async def delete_observation(name: Text, observation_id: str, service: TheService, project: Project) -> None:
    """Remove the observation."""
    await service.write(rows.remove_observation, project, name, observation_id)
