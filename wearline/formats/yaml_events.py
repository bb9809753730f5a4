"""Builds plain data from a YAML parser's events, by the core schema of YAML 1.2.

The library's own loader would build dates, sets and tagged objects, and would not count what aliases expand to.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.reader import ReaderError

from wearline.errors import InvalidRequest, pointer_to, quote, shorten
from wearline.formats.yaml_tabs import TabScanner

_CORE = "tag:yaml.org,2002:"
_TAGGED_TYPES = {"int": (int,), "float": (int, float), "bool": (bool,), "null": (type(None),)}
_WORDS: dict[str, Any] = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_INTEGER = re.compile(r"[-+]?[0-9]{1,400}")
_BASED_INTEGER = re.compile(r"0o[0-7]{1,400}|0x[0-9a-fA-F]{1,400}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)")
_MERGE_KEY = "<<"

Steps = tuple[str | int, ...]


def build_document(text: str, max_depth: int, max_aliased: int) -> Any:
    """The one document in `text`, or raise `InvalidRequest`."""
    yaml = YAML(typ="safe", pure=True)
    if "\t" in text:
        yaml.Scanner = TabScanner
    try:
        return _Builder(iter(yaml.parse(text)), max_depth, max_aliased).document()
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        cure = "Indent with spaces, not tabs." if "'\\t'" in str(error.problem) else "Check its indentation and quotes."
        if "\xa0" in text:
            cure += " It holds no-break spaces (U+00A0), which YAML does not count as spaces."
        detail = f"This is not valid YAML at {_place(mark)}: {shorten(str(error.problem), 200)}. {cure}"
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        detail = f"This is not valid YAML: line {line} holds a control character. Remove it."
    # The parser raises the last three for an unknown %YAML version and for escapes beyond Unicode.
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        detail = f"This is not valid YAML 1.2: {shorten(str(error), 200)}. Correct it, or send JSON."
    raise InvalidRequest.at("", detail)


def _place(mark: Any) -> str:
    return f"line {mark.line + 1}, column {mark.column + 1}"


def _refusal(event: Any, path: Steps, complaint: str) -> InvalidRequest:
    return InvalidRequest.at(pointer_to("", *path), f"In {_place(event.start_mark)}, {complaint}")


def _resolved(text: str) -> Any:
    if text in _WORDS:
        return _WORDS[text]
    if _INTEGER.fullmatch(text):
        return int(text)
    if _BASED_INTEGER.fullmatch(text):
        return int(text, 0)
    if _FLOAT.fullmatch(text):
        return float(text)
    return float(text.replace(".", "")) if _NOT_FINITE.fullmatch(text) else text


def _text(event: Any) -> str:
    # Writers of JSON, which is also YAML, escape one character as a pair of surrogates.
    text: str = event.value
    return text if text.isascii() else text.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")


class _Anchored(NamedTuple):
    value: Any
    size: int


class _Builder:
    def __init__(self, stream: Iterator[Any], max_depth: int, max_aliased: int) -> None:
        self.stream = stream
        self.max_depth = max_depth
        self.max_aliased = max_aliased
        self.anchors: dict[str, _Anchored] = {}
        self.size = self.aliased = 0

    def document(self) -> Any:
        found = None
        for event in self.stream:
            if isinstance(event, events.DocumentStartEvent):
                value = self._value(next(self.stream), ())
                if found is not None and value is not None:
                    raise _refusal(event, (), "a second document starts. Send one at a time.")
                found = found if value is None else value
        return found

    def _value(self, event: Any, path: Steps) -> Any:
        if isinstance(event, events.AliasEvent):
            return self._alias(event, path)
        if len(path) > self.max_depth:
            raise _refusal(event, path, f"lists and objects are nested more than {self.max_depth} deep. Flatten them.")
        before = self.size
        self.size += 1
        self.anchors.pop(event.anchor, None)
        if isinstance(event, events.ScalarEvent):
            value = self._scalar(event, path)
        elif event.tag not in (None, "!", _CORE + "seq", _CORE + "map"):
            raise _refusal(event, path, f"the tag {quote(event.tag)} is not supported. Remove it.")
        elif isinstance(event, events.SequenceStartEvent):
            value = [self._value(entry, (*path, index)) for index, entry in enumerate(self._entries())]
        else:
            value = self._mapping(path)
        if event.anchor is not None:
            self.anchors[event.anchor] = _Anchored(value, self.size - before)
        return value

    def _entries(self) -> Iterator[Any]:
        while not isinstance(event := next(self.stream), events.CollectionEndEvent):
            yield event

    def _alias(self, event: Any, path: Steps) -> Any:
        if event.anchor not in self.anchors:
            name = quote(event.anchor)
            raise _refusal(event, path, f"the alias {name} has no finished anchor before it. Define that first.")
        value, size = self.anchors[event.anchor]
        self.size += size
        self.aliased += size
        if self.aliased > self.max_aliased:
            raise _refusal(event, path, f"aliases expand to over {self.max_aliased:,} values. Use fewer of them.")
        return value

    def _scalar(self, event: Any, path: Steps) -> Any:
        text = _text(event)
        self.size += len(text) // 16
        if event.tag is None:
            return text if event.style else _resolved(text)
        if event.tag in ("!", _CORE + "str"):
            return text
        if type(value := _resolved(text)) not in _TAGGED_TYPES.get(event.tag.removeprefix(_CORE), ()):
            raise _refusal(event, path, f"the tag {quote(event.tag)} is not supported on {quote(text)}. Remove it.")
        return value

    def _mapping(self, path: Steps) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        written: set[str] = set()
        for event in self._entries():
            key = self._value(event, (*path, "?") if isinstance(event, events.CollectionStartEvent) else path)
            key = _text(event) if isinstance(event, events.ScalarEvent) else key
            if not isinstance(key, str):
                raise _refusal(event, path, "a key is not text. Put it in quotation marks.")
            if key in written:
                raise _refusal(event, (*path, key), f"the key {quote(key)} is given twice. Remove or rename one.")
            written.add(key)
            value = self._value(next(self.stream), (*path, key))
            if key != _MERGE_KEY or getattr(event, "style", None):
                entries[key] = value
                continue
            for merged in value if isinstance(value, list) else [value]:
                if not isinstance(merged, dict):
                    raise _refusal(event, path, f"'<<' merges objects, but is given {quote(merged)}.")
                entries.update({name: entry for name, entry in merged.items() if name not in entries})
        return entries
