"""A distribution's own fields from its mean and spread, or from quantiles, as expressions of those."""

import math
from collections.abc import Callable
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev

from wearline.arrays import Floats
from wearline.distributions.laws import LAWS
from wearline.domains import Domain
from wearline.expressions import Node, Op, apply, number
from wearline.spec.values import AnyDistribution

# Where no formula gives the shape, a polynomial does, to about 1e-8, for shapes in this range.
_SHAPES, _DEGREE = {"weibull": (0.25, 200.0), "gamma": (0.1, 1e4)}, 36
# The quantile of each family's logarithm, or of itself, for a location of 0 and a spread of 1.
_STANDARD: dict[str, Callable[[float], float]] = {
    "weibull": lambda level: math.log(-math.log1p(-level)),
    "loglogistic": lambda level: math.log(level / (1 - level)),
    "lognormal": NormalDist().inv_cdf,
    "normal": NormalDist().inv_cdf,
}
# Reads a figure, given the steps to it and the values that it may take.
Read = Callable[[tuple[str, ...], float | str, Domain], Node]


class Derived(NamedTuple):
    fields: list[Node]
    # What must not be negative for the figures to describe such a law, and what that is called.
    room: Node
    called: str


def derive(spec: AnyDistribution, read: Read) -> Derived:
    given, domain = spec.fields(), Domain.FINITE if spec.kind == "normal" else Domain.POSITIVE
    if "quantiles" in given:
        listed = sorted(given["quantiles"].items(), key=lambda entry: float(entry[0]))
        values = [read(("quantiles", level), value, domain) for level, value in listed]
        return _of_quantiles(spec.kind, [float(level) for level, _ in listed], values)
    mean = read(("mean",), given["mean"], domain)
    if spec.kind == "exponential":
        return Derived([_over(number(1), mean)], mean, "'mean'")
    name = "cv" if "cv" in given else "sd"
    spread = read((name,), given[name], Domain.POSITIVE)
    if spec.kind == "normal":
        return Derived([mean, _times(apply(Op.ABS, mean), spread)], spread, "'cv'")
    return _of_moments(spec.kind, mean, spread if name == "cv" else _over(spread, mean))


def _of_moments(kind: str, mean: Node, cv: Node) -> Derived:
    squared = _times(cv, cv)
    if kind == "gamma":
        return Derived([_times(mean, squared), _over(number(1), squared)], mean, "'mean'")
    if kind == "lognormal":
        variance = apply(Op.LOG, apply(Op.ADD, number(1), squared))
        return Derived(
            [_less(apply(Op.LOG, mean), _times(number(0.5), variance)), apply(Op.SQRT, variance)], mean, "'mean'"
        )
    return _by_polynomials(_fitted(kind, None), mean, apply(Op.LOG, cv), "spread")


def _of_quantiles(kind: str, levels: list[float], values: list[Node]) -> Derived:
    if kind == "exponential":
        return Derived([_over(number(-math.log1p(-levels[0])), values[0])], values[0], "quantile")
    lower, upper = values if kind == "normal" else [apply(Op.LOG, value) for value in values]
    rise = _less(upper, lower)
    if kind == "gamma":
        return _by_polynomials(
            _fitted(kind, (levels[0], levels[1])), values[0], apply(Op.LOG, rise), "rise between its 'quantiles'"
        )
    low, high = map(_STANDARD[kind], levels)
    spread = _over(rise, number(high - low))
    location = _less(lower, _times(number(low), spread))
    fields = [location, spread] if "normal" in kind else [apply(Op.EXP, location), _over(number(1), spread)]
    return Derived(fields, _less(values[1], values[0]), "rise from the lower of its 'quantiles' to the higher")


@cache
def _fitted(kind: str, levels: tuple[float, float] | None) -> tuple[Chebyshev, Chebyshev]:
    """The logarithms of scale over the mean or lower quantile, and of the shape, by that of a measure of spread."""
    from scipy.special import gammaln

    lower, upper = np.log(_SHAPES[kind])
    shapes = np.exp(lower + (upper - lower) * (1 - np.cos(np.linspace(0, math.pi, 400))) / 2)
    if levels:
        anchor, higher = (np.log(LAWS[kind](1.0, shapes).quantile(level)) for level in levels)
        spreads: Floats = np.log(higher - anchor)
    else:
        anchor = gammaln(1 + 1 / shapes)
        spreads = np.log(np.expm1(gammaln(1 + 2 / shapes) - 2 * anchor)) / 2
    return Chebyshev.fit(spreads, -anchor, _DEGREE), Chebyshev.fit(spreads, np.log(shapes), _DEGREE)


def _by_polynomials(fitted: tuple[Chebyshev, Chebyshev], anchor: Node, spread: Node, called: str) -> Derived:
    offset, slope = fitted[0].mapparms()
    place = apply(Op.ADD, number(offset), _times(number(slope), spread))
    inside = apply(Op.MAX, number(-1), apply(Op.MIN, number(1), place))

    def at(polynomial: Chebyshev) -> Node:
        """By Clenshaw's recurrence."""
        twice, later, latest = _times(number(2), inside), number(0), number(0)
        for coefficient in polynomial.coef[:0:-1]:
            later, latest = _less(apply(Op.ADD, number(coefficient), _times(twice, later)), latest), later
        return apply(Op.EXP, _less(apply(Op.ADD, number(polynomial.coef[0]), _times(inside, later)), latest))

    room = _less(number(1), apply(Op.ABS, place))
    return Derived(
        [_times(anchor, at(fitted[0])), at(fitted[1])], room, f"margin by which a usual shape allows the {called}"
    )


def _times(one: Node, other: Node) -> Node:
    return apply(Op.MULTIPLY, one, other)


def _over(one: Node, other: Node) -> Node:
    return apply(Op.DIVIDE, one, other)


def _less(one: Node, other: Node) -> Node:
    return apply(Op.SUBTRACT, one, other)
