"""From assets' costs and deadlines to the plan of a result."""

from typing import NamedTuple

import numpy as np

from wearline.analyses.fleet.plan import assign, least_cost
from wearline.analyses.fleet.records import FleetRecords
from wearline.arrays import Arrays, Bools, Floats, Ints
from wearline.results.fleet import Overdue, Plan, PlanPeriod, Saving
from wearline.runtime import Runtime
from wearline.solvers.assets.engine import Remark
from wearline.spec.fleet import FleetRequest

_BUDGET_FACTORS = (1.1, 1.25, 1.5, 2.0)


class Schedule(NamedTuple):
    plan: Plan
    # Each asset's period with the budget and without it, or the number of periods for later.
    planned: Ints
    unlimited: Ints
    # Whether it is next inspected.
    inspected: Bools


def schedule(
    request: FleetRequest, records: FleetRecords, figures: Arrays, ranking: Ints, runtime: Runtime
) -> Schedule:
    register, count = records.register, request.periods
    last = np.floor(np.maximum(register.deadline, 0) / request.period + 1e-9)
    is_assessed = figures["remarks"] != Remark.IMPOSSIBLE
    inspected = is_assessed & np.isfinite(figures["inspect_in"]) & (last >= count)
    costs: Floats = np.where(
        (is_assessed & ~inspected)[:, None], figures["options"], np.append(np.full(count, np.inf), 0.0)
    )
    # An asset that cannot be assessed is still due by its date, and is replaced as late as that allows.
    is_blind = ~is_assessed & (last < count)
    costs[is_blind] = 1e-9 * np.arange(count, -1, -1)
    prices, lateness = register.costs[:, 0], np.maximum(np.arange(count + 1) - last[:, None], 0)
    steered = costs + _penalty(costs, prices) * np.where(lateness > 0, 1 + lateness / count, 0)
    planned = unlimited = steered.argmin(axis=1)
    gap, savings, each = 0.0, [], np.arange(len(costs))
    budget = None if request.budget is None else np.broadcast_to(request.budget, count).astype(float)
    if budget is not None:
        planned, gap = assign(steered, prices, budget, runtime)
    extra, is_late = float((costs[each, planned] - costs[each, unlimited]).sum()), planned > last
    if budget is not None and extra > 0 and not is_late.any():
        found = [
            float(costs[each, planned].sum()) - least_cost(steered, prices, factor * budget, runtime)
            for factor in _BUDGET_FACTORS
        ]
        rising = np.maximum.accumulate(np.clip(found, 0, extra)).tolist()
        savings = [
            Saving(budget_factor=factor, saving=saving) for factor, saving in zip(_BUDGET_FACTORS, rising, strict=True)
        ]
    spend = np.bincount(planned, prices, count + 1)
    looks = np.where(inspected, np.round(figures["inspect_in"] / request.period), np.inf)
    order = np.append(ranking, np.flatnonzero(~is_assessed))

    def named(chosen: Bools) -> list[str]:
        return [register.names[asset] for asset in order[chosen[order]].tolist()]

    periods = [
        PlanPeriod(
            replace=named(planned == period),
            inspect=named(looks == period),
            spend=float(spend[period]),
            budget=None if budget is None else float(budget[period]),
            starts=records.calendar.date_in(period * request.period),
        )
        for period in range(count)
    ]
    overdue = None
    if budget is not None and is_late.any():
        unspent = (budget - spend[:-1])[: int(last[is_late].max()) + 1]
        overdue = Overdue(assets=named(is_late), shortfall=float(prices[is_late].sum() - unspent.max()))
    backlog = named((planned == count) & (unlimited < count))
    plan = Plan(periods=periods, backlog=backlog, extra_cost=extra, gap=gap, more_budget=savings, overdue=overdue)
    return Schedule(plan, planned, unlimited, inspected)


def _penalty(costs: Floats, prices: Floats) -> Floats:
    """For missing a deadline: more than an asset's price could save if it were spent on any others."""
    savings = costs[:, -1] - costs.min(axis=1)
    best = float((savings / np.where(prices > 0, prices, np.inf)).max())
    spread = np.where(np.isfinite(costs), costs, -np.inf).max(axis=1) - costs.min(axis=1)
    return np.asarray(10 * (best * prices + savings.max() + spread + prices + 1e-6))[:, None]
