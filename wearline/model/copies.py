"""Components that are written as copies of others: which they follow, and what is replaced in them."""

from collections.abc import Mapping
from dataclasses import dataclass

from wearline.errors import InvalidRequest, pointer_to, quote, suggest
from wearline.expressions import Node, Op, apply, leaf, walk
from wearline.spec.model import Component, ModelSpec


def originals(spec: ModelSpec, pointer: str) -> dict[str, str]:
    """For each component, the one that is written out. A copy comes after the component that it is like."""
    found: dict[str, str] = {}
    for start in spec.components:
        chain = [start]
        while chain[-1] not in found and (like := spec.components[chain[-1]].like) is not None:
            place = pointer_to(pointer, "components", chain[-1], "like")
            if like not in spec.components:
                raise InvalidRequest.at(place, f"Unknown component {quote(like)}. {suggest(like, spec.components)}")
            if like in chain:
                circle = " -> ".join([*chain[chain.index(like) :][:40], like])
                raise InvalidRequest.at(place, f"{quote(like)} is a copy of itself: {circle}. Write one of them out.")
            chain.append(like)
        found.update(dict.fromkeys(reversed(chain), found.get(chain[-1], chain[-1])))
    return found


def check_replacements(spec: ModelSpec, name: str, written: Mapping[str, Component], pointer: str) -> None:
    """`written` gives each component's form. One may stand for another only if it has the same processes."""
    copy = spec.components[name]
    for old, new in copy.replacements.items():
        place = pointer_to(pointer, "components", name, "with", old)
        if old in spec.parameters:
            continue
        if old not in spec.components:
            hint = suggest(old, [*spec.parameters, *spec.components])
            raise InvalidRequest.at(
                place, f"{quote(old)} is no parameter or component, so it cannot be replaced. {hint}"
            )
        if old == copy.like:
            raise InvalidRequest.at(place, f"In the copy, {old} always stands for {name}. Remove this entry.")
        if new not in spec.components:
            raise InvalidRequest.at(place, f"Unknown component {quote(new)}. {suggest(str(new), spec.components)}")
        for local, process in written[old].all_processes.items():
            other = written[str(new)].all_processes.get(local)
            if other is None or getattr(other, "states", None) != getattr(process, "states", None):
                detail = f"{new} cannot stand for {old}, since it has no process like {old}.{local}."
                raise InvalidRequest.at(place, f"{detail} Give both the same processes and states.")
        if missing := written[old].random_effects.keys() - written[str(new)].random_effects.keys():
            detail = f"{new} cannot stand for {old}, since it has no random effect {quote(min(missing))}. Give it one."
            raise InvalidRequest.at(place, detail)


@dataclass(frozen=True)
class Substitution:
    """Turns an expression of the original into that of its copy."""

    components: Mapping[str, str]
    # Parameters, and the `values` of replaced components' processes, which are put in whole.
    nodes: Mapping[Node, Node]

    def path(self, path: str) -> str:
        component, dot, local = path.partition(".")
        return self.components.get(component, component) + dot + local

    def __call__(self, root: Node) -> Node:
        built: dict[Node, Node] = {}
        for node in walk([root], lambda node: node not in self.nodes):
            if node in self.nodes:
                built[node] = self.nodes[node]
            elif node.args:
                built[node] = apply(node.op, *(built[arg] for arg in node.args))
            else:
                built[node] = leaf(node.op, self.path(node.name)) if node.name and node.op is not Op.PARAMETER else node
        return built[root]
