"""The plan against brute force and a whole integer program."""

from itertools import product

import numpy as np
import pytest
from scipy import optimize, sparse

from tests.support.assets import MOTORS, fleet
from wearline.analyses.fleet.plan import assign
from wearline.runtime import Runtime


def problem(count, periods, seed, is_alike=False):
    random = np.random.default_rng(seed)
    slopes = random.choice([0.2, 0.5], (count, 1)) if is_alike else random.normal(0.3, 0.4, (count, 1))
    return slopes * np.arange(periods + 1.0) + 0.03 * np.arange(periods + 1) ** 2, random.integers(1, 5, count).astype(
        float
    )


def total(costs, prices, budget, periods):
    fits = (np.bincount(periods, prices, len(budget) + 1)[:-1] <= budget).all()
    return costs[np.arange(len(costs)), periods].sum() if fits else np.inf


@pytest.mark.parametrize("seed", range(6))
def test_a_small_plan_is_the_best_there_is(seed):
    (costs, prices), budget = problem(7, 2, seed), np.array([4.0, 3])
    best = min(total(costs, prices, budget, np.array(each)) for each in product(range(3), repeat=7))
    assert total(costs, prices, budget, assign(costs, prices, budget, Runtime(1)).periods) == pytest.approx(best)


@pytest.mark.parametrize("is_alike", [False, True])
def test_a_large_plan_is_within_its_gap_of_the_relaxation(is_alike):
    (costs, prices), budget = problem(5000, 3, 0, is_alike), np.array([900.0, 1500, 0])
    found = assign(costs, prices, budget, Runtime(1))
    spend, each = sparse.kron(prices[None], sparse.eye(3, 4)), sparse.kron(sparse.eye(5000), np.ones((1, 4)))
    least = optimize.linprog(costs.ravel(), spend, budget, each, np.ones(5000), method="highs-ipm").fun
    assert least - 1e-6 <= total(costs, prices, budget, found.periods) <= least + found.gap + 1e-6
    assert found.gap < 1e-3 * least


def test_the_backlog_and_what_more_budget_would_save():
    ages = {f"m{age}": age for age in range(6, 14)}
    free, plan = fleet(MOTORS, ages)["plan"], fleet(MOTORS, ages, budget=[2, 1, 1])["plan"]
    assert (len(free["periods"][0]["replace"]), free["extra_cost"], free["backlog"]) == (8, 0, [])
    assert [period["replace"] for period in plan["periods"]] == [["m13", "m12"], ["m11"], ["m10"]]
    assert plan["backlog"] == ["m9", "m8", "m7", "m6"]
    doubled = fleet(MOTORS, ages, budget=[4, 2, 2])["plan"]["extra_cost"]
    assert plan["more_budget"][-1] == {"budget_factor": 2, "saving": pytest.approx(plan["extra_cost"] - doubled)}


def test_deadlines_come_first_and_a_shortfall_is_said():
    assets = [{"asset": "urgent", "age": 15}, *({"asset": tag, "age": 1, "replace_by": 1.6} for tag in "abc")]
    met, missed = fleet(MOTORS, assets, budget=2), fleet(MOTORS, assets, budget=1)
    assert all(met["assets"][tag]["planned_period"] <= 1 for tag in "abc")
    assert (len(missed["plan"]["overdue"]["assets"]), missed["plan"]["overdue"]["shortfall"]) == (1, 1)
    assert "shortfall is 1" in missed["warnings"][missed["warning_codes"].index("deadline_missed")]
