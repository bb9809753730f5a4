"""The `degradation_fit` job."""

import math
from dataclasses import replace

import numpy as np

from wearline.analyses.degradation_fit.check import allowed_forms
from wearline.analyses.degradation_fit.doubts import doubtful_readings, warnings_of
from wearline.analyses.degradation_fit.records import WearRecords, read_records
from wearline.arrays import Floats
from wearline.figures import level_key
from wearline.fitting.lives.estimate import require_peak
from wearline.fitting.wear.estimate import WearFit, fit_wear, ranked
from wearline.fitting.wear.models import fitted_model, new_level, uncertain_model
from wearline.job import Job, Sources
from wearline.results.computed import Sides
from wearline.results.degradation_fit import (
    DegradationFitResult,
    Normal,
    RankedWear,
    UnitCurve,
    UnitLife,
    WearSampleSize,
    WornUnit,
)
from wearline.runtime import Runtime
from wearline.solvers.wear.beliefs import Belief, NormalBelief, times_to
from wearline.solvers.wear.filtering import filtered
from wearline.solvers.wear.form import Prior
from wearline.solvers.wear.readings import Readings
from wearline.spec.fits import DegradationFitRequest
from wearline.warnings import JobWarning, warning_fields

_UNITS_AT_ONCE = 5000
_CURVES, _CURVE_POINTS, _MOST_SHOWN_READINGS = 60, 30, 200


def run(job: Job[DegradationFitRequest], runtime: Runtime) -> DegradationFitResult:
    request, records = job.request, read_records(job, runtime.check)
    sample, forms, ranking = records.sample, allowed_forms(request), []
    levels, readings = np.array(request.quantiles), sample.readings
    with np.errstate(all="ignore"):
        if len(forms) > 1:
            is_exact = {"wiener": not sample.has_repeats, "gamma": sample.is_rising and not sample.has_repeats}
            able = [form for form in forms if form.process == "path" or len(sample.later_rows)]
            able = [form for form in able if form.noise or is_exact[form.process]] or forms[:1]
            ranking = ranked(able, sample, request.fixed, runtime.span(0.05, 0.4))
        fit = fit_wear(ranking[0][0] if ranking else forms[0], sample, request.fixed, runtime.span(0.4, 0.6))
        require_peak(fit.peak, fit.form.names, "the wear", "'fixed'")
        intervals = {name: fit.interval(name, request.confidence) for name in fit.form.names}
        initial = new_level(fit)
        prior = _prior(fit, initial, fit.values)
        found = fit.likelihood.filtered(fit.values, prior)
        doubtful = doubtful_readings(fit, found.misses, runtime.span(0.6, 0.6))
        others = [fit.likelihood.filtered(each, _prior(fit, initial, each)).belief for each in fit.plausible_values()]
    lives = _lives(others or [found.belief], levels, runtime.span(0.6, 0.95))
    is_read = readings.last > readings.first
    past = is_read & (readings.value[readings.last - 1] >= sample.threshold)
    if not fit.form.noise:
        past[readings.unit[readings.value >= sample.threshold]] = True
    lives[past] = 0.0
    new = replace(prior[:1], level_variance=np.array([initial[1] ** 2]))
    new_life = _lives(
        [filtered(new, replace(readings[:1], last=readings.first[:1])).belief], levels, runtime.span(1, 1)
    )
    warnings = [*records.records.notes, *warnings_of(fit, records, doubtful, initial[0])]
    if np.isinf(lives[records.present]).any() or np.isinf(new_life).any():
        text = "A quantile of life is null where the unit's own pace may be too slow ever to reach the threshold."
        warnings.append(JobWarning("null_quantile", text))
    return DegradationFitResult(
        kind="degradation_fit",
        process=fit.form.process,
        threshold=request.threshold,
        confidence=request.confidence,
        time_unit=records.time_unit,
        sample=WearSampleSize(rows=len(records.rows), units=len(records.names)),
        parameters=fit.values,
        intervals={name: Sides(lower=lower, upper=upper) for name, (lower, upper) in intervals.items()},
        standard_errors=fit.errors,
        log_likelihood=fit.peak.value,
        aic=2 * (len(fit.values) - len(request.fixed)) - 2 * fit.peak.value,
        initial=Normal(mean=initial[0], sd=initial[1]),
        life=UnitLife(quantiles=dict(zip(map(level_key, levels), new_life[0].tolist(), strict=True))),
        units=_units(records, found.belief, lives, levels, doubtful),
        curves=_curves(records, found.belief, lives),
        ranking=[
            RankedWear(process=form.process, random_effects=form.random_effects, noise=form.noise, score=score)
            for form, score in ranking
        ]
        or None,
        fitted_model=fitted_model(fit, records.time_unit),
        uncertain_model_spec=uncertain_model(fit, records.time_unit),
        **warning_fields(warnings),
        provenance={"method": "maximum_likelihood"},
    )


