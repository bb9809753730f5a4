"""The points of a study: named variants, or the combinations of a sweep. Imports no numba."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from wearline.arrays import Floats
from wearline.errors import Flaw, SolveError, pointer_to, quote, shorten
from wearline.model import Parameters, imprecise_value
from wearline.spec.base import Spec
from wearline.spec.study import StudyRequest
from wearline.spec.values import Imprecise


@dataclass(frozen=True)
class Point:
    name: str
    values: Mapping[str, float | Imprecise]
    # Where each value stands in the request.
    pointers: Mapping[str, str]
    # Where a failure of the whole point is reported.
    pointer: str
    is_named: bool

    @property
    def is_precise(self) -> bool:
        return not any(isinstance(value, Spec) for value in self.values.values())

    def applied_to(self, parameters: Parameters) -> Parameters:
        return parameters.updated(self.values, self.pointers.__getitem__)

    def as_sent(self) -> dict[str, Any]:
        return {
            name: value.model_dump(exclude_none=True) if isinstance(value, Spec) else value
            for name, value in self.values.items()
        }

    def named_in(self, error: SolveError) -> SolveError:
        """The same error, naming this point and its values."""
        values = shorten(", ".join(f"{name} = {_shown(value)}" for name, value in self.values.items()), 400)
        place = f"In the variant {quote(self.name)} ({values})" if self.is_named else f"At the sweep's point {values}"
        detail = f"{place}: {error.detail}"
        return SolveError(detail, [Flaw(self.pointer, detail), *error.flaws])


def study_points(request: StudyRequest) -> Iterator[Point]:
    for name, values in (request.variants or {}).items():
        pointer = pointer_to("/variants", name)
        yield Point(name, values, {key: pointer_to(pointer, key) for key in values}, pointer, is_named=True)
    if request.sweep:
        axes = [
            [(name, value, pointer_to("/sweep", name, index)) for index, value in enumerate(listed)]
            for name, listed in request.sweep.items()
        ]
        for chosen in product(*axes):
            yield Point(
                ", ".join(f"{name}={_shown(value)}" for name, value, _ in chosen),
                {name: value for name, value, _ in chosen},
                {name: pointer for name, _, pointer in chosen},
                chosen[0][2] if len(chosen) == 1 else "/sweep",
                is_named=False,
            )


def nominal_sets(points: Sequence[Point], parameters: Parameters) -> Floats:
    """One parameter set for each point, with imprecise values at their nominal ones."""
    sets = np.tile(parameters.nominal, (len(points), 1))
    for row, point in enumerate(points):
        for name, value in point.values.items():
            nominal = imprecise_value(value, point.pointers[name])[1] if isinstance(value, Spec) else value
            sets[row, parameters.column[name]] = nominal
    return sets


def _shown(value: float | Imprecise) -> str:
    if not isinstance(value, Spec):
        return repr(float(value)).removesuffix(".0")
    return f"{value.kind}({', '.join(_numbers(value.model_dump(exclude={'kind', 'panel'}, exclude_none=True)))})"


def _numbers(data: Any) -> list[str]:
    if isinstance(data, dict | list):
        return [text for entry in (data.values() if isinstance(data, dict) else data) for text in _numbers(entry)]
    return [data if isinstance(data, str) else _shown(data)]
