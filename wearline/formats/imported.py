"""What the readers of other tools' fault trees share: their outcome, and names that are valid in a model."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from wearline.expressions import BUILT_IN_NAMES, is_identifier
from wearline.spec import limits

TREE_SUFFIXES = (".xml", ".opsa", ".dft", ".zip")
# Room for the suffix that makes a name unique.
_STEM_LENGTH = limits.NAME_LENGTH - 10
_LISTED_WARNINGS = 50


@dataclass(frozen=True)
class Imported:
    # JSON data.
    model: dict[str, Any]
    # The file's names that are not valid in a model, and the names that they have there.
    renamed: dict[str, str]
    warnings: list[str]

    def __post_init__(self) -> None:
        if (more := len(self.warnings) - _LISTED_WARNINGS) > 0:
            self.warnings[_LISTED_WARNINGS:] = [f"There are {more:,} more warnings."]


class Names:
    """Gives out each name once."""

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        self._taken = {*BUILT_IN_NAMES, *reserved}
        self._suffixes: Counter[str] = Counter()

    def keep(self, name: str) -> bool:
        """Take the name as it is, if it is valid and free."""
        is_free = is_identifier(name) and len(name) <= limits.NAME_LENGTH and name not in self._taken
        if is_free:
            self._taken.add(name)
        return is_free

    def fresh(self, wish: str) -> str:
        stem = re.sub(r"\W", "_", wish)[:_STEM_LENGTH]
        if not is_identifier(stem):
            stem = f"_{stem}" if is_identifier(f"_{stem}") else "_" + re.sub(r"\W", "_", stem, flags=re.ASCII)
        name = stem
        while name in self._taken:
            self._suffixes[stem] += 1
            name = f"{stem}_{self._suffixes[stem]}"
        self._taken.add(name)
        return name
