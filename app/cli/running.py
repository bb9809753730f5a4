"""`wearline run`, `wearline check` and `wearline schema`."""

import os
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

if TYPE_CHECKING:
    from app.request_files import RequestFile

commands = typer.Typer()

_EXIT_CODES = "Exit codes: 0 done, 1 the job failed, 2 bad input, 3 the service is away or refuses, 130 cancelled."


@commands.command(epilog=_EXIT_CODES)
def run(
    file: Annotated[
        Path, typer.Argument(help="A request in JSON or YAML. It may name model and table files beside it.")
    ],
    url: Annotated[str | None, typer.Option(help="Run on this service.", show_default="this process")] = None,
    key: Annotated[str | None, typer.Option(envvar="WEARLINE_KEY", help="The key of the service.")] = None,
    report: Annotated[Path | None, typer.Option(help="Write the report to this HTML file.")] = None,
    csv: Annotated[Path | None, typer.Option(help="Write the main table to this CSV file.")] = None,
    decimal: Annotated[Literal[".", ","], typer.Option(help="The decimal mark in the CSV file.")] = ".",
    output: Annotated[Path | None, typer.Option(help="Write the result to this JSON file as well.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON even on a terminal.")] = False,
    threads: Annotated[
        int | None,
        typer.Option(min=1, max=1024, envvar="WEARLINE_THREADS", help="Threads to use.", show_default="all cores"),
    ] = None,
) -> None:
    """Run one request. Prints a summary on a terminal, and the result's JSON when piped."""
    # As in a worker: the figures must not depend on how many threads BLAS takes. It reads these once, on loading.
    os.environ.update({f"{name}_THREADS": "1" for name in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM")})
    from app.cli import outputs
    from app.cli.failures import reported
    from app.cli.runners import Local, Remote, Runner
    from app.cli.terminal import tell
    from app.reports.subject import Subject
    from app.request_files import RequestFile
    from wearline.analyses.kinds import read_result
    from wearline.client import Client

    request = RequestFile(file)
    with reported(request), ExitStack() as stack:
        request.read()
        outputs.require_writable([path for path in (report, csv, output) if path], [file, *request.companions])
        for note in request.notes:
            tell(f"Warning: {note}", "yellow")
        runner: Runner = (
            Remote(request, stack.enter_context(Client(url, key))) if url is not None else Local(request, threads)
        )
        result = runner.solve()
        try:
            if as_json or not sys.stdout.isatty():
                outputs.print_json(result)
            else:
                outputs.print_summary(Subject(request.data, read_result(result)))
        finally:
            # The files are wanted even if the reader of standard output has gone.
            if output:
                outputs.write(output, outputs.json_text(result).encode())
            if csv:
                outputs.write(csv, runner.csv(decimal))
            if report:
                outputs.write(report, runner.report().encode())


@commands.command()
def check(
    files: Annotated[list[Path], typer.Argument(help="Requests or models, in JSON, YAML, Open-PSA or Galileo.")],
    together: Annotated[bool, typer.Option("--together", help="The files are parts of one Open-PSA model.")] = False,
    top: Annotated[str | None, typer.Option(help="The top gate of a fault tree.")] = None,
) -> None:
    """Check requests or models without running them. The exit code is 2 if any is wrong."""
    from app.cli.failures import Exit, report, reported
    from app.cli.terminal import say, tell
    from app.request_files import RequestFile
    from wearline.errors import WearlineError

    is_valid = True
    with reported():
        for first, *others in [files] if together else ([path] for path in files):
            file = RequestFile(first, model_paths=others, top=top)
            try:
                say(f"{file.path}: {_checked(file.read())}")
            except WearlineError as error:
                report(error, file)
                is_valid = False
            for note in file.notes:
                tell(f"{file.path}: Warning: {note}", "yellow")
    raise typer.Exit(0 if is_valid else Exit.BAD_INPUT)


def _checked(file: "RequestFile") -> str:
    from app.reports.wording import counted
    from wearline.analyses.kinds import check_model, check_request

    if isinstance(file.data, dict) and "kind" not in file.data and "components" in file.data:
        check_model(file.data)
        return f"a valid model of {counted(len(file.data['components']), 'component')}."
    kind = check_request(file.data, file).request.kind
    tables = "".join(f" {each.path.name} has {counted(each.table.row_count, 'row')}." for each in file.tables.values())
    return f"a valid {kind} request.{tables}"


@commands.command()
def schema(
    of: Annotated[Literal["model", "request"], typer.Argument(help="What the schema describes.")] = "model",
) -> None:
    """Print a JSON Schema, with which an editor completes and checks your files."""
    import json

    from app.cli.failures import reported
    from app.schemas import model_schema, request_schema

    with reported():
        print(json.dumps(model_schema() if of == "model" else request_schema(), indent=1), flush=True)
