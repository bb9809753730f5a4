"""Random conditions of every kind against Python's own reading of them, summed over all states."""

import math
import random
from itertools import product
from types import SimpleNamespace

import pytest

from tests.support.models import model_of, part
from tests.support.trees import run_tree

STATES, VALUES, TIME = ["new", "worn", "stuck", "burst"], [3, 1, 0, -2], 2
SHARES = {"a": [0.4, 0.3, 0.2, 0.1], "b": [0.1, 0.25, 0.3, 0.35], "c": [0.5, 0.1, 0.15, 0.25]}
FAILED = {"a": ["stuck", "burst"], "b": ["burst"], "c": []}
FORMS = [
    *(f"{{}} {symbol} {{}}" for symbol in ("and", "or", "and", "or", "+", "-", "*", "<", ">=", "==", "!=")),
    "not {}",
    "{} or {} or {}",
    "{} and {} and {}",
    "{} if {} else {}",
    "min({}, {}, {})",
    "abs({})",
    "atleast({}, {}, {}, {})",
    "({0} > 0 and sqrt({0}) > 1)",
    "({0} <= 0 or not 1 / {0} > 0.6)",
    "(sqrt({0}) if {0} > 0 else 0) > 1",
]


def condition(draw, depth):
    if depth and draw.random() < 0.9:
        return f"({draw.choice(FORMS).format(*(condition(draw, depth - 1) for _ in range(4)))})"
    name, state = draw.choice("abc"), draw.choice(STATES)
    return draw.choice([f"failed({name})", f"value({name}.s)", f"({name}.s == '{state}')"] * 2 + ["k", "t", "2", "0"])


def exact(text, k):
    total, code = 0.0, compile(text, "condition", "eval")
    for states in product(range(4), repeat=3):
        chosen = dict(zip("abc", states, strict=True))
        names = {
            name: SimpleNamespace(s=STATES[at], is_failed=STATES[at] in FAILED[name]) for name, at in chosen.items()
        }
        names |= {"k": k, "t": TIME, "sqrt": math.sqrt, "failed": lambda component: component.is_failed}
        names |= {"value": lambda s: VALUES[STATES.index(s)], "atleast": lambda n, *each: sum(map(bool, each)) >= n}
        total += bool(eval(code, names)) * math.prod(SHARES[name][at] for name, at in chosen.items())
    return total


@pytest.mark.parametrize("seed", range(80))
def test_any_condition_has_its_probability(seed):
    draw = random.Random(seed)
    text = condition(draw, draw.randint(1, 3))
    components = {
        name: part(
            s={
                "kind": "multi_state",
                "states": STATES,
                "values": VALUES,
                "failed": FAILED[name],
                "initial": dict(zip(STATES, SHARES[name], strict=True)),
                "transitions": [],
            }
        )
        for name in "abc"
    }
    model = model_of(components, parameters={"k": 1}, system={"fails_when": text})
    study = {"sweep": {"k": [0, 2.5]}} if seed % 2 else {}
    result = run_tree(model, [TIME], cut_sets={}, solver={"tolerance": 0.02}, **study)
    for k, each in zip([1, 0, 2.5], [result, *(one["result"] for one in result.get("variants", []))], strict=False):
        # A guarded condition on both states and time stays whole, and is not solved exactly.
        (error,) = each.get("accuracy", {}).get("probability", [0])
        assert each["probability"] == pytest.approx([exact(text, k)], abs=1e-12 + 4 * error), text
