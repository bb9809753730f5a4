"""The score that a new unit stays below with stated confidence, given the scores of left-out histories."""

import math

import numpy as np
from scipy.special import stdtrit

from wearline.arrays import Floats

# Added to the share of misses that go together, which a few histories tend to understate.
_ALLOWANCE = 0.25
# The share of the allowed misses that is held back, since settings were chosen on the same cases and flatter them.
_RESERVE = 0.15
# Yet no more than this share is held back, times how many histories are needed over how many there are, if that is
# above 1. Each score is out of sample twice over, for its methods and for their weights, which errs on the safe side.
_MOST_HELD_BACK = 0.35


def histories_needed(confidence: float) -> int:
    """The fewest histories whose scores can support this confidence without assuming their distribution."""
    return max(2, math.ceil(confidence / (1 - confidence) - 1e-9))


def calibrated_score(scores: Floats, history_count: int, confidence: float) -> float:
    """The quantile of `scores` just above confidence · (n + 1) / n: a new score is one more among n independent ones.

    `scores` holds equally many for each history in turn. Those of one history tend to miss together, so n lies between
    the number of histories and the number of scores. With under half the histories that are needed, the score
    is the largest seen, or Student's prediction limit if that is larger.
    """
    if (shortage := histories_needed(confidence) / history_count) < 2:
        independent = _independent_count(scores.reshape(history_count, -1), confidence)
        level = confidence * (1 + 1 / independent) + _RESERVE * (1 - confidence)
        highest = confidence + (1 - confidence) * _MOST_HELD_BACK * max(shortage, 1) ** 1.5
        return float(np.quantile(scores, min(level, highest), method="inverted_cdf"))
    spread = scores.std() * math.sqrt((history_count + 1) / (history_count - 1))
    return float(max(scores.max(), scores.mean() + stdtrit(history_count - 1, confidence) * spread))


def _independent_count(scores: Floats, confidence: float) -> float:
    """How many independent scores would fix the share of misses as well as these [history, case] do."""
    misses = scores > np.quantile(scores, confidence)
    if not misses.any():
        return len(scores)
    together = misses.mean(axis=1).var(ddof=1) / misses.var()
    return float(len(scores) / min(together + _ALLOWANCE, 1.0))
