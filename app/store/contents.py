"""The bytes of requests, results and job inputs, kept in chunks."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, insert, select

from app.errors import NotFound
from app.store.database import Database
from app.store.schema import contents

CHUNK_BYTES = 2**20
REQUEST, RESULT, BODY = "request", "result", "body"

_CHUNK = select(contents.c.data, contents.c.is_last).where(
    contents.c.owner_id == bindparam("owner_id"),
    contents.c.role == bindparam("role"),
    contents.c.position == bindparam("position"),
)


class Chunk(NamedTuple):
    data: bytes
    is_last: bool


def write(connection: Connection, owner_id: str, role: str, data: bytes) -> None:
    for position, start in enumerate(range(0, max(len(data), 1), CHUNK_BYTES)):
        end = start + CHUNK_BYTES
        write_chunk(connection, owner_id, role, position, Chunk(data[start:end], end >= len(data)))


def write_chunk(connection: Connection, owner_id: str, role: str, position: int, chunk: Chunk) -> None:
    connection.execute(insert(contents), {"owner_id": owner_id, "role": role, "position": position, **chunk._asdict()})


def read_chunk(database: Database, owner_id: str, role: str, position: int = 0) -> Chunk:
    with database.reading() as connection:
        row = connection.execute(_CHUNK, {"owner_id": owner_id, "role": role, "position": position}).first()
    if row is None:
        raise NotFound(f"{owner_id} was deleted while it was being read.")
    return Chunk(*row)


def stream(database: Database, owner_id: str, role: str, position: int = 0) -> Iterator[bytes]:
    """The chunks from `position` on. No connection is held between them."""
    while True:
        chunk = read_chunk(database, owner_id, role, position)
        yield chunk.data
        if chunk.is_last:
            return
        position += 1


def read_json(database: Database, owner_id: str, role: str) -> Any:
    return json.loads(b"".join(stream(database, owner_id, role)))


def encode_json(document: Any) -> bytes:
    return json.dumps(document, separators=(",", ":"), allow_nan=False).encode()
