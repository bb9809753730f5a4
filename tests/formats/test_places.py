"""From a JSON Pointer to a line and a column."""

import json

import pytest

from wearline.formats.json_text import as_json
from wearline.formats.places import locate

JSON = '{\n\t"a": {"b": [1]},\n\t"b": [\n\t\t{"x": 1},\n\t\t{"x/y": 2}\n\t]\n}'
YAML = "a: {b: [1]}\nb:\n  - x: 1\n  - x/y: 2\n"


@pytest.mark.parametrize(
    ("text", "pointer", "place"),
    [
        (JSON, "/b/1/x~1y", (5, 4)),
        (JSON, "/b/0/missing", (4, 3)),
        (JSON, "/a/b/0/deeper", (2, 14)),
        (JSON, "/missing", None),
        (YAML, "/b", (2, 1)),
        (YAML, "/b/1/x~1y", (4, 5)),
        ("a: [", "/b", None),
        ("", "/a", None),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_places(text, pointer, place, encoding):
    assert locate(text.encode(encoding), pointer) == place


def test_json_for_people_reads_back_the_same():
    document = {"short": [1, {"a": None}], "long": [{"name": "é\x1b\u202e" * 9, "n": n} for n in range(3)], "none": {}}
    text = as_json(document)
    assert json.loads(text) == document
    assert '  "short": [1, {"a": null}],' in text.split("\n")
    assert "\u202e" not in text
