"""What the commands show. Users' text is never read as markup, and its control characters are spelt out."""

import io
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Column, Table
from rich.text import Text

from app.reports.wording import printable

_MOST_ROWS = 15

# Takes the share that is done, and a word for what is going on.
Meter = Callable[[float, str], None]


def _console() -> Console:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that is not set to UTF-8 should lose a sign, not the whole summary.
        sys.stdout.reconfigure(errors="replace")
    return Console(soft_wrap=True)


def say(text: str, style: str = "") -> None:
    _console().print(Text(printable(text), style))


def tell(text: str, style: str = "") -> None:
    """On standard error, which leaves standard output to the result."""
    Console(stderr=True, soft_wrap=True).print(Text(printable(text), style))


def show_table(
    header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: Sequence[int], most: int = _MOST_ROWS
) -> None:
    # A number that is cut short would read as another, so cells fold instead.
    columns = (
        Column(Text(printable(name)), justify="left" if index in text_columns else "right", overflow="fold")
        for index, name in enumerate(header)
    )
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False)
    for row in rows[:most]:
        table.add_row(*(Text(printable(cell)) for cell in row))
    _console().print(table, soft_wrap=False)
    if len(rows) > most:
        say(f"These are the first {most} rows.", "dim")


@contextmanager
def progress_bar() -> Iterator[Meter]:
    """Shown only if standard error is a terminal."""
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    is_hidden = not sys.stderr.isatty()
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=is_hidden) as progress:
        task = progress.add_task("starting", total=1)
        yield lambda share, doing: progress.update(task, completed=share, description=printable(doing))
