"""The smooth sojourn laws, with the scales on which quadrature must resolve them."""

import math
from typing import NamedTuple

from wearline.arrays import Floats
from wearline.distributions.laws import law
from wearline.expressions import evaluate
from wearline.model import Model, Transition


class Law(NamedTuple):
    """One of `SMOOTH_LAWS`, with an exponential written as a Weibull. A lognormal has e^mu and sigma as fields."""

    kind: str
    log_scale: float
    shape: float

    def logs(self, spent: Floats) -> tuple[Floats, Floats]:
        """The logarithms of the survival function and of the hazard rate."""
        found = law(self.kind, [self.log_scale if self.kind == "lognormal" else math.exp(self.log_scale), self.shape])
        return found.log_survival(spent), found.log_hazard(spent)

    @property
    def middle(self) -> float:
        """The logarithm of a typical sojourn."""
        return self.log_scale + (math.log(self.shape) if self.kind == "gamma" else 0.0)

    @property
    def width(self) -> float:
        """How far the logarithm of the sojourn must move for the density to change much."""
        return self.shape if self.kind == "lognormal" else self.shape ** (-1.0 if self.kind == "weibull" else -0.5)

    @property
    def onset(self) -> float:
        """Early on, the distribution function falls off at least as this power of the sojourn."""
        return min(1.0, 3 / self.shape if self.kind == "lognormal" else self.shape)

    @property
    def end(self) -> float:
        """The logarithm of a sojourn beyond which not even the mean square has anything left."""
        if self.kind == "weibull":
            return self.log_scale + math.log(40 + 6 / self.shape) / self.shape
        if self.kind == "gamma":
            return self.log_scale + math.log(self.shape + 10 * math.sqrt(self.shape) + 45)
        return self.log_scale + self.shape * (2 * self.shape + 8)


def law_of(model: Model, transition: Transition, values: Floats) -> Law | None:
    """For a constant `rate`, or an `after` that `has_smooth_law`. None if it never fires."""
    after, read = transition.after, model.parameters.reader(values)
    quantities = after.fields if after else (transition.rate,)
    first, *second = (float(evaluate(quantity.node, read)) for quantity in quantities if quantity)
    if after is None or after.kind == "exponential":
        return Law("weibull", -math.log(first), 1.0) if first else None
    return Law(after.kind, first if after.kind == "lognormal" else math.log(first), max(second[0], 1e-300))
