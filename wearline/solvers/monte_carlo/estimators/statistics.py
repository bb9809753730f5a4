"""Estimates and their standard errors."""

import math
from collections.abc import Sequence

import numpy as np

from wearline.arrays import Floats
from wearline.warnings import JobWarning

Z95 = 1.96
# Imagined histories with and without the event. An event never seen then has a 95% interval up to 3.1/n.
_IMAGINED = 2.5
# The spread of an event that was seen no more often than this is too unsure to stand alone.
RARELY = 20


def probability_error(share: Floats, count: int) -> Floats:
    """Near sqrt(p (1 - p) / (n - 1)), but still meaningful at p = 0 or 1, as in Agresti and Coull's interval."""
    widened = count + 2 * _IMAGINED
    adjusted = (np.clip(share, 0, 1) * count + _IMAGINED) / widened
    return np.sqrt(adjusted * (1 - adjusted) / widened)


def unseen_error(count: int) -> float:
    """The error of how often something happens per history, if it never did."""
    return math.sqrt(_IMAGINED) / count


def mean_and_error(total: Floats, squares: Floats, count: int) -> tuple[Floats, Floats]:
    """One history says nothing of the spread, so its error is taken as its size."""
    mean = total / count
    if count == 1:
        return mean, np.abs(mean)
    return mean, np.sqrt(np.maximum(squares / count - mean * mean, 0.0) / (count - 1))


def rarity_error(total: Floats, squares: Floats, count: int) -> Floats:
    """What the error of a mean lacks if a few histories make up most of it: imagined ones, of the size of those."""
    with np.errstate(all="ignore"):
        size = squares / np.abs(total)
        # Values of both signs may cancel, so no size is taken as more than all the squares could make.
        size = np.fmin(size, np.sqrt(squares))
    return np.where(np.abs(total) <= RARELY * size, size * unseen_error(count), 0.0)


def skew_factor(total: Floats, squares: Floats) -> Floats:
    """Widens the error of a sum of few amounts of unequal size: a sample that comes out low also shows less spread.

    It is the first term of a score interval, 1 + z / (2√k), where k = total² / squares is the effective count.
    """
    with np.errstate(all="ignore"):
        return np.where(total > 0, 1 + Z95 / 2 * np.sqrt(squares) / total, 1.0)


def batch_deviations(totals: Floats, count: int) -> Floats:
    """`Figures.deviations` of a mean, from its totals as [set, batch, ...]. History h is in batch h % batches."""
    batches = totals.shape[1]
    sizes = ((count - np.arange(batches) + batches - 1) // batches).reshape(batches, *[1] * (totals.ndim - 2))
    filled = min(batches, count)
    excess: Floats = totals - sizes * totals.sum(axis=1, keepdims=True) / count
    return excess * math.sqrt(filled / max(filled - 1, 1)) / count


def quantiles_and_errors(samples: Floats, levels: Sequence[float]) -> tuple[Floats, Floats]:
    """As [level, ...], over the first axis. The error comes from the ranks that bound the quantile with 95%."""
    count, ordered = len(samples), np.sort(samples.T)
    wanted = np.array(levels)
    reach = Z95 * np.sqrt(count * wanted * (1 - wanted)) + 0.5

    def at(ranks: Floats) -> Floats:
        return ordered[..., np.clip(np.ceil(ranks - 1e-9).astype(np.int64) - 1, 0, count - 1)].T

    lower, values, upper = at(count * wanted - reach), at(count * wanted), at(count * wanted + reach)
    with np.errstate(invalid="ignore"):
        return values, (upper - lower) / (2 * Z95)


def thin_tail_warning(count: int, levels: Sequence[float]) -> list[JobWarning]:
    extreme = min(levels, key=lambda level: min(level, 1 - level))
    if count * min(extreme, 1 - extreme) >= 10:
        return []
    return [
        JobWarning(
            "thin_tail",
            f"The quantile at {extreme:g} rests on {count:,} histories, too few for that level or its error to be "
            "trusted. Ask for a less extreme level, more histories, or fewer times.",
        )
    ]
