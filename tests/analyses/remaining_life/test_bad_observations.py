"""Wrong and impossible observations."""

import pytest

from tests.support.models import reference
from tests.support.observations import remaining_life, seen, unit_of, weibull
from wearline import InvalidRequest, SolveError

CHAIN = unit_of(("a", "b", weibull(4, 0.8)), ("b", "z", weibull(1, 2)))
REVERSED = {"kind": "interval", "lower": 2, "upper": 1}


@pytest.mark.parametrize(
    ("observations", "rest", "pointer", "words"),
    [
        ([{"time": -1}], {}, "/observations/0/time", "-1"),
        ([{"time": 1, "workng": True}], {}, "/observations/0/workng", "'working'"),
        ([{"time": 1, "performance": 2}], {}, "/observations/0/performance", "has none"),
        ([{"time": 1, "performance_tolerance": 2}], {}, "/observations/0/performance_tolerance", "needs a"),
        ([{"time": 1, "states": {"unit.waer": "a"}}], {}, "/observations/0/states/unit.waer", "'unit.wear'"),
        ([seen(2, "a"), seen(1, "q")], {}, "/observations/1/states/unit.wear", "no state 'q'"),
        ([{"time": 1, "entered": {"unit.wear": 0}}], {}, "/observations/0/entered/unit.wear", "'states'"),
        ([seen(1, "b", 2)], {}, "/observations/0/entered/unit.wear", "already seen in that state at 1"),
        ([seen(2, "a"), seen(3, "b", 1)], {}, "/observations/1/entered/unit.wear", "another state at 2"),
        ([seen(2, "a", 1)], {}, "/observations/0/entered/unit.wear", "only from the start"),
        ([seen(3, "b", REVERSED)], {}, "/observations/0/entered/unit.wear", "reversed"),
        ([seen(3, "b")], {"failed_at": 2}, "/failed_at", "before the last observation"),
        ([], {"solver": {"method": "finite_volume"}}, "/solver/method", "'exact'"),
        ([], {"model": reference("pump-valve"), "solver": {"method": "exact"}}, "/solver/method", "'monte_carlo'"),
        ([], {"uncertainty": {"figures": ["/maen"]}}, "/uncertainty/figures/0", "'mean'"),
        ([{"time": 1}] * 900, {"track": True, "ahead": {"stop": 1, "count": 9000}}, "/ahead", "'track'"),
    ],
)
def test_a_wrong_request_names_the_place_and_the_cure(observations, rest, pointer, words):
    with pytest.raises(InvalidRequest) as caught:
        remaining_life(**{"model": CHAIN, "observations": observations, **rest})
    assert caught.value.flaws[0].pointer == pointer and words in caught.value.detail


@pytest.mark.parametrize("model", [CHAIN, unit_of(("a", "b", 1), ("b", "z", 1))], ids=["semi-Markov", "Markov"])
@pytest.mark.parametrize(
    ("observations", "index"),
    [
        ([seen(1, "a"), seen(2, "b"), seen(3, "a"), seen(4, "z"), seen(5, "a")], 2),
        ([seen(3, "a"), seen(2, "b"), seen(4, "b")], 0),
        ([seen(0, "b"), seen(1, "b")], 0),
        ([seen(1, "z"), {"time": 2}, {"time": 3, "working": True}, {"time": 4}], 2),
        ([seen(3, "b", 1), seen(4, "b", 2), seen(5, "z")], 1),
        ([{"time": 1, "working": False}, seen(3, "z", 2)], 1),
    ],
)
def test_the_first_impossible_observation_is_named(model, observations, index):
    with pytest.raises(SolveError, match=f"observation {index} .* impossible") as caught:
        remaining_life(model, observations)
    assert caught.value.flaws[0].pointer == f"/observations/{index}"


def test_an_impossible_performance_comes_with_the_possible_ones():
    with pytest.raises(SolveError, match=r"could then be 0 or 2\."):
        remaining_life(reference("water-piping"), [{"time": 1, "performance": 2}, {"time": 2, "performance": 6}])


def test_a_point_that_makes_an_observation_impossible_is_named():
    model = unit_of(("a", "b", "rate"), ("b", "z", 1), parameters={"rate": 1})
    with pytest.raises(SolveError, match=r"rate = 0: .*observation 0"):
        remaining_life(model, [seen(1, "b")], sweep={"rate": [2, 0]})


def test_a_barely_possible_observation_is_used_with_a_warning():
    result = remaining_life(unit_of(("a", "z", weibull(1, 2))), [seen(100, "a")])
    assert result["mean"] == pytest.approx(1 / 200, rel=1e-3)
    assert any("far tails" in warning for warning in result["warnings"])


def test_a_state_that_was_renewed_at_that_very_time_is_explained():
    inspections = {"look": {"process": "unit.wear", "every": 1, "renew_in": ["b"]}}
    model = unit_of(("a", "b", 1), ("b", "z", 1), maintenance={"inspections": inspections})
    with pytest.raises(SolveError, match="just before"):
        remaining_life(model, [seen(1, "b")])
    assert remaining_life(model, [seen(0.999999, "b")], ahead=[1e-5])["states"]["unit.wear"]["a"][0] > 0.999
