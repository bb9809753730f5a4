"""The example requests that ship with Wearline."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import wearline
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
    from wearline.analyses.kinds import KINDS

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


def example_named(name: str) -> Example:
    if example := examples().get(name.removesuffix(".json").removesuffix(".yaml")):
        return example
    raise InvalidRequest.at("", f"There is no example {quote(name)}. {suggest(name, examples())}")
