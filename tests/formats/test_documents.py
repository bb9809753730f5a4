import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wearline.errors import InvalidRequest
from wearline.formats.documents import MAX_YAML_BYTES, read_document, read_json, read_yaml

documents = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | st.text(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=20), inner, max_size=4),
    max_leaves=12,
)


def refusal(read, data):
    with pytest.raises(InvalidRequest) as caught:
        read(data.encode() if isinstance(data, str) else data)
    return caught.value.flaws[0]


@settings(derandomize=True, max_examples=80, deadline=None, database=None)
@given(documents)
def test_json_reads_the_same_as_json_and_as_yaml(document):
    data = json.dumps([document]).encode()
    assert read_json(data) == read_yaml(data) == [document]


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.text("ab1 \n\t:-?[]{},&*!|>'\"%@`#<\\uU.\0é", max_size=24))
def test_any_text_is_read_or_refused(text):
    for read in (read_json, read_yaml):
        try:
            json.dumps(read(text.encode()), allow_nan=False)
        except InvalidRequest as error:
            assert error.flaws


@pytest.mark.parametrize("read", [read_json, read_yaml])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings(read, encoding):
    assert read('{"name":\r\n "Kühler 𝜆"}\r\n'.encode(encoding)) == {"name": "Kühler 𝜆"}


@pytest.mark.parametrize(
    ("data", "pointer", "words"),
    [
        ('{"a": {"b/c": 1, "b/c": 2}}', "/a/b~1c", "given twice"),
        ('{"a": [1, NaN]}', "/a/1", "NaN"),
        ('{"a": -Infinity}', "/a", "finite"),
        ('{"a": 1e999}', "/a", "finite"),
        ('{"a": 1' + "0" * 400 + "}", "/a", "finite"),
        ('{"a": 1' + "0" * 5000 + "}", "", "digits"),
        ('{"a": "\\ud800"}', "/a", "half of a character"),
        ('{"a": {"\\udc00": 1}}', "/a", "half of a character"),
        ('{\n  "a": 1,\n}', "", "comma"),
        ('{\n  "a": 1 // one\n}', "", "line 2, column 10"),
        ("{'a': 1}", "", "double quotation marks"),
        ('{"a": [1', "", "ends too soon"),
        (b'{\n"a": "K\xfchler"}', "", "0xFC at line 2, column 8"),
        (" \n", "", "empty"),
        ("[" * 100_000, "", "nested"),
        ("[" * 70 + "]" * 70, "/0" * 64, "nested"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_json(data, pointer, words):
    flaw = refusal(read_json, data)
    assert flaw.pointer == pointer
    assert words in flaw.detail


def test_yaml_follows_the_core_schema_of_1_2():
    text = "states: [on, off, no, 2024-01-02, 1:30, '1']\nrate: 1e-8\nn: [010, 0x1F, 0o17, ~, true]\n1: .5\nt: !!str 5"
    assert read_yaml(text.encode()) == {
        "states": ["on", "off", "no", "2024-01-02", "1:30", "1"],
        "rate": 1e-8,
        "n": [10, 31, 15, None, True],
        "1": 0.5,
        "t": "5",
    }


def test_yaml_aliases_and_merges():
    text = b"---\na: &base {x: 1, y: 2}\nb: *base\nc: {y: 3, <<: *base}\nd: {<<: [*base], x: 4}\n---\n"
    assert read_yaml(text) == {
        "a": {"x": 1, "y": 2},
        "b": {"x": 1, "y": 2},
        "c": {"x": 1, "y": 3},
        "d": {"x": 4, "y": 2},
    }


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(60))
LONG_LAUGHS = f"a: &a {'x' * 20_000}\nb: [{'*a, ' * 2000}]"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LAUGHS, "aliases expand"),
        (LONG_LAUGHS, "aliases expand"),
        ("a: &a [*a]", "no finished anchor"),
        ("a: 1\nb: 2\na: 3", "line 3, column 1, the key 'a' is given twice"),
        ("a: !!python/object/apply:os.getcwd []", "tag"),
        ("a: !!int five", "tag"),
        ("a: .nan", "NaN"),
        ("a: -.inf", "finite"),
        ("a: 1\n---\nb: 2", "second document"),
        ("? [a]\n: 1", "key is not text"),
        ("a:\n\tb: 1", "line 2, column 1"),
        ("a:\n \tb: 1", "Indent with spaces"),
        ("\ta: 1", "Indent with spaces"),
        ("a: b\n\tc", "Indent with spaces"),
        ("a:\n  b: 1\n\t\t\t- c", "Indent with spaces"),
        ("a:\n  b: 1\n  \tc: 2", "Indent with spaces"),
        ("-\t- a", "Indent with spaces"),
        ("a: |\n  b\n\tc", "Indent with spaces"),
        ("a: [1, 2\nb: 3", "line 2"),
        ("a: \x07", "control character"),
        ("[" * 5000, "nested"),
        ("? " * 5000, "nested"),
        ("#" * (MAX_YAML_BYTES + 1), "Send this as JSON"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_yaml(text, words):
    assert words in refusal(read_yaml, text).detail


@pytest.mark.parametrize(
    ("text", "document"),
    [
        ("a:\t1\t# note\nb\t:\t\t'x'\t\n", {"a": 1, "b": "x"}),
        ("-\t1\n- \t[2,\t3\t]\n-\t{a:\tb}", [1, [2, 3], {"a": "b"}]),
        ("a:\n  b: 1\n\t\n\t# note\n  c:\t\r\n    d: 2\n\t", {"a": {"b": 1, "c": {"d": 2}}}),
        ("a: one\ttwo \t\n \tthree\n\t\n four", {"a": "one\ttwo three\nfour"}),
        ("a:\n \tb", {"a": "b"}),
        ('a:\t"x\ty\\\tz"', {"a": "x\ty\tz"}),
        ("a:\t|-\t# note\n  x:\ty\n  \tz\t\n", {"a": "x:\ty\n\tz\t"}),
        ("%YAML\t1.2\t\n---\t\na:\t&x\t!!str\t1\nb:\t*x\t", {"a": "1", "b": "1"}),
        ('\t{\n\t"a":\t[\n\t\t1\n\t]\n}\t', {"a": [1]}),
    ],
)
def test_tabs_separate_and_stay_in_text(text, document):
    assert read_yaml(text.encode()) == document


def test_a_file_is_read_by_its_name(tmp_path):
    for name in ("a.YML", "a.json"):
        (tmp_path / name).write_text("kind: reliability")
    assert read_document(tmp_path / "a.YML") == {"kind": "reliability"}
    with pytest.raises(InvalidRequest, match="If it is YAML"):
        read_document(tmp_path / "a.json")
