"""Shortens the steps of random wear until their bias is lost in the noise, and counts what is left as error."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from wearline.figures import Figures
from wearline.runtime import Runtime
from wearline.solvers.monte_carlo.simulator import WEAR_RESOLUTION
from wearline.warnings import JobWarning

_FACTOR = 4
# A rough estimate of the shares of the work, for each round of refinement.
_SHARES = (0.15, 0.7, 0.9, 1.0)


def refined(simulate: Callable[[int, Runtime], Figures], runtime: Runtime) -> Figures:
    """`simulate` takes a resolution. The bias is of first order, so a coarser run differs by a known multiple of it."""
    resolution = WEAR_RESOLUTION // _FACTOR
    fine = simulate(resolution, runtime.span(0, _SHARES[0]))
    for start, end in pairwise(_SHARES):
        resolution *= _FACTOR
        coarse, fine = fine, simulate(resolution, runtime.span(start, end))
        biases, is_biased = {}, False
        for path, error in fine.errors.items():
            if path in coarse.errors and coarse.values[path].shape == fine.values[path].shape:
                with np.errstate(invalid="ignore"):
                    gap, noise = abs(fine.values[path] - coarse.values[path]), np.hypot(error, coarse.errors[path])
                    biases[path] = np.fmax(gap - noise, 0) / (_FACTOR - 1)
                    is_biased |= bool(np.any(((gap - 3 * noise) / (_FACTOR - 1) > error / 2) & (error > 0)))
        if not is_biased:
            break
    else:
        text = "The steps of random wear still bias the figures by more than their noise. 'accuracy' includes that."
        fine.warnings.append(JobWarning("step_bias", f"{text} Smooth the expressions that read such a level."))
    fine.errors |= {path: fine.errors[path] + bias for path, bias in biases.items()}
    fine.provenance["wear_steps"] = resolution
    return fine
