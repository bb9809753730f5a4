"""Parameters: their nominal values, and what is known of the imprecise ones."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from wearline.arrays import Floats
from wearline.distributions.laws import LAWS, Law, law
from wearline.domains import Domain
from wearline.errors import Flaw, InvalidRequest, SolveError, pointer_to
from wearline.expressions import Columns, ExpressionError, Node, number, parse_expression
from wearline.model.described import derive
from wearline.spec.values import AnyDistribution, Experts, Fuzzy, Imprecise, Interval


class InvalidParameterSet(SolveError):
    """The model is invalid for the parameter set `values`. Whoever chose that set adds it to the message."""

    def __init__(self, flaw: Flaw, values: Floats) -> None:
        super().__init__(flaw.detail, [flaw])
        self.values = values


ImpreciseValue = Interval | Fuzzy | Experts | Law


@dataclass(frozen=True, eq=False)
class Parameters:
    """The columns of a parameter set."""

    names: tuple[str, ...]
    nominal: Floats
    imprecise: Mapping[str, ImpreciseValue]
    # Where each value stands in the request.
    pointers: Mapping[str, str]
    # In a fit's uncertain model: the fitted parameters, which are definitions over independent errors.
    fitted: Mapping[str, Node] = field(default_factory=dict)

    @classmethod
    def none(cls) -> "Parameters":
        return cls((), np.zeros(0), {}, {})

    @cached_property
    def column(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.names)}

    def updated(self, values: Mapping[str, float | Imprecise], pointer: str | Callable[[str], str]) -> "Parameters":
        """A copy with `values` in place, new names last. `pointer` leads to `values`, or gives each name's place."""
        nominal = dict(zip(self.names, self.nominal.tolist(), strict=True))
        imprecise = {name: value for name, value in self.imprecise.items() if name not in values}
        pointers = dict(self.pointers)
        for name, value in values.items():
            pointers[name] = pointer(name) if callable(pointer) else pointer_to(pointer, name)
            if isinstance(value, int | float):
                nominal[name] = value
            else:
                imprecise[name], nominal[name] = imprecise_value(value, pointers[name])
        _check_panels(imprecise, pointers)
        ordered = {name: imprecise[name] for name in nominal if name in imprecise}
        return Parameters(tuple(nominal), np.array(list(nominal.values()), np.float64), ordered, pointers, self.fitted)

    def reader(self, sets: Floats) -> Callable[[Node], Floats]:
        """Reads `PARAMETER` leaves from the last axis of `sets`, for `evaluate`."""
        return lambda node: sets[..., self.column[node.name]]


def imprecise_value(spec: Imprecise, pointer: str) -> tuple[ImpreciseValue, float]:
    """The checked value, and its nominal figure."""
    value: ImpreciseValue
    if isinstance(spec, Interval):
        value, middle = spec, spec.lower / 2 + spec.upper / 2
    elif isinstance(spec, Fuzzy):
        value, middle = spec, spec.corners[1] / 2 + spec.corners[2] / 2
    elif isinstance(spec, Experts):
        middles = [opinion.lower / 2 + opinion.upper / 2 for opinion in spec.intervals]
        # Rounding must not carry the mean outside what the experts said.
        value, middle = spec, float(np.clip(np.dot(spec.masses, middles), min(middles), max(middles)))
    else:
        value = _random_value(spec.law, _own_fields(spec, pointer), pointer)
        try:
            middle = value.mean
        except OverflowError:
            middle = math.inf
    nominal = middle if spec.nominal is None else spec.nominal
    if not math.isfinite(nominal):
        raise InvalidRequest.at(pointer, "The mean of this distribution is too large. Check it, or give a 'nominal'.")
    return value, nominal


def _figure(pointer: str, steps: tuple[str, ...], text: float | str, domain: Domain) -> Node:
    place = pointer_to(pointer, *steps)
    try:
        value = parse_expression(text, Columns([])).value if isinstance(text, str) else text
    except ExpressionError as error:
        cure = "A parameter's distribution cannot use names; combine parameters in 'definitions'."
        raise InvalidRequest.at(place, f"{error} {cure}") from None
    if not domain.holds(value):
        raise InvalidRequest.at(place, f"The '{steps[-1]}' is {value:g}, but must be {domain.words}.")
    return number(value)


def _own_fields(spec: AnyDistribution, pointer: str) -> Mapping[str, float | str]:
    if not spec.is_described:
        return spec.fields()
    derived = derive(spec, partial(_figure, pointer))
    if not derived.room.value > 0:
        raise InvalidRequest.at(
            pointer, f"The {derived.called} is {derived.room.value:g}, but must be above 0. Correct it."
        )
    return {name: node.value for name, node in zip(LAWS[spec.law].domains, derived.fields, strict=True)}


def _random_value(kind: str, given: Mapping[str, float | str], pointer: str) -> Law:
    fields = [_figure(pointer, (name,), given[name], domain).value for name, domain in LAWS[kind].domains.items()]
    if kind in ("uniform", "triangular") and fields[0] > fields[-1]:
        raise InvalidRequest.at(pointer, f"The lower end {fields[0]:g} is above the upper {fields[-1]:g}. Swap them.")
    if kind == "triangular" and fields != sorted(fields):
        raise InvalidRequest.at(pointer_to(pointer, "mode"), "The 'mode' must lie from 'lower' to 'upper'. Correct it.")
    return law(kind, fields)


def _check_panels(imprecise: Mapping[str, ImpreciseValue], pointers: Mapping[str, str]) -> None:
    first_of: dict[str, tuple[str, Experts]] = {}
    weighted: dict[str, tuple[str, Experts]] = {}
    for name, value in imprecise.items():
        if not isinstance(value, Experts) or value.panel is None:
            continue
        place = pointer_to(pointers[name], "intervals")
        other_name, other = first_of.setdefault(value.panel, (name, value))
        if len(value.intervals) != len(other.intervals):
            raise InvalidRequest.at(
                place,
                f"In the panel {value.panel!r}, {name!r} has {len(value.intervals)} intervals but {other_name!r} has "
                f"{len(other.intervals)}. Give each parameter of a panel one interval per expert.",
            )
        if any(opinion.weight is not None for opinion in value.intervals):
            other_name, other = weighted.setdefault(value.panel, (name, value))
            if not np.allclose(value.masses, other.masses):
                raise InvalidRequest.at(
                    place,
                    f"In the panel {value.panel!r}, {name!r} and {other_name!r} weigh the experts differently. "
                    "Give the same weights, or give them on one parameter only.",
                )
