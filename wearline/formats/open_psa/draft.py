"""The model as it is being written: its names, parameters, definitions and components."""

import re
from typing import Any

from wearline.expressions import TIME, Node, number, parse_expression
from wearline.expressions.parser import Scope
from wearline.formats.imported import Names
from wearline.formats.open_psa.catalogue import CCF_GROUP, PARAMETER, Definition
from wearline.spec import limits
from wearline.spec.model import UNKNOWN

# Text with more brackets than this becomes a definition, so that nothing nests past the limit of expressions.
_BRACKETS = limits.EXPRESSION_DEPTH // 8
_SIMPLE = re.compile(r"[\w.]+|[0-9.]+e[+-][0-9]+")


class Draft(Scope):
    """As a scope, it reads each name as its nominal value."""

    def __init__(self, definitions: list[Definition], warnings: list[str]) -> None:
        self.parameters: dict[str, Any] = {}
        self.definitions: dict[str, float | str] = {}
        self.components: dict[str, dict[str, Any]] = {}
        self.warnings = warnings
        self.names: dict[Definition, str] = {}
        self.renamed: dict[str, str] = {}
        # The names whose value comes from a deviate.
        self.uncertain: set[str] = set()
        self._nominal: dict[str, Node] = {"t": TIME}
        self._free = Names([UNKNOWN])
        self._name_all([definition for definition in definitions if definition.kind != CCF_GROUP])

    def resolve(self, name: str) -> Node:
        return self._nominal[name]

    def nominal(self, text: str) -> Node:
        """A number, unless the text depends on time."""
        value = number_or_text(text)
        return parse_expression(text, self) if isinstance(value, str) else number(value)

    def is_uncertain(self, text: str) -> bool:
        return not self.uncertain.isdisjoint(re.findall(r"\w+", text))

    def fresh_name(self, wish: str) -> str:
        return self._free.fresh(wish)

    def add_value(self, name: str, text: str) -> str:
        """A parameter if the text is a plain number, so that a job can vary it, and else a definition."""
        value = number_or_text(text)
        if isinstance(value, str):
            self.definitions[name], self._nominal[name] = value, self.nominal(text)
            if self.is_uncertain(text):
                self.uncertain.add(name)
        else:
            self.parameters[name], self._nominal[name] = value, number(value)
        return name

    def add_uncertain(self, name: str, distribution: dict[str, Any], nominal: float) -> str:
        self.parameters[name], self._nominal[name] = distribution, number(nominal)
        self.uncertain.add(name)
        return name

    def shared(self, text: str, wish: str) -> str:
        """A stand-in for text that a formula needs more than once."""
        return text if _SIMPLE.fullmatch(text) else self.add_value(self.fresh_name(wish), text)

    def _name_all(self, definitions: list[Definition]) -> None:
        # Names that can stay do, public events first.
        ranked = sorted(definitions, key=lambda definition: (definition.is_private, definition.kind == PARAMETER))
        for definition in ranked:
            if self._free.keep(definition.name):
                self.names[definition] = definition.name
        events = {definition.title for definition in definitions if definition.kind != PARAMETER}
        for definition in ranked:
            if definition not in self.names:
                title = definition.title
                clashes = definition.kind == PARAMETER and title in events
                self.names[definition] = self.fresh_name(title)
                self.renamed[f"{title} (parameter)" if clashes else title] = self.names[definition]


def number_or_text(text: str) -> float | str:
    return float(text) if re.fullmatch(r"-?[0-9.]+(e[+-]?[0-9]+)?", text) else text


def bracketed(text: str) -> str:
    return text if _SIMPLE.fullmatch(text) else f"({text})"


def is_deep(text: str) -> bool:
    if text.count("(") <= _BRACKETS:
        return False
    depth = 0
    for bracket in re.findall(r"[()]", text):
        depth += 1 if bracket == "(" else -1
        if depth > _BRACKETS:
            return True
    return False
