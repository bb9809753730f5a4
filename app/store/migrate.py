"""Opens the database, bringing its tables up to this release first."""

import itertools
import logging
import time
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, exc, inspect, text

from app.errors import SetupError
from app.logs import fields
from app.settings import Settings
from app.store.database import Database, DatabaseAway, take_turn

if TYPE_CHECKING:
    from alembic.config import Config

log = logging.getLogger(__name__)

# The newest migration. Knowing it spares every start the loading of Alembic.
HEAD = "0001"


def open_database(settings: Settings, connections: int = 1, wait: bool = False) -> Database:
    """A migrated database. With `wait`, keep trying until a database server answers."""
    database = Database(settings.database, connections)
    try:
        if database.is_sqlite:
            file = Path(str(database.url.database))
            file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not file.exists():
                file.touch(mode=0o600)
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
                    raise SetupError(f"The database {database.url} cannot be opened: {away.cause}") from None
                log.warning("Waiting for the database", extra=fields(error=away.cause))
                time.sleep(2)
    except OSError as error:
        raise SetupError(f"Cannot write to {error.filename}: {error.strerror}. Choose another --data-dir.") from None
    except exc.DatabaseError as error:
        raise SetupError(f"The database {database.url} cannot be used: {error.orig}.") from None
    return database


def migrate(database: Database, target: str = HEAD) -> None:
    """Apply the missing migrations in one transaction. Several processes may try at once."""
    with database.reading() as connection:
        if database.is_sqlite:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        if revision_of(connection) == target:
            return
    with database.writing() as connection:
        take_turn(connection, "migration")
        upgrade(connection, target)


def upgrade(connection: Connection, target: str) -> None:
    from alembic import command
    from alembic.script import ScriptDirectory

    config = alembic_config(connection)
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    for revision in (revision_of(connection), target):
        if revision is not None and revision not in known:
            raise SetupError(
                f"The data has the layout {revision!r}, from a later release or another program; this release knows "
                f"layouts up to {HEAD!r}. Nothing was changed. Upgrade Wearline, or use another database."
            )
    command.upgrade(config, target)


def revision_of(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.execute(text("SELECT version_num FROM alembic_version")).scalar()
    return revision


def alembic_config(connection: Connection | None = None) -> "Config":
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(files("migrations")).replace("%", "%%"))
    return config
