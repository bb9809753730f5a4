"""Which figures are bounded, and where each stands in a flat row of numbers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wearline.arrays import Floats, Ints
from wearline.errors import SolveError, pointer_to, quote, suggest
from wearline.figures import Figures, Path, overlaps
from wearline.imprecision.pointers import by_level, list_index, steps_of

# Numbers that one job can bound.
MOST_COLUMNS = 50_000


@dataclass(frozen=True)
class Place:
    """A figure to report. An entry of a list has its number as the last step of `path`."""

    path: Path
    start: int
    shape: tuple[int, ...]

    @property
    def end(self) -> int:
        return self.start + int(np.prod(self.shape))

    def of(self, row: Floats) -> Floats:
        return row[self.start : self.end].reshape(self.shape)


class Layout:
    def __init__(
        self,
        nominal: Figures,
        headline: Sequence[Path],
        pointers: Sequence[str] = (),
        place_of: Callable[[int], str] = "/uncertainty/figures/{}".format,
    ) -> None:
        """`place_of` says where in the request each of `pointers` stands."""
        whole = [path for pattern in headline for path in nominal.values if overlaps(pattern, path)]
        entries: list[tuple[Path, int]] = []
        for number, pointer in enumerate(pointers):
            paths, entry = _resolve(pointer, nominal, place_of(number))
            whole += paths
            entries += [] if entry is None else [(paths[0], entry)]
        self.figures: dict[Path, Place] = {}
        self.width = 0
        for path in dict.fromkeys(whole):
            if nominal.values[path].size:
                self.figures[path] = Place(path, self.width, nominal.values[path].shape[1:])
                self.width = self.figures[path].end
        if self.width > MOST_COLUMNS:
            raise SolveError.at(
                "/uncertainty",
                f"There are {self.width:,} numbers to bound; the limit is {MOST_COLUMNS:,}. Ask for fewer times, bins "
                "or figures, or set the method to 'none'.",
            )
        self.places = [
            *self.figures.values(),
            *(Place((*path, str(entry)), self.figures[path].start + entry, ()) for path, entry in entries),
        ]

    @property
    def leading(self) -> Ints:
        """The columns that get a curve and `attained_at`: single figures, and the last entry of each list."""
        return np.array(list(dict.fromkeys(place.end - 1 for place in self.places)), np.int64)

    def flatten(self, table: Mapping[Path, Floats], count: int) -> Floats:
        """A row for each of `count` sets. A figure that is left out is 0: an exact error, or a level never seen."""
        rows = np.zeros((count, self.width))
        for path, place in self.figures.items():
            if path in table:
                rows[:, place.start : place.end] = table[path].reshape(count, -1)
        return rows


def _resolve(pointer: str, nominal: Figures, place: str) -> tuple[list[Path], int | None]:
    """The figures at or below `pointer`, and the entry if it leads into a list."""
    steps = by_level(steps_of(pointer), nominal.values)
    if paths := [path for path in nominal.values if path[: len(steps)] == steps]:
        return paths, None
    entry, listed = list_index(steps[-1]), nominal.values.get(steps[:-1])
    if entry is None or listed is None:
        cure = suggest(pointer, (pointer_to("", *path) for path in nominal.values))
    elif listed.ndim != 2:
        cure = f"Point to {quote(pointer_to('', *steps[:-1]))}, which is not a list of numbers."
    elif entry >= listed.shape[1]:
        cure = f"The entries are numbered from 0 to {listed.shape[1] - 1}."
    else:
        return [steps[:-1]], entry
    raise SolveError.at(place, f"There is no figure to bound at {quote(pointer)}. {cure}")
