"""Joins islands into one estimate, whose error is the spread between them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from wearline.arrays import Array, Arrays, Floats
from wearline.figures import Path
from wearline.model import Model
from wearline.solvers.monte_carlo.estimators.statistics import Z95, probability_error, thin_tail_warning
from wearline.solvers.monte_carlo.particles.island import MOST_LEVELS
from wearline.solvers.tallies import level_path
from wearline.solvers.updating.routes import reported
from wearline.solvers.updating.updater import (
    DENSITY,
    MEAN,
    RELIABILITY,
    SQUARED_ERROR,
    Forecast,
    Outlook,
    Posterior,
    distinct_rows,
    quantile_path,
)
from wearline.solvers.updating.weighted import Estimate, Lives, learned_figures, ratio
from wearline.spec.request import SolverSettings
from wearline.warnings import JobWarning

BATCHES = 32

_EACH_BATCH = np.arange(BATCHES)[:, None]
# More than any result lists.
_MOST_COMBINATIONS = 50_000
_MOST_LIVES = 3_000_000
# What is kept particle by particle, while there is room.
_KEPT = ("lives", "given up", "combinations", "combination counts", "learned")


def summary(sums_of_set: Arrays, outlook: Outlook, keeps_lives: bool) -> Arrays:
    """An island's sums with the sums of its lives, and without the lives unless they are to be kept."""
    if "lives" not in sums_of_set:
        return sums_of_set
    lives = sums_of_set["lives"]
    ended = lives[np.isfinite(lives)]
    misses = np.square(ended - (outlook.true_life or 0.0))
    sums = np.array([ended.sum(), misses.sum(), len(lives) - len(ended), len(sums_of_set["given up"])], float)
    dropped = () if keeps_lives else _KEPT
    return {**{name: array for name, array in sums_of_set.items() if name not in dropped}, "sums": sums}


