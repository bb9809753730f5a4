"""Columns of numbers, with either decimal mark and with or without marks between thousands."""

import math
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from wearline.arrays import Floats
from wearline.formats.tables.table import TYPED, CellError, Column

MISSING = frozenset({"", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "-", "–", "—", "?", "."})

_OTHER = {".": ",", ",": "."}
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
# 1.234 and 1,234 are numbers under either mark.
_EITHER = r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_AMBIGUOUS = re.compile(f"(?m)^{_EITHER}$")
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


def marks_in(text: str) -> set[str]:
    """The decimal marks that some cell of a block proves to be in use."""
    return {mark for mark in _OTHER if mark in text and _ONLY[mark].search(text)}


def read_numbers(
    column: Column, given_mark: str | None, settle: Callable[[str], str | None], check: Callable[[], None]
) -> Floats:
    """A column's numbers, with NaN for missing ones.

    `settle` is asked, only if need be, for the decimal mark of a cell such as 1.234, and answers None if it is open.
    """
    blocks = []
    for start, text in column.texts():
        check()
        values = _read_plain(text, given_mark, settle)
        if values is None:
            cells = text.split("\n")
            known = {}
            for cell in dict.fromkeys(cells):
                try:
                    known[cell] = _read_cell(cell, given_mark, settle)
                except ValueError as error:
                    raise CellError(start + cells.index(cell), str(error)) from None
            values = np.fromiter(map(known.__getitem__, cells), float, len(cells))
        blocks.append(values)
    return np.concatenate(blocks)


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
