"""From units' priors and readings to what is believed of them."""

from dataclasses import replace

import numpy as np

from wearline.solvers.wear.beliefs import Filtered
from wearline.solvers.wear.form import Prior
from wearline.solvers.wear.kalman import kalman
from wearline.solvers.wear.lattice import lattice
from wearline.solvers.wear.readings import Readings

# An exact reading is given this share of the way to the threshold as its error, so that every density is finite.
_EXACT = 1e-7


def filtered(prior: Prior, readings: Readings) -> Filtered:
    way = float(np.nanmedian(np.abs(prior.threshold - prior.level))) or 1.0
    readings = replace(readings, sd=np.maximum(readings.sd, _EXACT * way))
    with np.errstate(all="ignore"):
        return (lattice if prior.is_gamma else kalman)(prior, readings)
