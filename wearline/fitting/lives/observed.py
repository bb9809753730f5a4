"""Survival with no distribution assumed, and a test of a fit against the records."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from wearline.arrays import Floats
from wearline.fitting.lives.sample import Sample
from wearline.warnings import JobWarning

_MOST_ROUNDS, _SETTLED, _MOST_WORK = 20_000, 1e-9, 2e8
_PER_BAND, _MOST_BANDS = 8, 10
_FEW_FAILURES = 15


def few_failures(count: float, of: str = "") -> Iterator[JobWarning]:
    if count < _FEW_FAILURES:
        text = f"With only {count:.0f} {'failure' if count == 1 else 'failures'}{of}, the intervals are too narrow:"
        yield JobWarning("few_failures", f"{text} with 5, those at 95% hold the truth only about 9 times in 10.")


def observed_survival(sample: Sample) -> tuple[Floats, Floats]:
    """The ages of failure, and the survival just after each: Kaplan and Meier's, or with intervals Turnbull's.

    Both count a unit as at risk only after its entry. Turnbull's is found by EM on the hazards at those ages.
    """
    ages = np.unique(sample.time[sample.failed])
    size, later, count = len(ages), sample.found_later, sample.count

    def tally(places: np.ndarray, weights: Floats) -> Floats:
        return np.bincount(places, weights, size + 1).astype(float)

    end = np.searchsorted(ages, sample.time, "right")
    entered = np.minimum(np.searchsorted(ages, sample.entry, "right"), end - sample.failed)
    present = np.cumsum(tally(entered, count) - tally(end[~later], count[~later]))[:size]
    seen = tally(end[sample.failed & ~later] - 1, count[sample.failed & ~later])[:size]
    first, last, copies = np.searchsorted(ages, sample.last_working[later], "right"), end[later], count[later]
    hazard = np.full(size, 1 / (size + 1))
    for _ in range(int(min(_MOST_ROUNDS, _MOST_WORK / (size + len(first) + 1))) if later.any() else 1):
        survival = np.cumprod(np.append(1.0, 1 - np.minimum(hazard, 1 - 1e-12)))
        pull = copies / np.maximum(survival[first] - survival[last], 1e-300)
        found = survival[:-1] * hazard * np.cumsum(tally(first, pull) - tally(last, pull))[:size].clip(0)
        at_risk = present - (np.cumsum(found) - found)
        before, hazard = hazard, np.clip((seen + found) / np.maximum(at_risk, 1e-300), 0, 1)
        if not size or np.abs(hazard - before).max() < _SETTLED:
            break
    return ages, np.cumprod(1 - hazard)


def misfit(sample: Sample, entry: Floats, last_working: Floats, time: Floats) -> tuple[float, float]:
    """The p-value of the failures in bands of cumulative hazard, and the largest relative miss among the bands.

    The arrays are the fitted cumulative hazards at the sample's ages. On that scale, failures come at the rate 1.
    """
    bands = int(min(sample.failures // _PER_BAND, _MOST_BANDS))
    if bands < 3:
        return 1.0, 0.0
    order = np.flatnonzero(sample.failed)[np.argsort(time[sample.failed])]
    ranks = np.searchsorted(np.cumsum(sample.count[order]), np.arange(1, bands) * sample.failures / bands)
    edges = np.append(np.unique(time[order[ranks]]), max(time.max(), 0) * 2)
    later, width = sample.found_later, (time - last_working)[sample.found_later]
    mass, observed, expected = np.maximum(-np.expm1(-width), 1e-300), [0.0], [0.0]
    for edge in edges:
        into = np.clip(edge - last_working[later], 0, width)
        failed, exposure = (sample.failed & (time <= edge)).astype(float), np.clip(edge, entry, last_working) - entry
        failed[later] = -np.expm1(-into) / mass
        exposure[later] += failed[later] - into * np.exp(-width) / mass
        observed.append(sample.count @ failed)
        expected.append(sample.count @ exposure)
    seen, due = np.diff(observed), np.maximum(np.diff(expected), 1.0)
    return float(chdtrc(len(edges), ((seen - due) ** 2 / due).sum())), float(np.abs(seen / due - 1).max())
