"""Tasks that check what clients send, and store it."""

import logging
from typing import Any

from app.backend import Backend
from app.broker import START
from app.logs import bound_fields, fields
from app.process_pool.documents import Document
from app.process_pool.fleet_snapshots import names_a_stored_fleet, snapshot
from app.store import contents, job_inputs, jobs
from app.store.sources import KEPT_BY, StoredSources
from wearline.analyses.kinds import check_model, check_request
from wearline.errors import InvalidRequest

log = logging.getLogger(__name__)


def submit_job(backend: Backend, project: str, document: Document, idempotency_key: str | None) -> dict[str, Any]:
    data = document.parse()
    idempotency = None if idempotency_key is None else jobs.Idempotency.of(project, idempotency_key, data)
    # Before checking, since a retry must still find its job after the model that it names was deleted.
    if idempotency and (earlier := jobs.earlier_submission(backend.database, idempotency)):
        return earlier
    sources = StoredSources(backend.database, project)
    data, fleet = snapshot(data, sources) if names_a_stored_fleet(data) else (data, None)
    request = check_request(data, sources).request
    submission = jobs.Submission(
        project,
        request.kind,
        request.labels,
        contents.encode_json(request.as_submitted(data)),
        sorted(sources.used),
        idempotency,
        bound_fields().get("request_id"),
        fleet,
    )
    broker = backend.broker
    job, is_new = jobs.submit(backend.database, submission, backend.settings.max_queued_jobs)
    if is_new:
        broker.send(START, job["id"])
        log.info("Job accepted", extra=fields(job_id=job["id"], kind=request.kind))
    return job


def store_model(backend: Backend, project: str, document: Document, top: str | None) -> dict[str, Any]:
    notes: dict[str, Any] = {}
    if document.syntax not in ("json", "yaml"):
        from wearline.formats.fault_trees import read_fault_tree

        imported = read_fault_tree(document.files(), top)
        model, notes = imported.model, {"renamed": imported.renamed, "warnings": imported.warnings}
    elif top is not None:
        raise InvalidRequest.at("/top", "The option 'top' picks a gate of an Open-PSA or Galileo file. Remove it.")
    else:
        model = document.parse()
    check_model(model)
    with backend.database.writing() as connection:
        return {**job_inputs.add_model(connection, project, model), **notes}


def request_without_deleted(backend: Backend, job_id: str, deleted: dict[str, str]) -> bytes:
    """A job's request, with its deleted model written out and its deleted datasets named by way of the job."""
    request = contents.read_json(backend.database, job_id, contents.REQUEST)
    for name, value in request.items():
        asset_id = value.partition(KEPT_BY)[0] if isinstance(value, str) else ""
        if deleted.get(asset_id) == job_inputs.MODEL:
            request[name] = contents.read_json(backend.database, asset_id, contents.BODY)
        elif asset_id in deleted:
            request[name] = f"{asset_id}{KEPT_BY}{job_id}"
    return contents.encode_json(request)
