"""The baseline that ignores every signal: the remaining life of the histories that outlived the unit's age."""

import numpy as np

from wearline.analyses.prognosis.records.fleet import Answers, Fleet
from wearline.arrays import Bools, Floats, Ints


def kaplan_meier(ages: Floats, failed: Bools) -> tuple[Floats, Floats]:
    """Ascending ages, and the probability of failing at each. Whatever outlasts them all is put at the last."""
    order = np.lexsort((~failed, ages))
    survival = np.cumprod(1 - failed[order] / np.arange(len(ages), 0, -1))
    survival[-1] = 0.0
    return ages[order], -np.diff(survival, prepend=1.0)


def answer_by_age(history: Fleet, fleet: Fleet, rows: Ints, confidence: float, per_life: bool = False) -> Answers:
    """The mean and the 1 − confidence quantile of what is left; 0 beyond every history. A history leaves itself out.

    `per_life` weighs each life by its inverse, which is the best that age can do where every life is tried equally
    often, whatever its length.
    """
    answers = Answers(np.zeros(len(rows)), np.zeros(len(rows)))
    for unit, part in fleet.by_unit(rows):
        others = (np.arange(len(history)) != unit) | (fleet is not history)
        lives, masses = kaplan_meier(history.ages[others], history.failed[others])
        lives, masses = lives[masses > 0], masses[masses > 0]
        masses = masses / lives if per_life else masses
        now = fleet.times[rows[part]]
        first = np.minimum(np.searchsorted(lives, now, side="right"), len(lives) - 1)
        beyond, moments = np.cumsum(masses[::-1])[::-1], np.cumsum((masses * lives)[::-1])[::-1]
        reached = np.searchsorted(-beyond, -confidence * beyond[first] * (1 - 1e-12), side="right") - 1
        answers.rul[part] = np.maximum(moments[first] / beyond[first] - now, 0)
        answers.at_least[part] = np.maximum(lives[reached] - now, 0)
    return answers
