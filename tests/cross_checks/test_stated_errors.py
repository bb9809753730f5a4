"""The errors that results state are neither too small nor too large."""

import numpy as np
import pytest

from tests.support.models import continuous, model_of, part, two_state
from tests.support.random_models.comparison import flattened, solve
from tests.support.random_models.generator import random_model
from tests.support.stated_errors import KNOWN, MeshVerdict, coverage, judge_mesh

SIMULATED = {"method": "monte_carlo", "histories": 1000}


@pytest.mark.parametrize("histories", [2000, None], ids=["fixed", "to a tolerance"])
def test_95_percent_intervals_cover_the_truth(histories):
    found = [coverage(known, 30, histories) for known in KNOWN.values()]
    assert 0.91 <= np.mean([share for each in found for share in each.shares.values()]) <= 0.985
    assert sum(each.silent_misses for each in found) == 0


@pytest.mark.parametrize(("family", "seed"), [("chain", 2), ("chain", 5), ("chain", 6), ("mesh", 1)])
def test_a_mesh_states_its_error(family, seed):
    verdict = judge_mesh(random_model(family, seed), "reliability", 5e-3)
    assert verdict == MeshVerdict(is_understated=False, missed_silently=False)


def rare_failure(cost=10):
    model = model_of({"a": part(x=two_state(rate=1e-9))})
    return model | {"maintenance": {"corrective": {"a": {"cost": cost, "duration": 1}}, "system_failure_cost": 5}}


@pytest.mark.parametrize(
    ("fields", "paths"),
    [
        (
            {"kind": "reliability", "times": [2], "outputs": ["density"], "watch": {"down": "failed(a)"}},
            ["reliability/0", "states/a.x/down/0", "causes/a.x/0", "density/0", "watched/down/mean/0"],
        ),
        (
            {"kind": "maintenance", "horizon": 2},
            ["cost/total", "cost/corrective", "counts/system_failures", "unavailability/mean"],
        ),
        ({"kind": "importance", "times": [2]}, ["components/a/mad/0"]),
        ({"kind": "fault_tree", "times": [2]}, ["probability/0"]),
    ],
)
def test_an_event_that_was_never_seen_has_an_upper_bound(fields, paths):
    result = solve({**fields, "model": rare_failure(), "solver": SIMULATED})
    errors = {"/".join(map(str, path)): error for path, error in flattened(result["accuracy"]).items()}
    assert all(errors[path] > 5e-4 for path in paths), errors


def test_an_unseen_event_of_unknown_size_is_named_in_a_warning():
    result = solve({"kind": "maintenance", "model": rare_failure("1 + t"), "horizon": 2, "solver": SIMULATED})
    assert any("never paid" in warning for warning in result["warnings"])
    watch = {"loss": "1e6 * failed(a)"}
    result = solve({"kind": "reliability", "model": rare_failure(), "times": [2], "watch": watch, "solver": SIMULATED})
    assert any("'loss' was 0 in all" in warning for warning in result["warnings"])


def test_an_inspection_that_repairs_always_put_off_has_an_upper_bound():
    model = model_of({"a": part(x=two_state(rate=15), y=continuous(1))})
    check = {"process": "a.y", "every": 1, "clock": "restart", "cost": 3}
    model["maintenance"] = {"inspections": {"check": check}, "corrective": {"a": {}}}
    result = solve({"kind": "maintenance", "model": model, "horizon": 2, "solver": SIMULATED})
    assert result["cost"]["inspection"] == 0
    assert result["accuracy"]["cost"]["inspection"] > 3e-3
