"""A request's body, on its way to a task."""

from dataclasses import dataclass
from email.parser import BytesParser
from email.policy import HTTP
from pathlib import Path
from typing import Any, Literal, cast

from wearline.errors import InvalidRequest
from wearline.formats.documents import read_json, read_yaml

Syntax = Literal["json", "yaml", "xml", "galileo", "zip", "zip-compressed", "form-data"]


@dataclass(frozen=True)
class Document:
    """In memory if it is small, and otherwise in a temporary file."""

    body: bytes | Path
    syntax: Syntax
    # The whole Content-Type, which for a form has its boundary.
    content_type: str = ""

    def data(self) -> bytes:
        return self.body if isinstance(self.body, bytes) else self.body.read_bytes()

    def files(self) -> list[tuple[str, bytes]]:
        """The names and contents of a fault tree's files."""
        if self.syntax != "form-data":
            return [("tree.dft" if self.syntax == "galileo" else "", self.data())]
        head = f"Content-Type: {self.content_type}\r\n\r\n".encode()
        form = BytesParser(policy=HTTP).parsebytes(head + self.data())
        if form.defects:
            raise InvalidRequest.at("", "The form is cut short, or its boundary is wrong. Send it again.")
        files = []
        for part in form.walk():
            if not part.is_multipart():
                if not (name := part.get_filename()):
                    raise InvalidRequest.at("", "A field of the form is no file. Remove it; 'top' goes in the query.")
                files.append((name, cast(bytes, part.get_payload(decode=True))))
        return files

    def parse(self) -> Any:
        return read_yaml(self.data()) if self.syntax == "yaml" else read_json(self.data())
