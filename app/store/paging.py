"""Lists, newest first. A cursor names the last row seen, so rows that come or go never shift a page."""

import re
from collections.abc import Callable
from typing import Any

from sqlalchemy import Connection, Row, Select, Table, tuple_

from wearline.errors import InvalidRequest, quote

_CURSOR = re.compile(r"([0-9]{1,12}\.[0-9]{1,20})-([a-z]{1,12}_[0-9a-f]{24})")


def read_page(
    connection: Connection,
    table: Table,
    query: Select[Any],
    view: Callable[[Row[Any]], dict[str, Any]],
    limit: int,
    cursor: str | None,
) -> dict[str, Any]:
    if cursor:
        if not (found := _CURSOR.fullmatch(cursor)):
            raise InvalidRequest.at("/cursor", f"The cursor {quote(cursor)} is not valid. Give the 'next' of a page.")
        query = query.where(tuple_(table.c.created_at, table.c.id) < (float(found[1]), found[2]))
    rows = connection.execute(query.order_by(table.c.created_at.desc(), table.c.id.desc()).limit(limit + 1)).all()
    last = rows[limit - 1] if len(rows) > limit else None
    return {"items": [view(row) for row in rows[:limit]], "next": last and f"{last.created_at!r}-{last.id}"}
