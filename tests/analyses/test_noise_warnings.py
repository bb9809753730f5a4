"""Every kind of job says where simulation left a main figure rough, or never saw it."""

import json

import pytest

import wearline
from tests.support.models import MODELS, model_of, part, reference, two_state
from tests.support.simulation import simulate

UNSEEN, ROUGH = "never saw", "exceeds a tenth"
REPAIRED = {"corrective": {"a": {"cost": 1}}}


def unit(rate, **more):
    return model_of({"a": part(p=two_state(rate="rate"))}, parameters={"rate": rate}, **more)


def said(result, words):
    return " ".join(warning for warning in result["warnings"] if words in warning)


@pytest.mark.parametrize(("rate", "words", "other"), [(1e-12, UNSEEN, ROUGH), (2e-3, ROUGH, UNSEEN)])
@pytest.mark.parametrize(
    ("kind", "fields", "named"),
    [
        ("reliability", {"times": [0, 1]}, "(1 - /reliability) at t = 1"),
        ("importance", {"times": [1]}, "/components/a/mad at t = 1"),
        ("maintenance", {"horizon": 1}, "/counts/system_failures"),
        ("remaining_life", {"ahead": [1], "observations": []}, "(1 - /reliability) at t = 1"),
    ],
)
def test_each_kind_names_its_figure(kind, fields, named, rate, words, other):
    model = unit(rate, maintenance=REPAIRED) if kind == "maintenance" else unit(rate)
    result = simulate(model, kind, 5000, **fields)
    assert named in said(result, words) and not said(result, other)


def test_the_thin_ends_of_a_curve_are_no_news():
    result = simulate(unit(1), times=[1e-6, *range(1, 5), 30], outputs=["life"], histories=20_000)
    assert not said(result, UNSEEN) and not said(result, ROUGH)


def test_repairs_that_take_no_time_leave_no_downtime_to_see():
    assert not said(simulate(unit(1, maintenance=REPAIRED), "maintenance", 5000, horizon=1), UNSEEN)


def test_an_exact_figure_has_no_noise():
    assert wearline.solve({"kind": "reliability", "model": unit(1e-12), "times": [1]})["warnings"] == []


def test_only_the_rough_point_of_a_sweep_is_named():
    result = simulate(unit(1), times=[1], histories=5000, sweep={"rate": [2, 1e-12]})
    assert [bool(said(variant["result"], UNSEEN)) for variant in result["variants"]] == [False, True]
    assert f"In the variant {result['variants'][1]['name']!r}" in said(result, UNSEEN)


def test_only_the_rough_bound_is_named():
    result = simulate(unit({"kind": "interval", "lower": 1e-12, "upper": 1}), times=[1], histories=5000)
    assert "/uncertainty/reliability/upper" in said(result, UNSEEN) and "lower" not in said(result, UNSEEN)


def test_an_optimization_names_its_picks():
    request = json.loads((MODELS.parent / "optimization.json").read_text())
    small = {
        "model": reference("pump-valve-maintained"),
        "population": 8,
        "generations": 1,
        "uncertainty": {"method": "none"},
    }
    result = wearline.solve({**request, **small, "solver": {"method": "monte_carlo", "histories": 1}})
    assert "/picks/robust/cost" in said(result, ROUGH)
