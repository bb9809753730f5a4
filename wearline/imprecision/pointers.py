"""Reads the JSON Pointers with which a request names further figures to bound. Imports no numba."""

from collections.abc import Iterable

from wearline.figures import Path


def steps_of(pointer: str) -> Path:
    steps = tuple(step.replace("~1", "/").replace("~0", "~") for step in pointer.split("/")[1:])
    # A result lists performance as {level, probability}, but the figure is the probability itself.
    return steps[:2] + steps[3:] if steps[:3:2] == ("performance", "probability") else steps


def by_level(steps: Path, paths: Iterable[Path]) -> Path:
    """`steps` with a place in the list of performance levels replaced by that level, which names the figure."""
    levels = sorted((path[1] for path in paths if path[0] == "performance"), key=float)
    index = list_index(steps[1]) if steps[0] == "performance" and len(steps) > 1 else None
    return steps if index is None or index >= len(levels) else (steps[0], levels[index], *steps[2:])


def list_index(step: str) -> int | None:
    """The entry of a list that a pointer's step names, if it names one."""
    is_index = step.isascii() and step.isdigit() and len(step) < 10 and step == str(int(step))
    return int(step) if is_index else None
