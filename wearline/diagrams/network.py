"""A Boolean function as a graph of counting gates."""

from collections.abc import Iterable
from typing import Final, NamedTuple

# A literal is twice a vertex's number, plus 1 if it is negated. Vertex 0 is the constant.
ALWAYS: Final = 0
NEVER: Final = 1


def negated(literal: int) -> int:
    return literal ^ 1


def vertex_of(literal: int) -> int:
    return literal >> 1


def is_negated(literal: int) -> bool:
    return bool(literal & 1)


def literal_of(vertex: int) -> int:
    return vertex << 1


class Gate(NamedTuple):
    """True if at least `need` of the literals are. An 'or' is stored as a negated 'and' of negations."""

    need: int
    inputs: tuple[int, ...]

    @property
    def is_and(self) -> bool:
        return self.need == len(self.inputs)


class Plan(NamedTuple):
    """Functions to build in one go, in one order of variables."""

    # Vertices, from the top level down.
    variables: list[int]
    # Inputs first.
    gates: dict[int, Gate]
    roots: list[int]
    # The most nodes to make, those of intermediate results included, and the most in the finished functions.
    budget: int
    room: int


class Network:
    """Constants are folded and equal gates are one vertex. A gate's inputs always have lower numbers than it has."""

    def __init__(self) -> None:
        self.gates: dict[int, Gate] = {}
        self.size = 1
        self._known: dict[Gate, int] = {}

    def new_variable(self) -> int:
        self.size += 1
        return literal_of(self.size - 1)

    def all_of(self, literals: Iterable[int]) -> int:
        inputs = dict.fromkeys(literals)
        inputs.pop(ALWAYS, None)
        if NEVER in inputs or any(negated(literal) in inputs for literal in inputs):
            return NEVER
        if len(inputs) <= 1:
            return next(iter(inputs), ALWAYS)
        return self._gate(len(inputs), tuple(inputs))

    def any_of(self, literals: Iterable[int]) -> int:
        return negated(self.all_of(map(negated, literals)))

    def at_least(self, need: int, literals: Iterable[int]) -> int:
        listed = list(literals)
        need -= listed.count(ALWAYS)
        inputs = tuple(literal for literal in listed if vertex_of(literal))
        if not 0 < need <= len(inputs):
            return NEVER if need > 0 else ALWAYS
        if need == 1:
            return self.any_of(inputs)
        return self.all_of(inputs) if need == len(inputs) else self._gate(need, inputs)

    def below(self, root: int) -> list[int]:
        """The vertices that the literal depends on, its own included, inputs first."""
        seen, stack = {vertex_of(root)}, [vertex_of(root)]
        while stack:
            if gate := self.gates.get(stack.pop()):
                fresh = set(map(vertex_of, gate.inputs)) - seen
                seen |= fresh
                stack += fresh
        return sorted(seen)

    def _gate(self, need: int, inputs: tuple[int, ...]) -> int:
        # The order of inputs is kept, since it often reflects the plant's layout and so suits the diagram.
        vertex = self._known.setdefault(Gate(need, tuple(sorted(inputs))), self.size)
        if vertex == self.size:
            self.gates[vertex] = Gate(need, inputs)
            self.size += 1
        return literal_of(vertex)
