"""The probability laws, on arrays. A law's fields may be arrays too, and broadcast with its argument."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import wraps
from importlib import import_module
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from wearline.arrays import Floats
from wearline.domains import Domain

# Below this, the gamma survival function is taken from its asymptotic series.
_TINY = 1e-280
_LOG_ROOT_TAU = math.log(math.tau) / 2


def _special() -> Any:
    """Loaded late, since checking a request needs only the fields and the means."""
    return import_module("scipy.special")


def _on_arrays(method: Callable[[Any, Floats], Any]) -> Callable[[Any, ArrayLike], Floats]:
    @wraps(method)
    def quietly(law: Any, values: ArrayLike) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(method(law, np.asarray(values, float)), float)

    return quietly


class Law(ABC):
    """A subclass gives the private methods, which take arrays and may meet infinities without a warning."""

    # The fields in their order, and the values that each may take.
    domains: ClassVar[dict[str, Domain]]

    def __init__(self, *fields: ArrayLike) -> None:
        self.fields = [np.asarray(field, float) for field in fields]

    @property
    @abstractmethod
    def mean(self) -> float:
        """For fields that are single numbers, as is `support`."""

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @abstractmethod
    def _log_survival(self, x: Floats) -> Any: ...

    @abstractmethod
    def _log_density(self, x: Floats) -> Any: ...

    @abstractmethod
    def _at_hazard(self, hazard: Floats) -> Any:
        """The value at which -log survival reaches `hazard`. Both tails keep their digits on this scale."""

    def _log_hazard(self, x: Floats) -> Any:
        return self._log_density(x) - self._log_survival(x)

    log_survival = _on_arrays(lambda law, x: law._log_survival(x))
    log_density = _on_arrays(lambda law, x: law._log_density(x))
    log_hazard = _on_arrays(lambda law, x: law._log_hazard(x))
    at_hazard = _on_arrays(lambda law, hazard: law._at_hazard(hazard))
    # The probability of a draw above x.
    survival = _on_arrays(lambda law, x: np.exp(law._log_survival(x)))
    quantile = _on_arrays(lambda law, level: law._at_hazard(-np.log1p(-level)))
    # The value that a draw exceeds with this probability.
    upper_quantile = _on_arrays(lambda law, above: law._at_hazard(-np.log(above)))


class Uniform(Law):
    domains: ClassVar = {"lower": Domain.FINITE, "upper": Domain.FINITE}

    @property
    def mean(self) -> float:
        return float(self.fields[0] / 2 + self.fields[-1] / 2)

    @property
    def support(self) -> tuple[float, float]:
        return float(self.fields[0]), float(self.fields[-1])

    def _log_survival(self, x: Floats) -> Any:
        lower, upper = self.fields[0], self.fields[-1]
        return np.log(np.where(upper > lower, np.clip((upper - x) / (upper - lower), 0, 1), lower > x))

    def _log_density(self, x: Floats) -> Any:
        lower, upper = self.fields[0], self.fields[-1]
        return np.where((lower <= x) & (x <= upper), -np.log(upper - lower), -np.inf)

    def _at_hazard(self, hazard: Floats) -> Any:
        lower, upper = self.fields[0], self.fields[-1]
        return np.clip(lower - np.expm1(-hazard) * (upper - lower), lower, upper)


class Fixed(Uniform):
    domains: ClassVar = {"value": Domain.FINITE}


class Exponential(Law):
    domains: ClassVar = {"rate": Domain.POSITIVE}

    @property
    def mean(self) -> float:
        return 1 / float(self.fields[0])

    def _log_survival(self, x: Floats) -> Any:
        return -self.fields[0] * np.maximum(x, 0)

    def _log_density(self, x: Floats) -> Any:
        return np.where(x < 0, -np.inf, np.log(self.fields[0]) - self.fields[0] * x)

    def _at_hazard(self, hazard: Floats) -> Any:
        return hazard / self.fields[0]


class Weibull(Law):
    domains: ClassVar = {"scale": Domain.POSITIVE, "shape": Domain.POSITIVE}

    @property
    def mean(self) -> float:
        scale, shape = map(float, self.fields)
        return scale * math.gamma(1 + 1 / shape)

    def _log_survival(self, x: Floats) -> Any:
        scale, shape = self.fields
        return -((np.maximum(x, 0) / scale) ** shape)

    def _log_hazard(self, x: Floats) -> Any:
        scale, shape = self.fields
        return np.where(x < 0, -np.inf, np.log(shape / scale) + _special().xlogy(shape - 1, x / scale))

    def _log_density(self, x: Floats) -> Any:
        return self._log_hazard(x) + self._log_survival(x)

    def _at_hazard(self, hazard: Floats) -> Any:
        scale, shape = self.fields
        return scale * hazard ** (1 / shape)


class ShiftedWeibull(Law):
    """A Weibull law that begins at its `location`."""

    domains: ClassVar = {**Weibull.domains, "location": Domain.FINITE}

    @property
    def mean(self) -> float:
        return Weibull(*self.fields[:2]).mean + float(self.fields[2])

    @property
    def support(self) -> tuple[float, float]:
        return float(self.fields[2]), math.inf

    def _log_survival(self, x: Floats) -> Any:
        return Weibull(*self.fields[:2]).log_survival(x - self.fields[2])

    def _log_density(self, x: Floats) -> Any:
        return Weibull(*self.fields[:2]).log_density(x - self.fields[2])

    def _at_hazard(self, hazard: Floats) -> Any:
        return Weibull(*self.fields[:2]).at_hazard(hazard) + self.fields[2]


class Loglogistic(Law):
    domains: ClassVar = Weibull.domains

    @property
    def mean(self) -> float:
        scale, shape = map(float, self.fields)
        return scale * math.pi / shape / math.sin(math.pi / shape) if shape > 1 else math.inf

    def _log_survival(self, x: Floats) -> Any:
        return -np.log1p(-Weibull(*self.fields).log_survival(x))

    def _log_density(self, x: Floats) -> Any:
        return Weibull(*self.fields).log_hazard(x) + 2 * self._log_survival(x)

    def _at_hazard(self, hazard: Floats) -> Any:
        return Weibull(*self.fields).at_hazard(np.expm1(hazard))


class Gompertz(Law):
    """The hazard is rate · exp(growth · t). If it falls, some draws are infinite."""

    domains: ClassVar = {"rate": Domain.POSITIVE, "growth": Domain.FINITE}

    @property
    def mean(self) -> float:
        rate, growth = map(float, self.fields)
        if growth <= 0:
            return math.inf if growth else 1 / rate
        return float(_special().hyperu(1, 1, rate / growth)) / growth

    def _log_survival(self, x: Floats) -> Any:
        (rate, growth), age = self.fields, np.maximum(x, 0)
        return -rate * np.where(growth == 0, age, np.expm1(growth * age) / growth)

    def _log_hazard(self, x: Floats) -> Any:
        return np.where(x < 0, -np.inf, np.log(self.fields[0]) + self.fields[1] * x)

    def _log_density(self, x: Floats) -> Any:
        return self._log_hazard(x) + self._log_survival(x)

    def _at_hazard(self, hazard: Floats) -> Any:
        rate, growth = self.fields
        return np.where(growth == 0, hazard / rate, np.log1p(np.maximum(growth * hazard / rate, -1)) / growth)


class Beta(Law):
    domains: ClassVar = {"a": Domain.POSITIVE, "b": Domain.POSITIVE}

    @property
    def mean(self) -> float:
        return float(self.fields[0] / sum(self.fields))

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def _log_survival(self, x: Floats) -> Any:
        return np.log(_special().betaincc(*self.fields, np.clip(x, 0, 1)))

    def _log_density(self, x: Floats) -> Any:
        (a, b), special = self.fields, _special()
        inside = special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b)
        return np.where((x < 0) | (x > 1), -np.inf, inside)

    def _at_hazard(self, hazard: Floats) -> Any:
        return _special().betaincinv(*self.fields, -np.expm1(-hazard))


class Triangular(Law):
    domains: ClassVar = {"lower": Domain.FINITE, "mode": Domain.FINITE, "upper": Domain.FINITE}

    @property
    def mean(self) -> float:
        return sum(map(float, self.fields)) / 3

    @property
    def support(self) -> tuple[float, float]:
        return float(self.fields[0]), float(self.fields[2])

    def _log_survival(self, x: Floats) -> Any:
        lower, mode, upper = self.fields
        early, late = (
            1 - (x - lower) ** 2 / (mode - lower) / (upper - lower),
            (upper - x) ** 2 / (upper - mode) / (upper - lower),
        )
        return np.log(np.select([x >= upper, x <= lower, x < mode], [0.0, 1.0, early], late))

    def _log_density(self, x: Floats) -> Any:
        lower, mode, upper = self.fields
        height = np.fmin((x - lower) / (mode - lower), (upper - x) / (upper - mode))
        return np.log(np.where((x < lower) | (x > upper), 0, 2 * np.fmin(height, 1) / (upper - lower)))

    def _at_hazard(self, hazard: Floats) -> Any:
        (lower, mode, upper), below = self.fields, -np.expm1(-hazard)
        early = lower + np.sqrt(below * (upper - lower) * (mode - lower))
        late = upper - np.sqrt(np.exp(-hazard) * (upper - lower) * (upper - mode))
        return np.where(below * (upper - lower) < mode - lower, early, late)


class Gamma(Law):
    domains: ClassVar = Weibull.domains

    @property
    def mean(self) -> float:
        return math.prod(map(float, self.fields))

    def _log_survival(self, x: Floats) -> Any:
        scale, shape = self.fields
        ratio = np.maximum(x, 0) / scale
        above = _special().gammaincc(shape, ratio)
        far = self._log_density(x) + np.log(scale) - np.log1p((1 - shape) / (ratio + 1))
        return np.where(above > _TINY, np.log(above), np.where(ratio < np.inf, far, -np.inf))

    def _log_density(self, x: Floats) -> Any:
        (scale, shape), special = self.fields, _special()
        inside = special.xlogy(shape - 1, x / scale) - x / scale - special.gammaln(shape) - np.log(scale)
        return np.where(x < 0, -np.inf, inside)

    def _at_hazard(self, hazard: Floats) -> Any:
        (scale, shape), special = self.fields, _special()
        early, late = special.gammaincinv(shape, -np.expm1(-hazard)), special.gammainccinv(shape, np.exp(-hazard))
        return scale * np.where(hazard < 1, early, late)


class Normal(Law):
    domains: ClassVar = {"mean": Domain.FINITE, "sd": Domain.NON_NEGATIVE}

    @property
    def mean(self) -> float:
        return float(self.fields[0])

    @property
    def support(self) -> tuple[float, float]:
        return (-math.inf, math.inf) if self.fields[1] else (self.mean, self.mean)

    def _log_survival(self, x: Floats) -> Any:
        mean, sd = self.fields
        return np.where(sd > 0, _special().log_ndtr((mean - x) / sd), np.where(mean > x, 0.0, -np.inf))

    def _log_density(self, x: Floats) -> Any:
        mean, sd = self.fields
        return -(((x - mean) / sd) ** 2) / 2 - np.log(sd) - _LOG_ROOT_TAU

    def _at_hazard(self, hazard: Floats) -> Any:
        return self.fields[0] - self.fields[1] * _special().ndtri_exp(-hazard)


class Lognormal(Normal):
    domains: ClassVar = {"mu": Domain.FINITE, "sigma": Domain.NON_NEGATIVE}

    @property
    def mean(self) -> float:
        return math.exp(float(self.fields[0]) + float(self.fields[1]) ** 2 / 2)

    @property
    def support(self) -> tuple[float, float]:
        return max(super().support[0], 0.0), super().support[1]

    def _log_survival(self, x: Floats) -> Any:
        return super()._log_survival(np.log(np.maximum(x, 0)))

    def _log_density(self, x: Floats) -> Any:
        return np.where(x > 0, super()._log_density(np.log(x)) - np.log(x), -np.inf)

    def _at_hazard(self, hazard: Floats) -> Any:
        return np.exp(super()._at_hazard(hazard))


class FoldedNormal(Normal):
    @property
    def mean(self) -> float:
        mean, sd = map(float, self.fields)
        ratio = mean / sd / math.sqrt(2) if sd else math.copysign(math.inf, mean)
        return sd * math.sqrt(2 / math.pi) * math.exp(-ratio * ratio) + mean * math.erf(ratio)

    @property
    def support(self) -> tuple[float, float]:
        return max(super().support[0], 0.0), super().support[1]

    def _log_survival(self, x: Floats) -> Any:
        mirrored = Normal(-self.fields[0], self.fields[1]).log_survival(x)
        return np.where(x < 0, 0.0, np.minimum(np.logaddexp(super()._log_survival(x), mirrored), 0))

    def _log_density(self, x: Floats) -> Any:
        return np.where(x < 0, -np.inf, np.logaddexp(super()._log_density(x), super()._log_density(-x)))

    def _at_hazard(self, hazard: Floats) -> Any:
        """By halving, below the same quantile of a normal law with half the tail."""
        low, high = np.zeros(()), Normal(np.abs(self.fields[0]), self.fields[1])._at_hazard(hazard + math.log(2))
        for _ in range(64):
            is_short = -self._log_survival(middle := (low + high) / 2) < hazard
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return high


LAWS: dict[str, type[Law]] = {
    "fixed": Fixed,
    "exponential": Exponential,
    "weibull": Weibull,
    "lognormal": Lognormal,
    "gamma": Gamma,
    "normal": Normal,
    "folded_normal": FoldedNormal,
    "uniform": Uniform,
    "shifted_weibull": ShiftedWeibull,
    "loglogistic": Loglogistic,
    "gompertz": Gompertz,
    "beta": Beta,
    "triangular": Triangular,
}


def law(kind: str, fields: Iterable[ArrayLike]) -> Law:
    """As in `law("weibull", [1000, 2.5]).survival(times)`."""
    return LAWS[kind](*fields)
