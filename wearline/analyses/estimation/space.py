"""Where to search for the parameters of sojourns."""

from dataclasses import dataclass, replace

import numpy as np

from wearline.arrays import Floats
from wearline.distributions.log_scale import Family
from wearline.fitting.maximise import Space


@dataclass(frozen=True)
class SojournSpace(Space):
    family: Family

    @classmethod
    def of(cls, family: Family, lower: Floats, upper: Floats) -> "SojournSpace":
        def units(point: Floats) -> Floats:
            found = np.ones_like(point)
            found[:: len(family.fields)] = np.exp(family.split(point)[1])
            return found

        return cls(units, lower, upper, family)

    def near(self, point: Floats, narrowing: float) -> "SojournSpace":
        """The part in which no spread is less than that at `point` divided by `narrowing`."""
        lower, size = self.lower.copy(), len(self.family.fields)
        if size > 1:
            lower[1::size] = np.maximum(lower, point - np.log(narrowing))[1::size]
        return replace(self, lower=lower)
