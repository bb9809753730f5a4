"""Text to a checked tree, by precedence climbing. The grammar is a small part of Python's."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

from wearline.errors import quote, shorten, suggest
from wearline.expressions.nodes import FALSE, TRUE, Node, Op, leaf, number
from wearline.expressions.operations import apply
from wearline.spec import limits

_ANY = math.inf
# Each function's least and greatest number of arguments.
_FUNCTIONS: dict[str, tuple[int, float]] = {
    **dict.fromkeys(("exp", "log", "log10", "sqrt", "abs", "sign", "floor", "sin", "cos", "tanh"), (1, 1)),
    "min": (2, _ANY),
    "max": (2, _ANY),
    "mod": (2, 2),
    "atleast": (2, _ANY),
}
# Functions of a component or a process, which the scope resolves.
OBSERVERS: tuple[str, ...] = ("value", "failed", "age", "sojourn", "shocks", "since_shock")
_CONSTANTS = {"pi": number(math.pi), "True": TRUE, "False": FALSE}
_KEYWORDS = ("and", "or", "not", "if", "else", "in")
BUILT_IN_NAMES = frozenset({"t", *_FUNCTIONS, *OBSERVERS, *_CONSTANTS, *_KEYWORDS})
# Later functions take no name away from a model.
OBSERVERS += ("down",)

_CONDITIONAL, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(9)
_BINDING = {
    "if": _CONDITIONAL,
    "or": _OR,
    "and": _AND,
    **dict.fromkeys(("<", "<=", ">", ">=", "==", "!=", "in", "not in"), _COMPARISON),
    **dict.fromkeys(("+", "-"), _SUM),
    **dict.fromkeys(("*", "/", "//", "%"), _PRODUCT),
    **dict.fromkeys(("**", "^"), _POWER),
}
_ARITHMETIC = {"+": Op.ADD, "-": Op.SUBTRACT, "*": Op.MULTIPLY, "/": Op.DIVIDE, "%": Op.MOD}
_ORDERINGS = {"<": Op.LESS, "<=": Op.AT_MOST, "==": Op.EQUAL, "!=": Op.UNEQUAL}
_CURES = {"=": "Use '==' to compare.", "&": "Use 'and'.", "|": "Use 'or'.", "!": "Use 'not'.", "~": "Use 'not'."}

_IDENTIFIER = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+(?:_[0-9]+)*(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(?P<symbol>not\s+in\b|(?:{"|".join(_KEYWORDS)})\b|\*\*|//|[<>=!]=|[-+*/%^<>(),\[\]])
    |(?P<name>{_IDENTIFIER}(?:\.{_IDENTIFIER})*)
    |(?P<text>'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+")
    |(?P<stray>\S)""",
    re.VERBOSE,
)


class ExpressionError(Exception):
    """What is wrong with an expression. The caller knows where it stands, and adds the pointer."""


class NameProblem(Exception):
    """Raised by a scope. The parser puts the expression between the two halves of the message."""

    def __init__(self, what: str, cure: str) -> None:
        self.what, self.cure = what, cure


@dataclass(frozen=True)
class StateOf:
    """A multi-state process, which has no value of its own and can only be compared with its states."""

    path: str
    states: Sequence[str]


class Scope:
    """What the names in an expression mean."""

    def resolve(self, name: str) -> Node | StateOf:
        raise NotImplementedError

    def observe(self, function: str, name: str) -> Node:
        raise NameProblem(f"The function {quote(function)} has no meaning", "It can be used only in a model.")


