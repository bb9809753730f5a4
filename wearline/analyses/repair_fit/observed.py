"""What the records of repaired units show with no model assumed."""

import numpy as np
from scipy.special import ndtr

from wearline.analyses.repair_fit.histories import Histories
from wearline.arrays import Floats
from wearline.results.fits import Trend


def mean_cumulative_failures(histories: Histories, times: Floats) -> Floats:
    """Nelson's estimate. It counts from the youngest age at which a unit was watched."""
    ages = np.sort(histories.time)
    watched = np.searchsorted(np.sort(histories.start), ages, "right") - np.searchsorted(np.sort(histories.end), ages)
    totals = np.append(0.0, np.cumsum(1 / watched))[np.searchsorted(ages, times, "right")]
    return np.where(times <= histories.end.max(), totals, np.nan)


def laplace_trend(histories: Histories) -> Trend:
    """Each unit may have a rate of its own. A failure that ends a record says nothing about a trend."""
    start, end = histories.start[histories.unit], histories.end[histories.unit]
    inside = histories.time < end
    variance = ((end - start)[inside] ** 2).sum() / 12
    statistic = float((histories.time - (start + end) / 2)[inside].sum() / np.sqrt(variance)) if variance else 0.0
    return Trend(statistic=statistic, p_value=float(2 * ndtr(-abs(statistic))))
