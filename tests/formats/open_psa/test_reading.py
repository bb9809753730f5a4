"""Files that must be read, judged by the figures that they give."""

import codecs
import json
import math
from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

from tests.support.open_psa import TIME, event, events, floats, gate, imported, mef, tag, uses
from tests.support.trees import run_tree
from wearline.formats.open_psa import read_open_psa

A, B, C = uses("a"), uses("b"), uses("c")
ABC = events(a=0.1, b=0.2, c=0.4)


def probability(text, times=(1,), top=None, **request):
    model = json.loads(json.dumps(imported(text, top).model))
    return run_tree(model, times, uncertainty={"method": "none"}, **request)["probability"]


def single(expression, *more):
    return mef(gate("top", A), event("a", expression), *more)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (tag("and", A, tag("or", B, C)), 0.1 * 0.52),
        (tag("not", tag("and", A, tag("not", B))), 0.92),
        (tag("xor", A, B), 0.26),
        (tag("xor", A, B, C), (1 - 0.8 * 0.6 * 0.2) / 2),
        (tag("xor", tag("xor", A, B), C), (1 - 0.8 * 0.6 * 0.2) / 2),
        (tag("iff", A, B), 0.74),
        (tag("imply", A, B), 0.92),
        (tag("nand", A, B), 0.98),
        (tag("nor", A, B), 0.72),
        (tag("atleast", A, B, C, min=2), 0.124),
        (tag("cardinality", A, B, tag("not", C), min=1, max=1), 0.1 * 0.8 * 0.4 + 0.9 * 0.2 * 0.4 + 0.9 * 0.8 * 0.6),
        (tag("and", A, tag("constant", value="true")), 0.1),
        ("<not>" * 1001 + A + "</not>" * 1001, 0.9),
    ],
    ids=lambda value: str(value)[:20],
)
def test_connectives(formula, expected):
    assert probability(mef(gate("top", formula), ABC)) == pytest.approx([expected])


def test_a_house_event_is_a_parameter():
    text = mef(gate("top", tag("or", A, tag("and", uses("open"), B))), ABC, '<define-house-event name="open"/>')
    assert probability(text) == pytest.approx([0.1])
    assert probability(text, parameters={"open": 1}) == pytest.approx([0.28])


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (tag("sub", floats(1), tag("sub", floats(0.9, 0.2, 0.1))), 0.4),
        (tag("div", floats(1), tag("mul", floats(2, 2)), floats(5)), 0.05),
        (tag("pow", tag("neg", floats(0.5)), floats(2)), 0.25),
        (tag("pow", floats(-0.5, 2)), 0.25),
        (tag("div", tag("mod", floats(-7, 4)), floats(-10)), 0.3),
        (tag("mean", floats(0.1, 0.2), tag("min", floats(0.6, 0.9))), 0.3),
        (tag("div", tag("ceil", floats(1.2)), tag("pi")), 2 / math.pi),
        (
            tag("mul", *(tag(name, floats(0.4)) for name in ("tan", "sinh", "cosh", "asin"))),
            math.tan(0.4) * math.sinh(0.8) / 2 * math.asin(0.4),
        ),
        (tag("ite", tag("and", tag("lt", TIME, floats(2)), floats(5)), floats(0.3, 0.6)), 0.3),
        (
            tag("switch", tag("case", tag("gt", TIME, floats(5)), floats(0.1)), tag("case", floats(1, 0.2)), floats(0)),
            0.2,
        ),
        ("<abs>" * 500 + floats(0.5) + "</abs>" * 500, 0.5),
    ],
    ids=lambda value: str(value)[:20],
)
def test_expressions(expression, expected):
    assert probability(single(expression)) == pytest.approx([expected])


@pytest.mark.parametrize(
    ("law", "exact"),
    [
        (tag("exponential", floats(1e-22), TIME), lambda t: 1e-22 * t),
        (tag("Weibull", floats(50, 1.5, 20), TIME), lambda t: stats.weibull_min.cdf(t, 1.5, 20, 50)),
        (
            tag("GLM", floats(0.3, 0.01, 0.02), TIME),
            lambda t: [0.7, 0.3] @ expm(np.array([[-0.01, 0.01], [0.02, -0.02]]) * t) @ [0, 1],
        ),
        (
            tag("periodic-test", floats(0.01, 30, 15), TIME),
            lambda t: -math.expm1(-0.01 * {10: 10, 45: 30, 100: 25}[t]),
        ),
    ],
)
def test_laws(law, exact):
    times = [10, 45, 100]
    assert probability(single(law), times) == pytest.approx([exact(t) for t in times], rel=1e-12, abs=0)


