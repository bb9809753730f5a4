"""Resolves the ids inside a request from the store, within one project."""

import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sqlalchemy import exists, select

from app.store import contents
from app.store.database import Database
from app.store.ids import is_id
from app.store.job_inputs import DATASET, MODEL
from app.store.schema import assets, job_assets
from wearline.formats.tables import Table, reread_table
from wearline.job import Sources

# "DATASET@JOB" names the copy of a deleted dataset that a job keeps.
KEPT_BY = "@"


class StoredSources(Sources):
    """At submission it sees the project's job inputs; given `job_id`, it sees those that the job keeps."""

    def __init__(
        self, database: Database, project: str, job_id: str | None = None, check: Callable[[], None] = lambda: None
    ) -> None:
        self.database = database
        self.project = project
        self.job_id = job_id
        self.check = check
        self.used: dict[str, dict[str, Any]] = {}
        # Hidden datasets that were made for the job that is being submitted.
        self.own: set[str] = set()

    def model(self, model_id: str) -> dict[str, Any] | None:
        asset_id = self._find(MODEL, model_id)
        return contents.read_json(self.database, asset_id, contents.BODY) if asset_id else None

    def columns(self, dataset_id: str) -> list[str] | None:
        asset_id = self._find(DATASET, dataset_id)
        return self.used[asset_id]["columns"] if asset_id else None

    def table(self, dataset_id: str) -> Table:
        if not (asset_id := self._find(DATASET, dataset_id)):
            raise KeyError(dataset_id)
        with tempfile.NamedTemporaryFile(prefix="wearline-table-") as file:
            for data in contents.stream(self.database, asset_id, contents.BODY):
                self.check()
                file.write(data)
            file.flush()
            return reread_table(Path(file.name), self.used[asset_id], self.check)

    def _find(self, kind: str, reference: str) -> str | None:
        asset_id, marked, keeper = reference.partition(KEPT_BY)
        if not is_id(asset_id) or (marked and not is_id(keeper)):
            return None
        query = select(assets.c.summary).where(
            assets.c.id == asset_id, assets.c.project == self.project, assets.c.kind == kind
        )
        if keeper := self.job_id or keeper:
            query = query.where(exists().where(job_assets.c.job_id == keeper, job_assets.c.asset_id == asset_id))
        elif asset_id not in self.own:
            query = query.where(assets.c.purge_after.is_(None))
        with self.database.reading() as connection:
            summary = connection.execute(query).scalar()
        if summary is None:
            return None
        self.used[asset_id] = json.loads(summary)
        return asset_id
