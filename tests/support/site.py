"""A real installation, run by its own commands and driven over HTTP."""

import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

from tests.support.servers import eventually, free_port

WEARLINE = [str(Path(sys.executable).with_name("wearline"))]
ENDED = ("succeeded", "failed", "cancelled")


class Api(httpx.Client):
    def __init__(self, url, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        super().__init__(base_url=url, headers=headers, timeout=120, trust_env=False, verify=False)

    def expect(self, status, method, path, **options):
        """The JSON body of a reply, which must have this status."""
        reply = self.request(method, path, **options)
        assert reply.status_code == status, f"{method} {path} gave {reply.status_code}: {reply.text[:2000]}"
        if status >= 400:
            assert reply.headers["content-type"] == "application/problem+json"
            assert reply.json()["status"] == status
        return reply.json() if reply.content else None

    def read(self, path, **options):
        return self.expect(200, "GET", path, **options)

    def submit(self, request, **options):
        return self.expect(202, "POST", "/v1/jobs", json=request, **options)

    def job(self, job):
        return self.read(f"/v1/jobs/{job['id']}")

    def wait(self, job, seconds=300):
        """The job, once it has ended."""
        path = f"/v1/jobs/{job['id']}"
        return eventually(lambda: _if_ended(self.read(path, headers={"Prefer": "wait=20"})), seconds)

    def result(self, job):
        job = self.wait(job)
        assert job["status"] == "succeeded", job
        return self.read(job["links"]["result"])

    def run(self, request):
        return self.result(self.submit(request))

    def cancel(self, job):
        return self.expect(200, "POST", f"/v1/jobs/{job['id']}/cancel")

    def store_model(self, model):
        return self.expect(201, "POST", "/v1/models", json=model)["id"]

    def store_dataset(self, data, **options):
        return self.expect(201, "POST", "/v1/datasets", content=data, params=options)["id"]

    def everything(self, resource, **filters):
        """All the items of a list, through its pages."""
        page = self.read(f"/v1/{resource}", params=filters)
        items = page["items"]
        while page["next"]:
            page = self.read(f"/v1/{resource}", params={**filters, "cursor": page["next"]})
            items += page["items"]
        return items

    def is_ready(self):
        with suppress(httpx.TransportError):
            return self.get("/ready").status_code == 200


def _if_ended(job):
    return job if job["status"] in ENDED else None


class Site:
    """`settings` are the WEARLINE_* variables, in lower case and without the prefix."""

    def __init__(self, folder, command=WEARLINE, **settings):
        self.folder = Path(folder)
        self.command = command
        self.settings = {"port": free_port(), "data_dir": self.folder / "data", "log_format": "json", **settings}
        self.url = f"http://127.0.0.1:{self.settings['port']}"
        self.api = Api(self.url)
        self.log_file = self.folder / "service.log"
        self.processes = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        self.api.close()

    def environment(self, **settings):
        outer = {n: v for n, v in os.environ.items() if not n.startswith("WEARLINE_") or n == "WEARLINE_CACHE_DIR"}
        return outer | {f"WEARLINE_{name.upper()}": str(value) for name, value in (self.settings | settings).items()}

    def wearline(self, *arguments, check=True, **settings):
        """Run a command to its end."""
        options = {"env": self.environment(**settings), "cwd": self.folder, "capture_output": True, "text": True}
        done = subprocess.run([*self.command, *map(str, arguments)], timeout=300, **options)
        assert done.returncode == 0 or not check, done.stderr
        return done

    def launch(self, command, **settings):
        with self.log_file.open("ab") as log:
            options = {"env": self.environment(**settings), "cwd": self.folder, "stdout": log, "stderr": log}
            self.processes.append(subprocess.Popen([*self.command, command], **options))
        return self.processes[-1]

    def start(self, **settings):
        """`wearline serve`; or with a broker of its own, `wearline api` and `wearline worker`, as under Compose."""
        commands = ("api", "worker") if "broker_url" in self.settings else ("serve",)
        self.mains = {command: self.launch(command, **settings) for command in commands}
        self.await_ready()
        return self

    def await_ready(self):
        def ready():
            assert all(main.poll() is None for main in self.mains.values()), self.log_file.read_text()[-4000:]
            return self.api.is_ready()

        eventually(ready, 400, pause=0.1)

    def family(self):
        """Every living process that this site has started, and theirs."""
        found = []
        for process in self.processes:
            with suppress(psutil.NoSuchProcess):
                if process.poll() is None:
                    found += [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
        return found

    def pid_of(self, child):
        """The process id of the latest "API", "worker" or "broker"."""
        if child == "API" and "api" in self.mains:
            return self.mains["api"].pid
        return self.log(child=child)[-1]["child_pid"]

    def stop(self):
        """Send SIGTERM, and return the exit codes."""
        running = [process for process in self.processes if process.poll() is None]
        for process in running:
            process.terminate()
        return [process.wait(90) for process in running]

    def kill(self):
        family = self.family()
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        for process in self.processes:
            process.wait()
        eventually(lambda: not any(map(is_alive, family)))

    def log(self, **wanted):
        """The entries of the log that have these fields."""
        lines = self.log_file.read_text().split("\n")[:-1]
        entries = [json.loads(line) for line in lines if line.startswith("{")]
        return [entry for entry in entries if wanted.items() <= entry.items()]


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
