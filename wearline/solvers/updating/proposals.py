"""Importance sampling of standard normal scores, from a proposal that has been fitted to their posterior."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, ndtri, stdtrit
from scipy.stats.qmc import Sobol

from wearline.arrays import Floats

# Student's t on each axis, a little wider than the posterior, keeps the weights bounded.
_FREEDOM, _WIDER = 5, 1.1
_T_CONSTANT = float(gammaln((_FREEDOM + 1) / 2) - gammaln(_FREEDOM / 2)) - math.log(_FREEDOM * math.pi) / 2
_STAGES, _EFFECTIVE_SHARE = 60, 0.05


def even_shares(size: int, count: int, random: np.random.Generator) -> Floats:
    """Scrambled Sobol points, strictly inside the unit cube."""
    if not size:
        return np.zeros((count, 0))
    points: Floats = Sobol(size, rng=random).random_base2(math.ceil(math.log2(count)))[:count]
    return points + 2.0**-31


def even_scores(size: int, count: int, random: np.random.Generator) -> Floats:
    return np.asarray(ndtri(even_shares(size, count, random)))


class Proposal(NamedTuple):
    """Without a `centre` it is the prior."""

    centre: Floats | None = None
    root: Floats = np.zeros((0, 0))

    def at(self, shares: Floats) -> tuple[Floats, Floats]:
        """The scores at points of the unit cube, and the logarithm of prior over proposal."""
        if self.centre is None:
            return ndtri(shares), np.zeros(len(shares))
        own = stdtrit(_FREEDOM, shares)
        scores = self.centre + own @ self.root.T
        proposal = _T_CONSTANT - (_FREEDOM + 1) / 2 * np.log1p(own**2 / _FREEDOM) - np.log(np.diag(self.root))
        return scores, (-(scores**2 + math.log(2 * math.pi)) / 2 - proposal).sum(axis=1)

    @classmethod
    def fitted(cls, scores: Floats, weights: Floats) -> "Proposal":
        weights = weights / weights.sum()
        centre = weights @ scores
        # By a QR factor, since a sharp posterior's covariance loses its digits when it is formed.
        spread = np.vstack([(scores - centre) * np.sqrt(weights)[:, None], 1e-13 * np.eye(len(centre))])
        root = np.transpose(np.linalg.qr(spread, mode="r"))
        return cls(centre, _WIDER * root * np.sign(np.diag(root)))


def normalised(logs: Floats) -> Floats:
    """Weights from their logarithms, with the greatest at 1."""
    logs = np.where(np.isnan(logs), -np.inf, logs)
    return np.exp(logs - logs.max()) if np.isfinite(logs.max()) else np.zeros(len(logs))


def effective_size(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


def adapted(log_likelihood: Callable[[Floats], Floats], size: int, count: int, random: np.random.Generator) -> Proposal:
    """Moves from the prior to the posterior, with the weights tempered at each stage so that enough draws count."""
    proposal, settled = Proposal(), 0
    for _ in range(_STAGES):
        scores, logs = proposal.at(even_shares(size, count, random))
        logs, power = logs + log_likelihood(scores), 1.0
        wanted = min(max(_EFFECTIVE_SHARE * count, 10 * size), np.isfinite(logs).sum() / 2)
        if wanted < size + 1:
            break
        while effective_size(weights := normalised(power * logs)) < wanted:
            power /= 3
        proposal, settled = Proposal.fitted(scores, weights), settled + 1 if power == 1 else 0
        if settled == 2:
            break
    return proposal
