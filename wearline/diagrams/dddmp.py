"""Reads the diagrams that OxiDD exports, and removes their complement edges."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wearline.arrays import Array
from wearline.jit import kernel

_CHUNK_BYTES = 2**22
_UNREACHED = -1


class Nodes(NamedTuple):
    """Node 0 is false and node 1 is true. Every other node comes after its children."""

    level: Array
    high: Array
    low: Array


def read_dddmp(path: str, check: Callable[[], None]) -> tuple[Nodes, Array]:
    """The nodes and the roots among them.

    After its header the file lists "id variable then else" from the bottom up, where 1 is true, a negative id is a
    complement, and a variable is a position in the header's list of the variables in use.
    """
    with open(path, "rb") as file:
        header = {}
        while (words := file.readline().split())[0] != b".nodes":
            header[words[0]] = words[1:]
        rows = np.zeros((int(header[b".nnodes"][0]) + 1, 3), np.int32)
        file.readline()
        while chunk := file.read(_CHUNK_BYTES) + file.readline():
            check()
            if text := chunk.partition(b".end")[0].strip():
                numbers = np.fromstring(text, np.int32, sep=" ").reshape(-1, 4)
                rows[numbers[:, 0]] = numbers[:, 1:]
    levels = np.array(list(map(int, header.get(b".ids", []))), np.int32)
    roots = np.array(list(map(int, header[b".rootids"])), np.int32)
    # A negative id indexes from the end, so each complement has a place of its own.
    plain = np.full(2 * len(rows), _UNREACHED, np.int32)
    plain[roots] = 0
    nodes = Nodes(*np.zeros((3, _mark_reached(rows, plain)), np.int32))
    _unfold(rows, levels, plain, nodes)
    return nodes, plain[roots]


@kernel
def _mark_reached(rows: Array, plain: Array) -> int:
    count = 2
    for node in range(len(rows) - 1, 1, -1):
        for sign in (1, -1):
            if plain[sign * node] != _UNREACHED:
                plain[sign * rows[node, 1]] = plain[sign * rows[node, 2]] = 0
                count += 1
    return count


@kernel
def _unfold(rows: Array, levels: Array, plain: Array, nodes: Nodes) -> None:
    plain[1], plain[-1] = 1, 0
    made = 2
    for node in range(2, len(rows)):
        for sign in (1, -1):
            if plain[sign * node] != _UNREACHED:
                nodes.level[made] = levels[rows[node, 0]]
                nodes.high[made] = plain[sign * rows[node, 1]]
                nodes.low[made] = plain[sign * rows[node, 2]]
                plain[sign * node] = made
                made += 1
