"""Fuzzy EM for the stagewise likelihood (Cannarile, Compare, Rossi and Zio, 2017).

An expert's membership μ makes a stay count ∫ μ(u) f(u) du. The E-step weights f by μ, which gives each such stay a
distribution over quadrature nodes. The M-step fits those nodes as exactly timed stays, along with the stays that only
inspections tell of. Neither step can lower the likelihood.
"""

import numpy as np

from wearline.analyses.estimation.likelihoods.chain import ChainLikelihood
from wearline.analyses.estimation.likelihoods.paths import joined, plain_paths
from wearline.analyses.estimation.likelihoods.quadrature import rule_at
from wearline.analyses.estimation.likelihoods.recursion import NO_STATE, Paths
from wearline.analyses.estimation.records.windows import Windows
from wearline.analyses.estimation.space import SojournSpace
from wearline.arrays import Floats
from wearline.fitting.maximise import ROUGH, maximise
from wearline.runtime import Runtime

_MAX_ROUNDS = 40
_SETTLED_GAIN = 1e-6


def fuzzy_em(
    likelihood: ChainLikelihood, windows: Windows, space: SojournSpace, start: Floats, runtime: Runtime
) -> tuple[Floats, list[float]]:
    """The point where EM settles, and the log-likelihood at its start and after each round.

    `likelihood` is that of `windows`, whose lives have one step each, at its first level of quadrature.
    """
    family, quiet = space.family, runtime.span(0, 0)
    everyone = np.arange(len(windows.count))
    plain_fit = maximise(ChainLikelihood(plain_paths(windows, everyone), family, quiet), space, start, quiet, ROUGH)
    # Without the experts, the records may identify nothing; the fit then wanders off, and is a poor start.
    sound = np.linalg.eigvalsh(plain_fit.information)[0] > 0.01 and not space.at_bound(plain_fit.point).any()
    point = max([start, plain_fit.point] if sound else [start], key=lambda candidate: likelihood(candidate)[0])
    unadvised = plain_paths(windows, np.setdiff1d(everyone, [life for life, _ in windows.opinions]))
    trace, information = [likelihood(point)[0]], None
    for count in range(_MAX_ROUNDS):
        runtime.progress(count / _MAX_ROUNDS)
        completed = joined([unadvised, _expected_stays(likelihood, len(unadvised.copies), point)])
        optimum = maximise(
            ChainLikelihood(completed, family, quiet), space, point, quiet, _SETTLED_GAIN / 10, information
        )
        point, information = optimum.point, optimum.information
        trace.append(likelihood(point)[0])
        if not trace[-1] - trace[-2] > _SETTLED_GAIN:
            break
    return point, trace


def _expected_stays(likelihood: ChainLikelihood, first_advised: int, point: Floats) -> Paths:
    """The E-step: an exactly timed stay for each node of the advised paths, counted by its conditional probability."""
    paths, family, rule = likelihood.paths, likelihood.family, rule_at(0)
    advised = np.arange(first_advised, len(paths.copies))
    path = np.repeat(advised, np.diff(paths.first_piece)[advised])
    pieces = paths.first_piece[first_advised] + np.arange(len(path))
    is_entry = pieces != paths.first_piece[path]
    path, pieces = path[is_entry], pieces[is_entry, None]
    assert (paths.leaves[advised] == NO_STATE).all()
    state, width = paths.state[pieces] - 1, paths.end[pieces] - paths.start[pieces]
    lengths = paths.start[pieces] + width * rule.from_start
    membership = paths.membership_at_start[pieces] * rule.to_end + paths.membership_at_end[pieces] * rule.from_start
    location, log_spread = family.split(point)
    log_density = family.standard_log_density((np.log(lengths) - location[state]) / np.exp(log_spread[state]))
    log_mass = log_density + rule.log_weight + np.log(membership * np.where(width > 0, width, 1.0) / lengths)
    log_total = np.full(len(paths.copies), -np.inf)
    np.logaddexp.at(log_total, path, np.logaddexp.reduce(log_mass, axis=1))
    count = (paths.copies[path, None] * np.exp(log_mass - log_total[path, None])).ravel()
    lengths, state = lengths.reshape(-1, 1), np.repeat(state, len(rule.to_end))
    stays = Windows(state, np.ones(len(state), np.int64), lengths, lengths, count)
    return plain_paths(stays, np.flatnonzero(count > 0))
