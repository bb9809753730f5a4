"""What every way of assessing assets gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from wearline.arrays import Floats, Ints
from wearline.model import Model
from wearline.runtime import Runtime
from wearline.solvers.assets.histories import Histories

GRID_POINTS = 256


class Remark(IntEnum):
    NONE = 0
    # Its findings, or that it still works, contradict the model.
    IMPOSSIBLE = 1
    PAST_THRESHOLD = 2
    UNLIKELY_READING = 3
    LOOKS_RENEWED = 4
    FEW_PARTICLES = 5


class Outlooks(NamedTuple):
    # From lapses, as [asset, lapse], to the chance of lasting each.
    survival: Callable[[Floats], Floats]
    remarks: Ints


class Engine(ABC):
    algorithm: str
    # How many values of uncertain parameters it can afford to average over, and how many assets make a part.
    draws: int
    part_size: int

    def __init__(self, model: Model) -> None:
        self.model = model

    @abstractmethod
    def outlooks(self, histories: Histories, sets: Floats, runtime: Runtime) -> Outlooks:
        """`sets` has a row for each asset."""


class Tabulated(NamedTuple):
    """Survival as [asset, lapse], at `GRID_POINTS` lapses that rise geometrically from `first` to `last`."""

    first: float
    last: float
    survival: Floats
    remarks: Ints


class TabulatingEngine(Engine):
    """Solves the assets that share their parameter values together, on a grid of lapses."""

    @abstractmethod
    def tabulated(self, histories: Histories, values: Floats, runtime: Runtime) -> Tabulated: ...

    def outlooks(self, histories: Histories, sets: Floats, runtime: Runtime) -> Outlooks:
        ends, hazards = np.empty((2, len(sets), 1)), np.empty((len(sets), GRID_POINTS))
        remarks = np.zeros(len(sets), np.int64)
        for assets in alike(sets):
            runtime.check()
            found = self.tabulated(histories[assets], sets[assets[0]], runtime)
            ends[0, assets], ends[1, assets], remarks[assets] = np.log(found.first), np.log(found.last), found.remarks
            hazards[assets] = -np.log(np.clip(np.nan_to_num(found.survival), 1e-300, 1 - 1e-15))
        logs = np.log(np.maximum.accumulate(hazards, axis=1))

        def survival(lapses: Floats) -> Floats:
            """The cumulative hazard goes by a power of the lapse between two points, and beyond the last."""
            places = (np.log(np.maximum(lapses, 1e-300)) - ends[0]) / (ends[1] - ends[0]) * (GRID_POINTS - 1)
            below = np.clip(places, 0, GRID_POINTS - 2).astype(np.intp)
            lower, upper = (np.take_along_axis(logs, below + step, axis=1) for step in (0, 1))
            hazard = np.exp(np.minimum(lower + (places - below) * (upper - lower), 7))
            return np.where(lapses > 0, np.exp(-hazard), 1.0)

        return Outlooks(survival, remarks)


def alike(rows: Floats) -> list[Ints]:
    """The places of each distinct row."""
    keys = np.nan_to_num(rows, nan=np.inf)
    if (keys == keys[0]).all():
        return [np.arange(len(rows))]
    groups = np.unique(keys, axis=0, return_inverse=True)[1]
    return np.split(np.argsort(groups, kind="stable"), np.bincount(groups).cumsum()[:-1])
