"""The numba kernels that take a parcel through the nodes of one instant, and then to its cell."""

import math

from wearline.arrays import Array
from wearline.solvers.finite_volume import layout
from wearline.solvers.finite_volume.boxes import REACH, choose_cells, gap, gather, half_width, slice_off, trim
from wearline.solvers.finite_volume.interpreter import checked, cumulative_hazard, fault
from wearline.solvers.finite_volume.layout import Bench, Plan, Record, Tape, inlined
from wearline.solvers.finite_volume.legs import LIGHTEST

_MAX_VISITS = 20_000
# Lighter parcels do not widen the range that a mesh is laid over.
_NOTABLE_MASS = 1e-4


@inlined
def visit_node(plan: Plan, tape: Tape, bench: Bench, run: Record, mesh: Record, pieces: Array) -> None:
    """Do what the node of the parcel on top of the stack says. The parcel may split, or leave the stack."""
    stack = bench.stack
    parcel = stack[run.top - 1]
    node, time = plan.nodes[parcel.node], run.time - parcel.remaining
    parcel.visits += 1
    if parcel.visits > _MAX_VISITS or run.top + pieces.shape[1] + bench.exposures.size >= stack.size:
        run.status, run.culprit, run.fault_time = layout.ENDLESS, parcel.node, time
        return
    parcel.node, kind = node.then, node.kind
    if kind == layout.REST:
        _come_to_rest(plan.modes[node.subject], tape, run, mesh, parcel)
        parcel.mode, parcel.node = node.subject, layout.ARRIVED
    elif kind == layout.TEST:
        _test(plan.guards[node.subject], tape, bench, run, mesh, node.other)
    elif kind == layout.DAMAGE:
        _damage(stack, run, node.subject, pieces[node.slot])
    elif kind == layout.FIRST_FAILURE:
        is_sudden = parcel.timing < 1e-9 * (run.time - run.step_start) ** 2 or parcel.timing == 0
        bench.totals[layout.SUDDEN_FAILURES if is_sudden else layout.GRADUAL_FAILURES] += parcel.mass
        bench.totals[layout.SUDDEN_FAILURE_TIMES] += parcel.mass * time if is_sudden else 0.0
    elif kind == layout.DROP:
        run.top -= 1
    elif kind != layout.PASS:
        amount = checked(tape, run, node.slot, parcel, time)
        if kind == layout.COUNT:
            bench.totals[node.subject] += parcel.mass * amount
        elif kind == layout.SET:
            parcel.x[node.subject], parcel.spread[node.subject], parcel.pace[node.subject] = amount, 0.0, 0.0
        elif kind != layout.CHECK:
            if kind == layout.EXCEED:
                law = plan.laws[node.subject]
                first, second = checked(tape, run, law.first, parcel, time), checked(tape, run, law.second, parcel, time)
                amount = math.exp(-cumulative_hazard(law.kind, first, second, amount))
            _branch(stack, run, amount, node.other)


@inlined
def _come_to_rest(mode: Record, tape: Tape, run: Record, mesh: Record, parcel: Record) -> None:
    for axis in range(mesh.axes):
        pace = checked(tape, run, mode.slope[axis], parcel, run.time - parcel.remaining)
        # Those who changed pace early have parted from those who changed it late.
        parcel.spread[axis] += (pace - parcel.pace[axis]) ** 2 * parcel.timing
        parcel.pace[axis] = pace
    for axis in range(mesh.axes):
        if not mode.live >> axis & 1:
            parcel.x[axis] = parcel.spread[axis] = 0.0


@inlined
def _test(guard: Record, tape: Tape, bench: Bench, run: Record, mesh: Record, otherwise: int) -> None:
    parcel, lean = bench.stack[run.top - 1], bench.scratch[layout.LEAN]
    time = run.time - parcel.remaining
    found, slack = gap(tape, guard, parcel, time)
    if math.isnan(found):
        fault(run, guard.left, found, time)
    width = half_width(tape, guard, parcel, time, mesh.axes, lean)
    holding = 0.5 - found / (2 * width) if width > slack else 1.0 if found <= slack else 0.0
    if not holding > 1e-9:
        parcel.node = otherwise
    elif holding < 1 - 1e-9:
        bench.stack[run.top] = parcel
        trim(parcel, lean, mesh.axes, 0.0, holding)
        trim(bench.stack[run.top], lean, mesh.axes, holding, 1.0)
        bench.stack[run.top].node = otherwise
        run.top += 1


@inlined
def _branch(stack: Array, run: Record, chance: float, otherwise: int) -> None:
    parcel = stack[run.top - 1]
    if not parcel.mass * chance > LIGHTEST:
        parcel.node = otherwise
    elif parcel.mass * (1 - chance) > LIGHTEST:
        stack[run.top] = parcel
        stack[run.top].mass *= 1 - chance
        stack[run.top].node = otherwise
        parcel.mass *= chance
        run.top += 1


@inlined
def _damage(stack: Array, run: Record, axis: int, pieces: Array) -> None:
    bottom = run.top - 1
    count = 1
    while count < pieces.size and pieces[count].share > 0:
        count += 1
    for index in range(count - 1, -1, -1):
        if index:
            stack[bottom + index] = stack[bottom]
        parcel, piece = stack[bottom + index], pieces[index]
        parcel.mass *= piece.share
        parcel.x[axis] += piece.mean
        parcel.spread[axis] += piece.spread
    run.top = bottom + count


@inlined
def deposit(bench: Bench, run: Record, mesh: Record, grid: Record, seen: Record) -> None:
    """Take the parcel on top of the stack to a table: that of the next generation, or in pieces that of the end."""
    stack, cells, bottom = bench.stack, bench.scratch[layout.PROBE], run.top - 1
    parcel = stack[bottom]
    if not parcel.mass > LIGHTEST:
        run.top = bottom
        return
    if mesh.measures_range:
        _widen(seen, parcel, mesh.axes)
    choose_cells(parcel, mesh, grid, cells)
    table = run.born if parcel.remaining > 0 else run.ended
    is_cut = parcel.remaining == 0 and parcel.mass > mesh.negligible
    while run.top > bottom:
        piece = stack[run.top - 1]
        if is_cut and slice_off(piece, stack[run.top], mesh, cells):
            # The first part goes on top, so that the stack grows by one for each axis at most.
            stack[run.top + 1] = piece
            stack[run.top - 1] = stack[run.top]
            stack[run.top] = stack[run.top + 1]
            run.top += 1
        else:
            gather(bench.tables, bench.buckets, run, table, piece, cells, mesh.axes)
            run.top -= 1
            run.pieces += 1


@inlined
def _widen(seen: Record, parcel: Record, axes: int) -> None:
    for axis in range(axes):
        reach = REACH * math.sqrt(parcel.spread[axis])
        low, high = parcel.x[axis] - reach, parcel.x[axis] + reach
        seen.farthest_low[axis] = min(seen.farthest_low[axis], low)
        seen.farthest_high[axis] = max(seen.farthest_high[axis], high)
        if parcel.mass > _NOTABLE_MASS:
            seen.low[axis], seen.high[axis] = min(seen.low[axis], low), max(seen.high[axis], high)
