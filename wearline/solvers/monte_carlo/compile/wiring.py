"""What depends on each slot and variable: the sources that read it, the gates that it feeds, and its causes."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from wearline.arrays import Array
from wearline.expressions import Node, Op, leaf, leaves
from wearline.model import Model
from wearline.model.parts import DEMAND
from wearline.solvers.monte_carlo.compile.formulas import FormulaBook, Row
from wearline.solvers.monte_carlo.compile.structure import HELD, RENEWING, Structure
from wearline.solvers.monte_carlo.kernel.records import (
    READS_FAILED,
    READS_STATE,
    READS_VARIABLE,
    READS_WORK,
    Candidate,
    Wiring,
)

_READINGS = {
    **dict.fromkeys((Op.STATE, Op.SHOCKS), READS_STATE),
    **dict.fromkeys((Op.LEVEL, Op.SOJOURN, Op.SINCE_SHOCK), READS_VARIABLE),
}


def wire(
    structure: Structure, book: FormulaBook, readers: Mapping[Node, list[int]]
) -> tuple[dict[str, Array], dict[str, int]]:
    """The kernel's tables of wiring, and the slots of the three tops."""
    model = structure.model
    process_index = {path: index for index, path in enumerate(model.processes)}
    rows: defaultdict[int, Row] = defaultdict(dict)
    feeds: defaultdict[int, list[int]] = defaultdict(list)
    candidates: list[Row] = []
    # Inputs come first, so each gate gets a later slot than its inputs.
    for node, gate in structure.gates.items():
        slot = book.slot(structure.signal(node))
        if gate is None:
            first = len(candidates)
            for path, reading, through in _candidates(model, book, node):
                candidates.append({"process": process_index[path], "reading": reading, "slot": through})
            rows[slot] = {"first_candidate": first, "last_candidate": len(candidates)}
            continue
        inputs = [book.slot(structure.signal(below)) for below in gate.inputs]
        need = book.formula(replace(model.failure, node=gate.need))
        rows[slot] = {"need": need, "negated": gate.negated, **book.run("input", inputs)}
        for below in inputs:
            feeds[below].append(slot)
    slots = [
        {**rows[slot], **book.run("reader", readers.get(node, ())), **book.run("gate", feeds[slot])}
        for node, slot in book.slots.items()
    ]
    tables = {
        "slot_wiring": Wiring.table(slots),
        "variable_wiring": Wiring.table([book.run("reader", readers.get(node, ())) for node in book.variables]),
        "candidates": Candidate.table(candidates),
    }
    tops = [book.slot(structure.signal(top)) for top in structure.tops]
    return tables, dict(zip(("failed_top", "renewing_top", "held_top"), tops, strict=True))


def _candidates(model: Model, book: FormulaBook, condition: Node) -> Iterator[tuple[str, int, int]]:
    for node in leaves(condition):
        if node.op is Op.FAILED:
            for process in model.components[node.name].processes:
                yield process.path, READS_FAILED, book.slot(leaf(Op.FAILED, node.name))
        elif node.op is Op.BUSY or node.name.startswith((f"{HELD} ", f"{RENEWING} ")):
            yield model.components[node.name.rpartition(" ")[2]].processes[0].path, READS_WORK, 0
        elif node.op in _READINGS and node.name != DEMAND:
            yield node.name, _READINGS[node.op], 0
