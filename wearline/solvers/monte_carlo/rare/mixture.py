"""The law from which scores are drawn: shifts towards each known route to failure, and parts that keep looking."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from wearline.arrays import Bools, Floats, Ints

# The share that is drawn as the model has it, which bounds every weight, and the share of each search.
PLAIN, _SEARCH = 0.04, 0.08
# A search spreads some scores this many times as wide, which reaches chances of 1e-20.
_WIDE = 4.0
_ROUTES, _PASSES = 40, 5
# A change of fewer standard errors than this is taken for noise.
_SIGNIFICANT = 2.0
# A score that must only pass a limit has a long tail beyond it, and below 1/√2 the weights have no variance.
_NARROWEST = 0.72
# Draws that add up have a longer upper tail than their spread suggests, so a pooled spread is raised to this power.
_BROADER = 1.3
# The draws that one event of a source may take, such as a shock's time and its damage.
_PERIODS = (2, 3)


class Routes(NamedTuple):
    """Normal laws of independent scores, as [route, score]."""

    shifts: Floats
    spreads: Floats

    def log_ratios(self, seen: Floats, counted: Floats) -> Floats:
        """Each route's density over the model's. Scores that were not used are 0 in both arguments."""
        sharp = self.spreads**-2
        fixed = self.shifts**2 * sharp / 2 + np.log(self.spreads)
        return np.asarray(seen**2 @ (1 - sharp).T / 2 + seen @ (self.shifts * sharp).T - counted @ fixed.T)

    @classmethod
    def of(cls, seen: Floats, counted: Floats, owned: Floats) -> "Routes":
        """`owned` is each history's weight in each route."""
        owned = owned / owned.sum(axis=0)
        masses = np.maximum(owned.T @ counted, 1e-150)
        means, noise = owned.T @ seen / masses, np.sqrt((owned**2).T @ counted) / masses
        spreads = np.sqrt(np.maximum(owned.T @ seen**2 / masses - means**2, 0))
        is_known = noise > 0
        spreads = np.where(
            is_known & (np.abs(spreads - 1) > _SIGNIFICANT * noise), np.maximum(spreads, _NARROWEST), 1.0
        )
        return cls(np.where(is_known & (np.abs(means) > _SIGNIFICANT * noise), means, 0.0), spreads)

    @classmethod
    def pooled(cls, seen: Floats, counted: Floats, weights: Floats, widths: Ints, period: int) -> "Routes":
        """One law for every event of a source, which also steers the late events that few histories have reached."""
        kinds = np.concatenate([source * period + np.arange(width) % period for source, width in enumerate(widths)])
        masses, totals, squares = (np.bincount(kinds, weights @ each)[kinds] for each in (counted, seen, seen**2))
        means = totals / np.maximum(masses, 1e-150)
        spreads = np.sqrt(np.maximum(squares / np.maximum(masses, 1e-150) - means**2, 1))
        return cls(means[None], spreads[None] ** _BROADER)


