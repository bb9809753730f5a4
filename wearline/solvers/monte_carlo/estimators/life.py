"""The time to the first system failure: its mean and quantiles, its density, and the shocks that came before it."""

import numpy as np

from wearline.arrays import Arrays, Floats
from wearline.figures import level_key, merge
from wearline.solvers.monte_carlo.estimators.base import KEPT, Calibration, Estimator, Pilot, Readings, Sums, stacked
from wearline.solvers.monte_carlo.estimators.statistics import (
    batch_deviations,
    mean_and_error,
    probability_error,
    quantiles_and_errors,
    thin_tail_warning,
    unseen_error,
)
from wearline.solvers.monte_carlo.kernel.records import FOLLOWED_UNTIL, LIFE, OVERTIME, SHOCK_COUNT
from wearline.solvers.monte_carlo.simulator import Block, Simulator
from wearline.warnings import JobWarning

_PILOT_HISTORIES, _PILOT_MAX_EVENTS = 64, 4_000_000
# The last entry of the shock counts stands for this many or more.
MOST_SHOCKS = 1000


class LifeEstimator(Estimator):
    """Histories are followed past the horizon until they fail, come to rest, or use up their limit on events."""

    kept_width = 2
    nanoseconds = 20.0
    needs_pilot = True

    def __init__(self, levels: tuple[float, ...]) -> None:
        self.levels = levels

    def calibrate(self, pilot: Pilot, calibration: Calibration) -> None:
        outcomes = pilot(_PILOT_HISTORIES, _PILOT_MAX_EVENTS).outcomes
        ended = np.isinf(outcomes[:, FOLLOWED_UNTIL])
        longest = int(outcomes[ended, OVERTIME].max(initial=0))
        calibration.max_events = max(50 * longest, 200_000) if len(ended) and ended.all() else 4 * longest

    def reduce(self, block: Block, calibration: Calibration) -> Arrays:
        lives, cut = block.outcomes[:, LIFE], np.isfinite(block.outcomes[:, FOLLOWED_UNTIL])
        finite = np.where(np.isfinite(lives), lives, 0.0)
        batches = np.arange(block.first, block.first + block.count) % len(block.tallies)
        return {
            "lives": np.bincount(batches, finite, len(block.tallies)),
            "life squares, endless, cut": np.array(
                [np.square(finite).sum(), (np.isinf(lives) & ~cut).sum(), cut.sum()]
            ),
            **self.keep("lives", block, block.outcomes[:, [LIFE, FOLLOWED_UNTIL]]),
        }

    def read(self, sums_by_set: list[Sums], simulator: Simulator, readings: Readings) -> None:
        count, warnings = readings.count, readings.figures.warnings
        totals = stacked(sums_by_set, "lives")
        squares, endless, cut = stacked(sums_by_set, "life squares, endless, cut").T
        means, errors = mean_and_error(totals.sum(axis=1), squares, count)
        values, spreads = np.empty((2, len(self.levels), len(sums_by_set)))
        for row, sums_of_set in enumerate(sums_by_set):
            lives, followed = sums_of_set[f"{KEPT} lives"].T
            if reason := _why_no_mean(lives, endless[row] / count, cut[row] / count):
                means[row], errors[row] = np.inf, np.nan
                warnings.append(JobWarning("null_mean_life", f"The mean life is null: {reason}."))
            values[:, row], spreads[:, row] = quantiles_and_errors(lives, self.levels)
            # A history that was cut short may have failed at any later time, which matters if there are many.
            earliest = quantiles_and_errors(np.minimum(lives, followed), self.levels)[0]
            values[earliest + np.nan_to_num(spreads[:, row], posinf=0) < values[:, row], row] = np.inf
        readings.add(("life", "mean"), means, errors, readings.settings.share_tolerance * means)
        if totals.shape[1] > 1:
            readings.figures.deviations["life", "mean"] = batch_deviations(totals, count)
        for level, value, spread in zip(self.levels, values, spreads, strict=True):
            readings.add(("life", "quantiles", level_key(level)), value, np.where(np.isinf(value), np.nan, spread))
            if np.isinf(value).any():
                warnings.append(
                    JobWarning(
                        "null_quantile",
                        f"The life's quantile at {level:g} is null: too few histories were seen to fail.",
                    )
                )
        warnings += thin_tail_warning(min(count, self.kept_histories), self.levels)


