"""Warnings about a fit of wear: readings that it cannot explain, and records that say little."""

from collections.abc import Iterator

import numpy as np
from scipy.special import stdtrit

from wearline.analyses.degradation_fit.records import WearRecords
from wearline.arrays import Floats
from wearline.fitting.wear.estimate import WearFit, fit_wear
from wearline.runtime import Runtime
from wearline.solvers.updating.doubts import FAR, culprit, doubt, looks_renewed
from wearline.warnings import JobWarning

# The share of sound tables in which a reading is doubted all the same.
_FALSE_ALARMS = 0.002
_SUSPECT, _MOST_REFITTED, _MOST_NAMED, _FEW_UNITS = 2.0, 5000, 5, 8


def doubtful_readings(fit: WearFit, misses: Floats, runtime: Runtime) -> list[int]:
    """At most one for each unit, the worst first.

    In a small table a slip widens the fit until it no longer stands out, so suspects are judged by the other units.
    """
    sample = fit.likelihood.sample
    readings, freedom = sample.readings, len(sample.readings.rows)
    worst = np.zeros(len(readings))
    np.maximum.at(worst, readings.unit, np.abs(misses[readings.rows]))
    suspects = np.argsort(-worst)[: 1 + len(readings) // 20]
    suspects = suspects[worst[suspects] > _SUSPECT]
    if len(suspects) and len(readings) > 3 and freedom <= _MOST_REFITTED:
        others = fit_wear(
            fit.form, sample[np.delete(np.arange(len(readings)), suspects)], fit.likelihood.fixed, runtime
        )
        if not others.peak.open:
            misses, freedom = fit.likelihood.filtered(others.values).misses, min(freedom, 2 * len(readings))
    misses = misses * FAR / max(FAR, -stdtrit(freedom, _FALSE_ALARMS / 2 / len(readings.rows)))
    units = np.unique(readings.unit[np.abs(misses[readings.rows]) > FAR])
    found = [
        readings.first[unit] + (culprit(misses[readings.first[unit] : readings.last[unit]]) or 0) for unit in units
    ]
    return sorted(map(int, found), key=lambda row: -abs(misses[row]))


def warnings_of(fit: WearFit, records: WearRecords, doubtful: list[int], start: float) -> Iterator[JobWarning]:
    sample = records.sample
    readings, prior = sample.readings, fit.form.prior(fit.values, sample)
    for place, row in enumerate(doubtful[:_MOST_NAMED]):
        is_back = row in sample.later_rows and looks_renewed(
            readings.value[row - 1], readings.value[row], sample.sense * start
        )
        more = f" So are readings of {len(doubtful) - _MOST_NAMED:,} more units, marked 'doubtful'."
        yield doubt(records.described(row), bool(is_back)).within(
            "", more * (place == _MOST_NAMED - 1 < len(doubtful) - 1)
        )
    if prior.drift[0] <= 0 and not prior.is_gamma:
        text = "On the whole the readings move away from the threshold."
        yield JobWarning("wear_misfit", f"{text} Check the 'threshold', and mark replacements in a column 'renewed'.")
    if fit.form.random_effects and len(readings) < _FEW_UNITS:
        text = f"How units differ is judged from only {len(readings)}, which tends to understate it."
        yield JobWarning("few_units", f"{text} The lives' quantiles are then too close together.")
    if readings.age.min() > 20 * np.ptp(readings.age):
        text = "The times are taken as ages, but all lie far from 0, as calendar years would."
        yield JobWarning("wear_misfit", f"{text} If they are, give 'installed'.")
