"""Policies as columns of a parameter set, so that one compiled model serves them all. Imports no numba."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wearline.arrays import Floats
from wearline.errors import Flaw, InvalidRequest, pointer_to, quote, suggest
from wearline.expressions import FALSE, Op, leaves
from wearline.expressions.nodes import leaf
from wearline.model import (
    DiscreteProcess,
    Domain,
    Inspection,
    InvalidParameterSet,
    Model,
    Quantity,
    check_constants,
)
from wearline.model.maintenance import Planned
from wearline.model.validity import check_inspection_counts
from wearline.spec import limits
from wearline.spec.optimization import Decision, OptimizationRequest

# Policies are rounded to this many digits, so that a report states exactly what was solved.
_DIGITS = 7
# How far past horizon / n a period must be for the nth inspection to fall beyond the horizon, after rounding.
_JUST_PAST = 1 + 2e-6


@dataclass(frozen=True)
class Choice:
    """One column: an inspection's period or limit, whether `state` is renewed (0 or 1), or a parameter.

    A parameter has no `inspection`, and its name as `field`.
    """

    inspection: str
    field: str
    lower: float = 0.0
    upper: float = 1.0
    state: str | None = None
    is_whole: bool = False
    # Rising.
    options: tuple[float, ...] = ()

    @property
    def name(self) -> str:
        """That of an inspection's choice is no identifier, so no parameter of a model can have it."""
        if not self.inspection:
            return self.field
        return f"{self.inspection}.{self.field}" + ("" if self.state is None else f"[{self.state}]")

    @property
    def pointer(self) -> str:
        return (
            pointer_to("/decisions", self.inspection, self.field)
            if self.inspection
            else pointer_to("/choose", self.field)
        )

    @property
    def count(self) -> float:
        """How many values it has."""
        if self.state is not None or self.options:
            return len(self.options) or 2
        return self.upper - self.lower + 1 if self.is_whole or self.lower == self.upper else math.inf

    @property
    def is_geometric(self) -> bool:
        """Periods are spread in equal ratios, as their effect on cost is. So is any wide range above 0."""
        return self.field == "every" if self.inspection else self.upper > 3 * self.lower > 0

    def value(self, gene: float) -> float:
        """Genes run from 0 to 1."""
        gene = min(max(gene, 0.0), 1.0)
        if self.state is not None:
            return float(gene > 0.5)
        if self.count < math.inf:
            index = min(math.floor(gene * self.count), int(self.count) - 1)
            return self.options[index] if self.options else self.lower + index
        if self.is_geometric:
            value = self.lower * (self.upper / self.lower) ** gene
        else:
            value = (1 - gene) * self.lower + gene * self.upper
        return min(max(float(f"{value:.{_DIGITS}g}"), self.lower), self.upper)

    def gene(self, value: float) -> float:
        if self.lower == self.upper:
            return 0.5
        if self.count < math.inf and self.state is None:
            return ((self.options.index(value) if self.options else value - self.lower) + 0.5) / self.count
        if self.is_geometric:
            return float(np.log(value / self.lower) / np.log(self.upper / self.lower))
        return (value - self.lower) / (self.upper - self.lower)


