"""Tasks for the editor on the front page."""

import json
from typing import Any

from app.backend import Backend
from app.examples import example_named, examples_folder, model_last
from app.process_pool import intake, uploads
from app.process_pool.documents import Document
from app.request_files import RequestFile, read_by_look
from app.store import contents, job_inputs
from wearline.analyses.kinds import table_fields
from wearline.errors import Flaw, InvalidRequest, WearlineError
from wearline.formats.json_text import as_json
from wearline.formats.places import locate, place_in_words

_LONGEST_EDITED = 500_000


def example_text(_: Backend, name: str) -> str:
    """The example with its model written out, so that all of it can be edited."""
    return as_json(model_last(RequestFile(example_named(name).path).read().data))


def request_text(backend: Backend, job_id: str) -> str:
    """A job's request, fit to edit and to run again."""
    data = intake.request_without_deleted(backend, job_id, job_inputs.deleted_under(backend.database, job_id))
    if len(data) > _LONGEST_EDITED:
        raise InvalidRequest.at("", f"This request is too long to edit here. Fetch /v1/jobs/{job_id}/request.")
    return as_json(json.loads(data))


def submit_text(backend: Backend, project: str, document: Document) -> dict[str, Any]:
    """Either `job`, or `errors` with their places in the text."""
    text, stored = document.data(), list[str]()
    try:
        try:
            request = read_by_look(text)
            _store_example_tables(backend, project, request, stored)
            return {"job": intake.submit_job(backend, project, Document(contents.encode_json(request), "json"), None)}
        except WearlineError:
            for dataset_id in stored:
                job_inputs.remove(backend.database, project, job_inputs.DATASET, dataset_id)
            raise
    except InvalidRequest as error:
        return {"errors": [_placed(flaw, text) for flaw in error.flaws]}


def _store_example_tables(backend: Backend, project: str, request: Any, stored: list[str]) -> None:
    """An example names its tables by file. Only the files that ship with the examples can be named so."""
    shipped = {
        f"data/{path.name}": path
        for path in (examples_folder() / "data").iterdir()
        if path.suffix != ".py" and path.is_file()
    }
    for field in table_fields(request):
        if isinstance(name := request.get(field), str) and (path := shipped.get(name)):
            request[field] = uploads.store_dataset(backend, project, path, "", {"name": path.name})["id"]
            stored.append(request[field])


def _placed(flaw: Flaw, text: bytes) -> dict[str, Any]:
    place = place_in_words(flaw.detail) if not flaw.pointer else locate(text, flaw.pointer)
    return {**flaw._asdict(), **(place._asdict() if place else {})}
