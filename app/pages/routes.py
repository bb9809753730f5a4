"""The front page, the parts of it that its script asks for, and /docs.

The key stays in the browser's tab and travels as on any other request. There is no cookie for another site to ride on.
"""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, PlainTextResponse
from fastapi.staticfiles import StaticFiles

from app.api.access import Access
from app.api.bodies import json_response, received
from app.api.service import Service, TheService
from app.errors import NotFound, Unauthorized
from app.examples import examples
from app.process_pool import editor
from app.process_pool.documents import Document
from app.store import jobs
from app.store.keys import Caller
from app.store.schema import UNFINISHED
from app.templating import templates
from wearline.errors import quote
from wearline.version import VERSION

router = APIRouter(include_in_schema=False)

_JOBS_ON_A_PAGE = 20
# Reports that are opened with a key inherit this policy, and they style themselves inline, as Swagger UI does.
_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)


def _static_files() -> dict[str, Path]:
    swagger = find_spec("fastapi_swagger")
    assert swagger and swagger.origin, "The package fastapi-swagger is not installed."
    folders = (Path(__file__).with_name("static"), Path(swagger.origin).with_name("resources"))
    return {path.name: path for folder in folders for path in folder.iterdir() if path.suffix in (".js", ".css")}


_STATIC = _static_files()


@router.get("/")
async def front_page(request: Request, service: TheService, example: str = "", cursor: str = "") -> Response:
    chosen = example if example in examples() else next(iter(examples()))
    text = await service.pool.small(editor.example_text, chosen)
    listing = await _listing(request, service, cursor)
    return _page("front", examples=list(examples().values()), chosen=chosen, lines=text.split("\n"), **listing)


@router.get("/page/jobs")
async def job_list(request: Request, service: TheService, cursor: str = "") -> Response:
    return _page("jobs", **await _listing(request, service, cursor))


@router.get("/page/examples/{name}")
async def example_text(name: str, service: TheService) -> Response:
    return PlainTextResponse(await service.pool.small(editor.example_text, name))


@router.get("/page/requests/{job_id}")
async def request_text(job_id: str, request: Request, service: TheService) -> Response:
    await service.read(jobs.get, (await _caller(request)).project, job_id)
    return PlainTextResponse(await service.pool.small(editor.request_text, job_id))


@router.post("/page/run")
async def run_text(request: Request, service: TheService) -> Response:
    """As POST /v1/jobs, but a mistake in the text is an ordinary answer that gives its line and column."""
    project = (await _caller(request)).project
    async with received(request, service.settings.max_request_mb, "WEARLINE_MAX_REQUEST_MB") as body:
        run = service.pool.large if isinstance(body, Path) else service.pool.small
        return json_response(await run(editor.submit_text, project, Document(body, "yaml")))


@router.get("/docs")
async def api_docs() -> Response:
    return _page("docs")


@router.get("/static/{name}")
async def static_file(name: str, request: Request) -> Response:
    if name not in _STATIC:
        raise NotFound(f"There is no file {quote(name)}.")
    # This answers 304 to If-None-Match and If-Modified-Since.
    response = StaticFiles().file_response(_STATIC[name], _STATIC[name].stat(), request.scope)
    response.headers["Cache-Control"] = "max-age=600"
    return response


async def _caller(request: Request) -> Caller:
    """These routes lie outside /v1, so that a browser with no key yet gets a page. Their data obeys its rules."""
    access: Access = request.state.access
    caller = await access.admit(request.method, "/v1", request.headers)
    assert caller
    return caller


async def _listing(request: Request, service: Service, cursor: str) -> dict[str, Any]:
    try:
        caller = await _caller(request)
    except Unauthorized:
        return {"caller": None, "key_refused": "authorization" in request.headers}
    page = await service.read(jobs.page, caller.project, _JOBS_ON_A_PAGE, cursor)
    return {"caller": caller, "jobs": page["items"], "next": page["next"], "cursor": cursor, "unfinished": UNFINISHED}


def _page(name: str, **values: Any) -> Response:
    html = templates.get_template(f"pages/templates/{name}.html").render(version=VERSION, **values)
    return HTMLResponse(html, headers={"Content-Security-Policy": _POLICY, "Referrer-Policy": "same-origin"})
