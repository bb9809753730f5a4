"""Makes the parts of a copy from those of the component that it is like."""

from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

from wearline.errors import pointer_to
from wearline.expressions import Node, Op, leaves
from wearline.model.quantities import Quantity
from wearline.model.scope import ModelScope

Part = TypeVar("Part")

# Fields that hold names of components or processes.
_REFERENCES = frozenset({"path", "component", "process", "coupled", "misses"})


class Copier:
    def __init__(self, scope: ModelScope, name: str) -> None:
        self._name, self._substitution = name, scope.substitution(name)
        self._replacements = scope.spec.components[name].replacements
        self._pointer = pointer_to(scope.pointer, "components", name, "with")
        # The entries of `with` that no part has read so far.
        self.unused = dict.fromkeys(self._replacements)
        # An inspection's `first` is its `every` unless it was given, and must stay so.
        self._quantities: dict[Quantity, Quantity] = {}

    def __call__(self, part: Part) -> Part:
        copy: Part = self._copy(part, False)
        return copy

    def _copy(self, part: Any, is_reference: bool) -> Any:
        if isinstance(part, Quantity):
            return self._quantities.get(part) or self._quantities.setdefault(part, self._quantity(part))
        if isinstance(part, Node):
            return self._substitution(part)
        if isinstance(part, str):
            return self._substitution.path(part) if is_reference else part
        if isinstance(part, tuple):
            return tuple(self._copy(member, is_reference) for member in part)
        if isinstance(part, dict):
            return {key: self._copy(member, False) for key, member in part.items()}
        if is_dataclass(part) and not isinstance(part, type):
            return replace(
                part,
                **{each.name: self._copy(getattr(part, each.name), each.name in _REFERENCES) for each in fields(part)},
            )
        return part

    def _quantity(self, quantity: Quantity) -> Quantity:
        """A wrong value is most likely the replacement's doing, so errors point at that if there is one."""
        read = [each for each in leaves(quantity.node) if each.name.partition(".")[0] in self._replacements]
        for each in read:
            self.unused.pop(each.name.partition(".")[0], None)
        parameters = [each.name for each in read if each.op is Op.PARAMETER]
        pointer = pointer_to(self._pointer, parameters[0]) if parameters else quantity.pointer
        place = f"{quantity.place.partition(', as copied to ')[0]}, as copied to {self._name},"
        return replace(quantity, node=self._substitution(quantity.node), pointer=pointer, place=place)
