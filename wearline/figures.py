"""Figures for a batch of parameter sets: what solvers give, and what bounds and studies are built from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wearline.arrays import Floats
from wearline.warnings import JobWarning

# A figure's place in the result, such as ("components", "pump", "reliability").
Path = tuple[str, ...]


@dataclass(frozen=True)
class Ask:
    """How much of an answer the caller needs."""

    # Only figures at or below these paths are needed; "*" stands for any one step. More may come. None means all.
    wanted: tuple[Path, ...] | None = None
    # Good enough to steer a search: one fixed, cheaper mesh or number of histories, the same in every call, so that a
    # figure is a fixed function of the parameters. Errors and warnings may be left out. Sizes that the request states
    # (histories, cells, steps) are kept.
    rough: bool = False
    # Also fill `Figures.deviations`, with the same histories or mesh for every set.
    paired: bool = False
    # Simulation takes other random numbers for each value of this.
    replicate: int = 0

    def seed_from(self, seed: int) -> int:
        return (seed + self.replicate * 0x9E3779B97F4A7C15) % 2**64

    def wants(self, *path: str) -> bool:
        """Whether anything at or below `path` is needed."""
        return self.wanted is None or any(overlaps(pattern, path) for pattern in self.wanted)


@dataclass
class Figures:
    """Every array has one row per parameter set; a figure over time has a second axis."""

    values: dict[Path, Floats]
    # Standard errors, or estimated discretisation errors. A figure that is left out is exact.
    errors: dict[Path, Floats] = field(default_factory=dict)
    # Signed parts of the error, [set, part, ...]: the error of the difference between two sets is the root of the sum
    # of squares of the difference of their parts. Simulation gives one part per batch of histories; a mesh gives one.
    deviations: dict[Path, Floats] = field(default_factory=dict)
    warnings: list[JobWarning] = field(default_factory=list)
    provenance: dict[str, Any] = field(default_factory=dict)
    # Whatever else belongs in each set's result and cannot be bounded, such as traces. Empty, or one entry per set.
    extras: list[dict[str, Any]] = field(default_factory=list)


def overlaps(pattern: Path, path: Path) -> bool:
    """Whether one of the two leads to the other."""
    return all(wanted in ("*", step) for wanted, step in zip(pattern, path, strict=False))


def nest(flat: Mapping[Path, Any]) -> dict[str, Any]:
    """Turn {("a", "b"): 1} into {"a": {"b": 1}}."""
    tree: dict[str, Any] = {}
    for (*parents, last), value in flat.items():
        branch = tree
        for step in parents:
            branch = branch.setdefault(step, {})
        branch[last] = value
    return tree


def merge(tree: dict[str, Any], more: Mapping[str, Any]) -> dict[str, Any]:
    """Add `more` to `tree` in place, joining the objects that both have."""
    for key, value in more.items():
        if isinstance(value, Mapping) and isinstance(tree.setdefault(key, {}), dict):
            merge(tree[key], value)
        else:
            tree[key] = value
    return tree


def level_key(level: float) -> str:
    """A quantile's level as a key: its shortest decimal spelling, without an exponent."""
    return np.format_float_positional(level, trim="-")
