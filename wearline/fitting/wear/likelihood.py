"""The likelihood of readings, in coordinates that are all of about the size of 1."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import gammaln

from wearline.arrays import Floats
from wearline.fitting.maximise import Likelihood
from wearline.fitting.wear.form import PER_CLOCK, SIGNED, WearForm, WearSample
from wearline.solvers.wear.beliefs import Filtered
from wearline.solvers.wear.filtering import filtered
from wearline.solvers.wear.form import Prior

_STEP = 1e-5


class WearLikelihood(Likelihood):
    """A parameter is its guess times its coordinate, or times the exponential of that if it must stay above 0.

    A spread that may vanish is the absolute value, which makes 0 a peak like any other. Time counts in `span`.
    """

    def __init__(self, form: WearForm, sample: WearSample, fixed: Mapping[str, float]) -> None:
        self.form, self.sample, self.fixed = form, sample, fixed
        self.free = np.array([name not in fixed for name in form.names])
        self.span = 0.7 * float(sample.readings.age[sample.readings.rows].max()) or 1.0
        self.is_log = np.array([name not in SIGNED and not form.may_vanish(name) for name in form.names])
        self.sizes, self.start = self._guesses()

    def values(self, point: Floats) -> dict[str, float]:
        own = self.sizes * np.where(self.is_log, np.exp(point), point)
        values = dict(zip(self.form.names, own.tolist(), strict=True))
        exponent = self.form.exponent or self.fixed.get("exponent", values["exponent"])
        for name, value in values.items():
            value = value if name in SIGNED else abs(value)
            values[name] = self.fixed.get(name, value / np.float64(self.span) ** (exponent * PER_CLOCK.get(name, 0)))
        return values

    def filtered(self, values: Mapping[str, float], prior: Prior | None = None) -> Filtered:
        readings = self.sample.readings
        readings = replace(readings, sd=np.full(len(readings.age), values.get("noise", 0.0)))
        return filtered(prior or self.form.prior(values, self.sample), readings)

    def total(self, values: Mapping[str, float]) -> float:
        if not np.isfinite(list(values.values())).all():
            return -np.inf
        if self.form.process != "gamma" or self.form.noise:
            return float(self.filtered(values).log_likelihood.sum())
        clocks, growths = self._increments(self.form.exponent or values["exponent"], 1.0)
        shapes, growths = values["shape_rate"] * clocks, growths / values["scale"]
        return float(((shapes - 1) * np.log(growths) - growths - gammaln(shapes) - np.log(values["scale"])).sum())

    def __call__(self, point: Floats) -> tuple[float, Floats]:
        gradient = np.zeros(len(point))
        for index in np.flatnonzero(self.free):
            shift = _STEP * np.eye(len(point))[index]
            gradient[index] = self.total(self.values(point + shift)) - self.total(self.values(point - shift))
        return self.total(self.values(point)), gradient / (2 * _STEP)

    def _increments(self, exponent: float, span: float) -> tuple[Floats, Floats]:
        readings, rows = self.sample.readings, self.sample.later_rows
        clocks = (readings.age / span) ** exponent
        return clocks[rows] - clocks[rows - 1], readings.value[rows] - readings.value[rows - 1]

    def _guesses(self) -> tuple[Floats, Floats]:
        """By moments: each parameter's size, and a point to start from."""
        readings, sense = self.sample.readings, self.sample.sense
        exponent = self.form.exponent or self.fixed.get("exponent", 1.0)
        clock, value = (readings.age[readings.rows] / self.span) ** exponent, readings.value[readings.rows]
        counts = np.maximum(np.bincount(readings.unit), 1)
        centres, levels = (np.bincount(readings.unit, each) / counts for each in (clock, value))
        clock, value = clock - centres[readings.unit], value - levels[readings.unit]
        squares, products = np.bincount(readings.unit, clock**2), np.bincount(readings.unit, clock * value)
        least = 1e-3 * (float(np.ptp(readings.value)) or 1.0)
        pace = products.sum() / squares.sum() if squares.any() else 0.0
        paces = np.where(squares > 0, products / np.maximum(squares, 1e-300), pace)
        pace_sd = max(
            float(np.sqrt(squares @ (paces - pace) ** 2 / max(squares.sum(), 1e-300))), 0.1 * abs(pace), least
        )
        noise = max(float(np.std(value - paces[readings.unit] * clock)), least)
        starts = (levels - pace * centres)[np.bincount(readings.unit) > 0]
        clocks, growths = self._increments(exponent, self.span)
        variance = max(float(np.square(growths - pace * clocks).sum() / max(clocks.sum(), 1e-300)), least**2)
        rate, start_sd = max(pace, least), max(float(starts.std()), noise)
        sizes = {
            **dict.fromkeys(("drift", "slope", "drift_sd", "slope_sd"), pace_sd),
            **dict.fromkeys(("start", "start_sd"), start_sd),
            "volatility": variance**0.5,
            "noise": noise,
            "shape_rate": rate**2 / variance,
            "scale": variance / rate,
            "exponent": 1.0,
        }
        signed = {"drift": pace / pace_sd, "slope": pace / pace_sd, "start": float(starts.mean()) / start_sd}
        start = [
            sense * signed[name] if name in signed else 0.7 * self.form.may_vanish(name) for name in self.form.names
        ]
        return np.array([sizes[name] for name in self.form.names]), np.array(start)
