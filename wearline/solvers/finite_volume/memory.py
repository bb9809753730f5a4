"""The arrays behind a `Stepper`. The kernel knows them only by address, so this keeps them alive."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wearline.arrays import Array, Floats, Ints
from wearline.solvers.finite_volume.kernel import layout
from wearline.solvers.finite_volume.kernel.time_stepping import go_on

_SCRATCH = ("start", "end", "part_start", "part_end", "probe")
_TABLES = ("reading", "born", "ended")


class Elements(NamedTuple):
    """The mesh at one time. Centres and variances are [mass element, axis]."""

    mode: Ints
    mass: Floats
    centre: Floats
    variance: Floats


class Memory:
    def __init__(self, columns: Mapping[str, Array], cases: Mapping[str, Array], sizes: Mapping[str, float]) -> None:
        """`columns` and `sizes` are fields of the run. `cases` are those of each case, with a row per set."""
        self._records = np.zeros(1, layout.Stepper.dtype())
        self.stepper = self._records[0]
        self._held: dict[str, Array] = {f"case {name}": rows for name, rows in cases.items()}
        listed = np.zeros(len(cases["outputs"]), layout.Case.dtype())
        for name, rows in cases.items():
            listed[name] = _row_addresses(rows)
        for name, array in {**columns, "cases": listed}.items():
            self._held[name], self.stepper[name] = array, array.ctypes.data
        for name, size in {**sizes, "case_count": len(listed)}.items():
            self.stepper[name] = size

    def go_on(self, work: int) -> None:
        go_on(self._records.ctypes.data, int(self.stepper["work"]) + work)

    def make_stack(self, depth: int, headroom: int) -> None:
        addresses = _row_addresses(self._elements("stack", len(_SCRATCH) + depth + headroom))
        for name, address in zip((*_SCRATCH, "stack"), addresses, strict=False):
            self.stepper[name] = address
        self.stepper["highest_top"] = depth

    def make_tables(self, capacity: int) -> None:
        """Empty tables, on which the set in hand starts again. `capacity` is a power of two."""
        tables = self._held["tables"] = np.zeros(len(_TABLES), layout.Table.dtype())
        buckets = self._held["buckets"] = np.zeros((len(_TABLES), 2 * capacity), np.int64)
        tables["buckets"] = _row_addresses(buckets)
        tables["elements"] = _row_addresses(
            self._elements("elements", len(_TABLES) * capacity).reshape(len(_TABLES), -1)
        )
        for name, address in zip(_TABLES, _row_addresses(tables), strict=True):
            self.stepper[name] = address
        self.stepper["capacity"], self.stepper["started"], self.stepper["status"] = capacity, 0, layout.RUNNING

    def elements(self) -> Elements:
        """The table that is to be read next."""
        tables = self._held["tables"]
        index = int(np.searchsorted(_row_addresses(tables), self.stepper["reading"]))
        first = index * int(self.stepper["capacity"])
        rows = slice(first, first + int(tables["filled"][index]))
        elements, extents = self._held["elements"][rows], self._held["elements extents"][rows]
        return Elements(elements["mode"], elements["mass"], extents["centre"], extents["variance"])

    def _elements(self, name: str, count: int) -> Array:
        elements = self._held[name] = np.empty(count, layout.Element.dtype())
        extents = self._held[f"{name} extents"] = np.empty((count, self.stepper["axis_count"]), layout.Extent.dtype())
        elements["along"] = _row_addresses(extents)
        return elements


def _row_addresses(array: Array) -> Ints:
    assert array.flags.c_contiguous
    return np.asarray(array.ctypes.data + (array.nbytes // len(array)) * np.arange(len(array)))
