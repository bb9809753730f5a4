"""Random deviates, as uncertain parameters whose nominal value is the deviate's mean."""

import math
from collections.abc import Callable
from itertools import accumulate, pairwise
from statistics import NormalDist
from typing import Any

import numpy as np

from wearline.distributions.laws import LAWS, law
from wearline.expressions import Op
from wearline.formats.open_psa.document import Element
from wearline.formats.open_psa.draft import Draft
from wearline.model import Domain

# The least and greatest number of elements inside each.
DEVIATES: dict[str, tuple[int, int | None]] = {
    **dict.fromkeys(("uniform-deviate", "normal-deviate", "gamma-deviate", "beta-deviate"), (2, 2)),
    "lognormal-deviate": (2, 3),
    "histogram": (2, None),
}

# Adds a parameter, given the suffix of its name, its kind and its fields, and returns its name.
Add = Callable[..., str]


def write_deviate(element: Element, arguments: list[str], draft: Draft, owner: str, is_whole: bool, most: float) -> str:
    """`is_whole` says that it is all of the parameter `owner`, and takes its name. `most` is its greatest value."""
    element.require_children(*DEVIATES[element.tag])
    values = [_constant(element, text, draft) for text in arguments]
    if any(inner.tag == "parameter" for inner in element.descendants()):
        draft.warnings.append(
            f"On {element.place}, {element.shown} takes the present values of the parameters inside it, and will "
            "not follow later changes to them."
        )

    def add(suffix: str | None, kind: str, **fields: float) -> str:
        domains = LAWS[kind].domains
        for field, domain in domains.items():
            _require(element, field, fields[field], domain)
        try:
            mean = law(kind, [fields[field] for field in domains]).mean
        except OverflowError:
            mean = math.inf
        _require(element, "mean", mean, Domain.FINITE)
        name = owner if is_whole and not suffix else draft.fresh_name(f"{owner}_{suffix or 'deviate'}")
        distribution: dict[str, Any] = {"kind": kind, **fields}
        return draft.add_uncertain(name, distribution, fields.get("nominal", mean))

    first, second = values[:2]
    match element.tag:
        case "uniform-deviate":
            _require(element, "width", second - first, Domain.NON_NEGATIVE)
            return add(None, "uniform", lower=first, upper=second)
        case "normal-deviate":
            return add(None, "normal", mean=first, sd=second)
        case "gamma-deviate":
            return add(None, "gamma", shape=first, scale=second)
        case "beta-deviate":
            # X / (X + Y) of two gamma variables has a beta distribution, and their means give its mean.
            hits, misses = add("alpha", "gamma", shape=first, scale=1.0), add("beta", "gamma", shape=second, scale=1.0)
            return f"{hits} / ({hits} + {misses})"
        case "histogram":
            return _histogram(element, values, add, draft, most)
    if len(values) == 2 and 0 < first < 1 < second:
        draft.warnings.append(
            f"On {element.place}, {element.shown} has two arguments, so {first:g} and {second:g} are μ and σ of the "
            "logarithm. If they are a mean and an error factor, add the level, 0.95, as a third."
        )
    mu, sigma = _from_error_factor(element, *values) if len(values) == 3 else values
    return add(None, "lognormal", mu=mu, sigma=sigma)


def _constant(element: Element, text: str, draft: Draft) -> float:
    node = draft.nominal(text)
    if node.op is not Op.NUMBER or draft.is_uncertain(text):
        raise element.refusal("has an argument that is uncertain or changes with time. Give it constants.")
    _require(element, "argument", node.value, Domain.FINITE)
    return node.value


def _require(element: Element, role: str, value: float, domain: Domain) -> None:
    if not domain.least <= value <= domain.most:
        raise element.refusal(f"has the {role} {value:g}, but it must be {domain.words}. Correct its arguments.")


def _from_error_factor(element: Element, mean: float, factor: float, level: float) -> tuple[float, float]:
    """The error factor is the quantile at `level` over the median."""
    if not (mean > 0 and factor >= 1 and 0.5 < level < 1):
        raise element.refusal(
            f"has the mean {mean:g}, error factor {factor:g} and level {level:g}. "
            "Give a mean above 0, a factor of 1 or more, and a level between 0.5 and 1."
        )
    sigma = math.log(factor) / NormalDist().inv_cdf(level)
    return math.log(mean) - sigma**2 / 2, sigma


def _histogram(element: Element, values: list[float], add: Add, draft: Draft, most: float) -> str:
    """A function of a uniform rank.

    In the standard, a bin's second number is a value and its width the weight. SCRAM has it the other way round.
    """
    if [child.tag == "bin" for child in element.children] != [False] + [True] * (len(element.children) - 1):
        raise element.refusal("takes its lower end and then <bin> elements. Put them in that order.")
    edges, heights = [values[0], *values[1::2]], values[2::2]
    if not all(0 < upper - lower < math.inf for lower, upper in pairwise(edges)):
        raise element.refusal("needs rising bounds. Correct its bins.")
    if max(heights) > most >= edges[-1]:
        text, mean = _spread_over_bins(element, edges, heights, add)
        reading = "as SCRAM does, with each bin's second number as its weight, since that cannot be a probability"
    else:
        ranks = [(edge - edges[0]) / (edges[-1] - edges[0]) for edge in edges]
        mean = sum(height * (end - start) for height, (start, end) in zip(heights, pairwise(ranks), strict=True))
        # No value need be the mean, so the nominal rank stands for it. That one rank is drawn with probability 0.
        rank = add("rank", "uniform", lower=0.0, upper=1.0, nominal=0.0)
        steps = "".join(
            f"{height!r} if {rank} < {end!r} else " for height, end in zip(heights[:-1], ranks[1:], strict=False)
        )
        text = f"{mean!r} if {rank} == 0 else {steps}{heights[-1]!r}"
        reading = "as in the standard, with each bin's second number as a value and its width as the weight"
    draft.warnings.append(f"On {element.place}, {element.shown} was read {reading}. Its mean is {mean:.6g}.")
    return text


def _spread_over_bins(element: Element, edges: list[float], weights: list[float], add: Add) -> tuple[str, float]:
    """The inverse of the distribution function, and the mean."""
    if min(weights) < 0 or not 0 < sum(weights) < math.inf:
        raise element.refusal("needs weights that are not negative and not all 0. Correct its bins.")
    total = sum(weights)
    ranks = [0.0, *(reached / total for reached in accumulate(weights))]
    bins = [(*ends, *span) for ends, span in zip(pairwise(edges), pairwise(ranks), strict=True) if span[1] > span[0]]
    mean = sum((lower / 2 + upper / 2) * (end - start) for lower, upper, start, end in bins)
    if not any(lower <= mean <= upper for lower, upper, _, _ in bins):
        raise element.refusal("has its mean in a bin of weight 0, so it has no nominal value. Give that bin a weight.")
    rank = add("rank", "uniform", lower=0.0, upper=1.0, nominal=float(np.interp(mean, edges, ranks)))
    pieces = [
        f"{lower!r} + {upper - lower!r} * ({rank} - {start!r}) / {end - start!r}" for lower, upper, start, end in bins
    ]
    cases = [f"{piece} if {rank} < {end!r} else " for piece, (*_, end) in zip(pieces[:-1], bins, strict=False)]
    return "".join(cases) + pieces[-1], mean
