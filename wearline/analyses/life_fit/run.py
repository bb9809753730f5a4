"""The `life_fit` job."""

from typing import Any

import numpy as np

from wearline.analyses.life_fit.doubts import doubts_about_fit, doubts_about_mode
from wearline.analyses.life_fit.figures import Lifetime, parameter_figures
from wearline.analyses.life_fit.modes import Choice, fit_modes
from wearline.analyses.life_fit.register import Register, read_register
from wearline.arrays import Floats
from wearline.fitting.lives.form import coordinate_of
from wearline.fitting.lives.models import LifeModels
from wearline.fitting.lives.observed import observed_survival
from wearline.fitting.lives.sample import Sample
from wearline.job import Job, Sources
from wearline.results.fits import LifeCurves, LifeFitResult, LifeSample, ModeFit
from wearline.runtime import Runtime
from wearline.spec.fits import LifeFitRequest
from wearline.spec.request import listed_times
from wearline.warnings import JobWarning, warning_fields

_TIMES, _CURVE_POINTS, _PLOTTED = 21, 60, 200


def run(job: Job[LifeFitRequest], runtime: Runtime) -> LifeFitResult:
    register = read_register(job, runtime.check)
    # Trial points far from the maximum overflow; the search turns back from them.
    with np.errstate(all="ignore"):
        return _result(job.request, register, fit_modes(job.request, register, runtime.span(0.1, 0.6)), runtime)


def warm_up() -> None:
    run(Job(LifeFitRequest(kind="life_fit", data=[{"time": time} for time in (1, 2, 4)]), Sources()), Runtime(1))


def _result(request: LifeFitRequest, register: Register, choices: list[Choice], runtime: Runtime) -> LifeFitResult:
    sample, fits, notes = register.sample, [each.fit for each in choices], list(register.notes)
    times = np.array(listed_times(request.times)) if request.times else np.linspace(0, sample.time.max(), _TIMES)
    modes, points = {}, []
    for code, (name, choice) in enumerate(zip(register.modes, choices, strict=True)):
        runtime.progress(0.6 + 0.3 * code / len(choices))
        failures = int(sample.count @ (sample.failed & (sample.mode == code)))
        modes[name], point = _mode(request, register, choice, times, failures)
        points.append(point)
        notes += [*choice.notes, *doubts_about_mode(choice.fit, name, failures)]
    whole, steps = Lifetime(fits, points, request.confidence), observed_survival(sample)
    models = LifeModels(dict(zip(modes, fits, strict=True)), register.covariates, register.time_unit)
    first, *others = modes.values()
    shared: dict[str, Any] = {
        field: {
            name: value
            for mode, fit in modes.items()
            for name, value in zip(models.parameters[mode], getattr(fit, field).values(), strict=True)
        }
        for field in ("parameters", "intervals", "standard_errors")
    }
    shared |= {field: getattr(first, field) for field in ("effect", "effects", "posterior", "ranking") if not others}
    # The failures that were found later are in every mode's likelihood, and count once.
    value = first.log_likelihood + sum(
        fit.likelihood.of_known_times(at)[0] for fit, at in zip(fits[1:], points[1:], strict=True)
    )
    values = {
        mode: [*fit.parameters.values(), *(each.value for each in (fit.effects or {}).values())]
        for mode, fit in modes.items()
    }
    return LifeFitResult(
        kind="life_fit",
        distribution=first.distribution if all(each.distribution == first.distribution for each in others) else "mixed",
        confidence=request.confidence,
        time_unit=register.time_unit,
        sample=_sizes(register),
        **shared,
        log_likelihood=value,
        aic=2 * sum(int(fit.free.sum()) for fit in fits) - 2 * value,
        life=whole.life(request.quantiles) if others else first.life,
        times=times,
        reliability=whole.reliability(times),
        reliability_band=whole.band(times),
        observed=_observed_at(times, sample, *steps),
        curves=_curves(whole, sample, *steps),
        covariate_parameters=models.covariates.names or None,
        modes=None if "" in modes else modes,
        fitted_model=models.fitted(values),
        uncertain_model_spec=models.uncertain(),
        **warning_fields([*notes, *_far_from_records(register), *doubts_about_fit(whole, sample)]),
        provenance={"method": "importance_sampling" if request.priors else "maximum_likelihood"},
    )


def _mode(
    request: LifeFitRequest, register: Register, choice: Choice, times: Floats, failures: int
) -> tuple[ModeFit, Floats]:
    """And the point that stands for the fit: its peak, or the posterior means."""
    fit, point = choice.fit, choice.fit.estimate.point
    keys = [term.key for term in register.covariates.terms]
    figures = parameter_figures(fit, keys, request.confidence, request.quantiles)
    if request.priors:
        slopes = np.array([each.value for each in (figures["effects"] or {}).values()]) * fit.form.scales
        point = np.array([*(coordinate_of(*pair) for pair in figures["parameters"].items()), *slopes])
    lifetime, value = Lifetime([fit], [point], request.confidence), fit.likelihood(point)[0]
    return ModeFit(
        distribution=fit.form.law,
        failures=failures,
        **figures,
        log_likelihood=value,
        aic=2 * int(fit.free.sum()) - 2 * value,
        life=lifetime.life(request.quantiles),
        reliability=lifetime.reliability(times),
        ranking=choice.ranking if request.distribution == "auto" else None,
    ), point


def _sizes(register: Register) -> LifeSample:
    sample = register.sample
    return LifeSample(
        rows=register.row_count,
        lives=int(sample.count.sum()),
        failures=int(sample.failures),
        found_later=int(sample.count @ sample.found_later),
        late_entries=int(sample.count @ (sample.entry > 0)),
    )


def _observed_at(times: Floats, sample: Sample, ages: Floats, survival: Floats) -> Floats:
    values = np.append(1.0, survival)[np.searchsorted(ages, times, "right")]
    return np.where((times <= sample.time.max()) | (values == 0), values, np.nan)


def _curves(whole: Lifetime, sample: Sample, ages: Floats, survival: Floats) -> LifeCurves:
    last = sample.time.max()
    times = np.geomspace(min(ages[0] / 1.5, last / 4) if len(ages) else last / 100, last, _CURVE_POINTS)
    typical = np.tile(sample.count @ sample.covariates / sample.count.sum(), (len(times), 1))
    before = np.append(1.0, survival[:-1])
    steps = np.flatnonzero(before[: len(ages)] - survival > 1e-7)
    shown = steps[np.unique(np.linspace(0, len(steps) - 1, min(len(steps), _PLOTTED)).round().astype(int))]
    return LifeCurves(
        times=times,
        reliability=whole.reliability(times, typical),
        band=whole.band(times, typical),
        hazard=whole.hazard(times, typical),
        failure_times=ages[shown],
        observed=(before[shown] + survival[shown]) / 2,
    )


def _far_from_records(register: Register) -> list[JobWarning]:
    values = register.sample.covariates
    is_far = np.abs(values.mean(axis=0)) > 2 * np.ptp(values, axis=0)
    names = ", ".join(repr(term.key) for term, far in zip(register.covariates.terms, is_far, strict=True) if far)
    text = f"'parameters', 'life' and 'reliability' are for covariates at 0, which is far from the records' {names}."
    return (
        [JobWarning("covariates_far_from_zero", f"{text} Set them in a request on the fitted model.")] if names else []
    )
