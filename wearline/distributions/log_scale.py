"""The sojourn distributions. Each has log(sojourn) = location + spread · Z, and is fitted on that scale."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, log_ndtr, ndtr, ndtri

from wearline.arrays import Floats


class Field(NamedTuple):
    """A parameter as models name it: `sign` times the fitted coordinate, or the exponential of that."""

    name: str
    sign: int
    is_positive: bool = True

    def value(self, coordinate: float) -> float:
        return float(np.exp(self.sign * coordinate) if self.is_positive else self.sign * coordinate)


class Family(ABC):
    name: str
    # For the location and, if it is free, the log spread.
    fields: tuple[Field, ...]
    is_normal = False

    def split(self, point: Floats) -> tuple[Floats, Floats]:
        """Each sojourn's location and log spread, from a point that lists the fields of one after another."""
        columns = point.reshape(-1, len(self.fields))
        return columns[:, 0].copy(), columns[:, 1].copy() if len(self.fields) > 1 else np.zeros(len(columns))

    @abstractmethod
    def standard_quantile(self, level: float) -> float:
        """A quantile of Z."""

    @abstractmethod
    def log_moment(self, power: float) -> float:
        """log E[exp(power · Z)]."""

    @abstractmethod
    def standard_log_density(self, z: Floats) -> Floats: ...

    @abstractmethod
    def standard_log_hazard(self, z: Floats) -> Floats: ...

    @abstractmethod
    def standard_distribution(self, z: Floats) -> Floats: ...

    def distribution(self, location: float, log_spread: float, times: Floats) -> Floats:
        return self.standard_distribution((np.log(times) - location) / math.exp(log_spread))

    def quantile(self, location: float, log_spread: float, level: float) -> float:
        return float(np.exp(location + math.exp(log_spread) * self.standard_quantile(level)))

    def mean_and_variance(self, location: float, log_spread: float) -> tuple[float, float]:
        first, second = (self.log_moment(power * math.exp(log_spread)) for power in (1, 2))
        mean = np.exp(location + first)
        return float(mean), float(mean**2 * np.expm1(second - 2 * first))

    def log_hazard(self, location: float, log_spread: float, times: Floats) -> Floats:
        z = (np.log(times) - location) / math.exp(log_spread)
        return self.standard_log_hazard(z) - log_spread - np.log(times)


class Weibull(Family):
    name = "weibull"
    fields: tuple[Field, ...] = (Field("scale", 1), Field("shape", -1))

    def standard_quantile(self, level: float) -> float:
        return math.log(-math.log1p(-level))

    def log_moment(self, power: float) -> float:
        return float(gammaln(1 + power))

    def standard_log_density(self, z: Floats) -> Floats:
        return z - np.exp(z)

    def standard_log_hazard(self, z: Floats) -> Floats:
        return z

    def standard_distribution(self, z: Floats) -> Floats:
        return -np.expm1(-np.exp(z))


class Exponential(Weibull):
    name = "exponential"
    fields = (Field("rate", -1),)


class Lognormal(Family):
    name = "lognormal"
    fields = (Field("mu", 1, is_positive=False), Field("sigma", 1))
    is_normal = True

    def standard_quantile(self, level: float) -> float:
        return float(ndtri(level))

    def log_moment(self, power: float) -> float:
        return power**2 / 2

    def standard_log_density(self, z: Floats) -> Floats:
        return -(z**2 + math.log(2 * math.pi)) / 2

    def standard_log_hazard(self, z: Floats) -> Floats:
        log_survival: Floats = log_ndtr(-z)
        return self.standard_log_density(z) - log_survival

    def standard_distribution(self, z: Floats) -> Floats:
        return np.asarray(ndtr(z))


FAMILIES = {family.name: family for family in (Weibull(), Exponential(), Lognormal())}
