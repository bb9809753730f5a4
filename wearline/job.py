"""A checked request, and where the models and tables that it names come from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from wearline.spec.request import Request

if TYPE_CHECKING:
    from wearline.formats.tables.table import Table
    from wearline.model import Model

AnyRequest = TypeVar("AnyRequest", bound=Request, covariant=True)


class Sources:
    """Resolves ids inside a request. This one knows none; the service and the command line have their own."""

    def model(self, model_id: str) -> dict[str, Any] | None:
        """A stored model as JSON data, or None if there is none."""
        return None

    def columns(self, dataset_id: str) -> list[str] | None:
        """A stored table's column names, or None if there is none. Cheap enough to call at submission."""
        return None

    def table(self, dataset_id: str) -> Table:
        """A stored table, whole. Called only while solving, for an id that `columns` knows."""
        raise KeyError(dataset_id)


@dataclass(frozen=True)
class Job(Generic[AnyRequest]):
    request: AnyRequest
    sources: Sources
    checked_model: Model | None = None

    @property
    def model(self) -> Model:
        """The checked model, with the request's `parameters` applied."""
        assert self.checked_model is not None, f"A {self.request.kind} job has no model."
        return self.checked_model
