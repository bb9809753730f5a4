"""Figures from looking at expressions at each time: watched quantities, performance levels, and joint events."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from wearline.arrays import Arrays, Floats
from wearline.errors import SolveError
from wearline.expressions import FALSE, Op, Varies, apply, number
from wearline.expressions.ranges import is_zero_or_one
from wearline.figures import level_key
from wearline.model import Domain, Quantity
from wearline.solvers.monte_carlo.estimators.base import KEPT, Calibration, Estimator, Readings, Sums, stacked
from wearline.solvers.monte_carlo.estimators.statistics import (
    RARELY,
    Z95,
    batch_deviations,
    mean_and_error,
    probability_error,
    quantiles_and_errors,
    rarity_error,
    thin_tail_warning,
    unseen_error,
)
from wearline.solvers.monte_carlo.simulator import Block, Simulator
from wearline.warnings import JobWarning

# A float holds this many events exactly, as bits.
_EVENTS_PER_WORD = 50


class WatchEstimator(Estimator):
    def __init__(self, watch: Mapping[str, Quantity], time_count: int, levels: tuple[float, ...]) -> None:
        self.names, self.levels, self.observed = list(watch), levels, tuple(watch.values())
        self.kept_width = time_count * len(watch)
        self.nanoseconds = 25.0 * self.kept_width

    def reduce(self, block: Block, calibration: Calibration) -> Arrays:
        values = self.observations_by_time(block)
        sums = np.stack([values.sum(axis=0), np.einsum("htw,htw->tw", values, values)])
        return {"watched": sums, **self.keep("watched", block, values)}

    def read(self, sums_by_set: list[Sums], simulator: Simulator, readings: Readings) -> None:
        sums = stacked(sums_by_set, "watched")
        means, errors = mean_and_error(sums[:, 0], sums[:, 1], readings.count)
        found = [quantiles_and_errors(sums_of_set[f"{KEPT} watched"], self.levels) for sums_of_set in sums_by_set]
        values, spreads = (np.stack(side, axis=1) for side in zip(*found, strict=True))
        for column, name in enumerate(self.names):
            error = errors[..., column]
            if self.observed[column].node.varies & ~(Varies.PARAMETER | Varies.TIME):
                error = np.hypot(error, self._doubt(column, sums[..., column], readings))
            readings.add(("watched", name, "mean"), means[..., column], error)
            for level, value, spread in zip(self.levels, values, spreads, strict=True):
                readings.add(("watched", name, "quantiles", level_key(level)), value[..., column], spread[..., column])
        readings.figures.warnings += thin_tail_warning(min(readings.count, self.kept_histories), self.levels)

    def _doubt(self, column: int, sums: Floats, readings: Readings) -> Floats:
        """The error that values seen rarely or never leave in the mean, as [set, time]."""
        totals, squares, count = sums[:, 0], sums[:, 1], readings.count
        if is_zero_or_one(self.observed[column].node):
            return np.where(np.minimum(totals, count - totals) <= RARELY, unseen_error(count), 0.0)
        # Where it was always 0, the other times tell how large it can be.
        sizes = np.abs(np.divide(squares, totals, out=np.zeros_like(totals), where=totals != 0)).max(axis=1)
        if not squares.any(axis=1).all():
            readings.figures.warnings.append(
                JobWarning(
                    "unseen_watched",
                    f"The watched '{self.names[column]}' was 0 in all {count:,} histories, so its error is unknown. "
                    f"Other values may have a probability of up to {Z95 * unseen_error(count):.2g}.",
                )
            )
        return np.where(squares == 0, sizes[:, None] * unseen_error(count), rarity_error(totals, squares, count))


class _ValueEstimator(Estimator):
    """The probability, at each time, of each value that the observed formulas take together."""

    family: str
    most_values: int
    # Each value is counted in up to this many batches of histories, where sets are paired.
    most_batches = 1
    nanoseconds = 300.0

    def __init__(self, time_count: int) -> None:
        self.time_count = time_count

    @abstractmethod
    def name(self, values: Floats) -> str: ...

    @abstractmethod
    def too_many(self) -> SolveError: ...

    def reduce(self, block: Block, calibration: Calibration) -> Arrays:
        lengths, observations = block.observations[:, 0].astype(np.int64), block.observations[:, self.columns]
        # Every history covers all the times, so a running total places each run.
        first, width = (lengths.cumsum() - lengths) % self.time_count, self.time_count + 1
        if observations.shape[1] == 1:
            distinct = np.unique(observations)[:, None]
            which = np.searchsorted(distinct[:, 0], observations[:, 0])
        else:
            distinct, which = np.unique(observations, axis=0, return_inverse=True)
        if len(distinct) > self.most_values:
            raise self.too_many()
        batches = min(len(block.tallies), self.most_batches)
        rows = which.ravel()
        if batches > 1:
            rows = rows * batches + (block.first + (first == 0).cumsum() - 1) % batches
        starts, size = rows * width + first, len(distinct) * batches * width
        changes = np.bincount(starts, minlength=size) - np.bincount(starts + lengths, minlength=size)
        counts: Arrays = {}
        for values, count in zip(distinct, changes.reshape(-1, batches, width).cumsum(axis=2)[..., :-1], strict=True):
            key = f"{self.family} {self.name(values)}"
            counts[key] = counts.get(key, 0) + count
        return counts

    def read(self, sums_by_set: list[Sums], simulator: Simulator, readings: Readings) -> None:
        batches = min(simulator.recording.batches, self.most_batches)
        totals: dict[str, Floats] = {}
        for row, sums_of_set in enumerate(sums_by_set):
            for key in sums_of_set.names():
                family, _, name = key.partition(" ")
                if family == self.family:
                    if name not in totals:
                        totals[name] = np.zeros((len(sums_by_set), batches, self.time_count))
                    totals[name][row] = sums_of_set[key]
        if len(totals) > self.most_values:
            raise self.too_many()
        for name, counts in sorted(totals.items()):
            share = counts.sum(axis=1) / readings.count
            if batches > 1:
                readings.figures.deviations[self.family, name] = batch_deviations(counts, readings.count)
            readings.add_probability((self.family, name), share, probability_error(share, readings.count))


class PerformanceEstimator(_ValueEstimator):
    family = "performance"
    most_values = 2000

    def __init__(self, performance: Quantity, time_count: int) -> None:
        super().__init__(time_count)
        self.observed = (performance,)

    def name(self, values: Floats) -> str:
        return repr(float(f"{values[0]:.12g}") + 0.0)

    def too_many(self) -> SolveError:
        return SolveError.at(
            self.observed[0].pointer,
            f"The system's 'performance' takes more than {self.most_values:,} values, too many to list. "
            "Put its expression in 'watch' to get its mean and quantiles.",
        )


class JointEstimator(_ValueEstimator):
    family = "joint"
    most_values = 200_000

    def __init__(self, events: tuple[Quantity, ...], time_count: int) -> None:
        super().__init__(time_count)
        self.events = events
        self.most_batches = 64 if len(events) <= 6 else 8
        words = []
        for first in range(0, len(events), _EVENTS_PER_WORD):
            bits = [
                apply(Op.IF, event.node, number(2**place), FALSE)
                for place, event in enumerate(events[first : first + _EVENTS_PER_WORD])
            ]
            words.append(replace(events[first], node=reduce(partial(apply, Op.ADD), bits), domain=Domain.FINITE))
        self.observed = tuple(words)

    def name(self, values: Floats) -> str:
        return "".join(f"{int(word):0{_EVENTS_PER_WORD}b}"[::-1] for word in values)[: len(self.events)]

    def too_many(self) -> SolveError:
        return SolveError.at(
            self.events[0].pointer,
            f"A group of {len(self.events)} dependent events is true and false in more than {self.most_values:,} ways, "
            "too many to combine. Remove a shock or an expression that links them, or use a 'reliability' job.",
        )
