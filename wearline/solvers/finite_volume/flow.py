"""The numba kernels that carry a parcel along the flow, and find where it meets a guard.

A leg is one stretch of the flow from `start` to `end`. Between them the path is the cubic with both their velocities.
"""

import math

from wearline.solvers.finite_volume.boxes import gap
from wearline.solvers.finite_volume.interpreter import checked, fault, value
from wearline.solvers.finite_volume.layout import RUNNING, Record, Tape, called, inlined

_SHORTEST_LEG = 1e-13


@inlined
def read_pace(tape: Tape, run: Record, mode: Record, parcel: Record, time: float, axes: int) -> None:
    for axis in range(axes):
        parcel.pace[axis] = checked(tape, run, mode.slope[axis], parcel, time)


@inlined
def place_on_path(point: Record, start: Record, end: Record, leg: float, share: float, axes: int) -> None:
    for axis in range(axes):
        rise = end.x[axis] - start.x[axis]
        bend = (1 - share) * (start.pace[axis] * leg - rise) + share * (rise - end.pace[axis] * leg)
        point.x[axis] = start.x[axis] + share * (rise + (1 - share) * bend)


@called
def integrate(
    tape: Tape, run: Record, mesh: Record, grid: Record, mode: Record, ends: tuple[Record, ...], time: float, leg: float
) -> float:
    """One step of the classical Runge-Kutta method, shortened until it is accurate. Returns its length."""
    start, end, probe, total = ends
    read_pace(tape, run, mode, start, time, mesh.axes)
    while run.status == RUNNING:
        for axis in range(mesh.axes):
            probe.pace[axis] = total.x[axis] = start.pace[axis]
        for stage in range(4):
            # The last stage reads the velocity at the end, which with the one before gives the error.
            reach = leg / 2 if stage < 2 else leg
            for axis in range(mesh.axes):
                total.pace[axis] = probe.pace[axis]
                probe.x[axis] = start.x[axis] + reach * (probe.pace[axis] if stage < 3 else total.x[axis] / 6)
            for axis in range(mesh.axes):
                probe.pace[axis] = value(tape, mode.slope[axis], probe, time + reach)
                total.x[axis] += probe.pace[axis] * (2.0 if stage < 2 else 1.0 if stage == 2 else 0.0)
                if stage == 1:
                    total.spread[axis] = probe.pace[axis]
        error, worst = 0.0, 0
        for axis in range(mesh.axes):
            rise = probe.x[axis] - start.x[axis]
            # A velocity that reads only the time agrees in the last two stages, so its curvature is looked at too.
            curve = abs(start.pace[axis] - 2 * total.spread[axis] + probe.pace[axis]) * leg
            missed = abs(total.pace[axis] - probe.pace[axis]) * leg / 6 + curve**2 / (200 * (abs(rise) + curve) + 1e-300)
            size = max(abs(start.x[axis]) + abs(rise), 1e-6 * min(grid.width[axis], 1.0))
            ratio = missed / (mesh.accuracy * min(grid.width[axis], size))
            if not ratio <= error and math.isfinite(error):
                error, worst = ratio if math.isfinite(ratio) else math.inf, axis
        growth = min(max(0.85 * (error + 1e-9) ** -0.25, 0.2), 4.0)
        if error <= 1:
            for axis in range(mesh.axes):
                end.x[axis], end.pace[axis] = probe.x[axis], probe.pace[axis]
            _stretch(tape, mode, ends, time, leg, mesh.axes)
            end.leg = leg * growth
            break
        leg *= growth
        if leg < _SHORTEST_LEG * run.stop:
            fault(run, mode.slope[worst], math.inf if math.isfinite(probe.pace[worst]) else probe.pace[worst], time)
    return leg


@inlined
def _stretch(tape: Tape, mode: Record, ends: tuple[Record, ...], time: float, leg: float, axes: int) -> None:
    """Widen or narrow the box as the flow pulls its sides apart."""
    start, end, probe, _ = ends
    place_on_path(probe, start, end, leg, 0.5, axes)
    for axis in range(axes):
        end.spread[axis] = 0.0
    for axis in range(axes):
        deviation, centre = math.sqrt(start.spread[axis]), probe.x[axis]
        for other in range(axes if deviation > 0 else 0):
            pull = 0.0
            for side in (-1.0, 1.0):
                probe.x[axis] = centre + side * deviation / 4
                pull += 2 * side * leg * value(tape, mode.slope[other], probe, time + leg / 2)
            pull = pull if math.isfinite(pull) else 0.0
            if other == axis:
                end.spread[axis] += start.spread[axis] * math.exp(2 * min(pull / deviation, 3.0))
            else:
                end.spread[other] += pull * pull
        probe.x[axis] = centre


@called
def find_dip(tape: Tape, guard: Record, side: float, ends: tuple[Record, ...], span: tuple[float, float], axes: int) -> float:
    """The share of the leg at which the centre is past a guard that it is not past at the end; else 1."""
    (start, end, probe, _), (time, leg) = ends, span
    first, last = side * gap(tape, guard, start, time)[0], side * gap(tape, guard, end, time + leg)[0]
    share = 0.5
    for _ in range(2 if last > 0 else 0):
        place_on_path(probe, start, end, leg, share, axes)
        found, slack = gap(tape, guard, probe, time + share * leg)
        if side * found < min(-slack, first):
            return share
        # The lowest point of the parabola through the three.
        curvature = first - 2 * side * found + last
        share = 0.5 + (first - last) / (4 * curvature)
        if not (curvature > 0 and 0.01 < share < 0.99):
            break
    return 1.0


@called
def find_crossing(
    tape: Tape, guard: Record, side: float, ends: tuple[Record, ...], span: tuple[float, float], axes: int
) -> float:
    """The share of the leg at which the centre meets the guard, by false position mixed with bisection."""
    (start, end, probe, _), (time, leg) = ends, span
    low, high = 0.0, 1.0
    before, after = side * gap(tape, guard, start, time)[0], side * gap(tape, guard, end, time + leg)[0]
    if before < 0:
        return 0.0
    close = 1e-12 * (before - after)
    for attempt in range(120 if after < 0 else 0):
        share = low + (high - low) * (before / (before - after) if attempt % 3 < 2 and before > 0 else 0.5)
        place_on_path(probe, start, end, leg, share, axes)
        found = side * gap(tape, guard, probe, time + share * leg)[0]
        if abs(found) <= close and (found != 0 or attempt == 0 or side > 0) and before > 0:
            return share
        if found > 0 or (found == 0 and side < 0):
            low, before = share, found
        else:
            high, after = share, found
        if high - low < 1e-13:
            break
    return high
