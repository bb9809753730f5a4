"""Bad requests, bad rows, and records that identify nothing."""

import pytest

import wearline
from tests.support.inspections import request_of
from wearline.runtime import Runtime

ROWS = [(1, 2, "a"), (1, 4, "b"), (1, 6, "c"), (2, 3, "b"), (2, 5, "b"), (3, 5, "a"), (3, 9, "c")]
MARKOV = {"distribution": "exponential", "transitions": [["a", "b"], ["b", "c"], ["a", "c"]]}


def opinion(unit, state, lower, upper):
    return {"unit": unit, "state": state, "entered": {"kind": "interval", "lower": lower, "upper": upper}}


@pytest.mark.parametrize(
    ("rows", "fields", "pointer", "words"),
    [
        ([(4, 1, "bb")], {}, "/data/7/state", "Row 8, column 'state': 'bb' is not one of the 'states'. Did you mean"),
        ([(4, "soon", "a")], {}, "/data/7/time", "Row 8, column 'time': 'soon' is not a number"),
        ([(4, -1, "a")], {}, "/data/7/time", "'-1' is negative"),
        ([(4, None, "a")], {}, "/data/7/time", "the empty cell"),
        ([(4, 1, "a", 1.5)], {}, "/data/7/count", "'1.5' is not a number of units"),
        ([(4, 1, "a", 2), (4, 2, "a", 3)], {}, "/data/8/count", "differs from an earlier row"),
        ([(4, 1, "a", 1, "maybe")], {}, "/data/7/renewed", "neither yes nor no"),
        ([(2, 6, "a")], {}, "/data/7/state", "was 'b' earlier, in row 5"),
        ([(2, 5, "a")], {}, "/data/7/state", "contradicts row 5"),
        ([(4, 0, "b")], {}, "/data/7/state", "'first_observation'"),
        ([], {"states": ["a", "b", "c", "a "]}, "/states/3", "listed twice"),
        ([], {"exact_states": ["d"]}, "/exact_states/0", "Unknown state 'd'"),
        ([], {"columns": {"time": "age"}}, "/columns/time", "no column 'age'"),
        ([], {"data": "nothing"}, "/data", "No dataset has the id"),
        ([], {"transitions": MARKOV["transitions"]}, "/transitions", "'exponential'"),
        ([], {"transitions": [["a", "b"], ["b", "b"]]}, "/transitions/1", "changes nothing"),
        ([], {"transitions": [["a", "b"]]}, "/states/2", "No transition"),
        ([], {"start": "first_observation", "likelihood": "stagewise"}, "/start", "'joint'"),
        ([], {"covariates": ["unit"], "distribution": "lognormal"}, "/covariates", "'weibull'"),
        ([], {"fixed": {"shape_3": 2}}, "/fixed/shape_3", "Unknown parameter"),
        ([], {**MARKOV, "likelihood": "stagewise"}, "/likelihood", "needs a chain"),
        ([], {**MARKOV, "experts": [opinion(1, "b", 2, 3)]}, "/experts", "need a chain"),
        ([], {"experts": [opinion(7, "b", 2, 3)]}, "/experts/0/unit", "no unit '7'"),
        ([], {"experts": [opinion(2, "c", 6, 7)]}, "/experts/0/state", "No inspection shows"),
        ([], {"experts": [opinion(1, "b", 5, 6)]}, "/experts/0/entered", "after 2 and by 4"),
        ([], {"experts": [opinion(1, "b", 3, 2)]}, "/experts/0/entered", "out of order"),
        ([], {"experts": [opinion(1, "b", 2, 3)] * 2}, "/experts/1", "already says"),
        ([], {"experts": [opinion(3, "b", 7, 8), opinion(3, "c", 5, 6)]}, "/experts/0/entered", "out of order"),
    ],
)
def test_a_wrong_request_is_refused_at_its_place(rows, fields, pointer, words):
    with pytest.raises(wearline.InvalidRequest) as raised:
        wearline.solve({**request_of(ROWS + rows, "abc"), **fields})
    assert raised.value.flaws[0].pointer == pointer
    assert words in raised.value.detail


@pytest.mark.parametrize(
    ("rows", "fields", "named", "reason"),
    [
        ([(1, 5, "a", 50)], {}, "scale and shape of the transition 'a' to 'b'", "no unit was seen to make"),
        ([(1, 5, "b", 9), (2, 7, "b")], {}, "'a' to 'b'", "no inspection found a unit in 'a'"),
        ([(1, 5, "a", 70), (2, 5, "b", 30)], {}, "scale and shape", "too few different ages"),
        ([(1, 5, "a", 7 * 10**8), (2, 5, "b", 10**8)], {"distribution": "lognormal"}, "mu and sigma", "too few"),
        ([(1, 4, "a", 20), (1, 5, "b", 20)], {}, "shape", "the same time"),
        ([(1, 4, "a"), (1, 5, "b"), (2, 5, "a"), (2, 6, "b")], {}, "shape", "the same time"),
        ([(1, 5, "b"), (2, 3, "a")], {"exact_states": ["b"]}, "shape", "the same time"),
        ([(1, 1, "a", 5), (2, 1, "b", 5), (3, 9, "a", 7), (4, 9, "b", 3)], {}, "shape", "does not grow with time"),
        ([(1, 2, "a"), (1, 4, "c"), (2, 3, "c"), (3, 6, "a")], {"states": list("abc")}, "'b' to 'c'", "a unit in 'b'"),
        (
            [(1, 1, "b", 9), (1, 2, "c", 9), (2, 3, "a", 9), (3, 1, "b", 4), (3, 3, "b", 4), (4, 9, "c")],
            {"states": list("abc"), **MARKOV},
            "rate of the transition 'a' to 'c'",
            "a rate of 0",
        ),
    ],
)
def test_what_the_records_cannot_identify_is_named_with_the_reason(rows, fields, named, reason):
    with pytest.raises(wearline.SolveError) as raised:
        wearline.solve({**request_of(rows, "ab"), **fields})
    (flaw,) = raised.value.flaws
    assert named in flaw.detail
    assert reason in flaw.detail


def test_a_stopped_fit_ends():
    runtime = Runtime(1)
    runtime.host.progress = lambda fraction: runtime.stop()
    with pytest.raises(wearline.Stopped):
        wearline.solve(request_of(ROWS, "abc"), runtime=runtime)
