"""Counts what accurate solves cost. Near a cliff, a mesh or simulation may need a thousand times its nominal work."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from wearline.runtime import PART_SECONDS

_SMALLEST_BATCH, _LARGEST_BATCH = 2, 8


class Spent(Exception):
    """The time that was set aside for a step has been used."""


class WorkCounter:
    """Scales the nominal solve's `seconds` by the sizes in each `provenance`, so no clock is read."""

    def __init__(self, seconds: float, provenance: dict[str, Any]) -> None:
        self.spent = 0.0
        self._seconds, self._work = seconds, _work_in(provenance)
        self._latest, self._limit = seconds, np.inf

    @contextmanager
    def at_most(self, seconds: float) -> Iterator[None]:
        """Leave the block once its solves have cost this much."""
        self._limit = self.spent + seconds
        with suppress(Spent):
            yield
        self._limit = np.inf

    def next_batch(self) -> int:
        """How many sets to solve before the cost is looked at again."""
        if self.spent >= self._limit:
            raise Spent
        if not self._work:
            return int(min((self._limit - self.spent) / self._seconds + 1, 1e9))
        return int(np.clip((self._limit - self.spent) / (2 * self._latest), _SMALLEST_BATCH, _LARGEST_BATCH))

    def charge(self, count: int, provenance: dict[str, Any]) -> None:
        costs = [
            self._seconds * work / self._work[unit] if self._work[unit] else PART_SECONDS
            for unit, work in _work_in(provenance).items()
        ]
        self._latest = max([self._seconds, *costs])
        self.spent += count * self._latest


def _work_in(provenance: object) -> Counter[str]:
    """The histories and the cell steps of every solver that a provenance names."""
    work: Counter[str] = Counter()
    if isinstance(provenance, dict):
        work["histories"] = provenance.get("histories", 0)
        work["cell steps"] = provenance.get("steps", 0) * provenance.get("cells_in_use", 0)
        provenance = list(provenance.values())
    return sum(map(_work_in, provenance), +work) if isinstance(provenance, list) else work
