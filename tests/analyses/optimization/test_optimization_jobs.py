"""Whole optimization jobs with the real solvers."""

import numpy as np
import pytest

import wearline
from tests.support.formula import interval
from tests.support.models import model_of, part, reference
from wearline.runtime import Runtime

HORIZON = 10
WEAR = {
    "kind": "multi_state",
    "states": ["new", "worn", "failed"],
    "failed": ["failed"],
    "transitions": [{"from": "new", "to": "worn", "rate": "rate"}, {"from": "worn", "to": "failed", "rate": "rate"}],
}
MODEL = model_of(
    {"unit": part(wear=WEAR)},
    parameters={"rate": interval(0.2, 0.4)},
    maintenance={
        "inspections": {"check": {"process": "unit.wear", "every": 5, "cost": 0.5}},
        "preventive": {"unit": {"cost": 1}},
        "corrective": {"unit": {"cost": 30}},
    },
)
REQUEST = {
    "kind": "optimization",
    "model": MODEL,
    "horizon": HORIZON,
    "decisions": {"check": {"every": {"lower": 0.3, "upper": 10}, "renew_in": ["new", "worn"]}},
    "population": 10,
    "generations": 20,
}


def exact_cost(every, rate):
    """Worn units are renewed, so each period starts anew; failures are every second event of a Poisson process."""

    def worn(time):
        return -np.expm1(-2 * rate * time) / 2

    def failures(time):
        return (rate * time - worn(time)) / 2

    count = np.floor(HORIZON / every * (1 + 1e-9))
    return count * (0.5 + worn(every) + 30 * failures(every)) + 30 * failures(HORIZON - count * every)


@pytest.mark.parametrize(
    ("fields", "slack"), [({}, 1e-3), ({"solver": {"histories": 2000}, "uncertainty": {"method": "vertices"}}, 0.08)]
)
def test_the_picks_match_a_closed_form(fields, slack):
    result = wearline.solve({**REQUEST, **fields})
    periods = HORIZON / np.arange(2, 34) * (1 + 1e-7)
    assert result["picks"]["optimistic"]["cost"]["lower"] == pytest.approx(exact_cost(periods, 0.2).min(), rel=slack)
    assert result["picks"]["robust"]["cost"]["upper"] == pytest.approx(exact_cost(periods, 0.4).min(), rel=slack)
    for entry in result["front"]:
        policy, cost = entry["policy"]["check"], entry["cost"]
        assert policy["renew_in"] == ["worn"]
        assert [cost["lower"], cost["upper"]] == pytest.approx(
            exact_cost(policy["every"], np.array([0.2, 0.4])), rel=slack
        )


def test_a_job_repeats_exactly_on_any_number_of_threads():
    request = {**REQUEST, "generations": 3, "solver": {"histories": 100}, "seed": 7}
    assert wearline.solve(request, runtime=Runtime(1)) == wearline.solve(request, runtime=Runtime(2))


def test_a_model_that_no_mesh_fits_is_simulated_for_both_objectives():
    request = {
        "kind": "optimization",
        "model": reference("check-valve"),
        "horizon": 10_000,
        "decisions": {"check": {"every": {"lower": 500, "upper": 3000}}},
        "objectives": ["cost", "unavailability"],
        "solver": {"histories": 2000},
        "population": 8,
        "generations": 5,
    }
    result = wearline.solve(request)
    for entry in result["front"]:
        job = {"kind": "maintenance", **{key: request[key] for key in ("model", "horizon", "solver")}}
        # The reported figures come from fresh random numbers: those of the seed half the range away.
        alone = wearline.solve({**job, "parameters": {"period": entry["policy"]["check"]["every"]}, "seed": 2**63})
        assert entry["cost"]["upper"] == pytest.approx(alone["cost"]["total"], rel=1e-9)
        assert entry["unavailability"]["lower"] == pytest.approx(alone["unavailability"]["mean"], rel=1e-9)
