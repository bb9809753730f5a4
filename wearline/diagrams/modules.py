"""Splits a network into modules: parts that share no variable with the rest, and so get diagrams of their own.

A depth-first walk dates each visit. Inputs form a module if nothing below them was visited before their gate was
entered or after it was left (Dutuit and Rauzy's test, here applied also to subsets of an 'and' gate's inputs).
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from wearline.diagrams.network import Gate, Network, is_negated, literal_of, vertex_of


class Module(NamedTuple):
    # The vertex by which the enclosing module knows it.
    vertex: int
    # The function to build. That of an inner module is false when no variable is true, as cut sets need.
    root: int
    # Inputs first. An input that is no gate here is a variable or an inner module.
    gates: dict[int, Gate]


class _Span(NamedTuple):
    first: int
    last: int

    def is_inside(self, other: "_Span") -> bool:
        return other.first < self.first and self.last < other.last


def split_into_modules(network: Network, root: int, ties: Mapping[int, int], pinned: Collection[int]) -> list[Module]:
    """The top module first, and each module before those inside it.

    Variables that `ties` maps to the same vertex stay in one module, and `pinned` ones stay in the top module.
    """
    gates = {vertex: network.gates[vertex] for vertex in network.below(root) if vertex in network.gates}
    heads = _find_heads(gates, vertex_of(root), ties, pinned, network.size)
    true_at_rest = {0}
    for vertex in _walk(gates, vertex_of(root), ()):
        need, inputs = gates[vertex]
        if sum((vertex_of(literal) in true_at_rest) != is_negated(literal) for literal in inputs) >= need:
            true_at_rest.add(vertex)
    flipped = heads & true_at_rest
    modules: list[Module] = []
    waiting = [(vertex_of(root), root)]
    for head, literal in waiting:
        own = {vertex: gates[vertex] for vertex in _walk(gates, head, heads)}
        inner = dict.fromkeys(vertex_of(given) for gate in own.values() for given in gate.inputs)
        waiting += [(vertex, literal_of(vertex) + (vertex in flipped)) for vertex in inner if vertex in heads]
        for vertex, (need, inputs) in own.items():
            own[vertex] = Gate(need, tuple(given ^ (vertex_of(given) in flipped) for given in inputs))
        modules.append(Module(head, literal, own))
    return modules


def _walk(gates: Mapping[int, Gate], top: int, stop_at: Collection[int]) -> list[int]:
    """The gates from `top` down, inputs first."""
    order: list[int] = []
    seen = {top}
    stack = [(top, iter(gates[top].inputs))] if top in gates else []
    while stack:
        for literal in stack[-1][1]:
            vertex = vertex_of(literal)
            if vertex in gates and vertex not in seen and vertex not in stop_at:
                seen.add(vertex)
                stack.append((vertex, iter(gates[vertex].inputs)))
                break
        else:
            order.append(stack.pop()[0])
    return order


def _date_visits(
    gates: Mapping[int, Gate], top: int, ties: Mapping[int, int]
) -> tuple[dict[int, _Span], dict[int, int]]:
    """Each vertex's first and last visit, and the date on which each gate was left. Tied variables count as one."""
    first, last, left = {top: 0}, {top: 0}, {}
    date = 0
    stack = [(top, iter(gates[top].inputs))] if top in gates else []
    while stack:
        for literal in stack[-1][1]:
            vertex = ties.get(vertex_of(literal), vertex_of(literal))
            last[vertex] = date = date + 1
            if first.setdefault(vertex, date) == date and vertex in gates:
                stack.append((vertex, iter(gates[vertex].inputs)))
                break
        else:
            vertex = stack.pop()[0]
            left[vertex] = last[vertex] = date = date + 1
    return {vertex: _Span(first[vertex], last[vertex]) for vertex in first}, left


def _find_heads(
    gates: dict[int, Gate], top: int, ties: Mapping[int, int], pinned: Collection[int], unused: int
) -> set[int]:
    """The gates at the head of inner modules. Adds gates, numbered from `unused`, for independent sets of inputs."""
    spans, left = _date_visits(gates, top, ties)
    spans |= {vertex: spans[tie] for vertex, tie in ties.items() if tie in spans}
    spans |= dict.fromkeys(pinned, _Span(-1, -1))
    heads: set[int] = set()

    def gathered(literals: list[int]) -> int:
        nonlocal unused
        if len(literals) == 1:
            return literals[0]
        gates[unused] = Gate(len(literals), tuple(literals))
        heads.add(unused)
        unused += 1
        return literal_of(unused - 1)

    for vertex, date in left.items():
        gate, own = gates[vertex], spans[vertex]
        stay = _Span(own.first, date)
        clusters = _clusters(gate.inputs, spans)
        below = _Span(clusters[0][0].first, clusters[-1][0].last)
        spans[vertex] = _Span(min(own.first, below.first), max(own.last, below.last))
        if below.is_inside(stay):
            heads.add(vertex)
        if gate.is_and and len(clusters) > 1:
            free = [gathered(literals) for span, literals in clusters if span.is_inside(stay)]
            bound = {literal for span, literals in clusters if not span.is_inside(stay) for literal in literals}
            if bound and free:
                free = [gathered(free)]
            inputs = (*(literal for literal in gate.inputs if literal in bound), *free)
            gates[vertex] = Gate(len(inputs), inputs)
    return heads - {top}


def _clusters(inputs: tuple[int, ...], spans: Mapping[int, _Span]) -> list[tuple[_Span, list[int]]]:
    """The inputs, joined where the dates of all that is below them overlap."""
    clusters: list[tuple[_Span, list[int]]] = []
    for literal in sorted(inputs, key=lambda literal: spans[vertex_of(literal)].first):
        span = spans[vertex_of(literal)]
        if clusters and span.first <= clusters[-1][0].last:
            joined, literals = clusters[-1]
            literals.append(literal)
            clusters[-1] = _Span(joined.first, max(joined.last, span.last)), literals
        else:
            clusters.append((span, [literal]))
    return clusters
