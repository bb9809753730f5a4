"""JSON Schemas for editors. They need no key."""

from collections.abc import Callable
from functools import cache
from typing import Any

from fastapi import APIRouter, Response

from app.schemas import model_schema, request_schema
from wearline.formats.json_text import as_json

router = APIRouter(prefix="/schemas", tags=["schemas"], default_response_class=Response)

_MEDIA_TYPE = "application/schema+json"
_REPLIES: dict[int | str, dict[str, Any]] = {200: {"content": {_MEDIA_TYPE: {"schema": {"type": "object"}}}}}


@router.get("/model.json", responses=_REPLIES)
def get_model_schema() -> Response:
    """The JSON Schema of a model."""
    return Response(_text(model_schema), media_type=_MEDIA_TYPE)


@router.get("/request.json", responses=_REPLIES)
def get_request_schema() -> Response:
    """The JSON Schema of a request of any kind."""
    return Response(_text(request_schema), media_type=_MEDIA_TYPE)


@cache
def _text(schema: Callable[[], dict[str, Any]]) -> str:
    return as_json(schema())
