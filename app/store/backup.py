"""Backups. One is a SQLite file whichever database it came from, and restores into either."""

import os
import tempfile
from contextlib import closing
from pathlib import Path

from sqlalchemy import URL, Connection, MetaData, exc, func, insert, select, tuple_

from app.errors import SetupError
from app.store import schema
from app.store.database import Database, DatabaseAway
from app.store.migrate import HEAD, revision_of, upgrade

# These belong to one installation, or are only a cache.
_NOT_COPIED = {"alembic_version", "installation", "workers", "memos"}
_ROWS_AT_A_TIME = 2000
_BLOBS_AT_A_TIME = 16


def back_up(database: Database, file: Path) -> int:
    """Copy one moment of a database, which may be in use, without upgrading it. Returns the number of jobs."""
    if file.exists():
        raise SetupError(f"{file} exists already. Choose another name.")
    if database.is_sqlite and not Path(str(database.url.database)).is_file():
        raise SetupError(f"There is no database at {database.url.database}. Check --data-dir.")
    with tempfile.TemporaryDirectory(dir=file.parent, prefix=".wearline-backup-") as folder:
        partial = Path(folder, "partial")
        partial.touch(mode=0o600)
        with closing(_file_database(partial)) as copy, database.snapshot() as source, copy.altering() as target:
            if (revision := revision_of(source)) is None:
                raise SetupError(f"The database {database.name} holds no Wearline data.")
            upgrade(target, revision)
            count = _copy(source, target, layout=target)
        os.replace(partial, file)
    return count


def restore(database: Database, file: Path) -> int:
    """Fill an empty database from a backup of this or an earlier release, all or nothing."""
    with closing(_file_database(file)) as backup:
        revision = _checked_revision(backup, file)
        with backup.snapshot() as source, database.altering() as target:
            _clear(target)
            upgrade(target, revision)
            count = _copy(source, target, layout=source)
            upgrade(target, HEAD)
    return count


def _file_database(file: Path) -> Database:
    return Database(URL.create("sqlite", database=str(file)))


def _checked_revision(backup: Database, file: Path) -> str:
    if not file.is_file():
        raise SetupError(f"There is no file {file}.")
    try:
        with backup.reading() as connection:
            if connection.exec_driver_sql("PRAGMA quick_check").scalar() == "ok" and (found := revision_of(connection)):
                return found
    except (exc.DatabaseError, DatabaseAway, SetupError):
        pass
    raise SetupError(f"{file} is not a backup made by 'wearline backup', or it is damaged. Nothing was changed.")


def _clear(target: Connection) -> None:
    """Drop this release's empty tables, so that those of the backup's release can be made."""
    for table in (schema.jobs, schema.assets, schema.keys, schema.fleets):
        if target.execute(select(table.c.id).limit(1)).first():
            raise SetupError(
                "The database is not empty, so nothing was changed. Restore into a new folder or database."
            )
    schema.metadata.drop_all(target)
    target.exec_driver_sql("DROP TABLE alembic_version")


def _copy(source: Connection, target: Connection, layout: Connection) -> int:
    """Copy the tables as the backup file has them, which may not be as this release does."""
    found = MetaData()
    found.reflect(layout)
    for table in found.sorted_tables:
        if table.name in _NOT_COPIED:
            continue
        key = list(table.primary_key)
        query = select(table).order_by(*key).limit(_BLOBS_AT_A_TIME if "data" in table.c else _ROWS_AT_A_TIME)
        rows = source.execute(query).mappings().all()
        while rows:
            target.execute(insert(table), [dict(row) for row in rows])
            after = tuple_(*key) > tuple(rows[-1][column.name] for column in key)
            rows = source.execute(query.where(after)).mappings().all()
    return target.execute(select(func.count()).select_from(found.tables["jobs"])).scalar_one()
