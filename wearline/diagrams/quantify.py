"""Probabilities and the effects of variables for many cases, in slices that keep a job stoppable."""

from collections.abc import Mapping

import numpy as np

from wearline.arrays import Bools, Floats
from wearline.diagrams.diagram import Diagram
from wearline.diagrams.passes import BLOCK, Chances, Effects, Patterns, Scratch, run_passes
from wearline.runtime import Runtime

# Visits to nodes in one call of the kernel.
_SLICE = 5_000_000
SECONDS_PER_VISIT = 5e-9


def patterns_of(diagram: Diagram, by_stage: Mapping[int, Bools]) -> Patterns:
    """Joins the [pattern, level within the stage] tables of the wide stages."""
    counts = np.zeros(len(diagram.stage_level), np.int64)
    for stage, table in by_stage.items():
        counts[stage + 1] = len(table)
    start = np.cumsum(counts)
    bits = np.zeros((start[-1], max((table.shape[1] for table in by_stage.values()), default=1)), np.bool_)
    for stage, table in by_stage.items():
        bits[start[stage] : start[stage + 1], : table.shape[1]] = table
    return Patterns(start, bits)


def visits_per_case(diagram: Diagram, patterns: Patterns) -> int:
    """A measure of the work. In a wide stage, each pattern is followed once for each of its variables."""
    nodes = -np.diff(diagram.stage_end.astype(np.int64))
    return int(nodes @ (1 + np.diff(patterns.start) * np.diff(diagram.stage_level))) + len(diagram.stage_level)


def quantify(
    diagram: Diagram, patterns: Patterns, chances: Chances, runtime: Runtime, *, with_effects: bool
) -> tuple[Floats, Effects]:
    """The top probability in each case, and the effects, which have no rows unless they are asked for."""
    cases, nodes, stages = len(chances.true), len(diagram.level), len(diagram.stage_level)
    rows = cases if with_effects else 0
    top = np.empty(cases)
    if_true, if_false, gain, drop = np.zeros((4, rows, len(diagram.vertex)))
    effects = Effects(if_true, if_false, gain, drop, np.zeros((rows, len(patterns.bits))))
    step = max(1, _SLICE // visits_per_case(diagram, patterns))

    def run_slice(start: int) -> int:
        part = slice(start, start + step)
        scratch = Scratch(*map(np.empty, (nodes, nodes, nodes, stages, stages // BLOCK + 1)))
        given, found = Chances(*(table[part] for table in chances)), Effects(*(table[part] for table in effects))
        run_passes(diagram, patterns, given, top[part], found, scratch, runtime.stop_flag)
        return start + step

    # Each thread has its own scratch, so a very large diagram takes its cases in turn.
    starts = range(0, cases, step)
    for done in runtime.parallel(run_slice, starts) if nodes < _SLICE else map(run_slice, starts):
        runtime.progress(done / cases)
    return top, effects
