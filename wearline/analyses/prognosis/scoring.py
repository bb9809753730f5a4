"""Answers for units, by every method, from a history and its tuning."""

from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np

from wearline.analyses.prognosis.censoring import Censoring, Outlook
from wearline.analyses.prognosis.methods.age import answer_by_age
from wearline.analyses.prognosis.methods.gaussian_process import Process
from wearline.analyses.prognosis.methods.published import Findings, answers_of, findings_at
from wearline.analyses.prognosis.methods.similarity import Opinion, Similarity
from wearline.analyses.prognosis.recommendation import members_of
from wearline.analyses.prognosis.records.conditions import signals_of
from wearline.analyses.prognosis.records.fleet import Answers, Fleet
from wearline.analyses.prognosis.tuning import RECOMMENDED, Settings, Tuning
from wearline.arrays import Ints
from wearline.runtime import Runtime


class Score(NamedTuple):
    """One unit's answers at some readings, and what lies behind those at the last."""

    rows: Ints
    answers: dict[str, Answers]
    weights: dict[str, float]
    findings: Findings
    # The share of the answer that the failed histories cannot speak for.
    unseen: float


class Scorer:
    """Scores the units of `fleet`. If that is the history itself, each unit is scored against the others."""

    def __init__(
        self, history: Fleet, fleet: Fleet, settings: Settings, tuning: Tuning, max_life: float, runtime: Runtime
    ) -> None:
        self.history, self.fleet, self.settings, self.tuning = history, fleet, settings, tuning
        self.max_life, self.runtime = max_life, runtime
        known = signals_of(history, tuning.conditions)
        self.signals = known if fleet is history else signals_of(fleet, tuning.conditions)
        self.similarity = Similarity(history, known, tuning.conditions, settings.similarity)
        self.compared = self.similarity.values_of(self.signals)
        self.process = Process(history, tuning.process, max_life, runtime) if tuning.process else None
        self.censoring = None
        if settings.limit and "gaussian_process" in settings.methods and not history.failed.all():
            self.censoring = Censoring(history, settings.limit)

    def score(self, rows: Ints) -> Score:
        """Answer at each of one unit's ascending `rows`, from the readings up to it."""
        fleet, tuning, limit, confidence = self.fleet, self.tuning, self.settings.limit, self.settings.confidence
        findings = findings_at(fleet, rows, self._opinions(rows), self.process, limit, self.max_life)
        outlooks: list[Outlook] = []
        answers, last = answers_of(self._noting(findings, rows, outlooks), self.settings.methods, confidence)
        if self.history.failed.any():
            answers["age"] = answer_by_age(self.history, fleet, rows, confidence)
        values = self.signals.adjusted
        if tuning.regression and tuning.health_curve:
            answers["regression"] = tuning.regression.answer(fleet, values, rows)
            answers["health_curve"] = tuning.health_curve.answer(fleet, values, rows, confidence, self.runtime)
        if tuning.degradation and limit:
            answers["degradation"] = tuning.degradation.answer(fleet, rows, limit, confidence)
        room = np.maximum(self.max_life - fleet.times[rows], 0)
        answers = {name: answer.within(room) for name, answer in answers.items()}
        members = members_of(answers, tuning.longest, fleet.times[rows])
        weights = dict(zip(answers, tuning.recommendation.weights_at(members)[-1].tolist(), strict=True))
        if limit:
            room = np.where(limit.reached(fleet.indicator[rows]), 0.0, room)
        recommended = tuning.recommendation.answer(members)
        if outlooks:
            unseen, *forecast = np.array(outlooks).T
            recommended = Answers(*((1 - unseen) * np.array(recommended) + unseen * np.array(forecast)))
            weights = {name: (1 - unseen[-1]) * weight for name, weight in weights.items()}
            weights["gaussian_process"] += unseen[-1]
        answers[RECOMMENDED] = recommended.within(room)
        return Score(rows, answers, weights, last, outlooks[-1].unseen if outlooks else 0.0)

    def _opinions(self, rows: Ints) -> Iterable[Opinion | None]:
        if (tuning := self.tuning.similarity) is None:
            return repeat(None, len(rows))
        comparisons = self.similarity.compare(self.fleet, self.compared, rows, tuning, self.max_life, self.runtime)
        return (self.similarity.judge(comparison, tuning) for comparison in comparisons)

    def _noting(self, findings: Iterable[Findings], rows: Ints, outlooks: list[Outlook]) -> Iterator[Findings]:
        """Passes the findings on, since those of a long track are too large to keep, and notes each one's outlook."""
        for row, each in zip(rows, findings, strict=True):
            if self.censoring and each.crossing:
                outlooks.append(self.censoring.outlook(each.crossing, self.fleet, row, self.settings.confidence))
            yield each
