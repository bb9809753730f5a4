"""Lays a mesh over an automaton for some parameter sets, and drives the kernel across it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from wearline.arrays import Array, Floats
from wearline.expressions import Node, Op, Program, leaves
from wearline.model import ContinuousProcess, InvalidParameterSet
from wearline.solvers.failures import BeyondReach, endless
from wearline.solvers.finite_volume import layout
from wearline.solvers.finite_volume.automaton import METHOD, Automaton
from wearline.solvers.finite_volume.march import march
from wearline.solvers.laws import upper_quantile
from wearline.solvers.switches import switch_times

# The most cells that may hold probability at one time. Each takes about 470 bytes.
MAX_PARCELS = 2**20
# One unit of the kernel's count of its work, on one core.
SECONDS_PER_WORK = 9e-8
_WORK_PER_SLICE = 1_000_000
_UNCUT = 1e300
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(16)


class Stalled(BeyondReach):
    """Shorter steps may cure this."""

    def __init__(self) -> None:
        super().__init__(METHOD, "its events come too fast, or its flow is too stiff, for a mesh")


@dataclass(frozen=True)
class Mesh:
    # Cells across each axis's range, where probability is thin; where it is dense they are split further.
    cells: int
    # Time steps up to the last time, and the fewest between two outputs or inspections.
    steps: int
    least_steps: int = 1


@dataclass
class Marched:
    # [set, time, total]
    outputs: Floats
    ranges: Array
    seconds: float
    steps: int
    most_parcels: int


@dataclass(frozen=True)
class Course:
    """One march to be made."""

    automaton: Automaton
    times: Floats
    # Steps are at most this long divided by the mesh's `steps`.
    length: float
    switches: list[Node]
    # The march ends early when no more probability than this is left.
    spent: float = -1.0
    # Is shown the set's row, the time's index and the parcels, at each output.
    observe: Callable[[int, int, Array], None] | None = None


def spans_of(course: Course, sets: Floats, spend: Callable[[float], None]) -> Floats:
    """[set, axis]: the range over which to lay the cells. It is the way to a threshold, or else found by a trial."""
    automaton = course.automaton
    spans = np.full((len(sets), len(automaton.axes)), np.inf)
    for column, axis in enumerate(automaton.axes):
        process = automaton.model.processes.get(axis.name)
        if axis.op is Op.SHOCKS:
            spans[:, column] = 1
        elif axis.op is Op.LEVEL and isinstance(process, ContinuousProcess):
            ends = [each.node for each in (process.fails_below, process.fails_above) if each and each.node.is_constant]
            values = _constants(automaton, [process.initial.node, *ends], sets)
            way = np.abs(values - values[:, :1]).sum(axis=1)
            spans[:, column] = np.where(way > 0, way, np.inf)
    if np.isfinite(spans).all():
        return spans
    trial = Course(automaton, course.times, course.length, course.switches, course.spent)
    seen = run_mesh(trial, sets, None, Mesh(16, 32), spend).ranges
    columns = slice(len(automaton.axes))
    bulk, farthest = (seen[high] - seen[low] for low, high in (("low", "high"), ("farthest_low", "farthest_high")))
    found = np.maximum(bulk, np.minimum(farthest / 16, np.where(bulk > 0, 4 * bulk, np.inf)))[:, columns]
    return np.where(np.isfinite(spans), spans, np.where(np.isfinite(found) & (found > 0), found, 1.0))


def run_mesh(course: Course, sets: Floats, spans: Floats | None, mesh: Mesh, spend: Callable[[float], None]) -> Marched:
    """Without `spans`, each mode is one cell, which is enough to see how far each axis goes.

    `spend` hears between slices of work how many seconds a set has cost, and may raise.
    """
    automaton = course.automaton
    given, settings = _sets(course, sets, spans, mesh), _settings(course, mesh, spans is None)
    tape = automaton.tape._replace(registers=automaton.tape.registers.copy())
    runs = np.zeros(1, layout.RUN)
    run, bench = runs[0], _bench(automaton, given, 1 << (4 * mesh.cells).bit_length())
    while run["status"] != layout.FINISHED:
        row = int(run["row"])
        march(automaton.plan, tape, given, bench, course.times, settings, runs, int(run["work"]) + _WORK_PER_SLICE)
        spend(run["work"] * SECONDS_PER_WORK / min(run["row"] + 1, len(sets)))
        if run["status"] == layout.AT_OUTPUT and course.observe:
            parcels = bench.tables[run["reading"], : run["filled"][run["reading"]]]
            course.observe(row, int(run["output"]) - 1, parcels)
            run["status"] = layout.FINISHED if run["row"] == len(sets) else layout.RUNNING
        elif run["status"] == layout.FULL:
            bench = _enlarged(bench, automaton, given, run)
        elif run["status"] not in (layout.RUNNING, layout.FINISHED):
            if spans is not None:
                raise _trouble(automaton, run, sets[run["row"]])
            # A trial is too crude to find fault with a model, and the range that it has seen will do.
            bench.buckets[:] = run["started"] = 0
            run["row"] += 1
            run["status"] = layout.FINISHED if run["row"] == len(sets) else layout.RUNNING
    seconds = float(run["work"]) * SECONDS_PER_WORK / len(sets)
    return Marched(given.outputs, given.ranges, seconds, int(run["steps"]) // len(sets), int(run["most_parcels"]))


def _trouble(automaton: Automaton, run: np.void, values: Floats) -> Exception:
    time = float(run["fault_time"])
    if run["status"] == layout.STALLED:
        return Stalled()
    if run["status"] == layout.ENDLESS:
        return endless(automaton.mover_near(int(run["culprit"])), time, values)
    quantity = automaton.writer.quantity(int(run["culprit"]))
    if quantity is None:
        return BeyondReach(METHOD, f"a probability or a threshold is undefined at t = {time:.6g}")
    return InvalidParameterSet(quantity.flaw(float(run["fault_value"]), time), values)


def _constants(automaton: Automaton, nodes: list[Node], sets: Floats) -> Floats:
    table = np.empty((len(sets), len(nodes)))
    for column, values in enumerate(Program(nodes)(automaton.model.parameters.reader(sets))):
        table[:, column] = values
    return table


def _settings(course: Course, mesh: Mesh, is_trial: bool) -> Array:
    settings = np.zeros(1, layout.MESH)
    settings["longest_step"] = course.length / mesh.steps or math.inf
    settings["heavy"] = math.inf if is_trial else 2 / mesh.cells
    settings["negligible"] = 1e-4 / mesh.cells / mesh.steps**1.5
    settings["accuracy"] = max(1e-2 / mesh.cells, 1e-6)
    settings["spent"], settings["least_steps"] = course.spent, mesh.least_steps
    settings["axes"], settings["start_node"] = len(course.automaton.axes), course.automaton.start
    settings["pauses_at_outputs"], settings["measures_range"] = course.observe is not None, is_trial
    return settings


def _sets(course: Course, sets: Floats, spans: Floats | None, mesh: Mesh) -> layout.Sets:
    automaton = course.automaton
    grids = np.zeros(len(sets), layout.GRID)
    for column, axis in enumerate(automaton.axes):
        width = _UNCUT if spans is None else spans[:, column] / mesh.cells
        grids["width"][:, column] = 1.0 if axis.op is Op.SHOCKS else width
    ranges = np.zeros(len(sets), layout.RANGE)
    for name in ("low", "high", "farthest_low", "farthest_high"):
        ranges[name] = math.inf if name.endswith("low") else -math.inf
    return layout.Sets(
        automaton.writer.constants(automaton.model.parameters, sets),
        grids,
        _damage_pieces(automaton, sets, grids["width"], mesh.cells),
        _constants(automaton, [each.first.node for each in automaton.calendars], sets),
        _constants(automaton, [each.every.node for each in automaton.calendars], sets),
        _switch_table(course, sets),
        np.zeros((len(sets), len(course.times), layout.RESERVED_TOTALS + len(automaton.graph.totals))),
        ranges,
    )


def _switch_table(course: Course, sets: Floats) -> Floats:
    reader, end = course.automaton.model.parameters.reader, float(course.times[-1])
    differ = any(node.op is Op.PARAMETER for node in leaves(*course.switches))
    rows = [switch_times(course.switches, reader(values), 0.0, end, METHOD) for values in (sets if differ else sets[:1])]
    table = np.full((len(sets), 1 + max(map(len, rows))), math.inf)
    for index, times in enumerate(rows):
        table[index if differ else slice(None), : len(times)] = times
    return table


def _damage_pieces(automaton: Automaton, sets: Floats, widths: Floats, cells: int) -> Array:
    """Each damage as a mixture of boxes about as wide as a cell, cut at even steps of its normal score."""
    found = {}
    for (axis, kind, nodes), index in automaton.graph.damages.items():
        fields = _constants(automaton, list(nodes), sets)
        extent = upper_quantile(kind, fields.T, 0.01) - upper_quantile(kind, fields.T, 0.99)
        counts = np.clip(np.nan_to_num(2 * extent / widths[:, axis]), math.sqrt(cells) / 2, 2 * cells)
        counts = np.where(extent == 0, 1, np.ceil(counts)).astype(int)
        for count in np.unique(counts):
            rows = np.flatnonzero(counts == count)
            found[index, int(count)] = rows, _pieces(kind, fields[rows], int(count))
    table = np.zeros((len(sets), len(automaton.graph.damages), max((count for _, count in found), default=1)), layout.PIECE)
    for (index, count), (rows, pieces) in found.items():
        table[rows, index, :count] = pieces
    return table


def _pieces(kind: str, fields: Floats, count: int) -> Array:
    edges = np.linspace(-4.0, 4.0, count + 1)
    edges[[0, -1]] = -6.5, 6.5
    scores = edges[:-1, None] + np.diff(edges)[:, None] * (_NODES + 1) / 2
    weights = _NODE_WEIGHTS * np.exp(-(scores**2) / 2)
    weights /= weights.sum(axis=1, keepdims=True)
    values = upper_quantile(kind, fields.T[:, :, None, None], special.ndtr(-scores))
    values = np.abs(values) if kind == "folded_normal" else values
    pieces = np.zeros((len(fields), count), layout.PIECE)
    shares = np.diff(special.ndtr(edges))
    middle = values[:, :, :1]
    pieces["share"], pieces["mean"] = shares / shares.sum(), middle[:, :, 0] + ((values - middle) * weights).sum(axis=2)
    pieces["spread"] = ((values - pieces["mean"][:, :, None]) ** 2 * weights).sum(axis=2)
    return pieces


def _bench(automaton: Automaton, given: layout.Sets, capacity: int) -> layout.Bench:
    modes, capacity = automaton.graph.modes, min(max(capacity, 512), MAX_PARCELS)
    # The most that one leg can push, and room for the pieces of a parcel on its way to the cells.
    per_leg = max(((len(mode.hazards) + 1) * (len(mode.watches) + 1) for mode in modes), default=0) + 2 * layout.AXES + 4
    depth = 3 * per_leg + (given.pieces.shape[1] + 2) * given.pieces.shape[2] + 4_096
    return layout.Bench(
        np.empty((3, capacity), layout.PARCEL),
        np.zeros((3, 2 * capacity), np.int32),
        np.empty(depth, layout.PARCEL),
        np.zeros(layout.SCRATCH_ROWS, layout.PARCEL),
        np.zeros(given.outputs.shape[2]),
        np.zeros(per_leg),
        np.zeros(len(automaton.calendars)),
    )


def _enlarged(bench: layout.Bench, automaton: Automaton, given: layout.Sets, run: np.void) -> layout.Bench:
    """A larger bench, on which the set in hand starts again."""
    if bench.tables.shape[1] >= MAX_PARCELS:
        raise BeyondReach(METHOD, f"its mesh would have more than {MAX_PARCELS:,} cells in use")
    run["status"], run["started"] = layout.RUNNING, 0
    return _bench(automaton, given, 8 * bench.tables.shape[1])
