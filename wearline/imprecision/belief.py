"""Belief and plausibility, from the range of a figure in each weighted box.

Pl(x) is the mass of the boxes whose least value is at most x, and Bel(x) that of those whose greatest value is.
"""

from collections.abc import Sequence

import numpy as np

from wearline.arrays import Floats, Ints

CURVE_POINTS = 500
# Room for rounding in sums of masses.
_SLACK = 1e-10


def percentile_boxes(values: Floats, masses: Floats, levels: Sequence[float] | Floats) -> Ints:
    """[level, ...]: the box whose value is the least at which the mass reaches each level. `values` is [box, ...]."""
    order = np.argsort(values, axis=0, kind="stable")
    reached = np.cumsum(masses[order], axis=0)
    ranks = np.array([(reached < level * (1 - _SLACK)).sum(axis=0) for level in levels])
    return np.take_along_axis(order, np.minimum(ranks, len(masses) - 1), axis=0)


def curve(least: Floats, greatest: Floats, masses: Floats, marks: Floats) -> dict[str, Floats]:
    """Both distribution functions at their steps, thinned evenly if there are many, and always at `marks`."""
    steps = np.unique(np.concatenate([least, greatest]))
    steps = steps[np.isfinite(steps)]
    kept = steps[np.linspace(0, len(steps) - 1, min(len(steps), CURVE_POINTS)).round().astype(np.int64)]
    values = np.union1d(kept, marks[np.isfinite(marks)])
    plausibility = _mass_up_to(values, least, masses)
    # The two sums are rounded in different orders.
    belief = np.minimum(_mass_up_to(values, greatest, masses), plausibility)
    return {"values": values, "belief": belief, "plausibility": plausibility}


def _mass_up_to(limits: Floats, values: Floats, masses: Floats) -> Floats:
    order = np.argsort(values, kind="stable")
    reached = np.append(0.0, np.cumsum(masses[order]))
    return np.asarray(reached[np.searchsorted(values[order], limits, side="right")] / reached[-1])
