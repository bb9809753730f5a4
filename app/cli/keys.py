"""`wearline keys`."""

import json
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.options import DataDir

if TYPE_CHECKING:
    from app.store.database import Database

commands = typer.Typer(no_args_is_help=True, help="Create, list and revoke API keys.")

OneProject = Annotated[str | None, typer.Option(help="Only the keys of this project.")]


@commands.command()
def create(
    name: Annotated[str, typer.Argument(help="Who or what will use the key.")],
    project: Annotated[str, typer.Option(help="The project whose jobs and data the key can reach.")] = "default",
    read_only: Annotated[bool, typer.Option("--read-only", help="The key can change nothing.")] = False,
    data_dir: DataDir = None,
) -> None:
    """Print a new key. From the first one on, all of /v1 needs a key."""
    from app.store import keys

    with _database(data_dir) as database:
        print(keys.create(database, name, project, read_only))
        print(f"Keep this key: only its hash is stored, in {database.name}.", file=sys.stderr)


@commands.command("list")
def list_keys(
    project: OneProject = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    data_dir: DataDir = None,
) -> None:
    """List the keys, revoked ones included. The keys themselves cannot be shown."""
    from app.store import keys

    with _database(data_dir) as database:
        found = keys.listing(database, project)
    if as_json:
        print(json.dumps(found, indent=2))
        return
    rows = [("ID", "NAME", "PROJECT", "ACCESS", "CREATED")]
    for key in found:
        access = "revoked" if key["revoked_at"] else "read-only" if key["read_only"] else "full"
        rows.append((key["id"], key["name"], key["project"], access, key["created_at"][:19] + "Z"))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


@commands.command()
def revoke(
    key: Annotated[str, typer.Argument(help="The key's id or name, or the key itself.")],
    project: OneProject = None,
    data_dir: DataDir = None,
) -> None:
    """Revoke a key. Revoking the last one does not open the service again."""
    from app.store import keys

    with _database(data_dir) as database:
        revoked = keys.revoke(database, key, project)
    print(f"Revoked {revoked['id']} ({revoked['name']}, project {revoked['project']}).")


@contextmanager
def _database(data_dir: Path | None) -> "Iterator[Database]":
    from app.settings import load_settings
    from app.store.migrate import open_database

    with closing(open_database(load_settings(data_dir=data_dir))) as database:
        yield database
