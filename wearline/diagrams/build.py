"""From a network of gates to a modular diagram."""

import tempfile
from collections.abc import Collection, Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from wearline.arrays import Array
from wearline.diagrams.construction import construct
from wearline.diagrams.dddmp import Nodes, read_dddmp
from wearline.diagrams.diagram import FIRST_NODE, NO_MODULE, Diagram
from wearline.diagrams.isolation import construct_apart
from wearline.diagrams.modules import Module, split_into_modules
from wearline.diagrams.network import Network, Plan
from wearline.diagrams.ordering import FEW_VARIABLES, Orderings
from wearline.diagrams.simplify import simplify
from wearline.errors import SolveError
from wearline.runtime import Runtime

# Within this many nodes no operation is long, so the build can run in this process.
_QUICK_BUDGET = 2**17
# Each round's budget, and how many orders it tries: those that came furthest before. The last round has the cap.
_ROUNDS = ((_QUICK_BUDGET, 1), (2**21, 4), (2**23, 2))
# A node of the finished diagram takes about three times the memory of one that is only made on the way.
_MADE_PER_KEPT = 3


class TooManyNodes(SolveError):
    code = "diagram-too-large"
    title = "The decision diagram is too large"


class _Piece(NamedTuple):
    """Modules that were built together."""

    modules: list[int]
    variables: list[int]
    nodes: Nodes
    roots: Array


def build_diagram(
    network: Network,
    root: int,
    max_nodes: int,
    runtime: Runtime,
    dependent: Sequence[Sequence[int]] = (),
    pinned: Collection[int] = (),
) -> Diagram:
    """The diagram of a literal. Raises `TooManyNodes` if no order of the variables stays within `max_nodes`.

    Each list of vertices in `dependent` becomes one stage, and `pinned` vertices stay in the top module.
    """
    ties = {vertex: members[0] for members in dependent for vertex in members}
    modules = split_into_modules(network, simplify(network, root, runtime.check), ties, pinned)
    orderings = [Orderings(module, ties) for module in modules]
    is_hard = [len(each.variables) > FEW_VARIABLES and len(each.inputs) > 1 for each in orderings]
    batches = [[index] for index, hard in enumerate(is_hard) if hard]
    if easy := [index for index, hard in enumerate(is_hard) if not hard]:
        batches.insert(0, easy)
    shares = np.cumsum([0, *(sum(len(modules[index].gates) for index in batch) ** 2 + 1 for batch in batches)])
    pieces: list[_Piece] = []
    for batch, start, end in zip(batches, shares[:-1] / shares[-1], shares[1:] / shares[-1], strict=True):
        if is_hard[batch[0]]:
            orders = orderings[batch[0]].candidates(runtime.check)
        else:
            orders = [[variable for index in batch for variable in orderings[index].plain()]]
        room = max_nodes // _MADE_PER_KEPT - sum(len(piece.nodes.level) for piece in pieces)
        built = _race([modules[index] for index in batch], orders, max_nodes, room, runtime.span(start, end))
        if built is None:
            raise TooManyNodes(
                f"The decision diagram outgrew its cap of {max_nodes:,} nodes in each order of the events that was "
                f"tried, in a part of the tree with {len(orders[0]):,} interlinked events. Analyse its main branches "
                "apart, merge events that always act together, or raise 'max_nodes'."
            )
        pieces.append(_Piece(batch, *built))
    return _assemble(modules, [set(each.variables) for each in orderings], pieces, ties, runtime)


