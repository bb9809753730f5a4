"""One unit's part of the result: its answers, and the evidence for them."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from wearline.analyses.prognosis.belief import Curve, evidence_weights
from wearline.analyses.prognosis.fleet import Fleet, evenly
from wearline.analyses.prognosis.published import Findings
from wearline.analyses.prognosis.scoring import Score, Scorer
from wearline.analyses.prognosis.similarity import Opinion
from wearline.analyses.prognosis.tuning import RECOMMENDED, RIVALS

# About how many numbers one unit's evidence holds, and one reading of its track.
EVIDENCE_FIGURES = 1_200
TRACK_FIGURES = 15

_MATCHES = 10
_CURVE_POINTS = 100
_FORECAST_POINTS = 60


def unit_result(scorer: Scorer, score: Score, evidence: bool) -> dict[str, Any]:
    fleet, row, findings = scorer.fleet, int(score.rows[-1]), score.findings
    result = {"time": fleet.times[row], **_answers(score, -1), "weights": score.weights}
    methods, opinion, confidence = result["methods"], findings.opinion, scorer.settings.confidence
    if "similarity" in methods and opinion:
        methods["similarity"] |= {
            "ignorance": opinion.masses.ignorance,
            "window": opinion.comparison.window,
            "width": opinion.width,
            "bound_width": opinion.bound_width,
            "trust": opinion.trust,
        }
    if "gaussian_process" in methods and findings.crossing:
        methods["gaussian_process"]["beyond_max_life"] = findings.crossing.left_over
    if not evidence:
        return result
    result["matches"] = _matches(opinion, scorer.history) if opinion else []
    if "similarity" in methods:
        methods["similarity"]["curve"] = _thinned(findings.similarity_curve(), confidence)
    if "gaussian_process" in methods:
        methods["gaussian_process"] |= _process(findings, fleet, row, confidence)
    if "ensemble" in methods:
        methods["ensemble"]["curve"] = _thinned(findings.ensemble_curve(), confidence)
    return result


def track_of(fleet: Fleet, score: Score) -> dict[str, Any]:
    return {"times": fleet.times[score.rows], **_answers(score, slice(None))}


def _answers(score: Score, which: int | slice) -> dict[str, Any]:
    pairs = {name: {"rul": each.rul[which], "at_least": each.at_least[which]} for name, each in score.answers.items()}
    recommended = pairs.pop(RECOMMENDED)
    rivals = {name: pairs.pop(name) for name in RIVALS if name in pairs}
    return {**recommended, "methods": pairs, "rivals": rivals}


def _matches(opinion: Opinion, history: Fleet) -> list[dict[str, Any]]:
    """The nearest histories. Those that propose the same life share its mass by the weight of their evidence."""
    comparison, combined = opinion.comparison, opinion.masses
    lives = np.searchsorted(combined.lives, comparison.proposals, side="right") - 1
    weights = evidence_weights(opinion.support)
    totals = np.bincount(lives, weights)[lives]
    masses = combined.masses[lives] * weights / np.where(totals > 0, totals, 1.0)
    return [
        {
            "unit": history.names[comparison.histories[index]],
            "time": comparison.matched_times[index],
            "rul": comparison.proposals[index],
            "distance": np.sqrt(comparison.distances[index]),
            "similarity": opinion.support[index] / opinion.trust,
            "weight": opinion.shares[index],
            "mass": masses[index],
        }
        for index in np.argsort(comparison.distances, kind="stable")[:_MATCHES]
    ]


def _thinned(curve: Curve, confidence: float) -> dict[str, Any]:
    """The ends, the bound, and points evenly spread along the fall of the two curves."""
    kept = np.arange(len(curve.lives))
    if len(kept) > _CURVE_POINTS:
        fall = -(curve.belief + curve.plausibility)
        steps = np.searchsorted(fall, np.linspace(fall[0], fall[-1], _CURVE_POINTS // 2))
        bound = np.searchsorted(curve.lives, curve.bound(confidence))
        kept = np.unique(np.concatenate([steps - 1, steps, [bound, kept[-1]]]).clip(0, kept[-1]))
    return {name: values[kept] for name, values in curve._asdict().items()}


def _process(findings: Findings, fleet: Fleet, row: int, confidence: float) -> dict[str, Any]:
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
    return {
        "distribution": {"lives": np.append(lives, findings.room), "probability": np.append(probability, 1.0)},
        "forecast": {"times": times, "mean": mean, "lower": mean - half, "upper": mean + half},
        "readings": {"times": fleet.times[read], "values": fleet.indicator[read]},
    }