class Columns(Scope):
    """Each name stands for itself, as a `PARAMETER` leaf."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(names)

    def resolve(self, name: str) -> Node:
        if name not in self.names:
            raise NameProblem(f"Unknown name {quote(name)}", suggest(name, self.names))
        return leaf(Op.PARAMETER, name)


class Token(NamedTuple):
    kind: str
    text: str
    position: int


def tokenize(text: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(text):
        kind = str(match.lastgroup)
        yield Token(kind, " ".join(match[0].split()) if kind == "symbol" else match[0], match.start())


def is_identifier(name: str) -> bool:
    return re.fullmatch(_IDENTIFIER, name) is not None


def parse_expression(text: str, scope: Scope) -> Node:
    """Raises `ExpressionError` with a message that quotes the text and suggests a cure."""
    return _Parser(text, scope).parse()


# Text in quotes is an operand only beside a multi-state process.
_Operand = Node | StateOf | str


class _Parser:
    def __init__(self, text: str, scope: Scope) -> None:
        self.text, self.scope = text, scope
        self.end = Token("end", "", len(text))
        self.tokens = tokenize(text)
        self.next = next(self.tokens, self.end)
        self.depth = -1

    def parse(self) -> Node:
        try:
            tree = self.expression(_CONDITIONAL)
            if self.next is not self.end:
                self.unexpected("an operator")
            return self.numeric(tree)
        except NameProblem as problem:
            self.fail(problem.what, problem.cure)

    def expression(self, binding: int) -> _Operand:
        self.depth += 1
        if self.depth > limits.EXPRESSION_DEPTH:
            self.fail(f"Nesting deeper than {limits.EXPRESSION_DEPTH} levels", "Move inner parts into definitions.")
        left = self.operand(binding)
        while (strength := _BINDING.get(self.next.text, -1)) >= binding:
            if strength == _CONDITIONAL:
                left = self.conditional(left)
            elif strength in (_OR, _AND):
                left = self.logical(left, strength)
            elif strength == _COMPARISON:
                left = self.comparisons(left)
            else:
                left = self.arithmetic(left, strength)
        self.depth -= 1
        return left

    def operand(self, binding: int) -> _Operand:
        if self.next.kind == "name":
            name = self.take().text
            if self.accept("("):
                return self.call(name)
            return _CONSTANTS.get(name) or self.scope.resolve(name)
        if self.next.kind == "number":
            return number(float(self.take().text))
        if self.next.kind == "text":
            return re.sub(r"\\(['\"\\])", r"\1", self.take().text[1:-1])
        if self.accept("("):
            inner = self.expression(_CONDITIONAL)
            self.expect(")")
            return inner
        if self.accept("-"):
            return apply(Op.NEGATE, self.numeric(self.expression(_SIGN)))
        if self.accept("+"):
            return self.numeric(self.expression(_SIGN))
        if binding <= _NOT and self.accept("not"):
            return apply(Op.NOT, self.numeric(self.expression(_NOT)))
        return self.unexpected("a number, a name or '('")

    def conditional(self, first: _Operand) -> Node:
        # A loop, so that a long chain of cases does not count as nesting.
        cases, otherwise = [], self.numeric(first)
        while self.accept("if"):
            cases.append((self.numeric(self.expression(_OR)), otherwise))
            self.expect("else")
            otherwise = self.numeric(self.expression(_OR))
        for condition, then in reversed(cases):
            otherwise = apply(Op.IF, condition, then, otherwise)
        return otherwise

    def logical(self, first: _Operand, strength: int) -> Node:
        word, operands = self.next.text, [self.numeric(first)]
        while self.accept(word):
            operands.append(self.numeric(self.expression(strength + 1)))
        return apply(Op(word), *operands)

    def arithmetic(self, left: _Operand, strength: int) -> Node:
        symbol = self.take().text
        operands = self.numeric(left), self.numeric(self.expression(_SIGN if strength == _POWER else strength + 1))
        if symbol == "//":
            return apply(Op.FLOOR, apply(Op.DIVIDE, *operands))
        return apply(_ARITHMETIC.get(symbol, Op.POWER), *operands)

    def comparisons(self, left: _Operand) -> Node:
        links = []
        while _BINDING.get(self.next.text) == _COMPARISON:
            symbol = self.take().text
            if symbol in ("in", "not in"):
                closing = "]" if self.accept("[") else ")"
                if closing == ")":
                    self.expect("(")
                member = apply(Op.OR, *[self.compare("==", left, choice) for choice in self.listed(closing)])
                links.append(member if symbol == "in" else apply(Op.NOT, member))
                if _BINDING.get(self.next.text, -1) >= _COMPARISON:
                    self.unexpected("'and', 'or' or the end")
            else:
                right = self.expression(_SUM)
                links.append(self.compare(symbol, left, right))
                left = right
        return apply(Op.AND, *links)

    def compare(self, symbol: str, left: _Operand, right: _Operand) -> Node:
        if isinstance(right, StateOf) and symbol in ("==", "!="):
            left, right = right, left
        if isinstance(left, StateOf) and symbol in ("==", "!="):
            return apply(_ORDERINGS[symbol], leaf(Op.STATE, left.path), number(self.state_index(left, right)))
        if symbol in _ORDERINGS:
            return apply(_ORDERINGS[symbol], self.numeric(left), self.numeric(right))
        return apply(_ORDERINGS[symbol.replace(">", "<")], self.numeric(right), self.numeric(left))

    def state_index(self, process: StateOf, state: _Operand) -> int:
        if isinstance(state, Node) and state.op is Op.NUMBER and state.value.is_integer():
            state = str(int(state.value))
        if not isinstance(state, str):
            self.numeric(process)
        if state not in process.states:
            self.fail(f"{process.path} has no state {quote(state)}", suggest(str(state), process.states))
        return process.states.index(state)

    def call(self, name: str) -> Node:
        if name in OBSERVERS:
            if self.next.kind != "name":
                self.unexpected(f"the name of a {'component' if name in ('failed', 'age', 'down') else 'process'}")
            observed = self.scope.observe(name, self.take().text)
            self.expect(")")
            return observed
        if name not in _FUNCTIONS:
            self.fail(f"Unknown function {quote(name)}", suggest(name, [*_FUNCTIONS, *OBSERVERS]))
        args = [self.numeric(arg) for arg in self.listed(")")]
        least, most = _FUNCTIONS[name]
        if not least <= len(args) <= most:
            self.fail(f"{name}() has {len(args)} argument(s)", f"Give it {least}{' or more' * (most > least)}.")
        return apply(Op(name), *args)

    def listed(self, closing: str) -> list[_Operand]:
        items = []
        while not self.accept(closing):
            items.append(self.expression(_CONDITIONAL))
            if self.next.text != closing and not self.accept(","):
                self.unexpected(f"',' or '{closing}'")
        return items

    def numeric(self, operand: _Operand) -> Node:
        if isinstance(operand, StateOf):
            example = f"{operand.path} == {quote(operand.states[0])}"
            cure = f"Compare it with a state, as in {example}, or use value({operand.path})."
            self.fail(f"The multi-state process {operand.path} is used as a number", cure)
        if isinstance(operand, str):
            cure = "Quotes are for states, which are compared with a multi-state process."
            self.fail(f"The text {quote(operand)} is used as a number", cure)
        return operand

    def take(self) -> Token:
        token, self.next = self.next, next(self.tokens, self.end)
        return token

    def accept(self, symbol: str) -> bool:
        return self.next.text == symbol and bool(self.take())

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            self.unexpected(f"'{symbol}'")

    def unexpected(self, wanted: str) -> NoReturn:
        token = self.next
        what = "Unexpected end" if token is self.end else f"Unexpected {quote(token.text)}"
        self.fail(f"{what} at character {token.position + 1}", _CURES.get(token.text, f"Expected {wanted}."))

    def fail(self, what: str, cure: str) -> NoReturn:
        start = max(0, min(self.next.position - 60, len(self.text) - 120))
        excerpt = "..." * (start > 0) + shorten(" ".join(self.text[start : start + 200].split()), 120)
        printable = "".join(character if character.isprintable() else "?" for character in excerpt)
        raise ExpressionError(f'{what} in "{printable}". {cure}') from None
