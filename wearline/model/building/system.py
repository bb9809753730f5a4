"""Brings the three ways of describing a system to one condition for its failure."""

import math
from dataclasses import dataclass
from itertools import product

from wearline.domains import Domain
from wearline.errors import InvalidRequest, quote
from wearline.expressions import Node, Op, apply, leaf, number
from wearline.model.building.reader import Reader
from wearline.model.maintenance import Work
from wearline.model.parts import DEMAND, Component, DiscreteProcess
from wearline.model.quantities import Quantity
from wearline.spec import model as shapes

# Levels of 0.7 and 0.1 must meet a demand of 0.8, though their sum rounds below it.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class System:
    failure: Quantity
    performance: Quantity | None = None
    # The component that holds a random demand, if there is one.
    demand: tuple[Component, ...] = ()


def read_system(root: Reader, model: shapes.ModelSpec) -> System:
    reader, spec = root.below("system", owner="of the system"), model.system
    if spec is None:
        any_failed = apply(Op.OR, *[leaf(Op.FAILED, name) for name in model.components])
        return System(Quantity(any_failed, root.at("components"), "failure of the system"))
    if spec.fails_when is not None:
        return System(reader.quantity("fails_when", spec.fails_when))
    assert spec.performance is not None and spec.demand is not None
    if isinstance(spec.performance, shapes.PerformanceTable):
        table = reader.below("performance")
        performance = Quantity(_table(table, spec.performance), table.pointer, "'performance' of the system")
    else:
        performance = reader.quantity("performance", spec.performance)
    holders: tuple[Component, ...] = ()
    if isinstance(spec.demand, list):
        demand, holder = _random_demand(reader.below("demand", owner="in the system's 'demand'"), spec.demand)
        holders = (holder,)
    else:
        demand = reader.quantity("demand", spec.demand).node
    least = apply(Op.SUBTRACT, demand, apply(Op.MULTIPLY, number(_ROUNDING), apply(Op.ABS, demand)))
    short = apply(Op.LESS, performance.node, least)
    return System(Quantity(short, reader.pointer, "system's 'performance' against its 'demand'"), performance, holders)


def _random_demand(reader: Reader, levels: list[shapes.DemandLevel]) -> tuple[Node, Component]:
    initial = {
        index: reader.below(index).constant("probability", level.probability, Domain.PROBABILITY)
        for index, level in enumerate(levels)
    }
    total = reader.total(initial.values(), Domain.WHOLE_PROBABILITY)
    process = DiscreteProcess(DEMAND, DEMAND, reader.pointer, tuple(map(str, initial)), (), initial, (), total)
    options = [reader.below(index).quantity("level", level.level).node for index, level in enumerate(levels)]
    nothing = reader.quantity("cost", 0.0)
    return apply(Op.SELECT, leaf(Op.STATE, DEMAND), *options), Component(DEMAND, (process,), Work(nothing, nothing))


def _table(reader: Reader, table: shapes.PerformanceTable) -> Node:
    """Nested selections, one level for each process."""
    scope = reader.scope
    states = [scope.multi_state(path, reader.at("of", index)).states for index, path in enumerate(table.of)]
    for index, path in enumerate(table.of):
        if path in table.of[:index]:
            raise InvalidRequest.at(reader.at("of", index), f"{path} is listed twice in 'of'. Remove one.")
    indices = [{state: index for index, state in enumerate(names)} for names in states]
    levels: dict[tuple[int, ...], Node] = {}
    for position, row in enumerate(table.rows):
        pointer = f"{reader.pointer}/rows/{position}"
        if len(row) != len(states) + 1:
            detail = f"The row has {len(row)} entries. Give {len(states) + 1}: a state per process, then the level."
            raise InvalidRequest.at(pointer, detail)
        names = [_state_name(cell) for cell in row[:-1]]
        key = tuple(
            known[name] if name in known else scope.state(table.of[column], name, f"{pointer}/{column}")
            for column, (name, known) in enumerate(zip(names, indices, strict=True))
        )
        level = scope.node(row[-1], f"{pointer}/{len(states)}")
        if levels.setdefault(key, level) is not level:
            raise InvalidRequest.at(pointer, f"An earlier row gives {quote(names)} another level. Remove one of them.")
    if len(levels) < math.prod(map(len, states)):
        missing = next(key for key in product(*(range(len(names)) for names in states)) if key not in levels)
        names = [states[column][state] for column, state in enumerate(missing)]
        detail = f"The performance table has no row for {names}. Give a row for every combination of states."
        raise InvalidRequest.at(reader.at("rows"), detail)
    for path, names in reversed(list(zip(table.of, states, strict=True))):
        levels = {
            head: apply(Op.SELECT, leaf(Op.STATE, path), *[levels[(*head, state)] for state in range(len(names))])
            for head in dict.fromkeys(key[:-1] for key in levels)
        }
    return levels[()]


def _state_name(cell: str | float) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
