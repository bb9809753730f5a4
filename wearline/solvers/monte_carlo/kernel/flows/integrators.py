"""One trial step of a flow, in numba: Dormand and Prince's explicit method, or the stiff method RODAS.

The first is of order 5 and the second of order 4; both give an error estimate and a polynomial across the step. The
coefficients are those of Hairer and Wanner, Solving Ordinary Differential Equations I and II.
"""

import math

import numpy as np

from wearline.native.calls import compact, inlined
from wearline.native.structs import Column, shifted
from wearline.solvers.monte_carlo.kernel.records import Flow
from wearline.solvers.monte_carlo.kernel.state import Simulation
from wearline.solvers.monte_carlo.kernel.values import MOVING_WIDTH, compute

# Rows of scratch, each with one entry per level. `CURVE` is three rows, and `STAGES` seven, the first of them the
# derivative at the start. With s the share of the step, a level is
# START + s (END - START + (1 - s) (CURVE[0] + s (CURVE[1] + (1 - s) CURVE[2]))).
START, END, ERROR, SLACK, SCALE, PREVIOUS, DRIFT, LIMIT, DISTANCE, PROBE, CURVE = range(11)
STAGES = CURVE + 3
ROWS = STAGES + 7
# The stiff method factorises a dense matrix, which follows the rows.
STIFF_LEVELS = 200

_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
).ravel()
_ERROR_WEIGHTS = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
_CURVE_WEIGHTS = np.array(
    [
        -12715105075 / 11282082432,
        0,
        87487479700 / 32700410799,
        -10690763975 / 1880347072,
        701980252875 / 199316789632,
        -1453857185 / 822651844,
        69997945 / 29380423,
    ]
)

