"""The readings of a set of units, and the small types that every method shares."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wearline.arrays import Bools, Floats, Ints

# Times that differ by less than this share are equal but for rounding.
ROUNDING = 1e-9
MAX_LIFE_FACTOR = 1.5

_FOLDS = 10
_CASES = 1_500
_CASES_PER_UNIT = (12, 30)
_GOLDEN_RATIO = 0.618033988749895


@dataclass(frozen=True)
class Fleet:
    """Unit u has rows `starts[u]` to `starts[u + 1]`, in order of time. A missing value is NaN."""

    names: list[str]
    starts: Ints
    times: Floats
    signals: Floats
    indicator: Floats
    # Each unit's age at failure, or NaN if it had not failed.
    lives: Floats

    def __len__(self) -> int:
        return len(self.names)

    def rows(self, unit: int) -> slice:
        return slice(int(self.starts[unit]), int(self.starts[unit + 1]))

    @cached_property
    def lengths(self) -> Ints:
        return np.diff(self.starts)

    @cached_property
    def owners(self) -> Ints:
        """Each row's unit."""
        return np.repeat(np.arange(len(self)), self.lengths)

    @cached_property
    def last_rows(self) -> Ints:
        return self.starts[1:] - 1

    @cached_property
    def failed(self) -> Bools:
        return ~np.isnan(self.lives)

    @cached_property
    def ages(self) -> Floats:
        """The age that each unit is known to have reached."""
        return np.where(self.failed, self.lives, self.times[self.last_rows])

    @cached_property
    def interval(self) -> float:
        """The usual time between readings, or NaN if no unit has two."""
        steps = np.diff(self.times)[np.diff(self.owners) == 0]
        return float(np.median(steps)) if len(steps) else np.nan

    def only(self, kept: Bools) -> "Fleet":
        rows = kept[self.owners]
        names = [name for name, keep in zip(self.names, kept, strict=True) if keep]
        starts = np.append(0, np.cumsum(self.lengths[kept]))
        return Fleet(names, starts, self.times[rows], self.signals[rows], self.indicator[rows], self.lives[kept])

    def rows_at(self, unit: int, ages: Floats) -> Ints:
        """The unit's last row at or before each age, or -1 if there is none."""
        rows = self.rows(unit)
        seen = np.searchsorted(self.times[rows], ages * (1 + ROUNDING * 1e-3), side="right")
        return np.where(seen > 0, rows.start + seen - 1, -1)

    def by_unit(self, rows: Ints) -> Iterator[tuple[int, slice]]:
        """Each unit among the ascending `rows`, and the stretch of `rows` that is its own."""
        units, firsts = np.unique(self.owners[rows], return_index=True)
        for unit, first, stop in zip(units, firsts, [*firsts[1:], len(rows)], strict=True):
            yield int(unit), slice(int(first), int(stop))


class Answers(NamedTuple):
    """One method's remaining life and bound at each of some readings."""

    rul: Floats
    at_least: Floats

    def within(self, room: Floats) -> "Answers":
        return Answers(np.clip(self.rul, 0, room), np.clip(self.at_least, 0, room))


class Cases(NamedTuple):
    """Readings of failed histories at which methods are tried, as many from each history."""

    rows: Ints
    remaining: Floats
    # The case's history, counted from 0 among those that have cases.
    groups: Ints
    # What cannot leave out one history at a time cheaply leaves out one fold.
    folds: Ints

    @property
    def history_count(self) -> int:
        return int(self.groups[-1]) + 1


def cases_of(history: Fleet, most_histories: int) -> Cases:
    """Cases spread evenly over each life, and staggered between histories."""
    failed = np.flatnonzero(history.failed)
    units = failed[evenly(len(failed), most_histories)]
    each = int(np.clip(_CASES // len(units), *_CASES_PER_UNIT))
    each = min(each, int(history.lengths[units].max()))
    rows = []
    for group, unit in enumerate(units):
        times = history.times[history.rows(unit)]
        shares = (np.arange(each) + (0.5 + group * _GOLDEN_RATIO) % 1) / each
        end = min(history.lives[unit], times[-1] + (times[-1] - times[0]) / max(len(times) - 1, 1))
        rows.append(history.rows_at(unit, times[0] + shares * (end - times[0])))
    chosen, groups = np.concatenate(rows), np.repeat(np.arange(len(units)), each)
    return Cases(chosen, history.lives[history.owners[chosen]] - history.times[chosen], groups, groups % _FOLDS)


def evenly(count: int, most: int) -> Ints:
    """At most `most` of the indices below `count`, evenly spread, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64))


def covers(bounds: Floats, remaining: Floats) -> Bools:
    return bounds <= remaining * (1 + ROUNDING)
