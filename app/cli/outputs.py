"""What `wearline run` does with a result: files, and a summary or JSON on standard output."""

import json
import os
import sys
from pathlib import Path
from typing import Any

from app.cli.terminal import say, show_table, tell
from app.reports.subject import Subject
from app.reports.views import findings_of, title_of
from wearline.errors import WearlineError, quote
from wearline.results.common import Result


def require_writable(targets: list[Path], inputs: list[Path]) -> None:
    """Before the work, so that a slip in a name costs neither a long run nor an input."""
    taken = {os.path.realpath(path) for path in inputs}
    for path in targets:
        if os.path.realpath(path) in taken:
            raise WearlineError(f"{quote(str(path))} is an input or another output of this run. Give another name.")
        taken.add(os.path.realpath(path))
        if os.path.isdir(path) or not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
            raise WearlineError(f"Cannot write {quote(str(path))}. Name a file in a folder that you may write to.")


def write(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise WearlineError(f"Cannot write {quote(str(path))}: {error.strerror}.") from None
    tell(f"Wrote {path}", "dim")


def json_text(result: dict[str, Any]) -> str:
    """ASCII, so that it is safe on any terminal and in any code page."""
    return json.dumps(result) + "\n"


def print_json(result: dict[str, Any]) -> None:
    # Whoever pipes the figures into another program must still see these.
    for warning in result.get("warnings", ()):
        tell(f"Warning: {warning}", "yellow")
    sys.stdout.write(json_text(result))
    sys.stdout.flush()


def print_summary(subject: Subject[Result]) -> None:
    findings = findings_of(subject)
    say(title_of(subject), "dim")
    say(findings.answer, "bold")
    for remark in filter(None, findings.remarks):
        say(remark)
    if table := findings.table:
        show_table(table.header, table.rows, table.text_columns)
    for warning in subject.result.warnings:
        say(f"Warning: {warning}", "yellow")
