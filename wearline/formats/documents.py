"""JSON and YAML 1.2 as plain data, refusing whatever could be misread or could exhaust the reader."""

import json
import re
from pathlib import Path
from typing import Any

from wearline.errors import InvalidRequest, pointer_to, quote

MAX_DEPTH = 64
MAX_YAML_BYTES = 8 * 2**20
# What all the aliases of a document may add to it: one for each value, and one for each 16 characters of text.
MAX_ALIASED_VALUES = 1_000_000

_LARGEST = 1.7976931348623157e308
_SURROGATE = re.compile("[\ud800-\udfff]")
_TOO_DEEP = f"Lists and objects are nested more than {MAX_DEPTH} deep. Flatten them."


def read_document(path: Path) -> Any:
    """Read a file as YAML if its name says so, and otherwise as JSON."""
    return (read_yaml if path.suffix.lower() in (".yaml", ".yml") else read_json)(path.read_bytes())


def read_json(data: bytes) -> Any:
    """Read JSON in UTF-8, UTF-16 or UTF-32, or raise `InvalidRequest`."""
    text = _decode(data)
    try:
        document = json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        near = text[error.pos : error.pos + 20].partition("\n")[0]
        place = f"line {error.lineno}, column {error.colno}" + (f", near {quote(near)}" if near else "")
        complaint = error.msg.removesuffix(" at").removesuffix(" starting")
        raise InvalidRequest.at("", f"This is not valid JSON at {place}: {complaint}. {_json_cure(error)}") from None
    except RecursionError:
        raise InvalidRequest.at("", _TOO_DEEP) from None
    except ValueError:
        raise InvalidRequest.at("", "A number has thousands of digits. Write a smaller one.") from None
    _check_values(document, ())
    return document


def read_yaml(data: bytes) -> Any:
    """Read one YAML 1.2 document, or raise `InvalidRequest`. Keys are always text; `on` and `no` stay text."""
    # Imported late because most documents are JSON.
    from wearline.formats.yaml_events import build_document

    if len(data) > MAX_YAML_BYTES:
        raise InvalidRequest.at("", f"YAML is limited to {MAX_YAML_BYTES // 2**20} MB. Send this as JSON.")
    document = build_document(_decode(data), MAX_DEPTH, MAX_ALIASED_VALUES)
    _check_values(document, ())
    return document


def _decode(data: bytes) -> str:
    encoding = json.detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        lines = error.object[: error.start].decode(error.encoding, "replace").split("\n")
        raise InvalidRequest.at(
            "",
            f"The byte 0x{error.object[error.start]:02X} at line {len(lines)}, column {len(lines[-1]) + 1} is not "
            f"valid {error.encoding.upper()}. Save the file as UTF-8.",
        ) from None
    # Tools that convert files can leave a second byte-order mark, or DOS's end-of-file mark.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if not text or text.isspace():
        raise InvalidRequest.at("", "The document is empty. Send a JSON or YAML object.")
    return text


def _json_cure(error: json.JSONDecodeError) -> str:
    found, before = error.doc[error.pos : error.pos + 1], error.doc[max(error.pos - 200, 0) : error.pos].rstrip()
    if not found:
        return "The document ends too soon. Check that all of it was sent."
    if found in "]}" and before.endswith(","):
        return "Remove the comma before it."
    if found in "/#":
        return "JSON has no comments. Remove it, or use YAML."
    if found in "'‘’“”„":
        return 'Put text in plain double quotation marks (").'
    if found.isspace():
        return f"Replace the character U+{ord(found):04X} with a plain space, or escape it."
    return "If it is YAML or XML, say so in its Content-Type or file name." if not before else "Correct it there."


class _Ambiguous(dict[str, Any]):
    """An object that gave a key twice. It is reported later, when its place is known."""

    repeated: str


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries = dict(pairs)
    if len(entries) == len(pairs):
        return entries
    ambiguous, seen = _Ambiguous(entries), set()
    for key, _ in pairs:
        if key in seen:
            ambiguous.repeated = key
            break
        seen.add(key)
    return ambiguous


def _check_values(value: Any, path: tuple[str | int, ...]) -> None:
    if isinstance(value, str):
        _check_text(value, path)
    elif isinstance(value, dict | list):
        if len(path) >= MAX_DEPTH:
            raise InvalidRequest.at(pointer_to("", *path), _TOO_DEEP)
        if isinstance(value, dict):
            _check_text("".join(value), path)
        if isinstance(value, _Ambiguous):
            detail = f"The key {quote(value.repeated)} is given twice. Remove or rename one."
            raise InvalidRequest.at(pointer_to("", *path, value.repeated), detail)
        for step, entry in value.items() if isinstance(value, dict) else enumerate(value):
            plain = entry.isascii() if type(entry) is str else type(entry) in (int, float) and abs(entry) <= _LARGEST
            if not plain:
                _check_values(entry, (*path, step))
    elif value is not None and not abs(value) <= _LARGEST:
        field = quote(path[-1]) if path and isinstance(path[-1], str) else "this entry"
        what = "NaN" if value != value else "Infinity, or too large to hold"
        raise InvalidRequest.at(pointer_to("", *path), f"The value of {field} is {what}. Give a finite number.")


def _check_text(text: str, path: tuple[str | int, ...]) -> None:
    if not text.isascii() and (found := _SURROGATE.search(text)):
        detail = f"The text here holds \\u{ord(found[0]):04x}, which is half of a character. Remove or complete it."
        raise InvalidRequest.at(pointer_to("", *path), detail)
