"""Stored fleets, on both databases."""

import json
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import pytest

from tests.support.assets import COSTS, SEALS
from tests.support.servers import eventually
from tests.support.site import Site
from wearline.client import Client, Refused

SETTINGS = {"model": SEALS, **COSTS, "budget": 1}
TAGS = ["0042", "Pump 7/A", "=1+1", "100%2F", "Ölpumpe ?#", ".."]
ASSETS = [{"asset": tag, "installed": "2015-03-01", "hall": "B"} for tag in TAGS]
SEEN = [
    {"asset": "Pump 7/A", "time": "2023-06-30", "state": "Worn"},
    {"asset": "0042", "time": "2024-01-05 13:30", "renewed": True},
]


@pytest.fixture(scope="module", params=["embedded", "postgresql"])
def plant(request, tmp_path_factory):
    settings = {"warm_kinds": "none", "lease_seconds": 5}
    if request.param == "postgresql":
        settings["database_url"] = request.getfixturevalue("postgres").new_database()
    with Site(tmp_path_factory.mktemp("fleets"), **settings).start() as site:
        yield site


@pytest.fixture
def client(plant):
    with Client(plant.url) as connected:
        yield connected


def stored(client, name):
    client.store_fleet(name, SETTINGS)
    client.store_assets(name, ASSETS)
    client.store_observations(name, SEEN)
    return name


def counts(reply):
    return reply["added"], reply["updated"], reply["unchanged"]


def test_sending_the_same_export_again_changes_nothing(plant, client, tmp_path):
    assert [plant.api.put("/v1/fleets/a%2Fb", json=SETTINGS).status_code for _ in range(2)] == [201, 200]
    assert counts(client.store_assets("a/b", ASSETS)) == (6, 0, 0)
    assert counts(client.store_observations("a/b", SEEN)) == (2, 0, 0)
    before, file = client.fleet("a/b"), tmp_path / "seen.csv"
    file.write_text("Asset;Time;State;Renewed\nPump 7/A;30.06.2023;worn;\n0042;05.01.2024 13:30;;x\n")
    assert counts(client.store_assets("a/b", ASSETS)) == (0, 0, 6)
    assert counts(client.store_observations("a/b", file)) == (0, 0, 2)
    assert client.fleet("a/b") == before
    assert counts(client.store_observations("a/b", [SEEN[0] | {"state": "bad"}])) == (0, 1, 0)
    assert [client.asset("a/b", tag)["asset"] for tag in TAGS] == TAGS
    assert sorted(each["asset"] for each in plant.api.everything("fleets/a%2Fb/assets")) == sorted(TAGS)


@pytest.mark.parametrize(
    "bad", [{"asset": "nobody"}, {"time": "2999-01-01"}, {"time": "2001-01-01"}, {"state": "fine"}, {"state": "bad"}]
)
def test_an_upload_is_all_or_nothing(client, bad):
    name, good = stored(client, "whole"), {"asset": "0042", "time": "2024-06-01", "state": "good"}
    with pytest.raises(Refused) as refusal:
        client.store_observations(name, [good, good | bad])
    assert (refusal.value.status, refusal.value.flaws[0].pointer[:3]) == (422, "/1/")
    assert len(list(client.observations(name))) == 2


def test_an_assessment_is_of_the_fleet_at_submission_and_goes_stale(plant, client):
    name = stored(client, "pumps")
    assert (client.asset(name, "0042")["assessment"], client.asset(name, "0042")["stale"]) == (None, True)
    job = client.submit({"kind": "fleet", "fleet": name, "now": "2025-06-30"})
    client.store_observations(name, [{"asset": "=1+1", "time": "2025-06-01", "state": "bad"}])
    result = client.result(client.wait(job))
    inline = client.run({"kind": "fleet", **SETTINGS, "assets": ASSETS, "observations": SEEN, "now": "2025-06-30"})
    assert result["assets"]["=1+1"]["failure_probability"] == pytest.approx(
        inline["assets"]["=1+1"]["failure_probability"]
    )
    assert result["forecast"]["mean"] == pytest.approx(inline["forecast"]["mean"])
    asset = client.asset(name, "Pump 7/A")
    assert (asset["assessment"], asset["stale"]) == (result["assets"]["Pump 7/A"] | {"job": job["id"]}, False)
    assert client.asset(name, "=1+1")["stale"]
    assert "Pump 7/A" in client.report(job)
    client.run({"kind": "fleet", "fleet": name, "budget": 9})
    assert client.asset(name, "0042")["assessment"]["job"] == job["id"]
    client.delete_observation(name, asset["observations"][0]["id"])
    assert (client.asset(name, "Pump 7/A")["stale"], client.asset(name, "0042")["stale"]) == (True, False)
    client.store_fleet(name, SETTINGS | {"budget": 2})
    assert client.asset(name, "0042")["stale"]
    client.delete_asset(name, "0042")
    assert (client.fleet(name)["asset_count"], client.fleet(name)["observation_count"]) == (5, 1)
    client.delete_fleet(name)
    plant.api.expect(404, "GET", f"/v1/fleets/{name}")
    plant.api.expect(422, "POST", "/v1/jobs", json={"kind": "fleet", "fleet": name})
    assert client.run(plant.api.read(job["links"]["request"]))["assets"] == result["assets"]
    assert plant.api.everything("datasets") == []