_STIFF_DIAGONAL = 0.25
_STIFF_NODES = np.array([0, 0.386, 0.21, 0.63, 1, 1])
_STIFF_DRIFTS = np.array([0.25, -0.1043, 0.1035, -0.0362, 0, 0])
_STIFF_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0],
        [1.544, 0, 0, 0, 0],
        [0.9466785280815826, 0.2557011698983284, 0, 0, 0],
        [3.314825187068521, 2.896124015972201, 0.9986419139977817, 0, 0],
        [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 0],
        [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1],
    ]
).ravel()
_STIFF_COUPLINGS = np.array(
    [
        [0, 0, 0, 0, 0],
        [-5.6688, 0, 0, 0, 0],
        [-2.430093356833875, -0.2063599157091915, 0, 0, 0],
        [-0.1073529058151375, -9.594562251023355, -20.47028614809616, 0, 0],
        [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160, 0],
        [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
    ]
).ravel()
_STIFF_CURVE_WEIGHTS = np.array(
    [
        [10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662],
        [-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872],
    ]
).ravel()


@inlined
def size_of(flow: Flow) -> int:
    return flow.last_member - flow.first_member


@inlined
def row(sim: Simulation, flow: Flow, index: int) -> Column[float]:
    return shifted(sim.scratch, index * size_of(flow))


@inlined
def level_of(sim: Simulation, flow: Flow, member: int) -> int:
    return sim.processes[sim.links[flow.first_member + member]].level


@inlined
def derive(sim: Simulation, flow: Flow, time: float, levels: Column[float], derivatives: Column[float]) -> None:
    for member in range(size_of(flow)):
        sim.moving[MOVING_WIDTH * level_of(sim, flow, member)] = levels[member]
    compute(sim, sim.formulas[flow.formula], time, derivatives)


@compact
def explicit_step(sim: Simulation, flow: Flow, step: float) -> None:
    size, start, end = size_of(flow), row(sim, flow, START), row(sim, flow, END)
    stages, curve = row(sim, flow, STAGES), row(sim, flow, CURVE)
    for stage in range(1, 7):
        for member in range(size):
            change = 0.0
            for earlier in range(stage):
                change += _WEIGHTS[6 * stage + earlier] * stages[earlier * size + member]
            row(sim, flow, PREVIOUS)[member] = end[member]
            end[member] = start[member] + step * change
        derive(sim, flow, sim.history.now + _NODES[stage] * step, end, shifted(stages, stage * size))
    for member in range(size):
        error, bend, change = 0.0, 0.0, end[member] - start[member]
        for stage in range(7):
            error += _ERROR_WEIGHTS[stage] * stages[stage * size + member]
            bend += _CURVE_WEIGHTS[stage] * stages[stage * size + member]
        row(sim, flow, ERROR)[member] = step * error
        curve[member] = step * stages[member] - change
        curve[size + member] = change - step * stages[6 * size + member] - curve[member]
        curve[2 * size + member] = step * bend


@inlined
def stiffness(sim: Simulation, flow: Flow, step: float) -> float:
    """The last explicit step times the largest eigenvalue, roughly. The method is stable up to 3.3."""
    rise, run = 0.0, 0.0
    for member in range(size_of(flow)):
        scale = row(sim, flow, SCALE)[member]
        rise = max(rise, abs(row(sim, flow, STAGES + 6)[member] - row(sim, flow, STAGES + 5)[member]) / scale)
        run = max(run, abs(row(sim, flow, END)[member] - row(sim, flow, PREVIOUS)[member]) / scale)
    return step * rise / run if run > 0 else 0.0


@compact
def linearise(sim: Simulation, flow: Flow, step: float) -> None:
    """Find the Jacobian, and the drift of the derivatives with time, by differences."""
    size, now, jacobian = size_of(flow), sim.history.now, row(sim, flow, ROWS)
    levels, derivatives, shaken = row(sim, flow, START), row(sim, flow, STAGES), row(sim, flow, ERROR)
    for column in range(size):
        level = levels[column]
        nudge = 1e-8 * max(abs(level), row(sim, flow, SLACK)[column], 1e-100)
        levels[column] = level + nudge
        derive(sim, flow, now, levels, shaken)
        levels[column] = level
        for member in range(size):
            jacobian[member * size + column] = (shaken[member] - derivatives[member]) / nudge
    later = now + max(1e-6 * step, 1e-12 * now)
    derive(sim, flow, later, levels, shaken)
    for member in range(size):
        row(sim, flow, DRIFT)[member] = (shaken[member] - derivatives[member]) / (later - now)


@compact
def _factorise(matrix: Column[float], pivots: Column[int], size: int) -> None:
    for column in range(size):
        best = column
        for line in range(column + 1, size):
            if abs(matrix[line * size + column]) > abs(matrix[best * size + column]):
                best = line
        pivots[column] = best
        for place in range(size):
            kept = matrix[column * size + place]
            matrix[column * size + place] = matrix[best * size + place]
            matrix[best * size + place] = kept
        for line in range(column + 1, size):
            factor = matrix[line * size + column] / matrix[column * size + column]
            matrix[line * size + column] = factor
            for place in range(column + 1, size):
                matrix[line * size + place] -= factor * matrix[column * size + place]


@compact
def _solve(matrix: Column[float], pivots: Column[int], size: int, vector: Column[float]) -> None:
    for line in range(size):
        value = vector[pivots[line]]
        vector[pivots[line]] = vector[line]
        for place in range(line):
            value -= matrix[line * size + place] * vector[place]
        vector[line] = value
    for line in range(size - 1, -1, -1):
        for place in range(line + 1, size):
            vector[line] -= matrix[line * size + place] * vector[place]
        vector[line] /= matrix[line * size + line]


@compact
def stiff_step(sim: Simulation, flow: Flow, step: float) -> None:
    """Needs `linearise` first."""
    size, start, end = size_of(flow), row(sim, flow, START), row(sim, flow, END)
    jacobian, matrix, changes = row(sim, flow, ROWS), row(sim, flow, ROWS + size), row(sim, flow, STAGES + 1)
    for place in range(size * size):
        matrix[place] = -jacobian[place]
    for member in range(size):
        matrix[member * size + member] += 1 / (_STIFF_DIAGONAL * step)
    _factorise(matrix, sim.stack, size)
    for stage in range(6):
        change = shifted(changes, stage * size)
        for member in range(size):
            end[member], change[member] = start[member], row(sim, flow, STAGES)[member]
            for earlier in range(stage):
                end[member] += _STIFF_WEIGHTS[5 * stage + earlier] * changes[earlier * size + member]
        if stage > 0:
            derive(sim, flow, sim.history.now + _STIFF_NODES[stage] * step, end, change)
        for member in range(size):
            change[member] += step * _STIFF_DRIFTS[stage] * row(sim, flow, DRIFT)[member]
            for earlier in range(stage):
                change[member] += _STIFF_COUPLINGS[5 * stage + earlier] / step * changes[earlier * size + member]
        _solve(matrix, sim.stack, size, change)
    curve = row(sim, flow, CURVE)
    for member in range(size):
        end[member] += changes[5 * size + member]
        row(sim, flow, ERROR)[member] = changes[5 * size + member] if math.isfinite(end[member]) else math.nan
        curve[member], curve[size + member], curve[2 * size + member] = 0.0, 0.0, 0.0
        for stage in range(5):
            curve[member] += _STIFF_CURVE_WEIGHTS[stage] * changes[stage * size + member]
            curve[size + member] += _STIFF_CURVE_WEIGHTS[5 + stage] * changes[stage * size + member]