@dataclass(frozen=True)
class Mixture:
    """Only the scores that a history used count in its weight. Whether one is used depends on those before it alone."""

    routes: Routes
    shares: Floats
    # For each search, the chance that it widens a score.
    widened: tuple[float, ...]
    # The scores of each source.
    widths: Ints

    @classmethod
    def blind(cls, widths: Ints, widened: tuple[float, ...]) -> "Mixture":
        width = int(widths.sum())
        return cls(Routes(np.zeros((0, width)), np.ones((0, width))), np.zeros(0), widened, widths)

    @property
    def _parts(self) -> Floats:
        """The searches, the plain law and the routes."""
        own = np.array([*[_SEARCH] * len(self.widened), PLAIN])
        return np.append(own, (1 - own.sum()) * self.shares) if len(self.shares) else own / own.sum()

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        scores = random.standard_normal((count, self.routes.shifts.shape[1]))
        parts = np.split(scores, random.multinomial(count, self._parts).cumsum()[:-1])
        for part, chance in zip(parts, self.widened, strict=False):
            part[random.random(part.shape) < chance] *= _WIDE
        for part, shift, spread in zip(parts[len(self.widened) + 1 :], *self.routes, strict=True):
            part *= spread
            part += shift
        return scores

    def log_weights(self, scores: Floats, used: Bools) -> Floats:
        """The model's density over the mixture's."""
        seen = np.where(used, scores, 0.0)
        rows, excess = np.nonzero(used)[0], np.exp(np.minimum(scores[used] ** 2 * (1 - _WIDE**-2) / 2, 600)) / _WIDE - 1
        searches = [np.bincount(rows, np.log1p(chance * excess), len(seen)) for chance in self.widened]
        logs = np.column_stack([*searches, np.zeros(len(seen)), self.routes.log_ratios(seen, used.astype(float))])
        return -np.asarray(logsumexp(logs + np.log(self._parts), axis=1))

    def fitted(self, scores: Floats, used: Bools, random: np.random.Generator) -> "Mixture":
        """By cross-entropy, from its own histories that failed: one route for them all, and one for each cluster.

        Routes that are fitted to few histories flatter themselves. So they join the present ones, and the next fit,
        which sees fresh histories, says what share each deserves.
        """
        seen, counted, logs = np.where(used, scores, 0.0), used.astype(float), self.log_weights(scores, used)
        # A few heavy histories would otherwise decide every shift. They still count for most.
        weights = np.exp(np.minimum(logs - np.sort(logs)[-math.ceil(math.sqrt(len(logs)) / 3)], 0))
        weights /= weights.sum()
        seeds = seen[np.unique(random.choice(len(seen), _ROUTES, p=weights))]
        routes = Routes(np.where(np.abs(seeds) > 1.5, seeds, 0.0), np.ones_like(seeds))
        shares = np.full(len(seeds), 1 / len(seeds))
        for _ in range(_PASSES):
            owned = _owned(routes.log_ratios(seen, counted), shares, weights)
            owned = owned[:, owned.sum(axis=0) > 1e-6]
            routes, shares = Routes.of(seen, counted, owned), owned.sum(axis=0)
        kept = self._deserved(seen, counted, weights)
        best = np.argsort(-kept)[: 2 * _ROUTES]
        whole = Routes.of(seen, counted, weights[:, None])
        pooled = [Routes.pooled(seen, counted, weights, self.widths, period) for period in _PERIODS]
        parts = (*pooled, whole, routes, Routes(*(each[best] for each in self.routes)))
        shares = np.concatenate([[0.15] * (len(pooled) + 1), 0.4 * shares, 0.4 * kept[best]])
        joined = Routes(*map(np.vstack, zip(*parts, strict=True)))
        return replace(self, routes=joined, shares=shares / shares.sum())

    def reweighted(self, scores: Floats, used: Bools) -> "Mixture":
        """With the shares that its own failed histories call for. A slight route may only be poorly known."""
        logs = self.log_weights(scores, used)
        weights = np.exp(logs - logsumexp(logs))
        shares = self._deserved(np.where(used, scores, 0.0), used.astype(float), weights)
        return replace(self, shares=0.4 * shares + 0.6 * self.shares)

    def _deserved(self, seen: Floats, counted: Floats, weights: Floats) -> Floats:
        shares, logs = self.shares, self.routes.log_ratios(seen, counted)
        for _ in range(_PASSES * bool(len(shares))):
            shares = _owned(logs, shares, weights).sum(axis=0) + 1e-12
        return shares / max(shares.sum(), 1e-300)


def searches_for(used: Bools) -> tuple[float, ...]:
    """They widen about one score of a history, and about four."""
    count = max(float(used.sum(axis=1).mean()), 1.0)
    return min(1 / count, 0.4), min(4 / count, 0.8)


def _owned(log_ratios: Floats, shares: Floats, weights: Floats) -> Floats:
    owned = np.exp(log_ratios - log_ratios.max(axis=1, keepdims=True)) * shares
    return np.asarray(owned * (weights / owned.sum(axis=1))[:, None])
