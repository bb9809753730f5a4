"""Lays a mesh over an automaton for some parameter sets, and drives the kernel across it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from wearline.arrays import Array, Floats
from wearline.distributions.laws import law
from wearline.expressions import FALSE, Node, Op, Program, leaves
from wearline.model import ContinuousProcess, InvalidParameterSet
from wearline.solvers.failures import BeyondReach, endless
from wearline.solvers.finite_volume.compile.automaton import METHOD, Automaton
from wearline.solvers.finite_volume.kernel import layout
from wearline.solvers.finite_volume.memory import Elements, Memory
from wearline.solvers.limits import MAX_AXES, discrete_processes
from wearline.solvers.switches import switch_times

# The most cells that may hold probability at one time. Each takes 360 bytes with one axis.
MAX_ELEMENTS = 2**20
# One unit of the kernel's count of its work, on one core.
SECONDS_PER_WORK = 9e-9
_WORK_PER_SLICE = 10_000_000
# Room on the stack for the branches of one instant.
_SPARE_DEPTH = 1_000
_UNCUT = 1e300
# A level must go this share of its size, or rounding would decide when it arrives.
_LEAST_WAY = 1e-11
_PAST_AN_INSTANT = 3e-9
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
class Solution:
    # [set, time, total]
    outputs: Floats
    ranges: Array
    seconds: float
    steps: int
    most_elements: int
    jumped_in_peak: bool = False
    # Jumps are placed at a few times within a step, so they may fall on the wrong side of a narrower peak.
    may_miss_peak: bool = False


@dataclass(frozen=True)
class Problem:
    """One run to be made."""

    automaton: Automaton
    times: Floats
    # Steps are at most this long divided by the mesh's `steps`.
    length: float
    switches: list[Node]
    # The run ends early when no more probability than this is left.
    spent: float = -1.0
    # Is shown the set's row, the time's index and the mass elements, at each output.
    observe: Callable[[int, int, Elements], None] | None = None


def spans_of(problem: Problem, sets: Floats, spend: Callable[[float], None]) -> Floats:
    """[set, axis]: the range over which to lay the cells. It is the way to a threshold, or else found by a trial."""
    automaton = problem.automaton
    spans = np.full((len(sets), len(automaton.axes)), np.inf)
    for column, axis in enumerate(automaton.axes):
        process = automaton.model.processes.get(axis.name)
        if axis.op is Op.SHOCKS:
            spans[:, column] = 1
        elif axis.op is Op.LEVEL and isinstance(process, ContinuousProcess):
            ends = [each.node for each in (process.fails_below, process.fails_above) if each and each.node.is_constant]
            values = _constants(automaton, [process.initial.node, *ends], sets)
            way = np.abs(values - values[:, :1]).sum(axis=1)
            if ((way > 0) & (way < _LEAST_WAY * np.abs(values[:, 0]))).any():
                reason = f"{axis.name} starts within rounding of its threshold, and should be measured from its start"
                raise BeyondReach(METHOD, reason)
            spans[:, column] = np.where(way > 0, way, np.inf)
    if np.isfinite(spans).all():
        return spans
    trial = Problem(automaton, problem.times, problem.length, problem.switches, problem.spent)
    seen = run_mesh(trial, sets, None, Mesh(16, 32), spend).ranges
    bulk, farthest = (seen[high] - seen[low] for low, high in (("low", "high"), ("farthest_low", "farthest_high")))
    found = np.maximum(bulk, np.minimum(farthest / 16, np.where(bulk > 0, 4 * bulk, np.inf)))
    return np.where(np.isfinite(spans), spans, np.where(np.isfinite(found) & (found > 0), found, 1.0))


def run_mesh(
    problem: Problem, sets: Floats, spans: Floats | None, mesh: Mesh, spend: Callable[[float], None]
) -> Solution:
    """Without `spans`, each mode is one cell, which is enough to see how far each axis goes.

    `spend` hears between slices of work how many seconds a set has cost, and may raise.
    """
    cases = _cases(problem, sets, spans, mesh)
    memory = _memory(problem, cases, mesh, is_trial=spans is None)
    stepper = memory.stepper
    while stepper["row"] < len(sets):
        row = int(stepper["row"])
        memory.go_on(_WORK_PER_SLICE)
        spend(stepper["work"] * SECONDS_PER_WORK / min(stepper["row"] + 1, len(sets)))
        if stepper["status"] == layout.AT_OUTPUT and problem.observe:
            problem.observe(row, int(stepper["output"]) - 1, memory.elements())
            stepper["status"] = layout.RUNNING
        elif stepper["status"] == layout.FULL:
            if stepper["capacity"] >= MAX_ELEMENTS:
                raise BeyondReach(METHOD, f"its mesh would have more than {MAX_ELEMENTS:,} cells in use")
            memory.make_tables(min(4 * int(stepper["capacity"]), MAX_ELEMENTS))
        elif stepper["status"] not in (layout.RUNNING, layout.FINISHED):
            if spans is not None:
                raise _trouble(problem.automaton, stepper, sets[stepper["row"]])
            # A trial is too crude to find fault with a model, and the range that it has seen will do.
            stepper["row"] += 1
            memory.make_tables(int(stepper["capacity"]))
    seconds, steps = float(stepper["work"]) * SECONDS_PER_WORK / len(sets), int(stepper["steps"]) // len(sets)
    sizes = seconds, steps, int(stepper["most_elements"])
    return Solution(
        cases["outputs"],
        cases["axes"],
        *sizes,
        bool(stepper["jumped_in_peak"]),
        bool(stepper["met_peak"] and stepper["went_on"]),
    )


def _trouble(automaton: Automaton, stepper: np.void, values: Floats) -> Exception:
    time = float(stepper["fault_time"])
    if stepper["status"] == layout.STALLED:
        return Stalled()
    if stepper["status"] == layout.GRAZING:
        return BeyondReach(METHOD, "a value nears its threshold so slowly that rounding decides whether it gets there")
    if stepper["status"] == layout.UNRESOLVED:
        return BeyondReach(METHOD, "a derivative changes on a scale far finer than its cells")
    if stepper["status"] == layout.ENDLESS:
        return endless(automaton.process_near(int(stepper["culprit"])), time, values)
    quantity = automaton.writer.quantity(int(stepper["culprit"]))
    if quantity is None:
        return BeyondReach(METHOD, f"a probability or a threshold is undefined at t = {time:.6g}")
    return InvalidParameterSet(quantity.flaw(float(stepper["fault_value"]), time), values)


def _constants(automaton: Automaton, nodes: list[Node], sets: Floats) -> Floats:
    table = np.empty((len(sets), len(nodes)))
    for column, values in enumerate(Program(nodes)(automaton.model.parameters.reader(sets))):
        table[:, column] = values
    return table


def _output_times(problem: Problem) -> Floats:
    """A normal sojourn may end as it begins. Only a step finds that, so a very short one comes before each output."""
    laws = [way.after for each in discrete_processes(problem.automaton.model) for way in each.transitions if way.after]
    if math.isinf(problem.length) or all(law.kind != "normal" for law in laws):
        return np.ascontiguousarray(problem.times)
    return problem.times * (1 + _PAST_AN_INSTANT) + _PAST_AN_INSTANT * 1e-3 * (problem.length or 1.0)


def _memory(problem: Problem, cases: dict[str, Array], mesh: Mesh, is_trial: bool) -> Memory:
    automaton, (_, damages, pieces), totals = problem.automaton, cases["pieces"].shape, cases["outputs"].shape[2]
    modes = automaton.graph.modes
    # The most that one substep can push, with room for the pieces of a mass element on its way to the cells.
    per_substep = max(((len(each.hazards) + 1) * (len(each.watches) + 1) for each in modes), default=0) + 4 * MAX_AXES
    columns = {"times": _output_times(problem), "totals": np.zeros(totals), "exposures": np.zeros(per_substep)}
    registers, hazards = cases["registers"].shape[1], len(automaton.columns["hazards"])
    may_bend = bool(automaton.columns["modes"]["may_bend"].any())
    columns["enclosures"] = np.zeros(registers, layout.Enclosure.dtype())
    columns["path"], columns["moved"] = np.zeros(len(automaton.axes) + 1, layout.Enclosure.dtype()), np.zeros(hazards)
    sizes = {
        "enclosure_count": registers * may_bend,
        "hazard_count": hazards * may_bend,
        "doubt": min(max(8 / mesh.cells**2, 1e-7), 0.04),
        "skew": 0.5 / max(mesh.cells, 8),
        "first_junction": automaton.start,
        "axis_count": len(automaton.axes),
        "calendar_count": len(automaton.calendars),
        "total_count": totals,
        "time_count": len(problem.times),
        "pieces_per_damage": pieces,
        "longest_step": problem.length / mesh.steps or math.inf,
        "least_steps": mesh.least_steps,
        "heavy": math.inf if is_trial else 2 / mesh.cells,
        "negligible": 1e-4 / mesh.cells / mesh.steps**1.5,
        "accuracy": max(1e-2 / mesh.cells, 1e-6),
        "spent": problem.spent,
        "pauses_at_outputs": problem.observe is not None,
        "measures_range": is_trial,
    }
    memory = Memory(automaton.columns | columns, cases, sizes)
    memory.make_stack(per_substep + damages * pieces + _SPARE_DEPTH, 2 * per_substep + pieces)
    memory.make_tables(min(1 << (2 * mesh.cells + len(modes)).bit_length(), MAX_ELEMENTS))
    return memory


def _cases(problem: Problem, sets: Floats, spans: Floats | None, mesh: Mesh) -> dict[str, Array]:
    automaton = problem.automaton
    axes = np.zeros((len(sets), len(automaton.axes)), layout.Axis.dtype())
    axes["width"] = _UNCUT if spans is None else spans / mesh.cells
    axes["width"][:, [axis.op is Op.SHOCKS for axis in automaton.axes]] = 1.0
    axes["low"] = axes["farthest_low"] = math.inf
    axes["high"] = axes["farthest_high"] = -math.inf
    calendars = np.zeros((len(sets), len(automaton.calendars)), layout.Calendar.dtype())
    calendars["first"] = _constants(automaton, [each.first.node for each in automaton.calendars], sets)
    calendars["every"] = _constants(automaton, [each.every.node for each in automaton.calendars], sets)
    return {
        "registers": automaton.writer.registers(automaton.model.parameters, sets),
        "axes": axes,
        "calendars": calendars,
        "pieces": _damage_pieces(automaton, sets, axes["width"], mesh.cells),
        "closeness": _closeness(automaton, sets, spans),
        "switches": _switch_table(problem, sets),
        "outputs": np.zeros((len(sets), len(problem.times), layout.RESERVED_TOTALS + len(automaton.graph.totals))),
    }


def _closeness(automaton: Automaton, sets: Floats, spans: Floats | None) -> Floats:
    """[set, 1]: the least range of a level as a share of its initial value, between 1e-4 and 1."""
    shares = np.ones((len(sets), 1))
    for column, axis in enumerate(automaton.axes):
        process = automaton.model.processes[axis.name] if axis.op is Op.LEVEL else None
        if spans is not None and isinstance(process, ContinuousProcess) and process.initial.node is not FALSE:
            span = spans[:, column, None]
            shares = np.minimum(
                shares, span / np.maximum(np.abs(_constants(automaton, [process.initial.node], sets)), span)
            )
    return np.maximum(shares, 1e-4)


def _switch_table(problem: Problem, sets: Floats) -> Floats:
    reader, end = problem.automaton.model.parameters.reader, float(problem.times[-1])
    differ = any(node.op is Op.PARAMETER for node in leaves(*problem.switches))
    rows = [
        switch_times(problem.switches, reader(values), 0.0, end, METHOD) for values in (sets if differ else sets[:1])
    ]
    table = np.full((len(sets), 1 + max(map(len, rows))), math.inf)
    for index, times in enumerate(rows):
        table[index if differ else slice(None), : len(times)] = times
    return table


def _damage_pieces(automaton: Automaton, sets: Floats, widths: Floats, cells: int) -> Array:
    """Each damage as a mixture of boxes with its mean and variance, cut at even steps of its normal score."""
    found = {}
    for (axis, kind, nodes), index in automaton.graph.damages.items():
        fields = _constants(automaton, list(nodes), sets)
        extent = np.ptp(_unfolded(kind, fields.T, np.array([[0.01], [0.99]])), axis=0)
        counts = np.clip(np.nan_to_num(extent / widths[:, axis]), math.sqrt(cells) / 2, 1.5 * math.sqrt(cells))
        counts = np.where(extent == 0, 1, np.ceil(counts)).astype(int)
        for count in np.unique(counts):
            rows = np.flatnonzero(counts == count)
            found[index, int(count)] = rows, _pieces(kind, fields[rows], int(count))
    table = np.zeros(
        (len(sets), len(automaton.graph.damages), max((count for _, count in found), default=1)), layout.Piece.dtype()
    )
    for (index, count), (rows, pieces) in found.items():
        table[rows, index, :count] = pieces
    return table


def _unfolded(kind: str, fields: Floats, above: Floats) -> Floats:
    """Upper quantiles. Those of a folded normal are taken before its folding, where they have a closed form."""
    return law(kind.removeprefix("folded_"), fields).upper_quantile(above)


def _pieces(kind: str, fields: Floats, count: int) -> Array:
    edges = np.linspace(-4.0, 4.0, count + 1)
    edges[[0, -1]] = -6.5, 6.5
    scores = edges[:-1, None] + np.diff(edges)[:, None] * (_NODES + 1) / 2
    weights = _NODE_WEIGHTS * np.exp(-(scores**2) / 2)
    weights /= weights.sum(axis=1, keepdims=True)
    values = _unfolded(kind, fields.T[:, :, None, None], special.ndtr(-scores))
    values = np.abs(values) if kind == "folded_normal" else values
    pieces = np.zeros((len(fields), count), layout.Piece.dtype())
    shares = np.diff(special.ndtr(edges))
    middle = values[:, :, :1]
    pieces["share"], pieces["mean"] = shares / shares.sum(), middle[:, :, 0] + ((values - middle) * weights).sum(axis=2)
    pieces["variance"] = ((values - pieces["mean"][:, :, None]) ** 2 * weights).sum(axis=2)
    return pieces
