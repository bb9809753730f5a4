"""Every example runs, fits the published shape of its result, and has a report and a table."""

import csv
import io

import jsonschema_rs
import pytest
from pydantic import BaseModel

import wearline
from app.api.application import Api
from app.api.results import RESULTS
from app.examples import examples
from app.reports.page import render_report
from app.reports.subject import Subject
from app.request_files import RequestFile
from tests.support.pages import assert_self_contained
from wearline.formats.result_csv import result_csv


@pytest.fixture(scope="module")
def published():
    schema = {"$ref": "#/components/schemas/Result", "components": Api().openapi()["components"]}
    return jsonschema_rs.validator_for(schema)


def undeclared(value, path=""):
    """The fields that a shape lets through without describing them. Solvers add freely to the provenance."""
    if isinstance(value, BaseModel):
        extra = [f"{path}/{name}" for name in value.model_extra or () if not name.isdigit()]
        return extra + undeclared({name: getattr(value, name) for name in type(value).model_fields}, path)
    entries = value.items() if isinstance(value, dict) else enumerate(value[:1]) if isinstance(value, list) else ()
    return [found for name, entry in entries if name != "provenance" for found in undeclared(entry, f"{path}/{name}")]


@pytest.mark.parametrize("name", examples())
def test_example(name, published):
    file = RequestFile(examples()[name].path).read()
    labels = file.data["labels"]
    assert all(labels[label] for label in ("title", "source", "units"))
    assert "model" in file.data or "simulated" in labels["source"].lower()
    result = wearline.solve(file.data, sources=file)
    published.validate(result)
    assert undeclared(RESULTS[result["kind"]].model_validate(result)) == []
    page = assert_self_contained(render_report(Subject(file.data, result)))
    assert "figure" in page.tags
    assert set(result["warnings"]) <= set(page.texts)
    header, *rows = csv.reader(io.StringIO(result_csv(result).decode("utf-8-sig"), newline=""))
    assert {len(row) for row in rows} == {len(header)}
