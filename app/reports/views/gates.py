"""The top levels of a fault tree, from the gates as the model writes them."""

import re
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from app.reports.content import Branch, Outline
from app.reports.wording import percent

_MOST_BRANCHES, _MOST_LEVELS, _MOST_INPUTS = 45, 8, 20
_IMPORTANT = 0.1
_NAME = re.compile(r"'[^']*'|\"[^\"]*\"|(?<![\w.])([^\W\d]\w*)(?![\w.(])")


def outline(model: Mapping[str, Any], shares: Mapping[str, float]) -> Outline | None:
    """`shares` are the events' Fussell-Vesely measures."""
    definitions, components = model.get("definitions") or {}, model.get("components") or {}
    top = str((model.get("system") or {}).get("fails_when") or "")
    if not top:
        return None

    def branches(name: str, text: str, depth: int, levels: int) -> Iterator[Branch]:
        inputs = [each for each in dict.fromkeys(_NAME.findall(text)) if each in definitions or each in components]
        is_cut = depth == levels and bool(inputs)
        yield Branch(f"{name}: {_connective(text)}{' …' * is_cut}", depth)
        for each in [] if is_cut else inputs[:_MOST_INPUTS]:
            if each in definitions:
                yield from branches(each, str(definitions[each]), depth + 1, levels)
            else:
                is_important = shares.get(each, 0) >= _IMPORTANT
                yield Branch(f"{each} ({percent(shares[each])})" if is_important else each, depth + 1, is_important)
        if not is_cut and inputs[_MOST_INPUTS:]:
            yield Branch(f"and {len(inputs) - _MOST_INPUTS:,} more", depth + 1)

    name, text = (top, str(definitions[top])) if top in definitions else ("Top event", top)
    for levels in range(_MOST_LEVELS, 0, -1):
        if len(found := list(islice(branches(name, text, 0, levels), _MOST_BRANCHES + 1))) <= _MOST_BRANCHES:
            break
    marked = f"Events with a Fussell-Vesely measure of {percent(_IMPORTANT)} or more are marked. " * bool(shares)
    return Outline("The tree from its top", found, f"{marked}A gate that ends in … has more below it.")


def _connective(text: str) -> str:
    """Only a plain gate gets a plain word."""
    bare = re.sub(r"\bfailed\(\s*\w+\s*\)", "x", text).strip()
    for word, meaning in (("or", "any of"), ("and", "all of")):
        if re.fullmatch(rf"\w+(\s+{word}\s+\w+)*", bare):
            return meaning
    vote = re.fullmatch(r"atleast\(\s*(\w+)(\s*,\s*\w+)+\s*\)", bare)
    return f"at least {vote[1]} of" if vote else "a condition on"
