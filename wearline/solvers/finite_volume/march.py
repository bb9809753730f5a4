"""The numba kernel that marches the mesh through time, for one parameter set after another.

Within a step, the parcels of the mesh are generation 0. Those who leave their mode are gathered by cell as the next
generation and take the rest of the step in turn, until none is left. Steps end on every inspection and output.
"""

import math

import numpy as np

from wearline.arrays import Array, Floats
from wearline.solvers.finite_volume import layout
from wearline.solvers.finite_volume.layout import Bench, Plan, Record, Sets, Tape, entry, inlined
from wearline.solvers.finite_volume.legs import take_leg
from wearline.solvers.finite_volume.routing import deposit, visit_node

_SAME_INSTANT = 1 + 1e-9
_MAX_GENERATIONS = 3_000
# What a pass over the table does, if not a calendar inspection.
_FLOWING, _STARTING, _NOTHING = -1, -2, -3


@entry
def march(plan: Plan, tape: Tape, sets: Sets, bench: Bench, times: Floats, meshes: Array, runs: Array, until: int) -> None:
    """Go on until `run.work` reaches `until` or `run.status` has something to say. May be called again."""
    run, mesh = runs[0], meshes[0]
    while run.status == layout.RUNNING and run.work < until:
        task = _next_task(plan, tape, sets, bench, times, mesh, run)
        if task == _NOTHING:
            continue
        grid, seen, pieces = sets.grids[run.row], sets.ranges[run.row], sets.pieces[run.row]
        for row in range(run.filled[run.reading]):
            bench.stack[0] = bench.tables[run.reading, row]
            parcel, run.top = bench.stack[0], 1
            parcel.visits, parcel.leg, parcel.node = 0, math.inf, layout.MOVING
            if run.generation == 0:
                parcel.remaining, parcel.timing = run.time - run.step_start if task == _FLOWING else 0.0, 0.0
            if task != _FLOWING:
                parcel.node = mesh.start_node if task == _STARTING else plan.inspections[parcel.mode, task]
            while run.top and run.status == layout.RUNNING:
                node = bench.stack[run.top - 1].node
                if node == layout.MOVING:
                    run.work += 1
                    take_leg(plan, tape, bench, run, mesh, grid)
                elif node == layout.ARRIVED:
                    deposit(bench, run, mesh, grid, seen)
                else:
                    visit_node(plan, tape, bench, run, mesh, pieces)
            if run.status != layout.RUNNING:
                return
        run.work += 1 + run.pieces // 4
        run.pieces = 0
        _turn_tables(bench, run)


@inlined
def _next_task(plan: Plan, tape: Tape, sets: Sets, bench: Bench, times: Floats, mesh: Record, run: Record) -> int:
    if not run.started:
        _begin_set(tape, sets, bench, run)
        return _STARTING
    if run.generation > 0:
        return _FLOWING
    if run.steps_left == 0:
        now, stop = run.time * _SAME_INSTANT, math.inf
        for inspection in range(bench.done.size):
            due = sets.first[run.row, inspection] + bench.done[inspection] * sets.every[run.row, inspection]
            if due <= now:
                bench.done[inspection] += 1
                return inspection
            stop = min(stop, due)
        is_over = _mass(bench, run) <= mesh.spent
        if times[run.output] <= now or is_over:
            _write_output(plan, sets, bench, mesh, run)
            return _NOTHING
        while sets.switches[run.row, run.switch] <= now:
            run.switch += 1
        run.stop = min(stop, times[run.output], sets.switches[run.row, run.switch])
        run.steps_left = max(int(np.ceil((run.stop - run.time) / mesh.longest_step - 1e-6)), mesh.least_steps)
    run.step_start = run.time
    run.time = run.stop if run.steps_left == 1 else run.time + (run.stop - run.time) / run.steps_left
    run.steps_left -= 1
    run.steps += 1
    return _FLOWING


@inlined
def _begin_set(tape: Tape, sets: Sets, bench: Bench, run: Record) -> None:
    for index in range(sets.constants.shape[1]):
        tape.registers[index] = sets.constants[run.row, index]
    for index in range(bench.totals.size):
        bench.totals[index] = 0.0
    for index in range(bench.done.size):
        bench.done[index] = 0.0
    run.started, run.output, run.switch, run.steps_left, run.generation = 1, 0, 0, 0, 0
    run.time = run.step_start = run.stop = 0.0
    run.reading, run.born, run.ended = 0, 1, 2
    run.filled[0], run.filled[1], run.filled[2] = 1, 0, 0
    parcel = bench.tables[0, 0]
    parcel.mass = 1.0
    for axis in range(layout.AXES):
        parcel.x[axis] = parcel.spread[axis] = parcel.pace[axis] = 0.0


@inlined
def _turn_tables(bench: Bench, run: Record) -> None:
    """Read next the generation just born or, if there is none, the mesh at the end of the step."""
    run.filled[run.reading] = 0
    if run.filled[run.born]:
        run.reading, run.born, run.generation = run.born, run.reading, run.generation + 1
        if run.generation > _MAX_GENERATIONS:
            run.status = layout.STALLED
    else:
        run.reading, run.ended, run.generation = run.ended, run.reading, 0
        run.most_parcels = max(run.most_parcels, run.filled[run.reading])
    for row in range(run.filled[run.reading]):
        bench.buckets[run.reading, bench.tables[run.reading, row].bucket] = 0


@inlined
def _mass(bench: Bench, run: Record) -> float:
    total = 0.0
    for row in range(run.filled[run.reading]):
        total += bench.tables[run.reading, row].mass
    return total


@inlined
def _write_output(plan: Plan, sets: Sets, bench: Bench, mesh: Record, run: Record) -> None:
    output = sets.outputs[run.row, run.output]
    for index in range(output.size):
        output[index] = bench.totals[index]
    for row in range(run.filled[run.reading]):
        parcel = bench.tables[run.reading, row]
        mode = plan.modes[parcel.mode]
        output[layout.MASS] += parcel.mass
        for index in range(mode.first_gauge, mode.last_gauge):
            output[plan.gauges[index]] += parcel.mass
    run.output += 1
    if mesh.pauses_at_outputs:
        run.status = layout.AT_OUTPUT
    if run.output == sets.outputs.shape[1]:
        run.row, run.started = run.row + 1, 0
        if run.row == sets.outputs.shape[0] and not mesh.pauses_at_outputs:
            run.status = layout.FINISHED
