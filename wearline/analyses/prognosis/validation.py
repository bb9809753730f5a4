"""Scores each failed history as if it were a current unit, against all the others.

Tuning is repeated for each fold of the histories without that fold, so no setting, weight or calibration has seen the
unit that it scores. With few histories, each is a fold of its own.
"""

import math

import numpy as np

from wearline.analyses.prognosis.evidence import track_of
from wearline.analyses.prognosis.methods.published import joined
from wearline.analyses.prognosis.progress import in_parallel
from wearline.analyses.prognosis.records.fleet import Answers, Fleet, covers, evenly
from wearline.analyses.prognosis.scoring import Score, Scorer
from wearline.analyses.prognosis.tuning import RECOMMENDED, Settings, from_arrays, to_arrays, tune, tuning_key
from wearline.arrays import Arrays, Floats, Ints
from wearline.results import prognosis
from wearline.results.prognosis import LeftOutUnit, PrognosisResult, ScoreAtFraction
from wearline.runtime import Runtime

LIFE_FRACTIONS = (0.3, 0.6, 0.8, 0.95)

_MOST_SCORED = 300
_MOST_READINGS = 5_000
# Up to this many histories are each a fold; more are dealt into `_FOLDS`.
_FEW_HISTORIES, _FOLDS = 12, 5


def validate(history: Fleet, settings: Settings, result: PrognosisResult, track: bool, runtime: Runtime) -> None:
    """Add the scores to `result`."""
    failed = np.flatnonzero(history.failed)
    scored = failed if track else failed[evenly(len(failed), _MOST_SCORED)]
    fold_count = len(scored) if len(scored) <= _FEW_HISTORIES else _FOLDS
    folds = [scored[fold::fold_count] for fold in range(fold_count)]
    at_fractions = np.array([history.rows_at(unit, np.array(LIFE_FRACTIONS) * history.lives[unit]) for unit in scored])
    # At its failure a unit has no life left to bound.
    readings = np.flatnonzero(np.isin(history.owners, scored) & (history.times < history.lives[history.owners]))
    readings = readings[evenly(len(readings), _MOST_READINGS)]
    wanted = np.arange(len(history.times)) if track else np.union1d(readings, at_fractions[at_fractions >= 0])

    def tune_without(fold: int) -> Arrays:
        others = history.only(~np.isin(np.arange(len(history)), folds[fold]))
        return to_arrays(tune(others, settings, runtime.span(fold / fold_count, (fold + 0.7) / fold_count)))

    scores: dict[int, Score] = {}
    for fold, arrays in enumerate(runtime.parts(tuning_key(history, settings), fold_count, tune_without)):
        scorer = Scorer(history, history, settings, from_arrays(arrays), result.max_life, runtime)
        own = wanted[np.isin(history.owners[wanted], folds[fold])]
        span = runtime.span((fold + 0.7) / fold_count, (fold + 1) / fold_count)
        for score in in_parallel(scorer.score, [own[part] for _, part in history.by_unit(own)], span):
            scores[int(history.owners[score.rows[0]])] = score

    scores = dict(sorted(scores.items()))
    rows = np.concatenate([score.rows for score in scores.values()])
    answers = joined(score.answers for score in scores.values())
    answers = {RECOMMENDED: answers.pop(RECOMMENDED), **answers}

    def figures(answer: Answers, chosen: Ints) -> prognosis.Score:
        chosen = chosen[chosen >= 0]
        places, now = np.searchsorted(rows, chosen), history.times[chosen]
        remaining, room = history.lives[history.owners[chosen]] - now, np.maximum(result.max_life - now, 0)
        return _figures(Answers(answer.rul[places], answer.at_least[places]), remaining, room)

    result.validation = {
        name: [
            ScoreAtFraction(life_fraction=fraction, **figures(answer, chosen).entries())
            for fraction, chosen in zip(LIFE_FRACTIONS, at_fractions.T, strict=True)
        ]
        for name, answer in answers.items()
    }
    result.overall = {name: figures(answer, readings) for name, answer in answers.items()}
    result.provenance |= {"folds": fold_count, "scored_histories": len(scored)}
    if track:
        result.units = {
            history.names[unit]: LeftOutUnit(failed_at=history.lives[unit], track=track_of(history, score))
            for unit, score in scores.items()
        }


def _figures(answer: Answers, remaining: Floats, room: Floats) -> prognosis.Score:
    if not len(remaining):
        return prognosis.Score(rmse=math.nan, coverage=math.nan, width=math.nan, margin=math.nan, count=0)
    return prognosis.Score(
        rmse=np.sqrt(np.mean((answer.rul - remaining) ** 2)),
        coverage=covers(answer.at_least, remaining).mean(),
        width=(room - answer.at_least).mean(),
        margin=np.abs(remaining - answer.at_least).mean(),
        count=len(remaining),
    )
