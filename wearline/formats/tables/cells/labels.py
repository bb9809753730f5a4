"""Columns of names, and the forms in which names are compared."""

import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wearline.arrays import Ints
from wearline.formats.tables.table import TYPED, Column

# A whole number as programs write a float: 12.0, 12,00 or 1.2e+01. A name such as 1E5 or 007 is left alone.
_WHOLE = re.compile(r"-?(0|[1-9]\d{0,14})[.,]0+|-?\d([.,]\d+[eE][+-]?|[eE][+-])\d{1,2}", re.ASCII)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]000")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}


class Labels(NamedTuple):
    """Row i holds `names[codes[i]]`. Names are in order of appearance."""

    codes: Ints
    names: list[str]

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))


def clean_label(text: str) -> str:
    """A name with single blanks, composed accents, narrow digits and letters, and whole numbers as `1`, never `1.0`."""
    if text.isalnum() and text.isascii():
        return text
    text = unicodedata.normalize("NFC", " ".join(text.removesuffix(TYPED).translate(_FULL_WIDTH).split()))
    if _WHOLE.fullmatch(text) and (number := float(text.replace(",", "."))).is_integer() and abs(number) < 1e15:
        return str(int(number))
    return text


def fold(text: str) -> str:
    """The form in which headers and states match: also without regard to letter case and width."""
    return unicodedata.normalize("NFKC", clean_label(text).casefold())


def read_labels(column: Column, check: Callable[[], None]) -> Labels:
    spellings: dict[str, int] = {}
    blocks = []
    for _, text in column.texts():
        check()
        cells = text.split("\n")
        for cell in dict.fromkeys(cells):
            spellings.setdefault(cell, len(spellings))
        blocks.append(np.fromiter(map(spellings.__getitem__, cells), np.int64, len(cells)))
    names: dict[str, int] = {}
    codes = np.empty(len(spellings), np.int64)
    for index, spelling in enumerate(spellings):
        if not index % 65_536:
            check()
        name = clean_label(spelling)
        # Beside a unit 1, a unit 1.000 is the thousandth.
        if name != spelling and name in spellings and _THOUSANDS.fullmatch(spelling):
            name = spelling
        codes[index] = names.setdefault(name, len(names))
    return Labels(codes[np.concatenate(blocks)], list(names))
