"""The rows of a result's main table.

A column is named by the path of its figure in the result, joined with "/". A figure that has an error or bounds is
followed by the columns "NAME/error", or "NAME/lower" and "NAME/upper".
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wearline.arrays import Floats
from wearline.results.computed import Computed
from wearline.results.shape import Shape

Row = dict[str, Any]


def flat(**parts: object) -> Row:
    """All that the parts hold, by path. A part that is None has no column."""
    return dict(_leaves("", parts))


def _leaves(name: str, part: object) -> Iterator[tuple[str, object]]:
    if isinstance(part, Shape | dict):
        for key, entry in (part.entries() if isinstance(part, Shape) else part).items():
            yield from _leaves(f"{name}/{key}" if name else key, entry)
    elif part is not None:
        yield name, part


def companions(figure: Computed) -> dict[str, Any]:
    """The error and the bounds that the figure has, as numbers or lists."""
    found = {} if figure.error is None else {"error": figure.error}
    if figure.bounds:
        found |= {"lower": figure.bounds.lower, "upper": figure.bounds.upper}
    return {name: values.tolist() for name, values in found.items() if values.ndim or np.isfinite(values)}


def over_time(heading: str, times: Floats, figures: dict[str, Computed]) -> Iterator[Row]:
    """A row for each of the times."""
    columns = {heading: times.tolist()}
    for name, figure in figures.items():
        columns[name] = figure.value.tolist()
        columns |= {f"{name}/{part}": more for part, more in companions(figure).items()}
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