def _why_no_mean(lives: Floats, endless: float, cut: float) -> str | None:
    if endless:
        return f"it is infinite, since {endless:.3g} of the histories never fail"
    if cut:
        return f"{cut:.3g} of the histories had not failed when their simulation was given up, so it may be infinite"
    if len(lives) >= 1000 and all(_tail_is_heavy(lives, max(len(lives) // share, 30)) for share in (1000, 8000)):
        return "the longest lives fall off so slowly that it is infinite, or beyond what simulation can measure"
    return None


def _tail_is_heavy(lives: Floats, count: int) -> bool:
    """Whether Hill's estimate of the tail's power, from the `count` longest lives, cannot be told from 1 or less."""
    tail = np.partition(lives, -count - 1)[-count - 1 :]
    return bool(tail[0] > 0 and np.log(tail[1:] / tail[0]).mean() * (1 + 2.5 / np.sqrt(count)) >= 1)


class DensityEstimator(Estimator):
    """A straight line is fitted to the failures in windows of many widths around each time.

    The widest window that agrees with all narrower ones is found (Lepski's rule), and the next narrower is used, so
    that its bias is small beside its noise. Failures at one exact time are a step, not a density, and are left out.
    """

    _WIDTHS = 14
    nanoseconds = 40.0

    def __init__(self, times: Floats) -> None:
        self.times = times
        # Narrowest first. At time 0 the window reaches toward the horizon.
        reach = np.where(times > 0, times, times[-1]) * 0.5 ** np.arange(self._WIDTHS)[::-1, None]
        self.starts, self.ends = np.maximum(times - reach, 0), np.minimum(times + reach, times[-1])

    @property
    def wanted_histories(self) -> int:
        return 2_000_000

    def floats_per_set(self, histories: int) -> int:
        return 2 * self._WIDTHS * len(self.times)

    def reduce(self, block: Block, calibration: Calibration) -> Arrays:
        lives = np.sort(block.outcomes[:, LIFE])
        lives = lives[(lives > 0) & (lives <= self.times[-1])]
        in_step = np.zeros(len(lives), bool)
        starts = np.flatnonzero(lives[2:] <= lives[:-2] * (1 + 1e-11))
        in_step[np.concatenate([starts, starts + 1, starts + 2])] = True
        lives = lives[~in_step]
        running = np.concatenate([[0.0], lives.cumsum()])
        first, last = np.searchsorted(lives, self.starts), np.searchsorted(lives, self.ends, "right")
        return {"density": np.stack([last - first, running[last] - running[first]])}

    def read(self, sums_by_set: list[Sums], simulator: Simulator, readings: Readings) -> None:
        # As [set, width, time].
        failures, moments = np.moveaxis(stacked(sums_by_set, "density"), 1, 0)
        middle, half = (self.starts + self.ends) / 2, (self.ends - self.starts) / 2
        with np.errstate(all="ignore"):
            offset, scale = (self.times - middle) / half, 2 * half * readings.count
            values = (failures + 3 * offset * (moments - failures * middle) / half) / scale
            errors = np.sqrt((failures + (unseen_error(1) ** 2)) * (1 + 3 * offset**2)) / scale
        lowest = np.maximum.accumulate(values - 2.5 * errors, axis=1)
        highest = np.minimum.accumulate(values + 2.5 * errors, axis=1)
        chosen = np.clip((lowest <= highest).sum(axis=1, keepdims=True) - 3, 0, self._WIDTHS - 2)
        value, error, wider = (
            np.take_along_axis(figure, index, axis=1)[:, 0]
            for figure, index in ((values, chosen), (errors, chosen), (values, chosen + 1))
        )
        # Halving the window leaves a third of the change as bias.
        readings.add(("density",), np.maximum(value, 0), np.hypot(error, (wider - value) / 3))


class ShockCountEstimator(Estimator):
    """The arrivals of all shocks up to the first system failure or the last time, whichever comes first."""

    nanoseconds = 10.0

    def reduce(self, block: Block, calibration: Calibration) -> Arrays:
        counts = np.minimum(block.outcomes[:, SHOCK_COUNT], MOST_SHOCKS).astype(np.int64)
        failed = np.isfinite(block.outcomes[:, LIFE])
        return {"shocks": np.stack([np.bincount(part, minlength=MOST_SHOCKS + 1) for part in (counts, counts[failed])])}

    def read(self, sums_by_set: list[Sums], simulator: Simulator, readings: Readings) -> None:
        for row, sums_of_set in enumerate(sums_by_set):
            counts = sums_of_set["shocks"]
            shares = counts[:, : np.flatnonzero(counts[0])[-1] + 1] / readings.count
            figures = dict(zip(("probability", "failed"), shares, strict=True))
            errors = {name: probability_error(share, readings.count) for name, share in figures.items()}
            listed = {"counts": np.arange(shares.shape[1]), **figures}
            merge(readings.extra(row), {"shock_counts": listed, "accuracy": {"shock_counts": errors}})
            if counts[0, MOST_SHOCKS]:
                readings.figures.warnings.append(
                    JobWarning("shock_counts_capped", f"In 'shock_counts', {MOST_SHOCKS} stands for that many or more.")
                )
