"""Finds narrow smooth pulses in time, such as a bell curve in a rate, which a solver's steps could pass over unseen."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from wearline.arrays import Floats
from wearline.expressions import Node, Op, Varies, evaluate, leaves, walk
from wearline.expressions.nodes import COMPARISONS
from wearline.model import Model, Quantity

_WINDOWS, _SAMPLES = 64, 256
# A pulse rises this share of the whole range above both ends of its window. In more windows than this it is a wave,
# which every step feels.
_PROMINENCE, _MOST_WINDOWS = 0.2, 48
# Solvers stop at the jumps that these make.
_JUMPING = COMPARISONS | {Op.FLOOR, Op.MOD, Op.SIGN}
_STRAIGHT = frozenset({Op.ADD, Op.SUBTRACT, Op.NEGATE})


class Pulse(NamedTuple):
    quantity: Quantity
    width: float


def narrow_pulses(model: Model, quantities: Iterable[Quantity], horizon: float) -> Iterator[Pulse]:
    """Judged with the nominal parameters, on each part of an expression that is a smooth function of one clock."""
    parameter, seen = model.parameters.reader(model.parameters.nominal), set()
    for quantity in quantities:
        for curve in _curves(quantity.node):
            if curve not in seen:
                seen.add(curve)
                times = np.linspace(0, horizon, _WINDOWS * _SAMPLES + 1)
                values = evaluate(curve, lambda node: parameter(node) if node.is_constant else times)  # noqa: B023
                if samples := _pulse_samples(values):
                    yield Pulse(quantity, samples * float(times[1]))


def _curves(root: Node) -> list[Node]:
    """The largest parts that bend smoothly with one clock, and read nothing else but parameters."""
    if not root.varies & (Varies.TIME | Varies.CLOCK):
        return []
    smooth: set[Node] = set()
    for node in walk([root], lambda node: not node.is_steady):
        is_plain = not node.varies & (Varies.DISCRETE | Varies.CONTINUOUS) and node.op not in _JUMPING
        if node.is_constant or (is_plain and all(arg in smooth for arg in node.args)):
            smooth.add(node)
    largest = [node for node in walk([root], lambda node: not node.is_steady and node not in smooth) if node in smooth]
    return [
        node
        for node in largest
        if sum(not each.is_constant for each in leaves(node)) == 1
        and any(part.args and part.op not in _STRAIGHT and not part.is_constant for part in walk([node]))
    ]


def _pulse_samples(values: Floats) -> int:
    """How many samples the narrowest pulse covers at half its height, or 0 if there is none."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return 0
    # Two sets of windows, so that a pulse on an edge of one lies inside the other.
    windows = np.lib.stride_tricks.sliding_window_view(values, _SAMPLES + 1)[:: _SAMPLES // 2]
    ends = windows[:, [0, -1]]
    with np.errstate(all="ignore"):
        beyond = np.maximum(windows - ends.max(axis=1, keepdims=True), ends.min(axis=1, keepdims=True) - windows)
        heights = beyond.max(axis=1)
        pulsed = heights > _PROMINENCE * np.ptp(finite) + 1e-9 * np.abs(finite).max()
    if not 0 < pulsed.sum() <= _MOST_WINDOWS:
        return 0
    return int((beyond[pulsed] >= heights[pulsed, None] / 2).sum(axis=1).min())