class Pool:
    """The islands of one outlook. Each weighs as much as the likelihood that it found for the observations.

    Copies of a particle are not independent, but islands are. So the errors come from batches of whole islands, and
    hold whatever resampling has lost.
    """

    def __init__(self, model: Model, outlook: Outlook, learned: Sequence[str] = ()) -> None:
        self.model, self.outlook, self.learned = model, outlook, learned
        # The first island's: each observation's index, and how far its readings were from all the particles.
        self.misses: Floats = np.zeros((0, 2))
        self.particles, self.unmet = 0, 0
        # Weights are kept relative to this logarithm.
        self._log_scale = -math.inf
        self._totals: dict[Path, Floats] = {}
        self._squares, self._kept_lives = 0.0, 0
        self._lists_levels = True
        self._kept: list[tuple[int, Arrays]] = []

    @property
    def is_empty(self) -> bool:
        return not self.particles

    @property
    def effective_size(self) -> float:
        """Kish's (Σw)² / Σw², over the particles that had offspring at each island's narrowest step."""
        return float(self._totals["weight",].sum() ** 2 / self._squares) if self.particles else 0.0

    def add(self, number: int, sums_of_set: Arrays) -> None:
        if "unmet" in sums_of_set:
            self.unmet = max(self.unmet, int(sums_of_set["unmet"]))
            return
        if self.is_empty:
            self.misses = sums_of_set.get("misses", self.misses)
        log_likelihood, effective_size, size = sums_of_set["weight"].tolist()
        if log_likelihood > self._log_scale:
            shrinking, self._log_scale = math.exp(self._log_scale - log_likelihood), log_likelihood
            self._squares *= shrinking**2
            for totals in self._totals.values():
                totals *= shrinking
        weight = math.exp(log_likelihood - self._log_scale)
        self.particles += int(size)
        self._squares += (weight * size) ** 2 / effective_size
        for path, total in self._counts(sums_of_set):
            if path not in self._totals:
                self._totals[path] = np.zeros((BATCHES, *np.shape(total)))
            self._totals[path][number % BATCHES] += weight * total
        if "lives" in sums_of_set and self._kept_lives < _MOST_LIVES:
            self._kept_lives += len(sums_of_set["lives"])
            kept = ("weight", *_KEPT)
            self._kept.append((number % BATCHES, {name: sums_of_set[name] for name in kept if name in sums_of_set}))

    def _counts(self, sums_of_set: Arrays) -> Iterator[tuple[Path, Array]]:
        yield from (
            (("weight",), sums_of_set["weight"][2]),
            (("sums",), sums_of_set["sums"]),
            (RELIABILITY, sums_of_set["working"]),
        )
        if "states" in sums_of_set:
            yield ("states",), sums_of_set["states"]
            self._lists_levels &= "levels" in sums_of_set and len(self._totals) <= 2 * MOST_LEVELS
            if self._lists_levels:
                yield from zip(
                    map(level_path, sums_of_set["levels"].tolist()), sums_of_set["level counts"], strict=True
                )

    def miss(self, settings: SolverSettings) -> float:
        """The widest 95% interval of a probability or of the mean, as a multiple of what the tolerance allows."""
        shares = [path for path in (RELIABILITY, ("states",)) if path in self._totals]
        miss = max(float(self._share(self._totals[path]).error.max(initial=0)) for path in shares) / settings.tolerance
        (mean, _, endless, _), errors, _ = self._mean(("sums",))
        if self.outlook.wants_life and mean and not endless:
            miss = max(miss, float(errors[0] / mean) / settings.share_tolerance)
        return Z95 * miss

    def forecast(self) -> Forecast:
        outlook, forecast = self.outlook, Forecast(effective_sample_size=self.effective_size)
        estimates = {RELIABILITY: self._share(self._totals[RELIABILITY])}
        if outlook.wants_life or outlook.ask.wants(*DENSITY):
            lives = self._lives()
            if outlook.ask.wants(*DENSITY):
                estimates[DENSITY] = lives.density(outlook.ahead, self._known_until())
            if outlook.wants_life:
                estimates |= self._life(lives, forecast.warnings)
        if outlook.wants_states:
            estimates |= self._states(forecast.warnings)
            forecast.posterior = self._posterior()
        for row, name in enumerate(self.learned if outlook.ask.wants("learned") else ()):
            values = np.concatenate([sums_of_set["learned"][row] for _, sums_of_set in self._kept])
            estimates |= learned_figures(name, values, *self._weights_and_batches(), outlook.levels)
        for path, estimate in estimates.items():
            forecast.values[path], forecast.errors[path], forecast.deviations[path] = estimate
        return forecast

    def _mean(self, path: Path) -> Estimate:
        return ratio(self._totals[path], self._totals["weight",])

    def _share(self, totals: Array, weights: Floats | None = None) -> Estimate:
        """The error is never less than of independent particles, nor than of a state that resampling may have lost."""
        value, error, deviations = ratio(totals, self._totals["weight",] if weights is None else weights)
        value, size = np.clip(value, 0, 1), max(round(self.effective_size), 1)
        is_alone = np.count_nonzero(self._totals["weight",]) < 4
        floor = probability_error(value, size if is_alone else self.particles)
        return Estimate(value, np.maximum(np.maximum(error, floor), probability_error(np.zeros(()), size)), deviations)

    def _weights(self) -> list[float]:
        """Of a particle on each island whose lives were kept."""
        logs = np.array([sums_of_set["weight"][0] for _, sums_of_set in self._kept])
        return list(np.exp(logs - logs.max()))

    def _weights_and_batches(self) -> tuple[Floats, Array]:
        sizes = [len(sums_of_set["lives"]) for _, sums_of_set in self._kept]
        return np.repeat(self._weights(), sizes), np.repeat(
            np.array([batch for batch, _ in self._kept], np.int8), sizes
        )

    def _lives(self) -> Lives:
        lives = np.concatenate([sums_of_set["lives"] for _, sums_of_set in self._kept])
        return Lives(lives, *self._weights_and_batches(), BATCHES)

    def _known_until(self) -> float:
        if not self.outlook.wants_life:
            return float(self.outlook.ahead[-1])
        return min(float(sums_of_set["given up"].min(initial=np.inf)) for _, sums_of_set in self._kept)

    def _life(self, lives: Lives, warnings: list[JobWarning]) -> dict[Path, Estimate]:
        outlook, sums = self.outlook, self._mean(("sums",))
        endless, given_up = sums.value[2:].tolist()
        reason = None
        if endless > given_up * (1 + 1e-9):
            reason = f"it is infinite, since {endless - given_up:.3g} of the particles never fail"
        elif given_up:
            reason = f"{given_up:.3g} of the particles had not failed when they were given up, so it may be infinite"
        elif lives.has_heavy_tail:
            reason = "the longest lives fall off so slowly that it is infinite, or beyond what simulation can measure"
        warnings += [JobWarning("null_mean_life", f"The mean life is null: {reason}.")] if reason else []
        estimates = {}
        for column, path in enumerate([MEAN, SQUARED_ERROR] if outlook.true_life is not None else [MEAN]):
            value, error, deviations = sums.value[column], sums.error[column], sums.deviations[:, column]
            if np.count_nonzero(self._totals["weight",]) == 1:
                error = value
            estimates[path] = Estimate(
                np.array(np.inf if reason else value), np.array(np.nan if reason else error), deviations
            )
        for level in outlook.levels:
            estimate = lives.quantile(level)
            if given_up and self._given_up_before(float(estimate.value)) > math.sqrt(level * (1 - level) / lives.count):
                estimate = estimate._replace(value=np.array(np.inf), error=np.array(np.nan))
            estimates[quantile_path(level)] = estimate
        warnings += thin_tail_warning(math.ceil(lives.count), outlook.levels)
        return estimates

    def _given_up_before(self, life: float) -> float:
        """The share of particles that may have failed by then, unseen."""
        counts = [((sums_of_set["given up"] < life).sum(), len(sums_of_set["lives"])) for _, sums_of_set in self._kept]
        unseen, total = np.array(self._weights()) @ np.array(counts)
        return float(unseen / total)

    def _states(self, warnings: list[JobWarning]) -> dict[Path, Estimate]:
        paths = [("states", process.path, name) for process in reported(self.model) for name in process.states]
        totals: dict[Path, Floats] = {path: self._totals["states",][:, row] for row, path in enumerate(paths)}
        if self._lists_levels:
            totals |= {path: counts for path, counts in self._totals.items() if path[0] == "performance"}
        elif self.model.performance:
            warnings.append(
                JobWarning(
                    "performance_unlisted",
                    f"The performance takes more than {MOST_LEVELS} values, so 'performance' lists none.",
                )
            )
        return {path: self._share(counts) for path, counts in totals.items()}

    def _posterior(self) -> Posterior:
        combinations, inverse = distinct_rows(np.vstack([sums_of_set["combinations"] for _, sums_of_set in self._kept]))
        counts = [
            weight * each["combination counts"] for weight, (_, each) in zip(self._weights(), self._kept, strict=True)
        ]
        batches = np.repeat([batch for batch, _ in self._kept], list(map(len, counts)))
        amounts = np.concatenate(counts)
        likeliest = np.argsort(-np.bincount(inverse, amounts), kind="stable")[:_MOST_COMBINATIONS]
        totals = np.array(
            [np.bincount(inverse[own], amounts[own], len(combinations))[likeliest] for own in batches == _EACH_BATCH]
        )
        value, error, _ = self._share(totals, np.bincount(batches, amounts, BATCHES).astype(float))
        return Posterior(combinations[likeliest], value, error)
