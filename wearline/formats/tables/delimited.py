"""Rows of a text file, and the delimiter that splits them."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

from wearline.errors import InvalidRequest
from wearline.formats.tables.encoding import Encoding, detect_encoding
from wearline.formats.tables.layout import SAMPLE_ROWS, Row, find_layout, is_value, usual_width
from wearline.spec.tables import BLANK, DELIMITER_NAMES, MAX_LINE_LENGTH, ReadOptions

_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
_SAMPLE_CHARACTERS = 2**18
# Follows the last line. It comes out as a row of its own unless a quotation mark was left open.
_END = "\x04end\x04"


@contextmanager
def text_rows(path: Path, options: ReadOptions) -> Iterator[tuple[Iterator[list[str]], dict[str, Any]]]:
    """Every row of the file, empty ones too, and how they are read."""
    encoding = Encoding(options.encoding) if options.encoding else detect_encoding(path)
    try:
        with path.open(encoding=encoding.name, errors=encoding.errors) as file:
            lines = chain.from_iterable(_line_blocks(file))
            sample = _sample(lines, options.header_row or 0)
            declared = _DECLARED.fullmatch(sample[0].strip("\n")) if sample else None
            if declared:
                sample[0] = "\n"
            table_start = max((options.header_row or 0) - 1, 0)
            delimiter = options.delimiter or (declared[1] if declared else _detect_delimiter(sample[table_start:]))
            if delimiter in '"\0':
                raise InvalidRequest.at("", f"The 'sep=' line names {delimiter!r}, which cannot be a delimiter.")
            notes = [encoding.note] if encoding.note else []
            if named := _with_row_names(sample[table_start:], delimiter):
                sample[table_start:] = named
                notes.append("The header is one name short, so the first column was taken as row names, as R writes.")
            how_read = {
                "format": "text",
                "encoding": encoding.name,
                "delimiter": {mark: name for name, mark in DELIMITER_NAMES.items()}.get(delimiter, delimiter),
                "notes": notes,
            }
            yield _checked_rows(chain(sample, lines), delimiter), how_read
    except UnicodeError as error:
        raise InvalidRequest.at(
            "/encoding",
            f"The file is not valid {encoding.name} ({getattr(error, 'reason', error)}). "
            "Name its encoding with the option 'encoding', or save it as UTF-8.",
        ) from None


def _line_blocks(file: TextIO) -> Iterator[list[str]]:
    """Lines in blocks, without a byte-order mark, a code fence or the end mark of old DOS programs."""
    while text := file.read(MAX_LINE_LENGTH):
        rest = file.readline(MAX_LINE_LENGTH)
        if len(rest) == MAX_LINE_LENGTH:
            raise InvalidRequest.at("", f"A line is longer than {MAX_LINE_LENGTH:,} characters. Put one row on each.")
        text = (text + rest).replace("\ufeff", "").replace("\x1a", "")
        if "```" in text:
            text = re.sub(r"(?m)^```\w*$", "", text)
        yield [line + "\n" for line in text.removesuffix("\n").split("\n")]


def _sample(lines: Iterator[str], skipped: int) -> list[str]:
    sample = list(islice(lines, skipped))
    filled = size = 0
    for line in lines:
        sample.append(line)
        filled += bool(line.strip(",;\t \n"))
        size += len(line)
        if filled >= SAMPLE_ROWS or (size > _SAMPLE_CHARACTERS and filled > 3) or size > 16 * MAX_LINE_LENGTH:
            break
    return sample


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == BLANK:
        lines = (line.replace("\t", BLANK).strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _checked_rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    rows = _split(chain(lines, [_END]), delimiter)
    number = 0
    held: list[str] = []
    try:
        held = next(rows)
        for row in rows:
            number += 1
            yield held
            held = row
    except csv.Error:
        number += 1 if number or held else 0
    if "".join(held) != _END.replace(delimiter, ""):
        raise InvalidRequest.at(
            "",
            f"Row {number + 1} opens a quotation mark that is never closed, or has a cell of more than "
            f"{csv.field_size_limit():,} characters. Close or remove the mark.",
        )


def _detect_delimiter(sample: list[str]) -> str:
    """The delimiter under which the file looks most like a table. Ties go to the one least often found in cells."""
    text = "".join(sample)
    present = [mark for mark in DELIMITER_NAMES.values() if mark in text or (mark == BLANK and "\t" in text)]
    merits = {mark: _merit(sample, mark) for mark in present}
    return max((mark for mark in present if merits[mark][0]), key=merits.__getitem__, default=",")


def _rows_in(sample: list[str], delimiter: str) -> list[Row]:
    rows = []
    with suppress(csv.Error):
        for number, cells in enumerate(_split(sample, delimiter), 1):
            if (row := Row.of(number, cells)).cells:
                rows.append(row)
    return rows


def _with_row_names(sample: list[str], delimiter: str) -> list[str] | None:
    """The lines with an empty name put first in the header, if the rows begin with names that it leaves out."""
    rows = _rows_in(sample, delimiter)
    if len(rows) < 3:
        return None
    header, *body = rows
    if header.span < 2 or header.filled != header.span or header.looks_like_data:
        return None
    if any(row.span != header.span + 1 for row in body) or all(len(row.cells) < row.span for row in body):
        return None
    names = [row.cells[0] for row in body]
    if all(line.startswith('"') for line in sample if line.strip()):
        fits = len(set(names)) == len(names)
    else:
        # A decimal comma without quotation marks also makes every row one cell too long.
        digits = [all("".join(row.cells[index : index + 1]).isdigit() for row in body) for index in range(body[0].span)]
        split_number = delimiter == "," and any(digits[2:])
        fits = names == [str(number) for number in range(1, len(names) + 1)] and not split_number
    place = header.number - 1
    return [*sample[:place], f'""{delimiter}{sample[place]}', *sample[place + 1 :]] if fits else None


def _merit(sample: list[str], delimiter: str) -> tuple[bool, ...]:
    rows = _rows_in(_with_row_names(sample, delimiter) or sample, delimiter)
    if not rows or usual_width(rows) < 2:
        return (False,)
    header, first = find_layout(rows)
    body = [row for row in rows if row.number >= first]
    # Names may be numbers, such as years. It is then the even width of the rows that shows the delimiter.
    names_fit = header is None or (
        len(header.cells) >= usual_width(rows)
        and (
            2 * sum(map(is_value, header.cells)) < len(header.cells)
            or header.has_usual_names
            or (delimiter != BLANK and _is_even(header, body))
        )
    )
    has_values = any(is_value(cell) for row in body for cell in row.cells)
    return True, names_fit and has_values, delimiter != BLANK and names_fit


def _is_even(header: Row, body: list[Row]) -> bool:
    has_name = any(cell[:1].isalpha() for cell in header.cells)
    return has_name and 5 * sum(row.span == header.span for row in body) >= 4 * len(body)
