"""Reads the JSON Pointers with which a request names further figures to bound. Imports no numba."""

from wearline.figures import Path


def steps_of(pointer: str) -> Path:
    return tuple(step.replace("~1", "/").replace("~0", "~") for step in pointer.split("/")[1:])


def list_index(step: str) -> int | None:
    """The entry of a list that a pointer's step names, if it names one."""
    is_index = step.isascii() and step.isdigit() and len(step) < 10 and step == str(int(step))
    return int(step) if is_index else None
