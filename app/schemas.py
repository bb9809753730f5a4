"""JSON Schemas for editors, which then complete and check a model or a request as it is typed."""

from typing import Any

from pydantic.json_schema import models_json_schema

from wearline.analyses.kinds import KINDS
from wearline.spec.model import ModelSpec

_DIALECT = "https://json-schema.org/draft/2020-12/schema"
_NAMED_FILE = {
    "type": "object",
    "description": "For 'wearline run' only: a file beside the request, with the options for reading it.",
    "required": ["file"],
    "properties": {"file": {"type": ["string", "array"], "items": {"type": "string"}}},
}
_NAMED_FILES = {"type": "array", "description": "The files of one Open-PSA model.", "items": {"type": "string"}}


def model_schema() -> dict[str, Any]:
    return {"$schema": _DIALECT, **ModelSpec.model_json_schema(), "title": "Wearline model"}


def request_schema() -> dict[str, Any]:
    shapes = {name: kind.request for name, kind in KINDS.items()}
    references, schema = models_json_schema([(shape, "validation") for shape in shapes.values()])
    for kind in KINDS.values():
        fields, named = schema["$defs"][kind.request.__name__]["properties"], ("model", *kind.table_fields)
        fields |= {name: {"anyOf": [fields[name], _NAMED_FILE]} for name in named if name in fields}
        if "model" in fields:
            fields["model"]["anyOf"].append(_NAMED_FILES)
    # Unlike `oneOf`, this makes an editor speak only of the kind that is given.
    cases = [
        {"if": {"required": ["kind"], "properties": {"kind": {"const": name}}}, "then": references[shape, "validation"]}
        for name, shape in shapes.items()
    ]
    return {
        "$schema": _DIALECT,
        "title": "Wearline request",
        "type": "object",
        "required": ["kind"],
        "properties": {"kind": {"enum": list(shapes)}},
        "allOf": cases,
        **schema,
    }
