"""What the errors of an integrated level are measured against, in numba: its size, and its distance from its limits.

A *limit* is a steady value that the model compares the level with, or subtracts from it, outside the derivatives.
"""

import math

from wearline.native.calls import compact, inlined
from wearline.solvers.monte_carlo.kernel.event_queue import time_scale
from wearline.solvers.monte_carlo.kernel.flows.integrators import (
    CURVE,
    DISTANCE,
    END,
    ERROR,
    LIMIT,
    PREVIOUS,
    PROBE,
    SCALE,
    SLACK,
    STAGES,
    START,
    derive,
    level_of,
    row,
    size_of,
)
from wearline.solvers.monte_carlo.kernel.records import Flow
from wearline.solvers.monte_carlo.kernel.state import Simulation
from wearline.solvers.monte_carlo.kernel.values import peek, variable_at

# Errors are relative down to this share of a level's peak: a level that passes through 0, and one that only decays.
_SLACK_AROUND_ZERO, _SLACK_IN_DECAY = 1e-3, 1e-9
# They are relative to no more than this many times its distance from a limit, as far as rounding allows.
_DISTANCES, _ROUNDING = 10.0, 1e-15
# A level is held this close to a limit that it only approaches, as a share of the limit, or else of nothing.
_CLOSEST, _CLOSEST_TO_ZERO = 1e-12, 1e-280


@inlined
def _closest(limit: float) -> float:
    return _CLOSEST * abs(limit) + _CLOSEST_TO_ZERO


@inlined
def read_levels(sim: Simulation, flow: Flow) -> bool:
    """Fill the rows `START` and `SLACK`, and say whether any level is running."""
    running = False
    for member in range(size_of(flow)):
        process = sim.processes[sim.links[flow.first_member + member]]
        variable, magnitude = sim.variables[process.level], sim.magnitudes[process.level]
        level = variable_at(variable, sim.history.now)
        magnitude.peak = max(magnitude.peak, abs(level))
        magnitude.lowest, magnitude.highest = min(magnitude.lowest, level), max(magnitude.highest, level)
        magnitude.has_been_zero |= int(level == 0 or (level < 0) != (variable.value < 0))
        row(sim, flow, START)[member] = level
        share = _SLACK_AROUND_ZERO if magnitude.has_been_zero else _SLACK_IN_DECAY
        row(sim, flow, SLACK)[member] = share * magnitude.peak
        running |= sim.statuses[process.component].running != 0
    return running


@inlined
def read_limits(sim: Simulation, flow: Flow) -> None:
    """Fill `LIMIT` with the nearest limit ahead that the level has not yet met, and `DISTANCE`.

    For a limit that it has met, the distance is the greatest so far, so that a level may come to rest there.
    """
    for member in range(size_of(flow)):
        process = sim.processes[sim.links[flow.first_member + member]]
        magnitude, level = sim.magnitudes[process.level], row(sim, flow, START)[member]
        ahead, distance = math.inf, math.inf
        for link in range(process.first_limit, process.last_limit):
            limit = peek(sim, sim.links[link], sim.history.now)
            if limit < magnitude.lowest or limit > magnitude.highest:
                distance = min(distance, abs(limit - level))
                is_behind = row(sim, flow, STAGES)[member] * (1.0 if limit > level else -1.0) < 0
                ahead = limit if not is_behind and abs(limit - level) < abs(ahead - level) else ahead
            elif abs(limit) > 0:
                distance = min(distance, max(magnitude.highest - limit, limit - magnitude.lowest))
        if ahead < math.inf and abs(ahead - level) <= _closest(ahead):
            # A level that is held needs no accuracy, and must let the steps grow.
            distance = _closest(ahead) / (_DISTANCES * sim.flow_tolerance)
        row(sim, flow, LIMIT)[member], row(sim, flow, DISTANCE)[member] = ahead, distance


