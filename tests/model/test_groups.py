import pytest

from tests.support.models import continuous, model_of, part, reference, two_state
from wearline.analyses.kinds import check_model
from wearline.model.groups import independent_groups, structure_of, submodel


def plain(rate=1):
    return part(life=two_state(rate=rate))


def inspected(**fields):
    return {"inspections": {"look": {"process": "a.life", "every": 1, **fields}}}


@pytest.mark.parametrize(
    ("first", "more"),
    [
        (plain("1 + failed(c)"), {}),
        (plain("load"), {"definitions": {"load": "2 * inner", "inner": "sojourn(c.life)"}}),
        (part(life=two_state(when="c.life == 'down'")), {}),
        (part(life=two_state(after={"kind": "fixed", "value": "age(c)"})), {}),
        (part(wear=continuous(1, fails_above="9 - failed(c)")), {}),
        (plain(), {"shocks": {"hit": {"rate": 1, "effects": {"a.life": {"extreme": 1}, "c.life": {"extreme": 1}}}}}),
        (plain(), {"shocks": {"hit": {"rate": "failed(c)", "effects": {"a.life": {"extreme": 1}}}}}),
        (plain(), {"maintenance": {"corrective": {"a": {"duration": "1 + failed(c)"}}}}),
        (plain(), {"maintenance": inspected(duration="failed(c)")}),
    ],
)
def test_every_kind_of_link_joins_a_group(first, more):
    model = check_model(model_of({"a": first, "b": plain(), "c": plain()}, **more))
    assert independent_groups(model) == [("a", "c"), ("b",)]


def test_parameters_time_and_the_top_event_link_nothing():
    more = {
        "parameters": {"k": 2},
        "definitions": {"ageing": "k * t"},
        "system": {"fails_when": "failed(a) + failed(b)"},
    }
    model = check_model(model_of({"a": plain("ageing"), "b": plain("ageing")}, **more))
    assert independent_groups(model) == [("a",), ("b",)]


def test_groups_have_one_structure_only_if_they_differ_in_names_alone():
    spec = reference("three-trains")
    spec["components"]["pump3"]["processes"]["seal"]["transitions"][1]["rate"] = "l32"
    model = check_model(spec)
    first, second, third = (structure_of(submodel(model, group)) for group in independent_groups(model))
    assert first == second != third
