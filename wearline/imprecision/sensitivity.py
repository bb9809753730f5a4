"""How much each imprecise parameter matters to each figure, in the shape of the result."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from wearline.arrays import Floats
from wearline.distributions.laws import Law
from wearline.errors import pointer_to
from wearline.figures import Figures, merge, nest
from wearline.imprecision.analysis import Analysis
from wearline.imprecision.extremes.budget import Budget, Extremes
from wearline.imprecision.extremes.confirmation import Ranges
from wearline.imprecision.layout import Layout
from wearline.imprecision.sobol import TOLERANCE, sobol_indices
from wearline.model.parameters import Parameters
from wearline.runtime import Runtime
from wearline.spec.study import Search
from wearline.warnings import JobWarning

# By parameter and by the name of its figure: the value and the error for each leading column.
_Found = dict[str, dict[str, tuple[Floats, Floats]]]


def sensitivity(
    analysis: Analysis,
    parameters: Parameters,
    layout: Layout,
    nominal: Figures,
    outer: Ranges,
    settings: Search,
    seed: int,
    runtime: Runtime,
) -> dict[str, Any]:
    """`outer` holds the bounds with every parameter imprecise."""
    vague = [name for name, value in parameters.imprecise.items() if not isinstance(value, Law)]
    share = len(vague) / (len(vague) + 3 * (len(vague) < len(parameters.imprecise)))
    found: _Found = {}
    result: dict[str, Any] = {}
    for place, name in enumerate(vague):
        known = replace(
            parameters, imprecise={other: value for other, value in parameters.imprecise.items() if other != name}
        )
        span = runtime.span(share * place / len(vague), share * (place + 1) / len(vague))
        found[name] = {"narrowing": _narrowing(analysis, known, layout, nominal, outer, settings, seed, span)}
    if share < 1:
        indices = sobol_indices(analysis, parameters, layout, seed, runtime.span(share, 1))
        for row, name in enumerate(indices.names):
            found[name] = {
                key: (indices.values[part, row], indices.errors[part, row])
                for part, key in enumerate(("first", "total"))
            }
        result = {"provenance": {"uncertainty": {"sensitivity_points": indices.points}}}
        result |= {"correlation": indices.correlation} if indices.correlation else {}
    columns = layout.leading.tolist()
    for where in layout.places:
        for part, root in enumerate((("uncertainty",), ("accuracy", "uncertainty"))):
            column = columns.index(where.end - 1)
            entries = {
                name: {key: float(pair[part][column]) for key, pair in own.items()} for name, own in found.items()
            }
            merge(result, nest({(*root, *where.path, "sensitivity"): entries}))
    return {**result, "warnings": list(_warnings(found, layout))}


def _narrowing(
    analysis: Analysis,
    known: Parameters,
    layout: Layout,
    nominal: Figures,
    outer: Ranges,
    settings: Search,
    seed: int,
    runtime: Runtime,
) -> tuple[Floats, Floats]:
    def width(ranges: Ranges) -> tuple[Floats, Floats]:
        lower, upper = ranges.values[0][:, layout.leading]
        return upper - lower, np.hypot(*ranges.errors[0][:, layout.leading])

    whole, whole_error = width(outer)
    left, left_error = 0 * whole, 0 * whole
    if known.imprecise:
        # Each of the searches gets a smaller share of the time when there are many.
        share, usual = 1 / math.sqrt(1 + len(known.imprecise)), Budget()
        budget = replace(usual, search=share * usual.search, confirmation=share * usual.confirmation / 2)
        extremes = Extremes(analysis, known, layout, nominal, settings, seed, runtime, budget)
        extremes.explore(outer_only=True)
        extremes.confirm()
        left, left_error = width(extremes.outer())
    with np.errstate(all="ignore"):
        whole = np.where(whole > 1e-11 * np.abs(outer.values[0][:, layout.leading]).max(axis=0), whole, np.nan)
        return np.clip(1 - left / whole, 0, 1), np.hypot(left_error, left / whole * whole_error) / whole


def _warnings(found: _Found, layout: Layout) -> Iterator[JobWarning]:
    def first(columns: Floats) -> str:
        column = layout.leading[np.flatnonzero(columns)[0]]
        return next(pointer_to("", *place.path) for place in layout.places if place.end - 1 == column)

    if (flat := np.any([np.isnan(value) for own in found.values() for value, _ in own.values()], axis=0)).any():
        text = (
            f"The figure {first(flat)} does not vary by more than the solver's noise, or is not "
            "finite, so its sensitivity is null."
        )
        yield JobWarning("null_sensitivity", text)
    errors = [np.nan_to_num(error) for own in found.values() for key, (_, error) in own.items() if key != "narrowing"]
    if errors and (loose := np.max(errors, axis=0) > TOLERANCE).any():
        text = (
            f"The Sobol indices of {first(loose)} have errors of up to {np.max(errors):.2g}, "
            "since the time for them ran out."
        )
        yield JobWarning(
            "rough_sensitivity", f"{text} See /accuracy/uncertainty, or hold parameters that hardly matter."
        )
