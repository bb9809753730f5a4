"""Shows that a change of the code's shape changed no behaviour.

    python -m benchmarks.regression record FOLDER      before the change
    python -m benchmarks.regression compare FOLDER     after each step

It holds every example's result, report text and CSV, and the OpenAPI document, to the digit. The digits depend on the
processor, so a recording is not kept in the repository.
"""

import argparse
import difflib
import json
import sys
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import wearline
from app.api.application import Api
from app.examples import examples
from app.reports.page import render_report
from app.reports.subject import Subject
from app.request_files import RequestFile
from tests.support.pages import Page
from wearline.analyses.kinds import read_result
from wearline.formats.result_csv import result_csv

SHOWN_LINES = 30


def outputs(names: list[str], recorded: Path | None) -> Iterator[tuple[str, str]]:
    """File names and their texts. Results are read from `recorded`, if it is given."""
    yield "openapi.json", json.dumps(Api().openapi(), indent=1, sort_keys=True)
    for name in names:
        file = RequestFile(examples()[name].path).read()
        if recorded:
            result = json.loads((recorded / f"{name}.json").read_text())
        else:
            result = wearline.solve(file.data, sources=file)
            yield f"{name}.json", json.dumps(result, indent=1)
        yield f"{name}.txt", Page(render_report(Subject(file.data, read_result(result)))).text
        yield f"{name}.csv", "\n".join(result_csv(read_result(result)).decode("utf-8-sig").splitlines())


def differences(file: Path, text: str) -> list[str]:
    before = file.read_text() if file.exists() else ""
    texts = [before, text]
    if before and file.suffix == ".json":
        # The order of an object's keys means nothing.
        texts = [json.dumps(json.loads(each), indent=1, sort_keys=True) for each in texts]
    lines = difflib.unified_diff(*(each.splitlines() for each in texts), str(file), "now", n=1, lineterm="")
    return list(islice(lines, SHOWN_LINES))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("action", choices=("record", "compare"))
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help="only the examples whose names begin with one of these")
    parser.add_argument("--reuse", action="store_true", help="solve nothing, and render the recorded results")
    given = parser.parse_args()
    names = [name for name in examples() if name.startswith(tuple(given.names or [""]))]
    given.folder.mkdir(parents=True, exist_ok=True)
    count, changed = 0, []
    for name, text in outputs(names, given.folder if given.reuse else None):
        count += 1
        if given.action == "record":
            (given.folder / name).write_text(text)
        elif lines := differences(given.folder / name, text):
            changed.append(name)
            print(*lines, sep="\n", flush=True)
    print(f"{count} files, of which {len(changed)} differ", *changed)
    return bool(changed)


if __name__ == "__main__":
    sys.exit(main())
