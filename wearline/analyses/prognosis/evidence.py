"""One unit's part of the result: its answers, and the evidence for them."""

import numpy as np
from scipy.special import ndtri

from wearline.analyses.prognosis.methods.belief import Curve, evidence_weights
from wearline.analyses.prognosis.methods.published import Findings
from wearline.analyses.prognosis.methods.similarity import Opinion
from wearline.analyses.prognosis.records.fleet import Fleet, evenly
from wearline.analyses.prognosis.scoring import Score, Scorer
from wearline.analyses.prognosis.tuning import BASELINES, RECOMMENDED
from wearline.results.prognosis import (
    Forecast,
    LifeAnswer,
    LifeBelief,
    LifeDistribution,
    LifeSeries,
    LifeTrack,
    Match,
    MethodAnswer,
    Readings,
    UnitInService,
)
from wearline.spec.prognosis import PrognosisRequest
from wearline.warnings import JobWarning, warning_fields

# About how many numbers one unit's evidence holds, and one reading of its track.
EVIDENCE_FIGURES = 1_200
TRACK_FIGURES = 15

_MATCHES = 10
_CURVE_POINTS = 100
_FORECAST_POINTS = 60


def unit_result(scorer: Scorer, score: Score, request: PrognosisRequest, warnings: list[JobWarning]) -> UnitInService:
    fleet, row, findings = scorer.fleet, int(score.rows[-1]), score.findings
    opinion, confidence = findings.opinion, scorer.settings.confidence
    last = {name: (each.rul[-1], each.at_least[-1]) for name, each in score.answers.items()}
    rul, at_least = last.pop(RECOMMENDED)
    methods = {
        name: MethodAnswer(rul=each[0], at_least=each[1]) for name, each in last.items() if name not in BASELINES
    }
    if (similarity := methods.get("similarity")) and opinion:
        similarity.ignorance, similarity.window = float(opinion.masses.ignorance), int(opinion.comparison.window)
        similarity.width, similarity.bound_width, similarity.trust = opinion.width, opinion.bound_width, opinion.trust
        similarity.curve = _thinned(findings.similarity_curve(), confidence) if request.evidence else None
    if (process := methods.get("gaussian_process")) and findings.crossing:
        process.beyond_max_life = findings.crossing.left_over
        if request.evidence:
            process.distribution, process.forecast, process.readings = _process(findings, fleet, row, confidence)
    if request.evidence and (ensemble := methods.get("ensemble")):
        ensemble.curve = _thinned(findings.ensemble_curve(), confidence)
    return UnitInService(
        time=fleet.times[row],
        rul=rul,
        at_least=at_least,
        weights=score.weights,
        methods=methods,
        rivals={name: LifeAnswer(rul=last[name][0], at_least=last[name][1]) for name in BASELINES if name in last},
        matches=_matches(opinion, scorer.history) if request.evidence else None,
        track=track_of(fleet, score) if request.track else None,
        **warning_fields(warnings),
    )


def track_of(fleet: Fleet, score: Score) -> LifeTrack:
    methods = {name: LifeSeries(rul=each.rul, at_least=each.at_least) for name, each in score.answers.items()}
    best, rivals = methods.pop(RECOMMENDED), {name: methods.pop(name) for name in BASELINES if name in methods}
    return LifeTrack(
        times=fleet.times[score.rows], rul=best.rul, at_least=best.at_least, methods=methods, rivals=rivals
    )


def _matches(opinion: Opinion | None, history: Fleet) -> list[Match]:
    """The nearest histories. Those that propose the same life share its mass by the weight of their evidence."""
    if opinion is None:
        return []
    comparison, combined = opinion.comparison, opinion.masses
    lives = np.searchsorted(combined.lives, comparison.proposals, side="right") - 1
    weights = evidence_weights(opinion.support)
    totals = np.bincount(lives, weights)[lives]
    masses = combined.masses[lives] * weights / np.where(totals > 0, totals, 1.0)
    return [
        Match(
            unit=history.names[comparison.histories[index]],
            time=comparison.matched_times[index],
            rul=comparison.proposals[index],
            distance=np.sqrt(comparison.distances[index]),
            similarity=opinion.support[index] / opinion.trust,
            weight=opinion.shares[index],
            mass=masses[index],
        )
        for index in np.argsort(comparison.distances, kind="stable")[:_MATCHES]
    ]


def _thinned(curve: Curve, confidence: float) -> LifeBelief:
    """The ends, the bound, and points evenly spread along the fall of the two curves."""
    kept = np.arange(len(curve.lives))
    if len(kept) > _CURVE_POINTS:
        fall = -(curve.belief + curve.plausibility)
        steps = np.searchsorted(fall, np.linspace(fall[0], fall[-1], _CURVE_POINTS // 2))
        bound = np.searchsorted(curve.lives, curve.bound(confidence))
        kept = np.unique(np.concatenate([steps - 1, steps, [bound, kept[-1]]]).clip(0, kept[-1]))
    return LifeBelief(lives=curve.lives[kept], belief=curve.belief[kept], plausibility=curve.plausibility[kept])


def _process(
    findings: Findings, fleet: Fleet, row: int, confidence: float
) -> tuple[LifeDistribution, Forecast, Readings]:
    crossing, forecast = findings.crossing, findings.forecast
    assert crossing is not None and forecast is not None
    shown = evenly(len(crossing.lives), 65)
    lives, probability = crossing.lives[shown], crossing.probability[shown]
    if lives[0] > 0:
        lives, probability = np.append(0.0, lives), np.append(0.0, probability)
    times = fleet.times[row] + np.linspace(0, min(1.25 * crossing.quantile(0.99), findings.room), _FORECAST_POINTS)
    mean = np.interp(times, forecast.times, forecast.mean)
    half = ndtri((1 + confidence) / 2) * np.interp(times, forecast.times, forecast.sd)
    read = np.arange(fleet.starts[fleet.owners[row]], row + 1)
    read = read[~np.isnan(fleet.indicator[read])]
    read = read[evenly(len(read), _CURVE_POINTS)]
    return (
        LifeDistribution(lives=np.append(lives, findings.room), probability=np.append(probability, 1.0)),
        Forecast(times=times, mean=mean, lower=mean - half, upper=mean + half),
        Readings(times=fleet.times[read], values=fleet.indicator[read]),
    )
