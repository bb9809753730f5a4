"""Every feature against every method and fast path: it either declines, or agrees with the event loop."""

import functools
from typing import get_args
from unittest.mock import patch

import numpy as np
import pytest
from pydantic import BaseModel

import wearline
from tests.support.feature_samples import LAWS as SAMPLED_LAWS
from tests.support.feature_samples import SAMPLES, unit
from tests.support.models import part, two_state
from tests.support.simulation import at
from wearline.analyses.kinds import check_model
from wearline.distributions.laws import LAWS
from wearline.solvers import methods
from wearline.solvers.decomposition import split
from wearline.solvers.monte_carlo import groupwise
from wearline.solvers.monte_carlo.compile import numbering
from wearline.spec.model import ModelSpec
from wearline.spec.values import Experts, Fuzzy, Interval

TIMES = [2.1, 5.1]
SIMULATED = {"method": "monte_carlo", "histories": 50_000}
REQUESTS = {"reliability": {"times": TIMES}, "fault_tree": {"times": TIMES}, "maintenance": {"horizon": TIMES[-1]}}
FIGURES = {
    "reliability": ["reliability"],
    "fault_tree": ["probability"],
    "maintenance": ["cost/total", "unavailability/mean"],
}
NOTHING = methods.Method("nothing", frozenset())


def declared(hint, seen):
    """The fields of every spec class that a type leads to."""
    if isinstance(hint, type) and issubclass(hint, BaseModel) and hint not in seen:
        seen.add(hint)
        for name, field in hint.model_fields.items():
            yield f"{hint.__name__}.{name}"
            yield from declared(field.annotation, seen)
    for inner in get_args(hint):
        yield from declared(inner, seen)


def given(value):
    if isinstance(value, BaseModel):
        for name in value.model_fields_set:
            yield f"{type(value).__name__}.{name}"
            yield from given(getattr(value, name))
    elif isinstance(value, dict | list):
        for member in value.values() if isinstance(value, dict) else value:
            yield from given(member)


def test_every_field_of_the_spec_has_a_sample():
    # Imprecise values reach a method only as numbers.
    fields = {name for name in declared(ModelSpec, {Interval, Fuzzy, Experts}) if not name.endswith(".nominal")}
    # An exponential law has no spread to give, and refuses one.
    fields -= {"Exponential.sd", "Exponential.cv"}
    assert fields - {name for model in SAMPLES.values() for name in given(ModelSpec.model_validate(model))} == set()
    assert {*SAMPLED_LAWS, "shifted_weibull"} == LAWS.keys()


def test_a_method_declines_a_feature_that_it_does_not_list():
    model = check_model(unit())
    model.features["Component.made_up"] = "it is made up"
    listed = [each for each in vars(methods).values() if isinstance(each, methods.Method)]
    assert len(listed) == 13
    assert not any(method.takes(model) for method in listed)


def with_bystander(model):
    """A second group, which never fails, so that the system can be split."""
    return {**model, "components": {**model["components"], "bystander": part(p=two_state(rate=0))}}


@functools.cache
def event_loop(name, kind):
    with patch.object(numbering, "FAST_PATH", NOTHING):
        return wearline.solve({"kind": kind, "model": SAMPLES[name], **REQUESTS[kind], "solver": SIMULATED, "seed": 1})


def assert_agrees(result, name, kind):
    for path in FIGURES[kind]:
        expected = event_loop(name, kind)
        error = at(expected["accuracy"], path) if path.split("/")[0] in expected.get("accuracy", {}) else 0
        assert np.all(np.abs(at(result, path) - at(expected, path)) <= 6 * error + 2e-3 * at(expected, path)), path


def solved(request):
    """None where the method declines."""
    try:
        return wearline.solve(request)
    except wearline.WearlineError as error:
        assert "cannot solve this" in error.detail
        return None


@pytest.mark.parametrize("name", SAMPLES)
def test_solvers_and_fast_paths(name):
    for kind, fields in REQUESTS.items():
        # In a fault tree, 'exact' takes the closed forms.
        for solver in ({"method": "exact"}, {"method": "finite_volume", "tolerance": 2e-3}, SIMULATED):
            if result := solved({"kind": kind, "model": SAMPLES[name], **fields, "solver": solver}):
                assert_agrees(result, name, kind)
    assert result


@pytest.mark.parametrize("name", SAMPLES)
def test_decompositions(name, monkeypatch):
    monkeypatch.setattr(groupwise, "_FEWEST_GROUPS", 1)
    for limit in ("_FEWEST_COMPONENTS", "_FEWEST_GROUPS", "_FEWEST_STATES"):
        monkeypatch.setattr(split, limit, 1)
    for solver in ({"tolerance": 3e-3}, SIMULATED):
        request = {"kind": "reliability", "model": with_bystander(SAMPLES[name]), "times": TIMES, "solver": solver}
        assert_agrees(wearline.solve(request), name, "reliability")


@pytest.mark.parametrize("name", SAMPLES)
def test_updates(name):
    request = {"kind": "remaining_life", "model": SAMPLES[name], "observations": [], "ahead": TIMES}
    for solver in ({"method": "exact"}, SIMULATED):
        if result := solved({**request, "solver": solver}):
            assert_agrees(result, name, "reliability")
    assert result


@pytest.mark.parametrize("name", SAMPLES)
def test_fleets(name):
    costs = {"preventive_cost": 1, "failure_cost": 5, "period": TIMES[0], "periods": 1}
    result = wearline.solve({"kind": "fleet", "model": SAMPLES[name], "assets": [{"asset": "new", "age": 0}], **costs})
    # An asset is known to work, which a new unit need not.
    new, later = wearline.solve(
        {"kind": "reliability", "model": SAMPLES[name], "times": [0, TIMES[0]], "solver": SIMULATED}
    )["reliability"]
    assert result["assets"]["new"]["failure_probability"] == pytest.approx([1 - later / new], abs=0.012)
