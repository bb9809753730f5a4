"""Writes a condition as a user would, to name it in cut sets and importances."""

from collections import Counter
from collections.abc import Iterable

from wearline.errors import shorten
from wearline.expressions import Node, Op
from wearline.model import DiscreteProcess, Model

_DEPTH = 5
_LENGTH = 160
_OPERANDS = 6
_SYMBOLS = {
    Op.ADD: "+",
    Op.SUBTRACT: "-",
    Op.MULTIPLY: "*",
    Op.DIVIDE: "/",
    Op.POWER: "**",
    Op.LESS: "<",
    Op.AT_MOST: "<=",
    Op.EQUAL: "==",
    Op.UNEQUAL: "!=",
    Op.AND: "and",
    Op.OR: "or",
}
_MIRRORED = {Op.LESS: ">", Op.AT_MOST: ">="}


def name_conditions(model: Model, conditions: Iterable[Node]) -> dict[Node, str]:
    """Distinct names: that of a definition where there is one, and else the expression, cut short if it is long."""
    defined = {node: name if "." not in name else f"value({name})" for name, node in model.scope.defined.items()}

    def text(node: Node, depth: int) -> str:
        if node.op is Op.NUMBER:
            return f"{node.value:.12g}"
        if not node.args:
            return {Op.TIME: "t", Op.PARAMETER: node.name, Op.LEVEL: node.name}.get(node.op, f"{node.op}({node.name})")
        if node in defined:
            return defined[node]
        process = model.processes.get(node.args[0].name) if node.args[0].op is Op.STATE else None
        if isinstance(process, DiscreteProcess) and node.op in (Op.EQUAL, Op.UNEQUAL):
            plain = f"{process.path} {_SYMBOLS[node.op]} {process.states[int(node.args[1].value)]!r}"
        elif depth == _DEPTH:
            return "..."
        else:
            operands = [text(arg, depth + 1) for arg in node.args[:_OPERANDS]] + ["..."] * (len(node.args) > _OPERANDS)
            if node.op in _MIRRORED and node.args[0].is_constant:
                plain = f" {_MIRRORED[node.op]} ".join(reversed(operands))
            elif node.op in _SYMBOLS:
                plain = f" {_SYMBOLS[node.op]} ".join(operands)
            elif node.op is Op.IF:
                plain = f"{operands[1]} if {operands[0]} else {operands[2]}"
            else:
                return f"{'-' if node.op is Op.NEGATE else node.op}({', '.join(operands)})"
        return f"({plain})" if depth else plain

    seen: Counter[str] = Counter()
    names = {}
    for condition in conditions:
        name = shorten(text(condition, 0), _LENGTH)
        seen[name] += 1
        names[condition] = name if seen[name] == 1 else f"{name} [{seen[name]}]"
    return names
