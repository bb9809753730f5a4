"""The minimal cut sets of a diagram, as a zero-suppressed diagram (Rauzy's method).

    MCS(x·H + x̄·L) = MCS(L) ∪ x·(MCS(H) without every set that holds a set of MCS(L))

These are the least sets of true variables that make the function true, so negated variables are dropped. OxiDD has no
operation for "without", which is why this has a node table of its own.
"""

from typing import Final, NamedTuple

import numpy as np

from wearline.arrays import Array, Ints
from wearline.diagrams.dddmp import Nodes
from wearline.diagrams.diagram import FIRST_NODE, NO_MODULE, Diagram
from wearline.jit import compiled, inlined
from wearline.runtime import Runtime

# The two terminals: no set at all, and the empty set alone.
NO_SETS: Final = 0
EMPTY_SET: Final = 1
# A level that is not fixed at 0 or 1.
FREE: Final = -1

_FULL: Final = -1
_SLICE: Final = 2_000_000
# A cache that is too small makes "without" exponential, so the table also doubles after this many steps per entry.
_STEPS_PER_ENTRY: Final = 8
_LEVEL, _HIGH, _LOW = range(3)
_USED, _STEPS = range(2)
# A frame of "without": its two operands, the high branch once known, and what it waits for.
_SETS, _SUBSETS, _KEPT, _WAITS_FOR = range(4)
_HIGH_AGAINST_HIGH, _HIGH_BRANCH, _LOW_BRANCH = range(3)


class Family(NamedTuple):
    """Sets of the diagram's levels. A module's level stands for any one set of that module."""

    nodes: Nodes
    # By module.
    root: Array


class _Table(NamedTuple):
    # [node, (level, high, low)]
    nodes: Array
    # Open addressing over the nodes, twice as long, with 0 for a free slot.
    slots: Array
    # [entry, (sets, subsets, outcome)], overwritten on collision.
    cache: Array
    stack: Array
    counters: Ints


def minimal_sets(diagram: Diagram, fixed: Array, max_nodes: int, runtime: Runtime) -> Family | None:
    """None if they need a table of more than about `max_nodes`. `fixed` gives each level 0, 1 or `FREE`."""
    count = len(diagram.level)
    found = np.zeros(count, np.int32)
    found[EMPTY_SET] = EMPTY_SET
    terminals = np.full((FIRST_NODE, 3), [len(diagram.vertex), NO_SETS, NO_SETS], np.int32)
    table = _table(terminals, 2 << max(count.bit_length(), 10), len(diagram.vertex))
    done = FIRST_NODE
    while done < count:
        done = _advance(diagram, fixed, found, done, table, runtime.stop_flag)
        runtime.progress(done / count)
        used, steps = table.counters
        if done < count and (used == len(table.nodes) or steps >= _STEPS_PER_ENTRY * len(table.cache)):
            if len(table.nodes) >= max_nodes:
                return None
            table = _table(table.nodes[:used], 2 * len(table.nodes), len(diagram.vertex))
    nodes, roots = table.nodes[: table.counters[_USED]], found[diagram.root]
    is_used = np.zeros(len(nodes), np.bool_)
    is_used[roots] = is_used[:FIRST_NODE] = True
    _mark_used(nodes, is_used)
    renumbered = (np.cumsum(is_used) - 1).astype(np.int32)
    level, high, low = nodes[is_used].T
    return Family(Nodes(level.copy(), renumbered[high], renumbered[low]), renumbered[roots])


def _table(nodes: Array, capacity: int, levels: int) -> _Table:
    table = _Table(
        np.empty((capacity, 3), np.int32),
        np.zeros(2 * capacity, np.int32),
        np.zeros((capacity, 3), np.int32),
        np.empty((levels + 1, 4), np.int32),
        np.array([FIRST_NODE, 0]),
    )
    table.nodes[:FIRST_NODE] = nodes[:FIRST_NODE]
    _refill(table, nodes)
    return table


@inlined
def _hashed(first: int, second: int, third: int, size: int) -> int:
    mixed = first * 0x1E35A7BD + second * 0x2545F4914F6CDD1D + third * 0x1B873593CC9E2D51
    return ((mixed ^ (mixed >> 29)) * 0x3C79AC492BA7B653 >> 32) & (size - 1)


