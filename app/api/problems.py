"""Errors as RFC 9457 problems, the framework's own included."""

import json
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match

from app.api.shapes import Problem
from app.errors import MethodNotAllowed, NotFound, Unauthorized, problem_of
from wearline.errors import Flaw, InvalidRequest, WearlineError, pointer_to, quote, suggest

MEDIA_TYPE = "application/problem+json"
_METHODS = {"GET": "GET", "HEAD": "GET", "POST": "POST", "DELETE": "DELETE"}
_MEANINGS = {
    401: "The key is missing, unknown or revoked.",
    403: "The key is read-only; or there is no key yet, and the Host or Origin is foreign.",
    404: "It does not exist in the caller's project.",
    408: "The body stopped arriving.",
    409: "The job's status does not allow this.",
    413: "The body is larger than the limit.",
    415: "The Content-Type or Content-Encoding is not supported.",
    422: "Something in the request is wrong. `errors` says where, and what to do.",
    429: "The project's queue is full. Try again after `Retry-After` seconds.",
    503: "Something that the service needs is away. Try again after `Retry-After` seconds.",
    507: "The disk is full.",
}


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """A route's `responses`, for the OpenAPI document."""
    content = {MEDIA_TYPE: {"schema": {"$ref": f"#/components/schemas/{Problem.__name__}"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def problem_response(error: WearlineError, **extensions: Any) -> Response:
    problem = {**problem_of(error), **extensions}
    response = Response(json.dumps(problem), problem["status"], media_type=MEDIA_TYPE)
    if isinstance(error, Unauthorized):
        response.headers["WWW-Authenticate"] = "Bearer"
    if retry_after := getattr(error, "retry_after", None):
        response.headers["Retry-After"] = str(retry_after)
    return response


async def on_routing_error(request: Request, error: Exception) -> Response:
    path = quote(request.scope["path"])
    if not isinstance(error, HTTPException) or error.status_code != 405:
        return problem_response(NotFound(f"There is no route {path}. /openapi.json lists them all."))
    allowed = ", ".join(
        method
        for method, routed_as in _METHODS.items()
        if any(route.matches({**request.scope, "method": routed_as})[0] is Match.FULL for route in request.app.routes)
    )
    response = problem_response(MethodNotAllowed(f"The route {path} takes {allowed}, not {quote(request.method)}."))
    response.headers["Allow"] = allowed
    return response


async def on_invalid_parameter(_: Request, error: Exception) -> Response:
    assert isinstance(error, RequestValidationError)
    return problem_response(InvalidRequest.of(map(_flaw, error.errors()[:20])))


def _flaw(error: dict[str, Any]) -> Flaw:
    place, name = (*error["loc"], "")[:2]
    context, given = error.get("ctx", {}), error.get("input")
    if error["type"] == "refused":
        return Flaw(pointer_to("", name) + context["below"] if name else context["below"], context["detail"])
    what = f"{'header' if place == 'header' else 'parameter'} {quote(name)}"
    if error["type"] in ("literal_error", "enum"):
        choices = [choice.strip("' ") for choice in context["expected"].replace(" or ", ", ").split(", ")]
        return Flaw(
            pointer_to("", name), f"Unknown value {quote(given)} for the {what}. {suggest(str(given), choices)}"
        )
    wish = error["msg"].removeprefix("Input ").removeprefix("String ").removeprefix("List ")
    return Flaw("" if place == "header" else pointer_to("", name), f"The {what} {wish}, but is {quote(given)}.")
