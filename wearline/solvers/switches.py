"""The times at which an expression of `t` jumps, so that a solver can end a step there."""

from collections.abc import Iterable
from itertools import combinations, product

import numpy as np

from wearline.arrays import Bools, Floats
from wearline.expressions import FALSE, TIME, Node, Op, Program, Varies, apply, leaves, number, rewrite, walk
from wearline.expressions.discs import Bounds
from wearline.expressions.nodes import COMPARISONS
from wearline.model import DiscreteProcess, Model
from wearline.solvers.failures import BeyondReach
from wearline.solvers.pieces import Reader, curves

MAX_SWITCHES = 100_000
_MAX_VARIANTS = 4_096
_MOST_OPEN_CORNERS = 5_000
# As a share of the whole span.
_TOUCHING = 1e-8
_EARLIEST = 1e-200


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
            sides += [apply(Op.LESS, *pair) for pair in combinations(node.args, 2)]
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


def values_at(nodes: list[Node], parameter: Reader, times: Floats) -> Floats:
    """One row per node. An undefined value, as in a branch that is not taken, reads as infinity."""
    rows = Program(nodes)(lambda node: times if node is TIME else parameter(node))
    table = np.array([np.broadcast_to(row, times.shape) for row in rows])
    return np.where(np.isnan(table), np.inf, table)


def switch_times(
    nodes: list[Node], parameter: Reader, start: float, end: float, method: str, must_prove: bool = True
) -> Floats:
    """The first moments, to rounding, at which a node has a new value.

    A span is passed over only if interval arithmetic proves that the node keeps its value there. Where it cannot, as
    when the two sides of a comparison are all but equal, this raises `BeyondReach` if `must_prove`.
    """
    found = np.zeros(0)
    for node in nodes if end > start else ():
        # The switches of inner nodes, such as that of mod(t, period), save the search for them.
        grid = np.unique(np.concatenate([[start, end], found, np.nextafter(found, -np.inf)]))
        found = np.union1d(found, _changes(node, parameter, grid[grid >= start], method, must_prove))
        if len(found) > MAX_SWITCHES:
            raise _too_many(method)
    return found


def _changes(node: Node, parameter: Reader, grid: Floats, method: str, must_prove: bool) -> Floats:
    curve, span, found = curves(node), grid[-1] - grid[0], [np.zeros(0)]
    before, after, proves = grid[:-1], grid[1:], True
    while len(before):
        ends = np.stack([before, after])
        first, last = np.broadcast_to(curve.values(parameter, ends)[0], ends.shape)
        is_undefined = np.isnan(first) & np.isnan(last)
        differs = (first != last) & ~is_undefined
        if differs.sum() > MAX_SWITCHES:
            raise _too_many(method)
        is_open = np.zeros(len(before), bool)
        if proves:
            bounds = curve.bounds(parameter, before, after)
            is_open = ~differs & (bounds[node][0] != bounds[node][1]) & ~(is_undefined & _has_no_value(bounds))
        if is_open.sum() > (MAX_SWITCHES if must_prove else _MOST_OPEN_CORNERS):
            # Where two curves touch, the spans in doubt multiply, but all within a short time.
            if must_prove and (after - before)[is_open].max() > _TOUCHING * span:
                raise BeyondReach(method, "it cannot be proved where a comparison with 't' switches")
            is_open[:] = proves = False
        is_last = (np.nextafter(before, np.inf) >= after) | (after < _EARLIEST)
        found.append(after[differs & is_last])
        goes_on = (differs | is_open) & ~is_last
        before, after = before[goes_on, None], after[goes_on, None]
        cuts = np.minimum(before + (after - before) * np.linspace(0, 1, 33 if len(before) < 64 else 3), after)
        cuts[:, -1:] = after
        is_span = cuts[:, 1:] > cuts[:, :-1]
        before, after = cuts[:, :-1][is_span], cuts[:, 1:][is_span]
    return np.concatenate(found)


def _has_no_value(bounds: dict[Node, Bounds]) -> Bools:
    """Where the operand of some root, logarithm or power is negative throughout, or some part overflows."""
    found = np.zeros((), bool)
    for part, (lower, upper) in bounds.items():
        found = found | (lower == np.inf) | (upper == -np.inf) | (part.is_steady & np.isnan(lower))
        if not part.is_steady and part.op in (Op.SQRT, Op.LOG, Op.LOG10, Op.POWER):
            found = found | ((bounds[part.args[0]][1] < 0) & np.isnan(upper))
    return found


def _too_many(method: str) -> BeyondReach:
    return BeyondReach(method, f"expressions of 't' switch more than {MAX_SWITCHES:,} times")
