"""Places replacements in periods at the least cost within each period's budget: a generalised assignment.

Its linear relaxation is nearly whole, and gives each period's money a price. Only assets that are nearly indifferent at
those prices are left to HiGHS, so the work grows in step with the fleet.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from wearline.arrays import Bools, Floats, Ints
from wearline.runtime import Runtime

# Choices of an asset and a period: in one linear program at first, and in the integer one.
_RELAXED, _WHOLE = 8000, 600
_NODES, _GAP = 2000, 1e-5
_ROUNDING = 1e-9


class Assignment(NamedTuple):
    # Each asset's period, or the number of periods for later.
    periods: Ints
    # No assignment within the budget costs less than this one, less the gap.
    gap: float


def assign(costs: Floats, prices: Floats, budget: Floats, runtime: Runtime) -> Assignment:
    """`costs` is [asset, period and then later], and infinite where a period will not do. Later spends nothing."""
    chosen = costs.argmin(axis=1)
    if _fits(chosen, prices, budget):
        return Assignment(chosen, 0.0)
    keen = np.flatnonzero(chosen < len(budget))
    savings = np.where(prices[keen, None] <= budget * (1 + _ROUNDING), costs[keen, -1:] - costs[keen, :-1], 0).clip(0)
    unit, scale = float(prices[keen].mean()), float(np.median(savings.max(axis=1))) or float(savings.max()) or 1.0
    savings, prices, budget = savings / scale, prices[keen] / unit, budget / unit
    worth, found, is_split = _relaxed(savings, prices, budget, runtime)
    bound = _bound(savings, prices, budget, worth)
    margins = np.where(is_split, -1.0, _margins(savings, prices, worth)[1])
    # Of assets that are alike, some from every period, so that there is something to exchange.
    close = np.lexsort((np.random.default_rng(0).random(len(keen)), margins.round(9)))
    close = close[: max(_WHOLE // len(budget), int(is_split.sum()) + 40)]
    rounded = np.where(is_split, len(budget), found)
    found = rounded.copy()
    found[close] = len(budget)
    found[close] = _whole(savings[close], prices[close], budget - _spend(found, prices, budget))
    found = max(
        (_filled(each, savings, prices, budget) for each in (found, rounded) if _fits(each, prices, budget)),
        key=lambda each: _saved(each, savings),
    )
    chosen[keen] = found
    return Assignment(chosen, scale * max(bound - _saved(found, savings), 0.0))


def least_cost(costs: Floats, prices: Floats, budget: Floats, runtime: Runtime) -> float:
    """Nearly that of `assign`, and far sooner: by the relaxation alone."""
    keen = np.flatnonzero(costs.argmin(axis=1) < len(budget))
    if _fits(costs.argmin(axis=1), prices, budget):
        return float(costs.min(axis=1).sum())
    if len(keen) * len(budget) <= _WHOLE:
        return float(costs[np.arange(len(costs)), assign(costs, prices, budget, runtime).periods].sum())
    savings = np.where(prices[keen, None] <= budget * (1 + _ROUNDING), costs[keen, -1:] - costs[keen, :-1], 0).clip(0)
    return float(costs[:, -1].sum()) - _bound(
        savings, prices[keen], budget, _sampled_worth(savings, prices[keen], budget)
    )


def _spend(periods: Ints, prices: Floats, budget: Floats) -> Floats:
    return np.bincount(periods, prices, len(budget) + 1)[:-1].astype(float)


def _fits(periods: Ints, prices: Floats, budget: Floats) -> bool:
    return bool((_spend(periods, prices, budget) <= budget * (1 + _ROUNDING)).all())


def _saved(periods: Ints, savings: Floats) -> float:
    planned = np.flatnonzero(periods < savings.shape[1])
    return float(savings[planned, periods[planned]].sum())


def _margins(savings: Floats, prices: Floats, worth: Floats) -> tuple[Ints, Floats]:
    """Each asset's best period when money is worth so much in each, and by how much for each unit of its price."""
    gains = np.column_stack([np.where(savings > 0, savings - np.outer(prices, worth), -np.inf), np.zeros(len(prices))])
    second, first = np.sort(gains, axis=1)[:, -2:].T
    return gains.argmax(axis=1), (first - second) / np.maximum(prices, 1e-12)


def _bound(savings: Floats, prices: Floats, budget: Floats, worth: Floats) -> float:
    """By duality, whatever the worth."""
    return float((savings - np.outer(prices, worth)).max(axis=1).clip(0).sum() + worth @ budget)


