"""A system as a tree over one condition for each independent group."""

from collections import defaultdict
from dataclasses import dataclass
from math import ceil, isfinite

from wearline.diagrams.network import ALWAYS, NEVER, Network, vertex_of
from wearline.expressions import FALSE, Node, Op, apply, walk
from wearline.model import Model
from wearline.model.groups import independent_groups, submodel


@dataclass(frozen=True)
class Branches:
    network: Network
    root: int
    # Each group as a model that fails when its condition holds, with its vertex if the tree reads it.
    groups: list[tuple[Model, int | None]]


def as_branches(model: Model, with_repairs: bool = False) -> Branches | None:
    """None unless no failure helps the system, and the tree asks one thing of each group."""
    order = walk([model.failure.node])
    if not all(map(_is_coherent, order)) or (not with_repairs and any(map(model.may_recover, model.components))):
        return None
    groups = independent_groups(model)
    group_of = {name: index for index, group in enumerate(groups) for name in group}
    # The one group that a node reads; nodes that read several are left out, and numbers have None.
    owner: dict[Node, int | None] = {}
    for node in order:
        if all(arg in owner for arg in node.args):
            read = {group_of[node.name]} if node.op is Op.FAILED else {owner[arg] for arg in node.args} - {None}
            if len(read) <= 1:
                owner[node] = next(iter(read), None)
    inputs = _inputs_of_shared_gates(order, owner)
    network = Network()
    conditions: dict[int, Node] = {}
    literals: dict[Node, int] = {}
    for node in [given for gate in reversed(inputs) for given in (*inputs[gate], gate)]:
        if node in literals:
            continue
        if node in inputs:
            need = {Op.AND: len(inputs[node]), Op.OR: 1}.get(node.op) or ceil(node.args[0].value)
            literals[node] = network.at_least(need, [literals[given] for given in inputs[node]])
        elif (group := owner[node]) is None:
            literals[node] = ALWAYS if node.value else NEVER
        elif conditions.setdefault(group, node) is node:
            literals[node] = network.new_variable()
        else:
            return None
    if not inputs or literals[model.failure.node] == ALWAYS:
        return None
    vertices = {group: vertex_of(literals[condition]) for group, condition in conditions.items()}
    parts = [
        (submodel(model, each, conditions.get(index, FALSE)), vertices.get(index)) for index, each in enumerate(groups)
    ]
    return Branches(network, literals[model.failure.node], parts)


def _is_coherent(node: Node) -> bool:
    if node.op is Op.ATLEAST:
        return node.args[0].op is Op.NUMBER and node.args[0].value > 0
    return node.op in (Op.AND, Op.OR, Op.FAILED) or (node.op is Op.NUMBER and isfinite(node.value))


def _inputs_of_shared_gates(order: list[Node], owner: dict[Node, int | None]) -> dict[Node, list[Node]]:
    """From the top down. Nested gates of one kind are one gate, in which each group's inputs are one input."""
    inputs: dict[Node, list[Node]] = {}
    needed = {order[-1]}
    for node in reversed(order):
        if node in owner or node not in needed:
            continue
        if node.op is Op.ATLEAST:
            inputs[node] = list(node.args[1:])
        else:
            inputs[node] = _gathered(node, owner)
        needed.update(inputs[node])
    return inputs


def _gathered(gate: Node, owner: dict[Node, int | None]) -> list[Node]:
    def is_nested(node: Node) -> bool:
        return node.op is gate.op and node not in owner

    shared, by_group = [], defaultdict(list)
    for node in walk([gate], is_nested):
        if node in owner:
            by_group[owner[node]].append(node)
        elif not is_nested(node):
            shared.append(node)
    for group, nodes in by_group.items():
        shared.append(apply(gate.op, *nodes))
        owner[shared[-1]] = group
    return shared
