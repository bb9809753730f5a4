import math

import pytest

from tests.support.models import continuous, model_of, part, two_state
from tests.support.simulation import assert_within_errors, simulate


def upkeep(process, horizon, histories=1, **maintenance):
    return simulate(
        model_of({"a": part(x=process)}, maintenance=maintenance), "maintenance", histories, horizon=horizon
    )


def look(**fields):
    return {"look": {"process": "a.x", **fields}}


def test_instant_repairs_make_a_poisson_stream():
    result = upkeep(two_state(rate=0.3), 10, 100_000, corrective={"a": {"cost": 5}}, system_failure_cost=100)
    assert_within_errors(result, "counts/system_failures", 3)
    assert_within_errors(result, "cost/total", 315)
    assert result["unavailability"]["mean"] == 0


def test_hidden_failures_wait_for_a_test():
    hidden = {"a": {"cost": 30, "hidden": True}}
    result = upkeep(two_state(rate=0.2), 10, 100_000, inspections=look(every=2, cost=1), corrective=hidden)
    failed = 1 - math.exp(-0.4)
    assert_within_errors(result, "cost/total", 5 * (1 + 30 * failed))
    assert_within_errors(result, "unavailability/mean", 1 - failed / 0.4)


def test_downtime_is_split_by_cause_and_bin():
    inspections = look(every=4, renew_above=6, cost=1, duration=0.5)
    model = model_of(
        {"a": part(x=continuous(1))},
        maintenance={"inspections": inspections, "preventive": {"a": {"cost": 7, "duration": 2}}},
    )
    result = simulate(model, "maintenance", 1, horizon=11, bin_width=5)
    bins = result["unavailability"]["bins"]
    assert bins["edges"] == [0, 5, 10, 11]
    assert bins["by_cause"] == {"inspection": [0.1, 0.1, 0], "preventive": [0, 0.3, 0.5], "failure": [0, 0, 0]}
    assert sum(result["cost"].pop("by_component").values()) == 9
    assert {name: cost for name, cost in result["cost"].items() if cost} == {
        "total": 9,
        "inspection": 2,
        "preventive": 7,
    }
    assert result["counts"]["system_failures"] == 0


@pytest.mark.parametrize(("clock", "count"), [("calendar", 5), ("restart", 4)])
def test_inspection_clocks(clock, count):
    # The repair runs from 3 to 6.5. The calendar skips 4 and 6; a restarted clock falls due at 8.5, 10.5 and 12.5.
    process = continuous("1 if t < 5 else 0", fails_above=3)
    result = upkeep(process, 14, inspections=look(every=2, clock=clock), corrective={"a": {"duration": 3.5}})
    assert result["counts"]["components"]["a"] == {"inspections": count, "preventive": 0, "corrective": 1}


def test_an_action_at_the_horizon_counts_despite_rounding():
    assert upkeep(continuous(0), 0.3, inspections=look(every=0.1, cost=1))["cost"]["total"] == 3


def test_a_failure_comes_before_an_inspection_at_the_same_instant():
    inspections = look(every=0.3, renew_above=0.01)
    result = upkeep(continuous(0.1, fails_above=0.03), 1, inspections=inspections, corrective={"a": {}})
    assert result["counts"]["components"]["a"] == {"inspections": 3, "preventive": 0, "corrective": 3}


def test_a_component_without_corrective_work_is_never_repaired():
    result = upkeep(continuous(1, fails_above=1), 10, inspections=look(every=2, renew_above=0.5))
    assert result["unavailability"]["mean"] == pytest.approx(0.9)


def test_a_spare_covers_an_inspection():
    model = model_of(
        {"a": part(x=continuous(0)), "b": part(x=continuous(1, fails_above=5))},
        system={"fails_when": "failed(a) and failed(b)"},
        maintenance={"inspections": look(every=3, duration=1)},
    )
    assert simulate(model, "maintenance", 1, horizon=10)["unavailability"]["mean"] == pytest.approx(0.2)


def test_quantiles_of_cost_and_downtime():
    model = model_of({"a": part(x=two_state(rate=0.2))}, maintenance={"system_failure_cost": 50})
    result = simulate(model, "maintenance", horizon=10, bin_width=5, quantiles=[0.1, 0.5])
    median_life = math.log(2) / 0.2
    assert result["cost"]["quantiles"] == {"0.1": 0, "0.5": 50}
    assert_within_errors(result, "unavailability/quantiles/0.5", 1 - median_life / 10)
    assert_within_errors(result, "unavailability/bins/quantiles/0.5", [1 - median_life / 5, 1])


def test_a_costly_failure_that_was_never_seen_shows_in_the_error():
    result = upkeep(two_state(rate=1e-9), 10, 1000, inspections=look(every=1, cost=1), system_failure_cost=1e9)
    assert result["cost"]["total"] == 10
    assert result["accuracy"]["cost"]["total"] > 1e6
    assert "tolerance" in result["warnings"][0]
