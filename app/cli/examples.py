"""`wearline examples`."""

from pathlib import Path
from typing import Annotated

import typer

from wearline.errors import WearlineError, quote

commands = typer.Typer(help="List the examples, or copy them to start from.")


@commands.callback(invoke_without_command=True)
def _list_by_default(context: typer.Context) -> None:
    if context.invoked_subcommand is None:
        list_examples()


@commands.command("list")
def list_examples() -> None:
    """List the examples."""
    import sys

    from app.cli.failures import reported
    from app.cli.terminal import say, show_table
    from app.examples import examples

    rows = [(example.name, example.kind, example.title) for example in examples().values()]
    with reported():
        if sys.stdout.isatty():
            show_table(("Name", "Kind", "Title"), rows, (0, 1, 2), len(rows))
            say("Copy one, with the files that it needs: wearline examples copy NAME")
        else:
            print("\n".join(map("\t".join, rows)), flush=True)


@commands.command()
def copy(
    names: Annotated[list[str] | None, typer.Argument(help="The examples to copy.", show_default="all")] = None,
    to: Annotated[Path, typer.Option(help="The folder to copy into.")] = Path(),
    force: Annotated[bool, typer.Option("--force", help="Replace files that you have changed.")] = False,
) -> None:
    """Copy examples, with their models and data."""
    from app.cli.failures import reported
    from app.cli.terminal import say
    from app.examples import example_named, examples, examples_folder
    from app.request_files import RequestFile

    with reported():
        chosen = [example_named(name).path for name in names or examples()]
        sources = dict.fromkeys(file for path in chosen for file in (path, *RequestFile(path).read().companions))
        copies = {to / source.relative_to(examples_folder()): source.read_bytes() for source in sources}
        try:
            for target, content in copies.items():
                if not force and target.exists() and target.read_bytes() != content:
                    cure = "Nothing was copied. Give another folder with --to, or --force to replace it."
                    raise WearlineError(f"{quote(str(target))} exists and differs from the example. {cure}")
            for target, content in copies.items():
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_bytes(content)
        except OSError as error:
            raise WearlineError(f"Cannot write {quote(str(error.filename or to))}: {error.strerror}.") from None
        for target in copies:
            say(f"Wrote {target}")
        say(f"Try: wearline run {next(iter(copies))} --report report.html")
