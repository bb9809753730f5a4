"""Readings of many units' levels, in flat arrays. Imports no numba."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from wearline.arrays import Array, Floats, Ints


@dataclass(frozen=True)
class Readings:
    """Rows stand by unit and then by age, and levels are turned so that wear rises.

    A unit has the rows from `first` up to `last`. Draws of one unit's unknowns all share its rows.
    """

    age: Floats
    value: Floats
    sd: Floats
    first: Ints
    last: Ints

    @classmethod
    def of(cls, unit: Ints, count: int, age: Floats, value: Floats, sd: Floats) -> Self:
        ends = np.searchsorted(unit, np.arange(count + 1))
        return cls(age, value, sd, ends[:-1], ends[1:])

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, units: Array | slice) -> Self:
        return replace(self, first=self.first[units], last=self.last[units])

    @cached_property
    def rows(self) -> Ints:
        """Of all its units, one after the other."""
        counts = self.last - self.first
        return np.asarray(np.arange(counts.sum()) + np.repeat(self.first - (counts.cumsum() - counts), counts))

    @cached_property
    def unit(self) -> Ints:
        """Of each of `rows`."""
        return np.repeat(np.arange(len(self)), self.last - self.first)
