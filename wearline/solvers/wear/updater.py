"""The update and the life of one level that wears towards a threshold."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import simpson
from scipy.special import ndtri

from wearline.arrays import Floats, Ints
from wearline.expressions import evaluate
from wearline.figures import Path
from wearline.runtime import Runtime
from wearline.solvers.failures import BeyondReach
from wearline.solvers.updating.doubts import FAR, culprit, doubt, looks_renewed
from wearline.solvers.updating.evidence import Sighting
from wearline.solvers.updating.proposals import Proposal, adapted, effective_size, even_shares, normalised
from wearline.solvers.updating.timeline import parts_between_renewals, timeline
from wearline.solvers.updating.unknowns import Draws
from wearline.solvers.updating.updater import (
    DENSITY,
    MEAN,
    RELIABILITY,
    SQUARED_ERROR,
    Forecast,
    Outlook,
    Posterior,
    Updater,
    quantile_path,
    squared_error,
)
from wearline.solvers.updating.weighted import Estimate, learned_figures, ratio
from wearline.solvers.wear.beliefs import Belief, Filtered, NormalBelief, times_to
from wearline.solvers.wear.filtering import filtered
from wearline.solvers.wear.form import LoneWear
from wearline.solvers.wear.lattice import SHARPEST
from wearline.solvers.wear.readings import Readings
from wearline.warnings import JobWarning

_SCRAMBLES, _FIRST_DRAWS, _MOST_DRAWS = 16, 256, 4096
# The lattice costs a thousand times Kalman's recursion, so it gets at most this many draws times readings.
_LATTICE_WORK = 400_000
_MOST_UNKNOWNS = 16
# A share of units this small that never fail leaves the mean life of the rest.
_NEVER = 1e-6
_LIFE_NODES, _EFFECT_POINTS = 129, 65_536


@dataclass(frozen=True)
class _Unit:
    """What was seen of one of the units that have stood in this place."""

    readings: Readings
    sightings: list[Sighting]
    # The age up to which it is known to have worked, and that of its last observation.
    worked: float | None
    age: float


@dataclass(frozen=True)
class _Sample:
    """Weighted draws of the unknowns, with what follows from each for the present unit."""

    draws: Draws
    found: list[Filtered]
    log_likelihood: Floats


class WearUpdater(Updater):
    """Kalman's recursion or a lattice for the level, and closed forms for the life that follows.

    A normal drift and a normal start are integrated exactly. Other random effects and learned parameters are drawn by
    importance sampling on scrambled Sobol points, from a proposal that is fitted to their posterior, so sharp readings
    cannot exhaust the draws. It leaves to particles a unit that may already have met its threshold unseen.
    """

    method, algorithm = "exact", "lone_wear"

    @cached_property
    def _form(self) -> LoneWear:
        return LoneWear(self.model)

    def forecasts(self, values: Floats, outlooks: Sequence[Outlook], sets: int, runtime: Runtime) -> list[Forecast]:
        self.evidence.unknowns.require_valid_priors(self.own(values))
        forecasts = []
        for outlook in outlooks:
            forecasts.append(self._forecast(self.own(values), self._units(outlook, values), outlook, runtime))
            runtime.progress(len(forecasts) / len(outlooks))
        return forecasts

    def seconds(self, outlooks: Sequence[Outlook]) -> float:
        return len(outlooks) * (0.3 if self._form.sampled or self.evidence.unknowns.priors else 0.01)

    def _units(self, outlook: Outlook, values: Floats) -> list[_Unit]:
        units, new_at = [], 0.0
        for steps in parts_between_renewals(timeline(self.evidence, outlook.count, values)):
            read = [(step, each) for step in steps if step.seen for each in step.seen.readings]
            rows = [(step.time - new_at, self._form.sense * each.value, each.sd) for step, each in read]
            readings = Readings.of(np.zeros(len(rows), np.int64), 1, *np.reshape(rows, (-1, 3)).T)
            if self._form.process.shape_rate and rows and readings.sd.min() < SHARPEST * readings.sd.max():
                raise BeyondReach("exact", "the errors of its readings differ too widely for one lattice")
            worked = max((step.time - new_at for step in steps if step.surviving), default=None)
            end = steps[-1].time if steps else new_at
            units.append(_Unit(readings, [step.seen for step, _ in read if step.seen], worked, end - new_at))
            new_at = end
        return units

    def _sample(self, values: Floats, units: list[_Unit], scores: Floats) -> _Sample:
        unknowns, sampled, count = self.evidence.unknowns, self._form.sampled, len(scores)
        sets, columns = unknowns.sets_at(values, scores), iter(scores.T[len(unknowns.priors) :])
        likelihood, found, each = np.zeros(count), [], np.arange(count)
        for unit in units:
            draws = unknowns.draws(sets, {path: next(columns) for path in sampled})
            valid = unknowns.valid(draws)
            prior = self._form.prior(unknowns.reader(draws), count)[np.where(valid, each, valid.argmax())]
            found.append(filtered(prior, unit.readings[np.zeros(count, np.int64)]))
            likelihood += np.where(valid, found[-1].log_likelihood, -np.inf)
            if unit.worked is not None:
                with np.errstate(divide="ignore"):
                    likelihood += np.log(self._worked(found[-1].belief, unit))
        return _Sample(draws, found, likelihood)

    def _worked(self, belief: Belief, unit: _Unit) -> Floats:
        """The chance of what `working` says. Readings after it are judged by `_require_clear`."""
        if unit.worked is None or unit.worked < belief.age[0]:
            return np.ones(len(belief))
        return belief.survivals(np.array([unit.worked - belief.age[0]]))[:, 0]

    def _forecast(self, values: Floats, units: list[_Unit], outlook: Outlook, runtime: Runtime) -> Forecast:
        size = len(self.evidence.unknowns.priors) + len(self._form.sampled) * len(units)
        if size > _MOST_UNKNOWNS:
            raise BeyondReach("exact", "it has too many random effects and learned parameters")
        random, most = np.random.default_rng(self.seed), _MOST_DRAWS
        if self._form.process.shape_rate:
            work = _LATTICE_WORK / _SCRAMBLES / (1 + sum(len(unit.sightings) for unit in units))
            most = int(np.clip(2 ** math.floor(math.log2(work)), 32, most))
        count, proposal = min(_FIRST_DRAWS, most), Proposal()
        if size:
            proposal = adapted(
                lambda scores: self._sample(values, units, scores).log_likelihood, size, 4 * count, random
            )
        while True:
            runtime.check()
            shares = (
                np.vstack([even_shares(size + 1, count, random) for _ in range(_SCRAMBLES)])
                if size
                else np.ones((1, 1))
            )
            scores, logs = proposal.at(shares[:, :size])
            sample = self._sample(values, units, scores)
            weights = normalised(logs + sample.log_likelihood)
            if not weights.any():
                raise BeyondReach("exact", "the observations are impossible, or too unlikely for its closed forms")
            forecast = self._figures(sample, weights / weights.sum(), shares[:, -1], units, outlook)
            miss = self._miss(forecast)
            if miss <= 1 or count >= most or outlook.ask.rough:
                break
            count = min(4 * count, most)
        forecast.warnings += self._doubts(values, units, scores[weights.argmax()])
        if size:
            forecast.effective_sample_size = effective_size(weights)
            forecast.provenance = {"draws": len(weights), "effective_sample_size": forecast.effective_sample_size}
        if miss > 1 and not outlook.ask.rough:
            text = (
                f"With {len(weights):,} draws, the widest 95% interval is {miss:.3g} times what the tolerance allows."
            )
            forecast.warnings.append(JobWarning("tolerance_missed", f"{text} See /accuracy."))
        return forecast

    def _miss(self, forecast: Forecast) -> float:
        errors, settings = forecast.errors, self.settings
        miss = float(errors.get(RELIABILITY, np.zeros(1)).max()) / settings.tolerance
        if MEAN in errors and 0 < forecast.values[MEAN] < math.inf:
            miss = max(miss, float(errors[MEAN] / forecast.values[MEAN]) / settings.share_tolerance)
        return 2 * miss

    def _require_clear(self, sample: _Sample, weights: Floats, units: list[_Unit]) -> None:
        """A level stands still once it has met its threshold, which neither filter knows."""
        slight = self.settings.tolerance / 5
        for found, unit in zip(sample.found, units, strict=True):
            past = 1 - weights @ found.belief.survivals(np.zeros(1))[:, 0] if unit.sightings else 0.0
            is_vouched = unit.worked is not None and unit.worked >= found.belief.age[0]
            if past > 1 - slight and unit.worked is None and unit is units[-1]:
                continue
            if weights @ np.minimum(found.touched, 1) > slight or (past > slight and not is_vouched):
                raise BeyondReach("exact", "its level may have met the threshold between or at its readings")

    def _figures(
        self, sample: _Sample, weights: Floats, shares: Floats, units: list[_Unit], outlook: Outlook
    ) -> Forecast:
        self._require_clear(sample, weights, units)
        belief, unit, is_drawn = sample.found[-1].belief, units[-1], len(weights) > 1
        batches = np.arange(len(weights)) * _SCRAMBLES // len(weights)
        estimates = self._learned(sample, weights, batches, unit, outlook) if outlook.ask.wants("learned") else {}
        # Survival is taken from the last reading, so what `working` says of the time since is taken out again.
        masses = weights / np.maximum(self._worked(belief, unit), 1e-300)
        belief = belief.at_shares(shares) if is_drawn else belief
        waited, totals = (
            unit.age - belief.age[0],
            np.bincount(batches, masses * self._worked(belief, unit)).astype(float),
        )

        def survival(ahead: Floats) -> Floats:
            """As [batch, time], not yet divided by `totals`."""
            found = masses[:, None] * belief.survivals(waited + ahead)
            return np.asarray(found.reshape(len(totals), -1, len(ahead)).sum(axis=1))

        typical = weights @ belief.typical_life
        levels = np.array([1e-7, 0.25, 0.75, 1 - 1e-7, *outlook.levels])
        times = times_to(lambda ahead, _: survival(ahead).sum(axis=0) / totals.sum(), 1 - levels[None], typical[None])[
            0
        ]
        finite = times[np.isfinite(times) & (times > 0)]
        width = (
            float(times[2] - times[1]) if times[1] < times[2] < math.inf else float(finite.max(initial=0) or typical)
        )
        # A draw without noise has one life, so its density shows only over a window.
        step = width * (0.05 if is_drawn else 1e-5)

        def density(ahead: Floats) -> Estimate:
            lower = np.maximum(ahead - step, 0)
            return ratio((survival(lower) - survival(ahead + step)) / (ahead + step - lower), totals)

        if outlook.wants_curves:
            estimates[RELIABILITY] = ratio(survival(outlook.ahead), totals)
        if outlook.ask.wants(*DENSITY):
            value, error, deviations = density(outlook.ahead)
            estimates[DENSITY] = Estimate(np.maximum(value, 0), error, deviations)
        if outlook.wants_life:
            at = np.where(np.isfinite(times[4:]), times[4:], 0)
            below, slopes = ratio(survival(at), totals), np.maximum(density(at).value, 1e-100)
            for place, level in enumerate(outlook.levels):
                scale = (at[place] > 0) / slopes[place]
                found = (times[4 + place], below.error[place] * scale, below.deviations[:, place] * scale)
                estimates[quantile_path(level)] = Estimate(*map(np.asarray, found))
            estimates |= _moments(survival, totals, times[:4], float(typical), outlook)
        forecast = Forecast(posterior=Posterior(np.zeros((1, 0), np.int16), np.ones(1)))
        for path, estimate in estimates.items():
            forecast.values[path] = estimate.value
            if is_drawn:
                forecast.errors[path], forecast.deviations[path] = estimate.error, estimate.deviations
        return forecast

    def _learned(
        self, sample: _Sample, weights: Floats, batches: Ints, unit: _Unit, outlook: Outlook
    ) -> dict[Path, Estimate]:
        unknowns, drift, figures = self.evidence.unknowns, self._form.random_drift, dict[Path, Estimate]()
        read, belief = unknowns.reader(sample.draws), sample.found[-1].belief
        for name, node in unknowns.reported.items():
            values, own_weights, own_batches = np.where(weights > 0, evaluate(node, read), 0.0), weights, batches
            if drift and name == drift.path:
                assert isinstance(belief, NormalBelief)
                count = max(_EFFECT_POINTS // len(weights), 4)
                places = (np.arange(len(weights) * count).reshape(count, -1).T + 0.5) / (len(weights) * count)
                # Each draw takes other quantiles of its normal drift, whatever its own place.
                places = np.random.default_rng(0).permuted(places, axis=0)
                drifts = belief.drift[:, None] + np.sqrt(belief.drift_variance)[:, None] * ndtri(places)
                shifted = sample.draws._replace(effects=sample.draws.effects.copy())
                shifted.effects[:, list(self.model.random_effects).index(name)] += 1
                slope = self._form.prior(unknowns.reader(shifted), len(weights)).drift - belief.prior.drift
                slope = np.where((slope != 0) & (weights > 0), slope, np.inf)
                values = (values[:, None] + (drifts - belief.prior.drift[:, None]) / slope[:, None]).ravel()
                shares = np.repeat(weights / np.maximum(self._worked(belief, unit), 1e-300), count)
                own_weights = shares * self._worked(belief.given_drifts(drifts), unit)
                own_batches = np.repeat(batches, count)
            figures |= learned_figures(name, values, own_weights, own_batches, outlook.levels)
        return figures

    def _doubts(self, values: Floats, units: list[_Unit], scores: Floats) -> list[JobWarning]:
        """Judged at the likeliest draw. A slip that has dragged that far into its prior's tail counts too."""
        warnings = []
        for found, unit in zip(self._sample(values, units, scores[None]).found, units, strict=True):
            place, levels = culprit(found.misses), unit.readings.value
            if place is None and unit is units[-1] and len(levels) and np.abs(scores).max(initial=0) > FAR:
                place = len(levels) - 1
            if place is not None:
                is_back = place > 0 and looks_renewed(levels[place - 1], levels[place], found.belief.prior.level[0])
                warnings.append(doubt(unit.sightings[place].described(self.model), bool(is_back)))
        return warnings


