"""Kalman's recursion for a level and its unit's own drift, in numba."""

import math

import numpy as np

from wearline.arrays import Floats, Ints
from wearline.jit import kernel
from wearline.solvers.wear.beliefs import Filtered, NormalBelief
from wearline.solvers.wear.form import Prior
from wearline.solvers.wear.readings import Readings


def kalman(prior: Prior, readings: Readings) -> Filtered:
    fields = (prior.level, prior.level_variance, prior.drift, prior.drift_variance, prior.variance, prior.exponent)
    units, misses = np.column_stack([*fields, prior.threshold]), np.zeros(len(readings.age))
    ages, values, sds = (np.array(each, float) for each in (readings.age, readings.value, readings.sd))
    first, last = (np.array(each, np.int64) for each in (readings.first, readings.last))
    likelihood, touched, *state = _recur(units, ages, values, sds, first, last, misses).T
    return Filtered(NormalBelief(prior, *state), likelihood, misses, touched)


@kernel
def _recur(units: Floats, ages: Floats, values: Floats, sds: Floats, first: Ints, last: Ints, misses: Floats) -> Floats:
    found = np.empty((len(units), 8))
    for unit in range(len(units)):
        level, spread, drift, drift_spread, variance, exponent, threshold = units[unit]
        age = clock = shared = likelihood = touched = 0.0
        # The determinant is carried apart, so that the drift's variance keeps its digits under sharp readings.
        determinant = spread * drift_spread
        for row in range(first[unit], last[unit]):
            age, noise, clearance = ages[row], sds[row] ** 2, threshold - level - 3 * math.sqrt(spread)
            lapse = (age if exponent == 1 else age**exponent) - clock
            clock += lapse
            if spread == np.inf:
                level, spread, determinant = values[row], noise, noise * drift_spread
                continue
            level += drift * lapse
            spread += lapse * (2 * shared + lapse * drift_spread + variance)
            shared += lapse * drift_spread
            determinant += variance * lapse * drift_spread
            total, miss = max(spread + noise, 1e-300), values[row] - level
            misses[row] = miss / math.sqrt(total)
            likelihood -= (misses[row] ** 2 + math.log(2 * math.pi * total)) / 2
            level, drift = level + spread / total * miss, drift + shared / total * miss
            if spread > 0:
                drift_spread = (determinant + drift_spread * noise) / total
            spread, shared, determinant = spread * noise / total, shared * noise / total, determinant * noise / total
            if variance * lapse > 0:
                exposure = max(clearance, 0.0) * max(threshold - level - 3 * math.sqrt(spread), 0.0)
                touched += math.exp(-2 * exposure / (variance * lapse))
        for column, figure in enumerate((likelihood, touched, age, level, spread, drift, drift_spread, shared)):
            found[unit, column] = figure
    return found
