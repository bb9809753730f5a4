"""Reasons to doubt an answer: of the history as a whole, and of single units."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from wearline.analyses.prognosis.calibration import histories_needed
from wearline.analyses.prognosis.records.fleet import Fleet
from wearline.analyses.prognosis.records.reading import listed
from wearline.analyses.prognosis.scoring import Score, Scorer
from wearline.analyses.prognosis.tuning import Settings, Tuning
from wearline.arrays import Bools
from wearline.warnings import JobWarning

# The signals must remove this share of the squared error of age alone.
_LEAST_GAIN = 0.1
_LEFT_OVER = 0.01
_SAMPLING_RATIO = 1.5
# A signal is foreign when it lies this share of the history's range outside it.
_OUTSIDE = 0.5
_RECENT_ROWS = 5
_MOSTLY = 0.5


def history_warnings(history: Fleet, names: Sequence[str], settings: Settings, tuning: Tuning) -> Iterator[JobWarning]:
    yield from _failure_warnings(history, settings)
    if constant := _named(names, ~tuning.conditions.varying):
        yield JobWarning(
            "constant_signals",
            f"Signals that are constant or empty in the history were dropped: {listed(constant, 12)}.",
        )
    if (count := len(tuning.conditions.centres)) > 1:
        yield JobWarning(
            "operating_conditions",
            f"The signals jump between {count} operating conditions. The recommended answer allows for that.",
        )
    if tuning.trial and tuning.trial.gain < max(_LEAST_GAIN, tuning.trial.gain_error):
        yield JobWarning(
            "signals_add_nothing",
            "The signals add nothing to age: on left-out histories, the recommended answer was not clearly "
            "better than age alone. Look for signals that change with wear, or add histories.",
        )
    if single := _named(history.names, history.lengths == 1):
        yield JobWarning("single_row", f"Histories with only one row show no trend: {listed(single)}.")
    if settings.max_life is not None and (older := _named(history.names, history.ages > settings.max_life)):
        yield JobWarning(
            "beyond_max_life",
            f"Histories outlived 'max_life', so lives are cut short: {listed(older)}. Raise it, or leave it out.",
        )
    if np.median(history.times[history.starts[:-1]] - history.ages / 2) > 0 and (history.lengths > 1).any():
        yield JobWarning(
            "late_histories",
            "Most histories begin past half of their life. If the times are not ages, give 'installed'.",
        )
    yield from _threshold_warnings(history, settings)


def _failure_warnings(history: Fleet, settings: Settings) -> Iterator[JobWarning]:
    failures, needed, confidence = int(history.failed.sum()), histories_needed(settings.confidence), settings.confidence
    forecast = "gaussian_process" in settings.methods and failures < len(history)
    if not failures:
        yield JobWarning(
            "no_failures",
            "No history failed, so the answers are forecasts of the indicator. They assume that wear goes on as "
            "it has so far, and no failure has tested the bound: if wear speeds up near the end, the lives are "
            "too long.",
        )
        return
    if failures < needed:
        if failures > 1:
            cure = f"They support {failures / (failures + 1):.2f}; the bound is extrapolated, and may hold less often."
        else:
            bound = "rests on a forecast of the indicator" if forecast else "is 0"
            cure = f"Nothing can be tuned or calibrated on one, so the recommended 'at_least' {bound}."
        yield JobWarning(
            "few_histories",
            f"Too few histories for a confidence of {confidence}: {failures} failed, and {needed} are needed. {cure}",
        )
    if failures < len(history) / 2:
        result = "methods other than the Gaussian process" if forecast else "remaining lives"
        yield JobWarning(
            "few_failures",
            f"Only {failures} of the {len(history)} histories failed. Those are likely the short-lived ones, so "
            f"the {result} may {'give too short lives' if forecast else 'be too short'}.",
        )


def _threshold_warnings(history: Fleet, settings: Settings) -> Iterator[JobWarning]:
    if settings.limit is None:
        return
    threshold = settings.limit.threshold
    shares = []
    for unit in np.flatnonzero(history.failed).tolist():
        values = history.indicator[history.rows(unit)]
        values = values[~np.isnan(values)]
        if len(values) > 1 and values[0] != threshold:
            shares.append((values[-1] - values[0]) / (threshold - values[0]))
    if shares and not 0.7 < (usual := float(np.median(shares))) < 1.4:
        yield JobWarning(
            "threshold_mismatch",
            f"The histories usually end with the indicator {usual:.0%} of the way to the threshold of "
            f"{threshold:g}. The Gaussian process predicts the threshold, and the others the histories' ends. "
            "Check 'threshold'.",
        )


class UnitChecks:
    """Each warning is the end of a sentence that begins with the unit, and is the same for all that it applies to."""

    def __init__(self, scorer: Scorer, names: Sequence[str]) -> None:
        self.scorer, self.names = scorer, names
        lowest, highest = np.fmin.reduce(scorer.history.signals), np.fmax.reduce(scorer.history.signals)
        slack = np.where(scorer.tuning.conditions.varying, _OUTSIDE * (highest - lowest), 0.05 * np.abs(highest))
        self.lowest, self.highest = lowest - slack, highest + slack

    def warnings_of(self, unit: int, score: Score) -> list[JobWarning]:
        return [*self._of_age(unit), *self._of_readings(unit, score), *self._of_indicator(unit, score)]

    def _of_age(self, unit: int) -> Iterator[JobWarning]:
        age = self.scorer.fleet.ages[unit]
        if age >= self.scorer.max_life:
            yield JobWarning(
                "beyond_max_life",
                "has reached 'max_life', so its remaining life is 0. Raise 'max_life', or leave it out.",
            )
        elif age > self.scorer.history.ages.max():
            yield JobWarning(
                "unit_older",
                "is older than every history, so its answer is an extrapolation and its bound may not hold.",
            )

    def _of_readings(self, unit: int, score: Score) -> Iterator[JobWarning]:
        scorer, opinion = self.scorer, score.findings.opinion
        times, signals = scorer.fleet.times[scorer.fleet.rows(unit)], scorer.fleet.signals[scorer.fleet.rows(unit)]
        if len(times) == 1:
            yield JobWarning(
                "single_row", "has only one row, so no trend can be seen and its answer rests on age and level."
            )
        elif opinion and len(times) > _RECENT_ROWS:
            steps = np.diff(times)
            ratio = np.median(steps) / scorer.history.interval
            # The median of a few uneven steps is itself uncertain.
            allowed = _SAMPLING_RATIO * np.exp(3 * np.log(steps).std() / np.sqrt(len(steps)))
            if ratio > allowed or ratio < 1 / allowed:
                yield JobWarning(
                    "unit_interval",
                    "is read at another interval than the histories, which misleads similarity: it compares rows.",
                )
        varying = scorer.tuning.conditions.varying
        if stale := _named(self.names, np.isnan(signals[-_RECENT_ROWS:]).all(axis=0) & varying):
            yield JobWarning(
                "unit_stale_signal",
                f"has no recent value of {listed(stale)}. Its last value, or else the history's mean, stands in, "
                "so its bound may not hold.",
            )
        far = False
        if opinion and (tuning := scorer.tuning.similarity):
            comparison = opinion.comparison
            # With few histories, the farthest of them says less of how far a normal unit may be.
            allowed = (1.25 + 8 / scorer.history.failed.sum()) * tuning.farthest[comparison.band]
            far = comparison.distances.min() / comparison.window > allowed + 1e-9 * scorer.similarity.variance
        foreign = _named(self.names, ((signals < self.lowest) | (signals > self.highest))[-_RECENT_ROWS:].any(axis=0))
        if (far and score.unseen <= _MOSTLY) or foreign:
            which = f" in {listed(foreign)}" if foreign else ""
            yield JobWarning(
                "unit_unlike_histories",
                f"is unlike every history{which}, so its bound may not hold. Check its sensors and its duty.",
            )
        if opinion and opinion.comparison.window < min(scorer.settings.similarity.window or 0, len(times)):
            yield JobWarning(
                "unit_short_window",
                f"was compared over {opinion.comparison.window} rows, since no history is as long as 'window'.",
            )

    def _of_indicator(self, unit: int, score: Score) -> Iterator[JobWarning]:
        limit, crossing = self.scorer.settings.limit, score.findings.crossing
        if limit is None:
            return
        values = self.scorer.fleet.indicator[self.scorer.fleet.rows(unit)]
        reached = limit.reached(values)
        if reached[-1]:
            yield JobWarning(
                "unit_past_threshold",
                f"is at or past the threshold of {limit.threshold:g} already, so its remaining life is 0.",
            )
        elif reached.any():
            yield JobWarning(
                "unit_touched_threshold",
                f"reached the threshold of {limit.threshold:g} at an earlier reading. That was taken for noise.",
            )
        if np.isnan(values).all():
            yield JobWarning(
                "unit_no_indicator", "has no value of the indicator, so the Gaussian process forecasts an average unit."
            )
        if score.unseen > _MOSTLY and self.scorer.history.failed.any():
            yield JobWarning(
                "unit_outlasts_histories",
                "is likely to last longer than most histories were followed, so its answer rests on a forecast "
                "of the indicator, which assumes that wear goes on as it has so far.",
            )
        if crossing and crossing.left_over > _LEFT_OVER:
            yield JobWarning(
                "unit_may_outlive",
                "may not reach the threshold by 'max_life', by the Gaussian process. That probability "
                "('beyond_max_life') is placed at 'max_life'.",
            )


def gathered(warnings_of: Mapping[str, list[JobWarning]]) -> Iterator[JobWarning]:
    """One warning for each warning, naming the units that it applies to."""
    units = defaultdict(list)
    for name, own in warnings_of.items():
        for warning in own:
            units[warning].append(name)
    for warning, names in units.items():
        yield warning.within(f"{'Unit' if len(names) == 1 else 'Each of the units'} {listed(names, 20)} ")


def _named(names: Sequence[str], chosen: Bools) -> list[str]:
    return [names[index] for index in np.flatnonzero(chosen).tolist()]
