"""Reads the quantities and distributions of one part of a model, naming each for later error messages."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import pairwise
from typing import TypeVar

from wearline.distributions.laws import LAWS
from wearline.domains import Domain
from wearline.errors import Flaw, InvalidRequest, pointer_to, quote, suggest
from wearline.expressions import Node, Op, apply
from wearline.model.described import derive
from wearline.model.quantities import Distribution, Quantity
from wearline.model.scope import ModelScope
from wearline.spec import limits
from wearline.spec.values import AnyDistribution

Built = TypeVar("Built")
# Fields whose distribution is that of a length of time.
_TIMES = ("after", "life", "duration", "lead_time")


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
        if spec.is_described:
            return inner._described(spec)
        is_time = field in _TIMES and spec.kind in ("fixed", "exponential", "uniform", "triangular")
        given = spec.fields()
        fields = tuple(
            inner.quantity(name, given[name], Domain.NON_NEGATIVE if is_time else domain)
            for name, domain in LAWS[spec.law].domains.items()
        )
        if spec.kind not in ("uniform", "triangular"):
            return Distribution(spec.law, fields)
        width = apply(Op.MIN, *(apply(Op.SUBTRACT, upper.node, lower.node) for lower, upper in pairwise(fields)))
        place = f"width from {' to '.join(map(repr, given))} {inner.owner}"
        return Distribution(spec.law, fields, Quantity(width, inner.pointer, place, Domain.NON_NEGATIVE))

    def _described(self, spec: AnyDistribution) -> Distribution:
        def read(steps: tuple[str, ...], given: float | str, domain: Domain) -> Node:
            quantity = self.below(*steps[:-1]).quantity(steps[-1], given, domain)
            if quantity.node.op is Op.NUMBER and not domain.holds(quantity.node.value):
                raise InvalidRequest.of([quantity.flaw(quantity.node.value)])
            return quantity.node

        derived = derive(spec, read)
        room = Quantity(derived.room, self.pointer, f"{derived.called} {self.owner}", Domain.NON_NEGATIVE)
        if room.node.op is Op.NUMBER and not room.node.value >= 0:
            raise InvalidRequest.of([room.flaw(room.node.value)])
        fields = [
            Quantity(node, self.pointer, f"'{name}' that follows from the figures {self.owner}", domain)
            for node, (name, domain) in zip(derived.fields, LAWS[spec.law].domains.items(), strict=True)
        ]
        return Distribution(spec.law, tuple(fields), room)

    def known(self, name: str, known: Collection[str], role: str, *steps: str | int) -> str:
        if name not in known:
            raise InvalidRequest.at(self.at(*steps), f"Unknown {role} {quote(name)}. {suggest(name, known)}")
        return name


def each_built(names: Iterable[str], build: Callable[[str], Built]) -> list[Built]:
    """Build every part, so that one refusal can list the flaws of several."""
    built: list[Built] = []
    flaws: list[Flaw] = []
    for name in names:
        try:
            built.append(build(name))
        except InvalidRequest as error:
            flaws += error.flaws
            if len(flaws) >= limits.REPORTED_FLAWS:
                break
    if flaws:
        raise InvalidRequest.of(flaws)
    return built