def _program(savings: Floats, prices: Floats) -> tuple[Ints, Ints, sparse.csr_array]:
    """The asset and the period of each choice, and a row for each period's budget and then for each asset."""
    assets, periods = np.nonzero(savings)
    rows, each = np.concatenate([periods, savings.shape[1] + assets]), np.tile(np.arange(len(assets)), 2)
    return (
        assets,
        periods,
        sparse.csr_array(
            (np.append(prices[assets], np.ones(len(assets))), (rows, each)), (sum(savings.shape), len(assets))
        ),
    )


def _linear(savings: Floats, prices: Floats, budget: Floats) -> tuple[Floats, Floats]:
    """The worth of money in each period, and the shares as [asset, period]."""
    (assets, periods, matrix), shares = _program(savings, prices), np.zeros(savings.shape)
    if not len(assets):
        return np.zeros(len(budget)), shares
    found = linprog(-savings[assets, periods], matrix, np.append(budget, np.ones(len(prices))), method="highs-ipm")
    shares[assets, periods] = found.x
    return -found.ineqlin.marginals[: len(budget)], shares


def _sampled_worth(savings: Floats, prices: Floats, budget: Floats) -> Floats:
    order = np.argsort(savings.max(axis=1) / np.maximum(prices, 1e-12), kind="stable")
    sample = order[:: 1 + len(order) * len(budget) // _RELAXED]
    return _linear(savings[sample], prices[sample], budget * prices[sample].sum() / prices.sum())[0]


def _relaxed(savings: Floats, prices: Floats, budget: Floats, runtime: Runtime) -> tuple[Floats, Ints, Bools]:
    """The worth of money, each asset's period, and which assets the relaxation splits."""
    size, worth = max(_RELAXED // len(budget), 200), np.zeros(len(budget))
    guess = _sampled_worth(savings, prices, budget) if len(prices) > size else worth
    chosen, margins = _margins(savings, prices, guess)
    order = np.lexsort((np.random.default_rng(0).random(len(prices)), margins.round(9)))
    while True:
        runtime.check()
        close, found, size = order[:size], chosen.copy(), 2 * size
        found[close] = len(budget)
        if ((left := budget - _spend(found, prices, budget)) >= 0).all():
            worth, shares = _linear(savings[close], prices[close], left)
            saved = _saved(found, savings) + float((shares * savings[close]).sum())
            worth = min(worth, guess, key=lambda each: _bound(savings, prices, budget, each))
            if len(close) == len(prices) or _bound(savings, prices, budget, worth) <= saved * (1 + 20 * _GAP):
                break
    is_split = np.zeros(len(prices), bool)
    is_split[close] = ((shares > 1e-7) & (shares < 1 - 1e-10)).any(axis=1)
    found[close] = np.where(shares.max(axis=1) > 0.5, shares.argmax(axis=1), len(budget))
    return worth, found, is_split


def _whole(savings: Floats, prices: Floats, budget: Floats) -> Ints:
    (assets, periods, matrix), chosen = _program(savings, prices), np.full(len(prices), len(budget))
    if len(assets):
        limits = LinearConstraint(matrix, ub=np.append(np.maximum(budget, 0) + _ROUNDING / 10, np.ones(len(prices))))
        options = {"node_limit": _NODES, "mip_rel_gap": _GAP * min(1, 100 / savings.max())}
        found = milp(
            -savings[assets, periods], integrality=1, bounds=Bounds(0, 1), constraints=limits, options=options
        ).x
        if found is not None:
            chosen[assets[found > 0.5]] = periods[found > 0.5]
    return chosen


def _filled(periods: Ints, savings: Floats, prices: Floats, budget: Floats) -> Ints:
    """Spends what is left on the assets that still fit and gain most."""
    periods, left = periods.copy(), budget * (1 + _ROUNDING) - _spend(periods, prices, budget)
    for _ in range(20 * len(budget)):
        own = np.column_stack([savings, np.zeros(len(prices))])[np.arange(len(prices)), periods]
        gains = np.where(prices[:, None] <= left, savings - own[:, None], 0)
        asset, period = np.unravel_index(gains.argmax(), gains.shape)
        if gains[asset, period] <= 0:
            break
        left[period] -= prices[asset]
        left[periods[asset] : periods[asset] + 1] += prices[asset]
        periods[asset] = period
    return periods
