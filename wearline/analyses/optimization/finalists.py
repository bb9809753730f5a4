"""Chooses the policies to report. Each has passed the thorough search, at the requested accuracy."""

from itertools import pairwise

import numpy as np

from wearline.analyses.optimization.fronts import relative_regrets, spread_out
from wearline.analyses.optimization.generations import settle_thoroughly
from wearline.analyses.optimization.judging import Verdict
from wearline.analyses.optimization.steering import Steering
from wearline.arrays import Floats, Ints
from wearline.runtime import Runtime

# Policies whose bounds differ by less than this share are one choice to a user.
_ALIKE = 5e-4
_RECOUNTS = 6
_FIRST_SHARE = 0.7


def judge_finalists(steering: Steering, most: int, runtime: Runtime) -> dict[int, Verdict]:
    """Verdicts on a spread of the best policies of all generations, by their numbers in `steering`.

    Evolution favours policies on which the steering errs. So after each round, a policy is expected to be off by as
    much as the nearest one that was judged, and the picks that then look best are judged in their turn.
    """
    judge, aims = steering.judge, steering.judge.aims
    front = settle_thoroughly(steering, _contenders(steering))
    bounds = steering.bounds[front]
    chosen = front[spread_out(aims.scores(bounds), aims.picks(bounds), most, _ALIKE)]
    genes = judge.policies.encode(steering.policies)
    marks = [0.0, *np.linspace(_FIRST_SHARE, 1, _RECOUNTS + 1).tolist()]
    verdicts: dict[int, Verdict] = {}
    for start, end in pairwise(marks):
        found = judge.verdicts(steering.policies[chosen], steering.hints, runtime.span(start, end))
        verdicts.update(zip(chosen.tolist(), found, strict=True))
        chosen = _challengers(steering, genes, verdicts)
        if not len(chosen):
            break
    return verdicts


def _contenders(steering: Steering) -> Ints:
    """The front of all policies tried, with bounds that are up to date."""
    while True:
        front = steering.judge.aims.front(steering.bounds)
        if not steering.update(front):
            return front


def _challengers(steering: Steering, genes: Floats, verdicts: dict[int, Verdict]) -> Ints:
    """The unjudged policies that are expected to be notably better than a present pick."""
    aims, judged = steering.judge.aims, np.array(list(verdicts))
    true = np.array([verdict.bounds for verdict in verdicts.values()])
    nearest = np.argmin([np.square(genes - genes[number]).sum(axis=1) for number in judged], axis=0)
    while True:
        expected = steering.bounds + (true - steering.bounds[judged])[nearest]
        expected[judged] = true
        front = aims.front(expected)
        picks = front[aims.picks(expected[front])]
        if not steering.update(picks):
            break
    held = true[aims.front(true)]
    if aims.excess(held).any():
        return np.setdiff1d(picks, judged)
    scores = aims.scores(np.vstack([expected[picks], held]))
    regrets = relative_regrets(scores)
    merits = np.column_stack([regrets[:, :2], regrets.max(axis=1)])
    gains = merits[len(picks) :].min(axis=0) - merits[: len(picks)].diagonal()
    return np.setdiff1d(picks[gains > _ALIKE], judged)