@inlined
def error_ratio(sim: Simulation, flow: Flow, step: float) -> float:
    """Fill `SCALE`, and return the worst error over what is allowed, or infinity."""
    worst, slack = 0.0, row(sim, flow, SLACK)
    for member in range(size_of(flow)):
        start, end, error = row(sim, flow, START)[member], row(sim, flow, END)[member], row(sim, flow, ERROR)[member]
        if not math.isfinite(end + error):
            return math.inf
        if slack[member] == 0 and row(sim, flow, STAGES)[member] == 0 and step < 1e-3 * min(time_scale(sim), 1.0):
            # A level that leaves 0 from rest has no scale yet, so the first short trial lends it one.
            slack[member] = abs(step * row(sim, flow, STAGES + 1)[member])
        near = _DISTANCES * (row(sim, flow, DISTANCE)[member] + abs(end - start))
        near = max(near, _ROUNDING * abs(start) / sim.flow_tolerance)
        scale = row(sim, flow, SCALE)[member] = max(min(max(abs(start), abs(end), slack[member]), near), 1e-290)
        worst = max(worst, abs(error) / scale)
    return worst / sim.flow_tolerance


@compact
def _speed_at(sim: Simulation, flow: Flow, member: int, time: float, level: float) -> float:
    """One level's derivative, with the others at the end of the step."""
    levels = row(sim, flow, END)
    kept, levels[member] = levels[member], level
    derive(sim, flow, time, levels, row(sim, flow, PROBE))
    levels[member] = kept
    return abs(row(sim, flow, PROBE)[member])


@inlined
def _is_asymptote(sim: Simulation, flow: Flow, member: int, time: float, limit: float, back: float) -> bool:
    """A derivative that vanishes at the limit, at least in proportion to the distance, never takes the level there."""
    near = _speed_at(sim, flow, member, time, limit + back)
    if not _speed_at(sim, flow, member, time, limit) <= 1e-3 * near:
        return False
    return _speed_at(sim, flow, member, time, limit + 2 * back) >= 1.98 * near


@inlined
def respects_asymptotes(sim: Simulation, flow: Flow, time: float) -> bool:
    """False if only its error takes the step ending at `time` to a limit. A level within rounding of one is held."""
    for member in range(size_of(flow)):
        start, limit = row(sim, flow, START)[member], row(sim, flow, LIMIT)[member]
        if limit == math.inf:
            continue
        sense, closest = 1.0 if limit > start else -1.0, _closest(limit)
        before, after = sense * (limit - start), sense * (limit - row(sim, flow, END)[member])
        # From rest, an unstable step may end further off and still overshoot on its way.
        is_close = before <= closest or after <= 1e-3 * before
        if is_close and _is_asymptote(sim, flow, member, time, limit, -100 * sense * closest):
            if before > closest:
                return False
            # Stiffness is judged by the difference of these two.
            row(sim, flow, PREVIOUS)[member] += start - row(sim, flow, END)[member]
            row(sim, flow, END)[member] = start
            for power in range(3):
                row(sim, flow, CURVE + power)[member] = 0.0
    return True


@inlined
def note_grazing(sim: Simulation, flow: Flow, time: float) -> None:
    """Record a level that meets its limit so slowly that the errors of earlier steps may decide when, or whether."""
    step = time - sim.history.now
    for member in range(size_of(flow)):
        start, end, limit = row(sim, flow, START)[member], row(sim, flow, END)[member], row(sim, flow, LIMIT)[member]
        # Steps shrink toward a limit that is met at rest in a finite time, as by a tank that drains.
        if limit == math.inf or step <= 1e-4 * time:
            continue
        magnitude = sim.magnitudes[level_of(sim, flow, member)]
        noise = 100 * sim.flow_tolerance * min(magnitude.highest - magnitude.lowest, abs(limit) if limit else math.inf)
        if abs(end - start) * time < noise * step:
            # A step may also touch the limit between its ends.
            back = math.copysign(100 * _closest(limit), start - limit)
            may_touch = abs(limit - end) < noise / 100 and not _is_asymptote(sim, flow, member, time, limit, back)
            if may_touch or min(start, end) <= limit <= max(start, end):
                sim.grazing = sim.links[flow.first_member + member]
