"""`wearline fleets`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from wearline.client import Client

commands = typer.Typer(
    no_args_is_help=True, help="Keep fleets on a service, and assess them. Each command prints JSON."
)

Url = Annotated[str, typer.Option(envvar="WEARLINE_URL", help="The service.")]
Key = Annotated[str | None, typer.Option(envvar="WEARLINE_KEY", help="The key of the service.")]
Name = Annotated[str, typer.Argument(help="The fleet's name.")]
Table = Annotated[Path | None, typer.Option(exists=True, dir_okay=False, help="A CSV file or a workbook.")]
Asset = Annotated[str | None, typer.Option(help="Only the asset with this tag.")]
_LOCAL = "http://localhost:8000"


@contextmanager
def _client(url: str, key: str | None) -> Iterator["Client"]:
    from app.cli.failures import reported
    from wearline.client import Client

    with reported(), Client(url, key) as client:
        yield client


def _print(document: dict[str, Any]) -> None:
    from app.cli.outputs import print_json

    print_json(document)


@commands.command()
def put(
    name: Name,
    file: Annotated[
        Path, typer.Argument(help="A fleet request without its tables. It may name a model file beside it.")
    ],
    url: Url = _LOCAL,
    key: Key = None,
) -> None:
    """Store a fleet's model, costs and periods, or replace them."""
    from app.request_files import RequestFile

    with _client(url, key) as client:
        _print(client.store_fleet(name, RequestFile(file).read().data))


@commands.command()
def upload(name: Name, assets: Table = None, observations: Table = None, url: Url = _LOCAL, key: Key = None) -> None:
    """Add or update assets, and then observations. Sending the same file again changes nothing."""
    if not assets and not observations:
        raise typer.BadParameter("Give --assets, --observations or both.")
    with _client(url, key) as client:
        counts = {"assets": client.store_assets(name, assets)} if assets else {}
        _print(counts | ({"observations": client.store_observations(name, observations)} if observations else {}))


@commands.command()
def assess(
    name: Name,
    now: Annotated[str | None, typer.Option(help="A date.", show_default="today")] = None,
    csv: Annotated[Path | None, typer.Option(help="Write the work list to this CSV file.")] = None,
    report: Annotated[Path | None, typer.Option(help="Write the report to this HTML file.")] = None,
    url: Url = _LOCAL,
    key: Key = None,
) -> None:
    """Assess the fleet as it stands, and print the result."""
    from app.cli import outputs

    with _client(url, key) as client:
        outputs.require_writable([path for path in (csv, report) if path], [])
        job = client.assess(name, now)
        if csv:
            outputs.write(csv, client.csv(job))
        if report:
            outputs.write(report, client.report(job).encode())
        _print(client.result(job))


@commands.command("list")
def list_fleets(url: Url = _LOCAL, key: Key = None) -> None:
    """List the fleets."""
    with _client(url, key) as client:
        _print({"items": list(client.fleets())})


@commands.command()
def show(name: Name, asset: Asset = None, url: Url = _LOCAL, key: Key = None) -> None:
    """Show a fleet, or one asset with its observations and its latest assessment."""
    with _client(url, key) as client:
        _print(client.fleet(name) if asset is None else client.asset(name, asset))


@commands.command()
def delete(
    name: Name,
    asset: Asset = None,
    observation: Annotated[str | None, typer.Option(help="Only the observation with this id.")] = None,
    url: Url = _LOCAL,
    key: Key = None,
) -> None:
    """Remove a fleet with all that it holds, or one asset or observation."""
    with _client(url, key) as client:
        if observation is not None:
            client.delete_observation(name, observation)
        elif asset is not None:
            client.delete_asset(name, asset)
        else:
            client.delete_fleet(name)
