"""Fits one model of wear, and ranks several by how well they foretell units' last readings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from wearline.arrays import Floats
from wearline.fitting.peaks import Normal, Peak, highest_peak
from wearline.fitting.wear.form import WearForm, WearSample
from wearline.fitting.wear.likelihood import WearLikelihood
from wearline.runtime import Runtime

# Up to this many readings, intervals are by profile likelihood. Beyond, the likelihood is as good as normal.
_PROFILED_READINGS, _PROFILED_ON_LATTICE = 3000, 60
# Models are ranked, and a large fit finds its start, on units that hold about this many readings.
_READINGS_TO_RANK = 3000
# Plausible sets are resampled by likelihood from candidates that are spread wider than the standard errors.
_CANDIDATES, _KEPT, _WIDER = 256, 16, 1.5


@dataclass
class WearFit:
    likelihood: WearLikelihood
    peak: Peak

    @property
    def form(self) -> WearForm:
        return self.likelihood.form

    @cached_property
    def values(self) -> dict[str, float]:
        return {name: float(value) for name, value in self.likelihood.values(self.peak.point).items()}

    @cached_property
    def errors(self) -> dict[str, float]:
        """A spread's is that of its signed coordinate, which stays meaningful at 0."""
        peak = Normal(
            np.where(self._is_spread, np.maximum(np.abs(self.peak.point), 1e-2), self.peak.point), self.peak.root
        )
        found = peak.errors(lambda point: np.array(list(self.likelihood.values(point).values())))
        return dict(zip(self.form.names, found.tolist(), strict=True))

    @property
    def _is_spread(self) -> Floats:
        return np.array([self.form.may_vanish(name) for name in self.form.names])

    def plausible_values(self) -> list[dict[str, float]]:
        """Equally likely sets of parameters, where a unit's pace must be told from two sorts of scatter. Else none.

        The spread of paces is then so loosely known that its best value alone makes intervals on life too narrow.
        """
        form, root = self.form, self.peak.root
        is_loose = form.process == "wiener" and form.random_effects and form.noise
        if not is_loose or not root.size or len(self.likelihood.sample.readings.rows) > _PROFILED_READINGS:
            return []
        scores = ndtri(qmc.Sobol(root.shape[1], seed=0).random(_CANDIDATES))
        points = self.peak.point + _WIDER * scores @ root.T
        sets = [{name: float(value) for name, value in self.likelihood.values(point).items()} for point in points]
        logs = np.nan_to_num([self.likelihood.total(each) for each in sets], nan=-np.inf) + (scores**2).sum(axis=1) / 2
        order = np.argsort([each["drift_sd"] for each in sets])
        reached = np.exp(logs - logs.max())[order].cumsum()
        return [sets[each] for each in order[np.searchsorted(reached, reached[-1] * (np.arange(_KEPT) + 0.5) / _KEPT)]]

    def interval(self, name: str, confidence: float) -> tuple[float, float]:
        likelihood, index = self.likelihood, self.form.names.index(name)
        if name in likelihood.fixed:
            return self.values[name], self.values[name]
        most = _PROFILED_ON_LATTICE if self.form.process == "gamma" and self.form.noise else _PROFILED_READINGS
        is_log, is_spread = likelihood.is_log[index], self.form.may_vanish(name)

        def reading(point: Floats) -> float:
            value = likelihood.values(point)[name]
            return float(
                np.log(value)
                if is_log
                else value * np.sign(point[index] * self.peak.point[index])
                if is_spread
                else value
            )

        estimate = (
            self.peak if len(likelihood.sample.readings.rows) <= most else Normal(self.peak.point, self.peak.root)
        )
        lower, upper = estimate.interval(reading, confidence)
        if is_spread:
            return max(lower, 0.0), max(upper, -lower)
        return (float(np.exp(lower)), float(np.exp(upper))) if is_log else (lower, upper)


def fit_wear(form: WearForm, sample: WearSample, fixed: Mapping[str, float], runtime: Runtime) -> WearFit:
    """Call it with numpy's warnings off: trial points far from the peak overflow."""
    likelihood = WearLikelihood(form, sample, fixed)
    starts = [likelihood.start]
    if len(part := _thinned(sample).readings.rows) < len(sample.readings.rows) and len(part):
        likelihood.sample = _thinned(sample)
        starts = [_peak(likelihood, _starts(likelihood), runtime.span(0, 0.1)).point]
        likelihood.sample = sample
        # A spread that starts at 0 would stay there, since the likelihood is level on both sides.
        is_spread = np.array([form.may_vanish(name) for name in form.names])
        starts = [np.where(is_spread, np.maximum(np.abs(starts[0]), 0.05), starts[0])]
    else:
        starts = _starts(likelihood)
    peak = _peak(likelihood, starts, runtime.span(0.1, 1))
    # Readings with no scatter of one sort drive its logarithm down for ever. It is held where it has ceased to matter.
    vanished = [index for index in peak.open if form.names[index] in ("noise", "volatility") and peak.point[index] < -1]
    vanished += [index for index in peak.open if form.may_vanish(form.names[index]) and abs(peak.point[index]) < 0.05]
    if vanished:
        values = likelihood.values(peak.point)
        likelihood.fixed = {**fixed, **{form.names[index]: values[form.names[index]] for index in vanished}}
        likelihood.free[vanished] = False
        peak = _peak(likelihood, [peak.point], runtime.span(1, 1))
    return WearFit(likelihood, peak)


def _starts(likelihood: WearLikelihood) -> list[Floats]:
    """Scatter may be put down to the process or to the readings, and each view may have a peak."""
    names, start = likelihood.form.names, likelihood.start
    if likelihood.form.process != "wiener" or not likelihood.form.noise:
        return [start]
    return [np.where(np.array(names) == slight, 0.1, start) for slight in ("noise", "volatility")]


def _peak(likelihood: WearLikelihood, starts: list[Floats], runtime: Runtime) -> Peak:
    return highest_peak(likelihood, starts, likelihood.free, np.ones_like, runtime)


def _thinned(sample: WearSample) -> WearSample:
    stride = len(sample.readings.rows) // _READINGS_TO_RANK
    stride = min(stride, len(sample.readings) // 100)
    return sample[np.arange(0, len(sample.readings), stride)] if stride > 1 else sample


def ranked(
    forms: Sequence[WearForm], sample: WearSample, fixed: Mapping[str, float], runtime: Runtime
) -> list[tuple[WearForm, float]]:
    """Best first, with the mean log density of last readings that the fit had not seen: half the units' at a time."""
    sample = _thinned(sample)
    readings, scores = sample.readings, []
    scored = np.flatnonzero(readings.last - readings.first > 1)
    for place, form in enumerate(forms):
        score, whole = 0.0, WearLikelihood(form, sample, fixed)
        for half in filter(len, (scored[::2], scored[1::2])):
            cut = replace(readings, last=readings.last - np.isin(np.arange(len(readings)), half))
            fit = fit_wear(
                form, replace(sample, readings=cut), fixed, runtime.span(place / len(forms), place / len(forms))
            )
            score += -np.inf if fit.peak.open else whole.total(fit.values) - fit.peak.value
        scores.append(float(np.nan_to_num(score / max(len(scored), 1), nan=-np.inf, neginf=-np.inf)))
    # A model that only adds a spread of 0 scores the same but for rounding, and the simpler one is listed first.
    return sorted(zip(forms, scores, strict=True), key=lambda each: -each[1] + 1e-5 * len(each[0].names))
