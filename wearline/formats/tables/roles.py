"""Which column probably holds a role, for the message that says that it is missing."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from wearline.formats.tables.cells.dates import looks_like_date
from wearline.formats.tables.cells.labels import fold
from wearline.formats.tables.cells.numbers import looks_like_number
from wearline.formats.tables.table import TYPED, as_cell

# Parts of the names that registers and maintenance systems use, the likeliest first.
_HINTS = {
    "unit": "assetnum equipment asset serial tag machine engine ^id$ location",
    "time": r"faildate malfunct\w*\.?.start fail.*date actfinish ^age hours days cycles mileage ^life date year",
    "failed": "fail(?!.*date) event status worktype breakdown censor",
    "state": "condition grade rating health status",
    "installed": "install commission start.?up built",
}
_SAMPLE = 50


def likely_column(role: str, columns: Sequence[str], rows: Sequence[Mapping[str, Any]] = ()) -> str | None:
    """By its name, among the columns whose cells could hold the role; or the only one that could."""
    fitting = [name for name in columns if _could_hold(role, [as_cell(row.get(name)) for row in rows[:_SAMPLE]])]
    for hint in _HINTS.get(role, "").split():
        if found := [name for name in fitting if re.search(hint, fold(name))]:
            return found[0]
    return fitting[0] if rows and len(fitting) == 1 else None


def _could_hold(role: str, cells: list[str]) -> bool:
    filled = [cell.removesuffix(TYPED) for cell in cells if cell]
    if role in ("time", "installed"):
        return all(looks_like_date(cell) or looks_like_number(cell) for cell in filled)
    return not any(map(looks_like_date, filled)) or all(map(looks_like_number, filled))
