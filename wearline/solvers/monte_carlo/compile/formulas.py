"""Places every quantity where the kernel reads it fastest: in a table if it can, and else in machine code."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from wearline.arrays import Array, Floats
from wearline.expressions import Node, Op, Program, leaf, leaves, walk
from wearline.expressions.emit import MachineCode, Source, compile_functions, write_function
from wearline.expressions.ranges import Range, Ranges
from wearline.model import DiscreteProcess, Model, Quantity
from wearline.solvers.monte_carlo.kernel.records import Formula
from wearline.solvers.monte_carlo.kernel.values import MOVING_WIDTH

# An expression of discrete values alone is tabulated if it has at most this many combinations of them.
_TABLE_CELLS = 64
_TABLE_DRIVERS = 20

Row = dict[str, Any]


class FormulaBook:
    """Hands out slots, variables, runs of `links` and formulas, and works out the constants for each parameter set."""

    def __init__(self, model: Model) -> None:
        self.model = model
        # Slot 0 stays 0: it drives every constant.
        self.slots: dict[Node, int] = {leaf(Op.FLAG, "zero"): 0}
        self.variables: dict[Node, int] = {}
        self.links: list[int] = []
        # What to name if a formula leaves its domain.
        self.quantities: list[Quantity | None] = []
        self._rows: list[Row] = []
        self._bodies: dict[int, str] = {}
        self._ends: dict[Node, Source] = {}
        self._drivers: dict[Node, tuple[Node, ...] | None] = {}
        self._tables: dict[Node, Source | None] = {}
        self._tabulated: defaultdict[tuple[Node, ...], dict[Node, int]] = defaultdict(dict)
        self._constant_count = 0
        self._code: MachineCode | None = None
        self._programs: list[tuple[tuple[Node, ...], list[int], Program]] = []

    def slot(self, node: Node) -> int:
        return self.slots.setdefault(node, len(self.slots))

    def variable(self, node: Node) -> int:
        return self.variables.setdefault(node, len(self.variables))

    def run(self, name: str, entries: Iterable[int]) -> Row:
        """Append to `links`, and give the fields that bound the run."""
        first = len(self.links)
        self.links.extend(entries)
        return {f"first_{name}": first, f"last_{name}": len(self.links)}

    def formula(self, quantity: Quantity) -> int:
        domain = {"least": quantity.domain.least, "most": quantity.domain.most}
        table = self._table(quantity.node)
        if table is None or len(table.strides) > 1:
            return self.function([quantity.node], (), quantity, **domain)
        return self._add(
            {"offset": table.position, "driver": table.strides[0][0] if table.strides else 0, **domain}, quantity
        )

    def function(
        self, roots: Sequence[Node], given: Iterable[Node] = (), quantity: Quantity | None = None, **fields: float
    ) -> int:
        """Machine code with a result for each root. The caller puts the variables that are `given` in place itself."""
        function = write_function(roots, self._locate)
        skipped, variables = set(given), set()
        for node in leaves(*roots):
            if not node.is_steady and node not in skipped:
                variables.add(self._locate_moving(node).position // MOVING_WIDTH)
        operands = self.run("operand", function.operands)["first_operand"]
        self._bodies[len(self._rows)] = function.body
        row = {"operands": operands, "nanoseconds": function.nanoseconds, **self.run("variable", sorted(variables))}
        return self._add({**row, **fields}, quantity)

    def ranges(self, roots: Iterable[Node]) -> Ranges:
        """Bounds for a `function`, which the kernel then runs with `bound`."""

        def of_leaf(node: Node) -> Range:
            position = MOVING_WIDTH * self.variable(node)
            ends = [leaf(Op.LEVEL, f"bound {position + end}") for end in (1, 2)]
            self._ends.update({node: Source("moving", position + end) for end, node in enumerate(ends, 1)})
            return Range(*ends)

        return Ranges(roots, of_leaf)

    def finish(self) -> Array:
        """Compile, and return the table of formulas."""
        if self._bodies:
            self._code = compile_functions(tuple(dict.fromkeys(self._bodies.values())))
            for index, body in self._bodies.items():
                self._rows[index]["code"] = self._code.addresses[body]
        self._programs = [(drivers, list(at.values()), Program(at)) for drivers, at in self._tabulated.items()]
        return Formula.table(self._rows)

    @property
    def constant_count(self) -> int:
        return self._constant_count

    def constants(self, sets: Floats) -> Floats:
        """The kernel's `constants`, one row for each parameter set."""
        constants = np.empty((len(sets), self._constant_count))
        for drivers, positions, program in self._programs:
            shape = tuple(map(self._state_count, drivers))
            states = dict(zip(drivers, np.indices(shape, sparse=True), strict=True))
            parameter = self.model.parameters.reader(sets.reshape(len(sets), *[1] * len(shape), sets.shape[1]))
            tables = program(lambda node: states[node] if node in states else parameter(node))  # noqa: B023
            cells = math.prod(shape)
            for position, table in zip(positions, tables, strict=True):
                filled = np.broadcast_to(table, (len(sets), *shape)).reshape(-1, cells) if shape else table[..., None]
                constants[:, position : position + cells] = filled
        return constants

    def _add(self, row: Row, quantity: Quantity | None) -> int:
        self._rows.append(row)
        self.quantities.append(quantity)
        return len(self._rows) - 1

    def _locate(self, node: Node) -> Source | None:
        if node.args or node.is_constant:
            return self._table(node)
        return Source("slots", self.slot(node)) if node.is_steady else self._locate_moving(node)

    def _locate_moving(self, node: Node) -> Source:
        return self._ends.get(node) or Source("moving", MOVING_WIDTH * self.variable(node))

    def _state_count(self, driver: Node) -> int:
        process = self.model.processes[driver.name] if driver.op is Op.STATE else None
        return len(process.states) if isinstance(process, DiscreteProcess) else 2

    def _drivers_of(self, root: Node) -> tuple[Node, ...] | None:
        """The discrete values that decide a node, or None if others do too, or too many."""
        for node in walk([root], lambda node: node not in self._drivers and node.is_steady and not node.is_constant):
            if node in self._drivers:
                continue
            found: tuple[Node, ...] | None = None
            if node.is_constant:
                found = ()
            elif node.op in (Op.STATE, Op.FAILED, Op.BUSY, Op.FLAG):
                found = (node,)
            elif node.is_steady and node.args and all(self._drivers[arg] is not None for arg in node.args):
                found = tuple(dict.fromkeys(driver for arg in node.args for driver in self._drivers[arg] or ()))
            self._drivers[node] = found if found is not None and len(found) <= _TABLE_DRIVERS else None
        return self._drivers[root]

    def _table(self, node: Node) -> Source | None:
        if node not in self._tables:
            self._tables[node] = None
            drivers = self._drivers_of(node)
            if drivers is not None and self._is_worth_tabulating(node, drivers):
                strides, cells = [], 1
                for driver in reversed(drivers):
                    strides.append((self.slot(driver), cells))
                    cells *= self._state_count(driver)
                self._tabulated[drivers][node] = self._constant_count
                self._tables[node] = Source("constants", self._constant_count, tuple(strides))
                self._constant_count += cells
        return self._tables[node]

    def _is_worth_tabulating(self, node: Node, drivers: tuple[Node, ...]) -> bool:
        cells = math.prod(map(self._state_count, drivers))
        if cells <= _TABLE_CELLS or len(drivers) == 1:
            return True
        # A performance table is no larger as a table than as code.
        choices = walk([node], lambda part: part.op is Op.SELECT)
        return cells <= 16 * sum(len(part.args) for part in choices if part.op is Op.SELECT)
