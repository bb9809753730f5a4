"""Survival and quantile functions of the distributions, on arrays. Fields follow `DISTRIBUTION_FIELDS`."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from wearline.arrays import Floats


def survival(kind: str, fields: Sequence[ArrayLike], limit: ArrayLike) -> Floats:
    """The probability of a draw above `limit`."""
    first, second, x = np.asarray(fields[0], float), np.asarray(fields[-1], float), np.asarray(limit, float)
    positive = np.maximum(x, 0)
    with np.errstate(all="ignore"):
        match kind:
            case "exponential":
                above = np.exp(-first * positive)
            case "weibull":
                above = np.exp(-((positive / first) ** second))
            case "gamma":
                above = special.gammaincc(second, positive / first)
            case "lognormal":
                above = _normal_survival(first, second, np.log(positive))
            case "normal":
                above = _normal_survival(first, second, x)
            case "folded_normal":
                above = np.where(x < 0, 1, _normal_survival(first, second, x) + _normal_survival(-first, second, x))
            case "uniform":
                above = np.where(second > first, np.clip((second - x) / (second - first), 0, 1), first > x)
            case _:
                above = first > x
    return np.asarray(above, float)


def upper_quantile(kind: str, fields: Sequence[ArrayLike] | Floats, above: ArrayLike) -> Floats:
    """The value that a draw exceeds with probability `above`. A folded normal is given before its folding."""
    first, second, share = np.asarray(fields[0], float), np.asarray(fields[-1], float), np.asarray(above, float)
    with np.errstate(all="ignore"):
        match kind:
            case "exponential":
                value = -np.log(share) / first
            case "weibull":
                value = first * (-np.log(share)) ** (1 / second)
            case "gamma":
                value = first * special.gammainccinv(second, share)
            case "lognormal":
                value = np.exp(first - second * special.ndtri(share))
            case "normal" | "folded_normal":
                value = first - second * special.ndtri(share)
            case _:
                value = second - (second - first) * share
    return np.asarray(value, float)


def _normal_survival(mean: Floats, sd: Floats, x: Floats) -> Floats:
    return np.where(sd > 0, special.ndtr((mean - x) / sd), mean > x)
