"""The task that reads an uploaded table, sent raw or as a form, and stores it."""

import hashlib
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from app.backend import Backend
from app.store import job_inputs
from wearline.errors import InvalidRequest, pointer_to, quote, shorten
from wearline.formats.tables import ReadOptions, read_table
from wearline.formats.tables.table import Table
from wearline.spec.base import parse
from wearline.spec.limits import NAME_LENGTH

_FORM_CURE = "Send one file, as with curl -F file=@table.csv, or send the table as the raw body."
_LONGEST_FIELD = 1000
_MOST_PARTS = 20


def store_dataset(
    backend: Backend, project: str, body: bytes | Path, content_type: str, given: dict[str, Any]
) -> dict[str, Any]:
    with uploaded(body, content_type, given) as (file, table, name):
        return job_inputs.add_file(backend.database, project, job_inputs.DATASET, summary_of(file, table, name), file)


@contextmanager
def uploaded(body: bytes | Path, content_type: str, given: dict[str, Any]) -> Iterator[tuple[Path, Table, str | None]]:
    """The file, its table and its name. `given` holds the name and reading options; a form's fields add to them."""
    with tempfile.NamedTemporaryFile(prefix="wearline-table-") as copy:
        media, parameters = parse_options_header(content_type)
        if media.lower() == b"multipart/form-data":
            given = {**_Form(copy).read(body, parameters.get(b"boundary")), **given}
        elif isinstance(body, bytes):
            copy.write(body)
        file = body if isinstance(body, Path) and media.lower() != b"multipart/form-data" else Path(copy.name)
        copy.flush()
        name = given.pop("name", None)
        yield file, read_table(file, _options(given)), name


def summary_of(file: Path, table: Table, name: str | None) -> dict[str, Any]:
    with file.open("rb") as source:
        digest = hashlib.file_digest(source, "sha256").hexdigest()
    return {
        "name": name and shorten(name, NAME_LENGTH),
        "columns": table.columns,
        "row_count": table.row_count,
        "size": file.stat().st_size,
        "sha256": digest,
        "options": table.options.model_dump(exclude_none=True),
        "how_read": table.how_read,
    }


def _options(given: dict[str, Any]) -> ReadOptions:
    for name in given.keys() - ReadOptions.model_fields.keys():
        known = ", ".join(["name", *ReadOptions.model_fields])
        raise InvalidRequest.at(pointer_to("", name), f"Unknown form field {quote(name)}. The options are {known}.")
    return parse(ReadOptions, given)


class _Form:
    """Copies a form's file to `target`, and collects its other fields."""

    def __init__(self, target: IO[bytes]) -> None:
        self.target = target
        self.fields: dict[str, bytearray] = {}
        self.file_name: str | None = None
        self.header = bytearray()
        # The field that is being read, or None for the file.
        self.field: bytearray | None = None
        self.parts = 0
        self.ended = False

    def read(self, body: bytes | Path, boundary: bytes | None) -> dict[str, Any]:
        if not boundary:
            raise InvalidRequest.at("", f"The form's Content-Type has no boundary. {_FORM_CURE}")
        try:
            parser = MultipartParser(
                boundary,
                {
                    "on_header_field": self._header_text,
                    "on_header_value": self._header_text,
                    "on_header_end": self._header_end,
                    "on_part_data": self._data,
                    "on_end": self._end,
                },
            )
            if isinstance(body, bytes):
                parser.write(body)
            else:
                with body.open("rb") as source:
                    while data := source.read(2**20):
                        parser.write(data)
        except FormParserError as error:
            raise InvalidRequest.at("", f"The form is damaged: {shorten(str(error))}. {_FORM_CURE}") from None
        if not self.ended or self.file_name is None:
            raise InvalidRequest.at("", f"The form {'has no file' if self.ended else 'is cut short'}. {_FORM_CURE}")
        texts = {name: value.decode(errors="replace") for name, value in self.fields.items() if value}
        return {"name": self.file_name or None, **texts}

    def _header_text(self, data: bytes, start: int, end: int) -> None:
        self.header += data[start:end]

    def _header_end(self) -> None:
        header, self.header = bytes(self.header), bytearray()
        if not header.lower().startswith(b"content-disposition"):
            return
        found = {key: value.decode(errors="replace") for key, value in parse_options_header(header)[1].items()}
        is_file = b"filename" in found or found.get(b"name") == "file"
        self.parts += 1
        if self.parts > _MOST_PARTS or (is_file and self.file_name is not None):
            raise InvalidRequest.at("", f"The form has too many parts. {_FORM_CURE}")
        if is_file:
            self.field, self.file_name = None, found.get(b"filename", "")
        else:
            self.field = self.fields[found.get(b"name", "")] = bytearray()

    def _data(self, data: bytes, start: int, end: int) -> None:
        if self.field is None:
            self.target.write(data[start:end])
        elif len(self.field) + end - start > _LONGEST_FIELD:
            raise InvalidRequest.at("", f"A field of the form has over {_LONGEST_FIELD:,} characters. {_FORM_CURE}")
        else:
            self.field += data[start:end]

    def _end(self) -> None:
        self.ended = True
