"""The example requests that ship with Wearline."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import wearline
from app.request_files import RequestFile
from wearline.analyses.kinds import KINDS
from wearline.errors import InvalidRequest, quote, suggest
from wearline.formats.documents import read_document


@dataclass(frozen=True)
class Example:
    name: str
    path: Path
    kind: str
    title: str


def examples_folder() -> Path:
    """The copy inside an installed package, or else the checkout's `examples/`."""
    package = Path(wearline.__file__).parent
    return package / "examples" if (package / "examples").is_dir() else package.parent / "examples"


@cache
def examples() -> dict[str, Example]:
    """By name, in the order of the kinds. Within a kind, those that are named for it come first."""
    found = []
    for path in examples_folder().iterdir():
        if path.suffix in (".json", ".yaml"):
            request = read_document(path)
            found.append(Example(path.stem, path, request["kind"], request["labels"]["title"]))
    found.sort(
        key=lambda each: (
            list(KINDS).index(each.kind),
            not each.name.replace("-", "_").startswith(each.kind),
            each.name,
        )
    )
    return {example.name: example for example in found}


def whole_request(example: Example) -> dict[str, Any] | None:
    """The request with its model written out, or None if it needs a table's file."""
    file = RequestFile(example.path).read()
    return None if file.tables else model_last(file.data)


def model_last(request: dict[str, Any]) -> dict[str, Any]:
    """The model is the longest part, and would push the rest out of sight."""
    return dict(sorted(request.items(), key=lambda entry: entry[0] == "model"))


def example_named(name: str) -> Example:
    if example := examples().get(name.removesuffix(".json").removesuffix(".yaml")):
        return example
    raise InvalidRequest.at("", f"There is no example {quote(name)}. {suggest(name, examples())}")
