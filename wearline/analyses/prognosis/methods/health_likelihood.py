"""How well a unit's health index fits the fleet's curve, for each remaining life that it might have."""

import math
from typing import NamedTuple

import numpy as np

from wearline.arrays import Floats, Ints
from wearline.jit import inlined, kernel

KNOTS = 14
# A unit's readings are averaged in at most this many blocks.
_BLOCKS = 48


class Shape(NamedTuple):
    """The health index at knots that run back from failure, and how units stray from it."""

    # The curve of a unit is mean + drift · log(life), with the logarithm held within `log_range`.
    mean: Floats
    drift: Floats
    log_range: Floats
    precision: Floats
    noise: float
    # A reading lies at the phase (time to failure) / life ** stretch, with times as shares of the longest life.
    stretch: float


def knot_positions(to_failure: Floats, lives: Floats, stretch: float) -> Floats:
    """Where readings lie among the knots, which crowd towards failure."""
    positions: Floats = (KNOTS - 1) * np.sqrt(np.clip(to_failure / lives**stretch, 0, 1))
    return positions


@kernel
def log_likelihoods(shape: Shape, times: Floats, health: Floats, ends: Ints, remaining: Floats, logs: Floats) -> None:
    """Fill `logs[reading, candidate]`, given one unit's rows up to `ends[reading]`, but for a constant."""
    blocks, matrix, pull = np.empty((_BLOCKS, 3)), np.empty((KNOTS, KNOTS)), np.empty(KNOTS)
    for reading in range(len(ends)):
        count = _average_blocks(times, health, ends[reading] + 1, blocks)
        for candidate in range(remaining.shape[1]):
            life = times[ends[reading]] + remaining[reading, candidate]
            misfit = _gather(shape, blocks[:count], life, matrix, pull)
            logs[reading, candidate] = -0.5 * (misfit + _eliminate(matrix, pull))


@inlined
def _average_blocks(times: Floats, health: Floats, rows: int, blocks: Floats) -> int:
    """Each block's mean time, mean health and number of rows."""
    count = min(rows, _BLOCKS)
    for block in range(count):
        start, stop = block * rows // count, (block + 1) * rows // count
        time = value = 0.0
        for row in range(start, stop):
            time += times[row]
            value += health[row]
        blocks[block, 0], blocks[block, 1], blocks[block, 2] = (
            time / (stop - start),
            value / (stop - start),
            stop - start,
        )
    return count


@inlined
def _gather(shape: Shape, blocks: Floats, life: float, matrix: Floats, pull: Floats) -> float:
    """Set up the normal equations of the unit's deviation at the knots. Returns the misfit without a deviation."""
    for row in range(KNOTS):
        pull[row] = 0.0
        for column in range(row + 1):
            matrix[row, column] = shape.precision[row, column]
    misfit, scale = 0.0, life**-shape.stretch
    log_life = min(max(math.log(life), shape.log_range[0]), shape.log_range[1])
    for block in range(len(blocks)):
        position = (KNOTS - 1) * math.sqrt(min(max((life - blocks[block, 0]) * scale, 0.0), 1.0))
        knot = min(int(position), KNOTS - 2)
        upper, weight = position - knot, blocks[block, 2] / shape.noise
        lower = 1 - upper
        residual = blocks[block, 1] - lower * shape.mean[knot] - upper * shape.mean[knot + 1]
        residual -= log_life * (lower * shape.drift[knot] + upper * shape.drift[knot + 1])
        misfit += weight * residual * residual
        pull[knot] += weight * lower * residual
        pull[knot + 1] += weight * upper * residual
        matrix[knot, knot] += weight * lower * lower
        matrix[knot + 1, knot] += weight * lower * upper
        matrix[knot + 1, knot + 1] += weight * upper * upper
    return misfit


@inlined
def _eliminate(matrix: Floats, pull: Floats) -> float:
    """log det(A) − pullᵀ A⁻¹ pull, by Gaussian elimination on the lower triangle of A."""
    determinant, explained = 1.0, 0.0
    for pivot in range(KNOTS):
        inverse = 1 / matrix[pivot, pivot]
        determinant *= matrix[pivot, pivot]
        explained += pull[pivot] * pull[pivot] * inverse
        for row in range(pivot + 1, KNOTS):
            factor = matrix[row, pivot] * inverse
            pull[row] -= factor * pull[pivot]
            for column in range(pivot + 1, row + 1):
                matrix[row, column] -= factor * matrix[column, pivot]
    return math.log(determinant) - explained