@inlined
def _node(table: _Table, level: int, high: int, low: int) -> int:
    if high == NO_SETS:
        return low
    nodes, slot = table.nodes, _hashed(level, high, low, len(table.slots))
    while table.slots[slot]:
        node: int = table.slots[slot]
        if nodes[node, _HIGH] == high and nodes[node, _LOW] == low and nodes[node, _LEVEL] == level:
            return node
        slot = (slot + 1) & (len(table.slots) - 1)
    node = int(table.counters[_USED])
    if node == len(nodes):
        return _FULL
    nodes[node, _LEVEL], nodes[node, _HIGH], nodes[node, _LOW] = level, high, low
    table.slots[slot] = node
    table.counters[_USED] += 1
    return node


@inlined
def _known(table: _Table, sets: int, subsets: int) -> int:
    """The outcome of "without" if it is plain or remembered, and else `_FULL`."""
    if subsets == EMPTY_SET or subsets == sets:  # noqa: SIM109
        return NO_SETS
    if subsets == NO_SETS or sets < FIRST_NODE:
        return sets
    entry = _hashed(0, sets, subsets, len(table.cache))
    return int(table.cache[entry, 2]) if table.cache[entry, 0] == sets and table.cache[entry, 1] == subsets else _FULL


@inlined
def _without(table: _Table, sets: int, subsets: int, stop: Ints) -> int:
    """The sets that hold none of `subsets`, or `_FULL` if there is no room or the job is stopped."""
    nodes, stack, depth = table.nodes, table.stack, 0
    while table.counters[_STEPS] < _STEPS_PER_ENTRY * len(table.cache) and not stop[0]:
        table.counters[_STEPS] += 1
        while sets >= FIRST_NODE and nodes[subsets, _LEVEL] < nodes[sets, _LEVEL]:
            subsets = nodes[subsets, _LOW]
        outcome = _known(table, sets, subsets)
        if outcome == _FULL:
            is_level = nodes[sets, _LEVEL] == nodes[subsets, _LEVEL]
            stack[depth, _SETS], stack[depth, _SUBSETS] = sets, subsets
            stack[depth, _WAITS_FOR] = _HIGH_AGAINST_HIGH if is_level else _HIGH_BRANCH
            depth += 1
            sets, subsets = nodes[sets, _HIGH], nodes[subsets, _HIGH] if is_level else subsets
            continue
        while depth and stack[depth - 1, _WAITS_FOR] == _LOW_BRANCH:
            depth -= 1
            sets, subsets = stack[depth, _SETS], stack[depth, _SUBSETS]
            outcome = _node(table, nodes[sets, _LEVEL], stack[depth, _KEPT], outcome)
            if outcome == _FULL:
                return _FULL
            entry = _hashed(0, sets, subsets, len(table.cache))
            table.cache[entry, 0], table.cache[entry, 1], table.cache[entry, 2] = sets, subsets, outcome
        if not depth:
            return outcome
        # Both later steps take the frame's subsets, whose own level the loop above passes over.
        frame = depth - 1
        subsets = stack[frame, _SUBSETS]
        if stack[frame, _WAITS_FOR] == _HIGH_AGAINST_HIGH:
            sets = outcome
        else:
            stack[frame, _KEPT], sets = outcome, nodes[stack[frame, _SETS], _LOW]
        stack[frame, _WAITS_FOR] += 1
    return _FULL


@compiled(cache=True, _nrt=False)
def _advance(diagram: Diagram, fixed: Array, found: Array, start: int, table: _Table, stop: Ints) -> int:
    """Find the sets of nodes from `start` on, until the table is full or a slice is done. Returns the next node."""
    slice_end = table.counters[_STEPS] + _SLICE
    for node in range(start, len(found)):
        level, high, low = diagram.level[node], found[diagram.high[node]], found[diagram.low[node]]
        module = diagram.module[level]
        if fixed[level] != FREE:
            outcome = high if fixed[level] else low
        elif module != NO_MODULE and found[diagram.root[module]] == NO_SETS:
            outcome = low
        else:
            outcome = _without(table, high, low, stop)
            outcome = outcome if outcome == _FULL else _node(table, level, outcome, low)
        if outcome == _FULL:
            return node
        found[node] = outcome
        if table.counters[_STEPS] > slice_end:
            return node + 1
    return len(found)


@compiled(cache=True, _nrt=False)
def _refill(table: _Table, nodes: Array) -> None:
    for node in range(FIRST_NODE, len(nodes)):
        _node(table, nodes[node, _LEVEL], nodes[node, _HIGH], nodes[node, _LOW])


@compiled(cache=True, _nrt=False)
def _mark_used(nodes: Array, is_used: Array) -> None:
    for node in range(len(nodes) - 1, FIRST_NODE - 1, -1):
        if is_used[node]:
            is_used[nodes[node, _HIGH]] = is_used[nodes[node, _LOW]] = True
