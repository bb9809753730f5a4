"""The interface of an estimator, and where its sums and figures collect."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wearline.arrays import Array, Arrays, Floats
from wearline.figures import Figures, Path
from wearline.model import Quantity
from wearline.solvers.monte_carlo.estimators.statistics import Z95
from wearline.solvers.monte_carlo.simulator import UNLIMITED, Block, Simulator
from wearline.spec.request import SolverSettings

# Quantiles come from the first histories: at most this many, and this many numbers in all.
_KEPT_HISTORIES, _KEPT_FLOATS = 2_000_000, 8_000_000
KEPT = "kept"


class Sums:
    """The arrays of one parameter set. They add up, except that those named `KEPT...` are joined end to end."""

    def __init__(self) -> None:
        self._sums: Arrays = {}
        self._kept: defaultdict[str, list[Array]] = defaultdict(list)

    def add(self, name: str, array: Array) -> None:
        if name.startswith(KEPT):
            self._kept[name].append(array)
        else:
            self._sums[name] = self._sums[name] + array if name in self._sums else array

    def names(self) -> list[str]:
        return [*self._sums, *self._kept]

    def __getitem__(self, name: str) -> Array:
        return np.concatenate(self._kept[name]) if name in self._kept else self._sums[name]


@dataclass
class Readings:
    """The figures of some parameter sets after `count` histories each, and how far they are from the tolerance."""

    count: int
    sets: Floats
    settings: SolverSettings
    figures: Figures = field(default_factory=lambda: Figures({}))
    # The greatest 95% half-width as a multiple of what is allowed, and whose it is.
    excess: float = 0.0
    worst: Path = ()

    def add(self, path: Path, values: Floats, errors: Floats, allowed: Floats | float | None = None) -> None:
        self.figures.values[path], self.figures.errors[path] = values, errors
        if allowed is not None:
            with np.errstate(all="ignore"):
                excess = float(np.fmax.reduce(Z95 * errors / allowed, axis=None, initial=0.0))
            if excess > self.excess:
                self.excess, self.worst = excess, path

    def add_probability(self, path: Path, values: Floats, errors: Floats) -> None:
        self.add(path, values, errors, self.settings.tolerance)

    def extra(self, row: int) -> dict[str, Any]:
        self.figures.extras = self.figures.extras or [{} for _ in self.sets]
        return self.figures.extras[row]


@dataclass
class Calibration:
    """What estimators learn about one parameter set from a pilot run."""

    # Events past the horizon that a history may take.
    max_events: int = UNLIMITED
    cells: Any = None


# Runs up to so many histories apart from the counted ones, with this limit on events.
Pilot = Callable[[int, int], Block]


class Estimator(ABC):
    # What the kernel must look at for it. The solver sets `columns`, their place in a row of looks.
    observed: tuple[Quantity, ...] = ()
    columns = slice(0, 0)
    # Numbers that it keeps from each of the first histories.
    kept_width = 0
    # Its own work for each history.
    nanoseconds = 0.0
    needs_pilot = False

    def calibrate(self, pilot: Pilot, calibration: Calibration) -> None:  # noqa: B027
        """Called once for each parameter set, if `needs_pilot`."""

    @abstractmethod
    def reduce(self, block: Block, calibration: Calibration) -> Arrays:
        """A block's contribution to the sums."""

    @abstractmethod
    def read(self, sums_by_set: list[Sums], simulator: Simulator, readings: Readings) -> None: ...

    @property
    def kept_histories(self) -> int:
        return max(100, min(_KEPT_HISTORIES, _KEPT_FLOATS // self.kept_width)) if self.kept_width else 0

    @property
    def wanted_histories(self) -> int:
        """How many would help its figures that have no tolerance of their own."""
        return self.kept_histories

    def floats_per_set(self, histories: int) -> int:
        """The size of its sums, beyond the kernel's tallies."""
        return self.kept_width * min(histories, self.kept_histories)

    def keep(self, name: str, block: Block, rows: Array) -> Arrays:
        wanted = self.kept_histories - block.first
        return {f"{KEPT} {name}": rows[:wanted].copy()} if wanted > 0 else {}

    def observations_by_time(self, block: Block) -> Floats:
        """The observed values as [history, time, formula]."""
        lengths = block.observations[:, 0].astype(np.int64)
        return np.repeat(block.observations[:, self.columns], lengths, axis=0).reshape(
            block.count, -1, len(self.observed)
        )


def stacked(sums_by_set: list[Sums], name: str) -> Floats:
    return np.stack([sums_of_set[name] for sums_of_set in sums_by_set])
