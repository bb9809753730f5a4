"""Solves many parameter sets in batches, which the host may share between workers."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wearline.arrays import Array, Arrays, Floats, Ints
from wearline.errors import Flaw, SolveError, shorten
from wearline.figures import Ask
from wearline.imprecision.analysis import Analysis
from wearline.imprecision.layout import Layout
from wearline.model import InvalidParameterSet, Parameters
from wearline.runtime import PART_SECONDS, Runtime, fingerprint
from wearline.warnings import JobWarning, coded

# What it costs to keep track of one set, however cheap it is to solve.
_BOOKKEEPING_SECONDS = 2e-5
_SETS_AT_ONCE = 4096
_NUMBERS_AT_ONCE = 2_000_000


class Solved(NamedTuple):
    """One row per point, laid out by the `Layout`."""

    values: Floats
    # Has no columns for a rough solve.
    errors: Floats
    warnings: list[JobWarning]
    provenance: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Evaluator:
    """Turns points, which give values to `columns` of the nominal set, into rows of figures."""

    analysis: Analysis
    parameters: Parameters
    columns: Ints
    layout: Layout
    rough: bool
    replicate: int = 0

    @property
    def ask(self) -> Ask:
        return Ask(tuple(self.layout.figures), rough=self.rough, replicate=self.replicate)

    @property
    def seconds(self) -> float:
        """What one point costs on one core."""
        return self.analysis.seconds_per_set(self.ask) + _BOOKKEEPING_SECONDS

    def __call__(self, points: Floats, runtime: Runtime) -> Solved:
        seconds = self.seconds
        # A set that is large by itself is left whole, for its solver to split.
        count = 1 if seconds > PART_SECONDS else int(np.clip(len(points) * seconds / PART_SECONDS, 1, len(points)))
        if count == 1:
            return self._solve(points, runtime)
        shares = np.array_split(points, count)

        def work(index: int) -> Arrays:
            solved = self._solve(shares[index], runtime.span(index / count, (index + 1) / count))
            notes = as_bytes([solved.warnings, solved.provenance])
            return {"values": solved.values, "errors": solved.errors, "notes": notes}

        key = fingerprint("sets", self.parameters.nominal, self.columns, points, self.ask, count)
        parts = []
        for part in runtime.parts(key, count, work):
            warnings, provenance = from_bytes(part["notes"])
            parts.append(Solved(part["values"], part["errors"], coded(warnings), provenance))
            runtime.progress(len(parts) / count)
        return _joined(parts)

    def _solve(self, points: Floats, runtime: Runtime) -> Solved:
        size = int(np.clip(_NUMBERS_AT_ONCE // (len(self.parameters.names) + self.layout.width), 1, _SETS_AT_ONCE))
        batches = []
        for start in range(0, len(points), size):
            batch = points[start : start + size]
            sets = np.tile(self.parameters.nominal, (len(batch), 1))
            sets[:, self.columns] = batch
            span = runtime.span(start / len(points), (start + len(batch)) / len(points))
            try:
                figures = self.analysis.evaluate(sets, self.ask, span)
            except InvalidParameterSet as error:
                # A solver may know only the first columns, which are the model's own.
                row = int(np.argmax((sets[:, : len(error.values)] == error.values).all(axis=1)))
                raise self._placed(error, batch[row]) from None
            span.progress(1)
            errors = np.zeros((len(batch), 0)) if self.rough else self.layout.flatten(figures.errors, len(batch))
            values = self.layout.flatten(figures.values, len(batch))
            batches.append(Solved(values, errors, coded(figures.warnings), figures.provenance))
        return _joined(batches)

    def _placed(self, error: SolveError, point: Floats) -> SolveError:
        names = [self.parameters.names[column] for column in self.columns]
        values = shorten(", ".join(f"{name} = {value:.9g}" for name, value in zip(names, point, strict=True)), 2000)
        detail = f"{error.detail} This happens at {values}. Narrow the ranges if these values cannot occur."
        return SolveError(detail, [Flaw(flaw.pointer, detail) for flaw in error.flaws[:1]])


def as_bytes(data: object) -> Array:
    """JSON data as an array, since a part holds nothing else."""
    return np.frombuffer(json.dumps(data, default=lambda array: array.tolist()).encode(), np.uint8)


def from_bytes(array: Array) -> Any:
    return json.loads(array.tobytes())


def _joined(parts: Sequence[Solved]) -> Solved:
    return Solved(
        np.vstack([part.values for part in parts]),
        np.vstack([part.errors for part in parts]),
        list(dict.fromkeys(warning for part in parts for warning in part.warnings)),
        parts[0].provenance,
    )
