"""The text of a Galileo file as statements that know their lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from wearline.errors import InvalidRequest, quote, suggest
from wearline.model import Domain
from wearline.spec import limits

TOP, EVENT, VOTE, SPARE = "toplevel", "event", "vote", "spare"
ORDER_GATES, DEPENDENCIES, RESTRICTIONS = ("pand", "por"), ("fdep", "pdep"), ("seq", "mutex")

_SPARES = ("wsp", "csp", "hsp", SPARE)
_KEYWORDS = ("and", "or", *ORDER_GATES, *_SPARES, *DEPENDENCIES, *RESTRICTIONS)
_TOKEN = re.compile(
    r'(?P<blank>\s+|//[^\n]*|/\*.*?\*/)|"(?P<quoted>[^"\n]*)"|(?P<plain>[;=]|(?:[^\s;="/]|/(?![/*]))+)|.', re.DOTALL
)
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_VOTE = re.compile(r"([0-9]{1,6})of([0-9]{1,6})|vot([0-9]{1,6})")
_ATTRIBUTES = {
    **dict.fromkeys(("lambda", "repair", "interval"), Domain.NON_NEGATIVE),
    **dict.fromkeys(("dorm", "prob"), Domain.PROBABILITY),
    **dict.fromkeys(("phases", "shape", "rate", "stddev"), Domain.POSITIVE),
    "mean": Domain.FINITE,
}
# Galileo's own attributes, at the values at which they do nothing.
_NEUTRAL = {"repl": 1.0, "res": 0.0}
_LAWS = ({"lambda"}, {"lambda", "phases"}, {"prob"}, {"shape", "rate"}, {"mean", "stddev"})
_MOST_PHASES = 500


class _Token(NamedTuple):
    text: str
    line: int
    is_quoted: bool

    def is_sign(self, sign: str) -> bool:
        return self.text == sign and not self.is_quoted


@dataclass(eq=False)
class Statement:
    name: str
    line: int
    kind: str = EVENT
    # As it was written, such as 'csp'.
    keyword: str = ""
    inputs: list[str] = field(default_factory=list)
    # An event's attributes, a vote's 'least', or a dependency's 'pdep'.
    values: dict[str, float] = field(default_factory=dict)

    @property
    def has_output(self) -> bool:
        return self.kind not in (*DEPENDENCIES, *RESTRICTIONS)

    def remark(self, text: str) -> str:
        """`text` reads after the name, as in "has no inputs. Add some."."""
        return f"On line {self.line}, {quote(self.name)} {text}"

    def refusal(self, problem: str) -> InvalidRequest:
        return InvalidRequest.at("", self.remark(problem))


def parse_statements(text: str) -> Iterator[Statement]:
    tokens: list[_Token] = []
    for count, token in enumerate(_tokens(text)):
        if count > limits.MODEL_TOKENS // 5:
            raise InvalidRequest.at("", f"On line {token.line}, the file passes {count - 1:,} words. Send one tree.")
        if not token.is_sign(";"):
            tokens.append(token)
        elif tokens:
            yield _statement(*tokens)
            tokens = []
    if tokens:
        raise Statement(tokens[0].text, tokens[0].line).refusal(
            "has no ';' at its end, so the file may be cut short. Add it."
        )


def _tokens(text: str) -> Iterator[_Token]:
    line = 1
    for match in _TOKEN.finditer(re.sub(r"\r\n?", "\n", text)):
        if match.lastgroup is None:
            what = "quotation mark" if match[0] == '"' else "comment"
            raise InvalidRequest.at("", f"On line {line}, a {what} is opened and never closed. Close it.")
        if match.lastgroup != "blank":
            yield _Token(match[match.lastgroup], line, match.lastgroup == "quoted")
        line += match[0].count("\n")


def _statement(first: _Token, *rest: _Token) -> Statement:
    statement = Statement(first.text, first.line)
    if first.text.lower() == TOP and not first.is_quoted:
        if len(rest) != 1:
            raise statement.refusal("takes one name. Give the top event's, and then ';'.")
        return Statement(rest[0].text, first.line, TOP)
    if first.is_sign("param") and len(rest) == 1:
        raise statement.refusal("is not read. Write numbers; each becomes a parameter of the model.")
    if not rest or not first.text:
        raise statement.refusal("is neither a gate nor an event. Add a gate's type and inputs, or 'lambda='.")
    word, is_pair = rest[0].text.lower(), len(rest) > 1 and rest[1].is_sign("=")
    if is_pair and word not in ("pdep", "pand<", "por<"):
        _read_attributes(statement, rest)
        return statement
    inputs = rest[1:]
    if is_pair and word == "pdep" and len(rest) > 2:
        statement.values[word], inputs = _number(statement, word, rest[2].text, Domain.PROBABILITY), rest[3:]
    elif is_pair:
        word, inputs = word.removesuffix("<"), rest[2:]
    if any(token.is_sign("=") for token in inputs):
        raise statement.refusal("has '=' among its inputs. End it with ';' before the next statement.")
    statement.inputs, statement.keyword = [token.text for token in inputs], word
    _read_kind(statement, re.sub(r"(?<=pand)-incl?$|(?<=por)-incl?$", "", word))
    return statement


def _read_kind(gate: Statement, word: str) -> None:
    if vote := _VOTE.fullmatch(word):
        gate.kind, gate.values["least"] = VOTE, int(vote[1] or vote[3])
        if vote[2] and int(vote[2]) != len(gate.inputs):
            raise gate.refusal(f"is {word}, but has {len(gate.inputs)} inputs. Make the two agree.")
    elif word not in _KEYWORDS:
        raise gate.refusal(f"has the type {quote(word)}, which is not read. {suggest(word, [*_KEYWORDS, '2of3'])}")
    elif word == "pdep" and not gate.values:
        raise gate.refusal("has no probability. Write it as in 'pdep=0.3'.")
    else:
        gate.kind = SPARE if word in _SPARES else word


def _read_attributes(event: Statement, tokens: tuple[_Token, ...]) -> None:
    if len(tokens) % 3 or not all(token.is_sign("=") for token in tokens[1::3]):
        raise event.refusal("has more than attributes. Write each as in 'lambda=0.5', and end with ';'.")
    for key, given in zip(tokens[::3], tokens[2::3], strict=True):
        name = key.text.lower()
        if name in _NEUTRAL and _number(event, name, given.text, Domain.FINITE) == _NEUTRAL[name]:
            continue
        if name not in _ATTRIBUTES:
            raise event.refusal(f"has the attribute {quote(name)}, which is not read. {suggest(name, _ATTRIBUTES)}")
        if name in event.values:
            raise event.refusal(f"has {quote(name)} twice. Remove one.")
        event.values[name] = _number(event, name, given.text, _ATTRIBUTES[name])
    if event.values.keys() - {"dorm", "repair", "interval"} not in _LAWS:
        raise event.refusal(
            "needs one law of failure. Give 'lambda', with or without 'phases'; 'prob'; 'shape' and 'rate'; or 'mean' "
            "and 'stddev'."
        )
    if (phases := event.values.get("phases", 1.0)) % 1 or phases > _MOST_PHASES:
        raise event.refusal(f"has {phases:g} phases. Give a whole number up to {_MOST_PHASES}.")


def _number(statement: Statement, name: str, text: str, domain: Domain) -> float:
    if not _NUMBER.fullmatch(text) or not domain.least <= float(text) <= domain.most:
        raise statement.refusal(
            f"has the {name} {quote(text)}. Give a number that is {domain.words}, with '.' as its mark."
        )
    return float(text)