def warm_up() -> None:
    rows = [{"unit": 1, "time": time, "value": value} for time, value in enumerate((0, 1, 3, 4))]
    request = DegradationFitRequest(kind="degradation_fit", data=rows, threshold=9, process="wiener")
    run(Job(request, Sources()), Runtime(1))


def _prior(fit: WearFit, initial: tuple[float, float], values: dict[str, float]) -> Prior:
    """A unit that has not been read since its renewal is a new one."""
    sample = fit.likelihood.sample
    prior, is_read = fit.form.prior(values, sample), sample.readings.last > sample.readings.first
    level = np.full(len(is_read), sample.sense * initial[0])
    return replace(prior, level=level, level_variance=np.where(is_read, prior.level_variance, initial[1] ** 2))


def _lives(beliefs: list[Belief], levels: Floats, runtime: Runtime) -> Floats:
    """Quantiles of the even mixture of the beliefs."""
    typical, starts = beliefs[0].typical_life, range(0, len(beliefs[0]), _UNITS_AT_ONCE)

    def part(start: int) -> Floats:
        own = typical[start : start + _UNITS_AT_ONCE]
        return times_to(
            lambda lapse, units: np.mean([each.survival(lapse, start + units) for each in beliefs], axis=0),
            np.tile(1 - levels, (len(own), 1)),
            own,
        )

    parts = []
    for found in runtime.parallel(part, starts):
        parts.append(found)
        runtime.progress(len(parts) / len(starts))
    return np.vstack(parts)


def _units(
    records: WearRecords, belief: Belief, lives: Floats, levels: Floats, doubtful: list[int]
) -> dict[str, WornUnit]:
    readings, sense, keys = records.sample.readings, records.sample.sense, list(map(level_key, levels))
    marked, level, counts = (
        set(records.owners[doubtful].tolist()),
        sense * belief.mean_level,
        readings.last - readings.first,
    )
    own = belief if isinstance(belief, NormalBelief) and belief.prior.drift_variance.any() else None
    return {
        name: WornUnit(
            time=float(belief.age[unit]),
            readings=int(counts[unit]),
            level=float(level[unit]),
            life=UnitLife(quantiles=dict(zip(keys, lives[unit].tolist(), strict=True))),
            pace=Normal(mean=sense * own.drift[unit], sd=math.sqrt(own.drift_variance[unit])) if own else None,
            doubtful=code in marked,
        )
        for code, (name, unit) in enumerate(zip(records.names, records.present.tolist(), strict=True))
    }


def _curves(records: WearRecords, belief: Belief, lives: Floats) -> dict[str, UnitCurve]:
    readings: Readings = records.sample.readings
    sense, curves, typical = records.sample.sense, {}, belief.typical_life
    for code in np.argsort(lives[records.present].min(axis=1), kind="stable")[:_CURVES].tolist():
        unit = int(records.present[code])
        rows = np.arange(readings.first[unit], readings.last[unit])
        rows = rows[:: -(1 + len(rows) // _MOST_SHOWN_READINGS)][::-1]
        lapses = np.linspace(0, min(lives[unit].max(), 3 * typical[unit]), _CURVE_POINTS if lives[unit].any() else 1)
        lower, median, upper = np.sort(sense * belief.band(lapses, unit, (0.05, 0.5, 0.95)), axis=0)
        curves[records.names[code]] = UnitCurve(
            reading_times=readings.age[rows],
            readings=sense * readings.value[rows],
            times=belief.age[unit] + lapses,
            median=median,
            lower=lower,
            upper=upper,
        )
    return curves
