"""The times at which an expression of `t` jumps, so that a solver can end a step there."""

from collections.abc import Callable, Iterable
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from wearline.arrays import Floats
from wearline.expressions import FALSE, TIME, Node, Op, Program, Varies, apply, leaves, number, rewrite, walk
from wearline.expressions.nodes import COMPARISONS
from wearline.model import DiscreteProcess, Model
from wearline.solvers.failures import BeyondReach

MAX_SWITCHES = 100_000
_MAX_VARIANTS = 4_096
_SCAN_POINTS = 2_049
_BISECTIONS = 70


def switching_nodes(model: Model, roots: Iterable[Node], method: str) -> list[Node]:
    """The parts of `roots` that step as time passes, inner ones first, for every state that they read."""
    found: list[Node] = []
    for node in walk(roots, lambda node: bool(node.varies & Varies.TIME)):
        if not node.varies & Varies.TIME or node.varies & (Varies.CLOCK | Varies.CONTINUOUS):
            continue
        if node.op is Op.MOD:
            found += _variants(model, apply(Op.FLOOR, apply(Op.DIVIDE, *node.args)), method)
        elif node.op in COMPARISONS or node.op in (Op.FLOOR, Op.SIGN):
            found += _variants(model, node, method)
    return [node for node in dict.fromkeys(found) if node.varies & Varies.TIME]


def corner_nodes(model: Model, roots: Iterable[Node], method: str) -> list[Node]:
    """Comparisons that switch where a `min`, `max` or `abs` of `t` has a corner, which an integrator may step over."""
    sides: list[Node] = []
    for node in walk(roots, lambda node: bool(node.varies & Varies.TIME)):
        if node.op is Op.ABS:
            sides.append(apply(Op.LESS, node.args[0], FALSE))
        elif node.op in (Op.MIN, Op.MAX):
            sides += [apply(Op.EQUAL, node, arg) for arg in node.args[1:]]
    return switching_nodes(model, sides, method)


def _variants(model: Model, node: Node, method: str) -> list[Node]:
    read = [each for each in leaves(node) if each.varies == Varies.DISCRETE]
    if any(each.op is Op.SHOCKS for each in read):
        return []
    processes = [model.processes.get(each.name) for each in read]
    counts = [len(process.states) if isinstance(process, DiscreteProcess) else 2 for process in processes]
    if np.prod(counts, dtype=float) > _MAX_VARIANTS:
        raise BeyondReach(method, "a comparison with 't' depends on too many states")
    choices = product(*([number(state) for state in range(count)] for count in counts))
    return [rewrite([node], dict(zip(read, choice, strict=True)).get)[0] for choice in choices]


def values_at(nodes: list[Node], parameter: Callable[[Node], ArrayLike], times: Floats) -> Floats:
    """One row per node. An undefined value, as in a branch that is not taken, reads as infinity."""
    rows = Program(nodes)(lambda node: times if node is TIME else parameter(node))
    table = np.array([np.broadcast_to(row, times.shape) for row in rows])
    return np.where(np.isnan(table), np.inf, table)


def switch_times(
    nodes: list[Node], parameter: Callable[[Node], ArrayLike], start: float, end: float, method: str
) -> Floats:
    """The first moments, to rounding, at which a node has a new value. Found by scanning, then bisecting."""
    found = np.zeros(0)
    for node in nodes if end > start else ():
        points, last = _SCAN_POINTS, -1
        while True:
            # Both sides of the inner nodes' switches are scanned, so a short pulse of mod(t, period) is not missed.
            grid = np.concatenate([np.linspace(start, end, points), found, np.nextafter(found, -np.inf)])
            changes = _changes(node, parameter, np.unique(grid))
            if len(changes) + len(found) > MAX_SWITCHES:
                raise BeyondReach(method, f"expressions of 't' switch more than {MAX_SWITCHES:,} times")
            if len(changes) in (0, last):
                break
            points, last = 3 * points + 2, len(changes)
        found = np.union1d(found, changes)
    return found


def _changes(node: Node, parameter: Callable[[Node], ArrayLike], grid: Floats) -> Floats:
    (values,) = values_at([node], parameter, grid)
    at = np.flatnonzero(values[1:] != values[:-1])
    before, after = grid[at], grid[at + 1]
    for _ in range(_BISECTIONS):
        middle = before / 2 + after / 2
        if ((middle <= before) | (middle >= after)).all():
            break
        same = values_at([node], parameter, middle)[0] == values[at]
        before, after = np.where(same, middle, before), np.where(same, after, middle)
    return after
