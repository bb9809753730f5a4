"""The best rule for inspecting and replacing, by backward recursion over what was last seen and when."""

from typing import NamedTuple

import numpy as np

from wearline.analyses.fleet.replacement import Replacement
from wearline.arrays import Floats, Ints
from wearline.jit import kernel
from wearline.solvers.assets.histories import Histories
from wearline.solvers.assets.prospects import Prospects
from wearline.solvers.assets.upkeep import Upkeep

_ROUNDS, _LAST_AGE_ROUNDS, _SETTLED = 30, 500, 1e-9


class Rule(NamedTuple):
    rate: float
    # As [age, finding]: the relative cost from just after that finding.
    values: Floats


def best_rule(prospects: Prospects, upkeep: Upkeep, preventive: float, failure: float, inspection: float) -> Rule:
    ages, _, waits = prospects.lived.shape
    steps = np.diff(upkeep.until(prospects.step * (np.arange(ages)[:, None] + np.arange(waits)))) / prospects.step
    spent = np.cumsum(np.diff(prospects.lived, prepend=0) * np.column_stack([np.zeros(ages), steps])[:, None], axis=2)
    return Rule(*_recur(prospects.onward, prospects.lived, spent, float(preventive), float(failure), float(inspection)))


@kernel
def _recur(
    onward: Floats, lived: Floats, upkeep: Floats, preventive: float, failure: float, inspection: float
) -> tuple[float, Floats]:
    """Each round finds the rule that is best at the last one's cost rate, and takes its rate (Dinkelbach's method)."""
    ages, size, waits = lived.shape
    lasting = onward.sum(axis=3)
    # The expected cost and length of the rest of a life, under the rule.
    costs, lengths = np.full((ages, size), preventive), np.zeros((ages, size))
    rate = (failure + upkeep[0, 0, -1]) / lived[0, 0, -1]
    for _ in range(_ROUNDS):
        for age in range(ages - 1, -1, -1):
            for _ in range(_LAST_AGE_ROUNDS if age == ages - 1 else 1):
                change = 0.0
                for found in range(size):
                    # Running to failure. Beyond the longest wait, lives go on as they have so far.
                    stretch = 1 / max(1 - lasting[age, found, -1], 1e-9)
                    cost, length = failure + stretch * upkeep[age, found, -1], stretch * lived[age, found, -1]
                    if age and preventive < cost - rate * length:
                        cost, length = preventive, 0.0
                    for wait in range(1, waits):
                        left, later = lasting[age, found, wait], min(age + wait, ages - 1)
                        if left < 1e-9:
                            break
                        more, longer = inspection * left, 0.0
                        for other in range(size):
                            more += onward[age, found, wait, other] * costs[later, other]
                            longer += onward[age, found, wait, other] * lengths[later, other]
                        if preventive * left <= more - rate * longer:
                            more, longer = preventive * left, 0.0
                        more, longer = (
                            more + failure * (1 - left) + upkeep[age, found, wait],
                            longer + lived[age, found, wait],
                        )
                        if more - rate * longer < cost - rate * length:
                            cost, length = more, longer
                    change = max(change, abs(length - lengths[age, found]) / lived[0, 0, -1])
                    costs[age, found], lengths[age, found] = cost, length
                if change < 1e-7:
                    break
        before, rate = rate, costs[0, 0] / lengths[0, 0]
        if abs(before - rate) <= _SETTLED * rate:
            break
    return rate, costs - rate * lengths


def next_inspections(
    prospects: Prospects,
    values: Floats,
    histories: Histories,
    replacement: Replacement,
    inspection: float,
    period: float,
) -> Floats:
    """When the rule next inspects each asset; infinite if it replaces it first, or leaves it to fail.

    `values` is [asset, age, finding]. An asset's risk until then is its own, and what is then found goes by its latest
    finding alone.
    """
    ages, _, waits = prospects.lived.shape
    seen_at, weights = prospects.last_seen(histories)
    since = np.maximum(np.round(histories.age / prospects.step).astype(np.int64) - seen_at, 0)
    lapses, curves = np.arange(waits, dtype=float) * prospects.step, replacement.curves
    replacing, lasting = replacement.at(lapses), curves.at(curves.survival, lapses)
    gains = np.zeros((len(histories), waits))
    for asset, (age, wait) in enumerate(zip(seen_at.tolist(), since.tolist(), strict=True)):
        onward = np.tensordot(weights[asset], prospects.onward[min(age, ages - 1)], 1)
        known = max(int(np.count_nonzero(onward.sum(axis=1) > 1e-200)) - 1, 0)
        onward = onward[np.minimum(wait + np.arange(waits), known)]
        later: Ints = np.clip(age + wait + np.arange(waits), 1, ages - 1)
        gains[asset] = (onward * values[asset, later]).sum(axis=1) / np.maximum(onward.sum(axis=1), 1e-300)
    inspecting = replacing + lasting * (inspection + gains - replacement.costs[:, :1])
    # There is no point in looking again at what has just been seen.
    inspecting[since == 0, 0] = np.inf
    otherwise = np.minimum(
        replacement.at(np.arange(waits, dtype=float) * period).min(axis=1),
        np.minimum(replacing.min(axis=1), replacement.never),
    )
    is_better = inspecting.min(axis=1) < otherwise - 1e-6 * replacement.costs[:, 1]
    return np.where(is_better, lapses[inspecting.argmin(axis=1)], np.inf)