def _race(
    modules: list[Module], orders: list[list[int]], cap: int, room: int, runtime: Runtime
) -> tuple[list[int], Nodes, Array] | None:
    """Try orders under rising budgets, since a bad order can cost a thousand times a good one."""
    gates = dict(chain.from_iterable(module.gates.items() for module in modules))
    rounds = [(budget, count) for budget, count in _ROUNDS if budget < cap]
    rounds.append((cap, _ROUNDS[len(rounds)][1] if len(rounds) < len(_ROUNDS) else 1))
    total = sum(budget * min(count, len(orders)) for budget, count in rounds)
    spent = 0
    with tempfile.NamedTemporaryFile(prefix="wearline-diagram-") as file:
        for budget, count in rounds:
            reached = []
            for order in orders[:count]:
                plan = Plan(order, gates, [module.root for module in modules], budget, room)
                attempt = runtime.span(spent / total, (spent + budget) / total)
                spent += budget
                if budget <= _QUICK_BUDGET:
                    reached.append(construct(plan, file.name, attempt.progress))
                else:
                    reached.append(construct_apart(plan, file.name, attempt))
                if reached[-1] == len(gates):
                    return order, *read_dddmp(file.name, runtime.check)
            furthest = sorted(range(len(reached)), key=lambda index: -reached[index])
            orders = [*(orders[index] for index in furthest), *orders[count:]]
    return None


def _assemble(
    modules: list[Module], members: list[set[int]], pieces: list[_Piece], ties: Mapping[int, int], runtime: Runtime
) -> Diagram:
    owner = {vertex: index for index, variables in enumerate(members) for vertex in variables}
    vertices = sorted(chain.from_iterable(piece.variables for piece in pieces), key=owner.__getitem__)
    level_of = {vertex: level for level, vertex in enumerate(vertices)}
    runtime.check()
    nodes, roots = _joined(pieces, level_of, len(modules))
    runtime.check()
    blocks = [ties.get(vertex, vertex) for vertex in vertices]
    stage_level = [*(level for level, block in enumerate(blocks) if not level or block != blocks[level - 1])]
    stage_level.append(len(vertices))
    stage = np.searchsorted(stage_level, np.arange(len(vertices) + 1), side="right").astype(np.int32) - 1
    used_at = np.array([0, *(level_of[module.vertex] for module in modules[1:])], np.int32)
    inner = np.full(len(vertices) + 1, NO_MODULE, np.int32)
    inner[used_at[1:]] = np.arange(1, len(modules))
    node_stage = stage[nodes.level]
    is_entry = np.zeros(len(node_stage), np.bool_)
    is_entry[roots] = True
    for children in (nodes.high, nodes.low):
        is_entry[children[node_stage[children] != node_stage]] = True
    per_stage = np.bincount(node_stage, minlength=len(stage_level))
    return Diagram(
        *nodes,
        is_entry,
        np.array(vertices, np.int32),
        stage,
        inner,
        np.array(stage_level, np.int32),
        np.cumsum(per_stage[::-1])[::-1].astype(np.int32),
        roots,
        used_at,
        stage[np.cumsum([0, *map(len, members)])],
    )


def _joined(pieces: list[_Piece], level_of: Mapping[int, int], module_count: int) -> tuple[Nodes, Array]:
    """All the pieces' nodes, sorted from the bottom level up, and each module's root."""
    terminals = np.arange(FIRST_NODE, dtype=np.int32)
    parts = [Nodes(np.full(FIRST_NODE, len(level_of), np.int32), terminals, terminals)]
    roots = np.zeros(module_count, np.int32)
    offset = 0
    for piece in pieces:
        moved = np.arange(len(piece.nodes.level), dtype=np.int32)
        moved[FIRST_NODE:] += offset
        offset += len(moved) - FIRST_NODE
        levels = np.array([level_of[vertex] for vertex in piece.variables], np.int32)
        level, high, low = (column[FIRST_NODE:] for column in piece.nodes)
        parts.append(Nodes(levels[level], moved[high], moved[low]))
        roots[piece.modules] = moved[piece.roots]
    level, high, low = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(-level, kind="stable")
    renumbered = np.empty(len(order), np.int32)
    renumbered[order] = np.arange(len(order), dtype=np.int32)
    return Nodes(level[order], renumbered[high[order]], renumbered[low[order]]), renumbered[roots]
