"""The commands that run the service."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli.options import DataDir, Host, Port, Threads
from app.errors import SetupError

if TYPE_CHECKING:
    from app.settings import Settings

commands = typer.Typer()


@commands.command()
def serve(host: Host = None, port: Port = None, data_dir: DataDir = None, threads: Threads = None) -> None:
    """Run the whole service: the API, a worker, and a database and broker unless you have your own."""
    settings = _prepare("serve", host=host, port=port, data_dir=data_dir, threads=threads)
    from app.cli.serving import run_service

    run_service(settings, with_api=True)


@commands.command()
def api(host: Host = None, port: Port = None, data_dir: DataDir = None) -> None:
    """Run the API alone, on WEARLINE_DATABASE_URL and WEARLINE_BROKER_URL."""
    settings = _prepare("api", host=host, port=port, data_dir=data_dir)
    from app.api.server import run_api

    run_api(settings)


@commands.command()
def worker(
    data_dir: DataDir = None,
    threads: Threads = None,
    check: Annotated[
        bool, typer.Option("--check", help="Only tell whether a worker on this machine is ready.")
    ] = False,
) -> None:
    """Run a worker alone, on WEARLINE_DATABASE_URL and WEARLINE_BROKER_URL. Start one on each machine."""
    settings = _prepare("worker", data_dir=data_dir, threads=threads)
    from app.cli.serving import check_worker, run_service

    if check:
        check_worker(settings)
    else:
        run_service(settings, with_api=False)


@commands.command()
def warm() -> None:
    """Compile the solvers now, so that the first start is as quick as later ones."""
    settings = _prepare("warm")
    from workers.warming import compile_kernels

    compile_kernels(settings)


def _prepare(process: str, **options: Any) -> "Settings":
    if sys.platform == "win32":
        raise SetupError("The service does not run on Windows itself. Run it in WSL 2 or with Docker Desktop.")
    from app.logs import configure_logging
    from app.settings import load_settings

    settings = load_settings(**options)
    configure_logging(settings, process)
    return settings
