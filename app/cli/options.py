"""Options that several commands take. Left out, each falls back on its WEARLINE_* variable."""

from pathlib import Path
from typing import Annotated

import typer

DataDir = Annotated[
    Path | None,
    typer.Option(help="The folder of the embedded database and broker.", show_default="~/.local/share/wearline"),
]
Host = Annotated[str | None, typer.Option(help="The address to listen on.", show_default="127.0.0.1")]
Port = Annotated[int | None, typer.Option(help="The port to listen on.", show_default="8000")]
Threads = Annotated[int | None, typer.Option(help="Threads that one job may use.", show_default="all cores")]
