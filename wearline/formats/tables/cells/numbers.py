"""Columns of numbers, with either decimal mark and with or without marks between thousands."""

import math
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from itertools import islice, repeat

import numpy as np

from wearline.arrays import Floats
from wearline.formats.tables.table import TYPED, Column, Complain

MISSING = frozenset({"", "na", "n/a", "<na>", "n.a.", "nan", "nat", "null", "none", "-", "–", "—", "?", "."})

_OTHER = {".": ",", ",": "."}
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
# 1.234 and 1,234 are numbers under either mark.
_EITHER = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_AMBIGUOUS = re.compile(f"(?m)^{_EITHER}$")
_DURATION = re.compile(r"(-?)(?:(\d{1,9}) days?,? )?(\d{1,12}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?", re.ASCII)
_PLAIN_CHARACTERS = dict.fromkeys(map(ord, "0123456789+-eE.\n" + TYPED))


def _pattern(mark: str) -> str:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{_OTHER[mark]} '’][0-9]{{3}})+"
    return rf"[+-]?(?:(?:{grouped}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}"


_NUMBER = {mark: re.compile(_pattern(mark)) for mark in _OTHER}
_ONLY = {mark: re.compile(f"(?m)^(?=.*[{mark}])(?!{_EITHER}$){_pattern(mark)}$") for mark in _OTHER}


def _normal(cell: str) -> str:
    # NFKC would turn a footnote's superscript into a digit.
    if cell.isascii() or any(unicodedata.category(character) == "No" for character in cell):
        return cell
    return unicodedata.normalize("NFKC", cell).replace("−", "-")


def looks_like_number(cell: str) -> bool:
    text = _normal(cell.removesuffix(TYPED))
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def is_duration(cell: str) -> bool:
    """Whether a cell is hours and minutes, as in 1250:30, with or without seconds."""
    return ":" in cell and _DURATION.fullmatch(cell) is not None


def holds_durations(column: Column) -> bool:
    cells = first_cells(column)
    return any(map(is_duration, cells)) and sum(map(is_duration, cells)) >= sum(map(looks_like_number, cells))


def first_cells(column: Column) -> list[str]:
    """Those by which a column's kind is judged, so that the odd one out gets the blame."""
    cells: list[str] = []
    for _, text in column.texts():
        cells += islice((cell for cell in text.split("\n") if cell.lower() not in MISSING), 100)
        if len(cells) >= 100:
            break
    return cells


def last_digit(cell: str, mark: str) -> float:
    """The value of a 1 in the last place that a number, or a duration in hours, is written to."""
    if is_duration(cell):
        return 60.0 ** -cell.count(":")
    digits, _, exponent = _normal(cell).lower().partition("e")
    # A workbook's own numbers have a point, whatever mark its text has.
    decimals = digits.partition(mark)[2] or ("" if _NUMBER[mark].fullmatch(cell) else digits.partition(".")[2])
    return float(f"1e{exponent or 0}") * 0.1 ** len(decimals)


def marks_in(text: str) -> set[str]:
    """The decimal marks that some cell of a block proves to be in use."""
    return {mark for mark in _OTHER if mark in text and _ONLY[mark].search(text)}


def read_numbers(
    column: Column,
    given_mark: str | None,
    settle: Callable[[str], str | None],
    complain: Complain,
    check: Callable[[], None],
) -> Floats:
    """A column's numbers, or its durations in hours, with NaN for missing and bad ones.

    `settle` is asked, only if need be, for the decimal mark of a cell such as 1.234, and answers None if it is open.
    """
    durations = holds_durations(column)
    read = _read_duration if durations else lambda cell: _read_cell(cell, given_mark, settle)
    blocks = []
    for start, text in column.texts():
        check()
        values = None if durations else _read_plain(text, given_mark, settle)
        blocks.append(read_each(text.split("\n"), start, read, {}, complain) if values is None else values)
    return np.concatenate(blocks)


def read_leniently(column: Column, mark: str, check: Callable[[], None]) -> Floats:
    """Whatever numbers a column has, with NaN for all else."""
    return read_numbers(column, None, lambda _: mark, lambda row, complaint: None, check)


def read_each(
    cells: list[str], start: int, read: Callable[[str], float], known: dict[str, float], complain: Complain
) -> Floats:
    """Reads each spelling once, and keeps it in `known`. `read` raises `ValueError` with the complaint."""
    bad = {}
    for cell in set(cells).difference(known):
        try:
            known[cell] = read(cell)
        except ValueError as error:
            bad[cell] = str(error)
    for row, cell in enumerate(cells, start) if bad else ():
        if cell in bad:
            complain(row, bad[cell])
    return np.fromiter(map(known.get, cells, repeat(math.nan)), float, len(cells))


def _read_duration(cell: str) -> float:
    if cell.lower() in MISSING:
        return math.nan
    if cell == "0":
        return 0.0
    if not (found := _DURATION.fullmatch(cell)):
        raise ValueError("is not hours and minutes, as the other cells are. Write it like 1250:30.")
    days, hours, minutes, seconds = (float(part.replace(",", ".")) for part in found.groups("0")[1:])
    return (-1 if found[1] else 1) * (24 * days + hours + minutes / 60 + seconds / 3600)


def _read_plain(text: str, given_mark: str | None, settle: Callable[[str], str | None]) -> Floats | None:
    """A whole block at once, if it holds nothing but digits and one decimal mark."""
    mark = "," if "," in text else "."
    if mark == "," and "." in text:
        return None
    plain = text.replace(",", ".")
    if plain.translate(_PLAIN_CHARACTERS):
        return None
    if mark in text and (given_mark or (settle(mark) if _AMBIGUOUS.search(text) else mark)) != mark:
        return None
    with suppress(ValueError):
        values = np.array([cell or "nan" for cell in plain.replace(TYPED, "").split("\n")], float)
        return None if np.isinf(values).any() else values
    return None


def _read_cell(cell: str, given_mark: str | None, settle: Callable[[str], str | None]) -> float:
    text = _normal(cell.removesuffix(TYPED))
    if text.lower() in MISSING:
        return math.nan
    marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
    if not marks:
        raise ValueError("is not a number. Correct it.")
    mark: str | None = marks[0]
    if cell.endswith(TYPED):
        mark = "."
    elif given_mark:
        if given_mark not in marks:
            raise ValueError(f"is not a number with the decimal mark '{given_mark}'. Correct it, or change 'decimal'.")
        mark = given_mark
    elif _AMBIGUOUS.fullmatch(text):
        mark = settle(text[-4])
    if mark is None:
        raise ValueError(
            f"may be {text.replace(',', '.')} or {text[:-4] + text[-3:]}, and nothing in the table shows which is "
            "the decimal mark. Set the option 'decimal' to '.' or ','."
        )
    value = float(re.sub(f"[{_OTHER[mark]} '’]", "", text).replace(",", "."))
    if math.isinf(value):
        raise ValueError("is too large a number. Correct it.")
    return value
