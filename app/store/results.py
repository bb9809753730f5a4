"""A result on its way into the store, with the estimate and models that it gives rise to."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from pydantic_core import to_json
from sqlalchemy import Connection

from app.store import contents, job_inputs
from app.store.fleets import assessments
from app.store.ids import new_id
from wearline.analyses.kinds import KINDS


class Prepared(NamedTuple):
    body: bytes
    models: dict[str, dict[str, Any]]
    estimate_id: str | None
    estimate_summary: dict[str, Any]
    # Of a stored fleet: each asset's entry, as JSON.
    assessments: Mapping[str, str] = {}


def prepare(job_id: str, result: dict[str, Any]) -> Prepared:
    """Do all the slow work of storing a result, so that its transaction is short."""
    model_fields = KINDS[result["kind"]].result.stored_models if "kind" in result else {}
    if result.get("kind") == "fleet" and result.get("fleet") is not None:
        return Prepared(
            to_json(result), {}, None, {}, {tag: json.dumps(entry) for tag, entry in result["assets"].items()}
        )
    if not any(map(result.get, model_fields)):
        return Prepared(to_json(result), {}, None, {})
    ids = {name: new_id(job_inputs.MODEL) if result.get(field) else None for field, name in model_fields.items()}
    models = {model_id: result[field] for field, name in model_fields.items() if (model_id := ids[name])}
    estimate_id = new_id(job_inputs.ESTIMATE)
    return Prepared(to_json({**result, **ids, "estimate": estimate_id}), models, estimate_id, {"job": job_id, **ids})


def write(connection: Connection, project: str, job_id: str, result: Prepared) -> None:
    contents.write(connection, job_id, contents.RESULT, result.body)
    for model_id, model in result.models.items():
        job_inputs.add_model(connection, project, model, model_id)
    if result.assessments:
        assessments.write(connection, job_id, result.assessments)
    if result.estimate_id:
        job_inputs.add(
            connection, project, job_inputs.ESTIMATE, result.estimate_summary, result.body, result.estimate_id
        )
