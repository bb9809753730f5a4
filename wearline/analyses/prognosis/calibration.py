"""The score that a new unit stays below with stated confidence, given the scores of left-out histories."""

import math

import numpy as np
from scipy.special import stdtrit

from wearline.arrays import Floats


def histories_needed(confidence: float) -> int:
    """The fewest histories whose scores can support this confidence without assuming their distribution."""
    return max(2, math.ceil(confidence / (1 - confidence) - 1e-9))


def calibrated_score(scores: Floats, history_count: int, confidence: float) -> float:
    """The quantile of `scores` at confidence · (n + 1) / n, for n histories with equally many scores each.

    Readings of one history are far from independent, so histories count, not readings: a new unit is one more among
    n + 1, and might miss at all its readings. With too few histories that level is above 1. The score is then the
    largest seen, or Student's prediction limit if that is larger.
    """
    level = confidence * (history_count + 1) / history_count
    if level <= 1 + 1e-12:
        return float(np.quantile(scores, min(level, 1.0), method="inverted_cdf"))
    spread = scores.std() * math.sqrt((history_count + 1) / (history_count - 1))
    return float(max(scores.max(), scores.mean() + stdtrit(history_count - 1, confidence) * spread))
