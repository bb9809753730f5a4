"""Says which of a result's main figures simulation left too rough to use, or never saw."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from wearline.arrays import Bools, Floats
from wearline.errors import pointer_to
from wearline.figures import Path
from wearline.warnings import JobWarning

# An error may be this share of its figure without a warning.
ROUGH = 0.1
# More times than this make a curve. Its ends are always thin, so it is named only if most of it is rough.
_FEW_TIMES = 5
_NAMED = 5
_CURE = "Give more 'histories' in 'solver'."


class Estimate(NamedTuple):
    name: str
    values: Floats
    errors: Floats


def some_of(names: Iterable[str]) -> str:
    listed = list(dict.fromkeys(names))
    more = f" and {len(listed) - _NAMED:,} more" if len(listed) > _NAMED else ""
    return ", ".join(listed[:_NAMED]) + more


def result_warnings(result: Mapping[str, Any], nominal: Sequence[Path], bounded: Sequence[Path]) -> list[JobWarning]:
    """On the figures of `result` at the paths `nominal`, and on the bounds of those at `bounded`."""
    if "histories" not in result["provenance"]:
        return []
    paths = [*nominal, *(("uncertainty", *path, side) for path in bounded for side in ("lower", "upper"))]
    estimates = [each for path in paths for each in _estimates(result, result.get("accuracy", {}), path, ())]
    return noise_warnings(estimates, result.get("times", result.get("ahead", ())))


def noise_warnings(estimates: Iterable[Estimate], times: Sequence[float] | Floats = ()) -> list[JobWarning]:
    """At most two: on what was never seen, and on what has an error above a tenth. `times` are those of any arrays."""
    unseen, rough, moments = list[str](), list[str](), np.asarray(times, np.float64)
    for name, values, errors in estimates:
        # Nothing is expected to have happened at the start, so a figure of 0 there is no surprise.
        counts = moments > 0 if values.ndim else np.array(True)
        is_rough = (errors > ROUGH * np.abs(values)) & counts
        if counts.sum() <= _FEW_TIMES or 2 * is_rough.sum() > counts.sum():
            for names, is_so in ((unseen, is_rough & (values == 0)), (rough, is_rough & (values != 0))):
                names += [name + _when(is_so, moments)] if is_so.any() else []
    warnings = []
    if unseen:
        warnings.append(
            JobWarning(
                "unseen_event",
                f"Simulation never saw what makes up {some_of(unseen)}. Such a 0 may stand for up to twice its error "
                f"in 'accuracy'. {_CURE}",
            )
        )
    if rough:
        warnings.append(
            JobWarning(
                "large_error", f"The error exceeds a tenth of the figure for {some_of(rough)}. See 'accuracy'. {_CURE}"
            )
        )
    return warnings


def _when(is_so: Bools, times: Floats) -> str:
    if not is_so.ndim:
        return ""
    first, *others = np.unique(times[is_so])
    return f" at {len(others) + 1} times from {first:g} to {others[-1]:g}" if others else f" at t = {first:g}"


def _estimates(values: Any, errors: Any, pattern: Path, path: Path) -> Iterator[Estimate]:
    if pattern:
        for key in errors if isinstance(errors, Mapping) else ():
            if pattern[0] in ("*", key) and key in values:
                yield from _estimates(values[key], errors[key], pattern[1:], (*path, key))
        return
    name, values, errors = pointer_to("", *path), np.asarray(values, np.float64), np.asarray(errors, np.float64)
    if path[: 1 + (path[0] == "uncertainty")][-1] == "reliability":
        # Near 1, what is wanted of a reliability is how far it falls short.
        yield Estimate(f"the probability of failure (1 - {name})", 1 - values, errors)
    yield Estimate(name, values, errors)
