"""Warnings about readings that the model can hardly explain. Imports no numba."""

import numpy as np

from wearline.arrays import Bools, Floats
from wearline.warnings import JobWarning

# Standard deviations from what the readings before it foretold. Chance gives this once in 150,000 readings.
FAR = 4.5
# A reading that has gone back this share of the way to the initial level looks like that of a new unit.
_BACK = 0.6


def culprit(misses: Floats) -> int | None:
    """Of one unit's readings, by how far each was from its forecast. A slip spoils the next forecast too."""
    far = np.abs(misses)
    if not len(far) or far.max() <= FAR:
        return None
    worst = int(far.argmax())
    return worst - int(worst > 0 and far[worst - 1] > max(FAR, far[worst] / 2))


def looks_renewed(before: Floats | float, value: Floats | float, initial: Floats | float) -> Bools:
    return np.asarray(np.abs(value - initial) < (1 - _BACK) * np.abs(before - initial))


def doubt(described: str, is_back: bool) -> JobWarning:
    if is_back:
        text = f"The level has jumped back towards its initial value in {described}."
        return JobWarning(
            "renewal_suspected", f"{text} If the unit was replaced, say so with 'renewed'; else correct it."
        )
    text = f"The reading in {described} is far from all that the model allows, and the figures rest on it."
    return JobWarning("unlikely_reading", f"{text} Check it for a slip, and check its 'sd' and its units.")
