"""The exact update of a Markov chain."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from wearline.arrays import Floats
from wearline.figures import Path
from wearline.model import InvalidParameterSet
from wearline.runtime import Runtime
from wearline.solvers.failures import BeyondReach
from wearline.solvers.markov.chain import Chain, Chains
from wearline.solvers.markov.instants import SYSTEM_BIT
from wearline.solvers.markov.life import life_of
from wearline.solvers.markov.propagation import Propagator
from wearline.solvers.markov.updating.integration import RELATIVE_TOLERANCE, GaveUp, Integration, Moments
from wearline.solvers.markov.updating.leaping import LeapingPropagator, common_period, periods_walked
from wearline.solvers.updating.timeline import MOMENT, Step, follow
from wearline.solvers.updating.updater import (
    DENSITY,
    MEAN,
    RELIABILITY,
    SQUARED_ERROR,
    Contradiction,
    Forecast,
    Outlook,
    StateReader,
    Updater,
    over_time,
    quantile_path,
    squared_error,
    surprise,
)
from wearline.spec import limits
from wearline.warnings import JobWarning

# Under `auto`, a propagation that would take longer than this is left to particles.
_PATIENCE_SECONDS = 120.0
# Up to this many states, matrix exponentials of constant rates are quicker than integration.
_SMALL_CHAIN = 300
# Of the rates, in one integration.
_EVALUATIONS = 500
_SQUARE_PRECISION = 1e-7
_MOST_INSPECTIONS = 30_000
# As a share of the age, to which times ahead are added.
_SHORTEST_LIFE = 1e-11
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)


class _Belief(NamedTuple):
    now: float
    vector: Floats
    warnings: tuple[JobWarning, ...] = ()


class MarkovUpdater(Updater):
    """The recursion of Liu, Zuo, Li and Huang (2015) on the joint states of the components.

    The distribution p moves by dp/dt = p Q(t) from one observation to the next, at the unit's true age; what
    contradicts the observation is set to 0, and the rest is scaled to 1. It is chosen for every model that is a Markov
    chain of moderate size, maintenance and shocks included.
    """

    method, algorithm = "exact", "markov_chain"

    @cached_property
    def _chains(self) -> Chains:
        # No condition of such a model reads the time, so it does not matter how far they are followed.
        return Chains(self.model, 0.0)

    def forecasts(self, values: Floats, outlooks: Sequence[Outlook], sets: int, runtime: Runtime) -> list[Forecast]:
        chain = self._chains.chain(self.own(values), runtime)
        self._require_patience(_walking_seconds(chain, outlooks[-1].now, 1 + outlooks[-1].count))
        start, move = _Belief(0.0, Propagator(chain, runtime).start()), partial(self._move, chain, runtime)
        forecasts: list[Forecast] = []
        try:
            for outlook, belief in zip(outlooks, follow(self.timelines(values, outlooks), start, move), strict=True):
                span = runtime.span(len(forecasts) / len(outlooks), (len(forecasts) + 1) / len(outlooks))
                forecasts.append(self._forecast(chain, belief, outlook, span))
        except Contradiction:
            raise self.impossibility(values, lambda steps: next(follow([steps], start, move))) from None
        return forecasts

    def seconds(self, outlooks: Sequence[Outlook]) -> float:
        chain = self._chains.chain(self.model.parameters.nominal, Runtime(1))
        if self._suits_integration(chain):
            each = _EVALUATIONS * (1e-4 + 1e-8 * len(chain.structure.jumps.origin))
            return each * (2 * len(outlooks) + outlooks[-1].count / 4)
        return 1e-3 + sum(_forecast_seconds(chain, outlook) for outlook in outlooks)

    @property
    def affordable_inspections(self) -> int:
        chain = self._chains.chain(self.model.parameters.nominal, Runtime(1))
        return limits.INSPECTIONS // 2 if common_period(chain) else super().affordable_inspections

    def _suits_integration(self, chain: Chain) -> bool:
        return (chain.is_timed or chain.size > _SMALL_CHAIN) and not chain.calendars and not self._chains.switches

    def _require_patience(self, seconds: float) -> None:
        if self.settings.asked == "auto" and seconds > _PATIENCE_SECONDS:
            raise BeyondReach("exact", "its chain is so large or stiff that particles are quicker")

    def _move(self, chain: Chain, runtime: Runtime, belief: _Belief, step: Step) -> _Belief:
        now, vector, seen = belief.now, belief.vector, step.seen
        barred = chain.failed & step.surviving
        for stay in step.held:
            barred = barred | (chain.states_of(stay.path) != stay.state)
        propagator = LeapingPropagator(chain, runtime, barred, SYSTEM_BIT if step.surviving else 0)
        if step.entering:
            # An entry is a change of state within a moment, whether it comes at a rate or by the schedule.
            arrived = [chain.states_of(stay.path) == stay.state for stay in step.entering]
            before = max(now, step.time * (1 - MOMENT))
            vector = propagator.advance(vector, now, before) * ~np.any(arrived, axis=0)
            vector = propagator.advance(vector, before, step.time) * np.all(arrived, axis=0)
        else:
            vector = propagator.advance(vector, now, step.time)
        levels = None
        if seen:
            performance = _performance(chain)
            levels = None if performance is None else performance[vector > 0]
            vector = vector * seen.admits(chain.size, chain.states_of, chain.failed, lambda: np.asarray(performance))
            vector = vector * seen.likelihood(chain.size, chain.states_of) if seen.likelihoods else vector
        probability = float(vector.sum())
        if not probability > 1e-300:
            raise Contradiction(levels)
        return _Belief(step.time, vector / probability, belief.warnings or surprise(self.model, seen, probability))

    def _forecast(self, chain: Chain, belief: _Belief, outlook: Outlook, runtime: Runtime) -> Forecast:
        if self._suits_integration(chain):
            # A trial step may also meet an invalid rate at a time that the unit never reaches.
            with suppress(GaveUp, InvalidParameterSet):
                return self._figures(chain, belief, outlook, True, runtime)
        self._require_patience(_forecast_seconds(chain, outlook))
        return self._figures(chain, belief, outlook, False, runtime)

    def _figures(self, chain: Chain, belief: _Belief, outlook: Outlook, integrates: bool, runtime: Runtime) -> Forecast:
        def future(surviving: bool, span: Runtime) -> Iterator[Floats]:
            vectors = (
                Integration(chain, belief.now, belief.vector, surviving, span).through(outlook.ahead)
                if integrates
                else _walked(
                    LeapingPropagator(chain, span, chain.failed & surviving, SYSTEM_BIT * surviving),
                    belief,
                    outlook.ahead,
                )
            )
            for index, vector in enumerate(vectors, 1):
                span.progress(index / len(outlook.ahead))
                yield vector

        forecast = Forecast(warnings=list(belief.warnings), provenance={"states": chain.size})
        if chain.is_timed or integrates:
            forecast.provenance["step_tolerance"] = RELATIVE_TOLERANCE
        if outlook.wants_life and integrates:
            life = Integration(chain, belief.now, belief.vector, True, runtime).life(outlook.levels)
            forecast.values |= _life_figures(life, outlook.levels, outlook.true_life)
        elif outlook.wants_life:
            self._add_life(forecast, chain, belief, outlook, runtime)
        if 0 < forecast.values.get(MEAN, math.inf) < _SHORTEST_LIFE * belief.now:
            forecast.warnings.append(
                JobWarning(
                    "life_within_rounding",
                    "The remaining life is so short beside the unit's age that rounding blurs its quantiles and "
                    "curves. Check the model's fastest rates.",
                )
            )
        runtime.progress(0.4)
        if outlook.wants_curves:
            forecast.values |= _survival(chain, belief.now + outlook.ahead, future(True, runtime.span(0.4, 0.7)))
        if outlook.wants_states:
            reader = StateReader(self.model, chain.states_of, _performance(chain))
            forecast.values |= over_time([reader.figures(vector) for vector in future(False, runtime.span(0.7, 1))])
            forecast.posterior = reader.posterior(belief.vector)
        return forecast

    def _add_life(self, forecast: Forecast, chain: Chain, belief: _Belief, outlook: Outlook, runtime: Runtime) -> None:
        levels = outlook.levels if outlook.ask.wants("quantiles") else ()
        life = life_of(chain, belief.vector, belief.now, levels, runtime)
        true_life = outlook.true_life if outlook.wants_error else None
        square = math.nan if true_life is None else _mean_square(chain, belief, life.mean, runtime)
        figures = _life_figures(Moments(life.mean, square, life.quantiles), levels, true_life)
        forecast.values |= figures
        if life.relative_error > 1e-7:
            share = min(life.relative_error, 1.0)
            forecast.errors |= {path: np.where(np.isfinite(value), value, 0) * share for path, value in figures.items()}
        if life.relative_error > self.settings.share_tolerance:
            forecast.warnings.append(
                JobWarning(
                    "null_or_extrapolated_life",
                    "The system may still be working as far as its life could be followed, and not failing at a "
                    "settled rate. The life figures beyond that point are extrapolated, or null, and may miss the "
                    "tolerance.",
                )
            )


def _performance(chain: Chain) -> Floats | None:
    return chain.evaluate(chain.model.performance, 0.0) if chain.model.performance else None


def _life_figures(life: Moments, levels: Sequence[float], true_life: float | None) -> dict[Path, Floats]:
    figures = {MEAN: np.array(life.mean), **dict(zip(map(quantile_path, levels), life.quantiles, strict=True))}
    if true_life is not None:
        figures[SQUARED_ERROR] = squared_error(life.mean, life.mean_square, true_life)
    return figures


def _walking_seconds(chain: Chain, duration: float, stops: int) -> float:
    if period := common_period(chain):
        duration = min(duration, stops * periods_walked(chain) * period)
    inspections = sum(duration / every for _, every in chain.calendars)
    if chain.size < 50 and not chain.is_timed:
        # Small chains reuse their matrices.
        return 1e-4 * stops + 3e-5 * inspections
    return Propagator(chain, Runtime(1)).seconds(duration, stops + inspections) if duration else 0.0


def _forecast_seconds(chain: Chain, outlook: Outlook) -> float:
    duration = float(outlook.ahead[-1])
    curves = _walking_seconds(chain, duration, len(outlook.ahead)) * (outlook.wants_curves + outlook.wants_states)
    return curves + outlook.wants_life * _walking_seconds(chain, 4 * duration, 20 + 20 * len(outlook.levels))


def _walked(propagator: Propagator, belief: _Belief, ahead: Floats) -> Iterator[Floats]:
    vector, now = belief.vector, belief.now
    for time in (belief.now + ahead).tolist():
        vector, now = propagator.advance(vector, now, time), time
        yield vector


def _survival(chain: Chain, times: Floats, vectors: Iterator[Floats]) -> dict[Path, Floats]:
    steady_rates = None if chain.is_timed else chain.failure_rates(0.0)
    reliability, density = np.empty((2, len(times)))
    for index, (time, vector) in enumerate(zip(times.tolist(), vectors, strict=True)):
        reliability[index] = min(vector.sum(), 1.0)
        density[index] = vector @ (chain.failure_rates(max(time, 1e-300)) if steady_rates is None else steady_rates)
    return {RELIABILITY: reliability, DENSITY: density}


def _mean_square(chain: Chain, belief: _Belief, mean: float, runtime: Runtime) -> float:
    """E life² = 2 ∫ u R(u) du, over windows that double, with an exponential tail that has the right mean.

    It is integrated by parts, against the time lived so far, which is smooth even where R has kinks or steps.
    """
    if not 0 < mean < math.inf:
        return mean
    propagator = LeapingPropagator(
        chain, runtime, chain.failed, SYSTEM_BIT, spent_in={("lived",): np.ones(chain.size, bool)}
    )
    vector = np.append(np.where(chain.failed, 0.0, belief.vector), 0.0)
    inspection_rate = sum(1 / every for _, every in chain.calendars)
    start, end = 0.0, min(mean / 64, 1 / inspection_rate if inspection_rate else math.inf)
    moment = lived = estimate = 0.0
    while True:
        now, so_far = start, []
        vector[-1] = 0.0
        for time in [*(start + (end - start) * (1 + _NODES) / 2).tolist(), end]:
            vector, now = propagator.advance(vector, belief.now + now, belief.now + time), time
            so_far.append(float(vector[-1]))
        moment += end * so_far[-1] - (end - start) / 2 * float(_WEIGHTS @ so_far[:-1])
        lived += so_far[-1]
        left, rest = float(vector[:-1].sum()), mean - lived
        if rest <= _SQUARE_PRECISION * mean or not left:
            return 2 * (moment + rest * end * bool(left))
        earlier, estimate = estimate, 2 * (moment + rest * (end + rest / left))
        has_settled = end > mean and abs(estimate - earlier) <= _SQUARE_PRECISION * estimate
        if has_settled or end * inspection_rate > _MOST_INSPECTIONS or end > 1e15 * mean:
            return estimate
        start, end = end, 2 * end
