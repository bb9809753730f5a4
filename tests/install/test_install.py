"""Installs the project as its users do, into a new environment, and runs it away from the checkout."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from ruamel.yaml import YAML

from tests.support.requests import INSPECTIONS, estimation
from tests.support.site import Site

ROOT = Path(__file__).parents[2]
SOURCES = ("app", "examples", "migrations", "wearline", "workers", "README.md", "constraints.txt", "pyproject.toml")

needs_index = pytest.mark.skipif(not os.environ.get("CI"), reason="Downloads every dependency; set CI=1 to run it")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    """The `bin` of an environment that was installed from a folder of wheels alone."""
    folder = tmp_path_factory.mktemp("offline")
    run("make", "wheels", f"WHEELS={folder / 'wheels'}", cwd=ROOT)
    run(sys.executable, "-m", "venv", folder / "venv")
    only_folder = ("--isolated", "install", "--no-index", "--no-compile", "--find-links", folder / "wheels")
    run(
        folder / "venv/bin/pip", *only_folder, "wearline", cwd=folder, env={**os.environ, "PIP_CONFIG_FILE": os.devnull}
    )
    yield folder / "venv/bin"
    shutil.rmtree(folder)


def assert_serves(programs, folder):
    # A user's own packages on the import path must not hide the service's.
    for name in ("app", "workers", "migrations"):
        (folder / name).mkdir()
        (folder / name / "__init__.py").write_text("raise SystemExit('This is not the service.')")
    command = ["env", f"PYTHONPATH={folder}", str(programs / "wearline")]
    with Site(folder, command, warm_kinds="none").start() as site:
        job = site.api.submit(estimation(site.api.store_dataset(INSPECTIONS)))
        assert len(site.api.result(job)["transitions"]) == 2
        for path in (job["links"]["report"], job["links"]["csv"], "/", "/docs"):
            assert site.api.get(path).status_code == 200
        site.wearline("examples", "copy", "estimation-seals")
        for where in ((), ("--url", site.url)):
            assert (
                '"transitions"' in site.wearline("run", "estimation-seals.json", "--report", "fit.html", *where).stdout
            )
        for name in ("front.js", "swagger-ui-bundle.js"):
            assert site.api.get(f"/static/{name}").status_code == 200
        assert site.stop() == [0]
    script = "import app.examples as e; print(*e.examples_folder().glob('models/pump-valve.json'))"
    assert Path(run(programs / "python", "-P", "-c", script, cwd=folder).strip()).is_relative_to(programs.parent)


@needs_index
def test_offline_install(programs, tmp_path):
    run(programs / "pip", "check")
    assert_serves(programs, tmp_path)


@needs_index
def test_install_from_a_git_url(programs, tmp_path):
    clone = tmp_path / "repository"
    clone.mkdir()
    for name in (*SOURCES, ".gitignore"):
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, clone / name)
    git = ("git", "-c", "user.name=Test", "-c", "user.email=test@example.invalid", "-c", "core.hooksPath=/dev/null")
    for command in (["init"], ["add", "."], ["commit", "--message", "Copy"]):
        run(*git, *command, cwd=clone)
    run(programs / "pip", "uninstall", "--yes", "wearline")
    run(programs / "pip", "install", f"git+{clone.as_uri()}", cwd=tmp_path)
    shutil.rmtree(clone)
    assert_serves(programs, tmp_path)


def test_every_dependency_is_pinned_within_its_range():
    def plain(name):
        return re.sub(r"[-_.]", "-", name).lower()

    pins = dict(line.split("==") for line in (ROOT / "constraints.txt").read_text().split())
    pins = {plain(name): version for name, version in pins.items()}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for requirement in map(Requirement, project["dependencies"] + project["optional-dependencies"]["dev"]):
        assert pins[plain(requirement.name)] in requirement.specifier


def test_the_compose_file_has_health_checks_and_no_secret():
    text = (ROOT / "docker-compose.yml").read_text()
    services = YAML(typ="safe").load(text)["services"]
    assert {name for name, service in services.items() if "healthcheck" in service} == set(services)
    assert [services[name]["command"] for name in ("api", "worker")] == [["wearline", "api"], ["wearline", "worker"]]
    assert all(port.startswith("127.0.0.1:") for service in services.values() for port in service.get("ports", ()))
    assert set(re.findall(r"\$\{\w+PASSWORD(..)", text)) == {":?"}
    assert re.search(r"^USER [1-9]", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
