"""Double-exponential quadrature on (0, 1), at rising levels of refinement.

The nodes are x = 1 / (1 + exp(−2 sinh s)) at even steps of s. They crowd at both ends, where a density of shape
below 1 is infinite, and the error falls almost exponentially with their number.
"""

from functools import cache

import numpy as np

from wearline.analyses.estimation.likelihoods.recursion import STENCIL, Rule
from wearline.arrays import Floats, Ints

FINEST_LEVEL = 8

_FIRST_STEP, _SHRINKING = 0.4, 1.5
# Finer levels also reach closer to the ends, so that comparing two levels shows what was cut off there.
_FIRST_REACH, _FURTHER, _LAST_REACH = 3.2, 0.3, 4.7


def _positions(level: int) -> Floats:
    step = _FIRST_STEP / _SHRINKING**level
    half = round(min(_FIRST_REACH + _FURTHER * level, _LAST_REACH) / step)
    return step * np.arange(-half, half + 1.0)


def node_count(level: int) -> int:
    return len(_positions(level))


@cache
def rule_at(level: int) -> Rule:
    positions = _positions(level)
    step, logits = positions[1] - positions[0], 2 * np.sinh(positions)
    from_start, to_end = 1 / (1 + np.exp(-logits)), 1 / (1 + np.exp(logits))
    weights = np.cosh(positions) * from_start * to_end
    product_logits = np.log(np.outer(from_start, from_start) / (to_end[:, None] + np.outer(from_start, to_end)))
    places = (np.arcsinh(product_logits / 2) - positions[0]) / step
    below = np.clip(np.floor(places), 0, len(positions) - 2).astype(np.int64)
    share = (product_logits - logits[below]) / (logits[below + 1] - logits[below])
    start, stencil = _polynomial_weights(places, below, len(positions))
    # Before the first node a density is a power of x, which the chord continues exactly.
    outside = places < 0
    stencil[outside] = 0.0
    stencil[outside, 0], stencil[outside, 1] = 1 - share[outside], share[outside]
    return Rule(from_start, to_end, np.log(weights / weights.sum()), start, stencil, below, share)


def _polynomial_weights(places: Floats, below: Ints, count: int) -> tuple[Ints, Floats]:
    """Lagrange's weights on the nodes around each place, which is counted in steps from the first node."""
    start = np.clip(below - (STENCIL // 2 - 1), 0, count - STENCIL)
    weights = np.ones((*places.shape, STENCIL))
    for node in range(STENCIL):
        for other in range(STENCIL):
            if other != node:
                weights[..., node] *= (places - start - other) / (node - other)
    return start, weights