def test_the_day_of_submission_is_stored(plant, client):
    job = client.assess(stored(client, "today"))
    assert plant.api.read(job["links"]["request"])["now"] == client.result(job)["now"] == job["created_at"][:10]


def test_writers_at_once_lose_no_row(client):
    name = stored(client, "busy")

    def write(month):
        rows = [
            {"asset": "0042", "time": f"2024-{each:02}-{day:02}", "state": "good"}
            for each in (month, 12)
            for day in range(1, 21)
        ]
        return client.store_observations(name, rows)["added"]

    with ThreadPoolExecutor(6) as pool:
        assert sum(pool.map(write, range(2, 12))) == 220
    assert client.fleet(name)["observation_count"] == len(list(client.observations(name))) == 222


def test_the_command_line(plant, tmp_path):
    (tmp_path / "fleet.json").write_text(json.dumps(SETTINGS))
    (tmp_path / "assets.csv").write_text("asset,installed\nPump 7/A,2015-03-01\n")

    def run(*words):
        return json.loads(plant.wearline("fleets", *words, "--url", plant.url).stdout or "null")

    run("put", "typed", tmp_path / "fleet.json")
    assert run("upload", "typed", "--assets", tmp_path / "assets.csv")["assets"]["added"] == 1
    assert run("assess", "typed", "--csv", tmp_path / "work.csv")["ranking"] == ["Pump 7/A"]
    assert "Pump 7/A,replace" in (tmp_path / "work.csv").read_text()
    assert run("show", "typed", "--asset", "Pump 7/A")["stale"] is False
    run("delete", "typed")
    assert "typed" not in [each["name"] for each in run("list")["items"]]


def test_a_kill_stores_nothing_by_halves(plant, client):
    name, count = stored(client, "killed"), 20_000
    rows = [{"asset": f"n{number}", "installed": "2015-03-01"} for number in range(count)]

    def killed_after(seconds):
        time.sleep(seconds)
        plant.kill()
        plant.start()

    with ThreadPoolExecutor(1) as pool, suppress(httpx.TransportError):
        upload = pool.submit(plant.api.post, f"/v1/fleets/{name}/assets", json=rows)
        killed_after(0.7)
        upload.result()
    assert client.fleet(name)["asset_count"] == len(list(client.assets(name))) in (6, 6 + count)
    client.store_assets(name, rows)
    job = client.submit({"kind": "fleet", "fleet": name})
    eventually(lambda: client.job(job)["progress"] > 0.05)
    killed_after(0)
    assert len(client.result(client.wait(job))["assets"]) == 6 + count
    assert client.asset(name, "n19999")["assessment"]["job"] == job["id"]


def test_fleets_are_in_backups_and_within_projects(plant, client, tmp_path):
    job = client.assess(stored(client, "kept"))
    plant.wearline("backup", tmp_path / "backup")
    with Site(tmp_path, warm_kinds="none") as other:
        other.wearline("restore", tmp_path / "backup")
        with pytest.raises(subprocess.CalledProcessError):
            other.wearline("restore", tmp_path / "backup", check=False).check_returncode()
        own, stranger = (
            other.wearline("keys", "create", "k", "--project", each).stdout for each in ("default", "other")
        )
        other.start()
        assert Client(other.url, own).asset("kept", "0042") == client.asset("kept", "0042")
        assert Client(other.url, own).result(job) == client.result(job)
        assert list(Client(other.url, stranger).fleets()) == []
        with pytest.raises(Refused, match="No fleet"):
            Client(other.url, stranger).asset("kept", "0042")