class Policies:
    """The candidates of one request. `model` takes a policy in the last columns of its parameter sets."""

    def __init__(self, request: OptimizationRequest, model: Model) -> None:
        # The long run has no last inspection.
        self.horizon = 0.0 if isinstance(request.horizon, str) else request.horizon
        written = {inspection.written_name: inspection for inspection in reversed(model.inspections)}
        inspections, self.choices = list(model.inspections), list[Choice]()
        for name, decision in request.decisions.items():
            if name not in written:
                detail = f"Unknown inspection {quote(name)}. {suggest(name, written)}"
                raise InvalidRequest.at(pointer_to("/decisions", name), detail)
            choices = _choices(model, written[name], decision, self.horizon)
            inspections = [
                _open_to(choices, each, model) if each.written_name == name else each for each in inspections
            ]
            self.choices += choices
        for name, given in request.choose.items():
            self.choices.append(
                Choice("", name, *given.ends, None, given.integer, tuple(sorted(set(given.options or ()))))
            )
        by_name = {choice.name: choice for choice in self.choices}
        middles = {name: choice.value(0.5) if choice.state is None else 1.0 for name, choice in by_name.items()}
        parameters = model.parameters.updated(middles, lambda name: by_name[name].pointer)
        self.model = replace(model, parameters=parameters, inspections=tuple(inspections))
        calendars: list[Inspection | Planned] = [
            *self.model.inspections,
            *(each for each in self.model.planned if not each.by_age),
        ]
        self._periods = {each.every.node.name for each in calendars if each.every}
        self.columns = np.array([parameters.column[name] for name in by_name], np.int64)

    def require_valid_ends(self) -> None:
        """Each chosen parameter must be read, and valid at the ends of its range and between them."""
        model = self.model
        read = {node.name for node in leaves(*(quantity.node for quantity in model.quantities))}
        for column, choice in zip(self.columns, self.choices, strict=True):
            if choice.inspection:
                continue
            if choice.name not in read:
                raise InvalidRequest.at(choice.pointer, f"Nothing in the model reads {quote(choice.name)}. Remove it.")
            values = choice.options or [choice.value(gene) for gene in (0, 0.3819, 1)]
            sets = np.tile(model.parameters.nominal, (len(values), 1))
            sets[:, column] = values
            try:
                check_constants(model, sets)
                check_inspection_counts(model, sets, self.horizon)
            except InvalidParameterSet as error:
                detail = f"With {choice.name} = {error.values[column]:g}: {error.detail}"
                cure = " If it is a count, add 'integer: true'." * (choice.count == math.inf and "whole" in detail)
                raise InvalidRequest.of([Flaw(choice.pointer, detail + cure), *error.flaws]) from None

    def decode(self, genes: Floats) -> Floats:
        return np.array([[choice.value(gene) for choice, gene in zip(self.choices, row, strict=True)] for row in genes])

    def encode(self, policies: Floats) -> Floats:
        genes = [[choice.gene(value) for choice, value in zip(self.choices, row, strict=True)] for row in policies]
        return np.array(genes).reshape(len(policies), len(self.choices))

    def neighbours(self, policy: Floats) -> Floats:
        """Policies one step away that evolution seldom hits: a period just past a jump in cost, or one state more."""
        found = []
        for column, choice in enumerate(self.choices):
            values = [] if choice.state is None else [1 - policy[column]]
            if self.horizon and choice.count == math.inf and choice.name in self._periods:
                count = self.horizon // policy[column] + 1
                periods = (self.horizon / near * _JUST_PAST for near in (count - 1, count, count + 1) if near)
                values = [period for period in periods if choice.lower <= period <= choice.upper]
            found += [np.where(np.arange(len(policy)) == column, value, policy) for value in values]
        return np.array(found).reshape(-1, len(policy))

    def redrawn(self, genes: Floats, random: np.random.Generator) -> Floats:
        """The same genes with one of them, or all those of one inspection, drawn afresh."""
        chosen, is_whole = self.choices[random.integers(len(self.choices))], random.random() < 0.5
        is_new = [choice.inspection == chosen.inspection if is_whole else choice is chosen for choice in self.choices]
        return np.where(is_new, random.random(len(genes)), genes)

    def describe(self, policy: Floats) -> dict[str, dict[str, Any]]:
        """In the shape of the request's `decisions`."""
        described: dict[str, dict[str, Any]] = {}
        for choice, value in zip(self.choices, policy.tolist(), strict=True):
            if not choice.inspection:
                continue
            fields = described.setdefault(choice.inspection, {})
            if choice.state is None:
                fields[choice.field] = value
            else:
                fields.setdefault(choice.field, []).extend([choice.state] if value else [])
        return described

    def parameters(self, policy: Floats) -> dict[str, float]:
        """In the shape of the request's `choose`."""
        chosen = zip(self.choices, policy.tolist(), strict=True)
        return {
            choice.name: int(value) if choice.is_whole else value for choice, value in chosen if not choice.inspection
        }


def _choices(model: Model, inspection: Inspection, decision: Decision, horizon: float) -> list[Choice]:
    pointer = pointer_to("/decisions", inspection.written_name)
    process = model.processes[inspection.process]
    ranges = {"every": decision.every, "renew_above": decision.renew_above, "renew_below": decision.renew_below}
    choices = [
        Choice(inspection.written_name, field, given.lower, given.upper) for field, given in ranges.items() if given
    ]
    for choice in choices:
        if choice.field == "every":
            if choice.lower * limits.INSPECTIONS < horizon:
                raise InvalidRequest.at(
                    pointer_to(choice.pointer, "lower"),
                    f"A period of {choice.lower:g} makes {horizon / choice.lower:.3g} inspections by t = {horizon:g}; "
                    f"the limit is {limits.INSPECTIONS:,}. Check the time unit, or raise 'lower'.",
                )
        elif isinstance(process, DiscreteProcess):
            detail = f"The '{choice.field}' does not fit {process.path}, which is multi-state. Use 'renew_in'."
            raise InvalidRequest.at(choice.pointer, detail)
        elif getattr(inspection, other := "renew_below" if choice.field == "renew_above" else "renew_above"):
            detail = f"The inspection {quote(inspection.name)} has '{other}'. Decide that, or remove it from the model."
            raise InvalidRequest.at(choice.pointer, detail)
    for index, state in enumerate(decision.renew_in or []):
        if not isinstance(process, DiscreteProcess):
            detail = (
                f"The 'renew_in' does not fit {process.path}, which is continuous. Use 'renew_above' or 'renew_below'."
            )
            raise InvalidRequest.at(pointer_to(pointer, "renew_in"), detail)
        model.scope.state(process.path, state, pointer_to(pointer, "renew_in", index))
        choices.append(Choice(inspection.written_name, "renew_in", state=state))
    return list(dict.fromkeys(choices))


def _open_to(choices: list[Choice], inspection: Inspection, model: Model) -> Inspection:
    """The inspection with a parameter in the place of each choice."""
    changes: dict[str, Any] = {}
    for choice in choices:
        if choice.state is None:
            domain = Domain.POSITIVE if choice.field == "every" else Domain.FINITE
            place = f"'{choice.field}' of the inspection {quote(inspection.name)}"
            changes[choice.field] = Quantity(leaf(Op.PARAMETER, choice.name), choice.pointer, place, domain)
    if "every" in changes and inspection.first is inspection.every:
        changes["first"] = changes["every"]
    process = model.processes[inspection.process]
    states = {choice.state: leaf(Op.PARAMETER, choice.name) for choice in choices if choice.state is not None}
    if states and isinstance(process, DiscreteProcess):
        changes["renew_in"] = tuple(states.get(state, FALSE) for state in process.states)
    return replace(inspection, **changes)
