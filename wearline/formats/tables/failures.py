"""The columns that tables of failures share: whether a row is a failure, and how many rows it stands for."""

from collections.abc import Collection, Sequence

import numpy as np

from wearline.arrays import Bools, Floats
from wearline.errors import InvalidRequest, quote, suggest
from wearline.formats.tables.cells.labels import fold, read_labels
from wearline.formats.tables.records import Records
from wearline.formats.tables.roles import likely_column
from wearline.spec.estimation import MAX_COUNT
from wearline.warnings import JobWarning

_DEFAULTS = {
    "failed": "'failed' (every row is a failure)",
    "entry": "'entry' (every unit was watched from new)",
    "last_working": "'last_working' (failures happened at their times)",
    "unit": "'unit' (each row is a unit of its own)",
    "count": "'count' (each row is one unit)",
}
_MOST_NAMED = 8


def read_failed(records: Records, values: Sequence[str] | None) -> Bools:
    if not records.has("failed"):
        if values:
            cure = "Name the column that holds them in 'columns', under 'failed'."
            raise InvalidRequest.at("/failed_values", f"The table has no column 'failed' for these values. {cure}")
        return np.ones(records.table.row_count, bool)
    if values is None:
        return records.flags("failed", "List the values that mean a failure in 'failed_values'.")
    labels = read_labels(records.column("failed"), records.check)
    held = [fold(name) for name in labels.names]
    for value in values:
        if fold(value) not in held:
            text = f"No row holds {quote(value)}, which 'failed_values' lists. {suggest(value, labels.names)}"
            records.notes.append(JobWarning("failed_value_unused", text))
    return np.isin(held, [fold(value) for value in values])[labels.codes]


def read_counts(records: Records) -> Floats:
    """NaN where a row does not say."""
    stated = records.numbers("count", missing=True)
    faulty = ~np.isnan(stated) & ((stated < 0) | (stated > MAX_COUNT) | (stated != np.floor(stated)))
    records.refuse_cells(faulty, "count", f"is not a number of units. Give a whole number up to {MAX_COUNT:,}.")
    return stated


def note_defaults(records: Records, roles: Sequence[str], read: Collection[str] = ()) -> None:
    """A column that nothing reads may hold a role that was taken at its default."""
    used = {*records.roles.values(), *read}
    unread = [name for name in records.table.columns if name not in used]
    missing = [_DEFAULTS[role] for role in roles if not records.has(role)]
    if unread and missing:
        names = ", ".join(map(quote, unread[:_MOST_NAMED])) + " and others" * (len(unread) > _MOST_NAMED)
        likely = {role: likely_column(role, unread) for role in roles if not records.has(role)}
        hint = "".join(f" '{role}' may be {quote(name)}." for role, name in likely.items() if name)
        text = f"The table has no column {' or '.join(missing)}, and nothing reads {names}."
        records.notes.append(
            JobWarning("columns_unread", f"{text}{hint} If one of these holds such a role, name it in 'columns'.")
        )
