"""Parts of a job, which any worker may claim, and what analyses remember between jobs."""

import io
import zipfile
from typing import NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, delete, func, select

from app.store.database import NOW, Database, upsert
from app.store.queue.leases import Lease
from app.store.schema import memos, parts
from wearline.arrays import Arrays

_KEY = ("job_id", "batch", "position")
_COMPRESS_ABOVE_BYTES = 2**16
# How far past an unfinished part workers may run.
_LOOK_AHEAD = 2048


def pack(arrays: Arrays) -> bytes:
    """NumPy's .npz format, without pickles."""
    buffer = io.BytesIO()
    large = sum(np.asarray(array).nbytes for array in arrays.values()) > _COMPRESS_ABOVE_BYTES
    with zipfile.ZipFile(
        buffer, "w", zipfile.ZIP_DEFLATED if large else zipfile.ZIP_STORED, compresslevel=1
    ) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
    return buffer.getvalue()


def unpack(data: bytes) -> Arrays:
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        return dict(archive)


class Batch(NamedTuple):
    """The parts of one call of `Runtime.parts`, as one worker sees them."""

    database: Database
    lease: Lease
    name: str
    size: int

    @property
    def _rows(self) -> ColumnElement[bool]:
        return (parts.c.job_id == self.lease.job_id) & (parts.c.batch == self.name)

    def load(self, position: int) -> bytes | None:
        """A finished part."""
        with self.database.reading() as connection:
            query = select(parts.c.data).where(self._rows, parts.c.position == position)
            data: bytes | None = connection.execute(query).scalar()
        return data

    def claim(self, first: int) -> int | None:
        """Lease the earliest part from `first` on that is neither finished nor in other hands."""
        end = min(self.size, first + _LOOK_AHEAD)
        # A part of our own is one whose claim was committed although its answer was lost.
        free = (parts.c.lease_until < NOW) | (parts.c.holder == self.lease.holder)
        query = select(parts.c.position).where(self._rows, parts.c.position.between(first, end))
        with self.database.reading() as connection:
            taken = set(connection.execute(query.where(parts.c.holder.is_(None) | ~free)).scalars())
        leased = {"holder": self.lease.holder, "lease_until": NOW + self.lease.seconds}
        for position in range(first, end):
            if position not in taken:
                with self.database.writing(durable=False) as connection:
                    statement = upsert(connection, parts).values({**self._key(position), **leased})
                    claiming = statement.on_conflict_do_update(index_elements=_KEY, set_=leased, where=free)
                    if connection.execute(claiming.returning(parts.c.position)).first():
                        return position
        return None

    def save(self, position: int, data: bytes) -> None:
        """Finish a part. Whoever computes it gets the same bytes, so no lease is needed."""
        finished = {"holder": None, "lease_until": None, "data": data}
        with self.database.writing(durable=False) as connection:
            statement = upsert(connection, parts).values({**self._key(position), **finished})
            changes = {name: statement.excluded[name] for name in finished}
            connection.execute(statement.on_conflict_do_update(index_elements=_KEY, set_=changes))

    def _key(self, position: int) -> dict[str, str | int]:
        return {"job_id": self.lease.job_id, "batch": self.name, "position": position}


def recall(database: Database, project: str, digest: str) -> bytes | None:
    query = select(memos.c.data).where(memos.c.project == project, memos.c.digest == digest)
    with database.reading() as connection:
        data: bytes | None = connection.execute(query).scalar()
    return data


def memorize(database: Database, project: str, digest: str, data: bytes, budget_bytes: int) -> None:
    """Keep `data`, and drop the project's oldest memos beyond the budget."""
    ours = memos.c.project == project
    with database.writing(durable=False) as connection:
        values = {"project": project, "digest": digest, "created_at": NOW, "data": data}
        connection.execute(upsert(connection, memos).values(values).on_conflict_do_nothing())
        kept = func.sum(func.length(memos.c.data)).over(order_by=memos.c.created_at.desc())
        ranked = select(memos.c.digest, kept.label("kept")).where(ours).subquery()
        surplus = select(ranked.c.digest).where(ranked.c.kept > budget_bytes)
        connection.execute(delete(memos).where(ours, memos.c.digest.in_(surplus)))
