"""Finds the encoding of a text file."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from wearline.errors import InvalidRequest

_CHUNK = 2**20
# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = bytes([*range(1, 9), *range(14, 26), *range(28, 32)])
_NOT_IN_CP1252 = re.compile(rb"[\x81\x8d\x8f\x90\x9d]")
_STRAY_BYTES = "wearline-cp1252"


class Encoding(NamedTuple):
    name: str
    errors: str = "strict"
    note: str | None = None


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_cp1252)


def detect_encoding(path: Path) -> Encoding:
    with path.open("rb") as file:
        start = file.read(4096)
    for mark, name in _MARKS:
        if start.startswith(mark):
            return Encoding(name)
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return Encoding("utf-16-be" if even > odd else "utf-16-le")
    if start.startswith(b"%PDF") or len(start.translate(None, _CONTROLS)) < 0.97 * len(start) - 2:
        raise InvalidRequest.at("", "The file is neither text nor an .xlsx workbook. Save the table as CSV or .xlsx.")
    sample = _around_first_invalid_utf8(path)
    return Encoding("utf-8") if sample is None else _legacy_encoding(sample)


def _around_first_invalid_utf8(path: Path) -> bytes | None:
    decoder = codecs.getincrementaldecoder("utf-8")()
    earlier = b""
    with path.open("rb") as file:
        while True:
            chunk = file.read(_CHUNK)
            try:
                decoder.decode(chunk, final=not chunk)
            except UnicodeDecodeError:
                return earlier + chunk
            if not chunk:
                return None
            earlier = earlier if chunk.isascii() else chunk


def _legacy_encoding(sample: bytes) -> Encoding:
    """Western text has its accents singly or in pairs; other scripts fill whole words with high bytes."""
    words = [word for word in re.findall(rb"[\x40-\xff]+", sample) if not word.isascii()]
    foreign = [word for word in words if word.decode(errors="ignore").encode() != word]
    runs = [len(run) for word in foreign for run in re.findall(rb"[\x80-\xff]+", word)]
    if sum(run for run in runs if run > 2) > 0.4 * sum(runs) or _NOT_IN_CP1252.search(b"".join(foreign)):
        from charset_normalizer import from_bytes

        guess = from_bytes(b" ".join(foreign[:2000])).best()
        perhaps = f" It may be '{guess.encoding}'." if guess else ""
        raise InvalidRequest.at(
            "/encoding",
            f"The file's encoding is neither UTF-8, UTF-16 nor Windows-1252.{perhaps} "
            "Name it with the option 'encoding', such as 'cp1251' or 'gbk', or save the file as UTF-8.",
        )
    if len(foreign) < len(words):
        return Encoding("utf-8", _STRAY_BYTES, "Some bytes are not UTF-8, and were read as Windows-1252.")
    return Encoding("cp1252")
