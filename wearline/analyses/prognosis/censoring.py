"""The recommended answer where some histories had not failed.

Weights and calibration are learned on failed histories, which are the short-lived ones. So they speak for a unit only
as far as its failure would have been seen in the records. For the rest the Gaussian process does, which learns from
every history, and beyond the age of the oldest, their trend.
"""

from typing import NamedTuple

import numpy as np

from wearline.analyses.prognosis.methods.crossing import Crossing, Limit
from wearline.analyses.prognosis.methods.trend import Trend
from wearline.analyses.prognosis.records.fleet import Fleet

# The process's own bound is not calibrated and holds too seldom, so it is taken for this share of the allowed misses.
_STRICTNESS = 0.25


class Outlook(NamedTuple):
    # The probability that the records would have stopped before this unit's failure.
    unseen: float
    rul: float
    at_least: float


class Censoring:
    """The age to which a history is followed, by Kaplan-Meier with the roles of failure and survival exchanged."""

    def __init__(self, history: Fleet, limit: Limit) -> None:
        self.trend, self.failures = Trend(history, limit), history.failed.sum()
        order = np.lexsort((~history.failed, history.ages))
        followed = np.cumprod(1 - ~history.failed[order] / np.arange(len(history), 0, -1))
        self.ages, self.lost = history.ages[order], np.append(0.0, 1 - followed)
        if not self.failures:
            self.lost[:] = 1.0

    def outlook(self, crossing: Crossing, fleet: Fleet, row: int, confidence: float) -> Outlook:
        now, level = float(fleet.times[row]), _STRICTNESS * (1 - confidence)
        lives = now + np.append(crossing.lives, crossing.room)
        masses = np.diff(crossing.probability, prepend=0.0, append=1.0)
        unseen = float(np.clip(masses @ self.lost[np.searchsorted(self.ages, lives)], 0, 1))
        # The median, since the mean hangs on `max_life`.
        rul, at_least, covered = crossing.quantile(0.5), crossing.quantile(level), max(self.ages[-1] - now, 0)
        if rul > covered:
            life, least = self.trend.lives(fleet, row, level)
            # Failures show the process how wear ends, which a plain curve may miss.
            longest = rul if self.failures > 1 else crossing.room
            rul, at_least = min(max(life - now, covered), longest), min(at_least, max(least - now, 0))
        return Outlook(unseen, rul, min(at_least, rul))


def longest_forecast(history: Fleet, limit: Limit) -> float:
    """The longest life that the histories which had not failed are heading for."""
    if history.failed.all():
        return 0.0
    trend = Trend(history, limit)
    return max(trend.lives(history, row, 0.5)[0] for row in history.last_rows[~history.failed])
