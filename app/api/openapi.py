"""Adds to the OpenAPI document what FastAPI cannot see: bodies that errands parse, and the key."""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from app.api.problems import problems
from app.api.shapes import Problem, reference
from wearline.analyses.kinds import KINDS
from wearline.spec.model import ModelSpec

_RESULT = {
    "type": "object",
    "description": "The figures of the job's kind.",
    "required": ["kind", "warnings", "provenance"],
    "properties": {
        "kind": {"type": "string"},
        "warnings": {"type": "array", "items": {"type": "string"}},
        "provenance": {"type": "object"},
    },
}


def complete_document(document: dict[str, Any]) -> dict[str, Any]:
    components = document.setdefault("components", {})
    schemas = components.setdefault("schemas", {})
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    requests: dict[str, type[BaseModel]] = {}
    for name, kind in KINDS.items():
        try:
            requests[name] = kind.request
        except ImportError:  # TOLERANCE
            pass
    shapes: list[type[BaseModel]] = [Problem, ModelSpec, *requests.values()]
    template = reference("{model}")["$ref"]
    schemas |= models_json_schema([(shape, "validation") for shape in shapes], ref_template=template)[1]["$defs"]
    for name, shape in requests.items():
        schema = schemas[shape.__name__]
        schema["properties"]["kind"] = {"type": "string", "const": name, "description": KINDS[name].summary}
        schema["required"] = list(dict.fromkeys(["kind", *schema.get("required", ())]))
    schemas["JobRequest"] = one_of_kinds({name: shape.__name__ for name, shape in requests.items()})
    schemas["Result"] = _RESULT
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            statuses = [403]
            if path.startswith("/v1/"):
                operation["security"] = [{"key": []}, {}]
                statuses += [401, 422, 503] + [404] * ("{" in path) + [507] * (method != "get")
            found = {**operation["responses"], **{str(status): reply for status, reply in problems(*statuses).items()}}
            operation["responses"] = dict(sorted(found.items()))
    return document


def one_of_kinds(schema_names: dict[str, str]) -> dict[str, Any]:
    mapping = {kind: reference(name)["$ref"] for kind, name in schema_names.items()}
    choices = list(map(reference, schema_names.values()))
    return {"oneOf": choices, "discriminator": {"propertyName": "kind", "mapping": mapping}}
