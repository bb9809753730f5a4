import math
from random import Random

import pytest

from tests.support.expressions import random_expression
from wearline.expressions import Columns, ExpressionError, evaluate, parse_expression
from wearline.spec import limits

NAMES = Columns(["x", "y", "z", "lambda", "wear"])
PYTHON = {
    **{name: getattr(math, name) for name in ("exp", "log", "log10", "sqrt", "floor", "sin", "cos", "tanh")},
    "sign": lambda value: (value > 0) - (value < 0),
    "mod": lambda value, period: value % period,
    "atleast": lambda need, *truths: sum(map(bool, truths)) >= need,
}


def value_of(text, **values):
    return float(evaluate(parse_expression(text, NAMES), lambda node: values[node.name]))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2 ** 2", -4),
        ("2 ** 3 ** 2", 512),
        ("2 * 3 ^ 2", 18),
        ("2 ** -1", 0.5),
        ("1 < 2 < 2", 0),
        ("not 1 == 2", 1),
        ("(3 > 2) + (3 > 1)", 2),
        ("mod(-1, 3)", 2),
        ("7 // 2 + 7 % 2", 4),
        ("2 in (1, 2) and 3 not in (1, 2)", 1),
        ("1 if 0 else 2 if 0 else 3", 3),
        ("atleast(2, 1, 0, 5)", 1),
        ("1_000 + 1e-1 + .5", 1000.6),
        ("cos(pi)", -1),
    ],
)
def test_precedence_and_meaning_are_pythons(text, expected):
    assert value_of(text) == pytest.approx(expected)


def test_random_expressions_mean_what_they_do_in_python():
    random, compared = Random(1), 0
    for _ in range(1500):
        text, values = random_expression(random), {name: random.uniform(-2, 3) for name in "xyz"}
        try:
            expected = float(eval(text, {**PYTHON, **values}))
        except (ArithmeticError, ValueError, TypeError):
            continue
        ours = value_of(text, **values)
        # Python goes on through complex numbers, where we stop.
        if not (math.isnan(ours) and "**" in text):
            compared += 1
            assert ours == pytest.approx(expected, rel=1e-9, abs=1e-12), text
    assert compared > 900


def test_lambda_is_an_ordinary_name():
    assert value_of("lambda * 2", **{"lambda": 4}) == 8


def test_the_branch_not_taken_does_no_harm():
    assert value_of("log(x) if x > 0 else 7", x=-1) == 7
    assert value_of("x > 0 and 1 / x > 2", x=0) == 0


def test_a_tiny_probability_keeps_its_digits():
    assert value_of("1 - exp(-x)", x=1e-20) == pytest.approx(1e-20, rel=1e-12, abs=0)


def test_a_tower_of_powers_overflows_at_once():
    assert value_of("9 ** 9 ** 9") == math.inf


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("waer * 2", "Unknown name 'waer' in \"waer * 2\". Did you mean 'wear'?"),
        ("x = 1", "Use '==' to compare"),
        ("x & y", "Use 'and'"),
        ("sqr(x)", "Did you mean 'sqrt'?"),
        ("__import__('os')", "Unknown function '__import__'"),
        ("min(x)", "2 or more"),
        ("(x + 1", "Expected ')'"),
        ("", "Unexpected end"),
        ("'open' + 1", "Quotes are for states"),
        ("(" * (limits.EXPRESSION_DEPTH + 1) + "x" + ")" * (limits.EXPRESSION_DEPTH + 1), "Nesting deeper"),
        ("-" * 5000 + "x", "Nesting deeper"),
    ],
)
def test_a_refusal_names_the_cure(text, words):
    with pytest.raises(ExpressionError) as refusal:
        parse_expression(text, NAMES)
    assert words in str(refusal.value)


def test_mangled_text_gives_a_tree_or_a_refusal():
    random, outcomes = Random(2), set()
    scraps = [*"()[],.'\"\\*^<>=!-+/%_ \n\0é𝟘²", " if ", " else ", " in ", " not ", "1e999", "value(", "x.y", "\ud800"]
    for _ in range(6000):
        text = list(random_expression(random))
        for _ in range(random.randint(1, 4)):
            place = random.randrange(len(text) + 1)
            text[place : place + random.randint(0, 3)] = random.choice(scraps) * random.randint(0, 2)
        try:
            outcomes.add(type(value_of("".join(text), x=1.5, y=-2, z=0)))
        except ExpressionError as refusal:
            outcomes.add(str)
            assert str(refusal).isprintable()
    assert outcomes == {float, str}
