"""The `wearline` command. Its modules import what is slow inside their commands, so that `--help` is quick."""

import signal
import sys
from typing import Annotated

import typer

from app.cli import backups, examples, fleets, keys, running, service
from wearline.errors import WearlineError
from wearline.version import VERSION

# Help is plain text: loading rich to draw it would take longer than all the rest.
cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
cli.add_typer(running.commands)
cli.add_typer(examples.commands, name="examples")
cli.add_typer(fleets.commands, name="fleets")
cli.add_typer(service.commands)
cli.add_typer(keys.commands, name="keys")
cli.add_typer(backups.commands)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(VERSION)
        raise typer.Exit


@cli.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the release and exit.")
    ] = False,
) -> None:
    """Reliability, remaining life and maintenance cost of degrading equipment."""


def main() -> None:
    # A script's background jobs inherit an ignored SIGINT, and could then not be cancelled by it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        cli(prog_name="wearline")
    except WearlineError as error:
        sys.exit(f"Error: {error.detail}")
