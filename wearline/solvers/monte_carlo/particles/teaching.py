"""Gives particles their learned parameters and random effects, and weighs them by readings.

Resampling cannot renew what never changes, so sharp readings would leave a few values of each. Such unknowns are
therefore drawn from a proposal near their posterior, and the weight that this owes is paid off step by step.
"""

from typing import NamedTuple

import numpy as np

from wearline.arrays import Floats
from wearline.solvers.monte_carlo.particles.rows import Particles
from wearline.solvers.updating.doubts import FAR
from wearline.solvers.updating.evidence import Sighting
from wearline.solvers.updating.proposals import Proposal
from wearline.solvers.updating.unknowns import Draws, Unknowns

# The start, among the indices of the observations at which unknowns are drawn.
START = -1
# An exact reading is matched to this share of its value.
_EXACT = 1e-9


class Drawn(NamedTuple):
    draws: Draws
    # As `Particles.scores`.
    scores: Floats


def unknowns_at(unknowns: Unknowns, renewed: tuple[str, ...] | None) -> tuple[int, list[str]]:
    """How many parameters, and which random effects, are drawn at a renewal, or with None at the start."""
    components = unknowns.model.components
    paths = [effect.path for name in renewed or components for effect in components[name].random_effects]
    return 0 if renewed else len(unknowns.priors), paths


def draw_unknowns(
    unknowns: Unknowns,
    sets: Floats,
    renewed: tuple[str, ...] | None,
    proposal: Proposal,
    random: np.random.Generator,
) -> Drawn:
    """`sets` has a row for each particle. A draw that the model cannot take is replaced, and owes all its weight."""
    learned, paths = unknowns_at(unknowns, renewed)
    shares = random.random((len(sets), learned + len(paths)))
    # One draw in each even slice of every axis.
    shares = random.permuted((np.arange(len(sets))[:, None] + shares) / len(sets), axis=0).clip(1e-16, 1 - 1e-16)
    scores, owed = proposal.at(shares)

    def at(scores: Floats) -> Draws:
        own = unknowns.sets_at(sets[0], scores) if learned else sets
        return unknowns.draws(own, dict(zip(paths, scores.T[learned:], strict=True)))

    draws = at(scores)
    if not (valid := unknowns.valid(draws)).all():
        draws, owed = at(np.where(valid[:, None], scores, 0.0)), np.where(valid, owed, -np.inf)
    return Drawn(draws, np.column_stack([scores, owed]))


def pay_share(particles: Particles, steps_left: int) -> Floats:
    """The logarithm of this step's share of what is owed."""
    if particles.scores is None:
        return np.zeros(len(particles))
    owed = particles.scores[:, -1].copy()
    particles.scores[:, -1] = np.where(np.isfinite(owed), owed * (1 - 1 / steps_left), 0.0)
    return owed / steps_left


def reading_logs(particles: Particles, seen: Sighting) -> tuple[Floats, float]:
    """The readings' log-likelihood but for a constant, and the worst miss of one that lies beyond every particle."""
    logs, worst = np.zeros(len(particles)), 0.0
    for reading in seen.readings:
        gaps = reading.value - particles.evaluate(reading.quantity)
        sd = max(reading.sd, _EXACT * abs(reading.value), 1e-100)
        logs -= (gaps / sd) ** 2 / 2
        if np.abs(gaps).min() > FAR * sd and (gaps.min() > 0 or gaps.max() < 0):
            worst = max(worst, float(abs(gaps.mean()) / np.hypot(gaps.std(), sd)))
    return logs, worst
