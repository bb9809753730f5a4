"""A request's table with its columns found by role. Errors name the row and column, and quote the cell."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from typing import Any

import numpy as np

from wearline.arrays import Bools, Floats
from wearline.errors import Flaw, InvalidRequest, pointer_to, quote, suggest
from wearline.formats.tables.cells.error_cells import complaint_about, is_error
from wearline.formats.tables.cells.labels import Labels, fold, read_labels
from wearline.formats.tables.cells.numbers import MISSING, marks_in, read_numbers
from wearline.formats.tables.reshaping import dated_columns, filtered, lengthened, with_time_of_day
from wearline.formats.tables.roles import likely_column
from wearline.formats.tables.summaries import drop_summaries
from wearline.formats.tables.table import Column, Complain, Table, names_in, table_of_rows
from wearline.job import Sources
from wearline.spec.limits import REPORTED_FLAWS
from wearline.spec.tables import RecordsRequest, TableRequest
from wearline.warnings import JobWarning

Source = str | list[dict[str, Any]]

_YES = {"1", "true", "t", "yes", "y", "x", "✓", "renewed", "replaced", "ja", "wahr", "oui", "vrai", "si", "sí"}
_NO = {"0", "false", "f", "no", "n", "nein", "falsch", "non", "faux", *MISSING}
_NO_UNIT = {"", "nan", "n/a", "null", "<na>"}
_MEASURE_SUFFIX = re.compile(r" ?[(\[][^()\[\]]*[)\]]$")


def find_column(name: str, columns: Sequence[str], pointer: str) -> str | None:
    """The column so named: exactly, or but for letter case, blanks and `_`, or for a unit as in `Time (h)`."""
    folded = fold(name)
    if name not in columns and (first := name.removesuffix(" (1)")) in columns:
        return first
    for matches in (
        [column for column in columns if column in (name, f"{name} (2)")] if name in columns else [],
        [column for column in columns if fold(column) == folded],
        [column for column in columns if _MEASURE_SUFFIX.sub("", fold(column)) == folded],
        [column for column in columns if "_" in name and fold(column) == fold(name.replace("_", " "))],
    ):
        if len(matches) > 1:
            both = f"{quote(matches[0])} and {quote(matches[1])}"
            cure = f" Or name the first as {quote(f'{name} (1)')}." * (matches[0] == name)
            detail = f"The columns {both} both match {quote(name)}. Rename or remove one.{cure}"
            raise InvalidRequest.at(pointer, detail)
        if matches:
            return matches[0]
    return None


def check_table(
    request: TableRequest, field: str, sources: Sources, required: Sequence[str], optional: Sequence[str] = ()
) -> dict[str, str]:
    """The column for each role in the table that `field` of the request names, without reading any cell.

    The role `installed` is always optional, and in a fit so is `time_of_day`.
    """
    source: Source = getattr(request, field)
    pointer = pointer_to("", field)
    columns = sources.columns(source) if isinstance(source, str) else inline_names(source, pointer)[0]
    if columns is None:
        raise InvalidRequest.at(pointer, f"No dataset has the id {quote(source)}. Upload it first, or give its rows.")
    roles = list(dict.fromkeys([*required, *optional, "installed"]))
    if isinstance(request, RecordsRequest):
        roles.append("time_of_day")
        for name in request.where:
            require_column(name, columns, pointer_to("/where", name))
        if _is_wide(request, columns, required):
            columns = [*columns, "time", "state"]
    for role in request.columns:
        if role not in roles:
            raise InvalidRequest.at(pointer_to("/columns", role), f"Unknown role {quote(role)}. {suggest(role, roles)}")
    found = {}
    taken = {fold(name) for name in request.columns.values()}
    for role in roles:
        name, named = request.columns.get(role, role), role in request.columns
        if not named and role not in required and fold(role) in taken:
            continue
        place = pointer_to("/columns", role) if named else pointer
        if (column := find_column(name, columns, place)) is not None:
            found[role] = column
        elif named or role in required:
            cure = "" if named else f' Name the column that holds it in \'columns\', as {{"{role}": "..."}}.'
            rest = [each for each in columns if each not in found.values()]
            if not named and (likely := likely_column(role, rest, () if isinstance(source, str) else source)):
                cure += f" It may be {quote(likely)}."
            detail = f"The table in '{field}' has no column {quote(name)}. {suggest(name, columns)}{cure}"
            raise InvalidRequest.at(place, detail)
    return found


def require_column(name: str, columns: Sequence[str], pointer: str) -> str:
    if (column := find_column(name, columns, pointer)) is None:
        raise InvalidRequest.at(pointer, f"The table has no column {quote(name)}. {suggest(name, columns)}")
    return column


def _is_wide(request: TableRequest, columns: Sequence[str], required: Sequence[str]) -> bool:
    """Whether the states stand in one column for each year."""
    is_long = any(role in request.columns or fold(role) in map(fold, columns) for role in ("time", "state"))
    return "state" in required and not is_long and bool(dated_columns(columns))


def inline_names(rows: list[dict[str, Any]], pointer: str) -> tuple[list[str], dict[str, str]]:
    """The columns of inline rows, and the column for each key that only some rows spell another way."""
    first: dict[str, str] = {}
    keys = names_in(rows, pointer)
    respelled = {key: column for key in keys if (column := first.setdefault(fold(key), key)) != key}
    # Keys such as 'T' and 't' that stand side by side in a row are different columns.
    respelled = {key: name for key, name in respelled.items() if not any(key in row and name in row for row in rows)}
    return [key for key in keys if key not in respelled], respelled


def open_table(
    request: TableRequest,
    field: str,
    sources: Sources,
    required: Sequence[str],
    optional: Sequence[str] = (),
    check: Callable[[], None] = lambda: None,
) -> "Records":
    """Check and load the table that `field` names. `check` is called often while columns are read, and may raise."""
    roles = check_table(request, field, sources, required, optional)
    source: Source = getattr(request, field)
    pointer = pointer_to("", field)
    if isinstance(source, str):
        table = sources.table(source)
    else:
        if respelled := inline_names(source, pointer)[1]:
            source = [{respelled.get(key, key): value for key, value in row.items()} for row in source]
        table = drop_summaries(table_of_rows(source, pointer), check)
    if isinstance(request, RecordsRequest):
        for name, values in request.where.items():
            place = pointer_to("/where", name)
            table = filtered(table, require_column(name, table.columns, place), values, place, check)
        if _is_wide(request, table.columns, required):
            table = lengthened(table, "state")
        if "time_of_day" in roles:
            table = with_time_of_day(table, roles["time"], roles["time_of_day"])
    return Records(_without_spare_rows(table, [roles[role] for role in required]), request, field, roles, check)


def _without_spare_rows(table: Table, required: Sequence[str]) -> Table:
    """Without the rows that hold nothing but the errors of a formula that was filled down past the data."""
    others = [column for name, column in table.cells.items() if name not in required]
    if not required or not any(b"#" in block for column in others for block in column.blocks):
        return table
    spare = np.ones(table.row_count, bool)
    for name in dict.fromkeys([*required, *table.cells]):
        cells = (cell for _, text in table.cells[name].texts() for cell in text.split("\n"))
        spare &= [not cell or (name not in required and is_error(cell)) for cell in cells]
        if not spare.any():
            return table
    return table if spare.all() else table.without(np.flatnonzero(spare))


@dataclass
class BadCells:
    """The flaws found so far, by row and column. They are raised at once unless they are being gathered."""

    flaws: dict[tuple[int, str], Flaw] = field(default_factory=dict)
    gathering: bool = False

    def raise_all(self) -> None:
        flaws = [self.flaws[place] for place in sorted(self.flaws, key=lambda place: place[0])]
        self.flaws.clear()
        if len(flaws) > REPORTED_FLAWS:
            pointer, detail = flaws[REPORTED_FLAWS - 1]
            flaws[REPORTED_FLAWS - 1 :] = [Flaw(pointer, f"{detail} More cells are bad than are listed here.")]
        if flaws:
            raise InvalidRequest.of(flaws) from None


class Records:
    """Readers take a role or the name of a column. Rows count from 0, in the table's order."""

    def __init__(
        self, table: Table, request: TableRequest, field: str, roles: dict[str, str], check: Callable[[], None]
    ) -> None:
        self.table = table
        self.request = request
        self.field = field
        self.roles = roles
        self.check = check
        self.bad_cells = BadCells()
        # What was assumed in reading, for the result's warnings.
        self.notes = [JobWarning("table_reading", note) for note in table.how_read.get("notes", [])]

    def has(self, role: str) -> bool:
        return role in self.roles

    def column(self, role: str) -> Column:
        return self.table.cells[self.roles.get(role, role)]

    def row_number(self, row: int) -> int:
        """The row's number as the user sees it."""
        return int(self.table.row_numbers[row])

    def error(self, row: int, role: str, complaint: str) -> InvalidRequest:
        """The error for one cell. `complaint` ends a sentence that begins with the cell: "is negative. Correct it." """
        name, number, cell = self.roles.get(role, role), self.row_number(row), self.column(role).cell(row)
        pointer = pointer_to("", self.field)
        if not isinstance(source := getattr(self.request, self.field), str):
            keys = [key for key in source[number - 1] if key == name or fold(key) == fold(name)]
            pointer = pointer_to(pointer, number - 1, name if name in keys or not keys else keys[0])
        if is_error(cell):
            complaint = complaint_about(cell)
        subject = quote(cell) if cell else "the empty cell"
        return InvalidRequest.at(pointer, f"Row {number}, column {quote(name)}: {subject} {complaint}")

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Inside, readers go on past bad cells, whose values are then arbitrary. One error at the end names them."""
        nested, self.bad_cells.gathering = self.bad_cells.gathering, True
        try:
            yield
        except InvalidRequest:
            # It may only follow from a bad cell.
            if nested or not self.bad_cells.flaws:
                raise
        finally:
            self.bad_cells.gathering = nested
        if not nested:
            self.bad_cells.raise_all()

    def _complain(self, role: str, row: int, complaint: str) -> None:
        if (place := (row, self.roles.get(role, role))) not in self.bad_cells.flaws:
            self.bad_cells.flaws[place] = self.error(row, role, complaint).flaws[0]

    def refuse_cells(self, faulty: Bools, role: str, complaint: str) -> None:
        """Refuse cells that are bad in themselves."""
        with self.gathering():
            for row in np.flatnonzero(faulty)[: REPORTED_FLAWS + 1].tolist():
                self._complain(role, row, complaint)

    def refuse(self, faulty: Bools, role: str, complaint: str) -> None:
        """Refuse the faulty rows, except those with a bad cell, from which the fault may follow."""
        if faulty.any():
            faulty = faulty.copy()
            faulty[[row for row, _ in self.bad_cells.flaws]] = False
            self.refuse_cells(faulty, role, complaint)

    def refuse_names(self, labels: Labels, role: str, complaint_of: Callable[[str], str | None]) -> None:
        """Refuse the cells of each name for which there is a complaint."""
        complaints = ((code, complaint) for code, name in enumerate(labels.names) if (complaint := complaint_of(name)))
        with self.gathering():
            for code, complaint in islice(complaints, REPORTED_FLAWS + 1):
                self.refuse_cells(labels.codes == code, role, complaint)

    def read(self, role: str, reader: Callable[[Column, Complain], Floats]) -> Floats:
        """What `reader` makes of a column. The cells of which it complains are refused."""
        bad: list[tuple[int, str]] = []

        def complain(row: int, complaint: str) -> None:
            if len(bad) <= REPORTED_FLAWS:
                bad.append((row, complaint))

        values = reader(self.column(role), complain)
        with self.gathering():
            for row, complaint in bad:
                self._complain(role, row, complaint)
        return values

    def labels(self, role: str) -> Labels:
        """A column of names, none of them empty."""
        labels = read_labels(self.column(role), self.check)
        # Rows whose unit went missing would otherwise pass for the rows of one unit.
        nameless = _NO_UNIT if role == "unit" else {""}
        complaint = "is not a name. Fill it in, or remove the row."
        self.refuse_names(labels, role, lambda name: complaint if name.lower() in nameless or is_error(name) else None)
        return labels

    def units_or_rows(self) -> Labels:
        """Without a column of units, each row is one."""
        if self.has("unit"):
            return self.labels("unit")
        if isinstance(self.request.installed, dict):
            raise InvalidRequest.at(
                "/installed", "The table has no column 'unit' for these names. Name it in 'columns'."
            )
        numbers, codes = np.unique(self.table.row_numbers, return_inverse=True)
        return Labels(codes, [f"in row {number}" for number in numbers.tolist()])

    def flags(self, role: str, cure: str = "Write true or false, 1 or 0.") -> Bools:
        """A column of yes and no. An empty cell means no."""
        labels = read_labels(self.column(role), self.check)
        complaint = f"is neither yes nor no. {cure}"
        self.refuse_names(labels, role, lambda name: None if fold(name) in _YES | _NO else complaint)
        return np.array([fold(name) in _YES for name in labels.names], bool)[labels.codes]

    def numbers(self, role: str, missing: bool = False) -> Floats:
        """A column of finite numbers, or of durations in hours. With `missing`, an empty cell or `n/a` gives NaN."""
        with self.gathering():
            values = self.read(role, self._read_numbers)
            if not missing:
                self.refuse_cells(np.isnan(values), role, "is not a number. Fill it in, or remove the row.")
        return values

    def numbers_if_all_are(self, role: str) -> Floats | None:
        """The numbers of a column that need not hold any, with NaN for missing ones and a spreadsheet's errors."""
        column, bad = self.column(role), []
        values = self._read_numbers(column, lambda row, _: bad.append(row))
        return values if all(map(is_error, map(column.reader(), bad))) else None

    def _read_numbers(self, column: Column, complain: Complain) -> Floats:
        given_mark = self.request.decimal or self.table.options.decimal
        settle = cache(lambda seen: self._settle_mark(column, seen))
        return read_numbers(column, given_mark, settle, complain, self.check)

    def _settle_mark(self, column: Column, seen: str) -> str | None:
        """The decimal mark of a cell such as 1.234: its column's, or else the rest of the table's."""
        marks: set[str] = set()
        for _, text in column.texts():
            self.check()
            marks |= marks_in(text)
        if marks:
            return marks.pop() if len(marks) == 1 else None
        delimiter = self.table.how_read.get("delimiter")
        if seen == "." and delimiter == "comma":
            return "."
        if table_mark := self.table.how_read.get("decimal"):
            return str(table_mark)
        # Semicolons are the habit of places where a point marks thousands.
        return "." if seen == "." and delimiter != "semicolon" else None
