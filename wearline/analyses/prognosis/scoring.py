"""Answers for units, by every method, from a history and its tuning."""

from typing import NamedTuple

import numpy as np

from wearline.analyses.prognosis.age import answer_by_age
from wearline.analyses.prognosis.conditions import signals_of
from wearline.analyses.prognosis.fleet import Answers, Fleet
from wearline.analyses.prognosis.gaussian_process import Process
from wearline.analyses.prognosis.published import Findings, answers_of, findings_at
from wearline.analyses.prognosis.recommendation import members_of
from wearline.analyses.prognosis.similarity import Similarity
from wearline.analyses.prognosis.tuning import RECOMMENDED, Settings, Tuning
from wearline.arrays import Ints
from wearline.runtime import Runtime


class Score(NamedTuple):
    """One unit's answers at some readings, and what lies behind those at the last."""

    rows: Ints
    answers: dict[str, Answers]
    weights: dict[str, float]
    findings: Findings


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

    def score(self, rows: Ints) -> Score:
        """Answer at each of one unit's ascending `rows`, from the readings up to it."""
        fleet, tuning, limit, confidence = self.fleet, self.tuning, self.settings.limit, self.settings.confidence
        comparisons = self.similarity.compare(
            fleet, self.compared, rows, tuning.similarity, self.max_life, self.runtime
        )
        opinions = (self.similarity.judge(comparison, tuning.similarity) for comparison in comparisons)
        findings = findings_at(fleet, rows, opinions, self.process, limit, self.max_life)
        answers, last = answers_of(findings, self.settings.methods, confidence)
        answers["age"] = answer_by_age(self.history, fleet, rows, confidence)
        values = self.signals.adjusted
        if tuning.regression and tuning.health_curve:
            answers["regression"] = tuning.regression.answer(fleet, values, rows)
            answers["health_curve"] = tuning.health_curve.answer(fleet, values, rows, confidence, self.runtime)
        room = np.maximum(self.max_life - fleet.times[rows], 0)
        answers = {name: answer.within(room) for name, answer in answers.items()}
        members = members_of(answers, tuning.longest, fleet.times[rows])
        weights = dict(zip(answers, tuning.recommendation.weights_at(members)[-1].tolist(), strict=True))
        if limit:
            room = np.where(limit.reached(fleet.indicator[rows]), 0.0, room)
        answers[RECOMMENDED] = tuning.recommendation.answer(members).within(room)
        return Score(rows, answers, weights, last)
