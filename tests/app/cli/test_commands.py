"""`wearline run`, `check`, `examples` and `schema`."""

import json
import math
import os
import pty
import select
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import jsonschema_rs
import pytest
from typer.testing import CliRunner

from app.cli import cli
from app.examples import examples, examples_folder
from tests.support.pages import HOSTILE, SPELT_OUT, assert_self_contained
from tests.support.requests import INSPECTIONS, endless, estimation, one_part, simulation
from tests.support.servers import eventually, free_port
from tests.support.site import WEARLINE
from wearline.formats.documents import read_document

REQUEST = "kind: reliability\nmodel: models/pump.json\ntimes: [100]\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "environ", os.environ.copy())
    save("plant/models/pump.json", one_part())
    save("plant/pump.yaml", REQUEST)


def save(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(content if isinstance(content, str) else json.dumps(content, indent=1))
    return name


def wearline(*arguments, code=0):
    done = CliRunner().invoke(cli, arguments, catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done


def test_a_request_finds_its_model_beside_it_and_writes_its_files():
    done = wearline("run", "plant/pump.yaml", "--report", "r.html", "--csv", "r.csv", "--output", "r.json")
    assert json.loads(done.stdout)["reliability"] == pytest.approx([math.exp(-1)])
    assert Path("r.json").read_text() == done.stdout
    assert float(Path("r.csv").read_text().split()[1].split(",")[1]) == pytest.approx(math.exp(-1))
    assert "0.3679" in assert_self_contained(Path("r.html").read_text()).text


def test_a_service_gives_the_same_figures(site):
    Path("plant/records.csv").write_bytes(INSPECTIONS.replace(b"a,", "Ä,".encode("cp1252")))
    fit = save("plant/fit.json", estimation({"file": "records.csv", "encoding": "cp1252"}))
    for file in (fit, save("simulated.json", simulation(seed=3))):
        here = json.loads(wearline("run", file, "--report", "here.html").stdout)
        there = json.loads(wearline("run", file, "--url", site.url, "--report", "there.html").stdout)
        assert here.items() <= there.items()
        answers = [Path(name).read_text().partition('id="answer"')[2][:60] for name in ("here.html", "there.html")]
        assert answers[0] == answers[1]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "bad.yaml: Error: Cannot read this file: No such file"),
        ("kind: reliability\ntimes: [1\nmodel: x\n", "not valid YAML at line 3, column 6"),
        (REQUEST, "bad.yaml:2:1: Error at /model: Cannot read 'models/pump.json'"),
        (
            REQUEST.replace("models", "plant/models").replace("[100]", "\n  - 1\n  - -2"),
            "bad.yaml:5:5: Error at /times/1",
        ),
        (REQUEST + '"\\e[31m[red]": 1\nx: [', "not valid YAML"),
        ('kind: importance\n"\\e[31m[/red]": 1', "/\\x1b[31m[~1red]: Unknown field"),
        ("kind: estimation\nstates: [a, b]\ndata: {file: bad.yaml, sheat: 1}", "Did you mean 'sheet'?"),
    ],
)
@pytest.mark.parametrize("command", ["run", "check"])
def test_bad_input_gives_one_message(command, content, words):
    done = wearline(command, "bad.yaml" if content is None else save("bad.yaml", content), code=2)
    assert (done.stdout, len(done.stderr.splitlines())) == ("", 1)
    assert words in done.stderr


def test_a_mistake_in_the_model_is_placed_in_the_models_file(site):
    text = Path(save("plant/models/pump.json", one_part("waer"))).read_text()
    line = text[: text.index("waer")].count("\n") + 1
    for where in ((), ("--url", site.url)):
        assert wearline("run", "plant/pump.yaml", *where, code=2).stderr.startswith(f"plant/models/pump.json:{line}:")


def test_a_job_that_fails_has_its_own_exit_code(site):
    save("plant/models/pump.json", one_part("1 - t"))
    for where in ((), ("--url", site.url)):
        assert "pump.seal" in wearline("run", "plant/pump.yaml", *where, code=1).stderr


@pytest.mark.parametrize("url", ["http://127.0.0.1:{port}", "ftp://localhost", "http://localhost:x", ""])
def test_a_service_that_is_down_gives_one_message(url):
    (line,) = wearline("run", "plant/pump.yaml", "--url", url.format(port=free_port()), code=3).stderr.splitlines()
    assert "address" in line