def _moments(
    survival: Callable[[Floats], Floats], totals: Floats, quantiles: Floats, typical: float, outlook: Outlook
) -> dict[Path, Estimate]:
    """By Simpson's rule, on nodes that are even near the median and spread out towards the extreme `quantiles`."""
    start, lower, upper, end = quantiles.tolist()
    if end == math.inf and ratio(survival(np.array([1e6 * typical])), totals).value[0] <= _NEVER:
        end = 1e6 * typical
    if end == math.inf:
        mean = square = Estimate(np.array(np.inf), np.array(np.nan), np.zeros(len(totals)))
    else:
        middle, width = (lower + upper) / 2, (upper - lower) / 2 or end / 100 or 1.0
        angles = np.linspace(math.asinh((start - middle) / width), math.asinh((end - middle) / width), _LIFE_NODES)
        ahead = np.maximum(middle + width * np.sinh(angles), 0)
        curve = survival(ahead) * width * np.cosh(angles)
        mean = ratio(start * totals + simpson(curve, dx=angles[1] - angles[0]), totals)
        square = ratio(start**2 * totals + simpson(2 * ahead * curve, dx=angles[1] - angles[0]), totals)
    if outlook.true_life is None:
        return {MEAN: mean}
    value = squared_error(float(mean.value), float(square.value), outlook.true_life)
    deviations = square.deviations - 2 * outlook.true_life * mean.deviations
    return {MEAN: mean, SQUARED_ERROR: Estimate(value, np.sqrt(np.square(deviations).sum()), deviations)}
