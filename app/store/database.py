"""Connections, transactions and the database's clock, with the differences between the two databases."""

import shutil
import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

from sqlalchemy import URL, Connection, Double, NullPool, Table, create_engine, event, exc, func, select
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

from app.errors import ServiceError, SetupError, StorageFull, Unavailable
from app.store import schema, urls

_BUSY_SECONDS = 20
_LEAST_FREE_BYTES = 2**20
_POSTGRESQL_DEFAULTS = {
    "connect_timeout": "3",
    "tcp_user_timeout": "10000",
    "keepalives_idle": "10",
    # Otherwise it is the database's, and from one in SQL_ASCII the driver returns bytes for text.
    "client_encoding": "UTF8",
}
_POSTGRESQL_DISK_FULL, _POSTGRESQL_UNTRANSLATABLE = "53100", "22P05"
_SQLITE_CANNOT_WRITE = ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE", "SQLITE_IOERR_FSYNC")


class Now(FunctionElement[float]):
    """The database's clock, so that machines need not agree on the time."""

    type = Double()
    inherit_cache = True


@compiles(Now, "postgresql")
def _postgresql_now(*_: Any, **__: Any) -> str:
    return "CAST(EXTRACT(EPOCH FROM statement_timestamp()) AS DOUBLE PRECISION)"


@compiles(Now, "sqlite")
def _sqlite_now(*_: Any, **__: Any) -> str:
    return "wearline_now()"


NOW = Now()


class DatabaseAway(Unavailable):
    """`cause` is the driver's own message, which is for the log rather than for clients."""

    cause = ""


class Database:
    """Keeps `connections` open. A process that will fork asks for none, since SQLite's must not cross a fork."""

    def __init__(self, url: str | URL, connections: int = 1) -> None:
        self.url = urls.database_url(url)
        self.name = urls.shown(self.url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        options: dict[str, Any] = {"poolclass": NullPool}
        if connections:
            options = {"pool_size": connections, "max_overflow": 4, "pool_timeout": 10, "pool_use_lifo": True}
        if self.is_sqlite:
            options["connect_args"] = {"timeout": _BUSY_SECONDS, "check_same_thread": False}
        else:
            defaults = {name: value for name, value in _POSTGRESQL_DEFAULTS.items() if name not in self.url.query}
            if urls.has_several_hosts(self.url) and "target_session_attrs" not in self.url.query:
                defaults["target_session_attrs"] = "read-write"
            # Without prepared statements, a pooler such as PgBouncer can stand in between.
            options |= {"connect_args": {**defaults, "prepare_threshold": None}, "pool_pre_ping": True}
        try:
            self.engine = create_engine(self.url, isolation_level="AUTOCOMMIT", hide_parameters=True, **options)
        except (exc.ArgumentError, ValueError):
            raise SetupError(urls.NOT_A_URL) from None
        if self.is_sqlite:
            event.listen(self.engine, "connect", _prepare_sqlite)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A connection on which each statement stands alone. Failures become `DatabaseAway` or `StorageFull`."""
        try:
            with self.engine.connect() as connection:
                yield connection
        except (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError) as error:
            raise _translated(error) from error
        except exc.DataError as error:
            if getattr(error.orig, "sqlstate", None) != _POSTGRESQL_UNTRANSLATABLE:
                raise
            raise SetupError(
                f"The encoding of the database {self.name} cannot hold a character of a key's name or project. Nothing "
                "was changed. Use other letters, or a database that was created with ENCODING 'UTF8'."
            ) from error

    @contextmanager
    def writing(self, durable: bool = True) -> Iterator[Connection]:
        """One transaction. One that is not `durable` skips the wait for the disk, so a power cut may undo it."""
        if self.is_sqlite:
            begin = [f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}", "BEGIN IMMEDIATE"]
        else:
            # A frozen process must not hold its locks for ever.
            limit = "BEGIN; SET LOCAL idle_in_transaction_session_timeout = '60s'"
            begin = [limit if durable else f"{limit}; SET LOCAL synchronous_commit = off"]
        with self._transaction(begin) as connection:
            yield connection

    @contextmanager
    def altering(self) -> Iterator[Connection]:
        """One transaction that may change the tables themselves. Several processes take turns.

        Alembic alters a table of SQLite's by copying and dropping it, and with foreign keys on, the drop would delete
        every row that refers to it. So they are off, which cannot be said inside a transaction, and checked at the end.
        """
        if not self.is_sqlite:
            with self.writing() as connection:
                take_turn(connection, "migration")
                yield connection
            return
        begin = ["PRAGMA foreign_keys = OFF", "PRAGMA synchronous = FULL", "BEGIN IMMEDIATE"]
        with self._transaction(begin) as connection:
            # Out of the pool, so that nothing else is ever done without foreign keys.
            connection.detach()
            yield connection
            if broken := connection.exec_driver_sql("PRAGMA foreign_key_check").first():
                raise SetupError(
                    f"Rows of {broken.table} would refer to rows of {broken.parent} that do not exist, so nothing was "
                    f"changed in {self.name}. Go back to the last release or backup that worked, and report this."
                )

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """A transaction that reads the database as it was at one moment, and holds up no writer."""
        with self._transaction(["BEGIN" if self.is_sqlite else "BEGIN ISOLATION LEVEL REPEATABLE READ"]) as connection:
            yield connection

    @contextmanager
    def _transaction(self, begin: list[str]) -> Iterator[Connection]:
        with self.reading() as connection:
            try:
                for statement in begin:
                    connection.exec_driver_sql(statement)
                yield connection
                connection.exec_driver_sql("COMMIT")
            except BaseException:
                with suppress(exc.SQLAlchemyError):
                    connection.exec_driver_sql("ROLLBACK")
                raise

    @cached_property
    def installation(self) -> str:
        with self.reading() as connection:
            return str(connection.execute(select(schema.installation.c.id)).scalar_one())

    def is_out_of_room(self) -> bool:
        """Known beforehand only for SQLite, whose disk is this machine's."""
        with suppress(OSError):
            return self.is_sqlite and shutil.disk_usage(str(self.url.database)).free < _LEAST_FREE_BYTES
        return False

    def close(self) -> None:
        self.engine.dispose()


def take_turn(connection: Connection, name: str) -> None:
    """Wait until no other transaction that gave this name is open. SQLite's writers take turns anyway."""
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(zlib.crc32(f"wearline {name}".encode()))))


def upsert(connection: Connection, table: Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that can take an ON CONFLICT clause."""
    return postgresql.insert(table) if connection.dialect.name == "postgresql" else sqlite.insert(table)


def _prepare_sqlite(connection: sqlite3.Connection, _: object) -> None:
    # SQLite's own clock counts only milliseconds.
    connection.create_function("wearline_now", 0, time.time)
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute(f"PRAGMA journal_size_limit = {64 * 2**20}")


def _translated(error: exc.SQLAlchemyError) -> ServiceError:
    cause = getattr(error, "orig", error)
    code = getattr(cause, "sqlite_errorname", None) or getattr(cause, "sqlstate", None)
    if code == _POSTGRESQL_DISK_FULL or code in _SQLITE_CANNOT_WRITE:
        return StorageFull.of("the database")
    away = DatabaseAway("The database does not answer. Nothing that was accepted is lost. Try again shortly.")
    away.cause = " ".join(str(cause).split())
    return away
