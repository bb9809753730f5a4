"""Runs a prognosis job: read, tune on the history, then score the current units or validate."""

from typing import Any

import numpy as np

from wearline.analyses.prognosis.censoring import longest_forecast
from wearline.analyses.prognosis.evidence import EVIDENCE_FIGURES, TRACK_FIGURES, unit_result
from wearline.analyses.prognosis.methods.crossing import Limit
from wearline.analyses.prognosis.methods.gaussian_process import Covariance
from wearline.analyses.prognosis.progress import in_parallel
from wearline.analyses.prognosis.records.fleet import MAX_LIFE_FACTOR, Fleet
from wearline.analyses.prognosis.records.reading import read_fleet
from wearline.analyses.prognosis.scoring import Scorer
from wearline.analyses.prognosis.tuning import (
    BASELINES,
    RECOMMENDED,
    Settings,
    Tuning,
    from_arrays,
    to_arrays,
    tune,
    tuning_key,
)
from wearline.analyses.prognosis.validation import validate
from wearline.analyses.prognosis.warnings import UnitChecks, gathered, history_warnings
from wearline.errors import InvalidRequest
from wearline.job import Job, Sources
from wearline.results.prognosis import LeftOutUnit, PrognosisResult, UnitInService
from wearline.runtime import Runtime
from wearline.spec import limits
from wearline.spec.prognosis import PrognosisRequest
from wearline.warnings import JobWarning, warning_fields

# The Gaussian process reaches this many times the longest history.
_FARTHEST_FORECAST = 4.0


def run(job: Job[PrognosisRequest], runtime: Runtime) -> PrognosisResult:
    request = job.request
    history, time_unit, notes, limit = read_fleet(job, "history", runtime)
    current = None
    if request.current is not None:
        current, _, more_notes, _ = read_fleet(job, "current", runtime)
        notes += more_notes
    _refuse_unanswerable(request, history, current)
    methods = request.chosen_methods if history.failed.any() else ("gaussian_process",)
    settings = Settings(methods, request.similarity, request.confidence, limit, request.max_life)
    max_life = request.max_life or _default_max_life(history, current, limit if "gaussian_process" in methods else None)

    tuned = 0.2 if current is None else 0.3 if request.track else 0.85
    key, rest = tuning_key(history, settings), runtime.span(tuned, 1)
    tuning = from_arrays(runtime.remember(key, lambda: to_arrays(tune(history, settings, runtime.span(0, tuned)))))
    warnings = [*notes, *history_warnings(history, request.signals, settings, tuning)]
    units: dict[str, UnitInService | LeftOutUnit] | None = None
    if current is not None:
        units = _score_fleet(Scorer(history, current, settings, tuning, max_life, rest), request, warnings, rest)
    compared = (*methods, *(BASELINES if tuning.degradation else BASELINES[:-1]), RECOMMENDED)
    result = PrognosisResult(
        kind="prognosis",
        confidence=request.confidence,
        max_life=max_life,
        time_unit=time_unit,
        threshold=limit.threshold if limit else None,
        left_out_rmse=dict(zip(compared, tuning.trial.rmse, strict=True)) if tuning.trial else None,
        units=units,
        provenance={"methods": methods} | _provenance(request, history, tuning),
        **warning_fields(warnings),
    )
    if current is None:
        validate(history, settings, result, request.track, rest)
    return result


def warm_up() -> None:
    rows = [{"unit": unit, "time": time, "wear": time / unit} for unit in (4, 5, 6) for time in range(1, unit + 1)]
    request = PrognosisRequest(kind="prognosis", history=rows, current=rows[:2], signals=["wear"])
    run(Job(request, Sources()), Runtime(threads=1))


def _score_fleet(
    scorer: Scorer, request: PrognosisRequest, warnings: list[JobWarning], runtime: Runtime
) -> dict[str, UnitInService | LeftOutUnit]:
    """Each unit's answers. What the units are warned of is added to `warnings`."""
    fleet, checks = scorer.fleet, UnitChecks(scorer, request.signals)

    def answer(unit: int) -> tuple[UnitInService, list[JobWarning]]:
        rows = fleet.rows(unit)
        score = scorer.score(np.arange(rows.start if request.track else rows.stop - 1, rows.stop))
        warnings_of = checks.warnings_of(unit, score)
        return unit_result(
            scorer, score, request, [warning.within("This unit ") for warning in warnings_of]
        ), warnings_of

    answered = dict(zip(fleet.names, in_parallel(answer, range(len(fleet)), runtime), strict=True))
    warnings += gathered({name: warnings_of for name, (_, warnings_of) in answered.items()})
    return {name: result for name, (result, _) in answered.items()}


def _refuse_unanswerable(request: PrognosisRequest, history: Fleet, current: Fleet | None) -> None:
    if not history.failed.any() and "gaussian_process" not in request.chosen_methods:
        detail = (
            "No history ended in a failure, so there is no life to learn from. Add one that did, or let the method "
            "'gaussian_process' forecast an 'indicator' to its 'threshold'."
        )
        raise InvalidRequest.at("/failure_times" if request.indicator is None else "/methods", detail)
    if current is None and history.failed.sum() < 2:
        detail = "Validation leaves out one failed history at a time, so it needs at least two. Add some, or 'current'."
        raise InvalidRequest.at("/history", detail)
    if current is None and not (history.times < history.lives[history.owners]).any():
        raise InvalidRequest.at("/history", "No history has a reading before its failure to validate on. Add some.")
    readings, most = len((current or history).times), limits.RESULT_FIGURES // TRACK_FIGURES
    if request.track and readings > most:
        detail = f"There are {readings:,} readings to track, and the limit is {most:,}. Send fewer units at a time."
        raise InvalidRequest.at("/track", detail)
    most = limits.RESULT_FIGURES // EVIDENCE_FIGURES
    if request.evidence and current and len(current) > most:
        detail = f"Evidence is given for at most {most:,} units, not {len(current):,}. Set 'evidence' to false."
        raise InvalidRequest.at("/current", detail)


def _default_max_life(history: Fleet, current: Fleet | None, limit: Limit | None) -> float:
    """Beyond the longest life seen, and beyond those that the histories still running are heading for."""
    seen = float(history.ages.max())
    forecast = min(longest_forecast(history, limit), _FARTHEST_FORECAST * seen) if limit else 0.0
    return MAX_LIFE_FACTOR * max(seen, forecast, float((current or history).ages.max()))


def _provenance(request: PrognosisRequest, history: Fleet, tuning: Tuning) -> dict[str, Any]:
    provenance: dict[str, Any] = {
        "histories": len(history),
        "failed_histories": history.failed.sum(),
        "calibration_histories": tuning.trial.history_count if tuning.trial else 0,
        "signals": [name for name, varies in zip(request.signals, tuning.conditions.varying, strict=True) if varies],
        "operating_conditions": len(tuning.conditions.centres),
    }
    if tuning.process:
        scales = tuning.process._asdict()
        provenance["gaussian_process"] = Covariance(*scales.pop("covariance"))._asdict() | scales
    if tuning.regression and tuning.health_curve:
        curve = tuning.health_curve
        provenance["regression"] = {"window": tuning.regression.window, "penalty": tuning.regression.penalty}
        loadings = dict(zip(provenance["signals"], curve.loadings, strict=False))
        provenance["health_curve"] = {
            "stretch": curve.stretch,
            "power": curve.power,
            "tilt": curve.tilt,
            "loadings": loadings,
        }
    return provenance
