"""The templates of reports and pages. Whatever they print is escaped, and its control characters are spelt out."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from app.reports.wording import printable


def _finalize(value: Any) -> Any:
    return printable(value) if type(value) is str else value


templates = Environment(
    loader=FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=_finalize,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
