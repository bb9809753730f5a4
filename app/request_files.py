"""A request in a file, with the model and the tables that it names beside it."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from wearline.analyses.kinds import table_fields
from wearline.errors import Flaw, InvalidRequest, pointer_to, quote, suggest
from wearline.formats.documents import read_json, read_yaml
from wearline.formats.imported import TREE_SUFFIXES
from wearline.formats.places import Place, locate
from wearline.formats.tables import ReadOptions, Table, read_table
from wearline.job import Sources
from wearline.spec.base import parse

_STORED_ID = re.compile(r"[a-z]+_[0-9a-f]{24}(@job_[0-9a-f]{24})?")


@dataclass(frozen=True)
class TableFile:
    field: str
    path: Path
    options: ReadOptions

    @cached_property
    def table(self) -> Table:
        try:
            return read_table(self.path, self.options)
        except OSError as error:
            raise _unreadable(self.path, error, f"/{self.field}") from None
        except InvalidRequest as error:
            raise self.blamed(error) from None

    def blamed(self, error: InvalidRequest) -> InvalidRequest:
        """An error of the table's reader, at the place where the request names the file."""
        flaw = error.flaws[0] if error.flaws else Flaw("", error.detail)
        option = flaw.pointer.lstrip("/")
        cure = f' Options go beside the name: "{self.field}": {{"file": ..., "{option}": ...}}.' if option else ""
        return InvalidRequest.at(f"/{self.field}", f"In {self.path.name}: {flaw.detail}{cure}")


@dataclass
class RequestFile(Sources):
    """After `read`, `data` holds its model inline, and names each table by a key of `tables`."""

    path: Path
    data: Any = None
    model_paths: list[Path] = field(default_factory=list)
    tables: dict[str, TableFile] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    # The top gate, where `path` is itself a fault tree.
    top: str | None = None

    def read(self) -> "RequestFile":
        self.data = self._read_document([self.path, *self.model_paths], None, "")
        if isinstance(self.data, dict) and "kind" in self.data:
            self._resolve_model()
            for name in table_fields(self.data):
                self._resolve_table(name)
        return self

    @property
    def companions(self) -> list[Path]:
        """The other files that the request needs."""
        return [*self.model_paths, *(file.path for file in self.tables.values())]

    def columns(self, dataset_id: str) -> list[str] | None:
        return self.table(dataset_id).columns if dataset_id in self.tables else None

    def table(self, dataset_id: str) -> Table:
        return self.tables[dataset_id].table

    def place_of(self, pointer: str) -> tuple[Path, Place | None]:
        """The file that a pointer into the request leads to, and the place in it."""
        path = self.path
        if self.model_paths and f"{pointer}/".startswith("/model/"):
            path, pointer = self.model_paths[0], pointer.removeprefix("/model")
        if not pointer or _is_tree(path) or not path.is_file():
            return path, None
        return path, locate(path.read_bytes(), pointer)

    def _resolve_model(self) -> None:
        given = self.data.get("model")
        options = dict(given) if isinstance(given, dict) else {"file": given}
        files = options.pop("file", None)
        paths = [self._found(file, "model") for file in (files if isinstance(files, list) else [files])]
        if not paths or not all(paths):
            return
        self.model_paths = [path for path in paths if path]
        if unknown := options.keys() - {"top"}:
            raise InvalidRequest.at("", f"A model's file takes only the option 'top', not {quote(min(unknown))}.")
        self.data["model"] = self._read_document(self.model_paths, options.get("top"), "/model")

    def _resolve_table(self, name: str) -> None:
        if not (named := self._named_file(name)):
            return
        path, options = named
        for option in options.keys() - ReadOptions.model_fields.keys():
            detail = f"Unknown option {quote(option)}. {suggest(option, ReadOptions.model_fields)}"
            raise InvalidRequest.at(pointer_to("", name, option), detail)
        if type(options.get("sheet")) is int:
            options["sheet"] = str(options["sheet"])
        given = self.data[name]
        key = given if isinstance(given, str) else f"{given['file']} ({name})"
        self.data[name] = key
        self.tables[key] = TableFile(name, path, parse(ReadOptions, options, f"/{name}"))

    def _named_file(self, name: str) -> tuple[Path, dict[str, Any]] | None:
        """The file and its options, from "NAME" or {"file": "NAME", ...}. None for inline content or a stored id."""
        given = self.data.get(name)
        options = dict(given) if isinstance(given, dict) else {"file": given}
        return (path, options) if (path := self._found(options.pop("file", None), name)) else None

    def _found(self, file: object, name: str) -> Path | None:
        if not isinstance(file, str) or _STORED_ID.fullmatch(file):
            return None
        # A request that was written on Windows should still find its files.
        path = self.path.parent / file.replace("\\", "/")
        try:
            path.open("rb").close()
        except (OSError, ValueError) as error:
            raise _unreadable(path, error, f"/{name}") from None
        return path

    def _read_document(self, paths: list[Path], top: str | None, pointer: str) -> Any:
        contents = []
        for path in paths:
            try:
                contents.append((path.as_posix(), path.read_bytes()))
            except OSError as error:
                raise _unreadable(path, error, pointer) from None
        try:
            if all(map(_is_tree, paths)):
                return self._read_fault_tree(contents, top, pointer)
            if paths[1:]:
                raise InvalidRequest.at("", "Only Open-PSA files can be joined into one model. Name a single file.")
            return read_by_look(contents[0][1], paths[0].suffix.lower())
        except InvalidRequest as error:
            raise InvalidRequest.of(Flaw(pointer + flaw.pointer, flaw.detail) for flaw in error.flaws) from None

    def _read_fault_tree(self, files: list[tuple[str, bytes]], top: str | None, pointer: str) -> Any:
        from wearline.formats.fault_trees import read_fault_tree

        top = top if pointer else self.top
        try:
            imported = read_fault_tree(files, None if top is None else str(top))
        except InvalidRequest as error:
            if top is None and error.flaws[0].pointer == "/top":
                how = 'Write "model": {"file": ..., "top": "GATE"}.' if pointer else "Add --top GATE."
                raise InvalidRequest.at("", f"{error.flaws[0].detail} {how}") from None
            raise
        self.notes += imported.warnings
        if imported.renamed:
            old, new = next(iter(imported.renamed.items()))
            self.notes.append(f"Names that are not valid here were changed, such as {quote(old)} to {quote(new)}.")
        return imported.model


def _is_tree(path: Path) -> bool:
    return path.suffix.lower() in TREE_SUFFIXES


def read_by_look(content: bytes, suffix: str = "") -> Any:
    """JSON or YAML, as the suffix says; with any other suffix, JSON if it opens with a brace."""
    opens_with_brace = content.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
    is_json = suffix == ".json" or (suffix not in (".yaml", ".yml") and opens_with_brace)
    return read_json(content) if is_json else read_yaml(content)


def _unreadable(path: Path, error: Exception, pointer: str) -> InvalidRequest:
    cause = getattr(error, "strerror", None) or str(error)
    cure = "Check its name." if not pointer else "Name it relative to the request's own file."
    return InvalidRequest.at(pointer, f"Cannot read {quote(str(path)) if pointer else 'this file'}: {cause}. {cure}")
