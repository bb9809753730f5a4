"""The kernel's tables while they are being filled."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from wearline.distributions.compiled.codes import code_of
from wearline.expressions import Node, Op, leaf, leaves
from wearline.model import Distribution, Quantity
from wearline.solvers.monte_carlo.compile.formulas import FormulaBook, Row
from wearline.solvers.monte_carlo.compile.structure import Structure
from wearline.solvers.monte_carlo.kernel import records
from wearline.solvers.monte_carlo.kernel.records import NONE


class Tables:
    def __init__(self, structure: Structure) -> None:
        self.structure, self.model = structure, structure.model
        self.book = FormulaBook(self.model)
        self.rows: defaultdict[str, list[Row]] = defaultdict(list)
        self.process_index = {path: index for index, path in enumerate(self.model.processes)}
        self.component_index = {name: index for index, name in enumerate(self.model.components)}
        self.first_flow = len(self.model.processes) + len(self.model.shocks)
        self.readers: defaultdict[Node, list[int]] = defaultdict(list)
        self.streams: list[int] = []

    def _add(self, table: str, row: Row) -> int:
        self.rows[table].append(row)
        return len(self.rows[table]) - 1

    def _run(self, table: str, name: str, rows: list[Row]) -> Row:
        first = len(self.rows[table])
        self.rows[table] += rows
        return {f"first_{name}": first, f"last_{name}": first + len(rows)}

    def _formulas(self, **quantities: Quantity | None) -> Row:
        return {name: self.book.formula(quantity) for name, quantity in quantities.items() if quantity}

    def _event_source(
        self, kind: int, index: int, name: str, plans_with: Iterable[Node] = (), may_tie: bool = False
    ) -> int:
        """Add a source that must plan again whenever something in `plans_with` changes."""
        who, flows = len(self.streams), set()
        for node in leaves(*plans_with):
            flow = self.structure.flow_of.get(node.name) if node.op is Op.LEVEL else None
            if flow is not None and kind == records.FLOW:
                continue
            # A straight line is changed only by its own process, which then plans again anyway.
            if flow is not None or kind != records.CONTINUOUS or node is not leaf(Op.LEVEL, name):
                self.readers[node].append(who)
            flows |= set() if flow is None else {self.first_flow + flow}
            if node.op is Op.LEVEL and node.name in self.structure.wears:
                flows.add(self.process_index[node.name])
        self._add("plans", {"kind": kind, "index": index, "may_tie": may_tie, **self.book.run("flow", sorted(flows))})
        # Streams go by name, so that adding or moving one part leaves the others' random numbers alone.
        digest = hashlib.blake2b(f"{kind == records.SHOCK} {name}".encode(errors="replace"), digest_size=8).digest()
        self.streams.append(int.from_bytes(digest))
        return who

    def _law(self, distribution: Distribution) -> int:
        named = dict(zip(("first", "second", "third"), distribution.fields, strict=False))
        fields = self._formulas(**named, width=distribution.width)
        return self._add("laws", {"kind": code_of(distribution.kind), **fields})

    def _condition(self, quantity: Quantity, is_tested: bool = False) -> int:
        return self._add("conditions", self._condition_row(quantity, is_tested, None))

    def _condition_row(self, quantity: Quantity, is_tested: bool, limit: Quantity | None) -> Row:
        """One that `is_tested` for its truth needs a formula even where its crossing has a closed form."""
        node, book = quantity.node, self.book
        if node.op in (Op.LESS, Op.AT_MOST) or (node.op is Op.EQUAL and not is_tested):
            for sense, (steady, line) in ((1, node.args), (-1, node.args[::-1])):
                if steady.is_steady and self.structure.is_line(line):
                    return {
                        **self._formulas(limit=limit or replace(quantity, node=steady)),
                        "formula": book.formula(quantity) if is_tested else NONE,
                        "variable": book.variable(line),
                        "sense": 0 if node.op is Op.EQUAL else sense,
                        "strict": node.op is Op.LESS,
                    }
        bounds = NONE if node.is_steady else book.function(book.ranges([node]).truth(node))
        return {**self._formulas(formula=quantity, limit=limit), "bounds": bounds}
