"""Checks on a model that need parameter values, or the time span of a job, but no solving."""

from weakref import WeakKeyDictionary

import numpy as np

from wearline.arrays import Floats
from wearline.domains import Domain
from wearline.errors import Flaw, InvalidRequest
from wearline.expressions import Op, Program, evaluate
from wearline.model.parameters import InvalidParameterSet
from wearline.model.parts import Model
from wearline.model.quantities import Quantity
from wearline.spec import limits

_constants: WeakKeyDictionary[Model, tuple[list[Quantity], Program]] = WeakKeyDictionary()


def check_constants(model: Model, sets: Floats) -> None:
    """Raise `InvalidParameterSet` if a row of `sets` puts a quantity that depends on parameters alone out of range."""
    if model not in _constants:
        distinct = {
            (quantity.node, quantity.domain): quantity
            for quantity in reversed(model.quantities)
            if quantity.node.is_constant and not _is_valid_number(quantity)
        }
        # A wrong beta spoils rates too, and is the better one to name.
        betas = [shock.beta for shock in model.shocks if shock.beta]
        quantities = [*betas, *reversed(distinct.values())]
        _constants[model] = quantities, Program(quantity.node for quantity in quantities)
    quantities, program = _constants[model]
    for quantity, values in zip(quantities, program(model.parameters.reader(sets)), strict=True):
        valid = quantity.domain.holds(values)
        if not valid.all():
            row = int(np.argmin(valid))
            raise InvalidParameterSet(quantity.flaw(float(values.flat[row])), sets[row])


def _is_valid_number(quantity: Quantity) -> bool:
    domain = quantity.domain
    return (
        quantity.node.op is Op.NUMBER
        and domain is not Domain.COUNT
        and domain.least <= quantity.node.value <= domain.most
    )


def check_inspection_counts(model: Model, sets: Floats, horizon: float) -> None:
    """Raise `InvalidParameterSet` if a period is so short that a history would hold too many inspections."""
    schedules = [(each.every, "inspections") for each in model.inspections]
    for every, what in [*schedules, *((each.every, "works") for each in model.planned if each.every)]:
        if every.node.is_constant:
            periods = evaluate(every.node, model.parameters.reader(sets))
            row = int(np.argmin(periods))
            period = float(periods.flat[row])
            if period * limits.INSPECTIONS < horizon:
                detail = (
                    f"The {every.place} is {period:g}, which makes {horizon / period:.3g} {what} by "
                    f"t = {horizon:g}; the limit is {limits.INSPECTIONS:,}. Check the time unit, or lengthen it."
                )
                raise InvalidParameterSet(Flaw(every.pointer, detail), sets[row])


def require_short_schedule(model: Model, horizon: float) -> None:
    """`check_inspection_counts` at submission, for the nominal values."""
    try:
        check_inspection_counts(model, model.parameters.nominal[None], horizon)
    except InvalidParameterSet as error:
        raise InvalidRequest.of(error.flaws) from None


def require_constant_events(model: Model) -> None:
    """Refuse a bare event whose probability changes with time, which only a fault tree can take."""
    for component in model.components.values():
        if component.probability and component.has_unknown_probability:
            detail = (
                f"The probability of {component.name} is unknown, which allows only a fault tree's cut sets. "
                "Give it one."
            )
            raise InvalidRequest.at(component.probability.pointer, detail)
        if component.probability and not component.probability.node.is_constant:
            raise InvalidRequest.at(
                component.probability.pointer,
                f"The {component.probability.place} changes with 't', which only a fault_tree job accepts. "
                f"Give {component.name} a process with a 'rate' or 'after' instead.",
            )
