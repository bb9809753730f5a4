"""A request's body, on its way to a task."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from wearline.formats.documents import read_json, read_yaml

Syntax = Literal["json", "yaml", "xml"]


@dataclass(frozen=True)
class Document:
    """In memory if it is small, and otherwise in a temporary file."""

    body: bytes | Path
    syntax: Syntax

    def data(self) -> bytes:
        return self.body if isinstance(self.body, bytes) else self.body.read_bytes()

    def parse(self) -> Any:
        return read_yaml(self.data()) if self.syntax == "yaml" else read_json(self.data())
