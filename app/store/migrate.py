"""Opens the database, bringing its tables up to this release first."""

import itertools
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, exc, inspect, text

from app.errors import SetupError
from app.logs import fields
from app.settings import Settings
from app.store import schema
from app.store.database import Database, DatabaseAway

if TYPE_CHECKING:
    from alembic.config import Config

log = logging.getLogger(__name__)

# The newest migration. Knowing it spares every start the loading of Alembic.
HEAD = "0002"
# Every release has these.
_OWN_TABLES = {"alembic_version", "installation", "jobs"}


def open_database(settings: Settings, connections: int = 1, wait: bool = False) -> Database:
    """A migrated database. With `wait`, keep trying until a database server answers."""
    database = Database(settings.database, connections)
    with explained(database):
        if database.is_sqlite:
            _create_file(Path(str(database.url.database)))
        for attempt in itertools.count():
            try:
                migrate(database)
                break
            except DatabaseAway as away:
                # Processes that switch a new file to WAL at the same moment are refused rather than made to wait.
                if database.is_sqlite and "locked" in away.cause and attempt < 3:
                    time.sleep(0.1)
                    continue
                if database.is_sqlite or not wait:
                    raise
                log.warning("Waiting for the database", extra=fields(error=away.cause))
                time.sleep(2)
    return database


@contextmanager
def explained(database: Database) -> Iterator[None]:
    """Failures in the driver's own words, for the operator who has just named this database."""
    try:
        yield
    except DatabaseAway as away:
        raise SetupError(f"The database {database.name} cannot be opened: {away.cause}") from None
    except exc.DatabaseError as error:
        cause = " ".join(str(error.orig).split())
        raise SetupError(f"The database {database.name} cannot be used: {cause}.") from None


def _create_file(file: Path) -> None:
    try:
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not file.exists():
            file.touch(mode=0o600)
    except OSError as error:
        raise SetupError(f"Cannot write to {error.filename}: {error.strerror}. Choose another --data-dir.") from None


def migrate(database: Database, target: str = HEAD) -> None:
    """Apply the missing migrations in one transaction. Several processes may try at once."""
    with database.reading() as connection:
        revision = revision_of(connection)
        if database.is_sqlite:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
    if revision != target:
        with database.altering() as connection:
            upgrade(connection, target)


def upgrade(connection: Connection, target: str) -> None:
    """The connection must come from `Database.altering`."""
    from alembic import command
    from alembic.script import ScriptDirectory

    if connection.dialect.name == "sqlite" and connection.exec_driver_sql("PRAGMA foreign_keys").scalar():
        raise RuntimeError("A migration with SQLite's foreign keys on would delete rows. Use Database.altering().")
    config = alembic_config(connection)
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    for revision in (revision_of(connection), target):
        if revision is not None and revision not in known:
            raise SetupError(
                f"The data has the layout {revision!r}, from a later release; this release knows "
                f"layouts up to {HEAD!r}. Nothing was changed. Upgrade Wearline, or use another database."
            )
    command.upgrade(config, target)


def revision_of(connection: Connection) -> str | None:
    """None if Wearline has not used the database yet. Any program that uses Alembic may have a revision "0001"."""
    found = set(inspect(connection).get_table_names())
    if not found >= _OWN_TABLES:
        if taken := sorted(found & {*_OWN_TABLES, *schema.metadata.tables}):
            cure = "Give Wearline a database of its own"
            if connection.dialect.name == "postgresql":
                cure += ", or create a schema and add ?options=-csearch_path%3DSCHEMA to WEARLINE_DATABASE_URL"
            raise SetupError(
                f"The database has another program's tables, under names that Wearline needs: {', '.join(taken)}. "
                f"Nothing was changed. {cure}."
            )
        return None
    revision: str | None = connection.execute(text("SELECT version_num FROM alembic_version")).scalar()
    return revision


def alembic_config(connection: Connection | None = None) -> "Config":
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(files("migrations")).replace("%", "%%"))
    return config
