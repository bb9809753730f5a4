"""Reports, tables and pages over HTTP."""

from pathlib import Path

from tests.support.pages import Page, assert_self_contained
from tests.support.requests import INSPECTIONS, endless, estimation, one_part
from wearline.analyses.kinds import KINDS


def test_a_report_outlives_the_model_and_the_dataset_of_its_job(site, api):
    model, dataset = api.store_model(one_part()), api.store_dataset(INSPECTIONS, name="Seals")
    jobs = [api.submit({"kind": "reliability", "model": model, "times": [100]}), api.submit(estimation(dataset))]
    api.expect(204, "DELETE", f"/v1/models/{model}")
    api.expect(204, "DELETE", f"/v1/datasets/{dataset}")
    for job, words in zip(map(api.wait, jobs), ("up → down at the rate 0.01", "Seals: 11 rows"), strict=True):
        report, table = api.get(job["links"]["report"]), api.get(job["links"]["csv"])
        assert report.headers["content-type"] == "text/html; charset=utf-8"
        assert report.headers["content-security-policy"].startswith("default-src 'none'")
        assert words in assert_self_contained(report.text).text
        assert table.headers["content-type"] == "text/csv; charset=utf-8"
        assert table.headers["content-disposition"] == f'attachment; filename="{job["id"]}.csv"'
        assert job["id"] in api.get("/").text
    if (mapped := Path(f"/proc/{site.pid_of('API')}/maps")).exists():
        assert "matplotlib" not in mapped.read_text()


def test_there_is_no_report_without_a_result(api):
    job = api.cancel(api.submit(endless()))
    for link in ("report", "csv"):
        assert "cancelled" in api.expect(409, "GET", job["links"][link])["detail"]
    api.expect(422, "GET", job["links"]["csv"], params={"decimal": ";"})


def test_the_editor_names_no_file_but_the_examples_and_stores_nothing_for_a_bad_request(api):
    before = api.everything("datasets")
    for request in (estimation("data/../reliability.json"), {**estimation("data/pump-histories.csv"), "states": []}):
        assert api.expect(200, "POST", "/page/run", json=request)["errors"][0]["line"] == 1
    assert api.everything("datasets") == before
    api.expect(403, "POST", "/page/run", json=endless(), headers={"Origin": "http://elsewhere.invalid"})
    api.expect(404, "GET", "/static/routes.py")


def test_pages_load_only_what_the_service_has(api):
    for path in ("/", "/docs"):
        for address in Page(api.get(path).text).addresses:
            assert address == "data:," or (address.startswith("/") and api.get(address).status_code == 200)


def test_every_kind_has_a_typed_result_and_an_example_in_the_api_docs(api):
    document = api.read("/openapi.json")
    offered = document["paths"]["/v1/jobs"]["post"]["requestBody"]["content"]["application/json"]["examples"]
    assert {example["value"]["kind"] for example in offered.values()} == set(KINDS)
    assert list(document["components"]["schemas"]["Result"]["discriminator"]["mapping"]) == list(KINDS)
    assert "components" in api.read("/schemas/model.json")["required"]
