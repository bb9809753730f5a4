"""Typed results on their way to JSON and back, and the codes of their warnings."""

import math

import numpy as np
import pytest
from pydantic import ValidationError

import wearline
from tests.support.models import model_of, part, two_state
from tests.support.requests import simulation
from wearline.analyses.kinds import KINDS, read_result
from wearline.results.common import plain_result
from wearline.results.importance import ImportanceResult
from wearline.warnings import JobWarning, warning_fields


def importance(*warnings, **fields):
    given = {"kind": "importance", "times": [1.0], "reliability": np.array([math.inf]), "provenance": {}}
    return ImportanceResult.of(given | warning_fields(warnings) | fields)


def pump(rate):
    model = model_of({"pump": part(seal=two_state(rate="rate"))}, parameters={"rate": rate})
    return {"kind": "reliability", "model": model, "times": [10], "outputs": ["life"]}


def test_a_figure_that_the_type_does_not_declare_is_not_lost_in_silence():
    with pytest.raises(ValidationError, match="colour"):
        importance(components={"pump": {"mad": [0.0], "colour": [1.0]}})


def test_defaults_are_left_out_and_an_undefined_figure_is_null_with_a_warning():
    assert plain_result(importance()) == {
        "kind": "importance",
        "times": [1.0],
        "reliability": [None],
        "warnings": ["Infinite or undefined figures are null: /reliability."],
        "warning_codes": ["null_figures"],
        "provenance": {},
    }


def test_only_its_code_makes_a_warning_explain_a_null():
    assert plain_result(importance(JobWarning("null_life", "Why.")))["warning_codes"] == ["null_life"]
    named = JobWarning("few_events", "The state 'annulled' is rare.")
    assert plain_result(importance(named))["warning_codes"] == ["few_events", "null_figures"]


def test_reading_brings_bounds_and_changes_to_their_figures():
    interval = {"kind": "interval", "lower": 0.1, "upper": 0.2}
    result = read_result(wearline.solve(pump(0.1) | {"variants": {"worn": {"rate": interval}}}))
    (worn,) = result.variant_results()
    assert result.life.mean.bounds is None
    assert (worn.life.mean.bounds.lower, worn.life.mean.bounds.upper) == pytest.approx((5, 10), rel=1e-3)
    assert worn.reliability.change.value == pytest.approx([math.exp(-1.5) - math.exp(-1)])


def test_a_warning_keeps_its_code_from_a_variant_and_from_the_bounds():
    request = simulation(100)
    request["model"] = request["model"] | {"parameters": {**request["model"].get("parameters", {}), "idle": 1}}
    result = wearline.solve(request | {"sweep": {"idle": [2]}})
    assert "tolerance_missed" in result["warning_codes"]
    assert result["variants"][0]["result"]["warning_codes"] == result["warning_codes"]
    interval = {"kind": "interval", "lower": 0.1, "upper": 0.2}
    bounded = wearline.solve(pump(interval) | {"outputs": [], "solver": {"histories": 100}})
    codes = dict(zip(bounded["warnings"], bounded["warning_codes"], strict=True))
    assert {code for text, code in codes.items() if text.startswith("At the bounds")} >= {"tolerance_missed"}


def test_tables_and_stored_models_come_from_the_types():
    assert {name: kind.table_fields for name, kind in KINDS.items() if kind.table_fields}.items() >= {
        "estimation": ("data",),
        "prognosis": ("history", "current"),
    }.items()
    assert KINDS["estimation"].result.stored_models["fitted_model"] == "model"
    assert not KINDS["reliability"].result.stored_models
