"""Rewrites that keep a network's function, but expose modules and suit the orderings."""

from collections import Counter, defaultdict
from collections.abc import Callable

from wearline.diagrams.network import Gate, Network, is_negated, literal_of, negated, vertex_of

# Each step of factoring counts all the terms again, so a very wide gate gets only the most useful steps.
_FACTORING_STEPS = 200
# Comparing the places of an input costs their number squared.
_TWIN_PLACES = 100

# For each vertex, the gates that read it, as literals that are negated where the gate reads its negation.
Readers = dict[int, list[int]]
# Gives an 'and' gate's new literal from its inputs, each as a pair of its old and its new literal.
Rule = Callable[[Network, list[tuple[int, int]], Readers], int]


def simplify(network: Network, root: int, check: Callable[[], None]) -> int:
    """A literal for the same function. New gates are added to the network."""
    for rule in (_factor, _factor, _join_twins):
        check()
        root = _rewrite(network, _flatten(network, root), rule)
    return root


def _readers(network: Network, vertices: list[int]) -> Readers:
    readers: Readers = defaultdict(list)
    for vertex in vertices:
        if gate := network.gates.get(vertex):
            for literal in gate.inputs:
                readers[vertex_of(literal)].append(literal_of(vertex) + is_negated(literal))
    return readers


def _translated(literal: int, new: dict[int, int]) -> int:
    vertex = vertex_of(literal)
    return new[vertex] ^ is_negated(literal) if vertex in new else literal


def _and_gate(network: Network, literal: int) -> Gate | None:
    gate = network.gates.get(vertex_of(literal))
    return gate if gate and gate.is_and else None


def _flatten(network: Network, root: int) -> int:
    """(a and b) and c = a and b and c, where nothing else reads the inner gate."""
    vertices = network.below(root)
    absorbed = {
        vertex
        for vertex, (reader, *others) in _readers(network, vertices).items()
        if not others and not is_negated(reader) and _and_gate(network, reader)
        if _and_gate(network, literal_of(vertex))
    }
    new: dict[int, int] = {}
    for vertex in vertices:
        if vertex in network.gates and vertex not in absorbed:
            gate = network.gates[vertex]
            inputs, stack = [], list(reversed(gate.inputs))
            while stack:
                literal = stack.pop()
                if vertex_of(literal) in absorbed:
                    stack += reversed(network.gates[vertex_of(literal)].inputs)
                else:
                    inputs.append(_translated(literal, new))
            new[vertex] = network.all_of(inputs) if gate.is_and else network.at_least(gate.need, inputs)
    return _translated(root, new)


def _rewrite(network: Network, root: int, rule: Rule) -> int:
    vertices = network.below(root)
    readers = _readers(network, vertices)
    new: dict[int, int] = {}
    for vertex in vertices:
        if gate := network.gates.get(vertex):
            inputs = [(literal, _translated(literal, new)) for literal in gate.inputs]
            if gate.is_and:
                new[vertex] = rule(network, inputs, readers)
            else:
                new[vertex] = network.at_least(gate.need, (literal for _, literal in inputs))
    return _translated(root, new)


def _factor(network: Network, inputs: list[tuple[int, int]], readers: Readers) -> int:
    """(a and b) or (a and c) = a and (b or c), where nothing else reads the two terms."""
    literals = list(dict.fromkeys(literal for _, literal in inputs))
    terms = {
        literal: gate.inputs
        for old, literal in inputs
        if is_negated(literal) and len(readers[vertex_of(old)]) == 1 and (gate := _and_gate(network, literal))
    }
    for _ in range(_FACTORING_STEPS):
        if len(terms) < 2:
            break
        ((commonest, count),) = Counter(factor for term in terms.values() for factor in term).most_common(1)
        if count < 2:
            break
        sharing = {literal: terms.pop(literal) for literal, term in list(terms.items()) if commonest in term}
        first = next(iter(sharing))
        common = set(sharing[first]).intersection(*sharing.values())
        rest = network.any_of(network.all_of(part for part in term if part not in common) for term in sharing.values())
        joined = negated(network.all_of([*(part for part in sharing[first] if part in common), rest]))
        literals = [joined if literal in sharing else literal for literal in literals]
    return network.all_of(literals)


def _join_twins(network: Network, inputs: list[tuple[int, int]], readers: Readers) -> int:
    """Inputs that always occur together in several gates get a gate of their own, which is often a module."""
    twins: dict[object, list[int]] = defaultdict(list)
    for old, literal in inputs:
        places = readers[vertex_of(old)]
        is_shared = 1 < len(places) <= _TWIN_PLACES and all(
            _and_gate(network, place) and is_negated(place) == is_negated(old) for place in places
        )
        twins[tuple(map(vertex_of, places)) if is_shared else old].append(literal)
    return network.all_of([network.all_of(literals) for literals in twins.values()])
