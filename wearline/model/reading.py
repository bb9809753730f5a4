"""Reads the quantities and distributions of one part of a model, naming each for later error messages."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial, reduce

from wearline.distributions.laws import LAWS
from wearline.domains import Domain
from wearline.errors import InvalidRequest, pointer_to
from wearline.expressions import Op, apply
from wearline.model.quantities import Distribution, Quantity
from wearline.model.scope import ModelScope
from wearline.spec.values import AnyDistribution


@dataclass(frozen=True)
class Reader:
    scope: ModelScope
    pointer: str
    # Follows a field's name in messages, as in "of pump.seal".
    owner: str
    within: str | None = None

    def below(self, *steps: str | int, owner: str | None = None) -> "Reader":
        return replace(self, pointer=self.at(*steps), owner=owner or self.owner)

    def at(self, *steps: str | int) -> str:
        return pointer_to(self.pointer, *steps)

    def quantity(self, field: str, given: float | str, domain: Domain = Domain.FINITE) -> Quantity:
        return self.scope.quantity(given, self.at(field), f"'{field}' {self.owner}", domain, self.within)

    def optional(self, field: str, given: float | str | None, domain: Domain = Domain.FINITE) -> Quantity | None:
        return None if given is None else self.quantity(field, given, domain)

    def constant(self, field: str, given: float | str, domain: Domain = Domain.FINITE) -> Quantity:
        quantity = self.quantity(field, given, domain)
        if not quantity.node.is_constant:
            detail = f"The {quantity.place} is needed before anything has happened. Write it with parameters only."
            raise InvalidRequest.at(quantity.pointer, detail)
        return quantity

    def total(self, terms: Iterable[Quantity], domain: Domain) -> Quantity:
        node = reduce(partial(apply, Op.ADD), [term.node for term in terms])
        return Quantity(node, self.pointer, f"sum of the probabilities {self.owner}", domain)

    def states(self, path: str, field: str, given: str | list[str]) -> list[int]:
        """The index of each state named."""
        if isinstance(given, str):
            return [self.scope.state(path, given, self.at(field))]
        indices = [self.scope.state(path, state, self.at(field, index)) for index, state in enumerate(given)]
        return list(dict.fromkeys(indices))

    def distribution(self, field: str, spec: AnyDistribution | None) -> Distribution | None:
        if spec is None:
            return None
        inner = self.below(field, owner=f"in '{field}' {self.owner}")
        if spec.nominal is not None:
            raise InvalidRequest.at(inner.at("nominal"), "Only a parameter takes a 'nominal' value. Remove it.")
        is_sojourn = field == "after" and spec.kind in ("fixed", "exponential", "uniform")
        given = spec.fields()
        fields = tuple(
            inner.quantity(name, given[name], Domain.NON_NEGATIVE if is_sojourn else domain)
            for name, domain in LAWS[spec.kind].domains.items()
        )
        if spec.kind != "uniform":
            return Distribution(spec.kind, fields)
        width = apply(Op.SUBTRACT, fields[1].node, fields[0].node)
        place = f"width from 'lower' to 'upper' {inner.owner}"
        return Distribution(spec.kind, fields, Quantity(width, inner.pointer, place, Domain.NON_NEGATIVE))
