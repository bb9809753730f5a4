import pytest

from tests.support.models import reference
from wearline.analyses.kinds import check_request
from wearline.errors import InvalidRequest


def span(lower, upper):
    return {"lower": lower, "upper": upper}


def decide(inspection="pump_check", **fields):
    return {"decisions": {inspection: fields}}


def imprecise(**values):
    return {"parameters": values}


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        (decide("pump_chek", every=span(1, 2)), "/decisions/pump_chek", "Did you mean 'pump_check'"),
        (decide(every=span(9, 2)), "/decisions/pump_check/every", "reversed"),
        (decide(every=span(0, 2)), "/decisions/pump_check/every/lower", "above 0"),
        (decide(every=span(1e-9, 2)), "/decisions/pump_check/every/lower", "limit"),
        (decide(), "/decisions/pump_check", "empty"),
        (decide(renew_in=["good", "ruogh"]), "/decisions/pump_check/renew_in/1", "'rough'"),
        (decide(renew_above=span(0, 1)), "/decisions/pump_check/renew_above", "multi-state"),
        (decide("valve_check", renew_in=["good"]), "/decisions/valve_check/renew_in", "continuous"),
        (decide("valve_check", renew_below=span(0, 1)), "/decisions/valve_check/renew_below", "has 'renew_above'"),
        ({"objectives": ["costs"]}, "/objectives/0", "'cost'"),
        ({"population": 1000, "generations": 1000}, "/generations", "limit"),
        (imprecise(wear={"kind": "interval", **span(2, 1)}), "/parameters/wear", "reversed"),
        (imprecise(wear={"kind": "fuzzy", "points": [1, 3, 2]}), "/parameters/wear/points", "out of order"),
        (
            imprecise(wear={"kind": "experts", "intervals": [{**span(1, 2), "weight": -1}]}),
            "/parameters/wear/intervals/0/weight",
            "-1",
        ),
        (
            imprecise(
                b2={"kind": "experts", "panel": "p", "intervals": [span(1, 2)]},
                b1={"kind": "experts", "panel": "p", "intervals": [span(1, 2), span(1, 3)]},
            ),
            "/parameters/b1/intervals",
            "one interval per expert",
        ),
    ],
)
def test_bad_input_is_refused_with_a_pointer(change, pointer, words):
    request = {"kind": "optimization", "model": reference("pump-valve-maintained"), "horizon": 1000}
    with pytest.raises(InvalidRequest, match=words) as caught:
        check_request({**request, **decide(every=span(10, 1000)), **change})
    assert caught.value.flaws[0].pointer == pointer