@pytest.mark.parametrize("target", ["plant/models/pump.json", "missing/report.html", "plant"])
def test_an_output_that_would_be_lost_or_do_harm_is_refused_first(target):
    assert wearline("run", "plant/pump.yaml", "--report", target, code=2).stdout == ""
    assert read_document(Path("plant/models/pump.json")) == one_part()


def test_check_takes_models_and_goes_on_after_a_bad_file():
    tree = str(examples_folder() / "models/cooling-water.xml")
    done = wearline("check", "missing.json", "plant/pump.yaml", "plant/models/pump.json", tree, code=2)
    assert [line.split(": a valid ")[1].split()[0] for line in done.stdout.splitlines()] == [
        "reliability",
        "model",
        "model",
    ]


def test_examples_are_copied_with_their_files_and_never_over_changes():
    assert [line.split("\t")[0] for line in wearline("examples").stdout.splitlines()] == list(examples())
    wearline("examples", "copy", "estimation-seals", "reliability", "--to", "mine")
    wearline("check", "mine/estimation-seals.json", "mine/reliability.json")
    save("mine/models/pump-valve.json", "changed")
    assert "Nothing was copied" in wearline("examples", "copy", "--to", "mine", code=2).stderr
    assert Path("mine/models/pump-valve.json").read_text() == "changed"
    assert "Did you mean 'reliability'?" in wearline("examples", "copy", "relability", code=2).stderr


def test_the_schemas_take_our_files_and_refuse_a_slip():
    model, request = (
        jsonschema_rs.validator_for(json.loads(wearline("schema", of).stdout)) for of in ("model", "request")
    )
    for file in (examples_folder() / "models").glob("*.json"):
        model.validate(read_document(file))
    for example in examples().values():
        request.validate(read_document(example.path))
    assert not model.is_valid({**one_part(), "shoks": {}})
    assert not request.is_valid({"kind": "maintenance", "model": "x", "times": [1]})


def test_help_loads_nothing_slow():
    script = "import sys, app.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "pydantic", "httpx", "sqlalchemy", "matplotlib"} & set(loaded)


class Terminal:
    def __init__(self, *arguments):
        self.screen, theirs = pty.openpty()
        environment = {**os.environ, "TERM": "xterm", "COLUMNS": "120"}
        # SIGINT is ignored, as it is for a script's background jobs.
        command = ["sh", "-c", 'trap "" INT; exec "$@"', "sh", *WEARLINE, *arguments]
        self.process = subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment)
        os.close(theirs)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self.screen)

    def read(self, until=None):
        shown, deadline = b"", time.monotonic() + 180
        with suppress(OSError):
            while not (until and until in shown):
                assert time.monotonic() < deadline, shown[-2000:]
                if select.select([self.screen], [], [], 1)[0]:
                    if not (more := os.read(self.screen, 4096)):
                        break
                    shown += more
        return shown.decode(errors="replace")


def test_a_terminal_gets_a_bar_and_a_summary_in_which_text_stays_text():
    request = {"kind": "reliability", "model": one_part(), "times": [100], "labels": {"title": HOSTILE}}
    with Terminal("run", save("hostile.json", request)) as terminal:
        shown = terminal.read()
        assert terminal.process.wait(60) == 0
    assert "━" in shown
    assert "with a probability of 0.3679" in shown
    assert SPELT_OUT in shown
    assert HOSTILE not in shown


@pytest.mark.parametrize("is_remote", [False, True])
def test_ctrl_c_cancels(is_remote, site, api):
    file = save("endless.json", endless(labels={"test": "ctrl-c"}))
    with Terminal("run", file, *(("--url", site.url) if is_remote else ("--threads", "1"))) as terminal:
        terminal.read(until=b"running" if is_remote else b"compiles")
        terminal.process.send_signal(signal.SIGINT)
        shown = terminal.read()
        assert terminal.process.wait(60) == 130
    assert "Cancelled." in shown
    assert "Traceback" not in shown
    if is_remote:
        eventually(lambda: [job["status"] for job in api.everything("jobs", label="test=ctrl-c")] == ["cancelled"])
