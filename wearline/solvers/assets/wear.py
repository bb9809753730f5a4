"""Assets that are one level, read with noise.

A random effect that Kalman's recursion cannot hold is cut into narrow normal pieces, each of which it can: a Gaussian
sum. Sharp readings then move the drift within a piece, and need no finer grid.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from wearline.arrays import Floats, Ints
from wearline.expressions import Op, leaves
from wearline.model import Model
from wearline.runtime import Runtime
from wearline.solvers.assets.engine import Engine, Outlooks, Remark
from wearline.solvers.assets.histories import Histories
from wearline.solvers.updating.doubts import FAR, culprit, looks_renewed
from wearline.solvers.updating.unknowns import Unknowns
from wearline.solvers.wear.filtering import filtered
from wearline.solvers.wear.form import LoneWear, Prior
from wearline.solvers.wear.readings import Readings

# By the number of effects: the spacing of the pieces' scores. Each piece has this share of it as its spread.
_SPACINGS, _SPREAD, _REACH = (1.0, 0.25, 0.5), 0.7, 5.0
_SLIGHT, _NEVER = 1e-6, 1e-9


def suits_pieces(model: Model) -> bool:
    """For a model that is a `LoneWear`."""
    form = LoneWear(model)
    limit = form.process.fails_above or form.process.fails_below
    is_limit_known = limit is not None and not any(node.op is Op.EFFECT for node in leaves(limit.node))
    return len(form.sampled) < len(_SPACINGS) and is_limit_known


class Levels(Engine):
    algorithm, draws = "lone_wear", 32

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._form, self._unknowns = LoneWear(model), Unknowns(model, ())
        spacing = _SPACINGS[len(self._form.sampled)]
        axis, self._spread = np.arange(-_REACH, _REACH + spacing / 2, spacing), _SPREAD * spacing
        scores = np.array(list(product(axis, repeat=len(self._form.sampled))))
        self._scores = scores[np.linalg.norm(scores, axis=1) <= _REACH + spacing / 2]
        self.part_size = max(1000 // len(self._scores), 50)

    def _prior(self, sets: Floats) -> tuple[Prior, Floats]:
        """Of each piece of each asset, and the logarithm of its weight."""
        unknowns, scores = self._unknowns, np.tile(self._scores, (len(sets), 1))
        sets = sets.repeat(len(self._scores), axis=0)

        def at(scores: Floats) -> tuple[Prior, Floats]:
            draws = unknowns.draws(sets, dict(zip(self._form.sampled, scores.T, strict=True)))
            return self._form.prior(unknowns.reader(draws), len(sets)), np.where(unknowns.valid(draws), 0, -np.inf)

        prior, logs = middle, _ = at(scores)
        for shift in self._spread * np.eye(scores.shape[1]):
            above, below = at(scores + shift)[0], at(scores - shift)[0]
            changes = {}
            for name in ("level",) if prior.is_gamma else ("level", "drift"):
                upper, lower = getattr(above, name), getattr(below, name)
                changes[name] = getattr(prior, name) + (upper + lower) / 2 - getattr(middle, name)
                changes[f"{name}_variance"] = getattr(prior, f"{name}_variance") + ((upper - lower) / 2) ** 2
            # The pieces' own spread is taken out of that between them.
            variance = 1 - self._spread**2 * any(
                changes[name].any() and (changes[name] != getattr(prior, name)).any() for name in changes
            )
            prior, logs = replace(prior, **changes), logs - (scores @ shift / self._spread) ** 2 / (2 * variance)
        return prior, logs

    def outlooks(self, histories: Histories, sets: Floats, runtime: Runtime) -> Outlooks:
        count, pieces = len(histories), len(self._scores)
        prior, logs = self._prior(sets)
        readings = Readings(
            histories.time, self._form.sense * histories.value, histories.sd, histories.first, histories.last
        )
        owners = np.arange(count).repeat(pieces)
        found = filtered(prior, readings[owners])
        logs = np.nan_to_num(logs + found.log_likelihood, nan=-np.inf, neginf=-np.inf).reshape(count, pieces)
        belief, waited = found.belief, histories.age[owners] - found.belief.age
        weights = np.nan_to_num(np.exp(logs - logs.max(axis=1, keepdims=True))).ravel()
        now = weights * np.nan_to_num(belief.survival(waited, np.arange(len(owners))))
        totals = np.bincount(owners, now, count)
        is_past = totals < _NEVER
        is_read = readings.last > readings.first
        is_past[is_read] |= readings.value[readings.last[is_read] - 1] >= prior.threshold[::pieces][is_read]
        kept = np.flatnonzero((now > _SLIGHT * totals[owners]) & ~is_past[owners])
        totals = np.maximum(np.bincount(owners[kept], now[kept], count), 1e-300)

        def survival(lapses: Floats) -> Floats:
            ahead, summed = waited[kept, None] + lapses[owners[kept]], np.zeros(lapses.shape)
            chances = belief.survival(ahead.ravel(), kept.repeat(ahead.shape[1])).reshape(ahead.shape)
            np.add.at(summed, owners[kept], weights[kept, None] * chances)
            return np.where(lapses > 0, summed / totals[:, None], 1.0)

        best = np.arange(count) * pieces + logs.argmax(axis=1)
        remarks = _doubts(
            prior[best], readings, found.misses if pieces == 1 else filtered(prior[best], readings).misses
        )
        is_far = is_read & (np.linalg.norm(self._scores[logs.argmax(axis=1)], axis=1) > FAR)
        remarks = np.where(
            remarks > 0, remarks, np.where(is_far, Remark.UNLIKELY_READING, is_past * Remark.PAST_THRESHOLD)
        )
        return Outlooks(survival, remarks)


def _doubts(prior: Prior, readings: Readings, misses: Floats) -> Ints:
    remarks = np.zeros(len(readings), np.int64)
    for asset in np.unique(readings.unit[np.abs(misses[readings.rows]) > FAR]):
        own = slice(readings.first[asset], readings.last[asset])
        place, values = culprit(misses[own]) or 0, readings.value[own]
        is_back = place > 0 and looks_renewed(values[place - 1], values[place], prior.level[asset])
        remarks[asset] = Remark.LOOKS_RENEWED if is_back else Remark.UNLIKELY_READING
    return remarks
