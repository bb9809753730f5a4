"""Boxes of parameter values, and evenly spread points inside them."""

from dataclasses import dataclass

import numpy as np

from wearline.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Boxes:
    """One row per box, and one column per imprecise parameter."""

    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, chosen: Ints | Bools | slice | list[int]) -> "Boxes":
        return Boxes(self.lower[chosen], self.upper[chosen])

    def __add__(self, other: "Boxes") -> "Boxes":
        return Boxes(np.vstack([self.lower, other.lower]), np.vstack([self.upper, other.upper]))

    @property
    def free_axes(self) -> Ints:
        """The axes along which some box has a width."""
        return np.flatnonzero((self.upper > self.lower).any(axis=0))

    def distinct(self, known: "Boxes | None" = None) -> "Boxes":
        """Without repeats, and without the boxes of `known`, in the same order."""
        joined = self if known is None else known + self
        first = first_of_each(np.hstack([joined.lower, joined.upper]))
        return joined[first[first >= len(joined) - len(self)]]

    def corners(self) -> Floats:
        axes = self.free_axes
        at_upper = np.zeros((2 ** len(axes), self.lower.shape[1]), bool)
        at_upper[:, axes] = np.arange(len(at_upper))[:, None] >> np.arange(len(axes)) & 1
        return np.where(at_upper, self.upper[:, None], self.lower[:, None]).reshape(-1, at_upper.shape[1])

    def scatter(self, counts: Ints, random: np.random.Generator) -> Floats:
        """A Latin hypercube of `counts[b]` points in each box b."""
        owners = np.repeat(np.arange(len(self)), counts)
        strata = np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts)
        shares = np.zeros((len(owners), self.lower.shape[1]))
        for axis in self.free_axes:
            shuffled = strata[np.argsort(owners + random.random(len(owners)), kind="stable")]
            shares[:, axis] = (shuffled + random.random(len(owners))) / counts[owners]
        return between(self.lower[owners], self.upper[owners], shares)


def between(start: Floats | float, end: Floats | float, shares: Floats | float) -> Floats:
    """Exactly `start` at share 0 and `end` at share 1, and never outside them."""
    mixed = (1 - np.asarray(shares)) * start + np.asarray(shares) * end
    return np.asarray(np.clip(mixed, np.minimum(start, end), np.maximum(start, end)))


def latin_levels(count: int, random: np.random.Generator) -> Floats:
    """One level, strictly between 0 and 1, from each of `count` equal strata, in random order."""
    return (random.permutation(count) + np.clip(random.random(count), 1e-9, 1 - 1e-9)) / count


def first_of_each(rows: Floats) -> Ints:
    """Where each distinct row first occurs, in rising order."""
    first: dict[bytes, int] = {}
    for index, row in enumerate(rows):
        first.setdefault(row.tobytes(), index)
    return np.fromiter(first.values(), np.int64, len(first))


def even_levels(count: int, axes: int, seed: int) -> Floats:
    """[point, axis] strictly between 0 and 1: Sobol's points, scrambled. Each half is even too, if `count` is 2^n."""
    from scipy.stats import qmc

    levels = qmc.Sobol(axes, seed=np.random.default_rng([seed, *b"levels"])).random(count)
    return np.asarray((np.floor(levels * count) + 0.5) / count)
