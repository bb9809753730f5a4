"""What is fitted: a distribution, the effects of covariates and a susceptible share, and their coordinates.

A point lists the distribution's fields, the share, and the effects. Positive fields are logarithms, and the share a
logit. Covariates are centred and scaled, so the fields at a point are those of a typical unit.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit, logit

from wearline.arrays import Floats
from wearline.distributions.laws import Law, law
from wearline.fitting.lives.fields import LIFE_POWERS, SIGNED, fields_of
from wearline.fitting.lives.hazards import HAZARDS, Sloped


def coordinate_of(name: str, value: Any) -> Any:
    return value if name in SIGNED else logit(value) if name == "share" else np.log(value)


def value_of(name: str, coordinate: Any) -> Any:
    return coordinate if name in SIGNED else expit(coordinate) if name == "share" else np.exp(coordinate)


@dataclass(frozen=True)
class Form:
    law: str
    effect: str
    is_susceptible: bool
    centres: Floats
    scales: Floats
    # An age that is typical of the records.
    span: float

    @cached_property
    def fields(self) -> list[str]:
        return fields_of(self.law)

    @cached_property
    def names(self) -> list[str]:
        return self.fields + ["share"] * self.is_susceptible

    def slopes(self, point: Floats) -> Floats:
        return point[len(self.names) :]

    def share(self, point: Floats) -> float:
        return float(expit(point[len(self.fields)])) if self.is_susceptible else 1.0

    def standardised(self, covariates: Floats) -> Floats:
        return (covariates - self.centres) / self.scales

    def units(self, point: Floats) -> Floats:
        """The size of a step in each coordinate that changes the likelihood of a row by about 1."""
        second = np.exp(point[min(1, len(point) - 1)])
        spreads = {"weibull": 1 / second, "loglogistic": 1 / second, "lognormal": second, "gamma": second**-0.5}
        spread = spreads.get(self.law, second / self.span if self.law == "normal" else 1.0)
        units = np.ones(len(point))
        units[0] = second if self.law == "normal" else spread
        if self.law == "gompertz":
            units[1] = 1 / self.span
        units[len(self.names) :] = spread if self.effect == "life" else 1.0
        return units

    def hazards(self, point: Floats, log_ages: Floats, eta: Any, count: int = 0) -> tuple[Sloped, Sloped]:
        """Of susceptible units with these linear predictors. Here `by_u` is the derivative in the predictor."""
        a, b = point[0], point[1] if len(self.fields) > 1 else 0.0
        if eta is None:
            return HAZARDS[self.law](a, b, log_ages, count)
        if self.effect == "life":
            total, rate = HAZARDS[self.law](a, b, log_ages - eta, count)
            return total._replace(by_u=-total.by_u), rate._replace(value=rate.value - eta[:count], by_u=-rate.by_u - 1)
        total, rate = HAZARDS[self.law](a, b, log_ages, count)
        factor = np.exp(eta)
        value = total.value * factor
        scaled = Sloped(value, total.by_a * factor, total.by_b * factor, value)
        return scaled, rate._replace(value=rate.value + eta[:count], by_u=1.0)

    def cumulative_hazard(self, point: Floats, ages: Floats, covariates: Floats | None = None) -> Floats:
        """Of all units, susceptible or not, at each age. Covariates are 0 unless each age has a row of them."""
        rows = np.zeros((1, len(self.centres))) if covariates is None else covariates
        eta = np.broadcast_to(self.standardised(rows) @ self.slopes(point), ages.shape)
        total = np.where(ages > 0, self.hazards(point, np.log(ages), eta)[0].value, 0.0)
        return -np.log1p(self.share(point) * np.expm1(-total)) if self.is_susceptible else total

    def reported(self, point: Floats) -> Floats:
        """The coordinates for covariates at 0, and the effects per unit of each covariate."""
        effects = self.slopes(point) / self.scales
        eta, own = -effects @ self.centres, point[: len(self.names)].copy()
        for index, name in enumerate(self.fields):
            if self.effect == "hazard":
                own[index] += eta if name == "rate" else -eta * np.exp(-point[1]) if name == "scale" else 0
            elif name in ("mean", "growth"):
                own[index] *= np.exp(LIFE_POWERS[name] * eta)
            else:
                own[index] += eta * LIFE_POWERS.get(name, name == "mu")
        return np.concatenate([own, effects])

    def baseline(self, point: Floats) -> Law:
        """The life of a susceptible unit whose covariates are 0."""
        return law(self.law, [value_of(*pair) for pair in zip(self.fields, self.reported(point), strict=False)])
