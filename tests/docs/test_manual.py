"""The commands, requests and programs in the manual run, and its links lead somewhere.

Each page runs from top to bottom in a folder of its own, which holds `examples/`:

- A block with `title="NAME"` is saved under that name.
- Any other JSON or YAML block that has a job's `kind` is solved.
- A Python block is run, and so is a shell block unless it installs, serves or measures: other tests cover those.
- A `text` block that follows a shell block holds lines that the reports written there must contain.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import wearline
from app.request_files import RequestFile
from tests.support.pages import Page
from wearline.analyses.kinds import KINDS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
REQUEST = re.compile(rf'^(\{{|  )? ?"?kind"?: "?({"|".join(KINDS)})\b', re.MULTILINE)
RUNNABLE = re.compile(r"(\w+=\$\()?(curl|wearline (run|check|examples|schema)) ")
NOT_RUN = re.compile(r"^(make|git|pip|docker|sudo|wearline (serve|keys|backup|restore))\b|-m benchmarks", re.MULTILINE)
PRELUDE = 'set -euo pipefail\ncurl() { command curl --silent --show-error --fail-with-body --noproxy "*" "$@"; }\n'


def name_of(page):
    return page.name


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=name_of)
def test_the_page_runs(page, site, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    environment = site.environment()
    environment["PATH"] = f"{Path(sys.executable).parent}:{environment['PATH']}"
    text = re.sub(r"(localhost|127\.0\.0\.1):8000", site.url.removeprefix("http://"), page.read_text())
    text, reports = text.replace(".venv/bin/wearline", "wearline"), []

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=900)
        assert done.returncode == 0, f"{command[-1]}\n{done.stdout[-2000:]}\n{done.stderr[-2000:]}"

    for language, title, code in BLOCK.findall(text):
        if title:
            (tmp_path / title).write_text(code)
        elif language in ("json", "yaml") and REQUEST.search(code):
            (tmp_path / "examples" / f"block.{language}").write_text(code)
            file = RequestFile(tmp_path / "examples" / f"block.{language}").read()
            assert wearline.solve(file.data, sources=file)["kind"] == file.data["kind"]
        elif language == "python":
            run(sys.executable, "-c", code)
        elif language == "sh" and RUNNABLE.match(code) and not NOT_RUN.search(code):
            run("bash", "-c", PRELUDE + code)
        elif language == "text" and reports:
            shown = "\n".join(Page((tmp_path / name).read_text()).text for name in reports)
            assert " ".join(code.split()) in " ".join(shown.split())
        reports = re.findall(r"--report (\S+)", code) if language == "sh" else []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)", BLOCK.sub("", page.read_text())):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    listed = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in listed] == []
