"""Belief functions on the frame Ω = [0, room] of remaining lives, and their combination by Dempster's rule."""

from typing import NamedTuple

import numpy as np

from wearline.analyses.prognosis.records.fleet import ROUNDING
from wearline.arrays import Floats

# Two certain sources that disagree cannot be combined, so none is quite certain.
_MOST_SUPPORT = 1 - 1e-15
_LEAST_IGNORANCE = 1e-300


class Masses(NamedTuple):
    """Mass on single lives, in ascending order, and on Ω. Leading axes hold several such functions at once."""

    lives: Floats
    masses: Floats
    ignorance: Floats


class Contour(NamedTuple):
    """A consonant belief function. Its contour is `heights` on the cells from `starts` to `stops`, and else 0."""

    starts: Floats
    stops: Floats
    heights: Floats

    def at(self, lives: Floats) -> Floats:
        cells = np.searchsorted(self.starts, lives, side="right") - 1
        return np.where((cells >= 0) & (lives <= self.stops[cells]), self.heights[cells], 0.0)


class Curve(NamedTuple):
    """Belief and plausibility that the remaining life is at least each of `lives`, where they step down."""

    lives: Floats
    belief: Floats
    plausibility: Floats

    def bound(self, confidence: float) -> float:
        """The longest life that is believed with this confidence."""
        return float(self.lives[self.belief >= confidence - 1e-12].max(initial=0.0))


def evidence_weights(support: Floats) -> Floats:
    """−log(1 − support), which adds up over sources that agree."""
    return -np.log1p(-np.minimum(support, _MOST_SUPPORT))


def combine(proposals: Floats, support: Floats) -> Masses:
    """Dempster's rule for sources that each put `support[..., r]` on `proposals[r]` and the rest on Ω.

    Sources that propose the same life are merged into one of support s = 1 − Π(1 − s_r). Dividing through by the
    product of all 1 − s leaves m(x) ∝ s / (1 − s) and m(Ω) ∝ 1, which is done in logarithms.
    """
    order = np.argsort(proposals, kind="stable")
    lives = proposals[order]
    firsts = np.flatnonzero(np.append(True, np.diff(lives) > ROUNDING * lives[-1]))
    weights = np.add.reduceat(evidence_weights(support[..., order]), firsts, axis=-1)
    largest = weights.max(axis=-1, keepdims=True)
    odds, vacuous = np.exp(weights - largest) * -np.expm1(-weights), np.exp(-largest)
    total = odds.sum(axis=-1, keepdims=True) + vacuous
    return Masses(lives[firsts], odds / total, (vacuous / total)[..., 0])


def bounds_of(combined: Masses, confidence: float) -> Floats:
    """For each function, the largest x with Bel([x, ∞)) ≥ confidence, or 0."""
    believed = (_tail_sums(combined.masses) >= confidence - 1e-12).sum(axis=-1)
    return np.where(believed > 0, combined.lives[believed - 1], 0.0)


def least_committed(probabilities: Floats) -> Floats:
    """The contour π(x) = ∫ min(p(x), p(y)) dy of a density that has these probabilities in cells of equal width."""
    ordered = np.sort(probabilities)
    below = np.searchsorted(ordered, probabilities)
    heights: Floats = np.append(0.0, np.cumsum(ordered))[below] + probabilities * (len(ordered) - below)
    return heights


def curve_of(combined: Masses, room: float, contour: Contour | None = None) -> Curve:
    """The curve of one mass function, after Dempster's rule with a consonant one if that is given.

    With c the greatest π on Ω and π*(x) the greatest on [0, x), K = Σ m(x_r) π(x_r) + m(Ω) c and
    Bel([x, ∞)) = (Σ_{x_r ≥ x} m(x_r) π(x_r) + m(Ω)(c − π*(x))) / K. Plausibility has the greatest π on [x, ∞) in place
    of c − π*(x). A contour of 1 on all Ω leaves the masses as they are.
    """
    contour = contour or Contour(np.zeros(1), np.array([room]), np.ones(1))
    lives = np.unique(np.concatenate([[0.0, room], combined.lives, contour.starts]))
    agreed = combined.masses * contour.at(combined.lives)
    singles = np.append(_tail_sums(agreed), 0.0)[np.searchsorted(combined.lives, lives)]
    before = np.append(0.0, np.maximum.accumulate(contour.heights))[np.searchsorted(contour.starts, lives)]
    after = np.append(np.maximum.accumulate(contour.heights[::-1])[::-1], 0.0)[np.searchsorted(contour.stops, lives)]
    ignorance, peak = max(float(combined.ignorance), _LEAST_IGNORANCE), contour.heights.max()
    total = singles[0] + ignorance * peak
    return Curve(lives, (singles + ignorance * (peak - before)) / total, (singles + ignorance * after) / total)


def _tail_sums(masses: Floats) -> Floats:
    return np.cumsum(masses[..., ::-1], axis=-1)[..., ::-1]
