"""A fault tree from the files that hold it, in either notation, plain or zipped. Imports no numba."""

import io
import zipfile
import zlib
from collections.abc import Iterable, Iterator

from wearline.errors import InvalidRequest, quote
from wearline.formats.galileo import read_galileo
from wearline.formats.imported import TREE_SUFFIXES, Imported
from wearline.formats.open_psa import read_open_psa

MOST_FILES, MOST_BYTES = 200, 100_000_000


def read_fault_tree(files: Iterable[tuple[str, bytes]], top: str | None = None) -> Imported:
    """From names and contents: one Galileo file, or Open-PSA files that make one model. No name is used as a path."""
    found: dict[str, bytes] = {}
    skipped: list[str] = []
    size = 0
    for outer, whole in files:
        for name, content in _members(whole, skipped) if whole.startswith(b"PK") else [(outer, whole)]:
            if found.setdefault(name, content) != content:
                raise InvalidRequest.at("", f"Two files are named {quote(name)}. Rename one.")
            if len(found) > MOST_FILES or (size := size + len(content)) > MOST_BYTES:
                raise _too_much()
    if not found:
        raise InvalidRequest.at("", "No fault tree was sent. Send files whose names end in '.xml' or '.dft'.")
    dynamic = [name for name in found if name.lower().endswith(".dft")]
    if dynamic and len(found) > 1:
        raise InvalidRequest.at("", f"The Galileo file {quote(dynamic[0])} came with other trees. Send it alone.")
    imported = read_galileo(found[dynamic[0]], top) if dynamic else read_open_psa(found, top)
    if skipped:
        imported.warnings.append(
            f"{len(skipped)} file(s) of the zip are no fault tree, and were left out, such as {quote(skipped[0])}."
        )
    return imported


def _members(content: bytes, skipped: list[str]) -> Iterator[tuple[str, bytes]]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [each for each in archive.infolist() if not each.is_dir() and "__MACOSX/" not in each.filename]
            if len(members) > MOST_FILES:
                raise _too_much()
            for member in members:
                if not member.filename.lower().endswith(TREE_SUFFIXES[:-1]):
                    skipped.append(member.filename)
                elif member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    # The others are unpacked without a bound.
                    raise NotImplementedError
                else:
                    with archive.open(member) as file:
                        yield member.filename, file.read(MOST_BYTES + 1)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError):
        detail = "The zip is damaged, locked or packed in an unusual way. Zip the files again, with no password."
        raise InvalidRequest.at("", detail) from None


def _too_much() -> InvalidRequest:
    return InvalidRequest.at(
        "", f"There are more than {MOST_FILES} files, or {MOST_BYTES // 10**6} MB once unpacked. Send one tree's files."
    )
