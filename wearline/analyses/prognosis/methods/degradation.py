"""The fits of `degradation_fit` as a rival: the indicator as a Wiener process, a gamma process or a path."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wearline.analyses.prognosis.methods.crossing import Limit
from wearline.analyses.prognosis.records.fleet import Answers, Cases, Fleet, evenly
from wearline.arrays import Floats, Ints
from wearline.fitting.wear.estimate import WearFit, fit_wear, ranked
from wearline.fitting.wear.form import WearForm, WearSample
from wearline.runtime import Runtime
from wearline.solvers.wear.beliefs import Belief, GammaBelief, times_to
from wearline.solvers.wear.filtering import filtered
from wearline.solvers.wear.readings import Readings

_FORMS = (WearForm("wiener", True, True, None), WearForm("path", True, True, None), WearForm("gamma", exponent=None))
# A fit of six parameters needs no more than these.
_UNITS, _READINGS_EACH, _FOLDS = 60, 25, 4


class Degradation(NamedTuple):
    form: int
    values: Floats

    def answer(self, fleet: Fleet, rows: Ints, limit: Limit, confidence: float) -> Answers:
        """The median life and a quantile, given that the unit is short of the threshold."""
        form, readings = _FORMS[self.form], _up_to(fleet, rows, limit)
        values = dict(zip(form.names, self.values.tolist(), strict=True))
        if not len(readings.age):
            readings = replace(readings, age=np.zeros(1), value=np.zeros(1))
        prior = form.prior(values, WearSample(readings, 1.0, 1.0))
        is_read = readings.last > readings.first
        if form.process == "gamma":
            age, level = (np.where(is_read, each[readings.last - 1], 0.0) for each in (readings.age, readings.value))
            belief: Belief = GammaBelief(prior, age, level[:, None], np.ones((len(rows), 1)))
        else:
            prior = replace(prior, level_variance=np.where(is_read, prior.level_variance, 0.0))
            belief = filtered(prior, replace(readings, sd=np.full(len(readings.age), values["noise"]))).belief
        waited = fleet.times[rows] - belief.age
        chances = np.outer(belief.survivals(waited[:, None]), [0.5, confidence])
        lives = times_to(
            lambda lapse, units: belief.survival(waited[units] + lapse, units), chances, belief.typical_life
        )
        rul, at_least = np.where(chances > 1e-9, np.nan_to_num(lives, posinf=1e300), 0.0).T
        return Answers(rul, np.minimum(at_least, rul))


def tune_degradation(
    history: Fleet, limit: Limit, cases: Cases, confidence: float, runtime: Runtime
) -> tuple[Degradation, Answers] | None:
    """The model that foretells last readings best, and its answers at cases that it has not seen. None if none fits."""
    sample, units = _thinned(history, limit)
    if len(units) < 3 or len(sample.later_rows) < 8:
        return None
    rul, at_least = np.zeros((2, len(cases.rows)))
    with np.errstate(all="ignore"):
        is_gamma = sample.is_rising and not sample.has_repeats
        form = ranked(_FORMS[: 2 + is_gamma], sample, {}, runtime)[0][0]
        fit = fit_wear(form, sample, {}, runtime)
        if not np.isfinite([fit.peak.value, *fit.values.values()]).all():
            return None
        for fold in np.unique(cases.groups % _FOLDS):
            own = cases.groups % _FOLDS == fold
            kept = ~np.isin(units, history.owners[cases.rows[own]])
            without = fit_wear(form, sample[np.flatnonzero(kept)], {}, runtime) if kept.sum() > 1 else fit
            rul[own], at_least[own] = _tuning(without).answer(history, cases.rows[own], limit, confidence)
    return _tuning(fit), Answers(rul, at_least)


def _tuning(fit: WearFit) -> Degradation:
    return Degradation(_FORMS.index(fit.form), np.array(list(fit.values.values())))


def _up_to(fleet: Fleet, rows: Ints, limit: Limit) -> Readings:
    """For each of `rows`, its unit's readings so far, as wear from 0 to 1."""
    read = np.flatnonzero(~np.isnan(fleet.indicator))
    first, last = np.searchsorted(read, fleet.starts[fleet.owners[rows]]), np.searchsorted(read, rows, "right")
    return Readings(fleet.times[read], limit.wear(fleet.indicator[read]), np.zeros(len(read)), first, last)


def _thinned(history: Fleet, limit: Limit) -> tuple[WearSample, Ints]:
    read = np.flatnonzero(~np.isnan(history.indicator))
    parts = [read[part] for _, part in history.by_unit(read)]
    parts = [parts[index][evenly(len(parts[index]), _READINGS_EACH)] for index in evenly(len(parts), _UNITS)]
    rows = np.concatenate(parts)
    units, owners = np.unique(history.owners[rows], return_inverse=True)
    readings = Readings.of(
        owners, len(units), history.times[rows], limit.wear(history.indicator[rows]), np.zeros(len(rows))
    )
    return WearSample(readings, 1.0, 1.0), units
