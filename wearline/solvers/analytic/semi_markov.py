"""The update and the life of one semi-Markov process."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wearline.arrays import Bools, Floats
from wearline.expressions import evaluate
from wearline.figures import Path
from wearline.model import Model
from wearline.runtime import Runtime
from wearline.solvers.analytic.renewal import NOTHING, Cloud, Entries, Exit, Spread, log_sum, staying
from wearline.solvers.analytic.sojourns import law_of
from wearline.solvers.failures import BeyondReach
from wearline.solvers.limits import forward_order
from wearline.solvers.markov.space import Space
from wearline.solvers.updating.routes import discrete
from wearline.solvers.updating.timeline import Step, Timeline, follow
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
from wearline.warnings import JobWarning

_REFINEMENT, _REFINEMENTS = 1.5, 7
# Refining is cheap, so it goes on to this share of the tolerance.
_MARGIN = 0.02
_ROOT_POINTS = 129


class SemiMarkovUpdater(Updater):
    """Life is the residual of the current sojourn, given the time already spent, plus the later sojourns.

    This is the method of Cannarile, Compare, Rossi and Zio (2017), for any graph without cycles. An entry time that is
    not given is integrated over, given all the observations. The error is the change from a coarser quadrature. It is
    chosen for one process with Weibull, lognormal, gamma or exponential sojourns, such as a fitted model.
    """

    method, algorithm = "exact", "semi_markov"

    @cached_property
    def _space(self) -> Space:
        return Space(self.model, np.zeros(1))

    def forecasts(self, values: Floats, outlooks: Sequence[Outlook], sets: int, runtime: Runtime) -> list[Forecast]:
        timelines = self.timelines(values, outlooks)
        solution = _Solution(self.model, self._space, self.own(values), runtime)
        try:
            found = solution.forecasts(timelines, outlooks)
            for _ in range(0 if outlooks[0].ask.rough else _REFINEMENTS):
                solution.fineness *= _REFINEMENT
                coarser, found = found, solution.forecasts(timelines, outlooks)
                miss = max(self._set_errors(*pair) for pair in zip(found, coarser, strict=True))
                if miss <= _MARGIN:
                    break
        except Contradiction:
            raise self.impossibility(values, solution.filter_through) from None
        except BeyondReach:
            if solution.fineness <= _REFINEMENT:
                raise
        if not outlooks[0].ask.rough and miss > 1:
            found[-1].warnings.append(
                JobWarning(
                    "tolerance_missed",
                    "The quadrature could not be refined enough to meet the tolerance. See /accuracy.",
                )
            )
        return found

    def seconds(self, outlooks: Sequence[Outlook]) -> float:
        (process,) = self._space.processes.values()
        passes = len(outlooks) + min(outlooks[-1].count, len(process.states)) / 2
        return 1.5e-3 * len(process.states) * passes * (1 if outlooks[0].ask.rough else 3.5)

    def _set_errors(self, forecast: Forecast, coarser: Forecast) -> float:
        """Returns the greatest error as a multiple of what is allowed."""
        miss = 0.0
        for path, value in forecast.values.items():
            finite = np.isfinite(value) & np.isfinite(coarser.values[path])
            change = np.where(finite, value, 0) - np.where(finite, coarser.values[path], 0)
            forecast.errors[path], forecast.deviations[path] = np.abs(change), change[None]
            if path != DENSITY and change.any():
                allowed = self.settings.tolerance if np.ndim(value) else self.settings.share_tolerance * value
                miss = max(miss, float(np.abs(change).max() / max(allowed, 1e-300)))
        return miss


class _Belief(NamedTuple):
    now: float
    cloud: Cloud
    warnings: tuple[JobWarning, ...] = ()


class _Solution:
    """The process for one parameter set."""

    def __init__(self, model: Model, space: Space, values: Floats, runtime: Runtime) -> None:
        self.model, self.runtime, self.fineness = model, runtime, 1.0
        process = discrete(model, next(iter(model.processes)))
        self.states = np.arange(len(process.states))
        self.failed = space.holds(model.failure, self.states, values)
        self.performance = None
        if model.performance:
            self.performance = np.broadcast_to(
                space.evaluate(model.performance, self.states, values), self.states.shape
            )
        self.exits: dict[int, list[Exit]] = {state: [] for state in forward_order(process)}
        for transition in process.transitions:
            if law := law_of(model, transition, values):
                self.exits[transition.source].append(Exit(transition.target, law))
        # Whether the state of each row can lead to that of each column.
        self.leads = np.eye(len(self.states), dtype=bool)
        for state, ways in reversed(self.exits.items()):
            self.leads[state] |= self.leads[[way.target for way in ways]].any(axis=0)
        read = model.parameters.reader(values)
        chances = {state: float(evaluate(chance.node, read)) for state, chance in process.initial.items()}
        shares = {state: chance / sum(chances.values()) for state, chance in chances.items() if chance}
        self.start = _Belief(0.0, {state: Entries(np.zeros(1), np.log([share])) for state, share in shares.items()})

    def forecasts(self, timelines: Sequence[Timeline], outlooks: Sequence[Outlook]) -> list[Forecast]:
        beliefs = follow(map(self._telling, timelines), self.start, self._move)
        return [self._forecast(belief, outlook) for belief, outlook in zip(beliefs, outlooks, strict=True)]

    def filter_through(self, steps: Timeline) -> None:
        next(follow([self._telling(steps)], self.start, self._move))

    def _allowed(self, step: Step) -> Bools:
        allowed = ~(self.failed & step.surviving)
        for stay in (*step.held, *step.entering):
            allowed &= self.states == stay.state
        if step.seen:
            performance = np.asarray(self.performance)
            allowed &= step.seen.admits(len(self.states), lambda _: self.states, self.failed, lambda: performance)
        return allowed

    def _telling(self, steps: Timeline) -> Timeline:
        """Without the steps that their neighbours imply, each of which would only add nodes."""
        kept, behind = [], np.isin(self.states, list(self.start.cloud))
        allowed = list(map(self._allowed, steps))
        for index, step in enumerate(steps[:-1]):
            following = steps[index + 1]
            between = self.leads[behind].any(axis=0) & self.leads[:, allowed[index + 1]].any(axis=1)
            between &= ~(self.failed & following.surviving)
            is_telling = step.entering or (step.seen and step.seen.likelihoods) or (between & ~allowed[index]).any()
            if is_telling or step.surviving != following.surviving:
                kept.append(step)
                behind = allowed[index]
        return (*kept, *steps[-1:])

    def _move(self, belief: _Belief, step: Step) -> _Belief:
        self.runtime.check()
        allowed, lapse, cloud = self._allowed(step), step.time - belief.now, belief.cloud
        passable = self.leads[:, allowed].any(axis=1) & ~(self.failed & step.surviving)
        for stay in step.held:
            passable &= self.states == stay.state
        exits = {state: ways for state, ways in self.exits.items() if passable[state]}
        cloud = {state: entries for state, entries in cloud.items() if passable[state]}
        if lapse and cloud:
            spread = Spread(exits, (), cloud, lapse, self.fineness, self.runtime.check)
            cloud = {
                state: Entries(*(row[0] for row in spread.entries(state, np.array([lapse])))) for state in spread.exits
            }
        if step.entering:
            state = step.entering[0].state
            can_enter = any(way.target == state for source in cloud for way in self.exits[source])
            cloud = {state: Entries(np.zeros(1), np.zeros(1))} if can_enter else {}
        if step.seen and step.seen.likelihoods:
            weights = step.seen.likelihood(len(self.states), lambda _: self.states)
            cloud = {
                state: Entries(entries.ages, entries.logs + math.log(weights[state]))
                for state, entries in cloud.items()
                if allowed[state]
            }
        masses = {state: self._log_mass(state, entries) for state, entries in cloud.items() if allowed[state]}
        total = float(log_sum(np.array([NOTHING, *masses.values()])))
        if total < NOTHING / 2:
            raise Contradiction(
                None if self.performance is None else self.performance[self.leads[list(belief.cloud)].any(axis=0)]
            )
        cloud = {state: Entries(cloud[state].ages, cloud[state].logs - total) for state in masses}
        return _Belief(step.time, cloud, belief.warnings or surprise(self.model, step.seen, math.exp(min(total, 0))))

    def _log_mass(self, state: int, entries: Entries) -> float:
        return float(log_sum(staying(self.exits[state], entries)[0]))

    def _forecast(self, belief: _Belief, outlook: Outlook) -> Forecast:
        forecast = Forecast(warnings=list(belief.warnings))
        stops = [state for state, ways in self.exits.items() if ways and self.failed[state]]
        # A state that is failed now keeps its probability, whatever becomes of it, so its age no longer counts.
        cloud = {
            state: Entries(np.zeros(1), np.array([self._log_mass(state, entries)])) if state in stops else entries
            for state, entries in belief.cloud.items()
        }
        spread = Spread(self.exits, stops, cloud, math.inf, self.fineness, self.runtime.check)
        forecast.provenance["nodes"] = len(spread.table.logs)
        if outlook.wants_curves or outlook.wants_states:
            shares, density = self._shares(spread, outlook.ahead)
            forecast.values |= {RELIABILITY: np.minimum(shares @ ~self.failed, 1.0), DENSITY: density}
        now = np.zeros(len(self.states))
        now[list(belief.cloud)] = [math.exp(self._log_mass(*each)) for each in belief.cloud.items()]
        if outlook.wants_states:
            if stops:
                onward = Spread(self.exits, (), belief.cloud, math.inf, self.fineness, self.runtime.check)
                shares = self._shares(onward, outlook.ahead)[0]
            reader = StateReader(self.model, lambda _: self.states, self.performance)
            forecast.values |= over_time([reader.figures(vector) for vector in shares])
            forecast.posterior = reader.posterior(now / now.sum())
        if outlook.wants_life:
            forecast.values |= self._life(spread, float(now @ self.failed / now.sum()), outlook)
        return forecast

    def _shares(self, spread: Spread, ahead: Floats) -> tuple[Floats, Floats]:
        """The probabilities as [time, state], and the density of failure. Past the table nothing moves any more."""
        times = np.minimum(ahead, math.exp(spread.table.logs[-1]))
        shares, density = np.zeros((len(times), len(self.states))), np.zeros(len(times))
        with np.errstate(over="ignore"):
            for state, ways in spread.exits.items():
                shares[:, state], *leaving = np.exp(spread.flows(state, times))
                density += sum(flow for way, flow in zip(ways, leaving, strict=True) if self.failed[way.target])
                shares[:, state] *= (times == ahead) | (not ways)
        total = shares.sum(axis=1)
        return shares / total[:, None], density * (times == ahead) / total

    def _life(self, spread: Spread, failed_now: float, outlook: Outlook) -> dict[Path, Floats]:
        table, nothing = spread.table, np.full(len(spread.table.logs), NOTHING)
        working, failed = (
            log_sum(np.transpose([nothing, *(logs for state, logs in spread.occupancy.items() if kind[state])]))
            for kind in (~self.failed, self.failed)
        )
        is_endless = any(not ways and not self.failed[state] for state, ways in spread.exits.items())
        # The trapezoid rule, continued before the table, where reliability has its first value.
        mean, square = (
            power * table.step * float(np.exp(logs).sum() + math.exp(logs[0]) / math.expm1(power * table.step))
            for power, logs in ((1, working + table.logs), (2, working + 2 * table.logs))
        )
        figures = {MEAN: np.array(math.inf if is_endless else mean)}
        if outlook.true_life is not None:
            figures[SQUARED_ERROR] = squared_error(float(figures[MEAN]), square, outlook.true_life)
        for level in outlook.levels:
            quantile = _crossing(spread, failed - working, math.log(level / (1 - level))) if level > failed_now else 0.0
            figures[quantile_path(level)] = np.array(quantile)
        return figures


def _crossing(spread: Spread, odds: Floats, target: float) -> float:
    """The time at which the log odds of having failed reach `target`."""
    logs, reached = spread.table.logs, odds >= target
    if not reached.any():
        return math.inf
    index = int(reached.argmax())
    if not index:
        rise = float(odds[1] - odds[0])
        return math.exp(logs[0] - spread.table.step * (odds[0] - target) / rise) if rise > 0 else 0.0
    finer = np.linspace(logs[index - 1], logs[index], _ROOT_POINTS)
    return math.exp(np.interp(target, np.maximum.accumulate(spread.table.at(odds, finer)), finer))
