"""`wearline backup` and `wearline restore`."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from app.cli.options import DataDir
from app.errors import SetupError

commands = typer.Typer()


@commands.command()
def backup(file: Annotated[Path, typer.Argument(help="The file to write.")], data_dir: DataDir = None) -> None:
    """Write all jobs, results, models, datasets and keys to one file. The service may keep running."""
    from app.settings import load_settings
    from app.store.backup import back_up
    from app.store.database import Database
    from app.store.migrate import explained

    with closing(Database(load_settings(data_dir=data_dir).database)) as database, explained(database):
        try:
            count = back_up(database, file)
        except OSError as error:
            raise SetupError(f"Cannot write {file}: {error.strerror}.") from None
    print(f"Wrote {file}, with {count:,} jobs.")


@commands.command()
def restore(file: Annotated[Path, typer.Argument(help="A file from 'backup'.")], data_dir: DataDir = None) -> None:
    """Fill a new data folder or an empty PostgreSQL database from a backup, before starting the service on it."""
    from app.settings import load_settings
    from app.store import backup as backups
    from app.store.migrate import open_database

    with closing(open_database(load_settings(data_dir=data_dir))) as database:
        count = backups.restore(database, file)
    print(f"Restored {count:,} jobs to {database.name}.")
