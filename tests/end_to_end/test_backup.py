"""Backup and restore, and the stored samples of earlier releases, which must always open.

At a release, run this module to add its sample to tests/samples. Never change a sample that is there.
"""

import gzip
import hashlib
import json
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from sqlalchemy import select

from app.errors import SetupError
from app.settings import Settings
from app.store import backup, contents, jobs, keys, schema
from app.store.ids import digest_of
from app.store.migrate import open_database
from tests.support.fleets import Design
from tests.support.models import reference
from tests.support.requests import INSPECTIONS, estimation, one_part, simulation
from tests.support.site import Api, Site
from tests.support.stored import queue_job
from wearline.analyses.kinds import KINDS
from wearline.version import VERSION

SAMPLES = Path(__file__).parents[1] / "samples"
RELEASES = [file.stem for file in sorted(SAMPLES.glob("*.json"))]
STORED = [(release, "backup") for release in RELEASES]
STORED += [(release, "folder") for release in RELEASES if (SAMPLES / f"{release}.data.tar.gz").exists()]
# It opens the samples, and nothing else.
SAMPLE_KEY = "wl_" + "sample" * 7


def unpacked(release, folder):
    (folder / "sample").write_bytes(gzip.decompress((SAMPLES / f"{release}.backup.gz").read_bytes()))
    return folder / "sample"


def rows_of(database):
    tables = [table for table in schema.metadata.sorted_tables if table not in (schema.installation, schema.workers)]
    with database.reading() as connection:
        return {table.name: set(connection.execute(select(table))) for table in tables}


def test_a_backup_restores_every_row_into_either_database(database, tmp_path):
    backup.restore(database, unpacked(RELEASES[-1], tmp_path))
    for number in range(20):
        queue_job(database, labels={"number": str(number)})
    backup.back_up(database, tmp_path / "backup")
    assert (tmp_path / "backup").stat().st_mode & 0o077 == 0
    with closing(open_database(Settings(data_dir=tmp_path / "new", database_url=None))) as restored:
        backup.restore(restored, tmp_path / "backup")
        assert rows_of(restored) == rows_of(database)
        assert restored.installation != database.installation


def test_nothing_is_overwritten(database, tmp_path):
    job_id = queue_job(database)
    backup.back_up(database, tmp_path / "backup")
    with pytest.raises(SetupError, match="exists already"):
        backup.back_up(database, tmp_path / "backup")
    with pytest.raises(SetupError, match="not empty"):
        backup.restore(database, tmp_path / "backup")
    assert jobs.get(database, "default", job_id)


@pytest.mark.parametrize("kept_share", [0, 0.001, 0.5])
def test_a_damaged_backup_is_refused(database, tmp_path, kept_share):
    file = unpacked(RELEASES[-1], tmp_path)
    file.write_bytes(file.read_bytes()[: int(kept_share * file.stat().st_size)])
    with pytest.raises(SetupError, match="damaged"):
        backup.restore(database, file)
    assert queue_job(database)


@pytest.mark.parametrize("release", RELEASES)
def test_a_sample_migrates_on_both_databases(database, tmp_path, release):
    backup.restore(database, unpacked(release, tmp_path))
    expected = json.loads((SAMPLES / f"{release}.json").read_text())
    assert keys.identify(database, SAMPLE_KEY).project == "default"
    for job_id, digest in expected["results"].items():
        assert hashlib.sha256(b"".join(contents.stream(database, job_id, contents.RESULT))).hexdigest() == digest


@pytest.mark.parametrize(("release", "form"), STORED)
def test_a_sample_is_served_and_its_requests_are_still_accepted(tmp_path, release, form):
    expected = json.loads((SAMPLES / f"{release}.json").read_text())
    with Site(tmp_path, warm_kinds="none", threads=1) as site:
        if form == "backup":
            site.wearline("restore", unpacked(release, tmp_path))
        else:
            with tarfile.open(SAMPLES / f"{release}.data.tar.gz") as archive:
                archive.extractall(tmp_path, filter="data")
        site.start().api.expect(401, "GET", "/v1/jobs")
        api = Api(site.url, SAMPLE_KEY)
        assert api.result({"id": expected["unfinished"]})["kind"] == "estimation"
        for resource, ids in expected["ids"].items():
            assert all(api.read(f"/v1/{resource}/{its_id}")["id"] == its_id for its_id in ids)
        served = [api.job({"id": job_id}) for job_id in expected["results"]]
        assert release != VERSION or {job["kind"] for job in served} == set(KINDS)
        for job in served:
            assert hashlib.sha256(api.get(job["links"]["result"]).content).hexdigest() == expected["results"][job["id"]]
            assert [api.get(job["links"][name]).status_code for name in ("result", "csv", "report")] == [200] * 3
            api.delete(api.submit(api.read(job["links"]["request"]))["links"]["self"])


def one_of_each_kind(api):
    maintained = {"model": reference("pump-valve-maintained"), "horizon": 1000}
    design, random = Design(rows=12), np.random.default_rng(0)
    history = [row for name in "abcdef" for row in design.unit(name, random)]
    decisions = {"valve_check": {"every": {"lower": 100, "upper": 1000}}}
    observations = [{"time": 0.8, "performance": 3.5}]
    return [
        simulation(model=api.store_model(reference("pump-valve")), labels={"site": "Kühlhaus"}),
        {"kind": "maintenance", **maintained},
        simulation(kind="importance"),
        {"kind": "optimization", **maintained, "decisions": decisions, "population": 8, "generations": 3},
        {"kind": "fault_tree", "model": one_part(), "times": [10], "cut_sets": {}},
        estimation(api.store_dataset(INSPECTIONS, name="Simulated inspections")),
        {"kind": "remaining_life", "model": reference("water-piping"), "observations": observations, "ahead": [0, 1]},
        {"kind": "prognosis", "history": history, "current": history[:6], "signals": design.signals},
    ]


def write_sample(folder):
    with Site(folder, warm_kinds="none").start() as site:
        requests = one_of_each_kind(site.api)
        done = [site.api.wait(site.api.submit(request)) for request in requests]
        assert {job["status"] for job in done} == {"succeeded"}, done
        results = {job["id"]: hashlib.sha256(site.api.get(job["links"]["result"]).content).hexdigest() for job in done}
        site.api.wait(site.api.submit(simulation(model=one_part("0.001 - t / 1000"))))
        site.api.cancel(site.api.submit(simulation(10**11)))
        resources = ("jobs", "models", "datasets", "estimates")
        ids = {resource: [item["id"] for item in site.api.everything(resource)] for resource in resources}
        site.stop()
        with closing(open_database(Settings(data_dir=site.settings["data_dir"]))) as database:
            request = next(request for request in requests if request["kind"] == "estimation")
            submission = jobs.Submission("default", "estimation", {}, json.dumps(request).encode(), [request["data"]])
            unfinished = jobs.submit(database, submission, max_queued=10)[0]["id"]
            keys.create(database, "sample", "default", read_only=False)
            with database.writing() as connection:
                connection.execute(schema.keys.update().values(digest=digest_of(SAMPLE_KEY)))
        site.wearline("backup", site.folder / "backup")
        (SAMPLES / f"{VERSION}.backup.gz").write_bytes(gzip.compress((site.folder / "backup").read_bytes()))
        with tarfile.open(SAMPLES / f"{VERSION}.data.tar.gz", "w:gz") as archive:
            archive.add(site.settings["data_dir"], "data")
    expected = {"results": results, "unfinished": unfinished, "ids": ids}
    (SAMPLES / f"{VERSION}.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_sample(scratch)
