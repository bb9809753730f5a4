"""Tables that a Python caller gives as a path, or as a pandas or Polars frame. Neither library is imported."""

import datetime
import os
from pathlib import Path
from typing import Any

import numpy as np

from wearline.errors import InvalidRequest, pointer_to, quote
from wearline.formats.tables import Table, read_table
from wearline.formats.tables.summaries import drop_summaries
from wearline.formats.tables.table import Column, as_cell
from wearline.job import Sources


class LocalTables(Sources):
    """`request` is the given one, with an id in place of each such table. Other ids go to `others`."""

    def __init__(self, request: Any, fields: tuple[str, ...], others: Sources | None) -> None:
        self._others, self._tables = others or Sources(), dict[str, Table]()
        self.request = dict(request) if fields else request
        for field in fields:
            given, pointer = request.get(field), pointer_to("", field)
            if isinstance(given, os.PathLike) or (isinstance(given, str) and not others and os.path.isfile(given)):
                self._tables[field], self.request[field] = _of_file(Path(given), pointer), field
            elif hasattr(given, "columns") and hasattr(given, "shape"):
                self._tables[field], self.request[field] = _of_frame(given, pointer), field

    def model(self, model_id: str) -> dict[str, Any] | None:
        return self._others.model(model_id)

    def columns(self, dataset_id: str) -> list[str] | None:
        return self._tables[dataset_id].columns if dataset_id in self._tables else self._others.columns(dataset_id)

    def table(self, dataset_id: str) -> Table:
        return self._tables[dataset_id] if dataset_id in self._tables else self._others.table(dataset_id)


def _of_file(path: Path, pointer: str) -> Table:
    try:
        return read_table(path)
    except OSError as error:
        raise InvalidRequest.at(pointer, f"Cannot read {quote(str(path))}: {error.strerror}. Check the path.") from None
    except InvalidRequest as error:
        raise InvalidRequest.at(pointer, f"In {quote(str(path))}: {error.detail}") from None


def _of_frame(frame: Any, pointer: str) -> Table:
    if not len(frame) or len(set(map(str, frame.columns))) < len(frame.columns):
        raise InvalidRequest.at(pointer, "The frame needs at least one row, and a different name for each column.")
    cells = {str(name): Column.of(list(map(_cell, frame[name].to_list()))) for name in frame.columns}
    return drop_summaries(Table(cells, np.arange(1, len(frame) + 1), {"format": "rows"}), lambda: None)


def _cell(value: object) -> str:
    if type(value).__name__ in ("NAType", "NaTType"):
        return ""
    return value.isoformat(" ", "seconds") if isinstance(value, datetime.datetime) else as_cell(value)
