"""Each life distribution's cumulative hazard and log hazard, with exact derivatives.

`a` and `b` are its fields, or their logarithms where they are positive, and `u` is the logarithm of the age.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import digamma, expit, log_ndtr

from wearline.arrays import Floats
from wearline.distributions.laws import law

_LOG_ROOT_TAU = math.log(math.tau) / 2
_SHAPE_STEP = 1e-5


class Sloped(NamedTuple):
    """Values and their derivatives. Each is an array like `u`, or one number."""

    value: Any
    by_a: Any
    by_b: Any
    by_u: Any


# The cumulative hazard at `u`, and the log hazard at its first `n` entries.
Hazards = Callable[[float, float, Floats, int], tuple[Sloped, Sloped]]


def _weibull(a: float, b: float, u: Floats, n: int) -> tuple[Sloped, Sloped]:
    shape = np.exp(b)
    z = shape * (u - a)
    total = np.exp(z)
    slope = shape * total
    return Sloped(total, -slope, z * total, slope), Sloped(b + z[:n] - u[:n], -shape, 1 + z[:n], shape - 1)


def _exponential(a: float, _: float, u: Floats, n: int) -> tuple[Sloped, Sloped]:
    total = np.exp(a + u)
    return Sloped(total, total, 0.0, total), Sloped(np.full(n, a), 1.0, 0.0, 0.0)


def _loglogistic(a: float, b: float, u: Floats, n: int) -> tuple[Sloped, Sloped]:
    shape = np.exp(b)
    z = shape * (u - a)
    total, failed = np.logaddexp(0, z), expit(z)
    left = 1 - failed[:n]
    log_hazard = Sloped(b + z[:n] - total[:n] - u[:n], -shape * left, 1 + z[:n] * left, shape * left - 1)
    return Sloped(total, -shape * failed, z * failed, shape * failed), log_hazard


def _gaussian(z: Floats, b: float, z_by_u: Any, n: int) -> tuple[Sloped, Sloped]:
    """For z = (x - a) / exp(b). The hazard is that of x."""
    total = -log_ndtr(-z)
    log_mills = total - z * z / 2 - _LOG_ROOT_TAU
    mills, spread = np.exp(log_mills), np.exp(b)
    bend, z_by_u = (mills - z)[:n], np.broadcast_to(z_by_u, z.shape)
    log_hazard = Sloped(log_mills[:n] - b, -bend / spread, -bend * z[:n] - 1, bend * z_by_u[:n])
    return Sloped(total, -mills / spread, -mills * z, mills * z_by_u), log_hazard


def _lognormal(a: float, b: float, u: Floats, n: int) -> tuple[Sloped, Sloped]:
    total, of_log = _gaussian((u - a) * np.exp(-b), b, np.exp(-b), n)
    return total, of_log._replace(value=of_log.value - u[:n], by_u=of_log.by_u - 1)


def _normal(a: float, b: float, u: Floats, n: int) -> tuple[Sloped, Sloped]:
    return _gaussian((np.exp(u) - a) * np.exp(-b), b, np.exp(u - b), n)


def _gompertz(a: float, growth: float, u: Floats, n: int) -> tuple[Sloped, Sloped]:
    age, steady = np.exp(u), np.exp(a + u)
    x = growth * age
    is_small = np.abs(x) < 1e-5
    safe = np.where(is_small, 1.0, x)
    mean = np.where(is_small, 1 + x / 2 + x * x / 6, np.expm1(safe) / safe)
    mean_slope = np.where(is_small, 0.5 + x / 3, (np.exp(safe) - mean) / safe)
    total = steady * mean
    return Sloped(total, total, steady * age * mean_slope, steady * np.exp(x)), Sloped(a + x[:n], 1.0, age[:n], x[:n])


def _gamma(a: float, b: float, u: Floats, n: int) -> tuple[Sloped, Sloped]:
    shape, x = np.exp(b), np.exp(u - a)
    # The incomplete gamma function has no closed derivative in its shape.
    step = _SHAPE_STEP / max(1.0, math.sqrt(shape))
    below, total, above = (-law("gamma", [1, shape * np.exp(each)]).log_survival(x) for each in (-step, 0, step))
    log_hazard = law("gamma", [1, shape]).log_density(x) + total
    by_u, by_b = x * np.exp(log_hazard), (above - below) / (2 * step)
    rise = (shape - x + by_u)[:n]
    by_shape = shape * (u[:n] - a - digamma(shape)) + by_b[:n]
    return Sloped(total, -by_u, by_b, by_u), Sloped(log_hazard[:n] - a, -rise, by_shape, rise - 1)


HAZARDS: dict[str, Hazards] = {
    "weibull": _weibull,
    "lognormal": _lognormal,
    "gamma": _gamma,
    "exponential": _exponential,
    "loglogistic": _loglogistic,
    "gompertz": _gompertz,
    "normal": _normal,
}
