"""Everything that is learned from the history alone, and its form as arrays that a host can keep."""

from typing import Any, NamedTuple

import numpy as np

from wearline.analyses.prognosis.calibration import histories_needed
from wearline.analyses.prognosis.methods.age import answer_by_age
from wearline.analyses.prognosis.methods.crossing import Limit
from wearline.analyses.prognosis.methods.degradation import Degradation, tune_degradation
from wearline.analyses.prognosis.methods.gaussian_process import Process, ProcessTuning, tune_process
from wearline.analyses.prognosis.methods.health_curve import HealthCurve, tune_health_curve
from wearline.analyses.prognosis.methods.published import answers_of, findings_at, joined
from wearline.analyses.prognosis.methods.regression import Regression, tune_regression
from wearline.analyses.prognosis.methods.similarity import Similarity, SimilarityTuning
from wearline.analyses.prognosis.progress import in_parallel
from wearline.analyses.prognosis.recommendation import Recommendation, members_of, recommend, uncalibrated
from wearline.analyses.prognosis.records.conditions import Conditions, learn_conditions, signals_of
from wearline.analyses.prognosis.records.fleet import MAX_LIFE_FACTOR, Answers, Cases, Fleet, cases_of
from wearline.arrays import Arrays, Floats
from wearline.runtime import Runtime, fingerprint
from wearline.spec.prognosis import SimilaritySettings

BASELINES = ("age", "regression", "health_curve", "degradation")
RECOMMENDED = "recommended"

# Methods are tried on this many histories, against all the others, so that time grows linearly with the fleet.
_TRIED_HISTORIES = 120


class Settings(NamedTuple):
    """All that tuning reads of the request."""

    methods: tuple[str, ...]
    similarity: SimilaritySettings
    confidence: float
    limit: Limit | None
    max_life: float | None


class Trial(NamedTuple):
    """How the methods did on left-out histories."""

    history_count: int
    # For each method, then each baseline, then the recommended answer.
    rmse: Floats
    # The share of the squared error of age alone that the recommended answer removes, and its standard error.
    gain: float
    gain_error: float


class Tuning(NamedTuple):
    """What one failed history, or none, cannot give is None, as is the process where no method needs it."""

    longest: float
    conditions: Conditions
    similarity: SimilarityTuning | None
    recommendation: Recommendation
    process: ProcessTuning | None = None
    regression: Regression | None = None
    health_curve: HealthCurve | None = None
    trial: Trial | None = None
    degradation: Degradation | None = None


_PARTS: tuple[Any, ...] = (
    Conditions,
    SimilarityTuning,
    Recommendation,
    ProcessTuning,
    Regression,
    HealthCurve,
    Trial,
    Degradation,
)


def tuning_key(history: Fleet, settings: Settings) -> str:
    arrays = history.starts, history.times, history.signals, history.indicator, history.lives
    return fingerprint("prognosis", *arrays, settings)


def to_arrays(tuning: Tuning) -> Arrays:
    parts: dict[str, Any] = {name: part for name, part in tuning._asdict().items() if isinstance(part, tuple)}
    arrays = {f"{name}.{key}": np.array(value) for name, part in parts.items() for key, value in part._asdict().items()}
    return arrays | {"longest": np.array(tuning.longest)}


def from_arrays(arrays: Arrays) -> Tuning:
    parts: list[Any] = []
    for name, shape in zip(Tuning._fields[1:], _PARTS, strict=True):
        found = [arrays[key] for field in shape._fields if (key := f"{name}.{field}") in arrays]
        values: list[Any] = [value.copy() if value.ndim else value.item() for value in found]
        parts.append(shape(*values) if values else None)
    return Tuning(float(arrays["longest"]), *parts)


def tune(history: Fleet, settings: Settings, runtime: Runtime) -> Tuning:
    confidence, longest = settings.confidence, float(history.ages.max())
    max_life = settings.max_life or MAX_LIFE_FACTOR * longest
    conditions = learn_conditions(history, runtime.check)
    signals = signals_of(history, conditions)
    similarity = Similarity(history, signals, conditions, settings.similarity)
    kernels = None if settings.methods == ("similarity",) else tune_process(history, runtime)
    if not history.failed.any():
        return Tuning(longest, conditions, None, uncalibrated(1), kernels)
    if history.failed.sum() == 1:
        return Tuning(longest, conditions, similarity.untuned(), uncalibrated(len(settings.methods) + 1), kernels)

    cases = cases_of(history, max(_TRIED_HISTORIES, 2 * histories_needed(confidence)))
    matching, comparisons = similarity.tune(signals, cases, confidence, max_life, runtime.span(0.1, 0.65))
    process = Process(history, kernels, max_life, runtime) if kernels else None

    def try_published(part: slice) -> dict[str, Answers]:
        opinions = (similarity.judge(comparison, matching) for comparison in comparisons[part])
        findings = findings_at(history, cases.rows[part], opinions, process, settings.limit, max_life)
        return answers_of(findings, settings.methods, confidence)[0]

    parts = [part for _, part in history.by_unit(cases.rows)]
    answers = joined(in_parallel(try_published, parts, runtime.span(0.65, 0.8)))
    answers["age"] = answer_by_age(history, history, cases.rows, confidence)
    regression, answers["regression"] = tune_regression(history, signals.adjusted, cases, confidence, runtime)
    health, answers["health_curve"] = tune_health_curve(
        history, signals.adjusted, cases, confidence, runtime.span(0.8, 1)
    )
    degradation = None
    if settings.limit and (tuned := tune_degradation(history, settings.limit, cases, confidence, runtime.span(1, 1))):
        degradation, answers["degradation"] = tuned
    room = np.maximum(max_life - history.times[cases.rows], 0)
    answers = {name: answer.within(room) for name, answer in answers.items()}
    recommendation, recommended = recommend(members_of(answers, longest, history.times[cases.rows]), cases, confidence)
    trial = _trial(history, cases, [*(answer.rul for answer in answers.values()), recommended], confidence)
    return Tuning(longest, conditions, matching, recommendation, kernels, regression, health, trial, degradation)


def _trial(history: Fleet, cases: Cases, estimates: list[Floats], confidence: float) -> Trial:
    def by_history(estimate: Floats) -> Floats:
        return np.bincount(cases.groups, (estimate - cases.remaining) ** 2) / np.bincount(cases.groups)

    errors = np.array([by_history(estimate) for estimate in estimates])
    by_age = [answer_by_age(history, history, cases.rows, confidence, per_life).rul for per_life in (False, True)]
    plain = min(map(by_history, by_age), key=np.mean)
    gains = (plain - errors[-1]) / plain.mean() if plain.any() else np.zeros(len(plain))
    return Trial(len(gains), np.sqrt(errors.mean(axis=1)), gains.mean(), gains.std(ddof=1) / np.sqrt(len(gains)))
