"""Every example runs, fits the published shape of its result, and has a report and a table."""

import csv
import io

import jsonschema_rs
import pytest

import wearline
from app.api.application import Api
from app.examples import examples
from app.reports.page import render_report
from app.reports.subject import Subject
from app.request_files import RequestFile
from tests.support.pages import assert_self_contained
from wearline.analyses.kinds import read_result
from wearline.formats.result_csv import result_csv
from wearline.results.common import plain_result


@pytest.fixture(scope="module")
def published():
    schema = {"$ref": "#/components/schemas/Result", "components": Api().openapi()["components"]}
    return jsonschema_rs.validator_for(schema)


@pytest.mark.parametrize("name", examples())
def test_example(name, published):
    file = RequestFile(examples()[name].path).read()
    labels = file.data["labels"]
    assert all(labels[label] for label in ("title", "source", "units"))
    assert "model" in file.data or "simulated" in labels["source"].lower()
    result = wearline.solve(file.data, sources=file)
    published.validate(result)
    typed = read_result(result)
    assert plain_result(typed) == result
    assert len(result["warning_codes"]) == len(result["warnings"])
    page = assert_self_contained(render_report(Subject(file.data, typed)))
    assert "figure" in page.tags
    assert set(result["warnings"]) <= set(page.texts)
    header, *rows = csv.reader(io.StringIO(result_csv(typed).decode("utf-8-sig"), newline=""))
    assert {len(row) for row in rows} == {len(header)}
