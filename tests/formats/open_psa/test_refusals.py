"""Files that must be refused, and a bounded fuzz: every input gives a valid model or a clear refusal."""

import copy
import json
import random
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.support.open_psa import TIME, event, events, floats, gate, imported, mef, tag, uses
from wearline import InvalidRequest
from wearline.analyses.kinds import check_model
from wearline.formats.open_psa import read_open_psa

A, EVENT = uses("a"), events(a=0.1)
SAMPLE = (Path(__file__).parents[3] / "examples" / "models" / "cooling-water.xml").read_bytes()


def single(expression):
    return mef(gate("top", A), event("a", expression))


def group(model, *factors):
    members = tag("members", *(tag("basic-event", name=name) for name in "abc"))
    parts = members, tag("distribution", floats(0.1)), tag("factors", *(tag("factor", floats(f)) for f in factors))
    return mef(gate("top", A), tag("define-CCF-group", *parts, name="pumps", model=model))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            mef(gate("top", uses("g-1")), gate("g-1", uses("g2")), gate("g2", uses("g3")), gate("g3", uses("g-1"))),
            "line 3.*g-1 -> g2 -> g3 -> g-1",
        ),
        (mef(gate("top", A), EVENT, tag("define-parameter", tag("parameter", name="p"), name="p")), "p -> p"),
        (mef(gate("top", tag("gate", name="pumsp")), gate("pumps", A), EVENT), "line 2.*gate 'pumsp'.*'pumps'"),
        (mef(gate("top", tag("gate", name="a")), EVENT), "names the basic-event of line 3"),
        (mef(gate("top", A), EVENT, EVENT), "line 4.*repeats the name on line 3"),
        (single(tag("extern-function", name="f")), "line 3, <extern-function name='f'>"),
        (mef(gate("top", A), EVENT, tag("xi:include", href="more.xml")), "<xi:include>.*was not sent"),
        (mef(gate("top", tag("priority-and", A, A)), EVENT), "line 2, <priority-and>"),
        (mef(gate("top", A + A), EVENT), "holds 2 element"),
        (mef(gate("top", tag("atleast", A, min=2)), EVENT), "needs 2 of only 1"),
        (mef(gate("top", tag("or", A, "b")), EVENT), "holds the text 'b'"),
        (mef(gate("one", A), gate("two", A), EVENT), r"2 top gates.*option 'top'.*'one', 'two'"),
        (mef(EVENT), "defines no gate"),
        (single(floats(1.5)), "line 3.*probability 1.5"),
        (single(floats("0,5")), "'0,5'"),
        (single(floats("NaN")), "finite number"),
        (single(tag("extern-function", name="f")), "line 3, <extern-function name='f'>"),
        (single(tag("exponential", floats(-1), TIME)), "failure rate -1"),
        (single(tag("periodic-test", floats(*[0.5] * 9), TIME)), "<periodic-test> has 10 arguments"),
        (single(tag("acos", TIME)), "only for a plain number"),
        (single(tag("uniform-deviate", floats(0), tag("uniform-deviate", floats(0, 1)))), "uncertain"),
        (group("binomial", 0.1), "unknown model 'binomial'"),
        (group("beta-factor", 0.1, 0.2), "one factor"),
        (group("phi-factor", 0.5, 0.2, 0.1), "do not add up to 1"),
        ("<html/>", "<opsa-mef>"),
        ("", "not well-formed"),
        (single(floats(0.1))[:-5], "line 3.*not well-formed"),
        ('<!DOCTYPE opsa-mef [<!ENTITY p "0.1">]>' + single(floats("&p;")), "never expanded"),
    ],
    ids=lambda value: value[-25:],
)
def test_refusals_name_the_fault_and_its_line(text, words):
    with pytest.raises(InvalidRequest, match=words):
        imported(text)


@pytest.mark.parametrize("doctype", ['SYSTEM "{}"', '[<!ENTITY p SYSTEM "{}">]', '[<!ENTITY % p SYSTEM "{}"> %p;]'])
def test_other_files_are_never_read(doctype, tmp_path):
    other = tmp_path / "other.dtd"
    other.write_text('<!ENTITY p "0.1">')
    with pytest.raises(InvalidRequest, match="never expanded"):
        imported(f"<!DOCTYPE opsa-mef {doctype.format(other.as_uri())}>" + single(floats("&p;")))


def test_an_unknown_top_gate_gets_a_suggestion():
    with pytest.raises(InvalidRequest, match="Did you mean 'top'") as caught:
        imported(single(floats(0.1)), "tpo")
    assert caught.value.flaws[0].pointer == "/top"


TAGS = """and or not xor iff imply atleast cardinality constant event gate house-event basic-event parameter float int
bool add sub mul div pow mod neg log sqrt tan atan acos min mean ite switch case bin eq pi exponential GLM Weibull
periodic-test uniform-deviate normal-deviate lognormal-deviate gamma-deviate beta-deviate histogram label attributes
members factor factors distribution define-gate define-parameter define-component define-house-event model-data"""
VALUES = ["0", "1", "2", "3", "-1", "0.5", "1e307", "1e-320", "1e999", "", "true", "t", "a.b", "é²", "private", "MGL"]


def mutated_tree(draw):
    root = ElementTree.fromstring(SAMPLE)
    for _ in range(draw.randint(1, 3)):
        elements = list(root.iter())
        chosen, other = draw.choice(elements), draw.choice(elements)
        match draw.randrange(5):
            case 0:
                chosen.tag = draw.choice(TAGS.split())
            case 1:
                chosen.set(draw.choice([*chosen.attrib] * 4 + ["role", "level", "type"]), draw.choice(VALUES))
            case 2 if len(chosen):
                chosen.remove(draw.choice(chosen))
            case 3:
                chosen.append(copy.deepcopy(other))
            case _:
                number = draw.choice([*root.iter("float")] or elements)
                number.clear()
                number.tag = draw.choice(TAGS.split()[15:46])
                for _ in range(draw.randint(1, 5)):
                    given = [("float", {"value": draw.choice(VALUES[:8])})] * 5 + [("system-mission-time", {})]
                    ElementTree.SubElement(number, *draw.choice(given))
    return ElementTree.tostring(root, draw.choice(["utf-8", "utf-16", "latin-1"]))


def mutated_bytes(draw):
    data = bytearray(SAMPLE)
    for _ in range(draw.randint(1, 3)):
        at = draw.choice([draw.randrange(50), draw.randrange(len(data))])
        data[at : at + draw.randrange(3)] = draw.randbytes(draw.randrange(3))
    return bytes(data)


@pytest.mark.parametrize(("mutate", "count"), [(mutated_tree, 700), (mutated_bytes, 500)])
def test_fuzz(mutate, count):
    read = 0
    for seed in range(count):
        try:
            model = read_open_psa(mutate(random.Random(seed))).model
        except InvalidRequest as refusal:
            assert len(refusal.detail) < 2000 and refusal.detail.endswith((".", "?")), seed
        else:
            check_model(json.loads(json.dumps(model, allow_nan=False)))
            read += 1
    assert 0.02 * count < read < 0.9 * count
