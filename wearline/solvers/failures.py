"""The ways in which a deterministic solver gives up."""

from wearline.arrays import Floats
from wearline.errors import Flaw, SolveError
from wearline.model import InvalidParameterSet, Process


class BeyondReach(SolveError):
    """The model may be sound, but this solver cannot finish it. `auto` then turns to Monte Carlo."""

    def __init__(self, method: str, reason: str) -> None:
        detail = f"The method '{method}' cannot solve this: {reason}. Use 'monte_carlo', or leave the choice to 'auto'."
        super().__init__(detail, [Flaw("/solver", detail)])
        self.reason = reason


def endless(process: Process, time: float, values: Floats) -> InvalidParameterSet:
    """The error for events that follow each other at one instant without end."""
    detail = (
        f"The 'when' transitions or repairs of {process.path} fire without end at t = {time:.6g}. Make the conditions "
        "exclude each other, and let a renewal leave the component working."
    )
    return InvalidParameterSet(Flaw(process.pointer, detail), values)
