"""The long run, discounting and the choice of parameters, against closed forms."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar

import wearline

SOLVERS = pytest.mark.parametrize(
    "solver", [{}, {"method": "monte_carlo", "histories": 3000}], ids=["auto", "simulated"]
)
LONG_RUN = {"kind": "maintenance", "horizon": "long_run"}


def replaced(**corrective):
    return {
        "name": "Bearing",
        "parameters": {"limit": 6},
        "components": {"unit": {"life": {"kind": "weibull", "scale": 10, "shape": 2.5}}},
        "maintenance": {
            "planned": {"replace": {"components": ["unit"], "every": "limit", "clock": "age", "cost": 1}},
            "corrective": {"unit": {"cost": 5, **corrective}},
        },
    }


def cost_rate(limit, rate=0.0):
    def kept(age):
        return math.exp(-((age / 10) ** 2.5) - rate * age)

    return (kept(limit) + 5 * quad(lambda age: 0.25 * (age / 10) ** 1.5 * kept(age), 0, limit)[0]) / quad(
        kept, 0, limit
    )[0]


def pumps(corrective, **maintenance):
    components = {"a": {"life": {"kind": "exponential", "rate": 0.2}}, "b": {"like": "a"}}
    maintenance = {"corrective": {"a": corrective}, **maintenance}
    return {
        "name": "Pumps",
        "components": components,
        "system": {"fails_when": "failed(a) and failed(b)"},
        "maintenance": maintenance,
    }


@SOLVERS
@pytest.mark.parametrize("rate", [0, 0.05])
def test_age_replacement(solver, rate):
    result = wearline.solve({**LONG_RUN, "model": replaced(), "discount_rate": rate, "solver": solver})
    assert result["cost"]["total"] == pytest.approx(cost_rate(6, rate), rel=0.015 if solver else 1e-7)


@SOLVERS
def test_one_crew_is_a_queue(solver):
    model = pumps({"duration": {"kind": "exponential", "rate": 1}, "crew": "fitters"}, crews={"fitters": {"count": 1}})
    result, shares = wearline.solve({**LONG_RUN, "model": model, "solver": solver}), np.array([1, 0.4, 0.08]) / 1.48
    found = (
        result["unavailability"]["mean"],
        result["crews"]["fitters"]["busy"],
        result["unavailability"]["by_component"]["b"],
    )
    assert found == pytest.approx((shares[2], 1 - shares[0], shares[2] / 2), rel=0.02 if solver else 1e-7)


def test_the_best_age_and_what_it_saves():
    best, choose = minimize_scalar(cost_rate, bounds=(1, 30)), {"limit": {"lower": 1, "upper": 30}}
    result = wearline.solve({**LONG_RUN, "kind": "optimization", "model": replaced(), "choose": choose})
    assert result["picks"]["robust"]["parameters"]["limit"] == pytest.approx(best.x, rel=1e-3)
    assert result["run_to_failure"] == pytest.approx(5 / (10 * math.gamma(1.4)))


def test_a_long_run_that_does_not_settle_says_so():
    model = replaced(age_kept=1)
    del model["maintenance"]["planned"]
    assert (
        "long_run_unsettled"
        in wearline.solve({**LONG_RUN, "model": model, "solver": {"histories": 50}})["warning_codes"]
    )


def test_pfd_with_a_repair_time_needs_no_simulation():
    model = pumps({"hidden": True, "duration": 0.1}, inspections={"test": {"process": "a.life", "every": 1}})
    result = wearline.solve({"kind": "maintenance", "horizon": 2, "model": model})

    def down(time):
        found = 1 - math.exp(-0.2)
        if time < 1:
            return 1 - math.exp(-0.2 * time)
        return (1 - found) * -math.expm1(-0.2 * (time - 1)) + found * (
            1 if time < 1.1 else -math.expm1(-0.2 * (time - 1.1))
        )

    assert result["provenance"]["method"] == "exact"
    assert result["unavailability"]["mean"] == pytest.approx(quad(lambda t: down(t) ** 2, 0, 2, points=[1, 1.1])[0] / 2)


@pytest.mark.parametrize(
    ("model", "pointer", "words"),
    [
        (pumps({"crew": "fiters"}, crews={"fitters": {"count": 1}}), "corrective/a/crew", "'fitters'"),
        (pumps({"spare": "kit"}, spares={"kit": {"stock": 1.5, "lead_time": 1}}), "spares/kit/stock", "whole number"),
        (pumps({"age_kept": 2}), "corrective/a/age_kept", "1"),
        ({"name": "Circle", "components": {"a": {"like": "b"}, "b": {"like": "a"}}}, "/like", "a -> b -> a"),
    ],
)
def test_refusals(model, pointer, words):
    with pytest.raises(wearline.InvalidRequest, match=words) as refusal:
        wearline.solve({**LONG_RUN, "model": model})
    assert refusal.value.flaws[0].pointer.endswith(pointer)
