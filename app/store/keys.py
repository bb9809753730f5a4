"""API keys. A key is 256 random bits, so a plain SHA-256 of it is safe to store."""

import re
import secrets
from typing import Any, NamedTuple

from sqlalchemy import insert, select, update

from app.errors import Conflict, NotFound
from app.store.database import NOW, Database
from app.store.ids import digest_of, new_id, timestamp
from app.store.schema import keys
from wearline.errors import InvalidRequest, quote, suggest

_NAME = re.compile(r"[^\W_][\w .@/-]{0,99}(?<! )")


class Caller(NamedTuple):
    project: str
    read_only: bool = False
    key_id: str | None = None


def create(database: Database, name: str, project: str, read_only: bool) -> str:
    """Returns the key itself, which cannot be had again."""
    for role, text in (("name", name), ("project", project)):
        if not _NAME.fullmatch(text):
            cure = "Start with a letter or digit, and use up to 100 of those, spaces and . _ - @ /."
            raise InvalidRequest(f"The {role} {quote(text)} is not valid. {cure}")
    key = f"wl_{secrets.token_urlsafe(32)}"
    values = {"id": new_id("key"), "name": name, "project": project, "digest": digest_of(key), "read_only": read_only}
    with database.writing() as connection:
        connection.execute(insert(keys).values(**values, created_at=NOW))
    return key


def listing(database: Database, project: str | None = None) -> list[dict[str, Any]]:
    with database.reading() as connection:
        rows = connection.execute(select(keys).order_by(keys.c.created_at)).all()
    return [
        {
            "id": row.id,
            "name": row.name,
            "project": row.project,
            "read_only": row.read_only,
            "created_at": timestamp(row.created_at),
            "revoked_at": timestamp(row.revoked_at),
        }
        for row in rows
        if project in (None, row.project)
    ]


def revoke(database: Database, which: str, project: str | None = None) -> dict[str, Any]:
    """Revoke a key given by its id, by its name if no other live key has that, or as the key itself."""
    known, caller = listing(database, project), identify(database, which)
    named = [key for key in known if which in (key["id"], key["name"]) or (caller and caller.key_id == key["id"])]
    if not named:
        shown = "that was given" if which.startswith("wl_") else quote(which)
        raise NotFound(f"There is no key {shown}. {suggest(which, (key['name'] for key in known))}")
    live = [key for key in named if not key["revoked_at"]]
    if len(live) > 1:
        raise Conflict(
            f"{len(live)} keys are named {quote(which)}. Give an id: {', '.join(key['id'] for key in live)}."
        )
    if live:
        with database.writing() as connection:
            connection.execute(update(keys).where(keys.c.id == live[0]["id"]).values(revoked_at=NOW))
    return (live or named)[-1]


def identify(database: Database, key: str) -> Caller | None:
    query = select(keys.c.project, keys.c.read_only, keys.c.id)
    with database.reading() as connection:
        row = connection.execute(query.where(keys.c.digest == digest_of(key), keys.c.revoked_at.is_(None))).first()
    return None if row is None else Caller(*row)


def ever_created(database: Database) -> bool:
    with database.reading() as connection:
        return connection.execute(select(keys.c.id).limit(1)).first() is not None
