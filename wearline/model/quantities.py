"""An expression together with its place in the request and the values that it may take."""

from dataclasses import dataclass

import numpy as np

from wearline.domains import Domain
from wearline.errors import Flaw
from wearline.expressions import Node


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


@dataclass(frozen=True)
class Distribution:
    """As a sojourn, an exponential rate may be 0, which means never, and a normal draw below 0 counts as 0."""

    kind: str
    # In the order of `LAWS[kind].domains`.
    fields: tuple[Quantity, ...]
    # For a uniform or triangular law: the least gap between its fields, which must not be negative.
    width: Quantity | None = None