@pytest.mark.parametrize("repair", [0.1, 0.02, 0])
def test_periodic_tests_with_repair_follow_their_markov_chain(repair):
    # Working, failed unseen, and in repair.
    generator = np.array([[-0.02, 0.02, 0], [0, 0, 0], [repair, 0, -repair]])
    test = np.array([[1, 0, 0], [0, 0, 1], [0, 0, 1]])
    at_last_test = expm(generator * 15)[0] @ test @ np.linalg.matrix_power(expm(generator * 30) @ test, 3)
    expected = [-math.expm1(-0.2), 1 - (at_last_test @ expm(generator * 7))[0]]
    law = tag("periodic-test", floats(0.02, repair, 30, 15), TIME)
    assert probability(single(law), [10, 112]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("deviate", "peer"),
    [
        (tag("uniform-deviate", floats(0.1, 0.3)), stats.uniform(0.1, 0.2)),
        (tag("normal-deviate", floats(0.3, 0.05)), stats.norm(0.3, 0.05)),
        (tag("lognormal-deviate", floats(-4, 0.5)), stats.lognorm(0.5, scale=math.exp(-4))),
        (tag("lognormal-deviate", floats(0.1, math.exp(1.644854), 0.95)), stats.lognorm(1, scale=0.1 / math.e**0.5)),
        (tag("gamma-deviate", floats(3, 0.01)), stats.gamma(3, scale=0.01)),
        (tag("beta-deviate", floats(2, 6)), stats.beta(2, 6)),
        (
            tag("histogram", floats(0.1), tag("bin", floats(0.2, 3)), tag("bin", floats(0.6, 1))),
            stats.rv_histogram(([3, 1], [0.1, 0.2, 0.6]), density=False),
        ),
    ],
)
def test_deviates_have_their_mean_and_their_spread(deviate, peer):
    model = imported(single(tag("parameter", name="p"), tag("define-parameter", deviate, name="p"))).model
    result = run_tree(model, uncertainty={"samples": 4000, "percentiles": [0.1, 0.9]})
    assert result["probability"] == pytest.approx([peer.mean()], rel=1e-6)
    for level, found in result["uncertainty"]["probability"]["percentiles"].items():
        assert found["lower"] == pytest.approx([peer.ppf(float(level))], rel=0.06)


@pytest.mark.parametrize(
    ("model", "factors", "shares"),
    [
        ("beta-factor", {3: 0.2}, [0.8, 0, 0.2]),
        ("MGL", {2: 0.2, 3: 0.3}, [0.8, 0.2 * 0.7 / 2, 0.2 * 0.3]),
        ("alpha-factor", {1: 0.7, 2: 0.2, 3: 0.1}, [0.7 / 1.4, 0.2 / 1.4, 0.3 / 1.4]),
        ("phi-factor", {1: 0.7, 2: 0.2, 3: 0.1}, [0.7, 0.2, 0.1]),
    ],
)
def test_common_cause_groups(model, factors, shares):
    members = tag("members", *(tag("basic-event", name=name) for name in "abc"))
    listed = tag("factors", *(tag("factor", floats(value), level=level) for level, value in factors.items()))
    group = tag("define-CCF-group", members, tag("distribution", floats(0.1)), listed, name="pumps", model=model)

    def none_of(names):
        causes = (cause for size in (1, 2, 3) for cause in combinations("abc", size) if set(cause) & set(names))
        return math.prod(1 - 0.1 * shares[len(cause) - 1] for cause in causes)

    expected = 1 - 3 * none_of("a") + 3 * none_of("ab") - none_of("abc")
    assert probability(mef(gate("top", tag("and", A, B, C)), group)) == pytest.approx([expected])


def test_names_that_are_not_valid_are_renamed_without_clashes():
    names = ["P-1", "P_1", "t", "failed", "2nd", "x" * 300]
    rate = tag("define-parameter", floats(0.5), name="P_1")
    text = mef(gate("top-event", tag("and", *map(uses, names))), events(**dict.fromkeys(names, 0.5)), rate)
    renamed = imported(text).renamed
    assert set(renamed) == {"top-event", "P_1 (parameter)", *names} - {"P_1"}
    assert len(set(renamed.values()) | {"P_1"}) == len(renamed) + 1
    assert probability(text) == pytest.approx([0.5**6])


def test_private_names_are_found_from_inside_and_by_path():
    inner = tag("define-component", gate("top", A), events(a=0.5), name="inner", role="private")
    text = mef(gate("top", tag("and", A, uses("inner.top"))), ABC, inner)
    assert probability(text) == pytest.approx([0.05])
    assert probability(text, top="tree.inner.top") == pytest.approx([0.5])


def test_what_is_left_out_or_not_converted_is_said():
    text = mef(
        gate("top", uses("inner")),
        gate("inner", tag("label", "No flow") + A),
        event("a", tag("label", " Valve\n stuck ") + tag("attributes") + floats(0.1)),
        tag("define-parameter", floats(3), name="rate", unit="fit"),
    )
    found = imported(text)
    assert found.model["components"]["a"]["description"] == "Valve stuck"
    assert all(words in " ".join(found.warnings) for words in ("<label> of a gate", "<attributes>", "fit"))


@pytest.mark.parametrize(
    ("mark", "encoding", "declared"),
    [
        (codecs.BOM_UTF8, "utf-8", "UTF-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le", "UTF-16"),
        (codecs.BOM_UTF16_BE, "utf-16-be", "UTF-8"),
        (codecs.BOM_UTF32_LE, "utf-32-le", None),
        (b"", "utf-16-be", "UTF-16"),
        (b"", "utf-16-le", None),
        (b"", "latin-1", "ISO-8859-1"),
        (b"", "latin-1", "UTF-8"),
        (b"", "latin-1", None),
        (b"", "utf-8", "UTF-16"),
        (b"", "mac-roman", "macintosh"),
    ],
)
def test_encodings_read_the_same(mark, encoding, declared):
    text = mef(gate("top", uses("réservoir")), event("réservoir", tag("label", "Füllstand 5 °C") + floats(0.1)))
    head = f'<?xml version="1.0" encoding="{declared}"?>\r\n<!DOCTYPE opsa-mef>' if declared else ""
    assert read_open_psa(mark + (head + text).encode(encoding)).model == imported(text).model


def test_a_stray_byte_spoils_no_other_accent():
    text = mef(gate("top", A), event("a", tag("label", "Füllstand ? à") + floats(0.1)))
    found = read_open_psa(text.encode().replace(b"?", b"\xb0"))
    assert found.model["components"]["a"]["description"] == "Füllstand ° à"
    assert "Latin-1" in found.warnings[0]
