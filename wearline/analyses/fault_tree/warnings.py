"""What a reader of a fault tree's figures should be warned of."""

from collections.abc import Iterator

import numpy as np

from wearline.analyses.noise import ROUGH, some_of
from wearline.arrays import Bools, Floats
from wearline.figures import Figures
from wearline.warnings import JobWarning

# A density this far below its peak, as in a steady state, is as good as 0 whatever its error.
_NEGLIGIBLE = 1e-6
_CURE = "Lower the solver's 'tolerance', or describe the group by rates alone so that it is solved exactly."


def warnings_of(figures: Figures, times: Floats) -> Iterator[JobWarning]:
    """`times` are those of the figures' second axis."""

    def when(is_so: Bools) -> str:
        return "t = " + some_of(f"{time:g}" for time in times[is_so.any(axis=0)])

    probability = figures.values["probability",]
    measures = {path: values for path, values in figures.values.items() if len(path) > 1}
    if measures and (probability == 0).any():
        yield JobWarning(
            "null_importance",
            f"The top event's probability is 0 at {when(probability == 0)}, so Fussell-Vesely, RAW and RRW, which "
            "are ratios with it, are null there.",
        )
    if infinite := [path[1] for path, values in measures.items() if path[2] == "rrw" and np.isinf(values).any()]:
        yield JobWarning(
            "null_importance",
            f"The top event cannot occur without {some_of(infinite)}, whose RRW is infinite and so null.",
        )
    if ("density",) in figures.values and not (is_finite := np.isfinite(figures.values["density",])).all():
        yield JobWarning(
            "null_density", f"The density is infinite or undefined at {when(~is_finite)}, and given as null."
        )
    rough = {}
    for path, errors in figures.errors.items():
        size = np.abs(figures.values[path])
        if path == ("density",):
            size = np.maximum(size, _NEGLIGIBLE * size.max(where=np.isfinite(size), initial=0))
        # Nothing is expected to have happened at the start, so a figure of 0 there is no surprise.
        if (is_rough := (errors > ROUGH * size) & (times > 0)).any():
            rough[path] = is_rough
    for name in ("probability", "density", "average"):
        if (name,) in rough:
            yield JobWarning(
                "large_error", f"The error of the {name} exceeds a tenth of the figure at {when(rough[name,])}. {_CURE}"
            )
    if names := [path[1] for path in rough if len(path) > 1]:
        is_rough = np.any([is_so for path, is_so in rough.items() if len(path) > 1], axis=0)
        yield JobWarning(
            "large_error",
            f"The error of an importance measure exceeds a tenth of the figure for {some_of(names)}, at "
            f"{when(is_rough)}. See 'accuracy'.",
        )
