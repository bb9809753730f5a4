"""Splits a model into groups of components whose histories are independent."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

from wearline.expressions import FALSE, Node, Op, Varies, leaves, walk
from wearline.model.parts import Model, quantities_of
from wearline.model.quantities import Quantity

# Components' names, in the model's order.
Group = tuple[str, ...]

_OF_COMPONENTS = Varies.DISCRETE | Varies.CLOCK | Varies.CONTINUOUS
# Fields that only name a part or its place.
_LABELS = frozenset({"name", "pointer", "place", "states", "written_name"})
_REFERENCES = frozenset({"path", "process", "component"})


def reads_components(node: Node) -> bool:
    return bool(node.varies & _OF_COMPONENTS)


def owner_of(path: str) -> str:
    """The component of a process, or of a leaf's name."""
    return path.partition(".")[0]


def components_read(*roots: Node) -> list[str]:
    return list(dict.fromkeys(owner_of(node.name) for node in leaves(*roots) if reads_components(node)))


def joined(names: Iterable[str], links: Iterable[Sequence[str]]) -> list[Group]:
    """The finest partition of the names that keeps each link's members together."""
    leader = {name: name for name in names}

    def find(name: str) -> str:
        while leader[name] != name:
            leader[name] = leader[leader[name]]
            name = leader[name]
        return name

    for link in links:
        for other in link[1:]:
            leader[find(other)] = find(link[0])
    members = defaultdict(list)
    for name in leader:
        members[find(name)].append(name)
    return [tuple(group) for group in members.values()]


def independent_groups(model: Model) -> list[Group]:
    """Components are linked by an expression of one that reads the other, and by a part that couples or reads both.

    Parameters, time and the system's condition for failure link nothing.
    """
    owned: list[tuple[list[str], object]] = [
        *(([name], component) for name, component in model.components.items() if not component.probability),
        *((list(part.coupled), part) for parts in model.couplings.values() for part in parts if part.coupled),
    ]
    roots = [[each.node for each in quantities_of(part) if reads_components(each.node)] for _, part in owned]
    # All that one expression reads is linked through its owner, so any one of them can stand for the rest.
    stand_in: dict[Node, str] = {}
    links = []
    for node in walk((root for nodes in roots for root in nodes), reads_components):
        if reads_components(node):
            read = [stand_in[arg] for arg in node.args if arg in stand_in] or [owner_of(node.name)]
            stand_in[node] = read[0]
            links.append(read)
    links += [[*owners, *(stand_in[root] for root in nodes)] for (owners, _), nodes in zip(owned, roots, strict=True)]
    return joined(model.components, links)


def submodel(model: Model, group: Collection[str], failure: Node = FALSE) -> Model:
    """One or more whole groups as a model of their own, which has the same parameters."""
    members = set(group)
    couplings: dict[str, Any] = {
        name: tuple(part for part in parts if members.intersection(part.coupled))
        for name, parts in model.couplings.items()
    }
    return replace(
        model,
        components={name: model.components[name] for name in group},
        **couplings,
        failure=replace(model.failure, node=failure),
        performance=None,
        downtime_cost=None,
        running_cost=None,
        system_failure_cost=replace(model.system_failure_cost, node=FALSE),
    )


def structure_of(model: Model, conditions: Sequence[Quantity] = ()) -> object:
    """A key that is equal for submodels, with conditions on them, that differ only in names."""
    places = {name: index for index, name in enumerate([*model.components, *model.processes, *model.random_effects])}
    order = walk(quantity.node for quantity in [*model.quantities, *conditions])
    numbers = {node: index for index, node in enumerate(order)}

    def key(part: object) -> object:
        if isinstance(part, Quantity):
            return numbers[part.node]
        if isinstance(part, tuple | dict):
            return tuple(map(key, part.items() if isinstance(part, dict) else part))
        if is_dataclass(part):
            values = {field.name: getattr(part, field.name) for field in fields(part) if field.name not in _LABELS}
            sizes = len(getattr(part, "states", ()))
            return sizes, *(places[value] if name in _REFERENCES else key(value) for name, value in values.items())
        return part

    expressions = tuple(
        (
            node.op,
            node.value,
            node.name if node.op is Op.PARAMETER else places.get(node.name),
            *map(numbers.get, node.args),
        )
        for node in order
    )
    parts = (tuple(model.components.values()), *model.couplings.values(), model.failure, tuple(conditions))
    return expressions, key(parts)
