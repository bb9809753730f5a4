"""The layer of sweeps and variants, on figures given by formulas."""

import numpy as np
import pytest

from tests.support.formula import interval, prepare, study
from tests.support.models import reference
from wearline.analyses.study import POINTS_AT_ONCE, run_study
from wearline.analyses.study_check import check_study
from wearline.errors import Flaw, InvalidRequest, SolveError
from wearline.job import Job, Sources
from wearline.model import InvalidParameterSet, build_model
from wearline.runtime import Runtime
from wearline.spec.base import parse
from wearline.spec.study import StudyRequest

BASE = {"a": 1, "b": 2}


def total(p):
    return p.a + 10 * p.b


def test_a_sweep_changes_its_last_parameter_fastest():
    result = study(total, BASE, sweep={"b": [3, 4], "a": [0.5, 6]})
    assert result["y"] == 21
    assert [variant["name"] for variant in result["variants"]] == ["b=3, a=0.5", "b=3, a=6", "b=4, a=0.5", "b=4, a=6"]
    assert [variant["result"]["y"] for variant in result["variants"]] == [30.5, 36, 40.5, 46]
    assert result["variants"][1]["parameters"] == {"b": 3, "a": 6}
    assert result["variants"][1]["difference"] == {"y": {"value": 15, "error": 0}}


def test_each_variant_has_the_bounds_of_its_own_inputs():
    variants = {"known": {"a": 0}, "same": {}, "wider": {"b": interval(0, 1)}}
    result = study(total, {"a": interval(0, 1), "b": 2}, variants=variants)
    known, same, wider = (variant["result"] for variant in result["variants"])
    assert "uncertainty" not in known
    assert same["uncertainty"] == result["uncertainty"]
    assert (wider["y"], wider["uncertainty"]["y"]["lower"], wider["uncertainty"]["y"]["upper"]) == (5.5, 0, 11)
    assert result["variants"][2]["parameters"] == {"b": interval(0, 1)}


def test_errors_without_paired_parts_add_in_squares():
    (variant,) = study(total, BASE, error=0.5, variants={"more": {"a": 2}})["variants"]
    assert variant["difference"]["y"]["error"] == pytest.approx(np.sqrt(0.5))


def test_ten_thousand_points_are_solved_in_small_batches():
    analysis, request = prepare(total, BASE, sweep={"a": list(range(100)), "b": list(range(100))})
    variants = run_study(analysis, request, Runtime(1))["variants"]
    assert [variant["result"]["y"] for variant in variants] == [a + 10 * b for a in range(100) for b in range(100)]
    assert max(map(len, analysis.seen)) == POINTS_AT_ONCE + 1


@pytest.mark.parametrize("knows_the_row", [True, False])
def test_a_point_that_fails_is_named_with_its_values(knows_the_row):
    def formula(p):
        if (p.a == 7).any():
            flaw = Flaw("/model/x", "It broke.")
            raise InvalidParameterSet(flaw, p.sets[p.a == 7][0]) if knows_the_row else SolveError.at(*flaw)
        return p.a

    with pytest.raises(SolveError, match="point a = 7: It broke") as caught:
        study(formula, BASE, sweep={"a": [5, 7, 9]})
    assert [flaw.pointer for flaw in caught.value.flaws] == ["/sweep/a/1", "/model/x"]


def test_a_study_whose_result_would_be_too_large_stops_early():
    with pytest.raises(SolveError, match="fewer points"):
        study(lambda p: np.outer(p.a, np.ones(2000)), BASE, sweep={"a": list(range(10_000))})


def checked(**fields):
    request = parse(StudyRequest, {"kind": "reliability", "model": reference("pump-valve"), **fields})
    figures = (("reliability",), ("components", "*", "reliability"), ("states", "*", "*"))
    check_study(Job(request, Sources(), build_model(request.model)), figures)


def bounding(*pointers):
    return {"uncertainty": {"figures": list(pointers)}}


def test_pointers_to_figures_and_their_entries_are_accepted():
    checked(**bounding("/states", "/states/pump.seal/rough", "/components/pump/reliability/0", "/reliability/2"))


@pytest.mark.parametrize(
    ("fields", "pointer", "words"),
    [
        ({"sweep": {"waer": [1]}}, "/sweep/waer", "Did you mean 'wear'"),
        ({"variants": {"a/b": {"waer": 1}}}, "/variants/a~1b/waer", "Did you mean 'wear'"),
        ({"sweep": {"wear": []}}, "/sweep/wear", "at least 1"),
        ({"sweep": {"wear": [1] * 101, "l32": [1] * 100}}, "/sweep", "10,100 points; the limit is 10,000"),
        ({"sweep": {"wear": [1]}, "variants": {"a": {}}}, "/sweep", "not both"),
        ({"sweep": {"l32": [1, -0.5]}}, "/sweep/l32/1", r"l32 = -0\.5"),
        ({"variants": {"odd": {"l32": -1}}}, "/variants/odd", r"'odd' \(l32 = -1\)"),
        (bounding("states"), "/uncertainty/figures/0", "starts with '/'"),
        (bounding("/states", "/state"), "/uncertainty/figures/1", "Did you mean 'states'"),
        (bounding("/components/pmup"), "/uncertainty/figures/0", "Did you mean 'pump'"),
        (bounding("/states/pump.seal/ruogh"), "/uncertainty/figures/0", "Did you mean 'rough'"),
        (bounding("/reliability/last"), "/uncertainty/figures/0", "by number"),
    ],
)
def test_bad_studies_are_refused_with_a_pointer(fields, pointer, words):
    with pytest.raises(InvalidRequest, match=words) as caught:
        checked(**fields)
    assert caught.value.flaws[0].pointer == pointer
