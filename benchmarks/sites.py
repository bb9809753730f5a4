"""What the benchmarks of the service share: a site on loopback, a light client, and a gauge of memory."""

import argparse
import http.client
import json
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

import psutil

from app.settings import Settings
from app.store.database import Database
from app.store.migrate import open_database
from tests.support.servers import Postgres, Redis
from tests.support.site import ENDED, Site

MEGABYTE = 2**20
ROLES = ("API", "errand", "worker", "job process")


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--postgres", action="store_true", help="start PostgreSQL and Redis, not the embedded ones")
    return parser


@contextmanager
def new_site(postgres: bool, **settings: Any) -> Iterator[Site]:
    """A site in a temporary folder, not yet started."""
    with ExitStack() as stack:
        if postgres:
            settings["database_url"] = stack.enter_context(closing(Postgres())).new_database()
            settings["broker_url"] = stack.enter_context(closing(Redis())).url
        yield stack.enter_context(Site(stack.enter_context(tempfile.TemporaryDirectory()), **settings))


def site_database(site: Site) -> Database:
    return open_database(Settings(data_dir=site.settings["data_dir"], database_url=site.settings.get("database_url")))


class LightClient:
    """One connection. It takes far less of the machine from the service than httpx would."""

    def __init__(self, site: Site) -> None:
        self.connection = http.client.HTTPConnection("127.0.0.1", site.settings["port"], timeout=300)

    def call(self, path: str, body: Any = None, **headers: str) -> Any:
        data = None if body is None else json.dumps(body).encode()
        self.connection.request("POST" if data else "GET", path, data, headers)
        reply = self.connection.getresponse()
        document = json.load(reply)
        if reply.status >= 400:
            raise RuntimeError(f"{path} gave {document}")
        return document

    def result(self, job: dict[str, Any]) -> Any:
        while job["status"] not in ENDED:
            job = self.call(job["links"]["self"], Prefer="wait=60")
        return self.call(job["links"]["result"])

    def run(self, request: dict[str, Any]) -> Any:
        return self.result(self.call("/v1/jobs", request, Prefer="wait=60"))


def resident_megabytes(site: Site) -> dict[str, float]:
    """The resident memory of the largest process in each role, and of all with shared pages counted once."""
    sizes = dict.fromkeys((*ROLES, "all"), 0.0)
    for process in site.family():
        with suppress(psutil.Error):
            memory = process.memory_full_info()
            if role := _role(process):
                sizes[role] = max(sizes[role], memory.rss / MEGABYTE)
            sizes["all"] += getattr(memory, "pss", memory.rss) / MEGABYTE
    return sizes


def _role(process: psutil.Process) -> str | None:
    words = process.cmdline()
    if "workers.celery_worker" in words:
        return "job process" if process.parent().cmdline() == words else "worker"
    return "errand" if "app.process_pool" in words else "API" if words[-1:] in (["app.api"], ["api"]) else None


@contextmanager
def peak_megabytes(site: Site) -> Iterator[dict[str, float]]:
    """Fills in the largest `resident_megabytes` seen while the block runs."""
    peaks, over = resident_megabytes(site), threading.Event()

    def sample() -> None:
        finished = False
        while not finished:
            finished = over.wait(0.5)
            peaks.update({role: max(peaks[role], size) for role, size in resident_megabytes(site).items()})

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        yield peaks
    finally:
        over.set()
        sampler.join()


def described(sizes: dict[str, float]) -> str:
    return ", ".join(f"{role} {size:.0f} MB" for role, size in sizes.items())


def processor_seconds(site: Site) -> float:
    total = 0.0
    for process in site.family():
        with suppress(psutil.Error):
            total += sum(process.cpu_times()[:2])
    return total


def verdict(holds: bool, line: str) -> bool:
    print(f"{'ok  ' if holds else 'MISS'} {line}", flush=True)
    return holds
