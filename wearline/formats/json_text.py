"""JSON laid out for people: whatever fits on a line stays on it."""

import json
import re
from typing import Any

_WIDTH = 100
# JSON allows these raw, but they would act on a terminal or reorder the text around them.
_UNSEEN = re.compile("[\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufffe\uffff]")


def as_json(document: Any) -> str:
    return _UNSEEN.sub(lambda found: f"\\u{ord(found[0]):04x}", _laid_out(document, "", 0))


def _flat(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def _laid_out(value: Any, indent: str, used: int) -> str:
    flat, inner = _flat(value), indent + "  "
    if not value or not isinstance(value, dict | list) or (indent and used + len(flat) < _WIDTH):
        return flat
    if isinstance(value, list):
        if not any(isinstance(entry, dict | list) for entry in value):
            return flat
        lines, (opening, closing) = [inner + _laid_out(entry, inner, len(inner)) for entry in value], "[]"
    else:
        heads, (opening, closing) = [f"{inner}{_flat(name)}: " for name in value], "{}"
        lines = [head + _laid_out(entry, inner, len(head)) for head, entry in zip(heads, value.values(), strict=True)]
    return "\n".join([opening, ",\n".join(lines), indent + closing])
