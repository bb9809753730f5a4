"""The `repair_fit` job."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import chdtri

from wearline.analyses.repair_fit.check import PARAMETERS
from wearline.analyses.repair_fit.histories import Histories, read_histories
from wearline.analyses.repair_fit.observed import laplace_trend, mean_cumulative_failures
from wearline.analyses.repair_fit.virtual_age import Gaps, VirtualAge, expected_failures
from wearline.arrays import Floats
from wearline.errors import Flaw, SolveError
from wearline.fitting.lives.estimate import fit_lives, form_for, require_peak
from wearline.fitting.lives.observed import few_failures
from wearline.fitting.peaks import Peak, highest_peak
from wearline.fitting.quantities import COMPONENT, Names, uncertain_coordinates
from wearline.job import Job, Sources
from wearline.results.computed import Sides
from wearline.results.fits import RepairFitResult, RepairSample, Trend
from wearline.runtime import Runtime
from wearline.spec.fits import RepairFitRequest
from wearline.spec.request import listed_times
from wearline.warnings import JobWarning, warning_fields

_TIMES = 41
# The likelihood may have several peaks in `age_kept`, so it is scanned first.
_ANGLES = np.linspace(0, math.pi / 2, 31)


def run(job: Job[RepairFitRequest], runtime: Runtime) -> RepairFitResult:
    request, histories = job.request, read_histories(job, runtime.check)
    names = PARAMETERS[request.process]
    if not len(histories.time):
        cure = "Use 'life_fit' with 'priors', or check 'failed_values'."
        raise SolveError(detail := f"No unit has failed, so there is nothing to fit. {cure}", [Flaw("/data", detail)])
    # Trial points far from the maximum overflow; the search turns back from them.
    with np.errstate(all="ignore"):
        peak, scanned = _fit(request, Gaps(histories), runtime.span(0.1, 0.6))
        require_peak(peak, names, "the process", "'fixed'")
        intervals = {name: _interval(peak, index, scanned, request.confidence) for index, name in enumerate(names)}
    values = dict(zip(names, _values(peak.point).tolist(), strict=True)) | request.fixed
    errors = dict(zip(names, peak.errors(_values).tolist(), strict=True))
    if "age_kept" in names and "age_kept" not in request.fixed:
        # The slope is 0 at either end, where only the interval says anything.
        errors["age_kept"] = errors["age_kept"] if 1e-6 < values["age_kept"] < 1 - 1e-6 else math.nan
    times = np.array(listed_times(request.times)) if request.times else np.linspace(0, histories.end.max(), _TIMES)
    law = (1 / values["rate"], 1.0) if "rate" in values else (values["scale"], values["shape"])
    expected, noise = expected_failures(*law, values.get("age_kept", 1.0), times, request.seed, runtime)
    trend, uncertain = (
        laplace_trend(histories),
        _model("Fitted model with the estimate's uncertainty", names, histories),
    )
    coordinates = uncertain_coordinates(peak, Names(names), uncertain := uncertain | {"definitions": {}})
    for name, coordinate in zip(names, coordinates, strict=True):
        uncertain["definitions"][name] = f"sin{coordinate} ** 2" if name == "age_kept" else f"exp{coordinate}"
    return RepairFitResult(
        kind="repair_fit",
        process=request.process,
        confidence=request.confidence,
        time_unit=histories.time_unit,
        sample=RepairSample(rows=histories.row_count, units=len(histories.end), failures=len(histories.time)),
        parameters=values,
        intervals=intervals,
        standard_errors=errors,
        log_likelihood=peak.value,
        aic=2 * peak.root.shape[1] - 2 * peak.value,
        trend=trend,
        times=times,
        observed=mean_cumulative_failures(histories, times),
        expected=expected,
        fitted_model=_model("Fitted model", names, histories) | {"parameters": values},
        uncertain_model_spec=uncertain,
        accuracy={"expected": noise} if noise.any() else None,
        **warning_fields(
            [*histories.notes, *few_failures(len(histories.time)), *_doubts(request, histories, trend, law)]
        ),
        provenance={"method": "maximum_likelihood"},
    )


def warm_up() -> None:
    rows = [{"unit": 1, "time": time} for time in (1, 2, 4)]
    run(Job(RepairFitRequest(kind="repair_fit", data=rows), Sources()), Runtime(1))


def _values(point: Floats) -> Floats:
    return np.append(np.exp(point[:2]), np.sin(point[2:]) ** 2)


def _fit(request: RepairFitRequest, gaps: Gaps, runtime: Runtime) -> tuple[Peak, list[Peak]]:
    """The highest peak, and the best fits at the values of `age_kept` that were scanned."""
    law, fixed = "exponential" if request.process == "constant" else "weibull", request.fixed
    form = form_for(law, "hazard", False, gaps.lives(1.0), [])
    if request.process != "virtual_age":
        peak = fit_lives(form, gaps.lives(1.0), fixed, runtime).estimate
        assert isinstance(peak, Peak)
        return peak, []
    likelihood, scanned = VirtualAge(form, gaps), []
    for angle in [math.asin(math.sqrt(fixed["age_kept"]))] if "age_kept" in fixed else _ANGLES:
        held = fit_lives(form, gaps.lives(math.sin(angle) ** 2), fixed, runtime.span(0, 0)).estimate
        assert isinstance(held, Peak)
        root = np.vstack([held.root, np.zeros(held.root.shape[1])])
        scanned.append(Peak(np.append(held.point, angle), root, likelihood, held.value, held.open))
    best = max(scanned, key=lambda each: each.value)
    free = np.array([name not in fixed for name in PARAMETERS["virtual_age"]])
    return highest_peak(likelihood, [best.point], free, lambda at: np.append(form.units(at[:2]), 1), runtime), scanned


def _interval(peak: Peak, index: int, scanned: list[Peak], confidence: float) -> Sides:
    """It also spans any other peak that is high enough."""
    ends = np.array(peak.interval(lambda point: float(point[index]), confidence))
    rivals = [each.point for each in scanned if 2 * (peak.value - each.value) < chdtri(1, 1 - confidence)]
    if index < 2:
        values = np.exp([*ends, *(point[index] for point in rivals)])
    else:
        # An angle that passes a multiple of a right angle has passed 0 or 1.
        lower, upper = np.clip(ends, peak.point[2] - math.pi, peak.point[2] + math.pi)
        turns = np.arange(math.ceil(lower / _ANGLES[-1]), math.floor(upper / _ANGLES[-1]) + 1) * _ANGLES[-1]
        values = (np.sin([lower, upper, *turns, *(point[2] for point in rivals)]) ** 2).round(12)
    return Sides(lower=float(values.min()), upper=float(values.max()))


def _doubts(
    request: RepairFitRequest, histories: Histories, trend: Trend, law: tuple[float, float]
) -> Iterator[JobWarning]:
    if request.process == "constant" and trend.p_value < 0.01:
        text = f"Failures come ever {'faster' if trend.statistic > 0 else 'slower'} (p = {trend.p_value:.2g})"
        yield JobWarning("repair_misfit", f"{text}, so no constant rate fits. Use 'power_law'.")
    if request.process != "virtual_age":
        due = (histories.end / law[0]) ** law[1] - (histories.start / law[0]) ** law[1]
        seen = np.bincount(histories.unit, minlength=len(due))
        # Dean and Lawless's score test for counts that vary more than Poisson's.
        if ((seen - due) ** 2 - seen).sum() > 3.5 * np.sqrt(2 * due @ due):
            text = "The units differ in their numbers of failures by more than chance, so the intervals are too narrow."
            yield JobWarning("repair_misfit", f"{text} Fit groups of like units, with 'where'.")


def _model(title: str, names: list[str], histories: Histories) -> dict[str, Any]:
    life = {"kind": "exponential" if "rate" in names else "weibull", **{name: name for name in names[:2]}}
    repair = {} if "rate" in names else {"age_kept": "age_kept" if "age_kept" in names else 1}
    return {
        "name": title,
        "format": 1,
        **({"time_unit": histories.time_unit} if histories.time_unit else {}),
        "parameters": {},
        "components": {COMPONENT: {"life": life}},
        "maintenance": {"corrective": {COMPONENT: repair}},
    }
