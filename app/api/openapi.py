"""Adds to the OpenAPI document what FastAPI cannot see: bodies that tasks parse, and the key."""

from typing import Any

from pydantic import TypeAdapter

from app.api.problems import problems
from app.api.shapes import Problem, reference
from app.examples import examples, whole_request
from wearline.analyses.kinds import KINDS
from wearline.spec.fleet import FleetSettings
from wearline.spec.model import ModelSpec


def complete_document(document: dict[str, Any]) -> dict[str, Any]:
    components = document.setdefault("components", {})
    schemas = components.setdefault("schemas", {})
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    requests = {name: kind.request for name, kind in KINDS.items()}
    shapes: list[Any] = [
        Problem,
        ModelSpec,
        FleetSettings,
        *requests.values(),
        *(kind.result for kind in KINDS.values()),
    ]
    template = reference("{model}")["$ref"]
    schemas |= TypeAdapter.json_schemas(
        [(shape, "validation", TypeAdapter(shape)) for shape in shapes], ref_template=template
    )[1]["$defs"]
    for name, shape in requests.items():
        schema = schemas[shape.__name__]
        schema["properties"]["kind"] = {"type": "string", "const": name, "description": KINDS[name].summary}
        schema["required"] = list(dict.fromkeys(["kind", *schema.get("required", ())]))
    # A stored fleet gives the rest.
    schemas["FleetRequest"]["required"] = ["kind"]
    schemas["JobRequest"] = one_of_kinds({name: shape.__name__ for name, shape in requests.items()})
    schemas["Result"] = one_of_kinds({name: kind.result.__name__ for name, kind in KINDS.items()})
    schemas["WholeEstimate"] = _merged("WholeEstimate", schemas["EstimationResult"], schemas["Estimate"])
    document["paths"]["/v1/jobs"]["post"]["requestBody"]["content"]["application/json"]["examples"] = _examples()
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


def _merged(title: str, first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    """An object with the fields of both. Generators of clients fail on an `allOf` whose parts share a field."""
    required = list(dict.fromkeys([*first["required"], *second["required"]]))
    return {**first, "title": title, "properties": first["properties"] | second["properties"], "required": required}


def _examples() -> dict[str, Any]:
    """Those that can be sent as they stand."""
    return {
        name: {"summary": f"{example.kind}: {example.title}", "value": request}
        for name, example in examples().items()
        if (request := whole_request(example))
    }


def one_of_kinds(schema_names: dict[str, str]) -> dict[str, Any]:
    mapping = {kind: reference(name)["$ref"] for kind, name in schema_names.items()}
    choices = list(map(reference, schema_names.values()))
    return {"oneOf": choices, "discriminator": {"propertyName": "kind", "mapping": mapping}}
