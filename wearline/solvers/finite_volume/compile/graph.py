"""The graph of modes and instants while it is being written, and its packing into arrays."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wearline.arrays import Array
from wearline.distributions.compiled.codes import code_of
from wearline.expressions import FALSE, TIME, Node
from wearline.model import Distribution, Quantity
from wearline.solvers.finite_volume.compile.guards import Guard, States
from wearline.solvers.finite_volume.compile.tape import TapeWriter
from wearline.solvers.finite_volume.kernel import layout

# Two moving values this close, relatively, are equal: sums of steps must reach a threshold at the time they should.
_SLACK = 1e-10
# The time itself is no such sum.
_TIME_SLACK = 1e-14


class Step(NamedTuple):
    """A row of `layout.Junction`."""

    kind: int
    subject: int = 0
    slot: int = 0
    then: int = -1
    other: int = -1


class Hazard(NamedTuple):
    slot: int
    law: int
    axis: int
    node: int


class Watch(NamedTuple):
    guard: int
    side: float
    node: int


@dataclass
class Mode:
    states: States
    # Whether the system has ever failed, and whether it is failed now.
    is_lost: bool
    is_down: bool
    slopes: list[int]
    is_straight: bool
    # Whether all its rates are constant.
    is_even: bool
    indicators: list[int]
    hazards: list[Hazard] = field(default_factory=list)
    watches: list[Watch] = field(default_factory=list)
    inspections: list[int] = field(default_factory=list)

    @property
    def exits(self) -> list[int]:
        return [*(each.node for each in self.hazards), *(each.node for each in self.watches), *self.inspections]


class Graph:
    def __init__(self, axes: list[Node], tape: TapeWriter) -> None:
        self.axes, self.tape = axes, tape
        self.steps: list[Step] = []
        self.modes: list[Mode] = []
        # The column of each count and indicator among the totals.
        self.totals: dict[Hashable, int] = {}
        # Each as its axis, its kind and its fields.
        self.damages: dict[tuple[int, str, tuple[Node, ...]], int] = {}
        self.still = tape.slot(FALSE)
        self._guards: dict[Guard, int] = {}
        self._guard_rows: list[tuple[float, float, float, int, int, int]] = []
        self._laws: dict[tuple[int, int, int], int] = {}

    def add(self, kind: int, subject: int = 0, slot: int = 0, then: int = -1, other: int = -1) -> int:
        self.steps.append(Step(kind, subject, slot, then, other))
        return len(self.steps) - 1

    def total(self, name: Hashable) -> int:
        return self.totals.setdefault(name, layout.RESERVED_TOTALS + len(self.totals))

    def law(self, distribution: Distribution, fields: list[Node]) -> int:
        slots = [self.tape.slot(node, quantity) for node, quantity in zip(fields, distribution.fields, strict=True)]
        row = code_of(distribution.kind), slots[0], slots[-1]
        return self._laws.setdefault(row, len(self._laws))

    def guard(self, guard: Guard, origin: Quantity) -> int:
        if guard not in self._guards:
            self._guards[guard] = len(self._guards)
            left, right = guard
            sign, axis = 1.0, -1
            if right in self.axes and left.is_constant:
                left, right, sign = right, left, -1.0
            if left in self.axes and right.is_constant:
                axis = self.axes.index(left)
            slots = self.tape.slot(left, origin), self.tape.slot(right, origin)
            slack = _TIME_SLACK if all(side is TIME or side.is_constant for side in guard) else _SLACK
            self._guard_rows.append((sign, 0.0 if guard.is_steady else slack, 10 * slack, *slots, axis))
        return self._guards[guard]

    def following(self, node: int) -> list[int]:
        step = self.steps[node]
        if step.kind == layout.REST:
            return self.modes[step.subject].exits
        return [each for each in (step.then, step.other) if each >= 0]

    def predecessors(self) -> list[list[int]]:
        before: list[list[int]] = [[] for _ in self.steps]
        for node in range(len(self.steps)):
            for each in self.following(node):
                before[each].append(node)
        return before

    def past_passes(self, node: int) -> int:
        """The first node from here that does something; a ring of idle nodes is left for the kernel to report."""
        seen = set()
        while node >= 0 and self.steps[node].kind == layout.PASS and node not in seen:
            seen.add(node)
            node = self.steps[node].then
        return node

    def packed(self, kept_axes: Iterable[Node]) -> dict[str, Array]:
        """The model's columns of a run. `kept_axes` are followed even where nothing will read them."""
        live = self._live_axes(sum(1 << self.axes.index(axis) for axis in set(kept_axes)))
        rests = {step.subject: node for node, step in enumerate(self.steps) if step.kind == layout.REST}
        modes: list[tuple[int, ...]] = []
        hazards: list[Hazard] = []
        watches: list[Watch] = []
        indicators: list[int] = []
        slopes: list[int] = []
        inspections: list[int] = []
        for index, mode in enumerate(self.modes):
            firsts, mask = (len(hazards), len(watches), len(indicators)), live[rests[index]]
            jumps = (each._replace(node=self.past_passes(each.node)) for each in mode.hazards)
            hazards += [each for each in jumps if each.node != rests[index]]
            watches += [each._replace(node=self.past_passes(each.node)) for each in mode.watches]
            indicators += mode.indicators
            lasts = len(hazards), len(watches), len(indicators)
            ranges = [end for pair in zip(firsts, lasts, strict=True) for end in pair]
            has_curves = any(each.law >= 0 for each in mode.hazards) or any(
                self._guard_rows[each.guard][-1] < 0 for each in mode.watches
            )
            may_bend = has_curves or not (mode.is_straight and mode.is_even)
            modes.append((*ranges, len(slopes), len(inspections), mask, mode.is_straight, mode.is_down, may_bend))
            slopes += [slot if mask >> axis & 1 else self.still for axis, slot in enumerate(mode.slopes)]
            inspections += map(self.past_passes, mode.inspections)
        steps = [(*each[:3], self.past_passes(each.then), self.past_passes(each.other)) for each in self.steps]
        return {
            "modes": np.array(modes, layout.Mode.dtype()),
            "hazards": np.array(hazards, layout.Hazard.dtype()),
            "guards": np.array(self._guard_rows, layout.Boundary.dtype()),
            "watches": np.array(watches, layout.Watch.dtype()),
            "laws": np.array(list(self._laws), layout.Law.dtype()),
            "junctions": np.array(steps, layout.Junction.dtype()),
            "indicators": np.array(indicators, np.int64),
            "slopes": np.array(slopes, np.int64),
            "inspections": np.array(inspections, np.int64),
        }

    def _live_axes(self, kept: int) -> list[int]:
        """For each node, the axes that may be read before they are next set. The others need no cells."""
        reads, laws = self.tape.reads(), list(self._laws)
        guard_reads = [reads[left] | reads[right] for *_, left, right, _ in self._guard_rows]
        live, before = [0] * len(self.steps), self.predecessors()
        pending = dict.fromkeys(range(len(self.steps)))
        while pending:
            node, _ = pending.popitem()
            step, needed = self.steps[node], 0
            for each in self.following(node):
                needed |= live[each]
            if step.kind == layout.REST:
                needed = _needed_in(self.modes[step.subject], needed | kept, reads, guard_reads)
            elif step.kind == layout.TEST:
                needed |= guard_reads[step.subject]
            elif step.kind == layout.SET:
                needed = needed & ~(1 << step.subject) | reads[step.slot]
            elif step.kind == layout.EXCEED:
                needed |= reads[step.slot] | reads[laws[step.subject][1]] | reads[laws[step.subject][2]]
            elif step.kind != layout.DAMAGE:
                needed |= reads[step.slot]
            if needed != live[node]:
                live[node] = needed
                pending.update(dict.fromkeys(before[node]))
        return live


def _needed_in(mode: Mode, needed: int, reads: list[int], guard_reads: list[int]) -> int:
    for hazard in mode.hazards:
        needed |= 1 << hazard.axis if hazard.law >= 0 else reads[hazard.slot]
    for watch in mode.watches:
        needed |= guard_reads[watch.guard]
    for _ in mode.slopes:
        for axis, slot in enumerate(mode.slopes):
            needed |= reads[slot] if needed >> axis & 1 else 0
    return needed
