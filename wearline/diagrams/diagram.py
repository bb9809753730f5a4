"""A modular binary decision diagram as arrays, ready for compiled passes."""

from typing import Final, NamedTuple

from wearline.arrays import Array

FALSE_NODE: Final = 0
TRUE_NODE: Final = 1
FIRST_NODE: Final = 2
NO_MODULE: Final = -1


class Diagram(NamedTuple):
    """Each level tests one variable or one inner module. A module's levels are adjacent, below those of its parent.

    A stage is one level, or the adjacent levels of variables that depend on each other. Nodes are numbered from the
    bottom level up, so each comes after its children and after the nodes of the module that it tests.
    """

    # By node. The two terminals have the level below the last.
    level: Array
    high: Array
    low: Array
    # By node: whether a path can enter its stage there.
    is_entry: Array
    # By level: the network's vertex, the stage, and the inner module that it stands for.
    vertex: Array
    stage: Array
    module: Array
    # By stage, with one entry more: its first level, and the node after its last.
    stage_level: Array
    stage_end: Array
    # By module, the top one first: its root, and its level in its parent. Then its first stage, with one entry more.
    root: Array
    used_at: Array
    module_stage: Array
