"""What replacing an asset at each time costs, and the cost rate of a new one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wearline.analyses.fleet.curves import Curves
from wearline.arrays import Floats

# A replacement that saves less than this share of a failure's cost is no better than running to failure.
_WORTHWHILE = 1e-5


def _outlay(curves: Curves, costs: Floats, upkeep: Floats) -> Floats:
    """The expected cost of one life that is ended at each point. `costs` is [asset, (preventive, failure)]."""
    return np.asarray(costs[:, :1] * curves.survival + costs[:, 1:] * (1 - curves.survival) + upkeep)


def least_cost_rate(new: Curves, costs: Floats, upkeep: Floats, period: float | None) -> Floats:
    """Over all ages of replacement, or with `period` over the starts of periods."""
    outlay = _outlay(new, costs, upkeep)
    rates = outlay[:, 1:] / np.maximum(new.lived[:, 1:], 1e-300)
    # One that may never fail costs only its upkeep in the long run.
    lasting = np.diff(upkeep[:, -2:]) / np.maximum(np.diff(new.lived[:, -2:]), 1e-300)
    never = np.where(np.isfinite(new.mean), (costs[:, 1] + upkeep[:, -1]) / new.lived[:, -1], lasting[:, 0])
    if period is not None:
        best = np.take_along_axis(new.lapses[:, 1:], rates.argmin(axis=1)[:, None], axis=1)
        ages = period * np.maximum(np.floor(best / period) + np.arange(2), 1)
        rates = new.at(outlay, ages) / new.at(new.lived, ages)
    return np.asarray(np.minimum(rates.min(axis=1), never))


@dataclass(frozen=True)
class Replacement:
    """C(u) = c_p S(u) + c_f (1 - S(u)) + M(u) - g ∫S: the cost of replacing at u, beyond that of so much service."""

    curves: Curves
    costs: Floats
    upkeep: Floats
    rate: Floats

    @cached_property
    def cost(self) -> Floats:
        return np.asarray(_outlay(self.curves, self.costs, self.upkeep) - self.rate[:, None] * self.curves.lived)

    @cached_property
    def never(self) -> Floats:
        """Of running to failure."""
        return np.asarray(self.cost[:, -1] - self.costs[:, 0] * self.curves.survival[:, -1])

    def at(self, lapses: Floats) -> Floats:
        return self.curves.at(self.cost, lapses)

    def least_between(self, start: float, ends: Floats) -> Floats:
        """An end that is infinite allows running to failure."""
        lapses = self.curves.lapses
        inside = np.where((lapses >= start) & (lapses <= ends[:, None]), self.cost, np.inf).min(axis=1)
        least = np.minimum(inside, self.at(np.full(1, start))[:, 0])
        return np.asarray(np.where(np.isinf(ends), np.minimum(self.never, least), least))

    def pays(self, cost: Floats) -> Floats:
        """`cost` where it is worth more than running to failure, and else infinity."""
        return np.where(cost < self.never[:, None] - _WORTHWHILE * self.costs[:, 1:], cost, np.inf)

    def best_time(self) -> Floats:
        """At the vertex of a parabola through the least point and its neighbours. Infinite to run to failure."""
        least = self.cost.argmin(axis=1)
        around = np.clip(least, 1, self.cost.shape[1] - 2)[:, None] + np.arange(-1, 2)
        (x0, x1, x2), (y0, y1, y2) = (
            np.take_along_axis(each, around, axis=1).T for each in (self.curves.lapses, self.cost)
        )
        falling, rising = (y1 - y0) / (x1 - x0), (y2 - y1) / (x2 - x1)
        vertex = (x0 + x1) / 2 - falling * (x2 - x0) / 2 / (rising - falling)
        time = np.where(least == 0, 0.0, np.where((vertex > x0) & (vertex < x2), vertex, x1))
        is_dead = self.curves.survival[:, 1] == 0
        return np.where(
            np.isfinite(self.pays(self.cost.min(axis=1, keepdims=True))[:, 0]), np.where(is_dead, 0.0, time), np.inf
        )
