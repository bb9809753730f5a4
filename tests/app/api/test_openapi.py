"""The released OpenAPI document must stay true. Run this module at a release to take a new snapshot."""

import copy
import json
import re
from pathlib import Path

import pytest

from app.api.application import Api
from tests.support.compatibility import breaking_changes

SNAPSHOT = Path(__file__).with_name("openapi-snapshot.json")


@pytest.fixture(scope="module")
def document():
    return json.loads(json.dumps(Api().openapi()))


def test_no_change_breaks_a_client_of_the_snapshot(document):
    assert breaking_changes(json.loads(SNAPSHOT.read_text()), document) == []


def test_every_reference_leads_somewhere(document):
    named = set(re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(document)))
    assert named <= document["components"]["schemas"].keys()


def test_the_parts_of_an_all_of_are_objects_with_no_field_in_common(document):
    """Generators of clients cannot merge anything else."""
    combinations = []
    json.loads(
        json.dumps(document["paths"]), object_hook=lambda found: combinations.append(found.get("allOf")) or found
    )
    assert any(combinations)
    for parts in filter(None, combinations):
        shapes = [document["components"]["schemas"].get(part.get("$ref", "").split("/")[-1], part) for part in parts]
        assert {shape.get("type") for shape in shapes} == {"object"}
        names = [name for shape in shapes for name in shape["properties"]]
        assert len(names) == len(set(names))


@pytest.mark.parametrize("field", ["job", "aic"])
def test_a_merged_shape_is_held_to_each_of_its_released_parts(document, field):
    other = copy.deepcopy(document)
    del other["components"]["schemas"]["WholeEstimate"]["properties"][field]
    assert any(f"/{field} is gone" in found for found in breaking_changes(json.loads(SNAPSHOT.read_text()), other))


def changed(document, change):
    other = copy.deepcopy(document)
    change(other["paths"], other["components"]["schemas"])
    return breaking_changes(document, other)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda paths, _: paths.pop("/v1/models"), "POST /v1/models is gone"),
        (lambda paths, _: paths["/v1/jobs"]["get"]["parameters"].pop(0), "no longer takes limit"),
        (lambda paths, _: paths["/v1/jobs"]["post"]["requestBody"]["content"].popitem(), "no longer application/yaml"),
        (lambda _, shapes: shapes["Job"]["properties"].pop("labels"), "/labels is gone"),
        (lambda _, shapes: shapes["Job"]["required"].remove("id"), "/id is now optional"),
        (
            lambda _, shapes: shapes["Job"]["properties"]["status"]["enum"].append("paused"),
            "/status changed its values",
        ),
        (lambda _, shapes: shapes["Job"]["properties"]["attempts"].update(type="string"), "changed its type"),
        (lambda _, shapes: shapes["ModelSpec"]["required"].append("shocks"), "/shocks is now required"),
        (lambda _, shapes: shapes["Transition"]["properties"].pop("when"), "/when is gone"),
        (lambda _, shapes: shapes["MultiState"]["properties"]["states"].update(maxItems=3), "lower maxItems"),
        (lambda _, shapes: shapes["JobRequest"]["oneOf"].pop(), "POST /v1/jobs body"),
    ],
)
def test_breaking_changes_are_seen(document, change, words):
    assert any(words in found for found in changed(document, change))


def test_additions_are_not_breaking(document):
    def add(paths, shapes):
        paths["/v1/new"] = paths["/v1/jobs"]
        shapes["Job"]["properties"]["colour"] = shapes["ModelSpec"]["properties"]["colour"] = {"type": "string"}

    assert changed(document, add) == []


def without_prose(entries):
    """A field that is itself named "title" or "description" has a schema, not text."""
    prose = ("title", "description", "summary")
    return {k: v for k, v in entries.items() if k != "examples" and not (k in prose and isinstance(v, str))}


if __name__ == "__main__":
    bare = json.loads(json.dumps(Api().openapi()), object_hook=without_prose)
    SNAPSHOT.write_text(json.dumps(bare, indent=1) + "\n")
