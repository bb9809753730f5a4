"""XML bytes to a tree of elements that know their lines."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import TypeVar
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

from defusedxml import DefusedXmlException
from defusedxml.expatreader import DefusedExpatParser

from wearline.errors import InvalidRequest, quote, shorten, suggest
from wearline.formats.markup_text import decode
from wearline.spec import limits

Folded = TypeVar("Folded")

# A gate's input is one element, and about five tokens in a model.
ELEMENT_LIMIT = limits.MODEL_TOKENS // 5

_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*>")


@dataclass(slots=True, eq=False)
class Element:
    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    text: list[str] = field(default_factory=list)
    # Empty where the model is one file.
    file: str = ""

    @property
    def place(self) -> str:
        return _place(self.line, self.file)

    @property
    def shown(self) -> str:
        name = self.attributes.get("name")
        return f"<{shorten(self.tag)}{'' if name is None else f' name={quote(name)}'}>"

    def refusal(self, problem: str) -> InvalidRequest:
        """`problem` reads after the element, as in "has no inputs. Add some."."""
        return InvalidRequest.at("", f"On {self.place}, {self.shown} {problem}")

    def misplaced(self, expected: Collection[str]) -> InvalidRequest:
        return self.refusal(f"is not something that Wearline can represent here. {suggest(self.tag, expected)}")

    def get(self, attribute: str) -> str:
        if not (value := self.attributes.get(attribute)):
            raise self.refusal(f"has no '{attribute}'. Add it.")
        return value

    def whole_number(self, attribute: str) -> int:
        if not re.fullmatch(r"\+?[0-9]{1,9}", text := self.get(attribute)):
            raise self.refusal(f"has the {attribute} {quote(text)}. Give a whole number that is not negative.")
        return int(text)

    def truth(self) -> bool:
        if (text := self.get("value").lower()) not in ("true", "false", "1", "0"):
            raise self.refusal(f"has the value {quote(text)}. Give 'true' or 'false'.")
        return text in ("true", "1")

    def require_children(self, least: int, most: int | None) -> None:
        count = len(self.children)
        if count < least or (most is not None and count > most):
            wanted = f"{least} or more" if most is None else f"{least}" if least == most else f"{least} to {most}"
            raise self.refusal(f"holds {count} element(s). Give it {wanted}.")

    def only_child(self) -> "Element":
        self.require_children(1, 1)
        return self.children[0]

    def descendants(self) -> list["Element"]:
        """Itself and all below it, each before its children."""
        found = [self]
        for element in found:
            found.extend(element.children)
        return found

    def fold(self, combine: Callable[["Element", list[Folded]], Folded]) -> Folded:
        """Combine each element with the outcomes of its children, in the file's order and without recursion."""
        stack: list[tuple[Element, list[Folded]]] = [(self, [])]
        while True:
            element, outcomes = stack[-1]
            if len(outcomes) < len(element.children):
                stack.append((element.children[len(outcomes)], []))
                continue
            outcome = combine(*stack.pop())
            if not stack:
                return outcome
            stack[-1][1].append(outcome)


def _place(line: int | None, file: str) -> str:
    return f"line {line} of {quote(file)}" if file else f"line {line}"


class _Builder(ContentHandler):
    def __init__(self, line: Callable[[], int], file: str) -> None:
        super().__init__()
        self.line, self.file, self.count = line, file, 0
        self.open = [Element("", {}, 0)]

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        element = Element(name, {key: value.strip() for key, value in attrs.items()}, self.line(), file=self.file)
        self.count += 1
        if self.count > ELEMENT_LIMIT:
            raise element.refusal(f"takes the file past {ELEMENT_LIMIT:,} elements. Send one fault tree at a time.")
        self.open[-1].children.append(element)
        self.open.append(element)

    def endElement(self, name: str) -> None:
        self.open.pop()

    def characters(self, content: str) -> None:
        element = self.open[-1]
        if element.tag == "label":
            element.text.append(content)
        elif not content.isspace():
            raise element.refusal(f"holds the text {quote(content.strip())}. Move it into a <label>, or remove it.")

    def skippedEntity(self, name: str) -> None:
        raise DefusedXmlException(name)


def parse_document(data: bytes, warnings: list[str], file: str = "") -> Element:
    """The root element. Entities and external references are refused, never expanded."""
    text = decode(data, warnings)
    if declaration := _DECLARATION.match(text):
        # It has served, and may name an encoding that the file no longer has.
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    parser = DefusedExpatParser()
    builder = _Builder(parser.getLineNumber, file)
    parser.setContentHandler(builder)
    try:
        parser.feed(text.encode(errors="replace") + b"\n")
        parser.close()
    except SAXParseException as error:
        detail = (
            f"On {_place(error.getLineNumber(), file)}, the file is not well-formed XML: "
            f"{error.getMessage()}. Correct it."
        )
        raise InvalidRequest.at("", detail) from None
    except DefusedXmlException:
        raise InvalidRequest.at(
            "",
            f"On {_place(parser.getLineNumber(), file)}, the file uses an XML entity or an "
            "external reference, and these are "
            "never expanded. Write their text out, and remove the DOCTYPE.",
        ) from None
    return builder.open[0].children[0]
