"""Pareto fronts of policies, the three picks, and the measures of convergence. Lower scores are better."""

from dataclasses import dataclass

import moocore  # type: ignore[import-untyped, unused-ignore]
import numpy as np

from wearline.arrays import Bools, Floats, Ints
from wearline.figures import Path
from wearline.imprecision.extremes.pool import UPPER
from wearline.results.optimization import Generation
from wearline.spec.optimization import Objective

PATHS: dict[Objective, Path] = {"cost": ("cost", "total"), "unavailability": ("unavailability", "mean")}
PICKS = ("optimistic", "robust", "balanced")
# Shares of a score.
_NO_ACCOUNT, _NOTABLE = 1e-5, 0.01


@dataclass(frozen=True)
class Aims:
    """What is minimised. Bounds are arrays of [policy, figure, LOWER or UPPER], with cost as the first figure."""

    objectives: tuple[Objective, ...]
    budget: float | None
    max_unavailability: float | None = None

    @property
    def figures(self) -> tuple[Objective, ...]:
        return (
            ("cost", "unavailability")
            if "unavailability" in self.objectives or self.max_unavailability is not None
            else ("cost",)
        )

    def scores(self, bounds: Floats) -> Floats:
        """[policy, score]: the lower and upper bound of each objective in turn."""
        chosen = [self.figures.index(objective) for objective in self.objectives]
        return bounds[:, chosen].reshape(len(bounds), 2 * len(chosen))

    def excess(self, bounds: Floats) -> Floats:
        """How far each policy is over the budget, and over the limit on unavailability, on the scale of the budget."""
        over = np.maximum(bounds[:, 0, UPPER] - (np.inf if self.budget is None else self.budget), 0.0)
        if (limit := self.max_unavailability) is not None:
            over += np.maximum(bounds[:, 1, UPPER] - limit, 0.0) / (limit or 1.0) * (self.budget or 1.0)
        return over

    def front(self, bounds: Floats) -> Ints:
        """The policies within the budget that no other dominates, the first of equals; or else the least over it."""
        excess = self.excess(bounds)
        within = np.flatnonzero(excess == 0)
        if not len(within):
            return np.array([excess.argmin()])
        return within[np.flatnonzero(moocore.is_nondominated(self.scores(bounds[within])))]

    def picks(self, bounds: Floats) -> list[int]:
        """The members of a front that `PICKS` names. Ties go to the one that is better on the other scores."""
        scores = self.scores(bounds)
        regrets = relative_regrets(scores)
        keys = (scores[:, 0], scores[:, 1], regrets.max(axis=1))
        return [int(np.lexsort((regrets.sum(axis=1), key))[0]) for key in keys]


def relative_regrets(scores: Floats) -> Floats:
    """The distance from each score's best, as a share of that best or, where it is 0, of the worst."""
    best = scores.min(axis=0)
    scale = np.where(best > 0, best, scores.max(axis=0))
    return np.asarray((scores - best) / np.where(scale > 0, scale, 1.0))


def worth_listing(scores: Floats) -> Bools:
    """False for a policy that stays on a front only by a gain of no account, and pays notably for it."""
    is_no_worse = (scores <= scores[:, None] * (1 + _NO_ACCOUNT)).all(axis=2)
    is_better = (scores < scores[:, None] * (1 - _NOTABLE)).any(axis=2)
    return ~np.asarray(np.any(is_no_worse & is_better, axis=1))


def spread_out(scores: Floats, first: list[int], most: int, closest: float) -> list[int]:
    """`first`, then each policy that is furthest from those chosen, until the rest are within `closest` of them."""
    regrets = relative_regrets(scores)
    chosen = list(dict.fromkeys(first))
    distance = np.min([abs(regrets - regrets[index]).max(axis=1) for index in chosen], axis=0)
    while len(chosen) < most and distance.max() > closest:
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, abs(regrets - regrets[chosen[-1]]).max(axis=1))
    return chosen


def convergence(aims: Aims, bounds: Floats, fronts: list[Ints], reference: Floats) -> list[Generation]:
    """Hypervolume and generational distance of the best front found by each generation after the first population.

    `fronts` are each generation's own. All are assessed by the final `bounds`, so that a search that learns of a worse
    case does not seem to lose ground.
    """
    history = []
    best = fronts[0][aims.front(bounds[fronts[0]])]
    for generation, members in enumerate(fronts[1:], 1):
        previous, joined = aims.scores(bounds[best]), np.union1d(best, members)
        best = joined[aims.front(bounds[joined])]
        scores = aims.scores(bounds[best])
        gaps = np.linalg.norm(scores[:, None] - previous, axis=2).min(axis=1)
        volume = 0.0 if aims.excess(bounds[best]).any() else float(moocore.hypervolume(scores, ref=reference))
        history.append(Generation(generation=generation, hypervolume=volume, generational_distance=gaps.mean()))
    return history
