"""A gate's formula as a condition."""

import re

from wearline.formats.open_psa.catalogue import EVENTS, Catalogue, Definition
from wearline.formats.open_psa.document import Element
from wearline.formats.open_psa.draft import Draft, is_deep

# The least and greatest number of inputs.
_CONNECTIVES: dict[str, tuple[int, int | None]] = {
    **dict.fromkeys(("and", "or", "xor", "nand", "nor", "iff", "atleast", "cardinality"), (1, None)),
    "not": (1, 1),
    "imply": (2, 2),
    "constant": (0, 0),
}
_PLAIN = re.compile(r"\w+|failed\(\w+\)")


class FormulaWriter:
    def __init__(self, gate: Definition, catalogue: Catalogue, draft: Draft, events: dict[Definition, str]) -> None:
        """`events` holds the condition that stands for each event."""
        self.gate, self.catalogue, self.draft, self.events = gate, catalogue, draft, events

    def condition(self) -> str:
        return self.gate.element.only_child().fold(self._combine)

    def _combine(self, element: Element, inputs: list[str]) -> str:
        if element.tag == "event" or element.tag in EVENTS:
            return self.events[self.catalogue.find(element, self.gate.scope)]
        if element.tag not in _CONNECTIVES:
            raise element.misplaced([*_CONNECTIVES, *EVENTS, "event"])
        element.require_children(*_CONNECTIVES[element.tag])
        text = self._connect(element, [text if _PLAIN.fullmatch(text) else f"({text})" for text in inputs])
        return self._named(text) if is_deep(text) else text

    def _connect(self, element: Element, inputs: list[str]) -> str:
        match element.tag:
            case "constant":
                return str(element.truth())
            case "and" | "or":
                return f" {element.tag} ".join(inputs)
            case "nand" | "nor":
                return f"not ({f' {element.tag[1:]} '.join(inputs)})"
            case "not":
                return f"not {inputs[0]}"
            case "imply":
                return f"not {inputs[0]} or {inputs[1]}"
            case "iff":
                # Taken pair by pair, it is true where an even number of inputs is false.
                return " == ".join(inputs) if len(inputs) <= 2 else f"mod({len(inputs)} - {' - '.join(inputs)}, 2) == 0"
            case "xor":
                # True for an odd number of inputs. Comparisons would chain, so more than two are counted.
                return " != ".join(inputs) if len(inputs) <= 2 else f"mod({' + '.join(inputs)}, 2)"
        return self._count(element, inputs)

    def _count(self, element: Element, inputs: list[str]) -> str:
        least = element.whole_number("min")
        if least > len(inputs):
            raise element.refusal(f"needs {least} of only {len(inputs)} inputs. Lower 'min', or add inputs.")
        if len(set(inputs)) < len(inputs):
            self.draft.warnings.append(f"On {element.place}, {element.shown} repeats an input, which counts twice.")
        if element.tag == "atleast":
            return f"atleast({least}, {', '.join(inputs)})"
        most = element.whole_number("max")
        if most < least:
            raise element.refusal(f"has 'min' {least} above 'max' {most}. Swap them.")
        listed = ", ".join(text if _PLAIN.fullmatch(text) else self._named(text) for text in inputs)
        return f"atleast({least}, {listed}) and not atleast({most + 1}, {listed})"

    def _named(self, text: str) -> str:
        name = self.draft.fresh_name(f"{self.draft.names[self.gate]}_part")
        self.draft.definitions[name] = text
        return name
