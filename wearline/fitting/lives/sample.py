"""Lives, as the likelihood takes them."""

from dataclasses import dataclass, fields, replace

import numpy as np

from wearline.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Sample:
    """One entry for each row. All are ages."""

    time: Floats
    failed: Bools
    # A failure lies after this, and no later than `time`. They are equal if it was seen to happen, or there is none.
    last_working: Floats
    entry: Floats
    count: Floats
    # A column for each effect.
    covariates: Floats
    mode: Ints

    @classmethod
    def of(cls, time: Floats, failed: Bools, entry: Floats) -> "Sample":
        size = len(time)
        return cls(time, failed, time, entry, np.ones(size), np.empty((size, 0)), np.zeros(size, np.int64))

    @property
    def found_later(self) -> Bools:
        return self.last_working < self.time

    @property
    def failures(self) -> float:
        return float(self.count @ self.failed)

    def only(self, rows: Bools | Ints) -> "Sample":
        return replace(self, **{each.name: getattr(self, each.name)[rows] for each in fields(self)})
