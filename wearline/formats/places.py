"""The line and column that a JSON Pointer leads to in a JSON or YAML text."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

# The parser is slow, and nobody edits a longer document by hand.
_LONGEST_BYTES = 2**20


class Place(NamedTuple):
    """Both count from 1."""

    line: int
    column: int


def locate(document: bytes, pointer: str) -> Place | None:
    """Where the pointer's field or entry starts or, if it is missing, the nearest thing that holds it."""
    # Imported late because it is needed only once something is wrong.
    from ruamel.yaml import YAML
    from ruamel.yaml.error import YAMLError

    if len(document) > _LONGEST_BYTES:
        return None
    # JSON is YAML, but for its tabs.
    text = document.decode(json.detect_encoding(document), "replace").lstrip("\ufeff").replace("\t", " ")
    steps = [step.replace("~1", "/").replace("~0", "~") for step in pointer.split("/")[1:]]
    place = None
    with suppress(YAMLError, StopIteration, ValueError, AssertionError, OverflowError):
        events = iter(YAML(typ="safe", pure=True).parse(text))
        _stream, _document, node = next(events), next(events), next(events)
        for step in steps:
            if not (found := _child(events, node, step)):
                break
            mark, node = found
            place = Place(mark.line + 1, mark.column + 1)
    return place


def place_in_words(message: str) -> Place | None:
    """The place that a reader's message about the syntax names."""
    found = re.search(r"line (\d+)(?:, column (\d+))?", message)
    return Place(int(found[1]), int(found[2] or 1)) if found else None


def _child(events: Iterator[Any], parent: Any, step: str) -> tuple[Any, Any] | None:
    """The mark of the child's key, or of the child in a list, and the child's first event."""
    if _nesting(parent) != 1:
        return None
    is_mapping = type(parent).__name__ == "MappingStartEvent"
    for index, first in enumerate(events):
        if _nesting(first) < 0:
            break
        child = next(events) if is_mapping else first
        if step == (getattr(first, "value", None) if is_mapping else str(index)):
            return first.start_mark, child
        depth = _nesting(child)
        while depth:
            depth += _nesting(next(events))
    return None


def _nesting(event: Any) -> int:
    name = type(event).__name__
    return name.endswith("StartEvent") - name.endswith("EndEvent")
