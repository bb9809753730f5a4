"""An expression together with its place in the request and the values that it may take."""

from dataclasses import dataclass
from enum import Enum

import numpy as np
from numpy.typing import ArrayLike

from wearline.arrays import Bools
from wearline.errors import Flaw
from wearline.expressions import Node

# Room for rounding where probabilities must reach, or not pass, 1.
PROBABILITY_SLACK = 1e-9
# How far a list of probabilities may miss 1, as three thirds written to six places do. Solvers rescale it.
TOTAL_SLACK = 1e-5

_LARGEST = float(np.finfo(np.float64).max)


class Domain(Enum):
    """The least and greatest value allowed, and the same in words."""

    FINITE = (-_LARGEST, _LARGEST, "a finite number")
    NON_NEGATIVE = (0.0, _LARGEST, "finite and not negative")
    POSITIVE = (float(np.finfo(np.float64).tiny), _LARGEST, "finite and above 0")
    PROBABILITY = (0.0, 1 + PROBABILITY_SLACK, "between 0 and 1")
    WHOLE_PROBABILITY = (1 - TOTAL_SLACK, 1 + TOTAL_SLACK, "1")

    def __init__(self, least: float, most: float, words: str) -> None:
        self.least, self.most, self.words = least, most, words

    def holds(self, values: ArrayLike) -> Bools:
        array = np.asarray(values)
        return (array >= self.least) & (array <= self.most)


@dataclass(frozen=True)
class Quantity:
    node: Node
    pointer: str
    # Reads after "the", as in "rate of pump.seal from 'good' to 'worn'".
    place: str
    domain: Domain = Domain.FINITE

    def flaw(self, value: float, time: float | None = None) -> Flaw:
        """What to tell the user when the quantity takes `value`, which is outside its domain."""
        shown = "undefined" if np.isnan(value) else f"{value:.9g}"
        when = "" if time is None else f" at t = {time:.6g}"
        cure = "Correct it, or guard it with max(), min() or 'if'." if not self.node.is_constant else "Correct it."
        return Flaw(self.pointer, f"The {self.place} is {shown}{when}, but must be {self.domain.words}. {cure}")


DISTRIBUTION_FIELDS: dict[str, dict[str, Domain]] = {
    "fixed": {"value": Domain.FINITE},
    "exponential": {"rate": Domain.POSITIVE},
    "weibull": {"scale": Domain.POSITIVE, "shape": Domain.POSITIVE},
    "lognormal": {"mu": Domain.FINITE, "sigma": Domain.NON_NEGATIVE},
    "gamma": {"scale": Domain.POSITIVE, "shape": Domain.POSITIVE},
    "normal": {"mean": Domain.FINITE, "sd": Domain.NON_NEGATIVE},
    "folded_normal": {"mean": Domain.FINITE, "sd": Domain.NON_NEGATIVE},
    "uniform": {"lower": Domain.FINITE, "upper": Domain.FINITE},
}


@dataclass(frozen=True)
class Distribution:
    """As a sojourn, an exponential rate may be 0, which means never, and a normal draw below 0 counts as 0."""

    kind: str
    # In the order of `DISTRIBUTION_FIELDS[kind]`.
    fields: tuple[Quantity, ...]
    # For a uniform distribution: upper - lower, which must not be negative.
    width: Quantity | None = None
