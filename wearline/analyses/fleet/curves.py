"""Assets' survival on grids of their own, and the costs and lives that follow from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wearline.arrays import Array, Floats, Ints
from wearline.solvers.assets.engine import Outlooks, Remark

_POINTS = 128
# In periods: where a life is first looked for, and by how many draws of the parameters.
_SCOUTED, _SCOUTING_DRAWS = 2.0 ** np.arange(-24, 32), 4
_EARLY, _LATE = 1e-7, 1e-8
# An asset that is left with this chance of lasting may never fail.
_ENDLESS = 1e-4


@dataclass(frozen=True)
class Curves:
    """As [asset, point]. Lapses rise from 0 to where failure is over."""

    lapses: Floats
    survival: Floats

    def __getitem__(self, assets: Ints) -> "Curves":
        return Curves(self.lapses[assets], self.survival[assets])

    def at(self, figure: Floats, lapses: Floats) -> Floats:
        """A figure that is known at the points, at other lapses, with a row for each asset or one for all."""
        last, rows = self.lapses[:, -1:], 2.0 * np.arange(len(self.lapses))[:, None]
        scale = np.arcsinh(last / self.lapses[:, 1:2])

        def placed(lapses: Floats) -> Floats:
            return np.asarray(rows + np.arcsinh(np.clip(lapses, 0, last) / self.lapses[:, 1:2]) / scale)

        below = np.searchsorted(placed(self.lapses).ravel(), placed(lapses), "right") - 1
        below -= (below + 1) % self.lapses.shape[1] == 0
        points, values = self.lapses.ravel(), figure.ravel()
        share = np.clip((lapses - points[below]) / np.maximum(points[below + 1] - points[below], 1e-300), 0, 1)
        return np.asarray(values[below] + share * (values[below + 1] - values[below]))

    def accrued(self, totals: Floats) -> Floats:
        """What is expected of an amount that reaches `totals` at each point, for as long as the asset lasts."""
        steps = np.diff(totals) * (self.survival[:, 1:] + self.survival[:, :-1]) / 2
        return np.column_stack([np.zeros(len(steps)), steps.cumsum(axis=1)])

    @cached_property
    def lived(self) -> Floats:
        return self.accrued(self.lapses)

    @cached_property
    def mean(self) -> Floats:
        return np.where(self.survival[:, -1] > _ENDLESS, np.inf, self.lived[:, -1])

    def quantile(self, level: float) -> Floats:
        """The cumulative hazard goes by a power of the lapse between two points."""
        above = np.maximum((1 - self.survival >= level).argmax(axis=1), 1)[:, None]
        (start, end), (before, after) = (
            np.take_along_axis(each, above - [1, 0], 1).T for each in (self.lapses, self.survival)
        )
        hazards = np.log(-np.log(np.clip([before, after, np.full(len(start), 1 - level)], 1e-300, 1 - 1e-16)))
        share = np.clip((hazards[2] - hazards[0]) / np.maximum(hazards[1] - hazards[0], 1e-300), 0, 1)
        is_smooth = (start > 0) & (before < 1 - 1e-12) & (after > 0)
        linear = start + (end - start) * (before - 1 + level) / np.maximum(before - after, 1e-300)
        found = np.where(
            is_smooth, start * (end / np.maximum(start, 1e-300)) ** share, linear * ((start > 0) | (after > 0))
        )
        return np.where(1 - self.survival[:, -1] >= level, found, np.inf)


@dataclass(frozen=True)
class Averaged:
    curves: Curves
    remarks: Ints
    # As [draw, asset, period]: the chance of failing by its end.
    failing: Array


def averaged(outlooks: Callable[[int], Outlooks], draws: int, count: int, period: float, periods: int) -> Averaged:
    """Over the draws under which each asset's history is possible. `outlooks` takes the number of a draw."""
    scouts = [outlooks(draw) for draw in range(min(draws, _SCOUTING_DRAWS))]
    ends = np.tile(period * np.arange(1.0, periods + 1), (count, 1))
    lapses = np.column_stack([np.zeros(count), _grid(scouts, count, period, draws > 1), ends])
    total, possible, failing = (
        np.zeros(lapses.shape),
        np.zeros((draws, count, 1), bool),
        np.zeros((draws, count, periods), np.float32),
    )
    for draw in range(draws):
        found = scouts[draw] if draw < len(scouts) else outlooks(draw)
        possible[draw, :, 0] = found.remarks != Remark.IMPOSSIBLE
        survival = np.where(possible[draw], np.clip(np.nan_to_num(found.survival(lapses)), 0, 1), 0.0)
        total, failing[draw] = total + survival, 1 - survival[:, -periods:]
    total /= np.maximum(possible.sum(axis=0), 1)
    total[:, 0], order = 1.0, np.argsort(lapses, axis=1, kind="stable")
    survival = np.minimum.accumulate(np.take_along_axis(total, order, axis=1), axis=1)
    remarks = np.where(possible[0, :, 0] | ~possible[..., 0].any(axis=0), scouts[0].remarks, Remark.NONE)
    failing = np.where(possible, failing, (1 - total[:, -periods:]).astype(np.float32))
    return Averaged(Curves(np.take_along_axis(lapses, order, axis=1), survival), remarks, failing)


def _grid(scouts: Sequence[Outlooks], count: int, period: float, is_drawn: bool) -> Floats:
    """Even from where failures begin, and geometric from well before their median."""
    scouted = period * _SCOUTED
    survival = np.mean([np.nan_to_num(each.survival(np.tile(scouted, (count, 1)))) for each in scouts], axis=0)
    failed = 1 - survival
    early = np.maximum((failed > _EARLY).argmax(axis=1) - 1 - is_drawn, 0)
    middle = (failed >= failed[:, -1:] / 2).argmax(axis=1)
    late = np.minimum((failed >= failed[:, -1:] - _LATE).argmax(axis=1) + is_drawn, len(scouted) - 1)
    start, end = scouted[early, None], scouted[np.maximum(late, early + 1), None]
    width = np.maximum(scouted[middle, None] - start, start) / np.where(middle - early > 3, 40, 2)[:, None]
    return np.asarray(start + width * np.sinh(np.linspace(0, 1, _POINTS) * np.arcsinh((end - start) / width)))
