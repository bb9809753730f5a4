import json
from types import SimpleNamespace

import pytest

from tests.support.assets import COSTS, SEALS
from tests.support.requests import INSPECTIONS, estimation, one_part, simulation
from tests.support.servers import eventually
from tests.support.site import Api, Site
from wearline.client import Client


@pytest.fixture(scope="module", params=["embedded", "postgresql"])
def plant(request, tmp_path_factory):
    """A site that stored one thing of each kind before its first key was made."""
    settings = {"warm_kinds": "none"}
    if request.param == "postgresql":
        settings["database_url"] = request.getfixturevalue("postgres").new_database()
        settings["broker_url"] = request.getfixturevalue("redis_server").url
    with Site(tmp_path_factory.mktemp("keys"), **settings).start() as site:
        dataset = site.api.store_dataset(INSPECTIONS)
        job = site.api.submit(estimation(dataset), headers={"Idempotency-Key": "shared"})
        result = site.api.result(job)
        ids = {"jobs": job["id"], "datasets": dataset, "models": result["model"], "estimates": result["estimate"]}
        site.api.expect(201, "PUT", "/v1/fleets/seals", json={"model": SEALS, **COSTS})
        with Client(site.url) as client:
            client.store_assets("seals", [{"asset": "a", "installed": "2015-03-01"}])
            client.store_observations("seals", [{"asset": "a", "time": "2023-06-30", "state": "Worn"}])
        seen = site.api.read("/v1/fleets/seals/observations")["items"][0]["id"]
        names = {f"{resource[:-1]}_id": its_id for resource, its_id in ids.items()}
        names |= {"name": "seals", "tag": "a", "observation_id": seen}
        options = {"owner": [], "reader": ["--read-only"], "stranger": ["--project", "north"]}
        keys = {name: site.wearline("keys", "create", name, *more).stdout for name, more in options.items()}
        assert all(len(key.split()) == 1 for key in keys.values())
        keys = {name: key.strip() for name, key in keys.items()}
        eventually(lambda: site.api.get("/v1/jobs").status_code == 401)
        clients = {name: Api(site.url, key) for name, key in keys.items()}
        yield SimpleNamespace(site=site, ids=ids, names=names, keys=keys, **clients)


def operations(plant):
    """Every operation under /v1, aimed at the things that the project `default` owns."""
    for template, methods in plant.site.api.read("/openapi.json")["paths"].items():
        if template.startswith("/v1/"):
            path = template.format(**plant.names)
            yield from ((method.upper(), path, path != template) for method in methods)


def test_all_of_v1_needs_a_key(plant):
    for client in (plant.site.api, Api(plant.site.url, "wl_" + "x" * 43)):
        for method, path, _ in [*operations(plant), ("GET", "/v1/unknown", False)]:
            client.expect(401, method, path)
    assert plant.site.api.get("/v1/jobs").headers["www-authenticate"] == "Bearer"
    plant.site.api.read("/ready", headers={"Host": "plant.example"})


def test_what_was_stored_before_belongs_to_default(plant):
    for resource, its_id in plant.ids.items():
        assert plant.owner.read(f"/v1/{resource}/{its_id}", headers={"Host": "plant.example"})["id"] == its_id


def test_another_projects_things_do_not_exist(plant):
    for method, path, names_one in operations(plant):
        if method == "PUT":
            # Each project has its own names.
            plant.stranger.expect(201, method, path, json={"model": SEALS, **COSTS})
            plant.stranger.expect(204, "DELETE", path)
        elif names_one:
            plant.stranger.expect(404, method, path)
        elif method == "GET":
            assert plant.stranger.read(path)["items"] == []
    kept_dataset = f"{plant.ids['datasets']}@{plant.ids['jobs']}"
    for request in (simulation(model=plant.ids["models"]), estimation(plant.ids["datasets"]), estimation(kept_dataset)):
        plant.stranger.expect(422, "POST", "/v1/jobs", json=request)
    own = plant.stranger.submit(simulation(model=one_part()), headers={"Idempotency-Key": "shared"})
    plant.owner.expect(404, "GET", own["links"]["self"])
    plant.stranger.expect(204, "DELETE", own["links"]["self"])


def test_a_read_only_key_changes_nothing(plant):
    for method, path, _ in operations(plant):
        assert plant.reader.request(method, path).status_code == (200 if method == "GET" else 403), path


def test_keys_are_neither_stored_nor_logged(plant):
    plant.owner.get(f"/v1/jobs/{plant.keys['owner']}", headers={"X-Request-ID": plant.keys["owner"]})
    plant.site.wearline("backup", plant.site.folder / "backup")
    written = b"".join(file.read_bytes() for file in plant.site.folder.rglob("*") if file.is_file())
    written += plant.site.wearline("keys", "list").stdout.encode()
    assert b"stranger" in written
    assert not any(key.encode() in written for key in plant.keys.values())


def test_revoking_every_key_leaves_the_service_locked(plant):
    listed = json.loads(plant.site.wearline("keys", "list", "--json").stdout)
    assert "Did you mean 'owner'?" in plant.site.wearline("keys", "revoke", "ownr", check=False).stderr
    for which in ("owner", listed[1]["id"], plant.keys["stranger"]):
        plant.site.wearline("keys", "revoke", which)
    for client in (plant.owner, plant.reader, plant.stranger, plant.site.api):
        eventually(lambda client=client: client.get("/v1/jobs").status_code == 401)
