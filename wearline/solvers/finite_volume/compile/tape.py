"""Turns expressions with no discrete state left in them into instructions for the interpreter."""

import math
from collections.abc import Mapping
from functools import partial, reduce

import numpy as np

from wearline.arrays import Array, Floats
from wearline.expressions import FALSE, TIME, Node, Op, Program, apply, number, rewrite, walk
from wearline.model import Parameters, Quantity
from wearline.solvers.finite_volume.kernel import interpreter
from wearline.solvers.finite_volume.kernel.layout import Instruction, Slot


class TapeWriter:
    """Whatever depends on parameters alone is a constant, which numpy computes beforehand for all the sets."""

    def __init__(self, axes: list[Node], limits: Mapping[Node, tuple[Node, Node]]) -> None:
        """Rates and slopes read each axis within its `limits`, since a substep may overshoot a threshold."""
        self._axes, self._limits = {node: index for index, node in enumerate(axes)}, limits
        self._slots: dict[tuple[Node, Quantity | None, bool], int] = {}
        self._constants: dict[Node, int] = {}
        self._program, self._register_count = Program([]), 0

    def slot(self, node: Node, quantity: Quantity | None = None, clamped: bool = False) -> int:
        """`quantity` gives the range that the value must lie in, and the place to name if it does not."""
        return self._slots.setdefault((node, quantity, clamped and not node.is_constant), len(self._slots))

    def quantity(self, slot: int) -> Quantity | None:
        return list(self._slots)[slot][1]

    def reads(self) -> list[int]:
        """For each slot, a bit for each axis that it reads."""
        bits: dict[Node, int] = {}
        for node in walk(node for node, _, _ in self._slots):
            own = 1 << self._axes[node] if node in self._axes else 0
            bits[node] = reduce(int.__or__, (bits[arg] for arg in node.args), own)
        return [bits[node] for node, _, _ in self._slots]

    def finish(self) -> dict[str, Array]:
        """The `slots` and `code` of a run."""
        roots = [node if node.is_constant else rewrite([node], _lowered)[0] for node, _, _ in self._slots]
        nodes = walk([*roots, *(end for ends in self._limits.values() for end in ends)], _is_computed)
        self._constants = {node: index for index, node in enumerate(node for node in nodes if node.is_constant)}
        self._program = Program(self._constants)
        registers = dict(self._constants)
        slots = []
        code: list[tuple[int, ...]] = []
        for root, (_, quantity, clamped) in zip(roots, self._slots, strict=True):
            start = len(code)
            for node in filter(_is_computed, walk([root], _is_computed)):
                registers.setdefault(node, len(registers))
                code.append(self._instruction(node, registers, clamped))
            least, most = (quantity.domain.least, quantity.domain.most) if quantity else (-math.inf, math.inf)
            slots.append((least, most, start, len(code), registers[root]))
        self._register_count = len(registers)
        return {"slots": np.array(slots, Slot.dtype()), "code": np.array(code, Instruction.dtype())}

    def registers(self, parameters: Parameters, sets: Floats) -> Floats:
        """A row for each set, with its constants in place."""
        table = np.zeros((len(sets), self._register_count))
        for column, values in enumerate(self._program(parameters.reader(sets))):
            table[:, column] = values
        return table

    def _instruction(self, node: Node, registers: Mapping[Node, int], clamped: bool) -> tuple[int, ...]:
        if node is TIME:
            return interpreter.READ_TIME, registers[node], 0, 0, 0
        if node in self._axes:
            op = interpreter.READ_CLAMPED_AXIS if clamped else interpreter.READ_AXIS
            return op, registers[node], self._axes[node], *(registers[end] for end in self._limits[node])
        operands = [registers[arg] for arg in node.args]
        return getattr(interpreter, node.op.name), registers[node], *(operands * 3)[:3]


def _is_computed(node: Node) -> bool:
    return not node.is_constant


def _lowered(node: Node) -> Node | None:
    """The same with operations of at most three operands."""
    if node.is_constant:
        return None
    match node.op:
        case Op.MIN | Op.MAX:
            return reduce(partial(apply, node.op), node.args)
        case Op.NOT:
            return apply(Op.EQUAL, node.args[0], FALSE)
        case Op.AND:
            return reduce(lambda left, right: apply(Op.IF, left, right, left), node.args)
        case Op.OR:
            return reduce(lambda left, right: apply(Op.IF, left, left, right), node.args)
        case Op.ATLEAST:
            count = reduce(partial(apply, Op.ADD), [apply(Op.UNEQUAL, arg, FALSE) for arg in node.args[1:]], number(0))
            return apply(Op.AT_MOST, node.args[0], count)
    return None
