"""Numerical expressions: constants, parameters and operations. Laws and deviates have files of their own."""

import math
import re

from wearline.errors import quote
from wearline.expressions import Op
from wearline.formats.open_psa.catalogue import PARAMETER, Catalogue
from wearline.formats.open_psa.deviates import DEVIATES, write_deviate
from wearline.formats.open_psa.document import Element
from wearline.formats.open_psa.draft import Draft, bracketed, is_deep
from wearline.formats.open_psa.laws import LAWS, require_domain, write_law
from wearline.model import Domain

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_INFIX = {"add": " + ", "sub": " - ", "mul": " * ", "div": " / ", "and": " and ", "or": " or "}
# Each takes as many arguments as it has places.
_TEMPLATES = {
    "pi": "pi",
    "system-mission-time": "t",
    **{name: name + "({0})" for name in ("abs", "exp", "log", "log10", "sqrt", "floor", "sin", "cos", "tanh")},
    "neg": "-{0}",
    "not": "not {0}",
    "ceil": "-floor(-{0})",
    "tan": "sin({0}) / cos({0})",
    "cosh": "(exp({0}) + exp(-{0})) / 2",
    "sinh": "tanh({0}) * (exp({0}) + exp(-{0})) / 2",
    "pow": "{0} ** {1}",
    # The remainder has the sign of the dividend.
    "mod": "sign({0}) * mod(abs({0}), abs({1}))",
    "eq": "{0} == {1}",
    "df": "{0} != {1}",
    "lt": "{0} < {1}",
    "gt": "{0} > {1}",
    "leq": "{0} <= {1}",
    "geq": "{0} >= {1}",
    "ite": "{1} if {0} else {2}",
    "case": "{1} if {0}",
}
_OF_NUMBERS_ONLY = {"acos": math.acos, "asin": math.asin, "atan": math.atan}
_LEAVES = ("float", "int", "bool", PARAMETER)
_KNOWN = (*_LEAVES, *LAWS, *DEVIATES, *_INFIX, *_TEMPLATES, *_OF_NUMBERS_ONLY, "min", "max", "mean", "switch", "bin")
# Elements that have a meaning only directly inside another.
_PARENTS = {"case": "switch", "bin": "histogram"}


class ValueWriter:
    """Writes the expressions that belong to one parameter, event or group. New names begin with `owner`."""

    def __init__(self, owner: str, scope: tuple[str, ...], catalogue: Catalogue, draft: Draft) -> None:
        self.owner, self.scope, self.catalogue, self.draft = owner, scope, catalogue, draft

    def text(self, holder: Element) -> str:
        """The one expression inside `holder`."""
        for parent in holder.descendants():
            for child in parent.children:
                if child.tag not in _KNOWN or _PARENTS.get(child.tag, parent.tag) != parent.tag:
                    raise child.misplaced([tag for tag in _KNOWN if tag not in _PARENTS])

        def combine(element: Element, operands: list[list[str]]) -> list[str]:
            arguments = [text for operand in operands for text in operand]
            if element.tag == "bin":
                element.require_children(2, 2)
                return arguments
            if element.tag in DEVIATES:
                is_whole = holder.tag == "define-parameter" and element is holder.children[0]
                return [
                    write_deviate(
                        element,
                        arguments,
                        self.draft,
                        self.owner,
                        is_whole,
                        1.0 if element in self.catalogue.chances else math.inf,
                    )
                ]
            text = self._operation(element, arguments)
            return [self.draft.shared(text, f"{self.owner}_part") if element.tag != "case" and is_deep(text) else text]

        return holder.only_child().fold(combine)[0]

    def probability(self, holder: Element) -> str:
        """As `text`, for a value between 0 and 1. A deviate's tail beyond that range counts as the range's end."""
        text = self.text(holder)
        require_domain(holder, text, "probability", Domain.PROBABILITY, self.draft)
        if holder.children[0].tag in LAWS or not self.draft.is_uncertain(text):
            return text
        return f"min(1, max(0, {text}))" if self.draft.nominal(text).op is Op.NUMBER else text

    def _operation(self, element: Element, arguments: list[str]) -> str:
        tag = element.tag
        if tag in _LEAVES:
            element.require_children(0, 0)
            return self._leaf(element)
        if tag in LAWS:
            return write_law(element, arguments, self.draft, self.owner)
        if tag in _TEMPLATES:
            template = _TEMPLATES[tag]
            count = len(set(re.findall(r"\{\d\}", template)))
            element.require_children(count, count)
            if template.count("{0}") > 1:
                arguments[0] = self.draft.shared(arguments[0], f"{self.owner}_part")
            return template.format(*map(bracketed, arguments))
        element.require_children(1, 1 if tag in _OF_NUMBERS_ONLY else None)
        if tag in _OF_NUMBERS_ONLY:
            return self._inverse_angle(element, arguments[0])
        if tag == "switch":
            if [child.tag == "case" for child in element.children] != [True] * (len(arguments) - 1) + [False]:
                raise element.refusal("takes <case> elements and then one default value. Put them in that order.")
            return " else ".join([*arguments[:-1], bracketed(arguments[-1])])
        if tag in ("min", "max"):
            return f"{tag}({', '.join(arguments)})" if len(arguments) > 1 else arguments[0]
        if tag == "mean":
            return f"({' + '.join(map(bracketed, arguments))}) / {len(arguments)}"
        joined = _INFIX[tag].join(map(bracketed, arguments))
        return f"({joined}) != 0" if tag in ("and", "or") else joined

    def _leaf(self, element: Element) -> str:
        if element.tag == "bool":
            return str(int(element.truth()))
        if element.tag == PARAMETER:
            parameter = self.catalogue.find(element, self.scope)
            asked, defined = element.attributes.get("unit"), parameter.element.attributes.get("unit")
            if asked and defined and asked != defined:
                raise element.refusal(f"asks for {quote(asked)} but is defined in {quote(defined)}. Convert it.")
            return self.draft.names[parameter]
        given = element.get("value")
        if not _NUMBER.fullmatch(given) or not abs(float(given)) < 1e308:
            raise element.refusal(f"has the value {quote(given)}. Give a finite number, such as 1.5e-3.")
        return repr(float(given)).removesuffix(".0")

    def _inverse_angle(self, element: Element, argument: str) -> str:
        node = self.draft.nominal(argument)
        if node.op is not Op.NUMBER or any(inner.tag in (PARAMETER, *DEVIATES) for inner in element.descendants()):
            raise element.refusal("can be represented only for a plain number. Write its value instead.")
        if math.isnan(node.value) or (element.tag != "atan" and abs(node.value) > 1):
            raise element.refusal(f"is undefined for {node.value:g}. Correct its argument.")
        return repr(_OF_NUMBERS_ONLY[element.tag](node.value))
