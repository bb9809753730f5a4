"""What is known of assets since each was last new. Imports no numba."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wearline.arrays import Array, Floats, Ints


@dataclass(frozen=True)
class Histories:
    """An asset works at its `age`, and has the findings from `first` up to `last`, which are in order of time."""

    age: Floats
    first: Ints
    last: Ints
    time: Floats
    # As in `Findings`: a finding has a state, or else a value.
    process: Ints
    state: Ints
    value: Floats
    sd: Floats

    @classmethod
    def new(cls, count: int) -> Self:
        none, whole = np.zeros(0), np.zeros(0, np.int64)
        return cls(
            np.zeros(count), np.zeros(count, np.int64), np.zeros(count, np.int64), none, whole, whole, none, none
        )

    def __len__(self) -> int:
        return len(self.age)

    def __getitem__(self, assets: Array | slice) -> Self:
        """With only their own findings, one asset's after the other's."""
        counts = self.last[assets] - self.first[assets]
        ends = counts.cumsum()
        rows = np.arange(counts.sum()) + np.repeat(self.first[assets] - (ends - counts), counts)
        findings = {name: getattr(self, name)[rows] for name in ("time", "process", "state", "value", "sd")}
        return replace(self, age=self.age[assets], first=ends - counts, last=ends, **findings)

    @property
    def owners(self) -> Ints:
        """The asset of each finding."""
        return np.repeat(np.arange(len(self)), self.last - self.first)
