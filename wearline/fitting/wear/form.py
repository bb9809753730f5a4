"""Which model of wear is fitted, and what its parameters are called. Imports no numba."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wearline.arrays import Array, Ints
from wearline.solvers.wear.form import Prior
from wearline.solvers.wear.readings import Readings

# Parameters that have the readings' own sign, and the power of τ that each is divided by.
SIGNED = ("drift", "slope", "start")
PER_CLOCK = {"drift": 1, "drift_sd": 1, "slope": 1, "slope_sd": 1, "shape_rate": 1, "volatility": 0.5}


@dataclass(frozen=True)
class WearSample:
    """Readings and threshold are multiplied by `sense`, so that wear rises."""

    readings: Readings
    threshold: float
    sense: float

    def __getitem__(self, units: Array) -> "WearSample":
        return replace(self, readings=self.readings[units])

    @cached_property
    def later_rows(self) -> Ints:
        """Those that follow another of their unit."""
        return np.asarray(self.readings.rows[1:][np.diff(self.readings.unit) == 0])

    @cached_property
    def is_rising(self) -> bool:
        return bool((self.readings.value[self.later_rows] > self.readings.value[self.later_rows - 1]).all())

    @cached_property
    def has_repeats(self) -> bool:
        return bool((self.readings.age[self.later_rows] == self.readings.age[self.later_rows - 1]).any())


@dataclass(frozen=True)
class WearForm:
    process: str
    random_effects: bool = False
    noise: bool = False
    # None if it is fitted.
    exponent: float | None = 1.0

    @property
    def names(self) -> list[str]:
        own = {
            "wiener": ["drift", "volatility", *["drift_sd"] * self.random_effects],
            "gamma": ["shape_rate", "scale"],
            "path": ["start", "start_sd", "slope", "slope_sd"],
        }
        return [*own[self.process], *["noise"] * self.noise, *["exponent"] * (self.exponent is None)]

    def may_vanish(self, name: str) -> bool:
        """Whether it is a spread whose best value may well be 0."""
        return name.endswith("_sd") or (self.process == "wiener" and self.noise and name in ("noise", "volatility"))

    def prior(self, values: Mapping[str, float], sample: WearSample) -> Prior:
        """Of each unit. The two processes know nothing of its level before its first reading."""
        readings, is_path = sample.readings, self.process == "path"
        return Prior.of(
            len(readings),
            threshold=sample.threshold,
            level=sample.sense * values["start"] if is_path else readings.value.min(),
            level_variance=values["start_sd"] ** 2 if is_path else np.inf,
            exponent=self.exponent or values["exponent"],
            drift=sample.sense * values.get("drift", values.get("slope", 0.0)),
            drift_variance=values.get("drift_sd", values.get("slope_sd", 0.0)) ** 2,
            variance=values.get("volatility", 0.0) ** 2,
            shape_rate=values.get("shape_rate", 0.0),
            scale=values.get("scale", 0.0),
        )
